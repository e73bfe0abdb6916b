"""A generator's steps repeat each tone around every multiple of their rate.

A node that passes high frequencies shows these images, and the scope folds them down. The strongest
are fitted. Of any other that lands on a tone, the mirror across the multiple can be seen.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bench.analysis.tones import Fit

_MULTIPLES = np.arange(1, 25)
_MOST_FITTED = 5
_LINE_OVER_MEDIAN = 5.0


def folded_among(tones_hz: Sequence[float], steps_hz: float, interval_s: float) -> list[float]:
    """The first multiples of the steps' rate whose images the scope folds down among the tones."""
    cycles = steps_hz * _MULTIPLES * interval_s
    is_near = abs(cycles - np.rint(cycles)) < 2 * max(tones_hz) * interval_s
    return [float(steps_hz * multiple) for multiple in _MULTIPLES[is_near][:_MOST_FITTED]]


def allow_for_images(
    fit: Fit, tones_hz: Sequence[float], steps_hz: float, interval_s: float
) -> Fit:
    """Widen the uncertainty of each tone that an image lands on."""
    count = len(fit.residual_v)
    spectrum_v = abs(np.fft.rfft(fit.residual_v)) * 2 / count
    spectrum_v[spectrum_v < _LINE_OVER_MEDIAN * np.median(spectrum_v)] = 0
    sides_hz = np.multiply.outer((-1, 1), tones_hz)[:, None] + steps_hz * _MULTIPLES[:, None]
    cycles = sides_hz * interval_s
    image_bins = abs(cycles - np.rint(cycles)) * count  # by side, multiple and parent tone
    seen_v = spectrum_v[np.rint(image_bins).astype(int).clip(0, len(spectrum_v) - 1)]
    sizes_v = seen_v.max(axis=0)
    # The sizes' squares, summed along the spectrum, give each tone's share by a difference.
    order = image_bins.argsort(axis=None)
    sums_v2 = np.append(0, np.cumsum(np.broadcast_to(sizes_v**2, image_bins.shape).ravel()[order]))
    edges = np.add.outer((-1.5, 1.5), np.multiply(tones_hz, count * interval_s))
    below_v2, above_v2 = sums_v2[image_bins.ravel()[order].searchsorted(edges)]
    us_v = np.sqrt((above_v2 - below_v2) / 2).tolist()
    return replace(fit, tones=[t.less_sure(u_v) for t, u_v in zip(fit.tones, us_v, strict=True)])

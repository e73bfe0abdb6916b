"""A generator's steps repeat each tone around every multiple of their rate.

A node that passes high frequencies shows these images, and the scope folds them down. The strongest
are fitted. Of any other that lands on a tone, the mirror across the multiple can be seen.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bench.analysis.tones import Fit

_MULTIPLES = np.arange(1, 81)
_STRONG_MULTIPLES, _MOST_FITTED = 24, 5
_LINE_OVER_NOISE = 3.0  # at the tone; where the images are dense, the spectrum is far above that
_UNEVEN = 5.0  # the parents' own levels differ by up to this
_LEAST_PARENT = 0.2  # of the highest tone; an image is in proportion to its parent's frequency


def folded_among(tones_hz: Sequence[float], steps_hz: float, interval_s: float) -> list[float]:
    """The first multiples of the steps' rate whose images the scope folds down among the tones."""
    multiples = _MULTIPLES[:_STRONG_MULTIPLES]
    cycles = steps_hz * multiples * interval_s
    is_near = abs(cycles - np.rint(cycles)) < 2 * max(tones_hz) * interval_s
    return [float(steps_hz * multiple) for multiple in multiples[is_near][:_MOST_FITTED]]


def allow_for_images(
    fit: Fit, tones_hz: Sequence[float], steps_hz: float, interval_s: float
) -> Fit:
    """Widen the uncertainty of each tone that an image lands on."""
    count = len(fit.residual_v)
    spectrum_v = abs(np.fft.rfft(fit.residual_v)) * 2 / count
    parents_hz = [f for f in tones_hz if f > _LEAST_PARENT * max(tones_hz)]
    sides_hz = np.multiply.outer((-1, 1), parents_hz)[:, None] + steps_hz * _MULTIPLES[:, None]
    cycles = sides_hz * interval_s
    image_bins = abs(cycles - np.rint(cycles)) * count  # by side, multiple and parent tone
    seen_v = spectrum_v[np.rint(image_bins).astype(int).clip(0, len(spectrum_v) - 1)]
    # One multiple's images are alike, so a lone line in a mirror's place is hum or the like.
    parts = np.array(parents_hz) / max(parents_hz)
    usual_v = np.median(seen_v.max(axis=0) / parts, axis=1, keepdims=True) * parts
    sizes_v = np.broadcast_to(np.minimum(seen_v.max(axis=0), _UNEVEN * usual_v), seen_v.shape)
    tones = []
    for tone, frequency_hz in zip(fit.tones, tones_hz, strict=True):
        near_v = sizes_v[abs(image_bins - frequency_hz * count * interval_s) < 1.5]
        lines_v = near_v[near_v > _LINE_OVER_NOISE * tone.u_v]
        tones.append(tone.less_sure(math.sqrt(lines_v @ lines_v / 2)))
    return replace(fit, tones=tones)

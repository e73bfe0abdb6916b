"""A board's own clock: how fast it runs, and how evenly its samples came."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.model.arrays import Floats

_PADDING = 32
_CLEAR_PEAK = 25.0  # times the usual power beside it; noise alone reaches 12
_LEAST_PERIODS = 6.0
_SIGNIFICANT = 5.0
_LEAST_STEP_RAD = 0.1
_DISTORTION = 0.01  # this much may pass for jitter
_BLOCKS = 12
_SLIP_SAMPLES = 0.45


class Timing(NamedTuple):
    """How far samples lie from their even places."""

    rms_s: float = 0.0
    has_slips: bool = False  # the error steps, as when samples go missing unannounced

    def loss(self, frequency_hz: float) -> float:
        """The share of a tone that such errors take away."""
        return (2 * math.pi * frequency_hz * self.rms_s) ** 2 / 2


def filled(volts: Floats) -> Floats:
    """With straight lines across the missing samples."""
    places, is_there = np.arange(len(volts)), np.isfinite(volts)
    return np.interp(places, places[is_there], volts[is_there])


def find_interval_s(
    channels: Sequence[Floats], tones_hz: Sequence[float], about_s: float, reach: float
) -> float | None:
    """The time between samples that puts the tones where they are seen; None if they are not.

    It is sought within a factor of 1 + `reach` of `about_s`.
    """
    count, tones = len(channels[0]), np.array(tones_hz)
    periods = tones.max() * count * about_s
    if periods < _LEAST_PERIODS:
        return None
    # Differences take out the level and its drift, and the window keeps the hum in its place.
    steps = np.diff([filled(volts) for volts in channels]) * np.hanning(count - 1)
    power = abs(np.fft.rfft(steps, _PADDING * count)) ** 2
    span = math.log1p(reach)
    trials_s = about_s * np.exp(np.linspace(-span, span, 3 + round(2 * span * periods * _PADDING)))
    places = np.outer(trials_s, tones) * count * _PADDING

    def at(own: Floats, shift_bins: float = 0.0) -> Floats:
        index = np.rint(places + shift_bins * _PADDING).astype(int).clip(0, len(own) - 1)
        return np.asarray((own[index] / tones**2)[:, tones * count * about_s > 3].sum(axis=1))

    scores = np.array([at(own) for own in power])
    channel, best = divmod(int(scores.argmax()), len(trials_s))
    beside = np.median([at(power[channel], s * n)[best] for n in range(2, 14) for s in (-1, 1)])
    least = _CLEAR_PEAK if len(tones) == 1 else 4.0  # a sum over many tones scatters less
    if scores[channel, best] <= least * beside or best in (0, len(trials_s) - 1):
        return None
    return float(trials_s[best])


def clock_drift(
    residual_v: Floats, slope_v_s: Floats, is_kept: NDArray[np.bool_], interval_s: float
) -> float:
    """The share by which the interval is longer than the fit took it to be."""
    times_s = (np.arange(len(residual_v)) - (len(residual_v) - 1) / 2) * interval_s
    by_drift_v = (times_s * slope_v_s)[is_kept]
    return float(residual_v[is_kept] @ by_drift_v / (by_drift_v @ by_drift_v + 1e-300))


def timing_of(
    residual_v: Floats, slope_v_s: Floats, is_kept: NDArray[np.bool_], interval_s: float
) -> Timing | None:
    """A sample that is late is wrong by the signal's slope. None where the tones are too faint or
    too slow to show that."""
    rest_v, slopes = residual_v[is_kept], slope_v_s[is_kept]
    steepness = slopes**2 - np.mean(slopes**2)
    if not (size := float(steepness @ steepness)):
        return None
    step_rad = float(np.diff(slope_v_s).std() / slope_v_s.std())  # from one sample to the next
    if step_rad < _LEAST_STEP_RAD:
        return None
    square_s2 = float(rest_v**2 @ steepness) / size
    square_u_s2 = float(np.std(rest_v**2 - square_s2 * steepness)) / math.sqrt(size)
    if square_s2 < max(_SIGNIFICANT * square_u_s2, (_DISTORTION * interval_s / step_rad) ** 2):
        return Timing() if square_u_s2 < (0.03 * interval_s) ** 2 else None
    blocks = zip(np.array_split(rest_v, _BLOCKS), np.array_split(slopes, _BLOCKS), strict=True)
    delays_s = np.array([rest @ slope / (slope @ slope + 1e-300) for rest, slope in blocks])
    is_stepped = np.ptp(delays_s) > _SLIP_SAMPLES * interval_s or delays_s.var() > square_s2 / 2
    has_slips = is_stepped and np.ptp(delays_s) > 0.2 * interval_s
    return Timing(math.sqrt(max(square_s2, float(delays_s.var()))), bool(has_slips))

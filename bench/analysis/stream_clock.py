"""A board's own clock: how fast it runs, and how evenly its samples came."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.model.arrays import Floats

_PADDING = 32
_NOISE_SCORE, _CLEAR_SCORE = 0.8, 2.5  # a tone's mean score on noise, and 4.5 standard deviations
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
    count = len(channels[0])
    periods = np.array([each for f in tones_hz if (each := f * count * about_s) >= _LEAST_PERIODS])
    if not len(periods):
        return None
    # Differences take out the level and its drift, and the window keeps the hum in its place.
    steps = np.diff([filled(volts) for volts in channels]) * np.hanning(count - 1)
    span = math.log1p(reach)
    trials = np.exp(np.linspace(-span, span, 3 + round(2 * span * periods.max() * _PADDING)))

    def at(power: Floats, bins: np.ndarray) -> Floats:
        return np.asarray(power[np.rint(bins * _PADDING).astype(int).clip(0, len(power) - 1)])

    def scores(own: Floats) -> Floats:
        power = abs(np.fft.rfft(own, _PADDING * count)) ** 2 + 1e-300
        usual = np.median(at(power, np.add.outer(np.arange(-15.0, 16), periods)), axis=0)
        return np.asarray(np.log1p(at(power, np.outer(trials, periods)) / usual).sum(axis=1))

    clearest = max(map(scores, steps), key=np.max)
    best = int(clearest.argmax())
    by_chance = _NOISE_SCORE * len(periods) + _CLEAR_SCORE * math.sqrt(len(periods))
    is_found = clearest[best] > by_chance and 0 < best < len(trials) - 1
    return about_s * float(trials[best]) if is_found else None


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

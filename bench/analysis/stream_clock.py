"""A board's own clock: how fast it runs, and how evenly its samples came."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.analysis.tones import Fit
from bench.model.arrays import Floats

_PADDING = 32
_NOISE_SCORE, _CLEAR_SCORE = 0.8, 2.5  # a tone's mean score on noise, and 4.5 standard deviations
_LEAST_PERIODS = 6.0
_SIGNIFICANT = 5.0
_LEAST_STEP_RAD = 0.1
_DISTORTION = 0.01  # this much may pass for jitter
_SKIRT = 8  # half bins to each side of a tone
_BEYOND_SKIRTS = 1.5  # times the power within them
_CLEAR_POWER = 60.0
_SLIP_SAMPLES = 0.1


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

    def at(power: np.ndarray, bins: np.ndarray) -> Floats:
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


def jitter_of(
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
    return Timing(math.sqrt(square_s2))


def slips_of(fit: Fit, tones_hz: Sequence[float], interval_s: float) -> Timing | None:
    """Samples that go missing unannounced move power from each tone to both sides of it.

    Hum and 1/f noise lie to one side only. None unless most of the clear tones show it.
    """
    count = len(fit.residual_v)
    power = abs(np.fft.rfft(fit.residual_v, 2 * count) * 2 / count) ** 2
    shown: list[tuple[float, float]] = []
    for frequency_hz, tone in zip(tones_hz, fit.tones, strict=True):
        place = round(2 * frequency_hz * count * interval_s)
        if not 2 * _LEAST_PERIODS < place < len(power) - _SKIRT:
            continue
        around = power[max(place - 12 * _SKIRT, 0) : place + 12 * _SKIRT]
        noise = float(np.quantile(around, 0.3)) / -math.log(0.7)
        sides = power[place - _SKIRT : place].sum(), power[place + 1 : place + 1 + _SKIRT].sum()
        skirts, own = float(min(sides)), abs(tone.phasor_v) ** 2
        if own + skirts > _CLEAR_POWER * noise:
            is_seen = skirts > _SIGNIFICANT * _SKIRT * noise
            shown.append((frequency_hz, is_seen * _BEYOND_SKIRTS * skirts / (own + skirts)))
    highest = shown[len(shown) // 2 :]
    if 2 * sum(share > 0 for _, share in highest) <= len(highest):
        return None
    rms_s = float(np.median([math.sqrt(share) / (2 * math.pi * f) for f, share in highest]))
    return Timing(rms_s, True) if rms_s > _SLIP_SAMPLES * interval_s else None

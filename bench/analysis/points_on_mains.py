"""The gain at a frequency that has hum on it, or no tone of its own."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from bench.model.response import Gain, interpolate, wrap
from bench.model.uncertain import Uncertain, nominal, standard, uncertain

_AGREES = 3.0  # standard deviations


def gain_at(frequency_hz: float, by_tone: Mapping[float, Gain], tones_hz: Sequence[float]) -> Gain:
    """`tones_hz` is its own tone, the two beside it, or all three.

    Of three, the middle one counts if it agrees with the others: then no hum that matters is on it.
    """
    low_hz, high_hz = tones_hz[0], tones_hz[-1]
    if low_hz == high_hz:
        return by_tone[low_hz]
    between = interpolate(frequency_hz, (low_hz, by_tone[low_hz]), (high_hz, by_tone[high_hz]))
    own = by_tone[tones_hz[1]]
    if len(tones_hz) == 2 or own.is_bound != between.is_bound:
        return between
    if own.is_bound:  # hum may have cancelled its own tone
        return replace(own, magnitude=max(nominal(own.magnitude), nominal(between.magnitude)))
    if own.phase_rad is None:  # without it, hum cannot be ruled out
        return between
    phase_rad: Uncertain = between.phase_rad
    ratio, turn_rad = own.magnitude / between.magnitude, wrap(own.phase_rad - phase_rad)
    if math.hypot(_sigmas(ratio - 1), _sigmas(turn_rad)) > _AGREES:
        return between
    share = (standard(phase_rad) / standard(turn_rad)) ** 2
    magnitude, phase_rad = between.magnitude * ratio**share, wrap(phase_rad + share * turn_rad)
    hum = share * math.hypot(nominal(ratio) - 1, nominal(turn_rad)) / 2  # that may have got in
    return replace(
        own, magnitude=magnitude * uncertain(1, hum), phase_rad=phase_rad + uncertain(0, hum)
    )


def _sigmas(difference: Uncertain) -> float:
    return nominal(difference) / standard(difference)

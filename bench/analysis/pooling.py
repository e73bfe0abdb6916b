"""Joins a second reading of a gain to the first, and corrects the gains that share their errors.

Both readings are of one gain, so their ratio is pure error. Each other gain gives up the part of
that error which it is expected to hold. This is a weighted mean that respects correlations.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from uncertainties import umath

from bench.model.mode import Mode
from bench.model.response import Gain, wrap
from bench.model.uncertain import (
    Uncertain,
    covariance,
    nominal,
    standard,
    uncertain,
    with_lasting_causes_of,
)

_AGREES = 3.5  # standard deviations
_GROSS = math.log(1.25)  # no noise does this to a resolved tone of a second reading
_LEAST_CORRELATION = 0.1  # less would take away under 1 % of a variance


class Spot(NamedTuple):
    """Where a gain belongs in a response."""

    mode: Mode
    node: str
    frequency_hz: float


def conflict(first: Gain, second: Gain) -> bool:
    """Whether the board or the bench must have changed between the two readings."""
    if first.is_bound or second.is_bound:
        low, high = (first, second) if first.is_bound else (second, first)
        least = nominal(high.magnitude) - _AGREES * standard(high.magnitude)
        return not high.is_bound and math.log(max(least / nominal(low.magnitude), 1)) > _GROSS
    error = umath.log(second.magnitude / first.magnitude)
    return abs(nominal(error)) > max(_GROSS, _AGREES * standard(error))


def pooled(known: Mapping[Spot, Gain], readings: Mapping[Spot, Gain]) -> dict[Spot, Gain]:
    """All that is known, with one capture's readings taken in."""
    gains, waiting = dict(known), dict(readings)
    while waiting:
        spot, second = waiting.popitem()
        first = gains.get(spot)
        if first is None or (first.is_bound and not second.is_bound):
            gains[spot] = second
        elif first.is_bound:
            gains[spot] = min(first, second, key=lambda gain: nominal(gain.magnitude))
        elif conflict(first, second):
            gap = abs(nominal(second.magnitude) / nominal(first.magnitude) - 1)
            gains[spot] = replace(first, magnitude=first.magnitude * uncertain(1, gap / 2))
        elif not second.is_bound:
            first_size, error = _compared(first.magnitude, second.magnitude)
            gains[spot] = replace(first, magnitude=first_size, phase_rad=_mean_rad(first, second))
            if (weight := -covariance(umath.log(first_size), error) / standard(error) ** 2) > 0:
                # A weight above one would trust the model of the errors more than either reading.
                reach = min(1 / weight, 1)
                gains = {at: _corrected(gain, error, reach) for at, gain in gains.items()}
                waiting = {at: _corrected(gain, error, reach) for at, gain in waiting.items()}
    return gains


def _compared(first: Uncertain, second: Uncertain) -> tuple[Uncertain, Uncertain]:
    """The first, and the logarithm of the second over it. If they disagree, both are less sure."""
    second = with_lasting_causes_of(second, first)
    error = umath.log(second / first)
    if abs(nominal(error)) > _AGREES * standard(error):
        first, second = (each * uncertain(1, abs(nominal(error)) / 2) for each in (first, second))
    return first, umath.log(second / first)


def _corrected(gain: Gain, error: Uncertain, reach: float) -> Gain:
    if gain.is_bound:
        return gain
    shared = covariance(gain.magnitude, error)
    if abs(shared) <= _LEAST_CORRELATION * standard(gain.magnitude) * standard(error):
        return gain
    share = reach * shared / nominal(gain.magnitude) / standard(error) ** 2
    return replace(gain, magnitude=gain.magnitude * umath.exp(-share * error))


def _mean_rad(first: Gain, second: Gain) -> Uncertain | None:
    if first.phase_rad is None or second.phase_rad is None:
        return first.phase_rad
    turn = wrap(with_lasting_causes_of(second.phase_rad, first.phase_rad) - first.phase_rad)
    weight = min(max(-covariance(first.phase_rad, turn) / standard(turn) ** 2, 0), 1)
    disagreement = abs(nominal(turn)) / 3 if abs(nominal(turn)) > _AGREES * standard(turn) else 0
    return wrap(first.phase_rad + weight * turn + uncertain(0, disagreement))

"""Where a response has fallen by 3 dB."""

import math
from collections.abc import Mapping

from uncertainties import umath

from bench.model.response import Gain
from bench.model.uncertain import Uncertain, nominal, standard, uncertain

_HALF_POWER_LOSS = 2.0  # (reference / gain)²
_NEAR_POINTS = 7  # up to the second past the corner; the others have no say
_CLOSE_SQUARES = 2.5  # a ratio of squared frequencies


def crossing_hz(outward: Mapping[float, Gain]) -> Uncertain | None:
    """The corner on a curve that starts at the reference and leads away from it, up or down.

    Against the square of frequency, the loss of any filter of one or two poles is a parabola. One
    through three points therefore finds the corner even between points an octave apart.
    """
    (reference_hz, reference), *_ = outward.items()
    power = 2 if list(outward)[-1] > reference_hz else -2
    points: list[tuple[float, Uncertain]] = []
    bounded = set()
    for frequency_hz, gain in telling(outward).items():
        loss = (reference.magnitude / gain.magnitude) ** 2
        points.append(((frequency_hz / reference_hz) ** power, loss))
        if gain.bound == "upper":
            bounded.add(points[-1][0])
        if len(points) > 1 and nominal(points[-2][1]) >= _HALF_POWER_LOSS:
            break
    points = _without_vague_ones(points[-_NEAR_POINTS:])
    past = next(
        (i for i, (_, loss) in enumerate(points) if nominal(loss) >= _HALF_POWER_LOSS), None
    )
    if past is None:
        return None
    (x0, loss0), (x1, loss1) = points[past - 1 : past + 1]
    line = x0 + (x1 - x0) * (_HALF_POWER_LOSS - loss0) / (loss1 - loss0)
    # A maximally flat filter of any order is straight on these axes: a second opinion.
    other = line
    if nominal(loss0) > 1.02:
        excess0, excess1 = umath.log(loss0 - 1), umath.log(loss1 - 1)
        other = x0 * (x1 / x0) ** (excess0 / (excess0 - excess1))
    # Where the points are close together, the parabola adds only noise.
    best = other
    if past > 1 and x1 / x0 > 1.5:
        best = _parabola_root(points[past - 2], (x0, loss0), (x1, loss1)) or other
    rival = line if best is other else other
    uncertainty = abs(math.log(nominal(rival) / nominal(best))) / 2
    if x1 in bounded:  # the gain there may be far lower, and the corner right after the last point
        best, uncertainty = (
            (x0 * best) ** 0.5,
            math.hypot(uncertainty, math.log(nominal(best) / x0) / 4),
        )
    return reference_hz * (best * uncertain(1, uncertainty)) ** (1 / power)


def telling(outward: Mapping[float, Gain]) -> dict[float, Gain]:
    """Without the bounds that leave open on which side of the corner they lie."""
    half_power = nominal(next(iter(outward.values())).magnitude) / math.sqrt(_HALF_POWER_LOSS)
    return {
        frequency_hz: gain
        for frequency_hz, gain in outward.items()
        if not gain.is_bound or (nominal(gain.magnitude) > half_power) == gain.is_floor
    }


def _without_vague_ones(points: list[tuple[float, Uncertain]]) -> list[tuple[float, Uncertain]]:
    """A point from another capture, between two close and far surer ones, adds only its error."""
    shares = [standard(loss) / nominal(loss) for _, loss in points]

    def is_vague(i: int) -> bool:
        (x0, loss0), (_, loss), (x1, loss1) = points[i - 1 : i + 2]
        is_between = nominal(loss0) < nominal(loss) < nominal(loss1) and x1 < _CLOSE_SQUARES * x0
        return is_between and shares[i] > 2 * max(shares[i - 1], shares[i + 1]) > 0

    return [each for i, each in enumerate(points) if i in (0, len(points) - 1) or not is_vague(i)]


def _parabola_root(*points: tuple[float, Uncertain]) -> Uncertain | None:
    (xa, ya), (x0, y0), (x1, y1) = points
    slope = (y1 - y0) / (x1 - x0)
    bend = (slope - (y0 - ya) / (x0 - xa)) / (x1 - xa)
    start_slope, rise = slope - bend * (x1 - x0), _HALF_POWER_LOSS - y0
    discriminant = start_slope**2 + 4 * bend * rise
    if nominal(discriminant) <= 0:
        return None
    root = x0 + 2 * rise / (start_slope + umath.sqrt(discriminant))
    return root if x0 <= nominal(root) <= x1 else None

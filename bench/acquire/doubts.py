"""Finds the values that are too near a limit to call, and the gains that each of them rests on."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from bench.analysis.bands import MODES_OF_KIND
from bench.analysis.high_pass import TWO_POLES, corner_share
from bench.analysis.measurements import CORNERS, cmrr, crossings, gains, low_corner_of, stage_gains
from bench.analysis.pooling import Spot
from bench.circuit.design import Design
from bench.judge.decision import Bounds, decide
from bench.judge.entries import key_of
from bench.judge.judgement import relative
from bench.model.key import Key
from bench.model.limit import Limit
from bench.model.measurement import Measurement
from bench.model.mode import Mode
from bench.model.quantities import same_frequency
from bench.model.record import Verdict
from bench.model.response import Response
from bench.model.uncertain import COVERAGE_FACTOR, lasting_standard, nominal, standard

# Noise puts one value in 40 outside its stated uncertainty on a given side, and one in 4,000 here.
_SURE = 3.5
_LEAST_PASSING = 0.5  # of the lasting uncertainty: below that, no reading narrows the whole by much
_NEAR_A_CORNER = 0.04  # as a share of its frequency
_SLOW_TONE = 1.3  # times the sum of the poles: there one pole and two differ by 4°
_STRONG_TONE = 7.5  # likewise; a whole sine there gives the sum far better than weak tones do


@dataclass(frozen=True)
class LimitedValue:
    """A value that a limit holds."""

    key: Key
    measurement: Measurement
    bounds: Bounds
    rests_on: Sequence[Spot]
    hangs_on_order: bool = False  # a lower corner's verdict, on the number of poles

    @property
    def margin(self) -> float:
        """To the nearer limit, and negative outside. A bound meets only the limit that it faces."""
        (low, high), value = self.bounds, nominal(self.measurement.value)
        below = math.inf if low is None else value - low
        above = math.inf if high is None else high - value
        return {"lower": below, "upper": above, None: min(below, above)}[self.measurement.bound]

    @property
    def spread(self) -> float:
        """The standard uncertainty; of a bound, how far it is from proving its limit."""
        value = self.measurement.value
        return abs(self.margin) if self.measurement.bound else standard(value)

    @property
    def has_failed(self) -> bool:
        """Beyond doubt."""
        if self.measurement.bound:
            return decide("", self.measurement, self.bounds, True).verdict is Verdict.FAIL
        is_outside = self.margin < 0 and not self.hangs_on_order
        return is_outside and -self.margin > _sure_margin(*self._parts())

    @property
    def is_in_doubt(self) -> bool:
        """Whether more readings may change its verdict."""
        if self.hangs_on_order or self.measurement.bound:
            return self.hangs_on_order or self.margin < 0
        if abs(self.margin) >= _SURE * self.spread:
            return False
        lasting, passing = self._parts()
        may_be_called = abs(self.margin) + COVERAGE_FACTOR * passing > COVERAGE_FACTOR * lasting
        is_near = abs(self.margin) < _sure_margin(lasting, passing)
        return is_near and may_be_called and passing > _LEAST_PASSING * lasting

    def _parts(self) -> tuple[float, float]:
        """Of the standard uncertainty: what no repeat lessens, and the rest."""
        lasting = lasting_standard(self.measurement.value)
        return lasting, math.sqrt(max(self.spread**2 - lasting**2, 0))


def _sure_margin(lasting: float, passing: float) -> float:
    return math.hypot(COVERAGE_FACTOR * lasting, _SURE * passing)


def limited_values(
    response: Response, design: Design, mode: Mode, nodes: Sequence[str]
) -> list[LimitedValue]:
    """Those that rest on the gains of these nodes in this mode."""
    board, found = design.board, list[LimitedValue]()

    def limits_on(kind: str, node: str) -> list[Limit]:
        return [n for n in board.limits if n.names(Key(kind, node), board.outputs)]

    for node in nodes:
        for kind in (kind for kind, modes in MODES_OF_KIND.items() if mode in modes):
            found += _on_a_curve(response, Key(kind, node), limits_on(kind, node))
    if mode == Mode.DIFFERENTIAL:
        for (node, feeder), gain in zip(board.feeders.items(), stage_gains(response), strict=True):
            spots = [Spot(mode, each, board.reference_hz) for each in (node, feeder) if each]
            if node in nodes or feeder in nodes:
                key = Key("stage_gain", node)
                found += [
                    LimitedValue(key, gain, n.bounds, spots) for n in limits_on(key.kind, node)
                ]
        for node in (node for node in nodes if node in board.outputs):
            low, high = (limits_on(kind, node) for kind in CORNERS)
            found += _corners(response, design, node, low, high)
    return [each for each in found if each.measurement.value is not None]


def _on_a_curve(response: Response, key: Key, limits: Sequence[Limit]) -> Iterator[LimitedValue]:
    if not limits:
        return
    of_kind, node = gains if key.kind == "a_dm" else cmrr, str(key.node)
    curve = {
        each.frequency_hz: each
        for each in of_kind(replace(response, nodes=[node]))
        if each.name == key.stem and each.frequency_hz
    }
    for limit in limits:
        bases_hz = [f for f in curve if same_frequency(f, limit.relative_to_hz or 0)][:1]
        if limit.relative_to_hz and not bases_hz:
            continue
        for frequency_hz, each in curve.items():
            if limit.holds_at(frequency_hz) and frequency_hz not in bases_hz:
                at_hz = (frequency_hz, *bases_hz)
                yield LimitedValue(
                    replace(key, frequency_hz=frequency_hz, relative_to_hz=limit.relative_to_hz),
                    relative(each, curve[bases_hz[0]]) if bases_hz else each,
                    limit.bounds,
                    [Spot(mode, node, f) for f in at_hz for mode in MODES_OF_KIND[key.kind]],
                )


def _corners(
    response: Response, design: Design, node: str, low: Sequence[Limit], high: Sequence[Limit]
) -> Iterator[LimitedValue]:
    if not (low or high):
        return
    for corner, limits in zip(crossings(response, node), (low, high), strict=True):
        key = key_of(replace(corner, node=node), response.nodes, response.outputs)
        if corner.beyond_sweep:
            if corner.name == CORNERS[0] and limits:
                yield from _below_the_tones(response, design, node, key, limits)
        elif corner.value is not None:
            spots = _around(response, node, nominal(corner.value))
            yield from (LimitedValue(key, corner, limit.bounds, spots) for limit in limits)


def _around(response: Response, node: str, corner_hz: float) -> list[Spot]:
    """The reference and the tones on each side of a corner. If none is near, it needs its own."""
    known_hz = response.whole_curve(Mode.DIFFERENTIAL, node)
    at_hz = [
        max((f for f in known_hz if f <= corner_hz), default=corner_hz),
        min((f for f in known_hz if f >= corner_hz), default=corner_hz),
    ]
    if all(abs(math.log(f / corner_hz)) > _NEAR_A_CORNER for f in at_hz):
        at_hz = [float(f"{corner_hz:.3g}")]
    return [Spot(Mode.DIFFERENTIAL, node, f) for f in (*at_hz, response.reference_hz)]


def _below_the_tones(
    response: Response, design: Design, node: str, key: Key, limits: Sequence[Limit]
) -> Iterator[LimitedValue]:
    """One slow sine settles such a corner, where it hangs on noise or on its order."""
    found = low_corner_of(response.stated(), node, design)
    if found is None or nominal(found.sum_hz) <= 0:
        return
    sum_hz = nominal(found.sum_hz)
    least_hz = corner_share(TWO_POLES) * sum_hz if found.corner_hz is not None else 0
    corner = Measurement(key.kind, found.corner_hz or found.sum_hz)
    lowest_hz = min(response.whole_curve(Mode.DIFFERENTIAL, node))
    for limit in limits:
        is_between = any(least_hz < end < sum_hz for end in limit.bounds if end)
        hangs_on_order = is_between and not found.is_settled
        tone_hz = float(f"{(_SLOW_TONE if hangs_on_order else _STRONG_TONE) * sum_hz:.2g}")
        tone_hz = lowest_hz if lowest_hz < 1.2 * tone_hz else tone_hz
        spots = [Spot(Mode.DIFFERENTIAL, node, tone_hz)]
        yield LimitedValue(key, corner, limit.bounds, spots, hangs_on_order)

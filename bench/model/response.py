"""A board's gains, by mode, node and frequency."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from uncertainties import umath

from bench.model.board import Board
from bench.model.mode import Mode
from bench.model.quantities import same_frequency
from bench.model.uncertain import Uncertain, nominal, standard, uncertain

NOTCH_BAND = (0.6, 1.7)  # as shares of its frequency


class Phase(NamedTuple):
    """Phases can be compared only if they come from the same `origin`."""

    rad: Uncertain
    origin: object = None  # None is the stimulus; else a converter's record, with an unknown delay


@dataclass(frozen=True)
class Gain:
    """Volts at a node for each volt at the board's input."""

    magnitude: Uncertain
    phase_rad: Uncertain | None = None
    is_bound: bool = False  # lost in the noise: the true magnitude is below this one
    is_interpolated: bool = False
    input_vpp: float | None = None  # the level at which it was measured
    is_floor: bool = False  # turns a bound round, as a typed `>0.5` does: the truth is above it
    is_clipped: bool = False  # its stage ran into the rails, so it is less than the true gain
    stream_phase: Phase | None = None  # all that a board's own converter gives. It is not reported

    @property
    def any_phase(self) -> Phase | None:
        return self.stream_phase if self.phase_rad is None else Phase(self.phase_rad)

    @property
    def bound(self) -> Literal["lower", "upper"] | None:
        return ("lower" if self.is_floor else "upper") if self.is_bound else None


def interpolate(
    frequency_hz: float,
    below: tuple[float, Gain],
    above: tuple[float, Gain],
    curvature: float = 1.0,
) -> Gain:
    """A straight line on a Bode plot, allowing for its bend; 1 suits a two-pole filter anywhere."""
    (low_hz, low), (high_hz, high) = below, above
    if low.is_floor or high.is_floor:
        least = min(nominal(g.magnitude) for g in (low, high))
        return Gain(least, None, True, True, low.input_vpp, is_floor=True)
    if low.is_bound or high.is_bound:
        most = max(nominal(g.magnitude) + 3 * standard(g.magnitude) for g in (low, high))
        return Gain(most, is_bound=True, is_interpolated=True, input_vpp=low.input_vpp)
    down, up = math.log(frequency_hz / low_hz), math.log(high_hz / frequency_hz)
    share = down / (down + up)
    bend, cause = min(curvature * down * up / 2, 0.5), f"bend at {frequency_hz:g} Hz"
    magnitude = low.magnitude ** (1 - share) * high.magnitude**share * uncertain(1, bend, cause)
    phase_rad = None
    if low.phase_rad is not None and high.phase_rad is not None:
        turn = wrap(high.phase_rad - low.phase_rad)
        phase_rad = wrap(low.phase_rad + share * turn + uncertain(0, bend, cause))
    is_clipped = low.is_clipped or high.is_clipped
    return Gain(magnitude, phase_rad, False, True, low.input_vpp, is_clipped=is_clipped)


def with_stream_phase(curve: Mapping[float, Gain]) -> dict[float, Gain]:
    """The tones of a converter's fullest record get its phases, which are right but for a delay."""
    origins = Counter(gain.stream_phase.origin for gain in curve.values() if gain.stream_phase)
    fullest = max(origins, key=origins.__getitem__, default=None)
    return {
        f: replace(gain, phase_rad=gain.stream_phase.rad)
        if gain.stream_phase and gain.stream_phase.origin is fullest
        else gain
        for f, gain in curve.items()
    }


def least_of(gain: Gain) -> float:
    return max(nominal(gain.magnitude) - 2 * standard(gain.magnitude), nominal(gain.magnitude) / 2)


def wrap(radians: Uncertain) -> Uncertain:
    return radians - 2 * math.pi * round(nominal(radians) / (2 * math.pi))


def rejection_db(differential: Gain, common: Gain) -> Uncertain:
    """Where the common-mode gain is a bound, so is this: see `cmrr_bound`."""
    magnitude = differential.magnitude
    if common.is_floor:
        magnitude = nominal(magnitude) + 2 * standard(magnitude)
    elif common.is_bound:
        magnitude = least_of(differential)
    return 20 * umath.log10(magnitude / common.magnitude)


def cmrr_bound(common: Gain) -> Literal["lower", "upper"] | None:
    return ("upper" if common.is_floor else "lower") if common.is_bound else None


@dataclass
class Response:
    nodes: list[str]  # in the order of the stages
    reference_hz: float = 10.0
    notch_hz: float | None = None
    board: Board | None = None  # without one, each node feeds the next
    gains: dict[tuple[str, str], dict[float, Gain]] = field(default_factory=dict)
    # The whole curve, where more was measured than the points in `gains`. It holds those too.
    dense: dict[tuple[str, str], dict[float, Gain]] = field(default_factory=dict)
    tails_s: dict[str, list[Uncertain]] = field(default_factory=dict)  # measured, by node
    spurious: dict[str, Uncertain] = field(default_factory=dict)  # rms share between the tones
    dc_levels_v: dict[str, float] = field(default_factory=dict)  # by node, differential mode
    is_multitone: bool = False  # the tones were played at once, so they clip together
    # By lead and electrode, at the reference frequency: see `Board.further_electrodes`.
    shares: dict[tuple[str, str], Gain] = field(default_factory=dict)

    @classmethod
    def of(cls, board: Board) -> "Response":
        """With nothing measured yet."""
        return cls(board.nodes, board.reference_hz, board.notch_hz, board)

    @property
    def outputs(self) -> list[str]:
        return self.board.outputs if self.board else self.nodes[-1:]

    @property
    def feeders(self) -> dict[str, str | None]:
        """For each node, the one that feeds it. None stands for the board's inputs."""
        in_a_chain = dict(zip(self.nodes, [None, *self.nodes], strict=False))
        return self.board.feeders if self.board else in_a_chain

    def add(self, mode: str, node: str, frequency_hz: float, gain: Gain) -> None:
        self.gains.setdefault((mode, node), {})[frequency_hz] = gain

    def curve(self, mode: str, node: str) -> dict[float, Gain]:
        """In order of frequency."""
        return dict(sorted(self.gains.get((mode, node), {}).items()))

    def whole_curve(self, mode: str, node: str) -> dict[float, Gain]:
        """The points, and all that was measured between them."""
        return self.dense.get((mode, node), {}) | self.gains.get((mode, node), {})

    def revise(self, mode: str, node: str, frequency_hz: float, gain: Gain) -> None:
        """A frequency that is no point joins the dense curve."""
        points = self.gains.setdefault((mode, node), {})
        if frequency_hz in points:
            points[frequency_hz] = gain
        if frequency_hz not in points or (mode, node) in self.dense:
            self.dense[mode, node] = self.dense.get((mode, node), points) | {frequency_hz: gain}

    def at(self, mode: str, node: str, frequency_hz: float) -> Gain | None:
        curve = self.gains.get((mode, node), {})
        return next((gain for f, gain in curve.items() if same_frequency(f, frequency_hz)), None)

    def pairs(self) -> Iterator[tuple[str, float, Gain | None, Gain | None]]:
        """Node, frequency, differential gain and common-mode gain, wherever either is known."""
        for node in self.nodes:
            differential = self.curve(Mode.DIFFERENTIAL, node)
            common = self.curve(Mode.COMMON_MODE, node)
            for frequency_hz in sorted({*differential, *common}):
                yield node, frequency_hz, differential.get(frequency_hz), common.get(frequency_hz)

    def densely(self) -> "Response":
        """With the dense curves in the place of the points."""
        return replace(self, gains=self.dense, dense={})

    def clipped(self, mode: str) -> list[str]:
        """The stages that ran into their rails."""
        return [node for node in self.nodes if self._clipped_hz(mode, node)]

    def stated(self) -> "Response":
        """A stage that clips, and each after it, has no gain. In common mode it has a bound."""
        if not any(self._clipped_hz(*key) for key in {*self.gains, *self.dense}):
            return self

        def without_clipped(mode: str, node: str, curve: dict[float, Gain]) -> dict[float, Gain]:
            clipped_hz, stage = self._clipped_hz(mode, node), self.feeders.get(node)
            while stage:
                clipped_hz, stage = clipped_hz | self._clipped_hz(mode, stage), self.feeders[stage]
            floors = {
                f: Gain(least_of(gain), None, True, gain.is_interpolated, gain.input_vpp, True)
                for f, gain in curve.items()
                if mode == Mode.COMMON_MODE and not gain.is_bound
            }
            return floors | {f: gain for f, gain in curve.items() if f not in clipped_hz}

        gains, dense = (
            {key: without_clipped(*key, curve) for key, curve in curves.items()}
            for curves in (self.gains, self.dense)
        )
        return replace(self, gains=gains, dense=dense)

    def _clipped_hz(self, mode: str, node: str) -> set[float]:
        curves = self.gains.get((mode, node), {}), self.dense.get((mode, node), {})
        return {f for curve in curves for f, gain in curve.items() if gain.is_clipped}

    def merge(self, other: "Response") -> None:
        for key, curve in other.gains.items():
            self.gains.setdefault(key, {}).update(curve)
        self.dense |= other.dense
        for node, tails_s in other.tails_s.items():
            self.tails_s.setdefault(node, []).extend(tails_s)
        self.spurious |= other.spurious
        self.shares |= other.shares
        self.dc_levels_v |= other.dc_levels_v
        self.is_multitone |= other.is_multitone

    def is_in_notch(self, frequency_hz: float) -> bool:
        """Whether a dip here is the notch's, and so no corner."""
        return bool(self.notch_hz and NOTCH_BAND[0] < frequency_hz / self.notch_hz < NOTCH_BAND[1])

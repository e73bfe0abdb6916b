"""What the bench would measure on a board with each of many faults."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bench.circuit.elements import Amplifier, Circuit
from bench.circuit.ports import COMMON, DIFFERENTIAL, Indices, Ports, Unfitted, Variants
from bench.circuit.variation import stuck_level_v, tolerance_of
from bench.diagnosis.clipping import Drive, Flags, Rails
from bench.diagnosis.fault import Fault
from bench.diagnosis.strays import SOURCE, Stray
from bench.model.arrays import Complexes, Floats
from bench.model.board import Board

_DIVIDER_OHM = 10.0  # the fixture's source, which matters only if an input is shorted
_LEAST_OFFSET_V = 1e-4
_EVEN = math.sqrt(3)  # a tolerance is taken as an even spread between its limits


def ports_of(
    board: Board,
    circuit: Circuit,
    nodes: Sequence[str],
    frequencies_hz: ArrayLike,
    unfitted: Sequence[Unfitted] = (),
    electrodes: Sequence[int] = (0,),
) -> Ports:
    inputs, nodes = ([name.lower() for name in names] for names in (board.inputs, nodes))
    common, known = board.common.lower(), circuit.nodes
    inputs = [node + SOURCE if node + SOURCE in known else node for node in inputs]
    return Ports(circuit, inputs, common, nodes, frequencies_hz, False, unfitted, electrodes)


def electrode_of(board: Board, node: str) -> int:
    """The index of the input that the bench drives for a node."""
    return board.drive(node).electrode_number - 1 if node in board.nodes else 0


def gains_of(
    board: Board, circuit: Circuit, frequencies_hz: Sequence[float], batches: Sequence[Floats]
) -> Complexes:
    """For batches of boards, each a row of values. Indexed by board, frequency, stage and mode."""
    driven, places = np.unique([electrode_of(board, n) for n in board.nodes], return_inverse=True)
    ports = ports_of(board, circuit, board.nodes, frequencies_hz, electrodes=driven.tolist())
    modes = _both_modes(ports, places)
    return np.concatenate([_own(ports.gains(batch), modes) for batch in batches])


def _both_modes(ports: Ports, places: Indices) -> Indices:
    """For each row, the column of its electrode, and that of common mode."""
    return np.column_stack([ports.electrode_columns[places], np.full(len(places), COMMON)])


def _own(block: Complexes, modes: Indices) -> Complexes:
    return block[..., np.arange(len(modes))[:, None], modes]


def _changes(faults: Sequence[Fault]) -> Iterator[tuple[Indices, Indices, Floats, Indices]]:
    """The faults' first changed parts and then their second: fault, part, value and form."""
    for turn in range(2):
        if found := [(i, *f.values[turn], f.form) for i, f in enumerate(faults) if f.values[turn:]]:
            which, parts, values, forms = map(np.array, zip(*found, strict=True))
            yield which, parts, values, forms


@dataclass(frozen=True)
class Prediction:
    """Everything is indexed by fault first."""

    gains: Complexes  # by frequency, node and mode
    slopes: Complexes  # of the gains, with the logarithm of each part's value, then a bridge's
    clipping: Floats  # the share of each gain that clipping has taken
    distorts: Flags  # whether a swing is cut, and not just hidden by an amplifier on its rail
    upset: Floats  # by frequency and node, 0 to 1: how far clipping unbalances the common mode
    levels_v: Floats  # by node
    level_spreads_v: Floats  # from the parts' tolerances and the amplifiers' offsets
    drift: Floats  # by driver: how far poor offsets could move it, in quarters of its span


class Predictor:
    """A node's differential gain is that from its electrode: by default, the one that drives it.

    A node may be named several times, with other electrodes.
    """

    def __init__(
        self,
        board: Board,
        circuit: Circuit,
        nodes: Sequence[str],
        frequencies_hz: Sequence[float],
        drive: Drive,
        strays: Sequence[Stray] = (),  # of `circuit`
        electrodes: Sequence[int] = (),
    ) -> None:
        electrodes = electrodes or [electrode_of(board, node) for node in nodes]
        driven, self._places = np.unique(np.array(electrodes or [0]), return_inverse=True)
        self._places = self._places[: len(nodes)]
        self.strays, unfitted = strays, [stray.part for stray in strays]
        ports = ports_of(board, circuit, nodes, [0, *frequencies_hz], unfitted, driven.tolist())
        self.ports, self.devices = ports, circuit.devices
        self.fitted = ports.parts[: ports.fitted_count]
        self.amplifiers = [part for part in circuit.parts if isinstance(part, Amplifier)]
        tolerances = [tolerance_of(part.name, board.tolerances) for part in self.fitted]
        # Both are in the order of the slopes.
        self.tolerances = np.r_[tolerances, np.zeros(len(strays) + 1)]
        self.spreads = np.r_[np.divide(tolerances, _EVEN), [stray.spread for stray in strays], 0]
        # The rows that are looked at: the nodes, and then the electrodes' currents.
        self._modes = _both_modes(ports, np.r_[self._places, np.arange(len(driven))])
        self._rails = Rails(ports, drive)
        has_sources = any(node.endswith(SOURCE) for node in circuit.nodes)
        self._divider_ohm = 0.0 if has_sources else _DIVIDER_OHM
        self._offsets_v = np.array(
            [max(abs(getattr(driver, "offset_v", 0)), _LEAST_OFFSET_V) for driver in ports.drivers]
        )

    def predict(self, faults: Sequence[Fault], with_slopes: bool = True) -> Prediction:
        ports = self.ports
        stuck_v = np.full((len(faults), len(ports.drivers)), np.nan)
        for index, fault in enumerate(faults):
            for number, driver in enumerate(ports.drivers if fault.stuck else ()):
                if driver.name.partition(".")[0] == fault.device:
                    stuck_v[index, number] = stuck_level_v(driver, fault.stuck)
        variants = self._vary(faults, stuck_v, with_slopes)
        unclipped = _own(variants.block(ports.nodes, ports.modes), self._modes[ports.nodes])[:, 1:]
        signs = np.array([fault.offset_sign for fault in faults])
        latched_v = self._rails.latched_v(variants, signs)
        latched_v[~np.isnan(stuck_v).all(axis=1)] = np.nan
        may_latch, is_pushed = ~np.isnan(latched_v), signs != 0
        latched_v[~is_pushed] = np.nan
        self._hold(variants, latched_v)
        stuck_v = np.fmin(stuck_v, latched_v)
        resting = np.array([-1 if fault.resting is None else fault.resting for fault in faults])
        first = last = self._rails.clip(variants, ~np.isnan(stuck_v), is_pushed, resting)
        if not np.isnan(first.wound_up_v).all():
            stuck_v = np.fmin(stuck_v, first.wound_up_v)
            variants = self._vary(faults, stuck_v, with_slopes)
            last = self._rails.clip(variants, ~np.isnan(stuck_v), is_pushed, resting)

        block = variants.block(slice(ports.input_rows.stop), slice(None))
        seen = _own(block, self._modes)
        loading = self._loading(seen)
        loading[:, 0] = 1
        gains = seen[:, :, ports.nodes] * loading[:, :, ports.nodes]
        slopes = np.zeros((*gains.shape, 0), np.complex128)
        if with_slopes:
            slopes = self._slopes(faults, variants, block[..., ports.part_columns], loading)
            # A part that draws more from the input also lowers it.
            currents = slopes[:, 1:, ports.input_rows.start + self._places, DIFFERENTIAL]
            slopes = slopes[:, :, ports.nodes]
            lowered = self._divider_ohm * gains[:, 1:, :, DIFFERENTIAL, None]
            slopes[:, 1:, :, DIFFERENTIAL] -= lowered * currents
        by_parts_v = slopes[:, 0, :, DIFFERENTIAL].real * self.tolerances[: slopes.shape[-1]]
        at_rest, clipped = block[:, 0, ports.nodes].real, seen[:, 1:, ports.nodes]
        largest = np.maximum(abs(clipped), abs(unclipped)) + 1e-30
        return Prediction(
            gains[:, 1:],
            slopes[:, 1:],
            np.minimum(abs(clipped - unclipped) / largest, 1),
            last.distorts,
            last.upset,
            at_rest[..., DIFFERENTIAL],
            np.hypot(
                np.linalg.norm(by_parts_v, axis=2),
                np.linalg.norm(at_rest[..., ports.driver_columns] * self._offsets_v, axis=2),
            ),
            np.where(may_latch, np.inf, first.drift),
        )

    def swept(self, faults: Sequence[Fault], values: Floats) -> Complexes:
        """Each fault's gains at each of a row of values, if nothing were to clip."""
        seen = self._swept(faults, values)[:, :, 1:]
        gains = seen[..., self.ports.nodes, :]
        gains[..., DIFFERENTIAL] /= self._load(seen)[..., self.ports.nodes]
        return gains

    def swept_shifts_v(self, faults: Sequence[Fault], values: Floats) -> Floats:
        """Likewise, how far the level of any node would move."""
        ports = self.ports
        levels_v = self._swept(faults, values)[:, :, 0, ports.nodes].real
        designed_v = _own(ports.transfer[0, ports.nodes], self._modes[ports.nodes]).real
        return np.asarray(abs(levels_v - designed_v).sum(axis=3).max(axis=2))

    def _swept(self, faults: Sequence[Fault], values: Floats) -> Complexes:
        ports, ground = self.ports, self.ports.fitted_count
        ends = [f.bridge[:2] if f.bridge else (f.values[0][0], ground) for f in faults]
        one, other = np.array(ends).T
        forms = np.array([[fault.form] for fault in faults])
        changes = ports.terms(one[:, None], values, forms)
        changes -= ports.terms(one, ports.values[one])[:, None]
        is_bridge = np.array([fault.bridge is not None for fault in faults])
        changes[is_bridge] = 1 / values[is_bridge, :, None]
        return ports.swept(one, other, changes, self._modes)

    def silenced(self) -> Complexes:
        """The gains of a sound board if one driver passes no signal, by driver."""
        ports = self.ports
        variants = Variants(ports, len(ports.drivers))
        variants.forget_parts(but_rows=())
        self._hold(variants, np.where(np.eye(len(ports.drivers)), 0, np.nan))
        return _own(variants.block(ports.nodes, ports.modes), self._modes[ports.nodes])[:, 1:]

    def _load(self, seen: Complexes) -> Complexes:
        """By how much each row's electrode divides the stimulus."""
        currents = seen[..., self.ports.input_rows, DIFFERENTIAL]
        places = np.r_[self._places, np.arange(currents.shape[-1])]
        return np.asarray((1 + self._divider_ohm * currents)[..., places])

    def _loading(self, seen: Complexes) -> Complexes:
        loading = np.ones_like(seen)
        loading[..., DIFFERENTIAL] /= self._load(seen)
        return loading

    def _slopes(
        self, faults: Sequence[Fault], variants: Variants, heard: Complexes, loading: Complexes
    ) -> Complexes:
        """`heard` is what each row gets of a current into each part's port."""
        ports = self.ports
        moves = np.tile(
            ports.slopes(np.arange(len(ports.parts)), ports.values), (len(faults), 1, 1)
        )
        for which, parts, values, forms in _changes(faults):
            moves[which, parts] = ports.slopes(parts, values, forms)
        volts = variants.block(ports.part_rows, ports.modes).swapaxes(2, 3)
        modes = np.broadcast_to(self._modes, (len(ports.laplace), *self._modes.shape)).copy()
        modes[0, :, DIFFERENTIAL] = DIFFERENTIAL  # the levels are in the first column alone
        at = np.arange(len(modes))[:, None, None], modes
        slopes = np.zeros((*heard.shape[:3], 2, len(ports.parts) + 1), np.complex128)
        for index, fault in enumerate(faults):
            if fault.bridge:
                one, other, ohms = fault.bridge
                reach, across = (a[index, ..., one] - a[index, ..., other] for a in (heard, volts))
                slopes[index, ..., -1] = reach[:, :, None] * across[at] / ohms
        volts *= -moves.swapaxes(1, 2)[:, :, None]
        np.multiply(heard[:, :, :, None], volts[:, *at], out=slopes[..., :-1])
        slopes[..., DIFFERENTIAL, :] *= loading[..., DIFFERENTIAL, None]
        return slopes

    def _vary(self, faults: Sequence[Fault], stuck_v: Floats, with_slopes: bool) -> Variants:
        """`stuck_v` is by fault and driver, and NaN where the driver is free."""
        variants = Variants(self.ports, len(faults))
        shares = np.array([(fault.offset_sign, -fault.is_balanced / 2) for fault in faults])
        if len(which := np.flatnonzero(shares.any(axis=1))):
            variants.add_common(which, *shares[which].T)
        if joins := {index: fault.bridge for index, fault in enumerate(faults) if fault.bridge}:
            one, other, ohms = map(np.array, zip(*joins.values(), strict=True))
            variants.join(np.array(list(joins)), one, other, 1 / ohms)
        for change in _changes(faults):
            variants.change_parts(*change)
        if not with_slopes:
            variants.forget_parts(but_rows=self._rails.drop_rows)
        self._hold(variants, stuck_v)
        return variants

    def _hold(self, variants: Variants, stuck_v: Floats) -> None:
        ports = self.ports
        for driver in self._rails.order:
            if len(which := np.flatnonzero(~np.isnan(stuck_v[:, driver]))):
                nothing = np.zeros((len(which), len(ports.laplace), ports.modes.stop))
                variants.hold_driver(which, driver, nothing, stuck_v[which, driver])

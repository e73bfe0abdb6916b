"""A circuit as its parts see it, so that changing a part needs no new solution.

Each R, C and L adds `term * outer(into, sensed)` to the circuit's matrix. With the responses
between all those ports in hand, a change to one part is a rank-one update (Sherman-Morrison).
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bench.circuit.ac import driven_circuit
from bench.circuit.elements import (
    OPEN_OHM,
    SHORT_OHM,
    Amplifier,
    Circuit,
    CircuitError,
    Element,
)
from bench.circuit.equations import Equations, operating_point
from bench.model.arrays import Complexes, Floats

Indices = NDArray[np.intp]

DIFFERENTIAL, COMMON = 0, 1  # the first two columns
_MOST_ITERATIONS, _CONVERGED = 25, 1e-7
_OFFSETS_V = (3e-3, -2e-3, 1.4e-3)  # unlike, so that those of a pair do not cancel
_BIAS_A = 1e-8
_ROUNDING, _STEP = 1e-16, 1e-4


class Form(IntEnum):
    """What stands in a part's place."""

    OWN = 0
    OTHER_KIND = 1  # a capacitor for a resistor, or a resistor for a capacitor
    IN_SERIES = 2  # a capacitor of the right value, behind a resistance
    TWO_POLES = 3  # an amplifier's lag, with a second pole at twice its gain-bandwidth


class Unfitted(NamedTuple):
    """Something that can vary although nobody solders it in.

    With an amplifier, the element stands for a term of its equation: an R for its open-loop gain,
    and a C for 1/(2π·GBW). An R with nodes is its CMRR, for the voltage between them.
    """

    element: Element
    amplifier: Amplifier | None = None


class Ports:
    """`transfer` is indexed by frequency, row and column, with every amplifier between its rails.

    Rows: the nodes, the electrodes' currents, the drivers' outputs, and the parts.
    Columns: the modes, the drivers' inputs, and the parts. The modes are the first electrode,
    common mode, and the other electrodes. At 0 Hz the first column is driven by the circuit's own
    sources instead, and the second by a poor amplifier's offsets and bias currents.
    """

    def __init__(
        self,
        circuit: Circuit,
        inputs: Sequence[str],
        common: str,
        nodes: Sequence[str],
        frequencies_hz: ArrayLike,
        balanced: bool = False,  # rather than as the fixture does it, with IN- held still
        unfitted: Sequence[Unfitted] = (),  # these follow the fitted parts
        electrodes: Sequence[int] = (0,),  # the inputs that are driven, each in a mode of its own
    ) -> None:
        driven, sources = self._driven = driven_circuit(circuit, inputs, common)
        equations = Equations(driven, sources)
        across, values = equations.across, circuit.values
        self.parts = [p for p in circuit.parts if isinstance(p, Element) and p.name in values]
        self.fitted_count = len(self.parts)
        owners = {each.element.name: each.amplifier for each in unfitted if each.amplifier}
        self.parts += [each.element for each in unfitted]
        self.values = np.array([part.value for part in self.parts])
        self.drivers = [p for p in circuit.parts if isinstance(p, Amplifier) or p.kind == "E"]
        self.laplace = 2j * np.pi * np.asarray(frequencies_hz, dtype=np.float64)
        self._kinds = np.array([part.kind for part in self.parts], dtype=str)

        def port(part: Element) -> tuple[Floats, Floats]:
            if amplifier := owners.get(part.name):
                return across(amplifier.name), across(*part.nodes or amplifier.nodes[2:])
            if part.kind == "L":
                return -across(part.name), across(part.name)
            return across(*part.nodes), across(*part.nodes)

        into, sensed = ([port(part)[side] for part in self.parts] for side in (0, 1))
        outputs = [
            across(p.nodes[2]) if isinstance(p, Amplifier) else across(*p.nodes[:2])
            for p in self.drivers
        ]
        rows = [*map(across, nodes), *(-across(sources[e]) for e in electrodes), *outputs, *sensed]
        constant, *fed = equations.sources.T
        first, *others = (fed[electrode] for electrode in electrodes)
        modes = [(fed[0] - fed[1]) / 2 if balanced and fed[1:] else first, sum(fed), *others]
        columns = [*modes, *(across(p.name) for p in self.drivers), *into]
        right = np.repeat(np.array(columns).T[None], len(self.laplace), axis=0)
        right[self.laplace == 0, :, DIFFERENTIAL] = constant
        right[self.laplace == 0, :, COMMON] = sum(
            _OFFSETS_V[number % len(_OFFSETS_V)] * across(amplifier.name)
            + _BIAS_A * (across(amplifier.nodes[0]) + across(amplifier.nodes[1]))
            for number, amplifier in enumerate(equations.amplifiers)
        )
        matrices = equations.conductance + self.laplace[:, None, None] * equations.capacitance
        try:
            self.transfer: Complexes = np.array(rows) @ np.linalg.solve(matrices, right)
        except np.linalg.LinAlgError:
            raise CircuitError("the circuit has no solution") from None

        count = len(self.drivers)
        self.nodes, self.modes = slice(len(nodes)), slice(len(modes))
        self.input_rows = slice(len(nodes), len(nodes) + len(electrodes))
        self.electrode_columns = np.r_[DIFFERENTIAL, COMMON + 1 : len(modes)]
        self.driver_rows = slice(self.input_rows.stop, self.input_rows.stop + count)
        self.driver_columns = slice(len(modes), len(modes) + count)
        self.part_rows = slice(self.driver_rows.stop, None)
        self.part_columns = slice(self.driver_columns.stop, None)

    def on_rails(self) -> list[bool]:
        """Whether each driver rests on a rail, once the circuit has settled."""
        settled, _ = operating_point(*self._driven)
        sides = dict(zip(settled.amplifiers, settled.region, strict=True))
        return [isinstance(each, Amplifier) and bool(sides[each]) for each in self.drivers]

    @cached_property
    def crosswise(self) -> tuple[Complexes, Complexes]:
        return _crosswise(self.transfer)

    def terms(self, parts: Indices, values: Floats, forms: Indices | None = None) -> Complexes:
        """What parts add to the matrix, with frequency as a new last axis.

        A value of infinity stands for an open part, and zero for a short.
        """
        kinds, values = self._kinds[parts][..., None], values[..., None]
        is_broken = np.isinf(values) | (values == 0)
        ohms = np.where(values == 0, SHORT_OHM, np.where(is_broken, OPEN_OHM, values))
        constant = np.where(kinds == "L", ohms, 1 / ohms)
        if forms is None or not forms.any():
            return np.where(is_broken | (kinds == "R"), constant, self.laplace * ohms)
        is_resistor = (kinds == "R") ^ (forms[..., None] == Form.OTHER_KIND)
        terms = np.where(is_broken | is_resistor, constant, self.laplace * ohms)
        terms = np.where(forms[..., None] == Form.TWO_POLES, terms * (1 + terms / 2), terms)
        own = self.laplace * self.values[parts][..., None]
        return np.where(forms[..., None] == Form.IN_SERIES, own / (1 + own * ohms), terms)

    def slopes(self, parts: Indices, values: Floats, forms: Indices | None = None) -> Complexes:
        """How parts' terms move with the logarithm of their values. A broken one stays."""
        above, below = (self.terms(parts, values * (1 + step), forms) for step in (_STEP, -_STEP))
        return (above - below) / (2 * _STEP)

    def gains(self, values: Floats) -> Complexes:
        """For boards in which every part differs. Indexed by board, frequency, node and mode."""
        shape = len(values), len(self.laplace), self.nodes.stop, self.modes.stop
        gains = np.empty(shape, np.complex128)
        every = np.arange(len(self.parts))
        changes = self.terms(every, values) - self.terms(every, self.values)
        for index, transfer in enumerate(self.transfer):
            added = _added_currents(
                changes[:, :, index],
                transfer[self.part_rows, self.part_columns],
                transfer[self.part_rows, self.modes].T,
            )
            moved = added @ transfer[self.nodes, self.part_columns].T
            gains[:, index] = transfer[self.nodes, self.modes] - moved.transpose(1, 2, 0)
        return gains

    def swept(self, one: Indices, other: Indices, changes: Complexes, modes: Indices) -> Complexes:
        """The gains when one term is added between two parts' ports, as for `Variants.join`.

        `changes` is by place, step and frequency, and the result also by row and mode. Its rows
        are the nodes and the electrodes' currents, and `modes` has the columns wanted for each.
        """
        parts = self.transfer[:, self.part_rows, self.part_columns]
        rows = slice(self.input_rows.stop)
        heard = self.transfer[:, rows, self.part_columns].transpose(2, 0, 1)
        driven = self.transfer[:, self.part_rows, self.modes].transpose(1, 0, 2)
        corner = parts[:, one, one] - parts[:, one, other] - parts[:, other, one]
        corner = (corner + parts[:, other, other]).T
        path = (heard[one] - heard[other])[..., None] * (driven[one] - driven[other])[:, :, modes]
        weights = _weights(changes, corner[:, None])
        moved = path[:, None] * weights[..., None, None]
        return np.asarray(self.transfer[:, np.arange(rows.stop)[:, None], modes] - moved)


def _crosswise(transfer: Complexes) -> tuple[Complexes, Complexes]:
    """With columns first, and with rows first, so that either is quick to pick."""
    return transfer.transpose(2, 0, 1).copy(), transfer.transpose(1, 0, 2).copy()


def _weights(changes: Complexes | Floats, corners: Complexes) -> Complexes:
    """Where a part is opened and nothing else joins its ends, rounding may leave exactly zero."""
    firmness = 1 + changes * corners
    return np.asarray(changes / np.where(firmness == 0, _ROUNDING, firmness))


def _added_currents(changes: Complexes, coupling: Complexes, drives: Complexes) -> Complexes:
    """Solves i = changes·(drives - coupling·i), by mode, board and part.

    Within tolerances, iteration gets there in a few matrix products. The rest are solved outright.
    """
    currents = changes * drives[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(_MOST_ITERATIONS):
            previous, currents = currents, changes * (drives[:, None] - currents @ coupling.T)
            steps = abs(currents - previous).sum(axis=2)
            unsettled = ~(steps <= _CONVERGED * abs(currents).sum(axis=2)).all(axis=0)
            unsettled |= ~np.isfinite(steps).all(axis=0)
            if unsettled.mean() < 0.1:
                break
    left = changes[unsettled, :, None]
    solved = np.linalg.solve(np.eye(len(coupling)) + left * coupling, left * drives.T)
    currents[:, unsettled] = solved.transpose(2, 0, 1)
    return np.asarray(currents)


class Variants:
    """Many circuits, each a few rank-one updates away from one. Variants come first in an index."""

    def __init__(self, ports: Ports, count: int) -> None:
        self._ports, self._count = ports, count
        self._transfer, (self._by_column, self._by_row) = ports.transfer, ports.crosswise
        self._rows = list(range(ports.transfer.shape[1]))
        self._updates: list[tuple[Indices, Complexes, Complexes]] = []
        self._watched: tuple[list[int], Complexes] | None = None

    def block(self, rows: slice, columns: slice) -> Complexes:
        block = np.repeat(self._transfer[None, :, rows, columns], self._count, axis=0)
        for which, column, row in self._updates:
            block[which] -= column[:, :, rows, None] * row[:, :, None, columns]
        return block

    def own_responses(self) -> Floats:
        """What each driver's output gives at 0 Hz for an error at its own input, by variant."""
        rows, columns = self._ports.driver_rows, self._ports.driver_columns
        at_rest = int(np.argmin(abs(self._ports.laplace)))
        own = np.repeat(self._transfer[at_rest, rows, columns].diagonal()[None], self._count, 0)
        for which, column, row in self._updates:
            own[which] -= column[:, at_rest, rows] * row[:, at_rest, columns]
        return own.real

    def watch(self, rows: Sequence[int]) -> Complexes:
        """Some of the ports' rows, by variant, frequency, row and mode.

        `hold_driver` keeps the array up to date.
        """
        places, modes = [self._rows.index(row) for row in rows], self._ports.modes
        block = np.repeat(self._transfer[None, :, places, modes], self._count, axis=0)
        self._watched = places, block
        for update in self._updates:
            self._show(*update)
        return block

    def _show(self, which: Indices, column: Complexes, row: Complexes) -> None:
        if self._watched:
            places, block = self._watched
            block[which] -= column[:, :, places, None] * row[:, :, None, self._ports.modes]

    def forget_parts(self, but_rows: Sequence[int]) -> None:
        """Once no part is to change or to give a slope, holding drivers is far quicker without."""
        self._rows = [*range(self._ports.driver_rows.stop), *but_rows]
        columns = slice(self._ports.driver_columns.stop)
        self._transfer = self._transfer[:, self._rows, columns]
        self._by_column, self._by_row = _crosswise(self._transfer)
        self._updates = [
            (which, column[:, :, self._rows], row[:, :, columns])
            for which, column, row in self._updates
        ]

    def change_parts(self, which: Indices, parts: Indices, values: Floats, forms: Indices) -> None:
        """Give one part in each of `which` another value."""
        ports = self._ports
        change = ports.terms(parts, values, forms) - ports.terms(parts, ports.values[parts])
        column, row, corner = self._cross(
            which, ports.part_rows.start + parts, ports.part_columns.start + parts
        )
        self._updates.append((which, column * _weights(change, corner)[..., None], row))

    def join(self, which: Indices, one: Indices, other: Indices, siemens: Floats) -> None:
        """Put a conductance between two nodes, each named by a part that ties it to ground."""
        rows, columns = self._ports.part_rows.start, self._ports.part_columns.start
        near, far = (self._cross(which, rows + end, columns + end) for end in (one, other))
        column, row, each = near[0] - far[0], near[1] - far[1], np.arange(len(which))
        corner = column[each, :, rows + one] - column[each, :, rows + other]
        weight = _weights(siemens[:, None], corner)
        self._updates.append((which, column * weight[..., None], row))

    def add_common(self, which: Indices, at_rest: Floats, in_signal: Floats) -> None:
        """Add shares of the second column to the first. This must be a variant's first change.

        At 0 Hz that lets offsets and bias currents act. Elsewhere, -1/2 balances the drive.
        """
        transfer = self._ports.transfer
        row = np.zeros((len(which), len(transfer), transfer.shape[2]), np.complex128)
        is_at_rest = self._ports.laplace == 0
        row[:, :, DIFFERENTIAL] = -np.where(is_at_rest, at_rest[:, None], in_signal[:, None])
        self._updates.append((which, np.tile(transfer[:, :, COMMON], (len(which), 1, 1)), row))

    def hold_driver(
        self, which: Indices, driver: int, passed: Floats | Complexes, level_v: Floats
    ) -> None:
        """Let through only a share of a driver's output, by variant, frequency and mode.

        `level_v` is added to what is let through at 0 Hz.
        """
        ports, same = self._ports, np.full(len(which), driver)
        column, row, corner = self._cross(
            which, ports.driver_rows.start + same, ports.driver_columns.start + same
        )
        row[:, :, ports.modes] *= 1 - passed
        least = passed[:, :, ports.electrode_columns].min(axis=2, keepdims=True)
        row[:, :, ports.modes.stop :] *= 1 - least
        row[:, ports.laplace == 0, DIFFERENTIAL] -= level_v[:, None]
        weight = np.divide(1, corner, out=np.zeros_like(corner), where=abs(corner) > 1e-12)
        self._updates.append((which, column * weight[..., None], row))
        self._show(*self._updates[-1])

    def _cross(
        self, which: Indices, rows: Indices, columns: Indices
    ) -> tuple[Complexes, Complexes, Complexes]:
        """One column and one row of each variant, and the entry in which they meet."""
        column, row = self._by_column[columns], self._by_row[rows]
        places = np.full(self._count, -1)
        places[which] = np.arange(len(which))
        for earlier, its_column, its_row in self._updates:
            if not len(there := np.flatnonzero(places[earlier] >= 0)):
                continue
            here = places[earlier[there]]
            column[here] -= its_column[there] * its_row[there, :, columns[here], None]
            row[here] -= its_column[there, :, rows[here], None] * its_row[there]
        return column, row, column[np.arange(len(which)), :, rows]

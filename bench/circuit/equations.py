"""Modified nodal analysis: a circuit as the matrices of G·x + C·dx/dt = B·u."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bench.circuit.elements import Amplifier, Circuit, CircuitError, Element
from bench.model.arrays import Floats
from bench.model.board import GROUND

_LEAKAGE_S = 1e-12  # from every node to ground, as in SPICE, so that none floats

# For each amplifier: -1 on its low rail, +1 on its high rail, 0 between them.
Region = tuple[int, ...]


class Store(NamedTuple):
    """Something that remembers. It adds `size * outer(into, sensed)` to C."""

    name: str
    size: float
    into: Floats
    sensed: Floats


class Equations:
    """`u` is 1, which carries the constant sources, followed by the `driven` sources' volts."""

    def __init__(self, circuit: Circuit, driven: Sequence[str] = (), region: Region = ()) -> None:
        self.amplifiers = [part for part in circuit.parts if isinstance(part, Amplifier)]
        branches = [p.name for p in circuit.parts if isinstance(p, Amplifier) or p.kind in "VEL"]
        nodes = circuit.nodes
        self._index = {name: index for index, name in enumerate([*nodes, *branches])}
        self._driven = list(driven)
        self._size = len(self._index)
        self.conductance = np.diag([_LEAKAGE_S] * len(nodes) + [0.0] * len(branches))
        self.sources = np.zeros((self._size, 1 + len(driven)))
        self.stores: list[Store] = []
        for part in circuit.parts:
            if isinstance(part, Element):
                self._add_element(part)
        self.region = region or (0,) * len(self.amplifiers)
        for amplifier, side in zip(self.amplifiers, self.region, strict=True):
            self._add_amplifier(amplifier, side)

    @cached_property
    def capacitance(self) -> Floats:
        matrix = np.zeros_like(self.conductance)
        for store in self.stores:
            _stamp(matrix, store.size * store.into, store.sensed)
        return matrix

    def across(self, positive: str, negative: str = GROUND) -> Floats:
        """The row that picks a voltage, or a branch's current, out of x."""
        row = np.zeros(self._size)
        for name, sign in ((positive, 1), (negative, -1)):
            if name != GROUND:
                if name not in self._index:
                    raise CircuitError(f"the netlist has no node {name}")
                row[self._index[name]] += sign
        return row

    def source_of(self, amplifier: Amplifier) -> Floats:
        """The row that gives an amplifier's output behind its output resistance."""
        return self.across(amplifier.nodes[2]) - amplifier.output_ohm * self.across(amplifier.name)

    def drive_of(self, amplifier: Amplifier) -> Floats:
        """The row that gives the output that an amplifier would reach without rails or offset."""
        plus, minus, _ = amplifier.nodes
        common = (self.across(plus) + self.across(minus)) / 2
        return amplifier.gain * (self.across(plus, minus) + common / amplifier.cmrr)

    def _add_element(self, element: Element) -> None:
        across = self.across(*element.nodes[:2])
        match element.kind:
            case "R":
                _stamp(self.conductance, across / element.value, across)
            case "C":
                self.stores.append(Store(element.name, element.value, across, across))
            case "G":
                control = self.across(*element.nodes[2:])
                _stamp(self.conductance, element.value * across, control)
            case "I":
                self.sources[:, 0] -= element.value * across
            case _:
                self._add_branch(element, across)

    def _add_branch(self, element: Element, across: Floats) -> None:
        branch = self.across(element.name)
        _stamp(self.conductance, across, branch)
        _stamp(self.conductance, branch, across)
        if element.kind == "L":
            self.stores.append(Store(element.name, element.value, -branch, branch))
        elif element.kind == "E":
            _stamp(self.conductance, -element.value * branch, self.across(*element.nodes[2:]))
        elif element.name in self._driven:
            self.sources[:, 1 + self._driven.index(element.name)] += branch
        else:
            self.sources[:, 0] += element.value * branch

    def _add_amplifier(self, amplifier: Amplifier, side: int) -> None:
        branch, output = self.across(amplifier.name), self.source_of(amplifier)
        _stamp(self.conductance, self.across(amplifier.nodes[2]), branch)
        if side or amplifier.low_v == amplifier.high_v:
            _stamp(self.conductance, branch, output)
            self.sources[:, 0] += branch * (amplifier.high_v if side > 0 else amplifier.low_v)
            size = 0.0
        else:
            # Divided by the gain, to keep the row's size near that of the others.
            row = (output - self.drive_of(amplifier)) / amplifier.gain
            _stamp(self.conductance, branch, row)
            self.sources[:, 0] += branch * amplifier.offset_v
            size = amplifier.time_constant_s / amplifier.gain
        self.stores.append(Store(amplifier.name, size, branch, output))

    def side_changes(self, outputs_v: Floats, drives_v: Floats) -> Floats:
        """The side that each amplifier belongs on, given its output and drive (one row each)."""
        side, low_v, high_v, lift_v = self._rails
        seen_v = np.where(side, drives_v + lift_v, outputs_v)
        is_high, is_low = (seen_v > high_v) & (side >= 0), (seen_v < low_v) & (side <= 0)
        return np.asarray((1.0 * is_high - is_low) * (low_v != high_v))

    @cached_property
    def _rails(self) -> Floats:
        columns = [
            (side, amplifier.low_v, amplifier.high_v, amplifier.gain * amplifier.offset_v)
            for amplifier, side in zip(self.amplifiers, self.region, strict=True)
        ]
        return np.array(columns).reshape(-1, 4).T[..., None]

    def solve(self, right: Floats, added: Floats | float = 0.0) -> Floats:
        try:
            return np.linalg.solve(self.conductance + added, right).astype(np.float64)
        except np.linalg.LinAlgError:
            raise CircuitError(
                "the circuit has no solution: look for sources or op-amp outputs in parallel"
            ) from None


def _stamp(matrix: Floats, into: Floats, sensed: Floats) -> None:
    """Adds their outer product. All but one or two of its rows are zero."""
    for row in into.nonzero()[0]:
        matrix[row] += into[row] * sensed


def operating_point(circuit: Circuit, driven: Sequence[str] = ()) -> tuple[Equations, Floats]:
    """The equations that hold, and x, once everything has settled with driven sources at zero."""
    equations = Equations(circuit, driven)
    for _ in range(4 * len(equations.amplifiers)):
        state = equations.solve(equations.sources[:, 0])
        outputs_v = [[equations.source_of(amp) @ state] for amp in equations.amplifiers]
        drives_v = [[equations.drive_of(amp) @ state] for amp in equations.amplifiers]
        sides = equations.side_changes(np.array(outputs_v), np.array(drives_v))[:, 0]
        region = next_region(equations.region, sides)
        if region == equations.region:
            break
        equations = Equations(circuit, driven, region)
    return equations, equations.solve(equations.sources[:, 0])


def next_region(region: Region, sides: Floats) -> Region:
    """Move one amplifier at a time: the first to saturate often explains the others."""
    for index, side in enumerate(sides):
        if side != region[index]:
            return (*region[:index], int(side), *region[index + 1 :])
    return region

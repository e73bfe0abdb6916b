"""A circuit's response over time, rails included.

While no amplifier meets or leaves a rail the circuit is linear. It then splits into independent
first-order modes, each of which is solved exactly for inputs that are straight between samples.
That holds for any step, however stiff the circuit, and runs as array operations.
"""

from collections.abc import Collection, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from bench.circuit.elements import Circuit
from bench.circuit.equations import Equations, Region, next_region, operating_point
from bench.model.arrays import Complexes, Floats

_INSTANT_S = 1e-9
_SHIFT_PER_S = 0.731
_FORGOTTEN_S = 5e-3
_PROBING_HZ = 17.0
_SHORTEST_STRIDE, _LONGEST_STRIDE = 32, 8192  # longer ones fall out of the processor's cache
_BLOCK, _LONGEST_DOUBLED = 16, 512


class Modes:
    """Each mode z obeys τ·dz/dt = excitation·u - z, and x = settled·u - lag·dz/dt."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        stores, size = equations.stores, len(equations.conductance)
        sensed = np.array([store.sensed for store in stores]).reshape(-1, size)
        into = np.array([store.size * store.into for store in stores]).reshape(-1, size)
        # Two equal stages in a row would share one mode. Parts per million keep them apart.
        into = into.T * (1 + 1e-6 * np.sqrt(np.arange(len(stores))))
        # An integrator whose loop has opened takes years, and heads for megavolts. Solved at a
        # small real s and not at DC, it cannot swamp the other modes with its rounding errors.
        shift = _SHIFT_PER_S * into @ sensed
        lag, settled = equations.solve(into, shift), equations.solve(equations.sources, shift)
        shifted_s, shapes = np.linalg.eig(sensed @ lag)
        left = 1 - _SHIFT_PER_S * shifted_s
        stretch = 1 / np.where(abs(left) < 1e-14, 1e-14, left)
        self.time_constants_s = np.where(abs(shifted_s) < _INSTANT_S, 0, shifted_s * stretch) + 0j
        self.shapes = shapes
        self.from_stores = np.linalg.pinv(shapes, rcond=1e-14)
        self.excitation = stretch[:, None] * (self.from_stores @ sensed @ settled)
        self.settled = settled + _SHIFT_PER_S * (lag @ shapes @ self.excitation).real
        self.lag = lag @ shapes * stretch


class Transient:
    """Steps a circuit on from where it is. `stored` holds its memory, by part name."""

    def __init__(self, circuit: Circuit, driven: Sequence[str]) -> None:
        self.circuit = circuit
        self.resting, state = operating_point(circuit, driven)
        self.stored = {store.name: float(store.sensed @ state) for store in self.resting.stores}
        self._region = self.resting.region

        @cache
        def modes_in(region: Region) -> Modes:
            return Modes(Equations(circuit, driven, region))

        self._modes_in = modes_in
        self._linear = Equations(circuit, driven)
        self._seen: set[str] = set()
        self._is_unheard = np.zeros(len(self._region), bool)

    def continue_from(self, other: "Transient") -> None:
        """Keep the charges of a circuit that a relay has just turned into this one."""
        self.stored |= {name: v for name, v in other.stored.items() if name in self.stored}

    def advance(self, inputs_v: Floats, step_s: float, nodes: Sequence[str]) -> Floats:
        """`inputs_v[:, 0]` is now. Returns the nodes' volts at each later column."""
        inputs_v = np.vstack([np.ones(inputs_v.shape[1]), inputs_v])
        amplifiers = self.resting.amplifiers
        probed, size = [*map(self.resting.across, nodes)], len(self.resting.conductance)
        outputs, drives = (
            np.array([*map(row_of, amplifiers), *probed]).reshape(-1, size)
            for row_of in (self.resting.source_of, self.resting.drive_of)
        )
        if not self._seen.issuperset(nodes):
            self._seen.update(nodes)
            self._is_unheard = _unheard(self._linear, self._seen)
        count, watched = inputs_v.shape[1] - 1, len(amplifiers)
        volts = np.empty((len(nodes), count))
        done, stride, tried = 0, _LONGEST_STRIDE, {self._region}
        is_straddling, carried = False, dict[Region, Complexes]()
        while done < count:
            modes = self._modes_in(self._region)
            # By way of the parts' charges, a mode would gather rounding errors at every stride.
            levels = carried.get(self._region, modes.from_stores @ [*self.stored.values()])
            stretch = _Stretch(modes, levels, inputs_v[:, done : done + stride + 1], step_s)
            # An amplifier's output takes it to a rail, and its drive takes it off again.
            present = np.array(self._region)
            is_on_rail = np.append(present, np.zeros(len(nodes))) != 0
            values = stretch.values(np.where(is_on_rail[:, None], drives, outputs))
            seen_v = values[:watched]
            ends_v = np.column_stack([seen_v.min(axis=1), seen_v.max(axis=1)])
            sides, moved = self._sides(ends_v)
            if len(moved) or not np.isfinite(ends_v).all():
                sides, moved = self._sides(seen_v)
            good = int(moved[0]) if len(moved) else values.shape[1]
            region = next_region(self._region, sides[:, good]) if len(moved) else self._region
            if good == 0 and (is_straddling or region in tried):
                # The crossing lies within this step, so neither side fits it. Take it on the rails.
                region = next_region(self._region, np.where(present != 0, present, sides[:, 0]))
                is_straddling, good = True, int(region == self._region)
            if good:
                volts[:, done : done + good] = values[watched:, :good]
                carried = {self._region: (levels := stretch.levels_after(good))}
                charges = (modes.shapes @ levels).real.tolist()
                self.stored = dict(zip(self.stored, charges, strict=True))
                done, tried, is_straddling = done + good, set(), False
            tried.add(self._region)
            self._region = region
            stride = min(max((2 if len(moved) else 4) * good, _SHORTEST_STRIDE), _LONGEST_STRIDE)
        return volts

    def _sides(self, seen_v: Floats) -> tuple[Floats, NDArray[np.intp]]:
        """Each amplifier's side in each column, and the columns in which one has moved."""
        sides = self._modes_in(self._region).equations.side_changes(seen_v, seen_v)
        present = np.array(self._region)
        is_parked = self._is_unheard & (present != 0)
        sides[is_parked] = present[is_parked, None]
        return sides, np.flatnonzero((sides != present[:, None]).any(axis=0))


def _unheard(equations: Equations, nodes: Collection[str]) -> NDArray[np.bool_]:
    """The amplifiers that reach no node that was looked at, no other amplifier and nothing slow.

    Such a one may stay on a rail once it gets there. A leg drive whose loop is open would otherwise
    cross from rail to rail thousands of times, and take nine tenths of a run's computing.
    """
    amplifiers, modes = equations.amplifiers, Modes(equations)
    if not amplifiers:
        return np.zeros(0, bool)
    inputs = np.array([equations.across(amplifier.name) for amplifier in amplifiers]).T
    rows = [equations.across(node) for node in (*(a.nodes[2] for a in amplifiers), *nodes)]
    admittance = equations.conductance + 2j * np.pi * _PROBING_HZ * equations.capacitance
    reach = abs(np.array(rows) @ np.linalg.solve(admittance, inputs))
    sensed = np.array([store.sensed for store in equations.stores])
    stirred = abs(modes.from_stores @ sensed @ equations.solve(inputs))
    lasting = stirred[abs(modes.time_constants_s) > _FORGOTTEN_S].sum(axis=0)
    is_alone = (reach > 1e-9 * reach.diagonal()).sum(axis=0) == 1
    return np.asarray(is_alone & (lasting < 1e-5 * stirred.sum(axis=0)))


class _Stretch:
    """Steps taken on the assumption that every amplifier stays on its side."""

    def __init__(self, modes: Modes, levels: Complexes, inputs_v: Floats, step_s: float) -> None:
        self.modes = modes
        slopes, constants_s = np.diff(inputs_v, axis=1) / step_s, modes.time_constants_s
        # A mode that dies within one step simply follows the inputs' slope.
        self._slow = step_s * constants_s.real < 30 * abs(constants_s) ** 2
        self._plain = self._slow & (constants_s.imag == 0)  # real numbers cost a quarter
        self._ringing = self._slow & ~self._plain
        gaps = modes.excitation @ inputs_v[:, 0] - levels
        rates = []
        for chosen, part in ((self._plain, np.real), (self._ringing, np.asarray)):
            exponents = -step_s / constants_s[chosen]
            exponents -= np.maximum(exponents.real - 10, 0)  # an unstable one need only hit a rail
            with np.errstate(invalid="ignore", over="ignore"):
                fed = part(-np.expm1(exponents)[:, None] * modes.excitation[chosen]) @ slopes
                fed[:, 0] += part(np.exp(exponents) * gaps[chosen] / constants_s[chosen])
                rates.append(_accumulated(fed, part(np.exp(exponents))))
        self._inputs_v, self._slopes, self._rates = inputs_v[:, 1:], slopes, rates

    def values(self, rows: Floats) -> Floats:
        lag, (plain, ringing) = rows @ self.modes.lag, self._rates
        fast = (lag[:, ~self._slow] @ self.modes.excitation[~self._slow]).real
        swing = lag[:, self._ringing]
        shares = [rows @ self.modes.settled, -fast, -lag[:, self._plain].real]
        terms = [self._inputs_v, self._slopes, plain, ringing.real, ringing.imag]
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray(np.hstack([*shares, -swing.real, swing.imag]) @ np.vstack(terms))

    def levels_after(self, steps: int) -> Complexes:
        modes = self.modes
        rates = modes.excitation @ self._slopes[:, steps - 1] + 0j
        rates[self._plain], rates[self._ringing] = (each[:, steps - 1] for each in self._rates)
        levels = modes.excitation @ self._inputs_v[:, steps - 1] - modes.time_constants_s * rates
        return np.asarray(levels)


def _accumulated(rows: np.ndarray, decays: np.ndarray) -> np.ndarray:
    """Each sample, with its row's decay times the result before it. `rows` is used up."""
    count = rows.shape[1]
    if not len(rows):
        return rows
    if count <= _LONGEST_DOUBLED:
        reach, factors = 1, decays[:, None]
        while reach < count:
            rows[:, reach:] += factors * rows[:, :-reach]
            reach, factors = 2 * reach, factors * factors
        return rows
    # Within a block this is a product of matrices, once the blocks before have had their say.
    if count % _BLOCK:
        rows = np.hstack([rows, np.zeros((len(rows), -count % _BLOCK))])
    blocks, places = rows.reshape(len(rows), -1, _BLOCK), np.arange(_BLOCK)
    later = places - places[:, None]
    spread = (decays[:, None] ** places)[:, abs(later)] * (later >= 0)
    ends = _accumulated((blocks @ spread[:, :, -1:])[:, :, 0], decays**_BLOCK)
    blocks[:, 1:, 0] += decays[:, None] * ends[:, :-1]
    return np.asarray((blocks @ spread).reshape(len(rows), -1)[:, :count])

"""Where a signal gets to in a circuit, with every amplifier taken to be between its rails."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bench.circuit.ac import driven_circuit
from bench.circuit.elements import Amplifier, Circuit, CircuitError, Element, Part
from bench.circuit.equations import Equations
from bench.model.arrays import Complexes, Floats
from bench.model.board import GROUND

SURVEY_HZ = np.geomspace(1, 3e4, 19)
_STIFF_OHM = 1e-6
_LEAST_OUTPUT_OHM = 1e-3  # not zero, since outputs may be drawn in parallel


def output_of(part: Part) -> str | None:
    """The node that an amplifier or a controlled source drives."""
    if isinstance(part, Amplifier):
        return part.nodes[2]
    return part.nodes[0] if part.kind == "E" else None


def driven_nodes(circuit: Circuit) -> list[str]:
    """The outputs that a probe can reach, which those inside a chip are not."""
    outputs = dict.fromkeys(filter(None, map(output_of, circuit.parts)))
    return [node for node in outputs if "." not in node and node != GROUND]


def stiffened(circuit: Circuit) -> Circuit:
    """Without output resistances, through which a signal would seem to flow backward."""
    return Circuit(
        tuple(
            replace(part, output_ohm=min(part.output_ohm, _LEAST_OUTPUT_OHM))
            if isinstance(part, Amplifier)
            else part
            for part in circuit.parts
        )
    )


class Reach:
    """Arrays are indexed by frequency first, and then by the node's place in `nodes`."""

    def __init__(
        self,
        circuit: Circuit,
        inputs: Sequence[str],
        common: str = GROUND,
        frequencies_hz: ArrayLike = SURVEY_HZ,
    ) -> None:
        kept = tuple(part for part in circuit.parts if not _feeds(part, inputs))
        driven, sources = driven_circuit(Circuit(kept), inputs, common)
        self.equations = Equations(driven, sources)
        self.nodes = driven.nodes
        self._places = {node: place for place, node in enumerate(self.nodes)}
        self._laplace = 2j * np.pi * np.asarray(frequencies_hz, dtype=np.float64)
        self._matrices = (
            self.equations.conductance + self._laplace[:, None, None] * self.equations.capacitance
        )
        gains = self._solve(self.equations.sources[:, 1:])
        self.differential = (gains[..., 0] - gains[..., 1]) / 2 if inputs[1:] else gains[..., 0]
        self.common_mode = gains.sum(axis=2)

    def gains(self, node: str) -> Complexes:
        if node not in self._places:
            return np.zeros(len(self._laplace), np.complex128)
        return np.asarray(self.differential[:, self._places[node]])

    def peak(self, node: str) -> float:
        return float(abs(self.gains(node)).max())

    def common_peak(self, node: str) -> float:
        return float(abs(self.common_mode[:, self._places[node]]).max())

    def impedance_ohm(self, node: str) -> float:
        """From a node to ground, where that is greatest."""
        return float(abs(self._impedances[:, self._places[node], self._places[node]]).max())

    def leakage(self, node: str) -> float:
        """The common-mode gain over the differential one, where that is greatest."""
        at = int(abs(self.gains(node)).argmax())
        return float(abs(self.common_mode[at, self._places[node]]) / (self.peak(node) + 1e-30))

    def influence(self, source: str, node: str) -> float:
        """The most that a node moves for each volt that a passive one is pushed."""
        if source not in self._places or node not in self._places:
            return 0.0
        ohms = abs(self._impedances[:, :, self._places[source]])
        own = ohms[:, self._places[source]]
        return float(
            np.where(own > _STIFF_OHM, ohms[:, self._places[node]] / (own + 1e-30), 0).max()
        )

    def feedback(self, amplifier: Amplifier) -> Floats:
        """The share of its output that returns to an amplifier's input and opposes it."""
        column = self._solve(self.equations.across(amplifier.name)[:, None])[..., 0]
        own = column[:, self._places[amplifier.nodes[2]]] + 1e-30
        unaided = (1 + self._laplace * amplifier.time_constant_s) / amplifier.gain
        return np.asarray((1 / own - unaided).real)

    @cached_property
    def _impedances(self) -> Complexes:
        return self._solve(np.eye(len(self.equations.conductance))[:, : len(self.nodes)])

    def _solve(self, right: Floats) -> Complexes:
        try:
            states = np.linalg.solve(self._matrices, right[None])
        except np.linalg.LinAlgError:
            raise CircuitError(
                "the circuit has no solution: look for sources or op-amp outputs in parallel"
            ) from None
        return np.asarray(states[:, : len(self.nodes)], dtype=np.complex128)


def _feeds(part: Part, inputs: Sequence[str]) -> bool:
    """A schematic's own source on an input."""
    is_source = isinstance(part, Element) and part.kind in "VE" and "." not in part.name
    return is_source and any(node in inputs for node in part.nodes[:2])

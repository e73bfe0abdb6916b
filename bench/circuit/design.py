"""What a board should do, as far as its file says. It guides the bench and judges nothing."""

import math
from collections.abc import Sequence

import numpy as np

from bench.circuit.ac import SmallSignal
from bench.circuit.board import circuit_of
from bench.circuit.elements import Circuit, CircuitError
from bench.model.arrays import Complexes
from bench.model.board import Board
from bench.model.errors import InputError
from bench.model.mode import Mode

_SHORTEST_TRANSIENT_S = 0.03  # faster responses are waited for; slower ones are fitted
_ASSUMED_TRANSIENT_S = 3.0
_ASSUMED_CMRR = 1e3


def small_signal(board: Board, circuit: Circuit) -> SmallSignal:
    return SmallSignal(circuit, [node.lower() for node in board.inputs], board.common.lower())


class Design:
    def __init__(self, board: Board) -> None:
        self.board = board
        self._rows = {node.lower(): row for row, node in enumerate(board.nodes)}
        self._solved: dict[float, Complexes] = {}  # by frequency; then by input and stage
        try:
            circuit = circuit_of(board)
            self.model = small_signal(board, circuit) if circuit else None
            responses = [(_ASSUMED_TRANSIENT_S, 0.0), (0.01, 0.0)]
            if self.model:
                responses = self.model.natural_responses([node.lower() for node in board.nodes])
        except CircuitError as error:
            raise InputError(f"The netlist of {board.name}: {error}.") from None
        constants_s = [decay_s for decay_s, _ in responses]
        self.transients_s = [tau_s for tau_s in constants_s if _SHORTEST_TRANSIENT_S < tau_s < 1e3][
            :3
        ]
        # The transients that also swing, as their time constant and frequency.
        self.rings = [(t, f) for t, f in responses if t in self.transients_s and t * f > 0.02]
        self.slowest_s = max([_SHORTEST_TRANSIENT_S, *self.transients_s])
        self.transients_s = self.transients_s or [_ASSUMED_TRANSIENT_S]
        self.settling_s = 9 * max((t for t in constants_s if t <= _SHORTEST_TRANSIENT_S), default=0)

    def gains(self, mode: str, node: str, frequencies_hz: Sequence[float]) -> Complexes:
        mode, board = Mode(mode), self.board
        driven = [number - 1 for number in mode.electrode_numbers]
        if self.model is None:
            weight = sum(board.weights(node).get(board.inputs[index], 0) for index in driven)
            gain = board.nominal_gain(node) * (1 / _ASSUMED_CMRR if mode.is_common else weight)
            return np.full(len(frequencies_hz), gain, complex)
        by_input = self._by_input(self.model, node.lower(), frequencies_hz)
        if mode.is_common:
            return np.asarray(by_input.sum(axis=0))
        if driven != [0] or len(board.inputs) != 2 or any(s.weights for s in board.stages):
            return np.asarray(by_input[driven].sum(axis=0))  # the other electrodes are grounded
        return np.asarray((by_input[0] - by_input[1]) / 2)

    def _by_input(
        self, model: SmallSignal, node: str, frequencies_hz: Sequence[float]
    ) -> Complexes:
        """One solution at a frequency serves every stage and electrode, so it is kept."""
        if node not in self._rows or not len(frequencies_hz):
            return np.asarray(model.gains([node], frequencies_hz)[:, 0])
        if new_hz := [f for f in dict.fromkeys(frequencies_hz) if f not in self._solved]:
            solved = model.gains(list(self._rows), new_hz).transpose(2, 0, 1)
            self._solved |= zip(new_hz, solved, strict=True)
        return np.array([self._solved[f][:, self._rows[node]] for f in frequencies_hz]).T

    def differential(self, node: str, frequencies_hz: Sequence[float]) -> Complexes:
        """A node's gains in the mode that gives it its differential signal."""
        return self.gains(self.board.drive(node), node, frequencies_hz)

    def dc_level_v(self, node: str) -> float:
        if self.model is None:
            return 0.0
        return self.model.dc_level_v(node.lower())

    @property
    def high_pass_corner_hz(self) -> float:
        return 1 / (2 * math.pi * self.transients_s[0])

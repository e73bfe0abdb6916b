"""Builds a virtual board from a board file, and a virtual bench around it."""

from dataclasses import dataclass, field

import numpy as np

from bench.config.board import Board
from bench.config.files import validate
from bench.config.station import Station
from bench.errors import InputError
from instruments.circuit.elements import Circuit, CircuitError
from instruments.circuit.variation import with_fault, with_scatter
from instruments.virtual.bench import Setup, VirtualBench
from instruments.virtual.fixture import Fixture


@dataclass(frozen=True)
class Simulation:
    faults: tuple[str, ...] = ()  # such as "R7=10k"
    seed: int | None = None  # scatters the parts within their tolerances; None leaves them nominal
    setup: Setup = field(default_factory=Setup)

    def circuit(self, board: Board) -> Circuit:
        """The virtual board's truth. The engine never sees it."""
        circuit = board.circuit()
        if circuit is None:
            raise InputError(
                f"Board {board.name} has no netlist, so it cannot be simulated. "
                "Add `netlist` to its file, or name a real bench with --station."
            )
        if self.seed is not None:
            circuit = with_scatter(circuit, board.tolerances, np.random.default_rng(self.seed))
        for fault in self.faults:
            name, equals, value = (text.strip() for text in fault.partition("="))
            try:
                if not equals:
                    raise CircuitError("write it as R7=10k, R7=open or R7=short")
                circuit = with_fault(circuit, name, value)
            except CircuitError as error:
                raise InputError(f"--fault {fault}: {error}.") from None
        return circuit

    def start(self, board: Board, real_time: bool = False) -> VirtualBench:
        setup = self.setup
        inputs = tuple(node.lower() for node in board.inputs)
        fixture = Fixture(inputs, setup.divider * (1 + setup.divider_error), board.common.lower())
        random = np.random.default_rng([1, self.seed or 0])
        try:
            return VirtualBench(self.circuit(board), fixture, board.nodes, setup, random, real_time)
        except CircuitError as error:
            raise InputError(f"Board {board.name} cannot be simulated: {error}.") from None


def station_of(bench: VirtualBench) -> Station:
    return validate(Station, bench.station, "the virtual bench")

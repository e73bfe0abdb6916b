"""Builds a virtual board from a board file, and a virtual bench around it."""

from dataclasses import dataclass, field

import numpy as np

from bench.circuit.board import circuit_of
from bench.circuit.elements import Circuit, CircuitError
from bench.circuit.variation import with_fault, with_scatter
from bench.config.station import NO_SWITCH, Station
from bench.model.board import Board
from bench.model.errors import InputError
from bench.model.validation import validate
from bench.station.virtual.bench import Setup, SetupError, VirtualBench
from bench.station.virtual.direct import DirectFixture
from bench.station.virtual.fixture import Fixture
from instruments.virtual.supplies.base import Load

_SHORTED_RAIL_OHM = 0.5
_USUAL_LOAD = 0.2  # of a rail's current limit


@dataclass(frozen=True)
class Simulation:
    faults: tuple[str, ...] = ()  # such as "R7=10k"
    seed: int | None = None  # scatters the parts within their tolerances; None leaves them nominal
    setup: Setup = field(default_factory=Setup)

    def circuit(self, board: Board) -> Circuit:
        """The virtual board's truth. The engine never sees it."""
        circuit = circuit_of(board)
        if circuit is None:
            raise InputError(
                f"Board {board.name} has no netlist, so it cannot be simulated. "
                "Add `netlist` to its file, or describe a stage with `low_pass_hz` or `cmrr`, "
                "or name a real bench with --station."
            )
        if self.seed is not None:
            circuit = with_scatter(circuit, board.tolerances, np.random.default_rng(self.seed))
        for fault in self.faults:
            name, equals, value = (text.strip() for text in fault.partition("="))
            if any(rail.name == name for rail in board.supply):
                continue
            try:
                if not equals:
                    raise CircuitError("write it as R7=10k, R7=open or R7=short")
                circuit = with_fault(circuit, name, value)
            except CircuitError as error:
                raise InputError(f"--fault {fault}: {error}.") from None
        return circuit

    def loads(self, board: Board) -> dict[str, Load]:
        """What the virtual board draws from each rail. A fault on one is `vplus=short`."""
        faults = dict(fault.replace(" ", "").partition("=")[::2] for fault in self.faults)
        loads = {}
        for rail in board.supply:
            resistance_ohm = abs(rail.voltage) / (_USUAL_LOAD * rail.current_limit)
            if rail.name in faults:
                if not self.setup.supply or faults[rail.name] != "short":
                    raise InputError(
                        f"--fault {rail.name}: a rail's fault is written {rail.name}=short, and "
                        "needs a supply, as in `bench sim --supply rigol_dp832`."
                    )
                resistance_ohm = _SHORTED_RAIL_OHM
            loads[rail.name] = Load(abs(rail.voltage), resistance_ohm, rail.voltage < 0)
        return loads

    def start(self, board: Board, real_time: bool = False) -> VirtualBench:
        setup = self.setup
        inputs = tuple(node.lower() for node in board.inputs)
        if setup.switch == NO_SWITCH and len(inputs) < 2:
            raise InputError(f"Board {board.name} has one input, so it needs a switch.")
        fixture = (DirectFixture if setup.switch == NO_SWITCH else Fixture)(
            inputs,
            setup.divider * (1 + setup.divider_error),
            board.common.lower(),
            board.leg_drive and board.leg_drive.lower(),
        )
        random = np.random.default_rng([1, self.seed or 0])
        try:
            circuit, loads = self.circuit(board), self.loads(board)
            return VirtualBench(
                circuit, fixture, board.nodes, setup, random, real_time, loads, board.outputs
            )
        except (CircuitError, SetupError) as error:
            raise InputError(f"Board {board.name} cannot be simulated: {error}.") from None


def station_of(bench: VirtualBench) -> Station:
    return validate(Station, bench.station, "the virtual bench")

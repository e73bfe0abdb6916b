"""What is known of a run before any instrument is touched."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bench.acquire.sweep import sweep_cost_s
from bench.circuit.design import Design
from bench.config.station import Station
from bench.model.arrays import Complexes, Floats
from bench.model.drives import fewest_drives
from bench.model.errors import InputError, suggest
from bench.model.mode import Mode

_USUAL_LOWEST_HZ = 0.01
_USUAL_MAINS_HZ = 50.0


class Prediction(NamedTuple):
    """By frequency, from the board's input to one node."""

    gain: Complexes
    noise_v_rthz: Floats  # at the node, with the inputs shorted


class Preview:
    """Given to the functions in a procedure's declarations. A `Run` is one, with instruments."""

    def __init__(self, design: Design, station: Station | None = None) -> None:
        """Without a station, every fixture mode is taken to be there, as on the virtual bench."""
        self.covers_bands = not (station and station.is_by_hand)
        self.board = design.board
        self._design = design
        self._station = station
        self._mains_hz = station.mains_hz if station else _USUAL_MAINS_HZ

    @property
    def time_constant_s(self) -> float:
        return self._design.slowest_s

    @property
    def lowest_frequency_hz(self) -> float:
        return _USUAL_LOWEST_HZ

    def highest_frequency_hz(self, node: str) -> float:
        """That can be measured at a stage. Only a board's own converter sets one."""
        station = self._station
        is_streamed = station and station.streamed([node])
        return (
            station.converter.highest_hz if station and station.converter and is_streamed else inf
        )

    @property
    def nodes_on_both(self) -> list[str]:
        """The stages that both the scope and the board's converter read."""
        if not (self._station and (converter := self._station.converter)):
            return []
        probed = self._station.scope.channels
        return [node for node in self.board.nodes if node in converter.channels and node in probed]

    def largest_vpp(self, mode: Mode) -> float:
        levels = self.board.levels
        return (levels.max_common_mode or 0) if Mode(mode).is_common else levels.max_differential

    def drives(self, nodes: Sequence[str] | None = None) -> dict[Mode, list[str]]:
        """Some stages, by default the outputs, under the fewest modes that give each its signal.

        One that needs a mode which the station lacks is left out.
        """
        nodes = self._check_nodes(nodes or self.board.outputs)
        if self._station is None:
            return fewest_drives(self.board, nodes)
        fixture = self._station.fixture
        return fewest_drives(self.board, nodes, fixture.offers, fixture.relays)

    def predict(self, node: str, frequencies_hz: ArrayLike) -> Prediction | None:
        """What the netlist says of a stage; None if the board has none."""
        design, at_hz = self._design, np.atleast_1d(np.asarray(frequencies_hz, float))
        self._check_nodes([node])
        if design.model is None:
            return None
        gains = design.gains(self.board.drive(node), node, at_hz.tolist())
        return Prediction(gains, design.model.noise_v_rthz([node.lower()], at_hz)[0])

    def sweep_s(self, frequencies_hz: Sequence[float]) -> float:
        """About how long one sine at each frequency takes, in one mode."""
        return sweep_cost_s(frequencies_hz, self._mains_hz)

    def _check_nodes(self, nodes: Sequence[str]) -> list[str]:
        nodes = [nodes] if isinstance(nodes, str) else list(nodes)
        for node in set(nodes) - set(self.board.nodes):
            raise InputError(
                f"Board {self.board.name} has no stage {node}. {suggest(node, self.board.nodes)}"
            )
        return nodes

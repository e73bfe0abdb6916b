"""The fixture's mode and the probes' places, changed by relay or by asking the operator."""

from collections.abc import Callable, Iterator, Sequence

from bench.acquire.rack import Rack
from bench.config.board import STIMULUS
from bench.config.station import MANUAL, Station
from bench.errors import InputError
from instruments.modes import WIRING, Mode

Placement = dict[str, int]  # the nodes that are probed at once, with their channels


def check_wiring(station: Station, nodes: Sequence[str], modes: Sequence[Mode]) -> None:
    """Refuse what this station cannot do, before any instrument is touched."""
    for node in nodes:
        if node not in station.scope.channels:
            raise InputError(
                f"Station {station.name}: scope.channels has no channel for the board's {node}. "
                f"Add `{node} = 2`; nodes that share a channel are probed in turn."
            )
    for mode in modes:
        if station.fixture.switch != MANUAL and mode not in station.fixture.relays:
            raise InputError(
                f"Station {station.name}: fixture.relays has no mode {mode} ({WIRING[mode]}). "
                "Add it; docs/fixture.md shows how to build it."
            )


class Wiring:
    def __init__(self, rack: Rack, nodes: Sequence[str], prompt: Callable[[str], None]) -> None:
        self._rack = rack
        self._prompt = prompt
        self.mode: Mode | None = None
        channels = rack.station.scope.channels
        self.placements: list[Placement] = []
        for node in nodes:
            free = [each for each in self.placements if channels[node] not in each.values()]
            if not free:
                free = [{}]
                self.placements.append(free[0])
            free[0][node] = channels[node]
        self.placement = self.placements[0]
        # A probe that moves between nodes may have been left on any of them.
        homes = [channels[node] for node in nodes]
        self._probed = {channels[node]: node for node in nodes if homes.count(channels[node]) == 1}
        self._probed[channels[STIMULUS]] = STIMULUS

    def tour(self, modes: Sequence[Mode]) -> Iterator[tuple[Placement, Mode]]:
        """Every placement in every mode, with one change from each step to the next."""
        placements = sorted(self.placements, key=lambda each: each is not self.placement)
        for placement in placements:
            for mode in sorted(modes, key=lambda each: each != self.mode):
                yield placement, mode

    def needs_hands(self, mode: Mode) -> bool:
        return mode != self.mode and self._rack.station.fixture.switch == MANUAL

    def select(self, mode: Mode) -> None:
        switch, relays = self._rack.switch, self._rack.station.fixture.relays
        before, self.mode = self.mode, None  # unknown, should this be interrupted
        if switch is None:
            self.ask(f"Wire the fixture for {mode}: {WIRING[mode]}.", [f"MODE {mode}"])
        else:
            wanted = set(relays[mode])
            closed = set(relays[before]) if before else set()
            suspect = closed if before else {relay for each in relays.values() for relay in each}
            switch.set_relays(closed=wanted - closed, opened=suspect - wanted)
        self.mode = mode

    def place(self, placement: Placement) -> None:
        self.move_probes({channel: node for node, channel in placement.items()})
        self.placement = placement

    def move_probes(self, places: dict[int, str]) -> None:
        moves = {n: node for n, node in places.items() if self._probed.get(n) != node}
        if moves:
            words = " and ".join(f"probe {n} on {node}" for n, node in moves.items())
            self.ask(f"Put {words}.", [f"PROB{n} {node}" for n, node in moves.items()])
            self._probed |= moves

    def ask(self, request: str, virtual_commands: list[str]) -> None:
        self._rack.have_done(virtual_commands, lambda: self._prompt(request))

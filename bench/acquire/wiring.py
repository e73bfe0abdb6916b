"""The fixture's mode and the probes' places, changed by relay or by asking the operator."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from bench.acquire.fixtures import fixture_kind
from bench.acquire.instruments import StationInstruments
from bench.config.station import Station
from bench.model.board import STIMULUS, Board
from bench.model.drives import fewest_drives, weighing_drives
from bench.model.errors import InputError
from bench.model.mode import Mode

Placement = dict[str, int]  # the nodes that are probed at once, with their channels

GENERATOR_OFF = "Turn the generator's output off."
_NO_PROBE = 0


class Route(NamedTuple):
    """The fixture's mode in which some nodes' gains are measured."""

    mode: Mode
    nodes: list[str]
    filed_under: Mode  # in the response


class Stop(NamedTuple):
    placement: Placement
    route: Route


def routes_for(station: Station, board: Board, modes: Sequence[Mode]) -> list[Route]:
    """Each lead gets its differential gain from its own electrode, several at once if they can.

    Where the fixture cannot drive that electrode, the lead is left out.
    """
    check_wiring(station, board.nodes, modes)
    fixture, routes = station.fixture, []
    for mode in modes:
        drives = {mode: board.nodes}
        if mode == Mode.DIFFERENTIAL:
            drives = fewest_drives(board, board.nodes, fixture.offers, fixture.relays)
        routes += [Route(drive, nodes, mode) for drive, nodes in drives.items()]
    return routes


def with_weighing(station: Station, board: Board, routes: Sequence[Route]) -> list[Route]:
    """Leads with further electrodes are also probed while each of those is driven."""
    driving = {r.mode: r.nodes for r in routes if r.filed_under == Mode.DIFFERENTIAL}
    added = weighing_drives(board, station.fixture.offers, driving) if driving else {}
    return (
        [
            *(
                Route(mode, [*driving.get(mode, ()), *added.get(mode, ())], Mode.DIFFERENTIAL)
                for mode in driving | added
            ),
            *(route for route in routes if route.filed_under != Mode.DIFFERENTIAL),
        ]
        if added
        else list(routes)
    )


def check_wiring(station: Station, nodes: Sequence[str], modes: Sequence[Mode]) -> None:
    """Refuse what this station cannot do, before any instrument is touched."""
    for node in nodes:
        if node in station.scope.channels or station.streamed([node]):
            continue
        if station.converter:
            raise InputError(
                f"Station {station.name}: converter.channels has no column for the board's {node}, "
                f"only for {', '.join(station.converter.channels)}. Add it there or under "
                "scope.channels, or take that stage out of the board file."
            )
        raise InputError(
            f"Station {station.name}: scope.channels has no channel for the board's {node}. "
            f"Add `{node} = 2`; nodes that share a channel are probed in turn."
        )
    for mode in modes:
        if not station.fixture.offers(mode):
            lack = fixture_kind(station.fixture).lacks_mode.format(f"{mode} ({mode.wiring})")
            raise InputError(f"Station {station.name}: {lack}")


def check_rate(
    station: Station, nodes: Sequence[str], frequencies_hz: Sequence[float], are_tones: bool = False
) -> None:
    """Refuse what the converter would alias. A tone may stand a little above its frequency."""
    if not (station.converter and (streamed := station.streamed(nodes))):
        return
    highest_hz = station.converter.highest_hz
    if too_high := [f for f in frequencies_hz if f > highest_hz * (1.05 if are_tones else 1)]:
        raise InputError(
            f"Station {station.name} reads {streamed[0]} at {station.converter.rate_hz:g} samples "
            f"a second, which carry at most {highest_hz:g} Hz, and {min(too_high):g} Hz is asked "
            "for. Lower the board's frequencies and limits, or put that node on a scope."
        )


class Wiring:
    def __init__(
        self,
        instruments: StationInstruments,
        nodes: Sequence[str],
        prompt: Callable[[str], None],
        board: Board | None = None,
    ) -> None:
        self._instruments = instruments
        self._prompt = prompt
        self._fixture, self._scope = instruments.fixture, instruments.station.scope
        self._probe_relays = instruments.station.fixture.probe_relays
        self.mode: Mode | None = None
        channels = self._scope.channels
        self.placements: list[Placement] = []
        self._streamed = instruments.station.streamed(nodes)
        for node in (node for node in nodes if node not in self._streamed):
            free = [each for each in self.placements if channels[node] not in each.values()]
            if not free:
                free = [{}]
                self.placements.append(free[0])
            free[0][node] = channels[node]
        if self._streamed:  # these need no probe, and have a record of their own
            self.placements.append(dict.fromkeys(self._streamed, _NO_PROBE))
        self.placement = self.placements[0]
        # A probe that moves between nodes may have been left on any of them.
        self._probed = {
            channel: node
            for node, channel in channels.items()
            if len(self._scope.sharers(channel)) == 1 and node not in self._probe_relays
        }
        self._titles = {stage.node: stage.title for stage in board.stages} if board else {}
        self._is_dialled = instruments.station.generator.is_manual
        self._asked = self._expected = 0
        # Those that never move. The first request says where they go.
        self._unnamed_probes = [
            (channel, node)
            for channel, node in sorted(self._probed.items())
            if board and node in (STIMULUS, *nodes)
        ]

    def stops(self, routes: Sequence[Route]) -> list[Stop]:
        """Each placement of the probes, with the part of each route that they then reach.

        There is one change from each stop to the next, and the operator's come least often.
        """
        stops: list[Stop] = []

        def placements() -> list[Placement]:
            present = stops[-1].placement if stops else self.placement
            return sorted(self.placements, key=lambda each: each is not present)

        def in_turn() -> list[Route]:
            first = self._fixture.first_mode or (stops[-1].route.mode if stops else self.mode)
            return sorted(routes, key=lambda route: route.mode != first)

        moving = [node for each in self.placements[1:] for node in _places(each).values()]
        if all(node in self._probe_relays for node in moving):
            steps = ((placement, route) for route in in_turn() for placement in placements())
        else:
            steps = ((placement, route) for placement in placements() for route in in_turn())
        for placement, route in steps:
            if probed := [node for node in placement if node in route.nodes]:
                stops.append(Stop(placement, route._replace(nodes=probed)))
        return stops

    def tour(self, routes: Sequence[Route]) -> Iterator[Route]:
        """Put the probes on each stop's nodes, and give its route."""
        stops = self.stops(routes)
        self.expect(stops, anew=True)
        for placement, route in stops:
            self.place(placement)
            yield route

    def expect(self, stops: Sequence[Stop], anew: bool = False) -> None:
        """Count the requests that these stops will take, so that each can say "2 of 5"."""
        mode, probed, count = self.mode, dict(self._probed), 0
        for placement, route in stops:
            moves = {n: node for n, node in _places(placement).items() if probed.get(n) != node}
            count += any(node not in self._probe_relays for node in moves.values())
            count += route.mode != mode and (self._fixture.needs_operator or self._is_dialled)
            mode, probed = route.mode, probed | moves
        self._asked = 0 if anew else self._asked
        self._expected = self._asked + count

    def visits(self, route: Route) -> int:
        """How often the probes must be placed to reach all of a route's nodes."""
        return sum(not placement.keys().isdisjoint(route.nodes) for placement in self.placements)

    def select(self, mode: Mode) -> None:
        before, self.mode = self.mode, None  # unknown, should this be interrupted
        if self._is_dialled and not self._fixture.needs_operator:
            self._ask_to_rewire("", [])  # one mode's level must never reach the other's path
        self._fixture.select(mode, before, self._ask_to_rewire)
        self.mode = mode

    def place(self, placement: Placement) -> None:
        self.move_probes(_places(placement))
        self.placement = placement

    def move_probes(self, places: dict[int, str]) -> None:
        """Those that have no relays are moved in one request to the operator."""
        moves = {n: node for n, node in places.items() if self._probed.get(n) != node}
        relays, by_hand = self._probe_relays, {}
        for channel, node in moves.items():
            before = relays.get(self._probed.pop(channel, ""))
            if node in relays:
                self._fixture.close_relays(
                    relays[node], before, map(relays.__getitem__, self._scope.sharers(channel))
                )
            else:
                by_hand[channel] = node
        if by_hand:
            words = " and ".join(f"probe {n} on {self.named(node)}" for n, node in by_hand.items())
            commands = [f"PROB{n} {node}" for n, node in by_hand.items()]
            self._ask_in_turn(f"Put {words}.", commands)
        self._probed |= moves

    def ask(self, request: str, virtual_commands: list[str]) -> None:
        self._instruments.have_done(virtual_commands, lambda: self._prompt(request))

    def named(self, node: str) -> str:
        """A probe's place, in words."""
        if node == STIMULUS:
            has_divider = self._instruments.station.fixture.divider > 1
            return "the generator's output" + (", before the divider" if has_divider else "")
        return f"{node} ({self._titles[node]})" if self._titles.get(node) else node

    def _ask_to_rewire(self, request: str, virtual_commands: list[str]) -> None:
        if self._is_dialled:
            request = f"{GENERATOR_OFF} {request}".strip()
            virtual_commands = ["DIAL 0,0,0", *virtual_commands]
        self._ask_in_turn(request, virtual_commands)

    def _ask_in_turn(self, request: str, virtual_commands: list[str]) -> None:
        if self._unnamed_probes:
            places = "; ".join(f"probe {n} on {self.named(at)}" for n, at in self._unnamed_probes)
            request, self._unnamed_probes = f"{request} Keep {places}.", []
        self._asked += 1
        if self._expected > 1 and self._asked <= self._expected:
            request = f"Step {self._asked} of {self._expected}: {request}"
        self.ask(request, virtual_commands)


def _places(placement: Placement) -> dict[int, str]:
    return {channel: node for node, channel in placement.items() if channel != _NO_PROBE}

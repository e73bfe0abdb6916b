"""The fixture's relay contacts, which a virtual relay board moves."""

from collections.abc import Collection, Mapping, Sequence

from bench.model.mode import MOST_ELECTRODES, Mode
from bench.station.virtual.fixture import fixture_node
from bench.station.virtual.rig import Rig

Patterns = Mapping[str, Collection[int]]  # the relays that are closed for each choice


class FixtureContacts:
    """Turns the set of closed relays into the fixture's mode and the probes' places."""

    def __init__(
        self,
        rig: Rig,
        relays: Patterns,
        probe_relays: Mapping[int, Patterns] | None = None,
        selector: Sequence[int] = (),
    ) -> None:
        self.closed: set[int] = set()
        self.stuck: set[int] = set()
        self._rig = rig
        self._relays, self._selector = relays, selector
        self._probe_relays = probe_relays or {}  # by scope channel

    def move(self, relay: int, closed: bool) -> None:
        if relay in self.stuck:
            return
        self.closed = self.closed | {relay} if closed else self.closed - {relay}
        if mode := self._chosen(self._relays):
            self._rig.change(mode=self._selected(Mode(mode)))
        for channel, patterns in self._probe_relays.items():
            if any(relay in each for each in patterns.values()):
                self._rig.probes[channel] = fixture_node(self._chosen(patterns))

    def _selected(self, mode: Mode) -> Mode:
        if not self._selector:
            return mode
        numbers = [n for n, relay in enumerate(self._selector, start=1) if relay in self.closed]
        if not numbers and mode.is_divided:  # the signal ends at an open contact
            return Mode.electrode(MOST_ELECTRODES + 1)
        return mode.on(numbers or [1])

    def _chosen(self, patterns: Patterns) -> str:
        """Of the choices whose relays are all closed, the last listed overrides the others."""
        return ["", *(name for name, needed in patterns.items() if self.closed >= set(needed))][-1]

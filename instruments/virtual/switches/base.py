"""The contacts that every virtual relay board moves."""

from collections.abc import Collection, Mapping

from instruments.virtual.rig import Rig


class Contacts:
    """Turns the set of closed relays into the fixture's mode."""

    def __init__(self, rig: Rig, relays: Mapping[str, Collection[int]]) -> None:
        self.closed: set[int] = set()
        self.stuck: set[int] = set()
        self._rig = rig
        self._relays = relays

    def move(self, relay: int, closed: bool) -> None:
        if relay in self.stuck:
            return
        self.closed = self.closed | {relay} if closed else self.closed - {relay}
        # Of the modes whose relays are all closed, the last listed overrides the others.
        modes = [mode for mode, needed in self._relays.items() if self.closed >= set(needed)]
        if modes:
            self._rig.change(mode=modes[-1])

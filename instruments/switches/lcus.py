"""LCUS USB relay boards (CH340, 9600 baud). They do not answer, so nothing can be read back."""

from collections.abc import Collection

from instruments.switches.base import SwitchDriver

_START = 0xA0
_PAUSE_S = 0.015  # lets the board take each frame alone
_BOUNCE_S = 0.015


class Lcus(SwitchDriver):
    name = "lcus"
    relay_numbers = range(1, 33)
    # Nothing but a frame from us closes a relay, while a loss of power opens them all.
    _known_open: frozenset[int] = frozenset()

    def set_relays(self, closed: Collection[int], opened: Collection[int]) -> None:
        self._known_open -= set(closed)
        to_open = set(opened) - self._known_open
        for state, relays in ((0, to_open), (1, closed)):
            for relay in sorted(relays):
                frame = [_START, relay, state]
                self.link.write_bytes(bytes([*frame, sum(frame) % 256]))
                self.clock.sleep(_PAUSE_S)
        self.clock.sleep(_BOUNCE_S * bool(to_open or closed))
        self._known_open |= set(opened)

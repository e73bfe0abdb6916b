"""LCUS USB relay boards (CH340, 9600 baud). They do not answer, so nothing can be read back."""

from collections.abc import Collection

from instruments.driver import Driver

_START = 0xA0
_PAUSE_S = 0.03  # lets the board take each frame alone, and its contacts stop bouncing


class Lcus(Driver):
    name = "lcus"
    role = "switch"

    def set_relays(self, closed: Collection[int], opened: Collection[int]) -> None:
        for state, relays in ((0, opened), (1, closed)):
            for relay in sorted(relays):
                frame = [_START, relay, state]
                self.link.write_bytes(bytes([*frame, sum(frame) % 256]))
                self.clock.sleep(_PAUSE_S)

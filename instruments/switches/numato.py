"""Numato USB relay boards: a serial console that echoes each command and ends with a prompt."""

from collections.abc import Collection

from instruments.errors import InstrumentError
from instruments.switches.base import SwitchDriver

_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUV"
_BOUNCE_S = 0.015


class Numato(SwitchDriver):
    name = "numato"
    relay_numbers = range(len(_DIGITS))

    def set_relays(self, closed: Collection[int], opened: Collection[int]) -> None:
        for state, relays in (("off", opened), ("on", closed)):
            for relay in sorted(relays):
                self._move(relay, state)
            self.clock.sleep(_BOUNCE_S * bool(relays))

    def _move(self, relay: int, state: str) -> None:
        for _ in range(3):
            self._say(f"relay {state} {_DIGITS[relay]}")
            reply = self._say(f"relay read {_DIGITS[relay]}")
            if reply[-1:] == [state]:
                return
        raise InstrumentError(
            f"The Numato board did not turn relay {relay} {state}: it answers {' '.join(reply)!r}. "
            "Check that the board has this relay; they are numbered from 0."
        )

    def _say(self, command: str) -> list[str]:
        """The words of the echo and of any answer."""
        return self.link.query_until(f"{command}\r".encode(), b">").strip(">").lower().split()

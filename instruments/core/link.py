"""One open device, which the drivers of all its roles share."""

from typing import ClassVar

from instruments.clock import Clock
from instruments.roles import Identity
from instruments.transcript import Entry, Kind, Transcript


class BaseLink:
    """A subclass keeps whatever reaches the device: a vendor's handle, or a serial port."""

    scheme: ClassVar[str] = ""  # in lower case; a station file's resource is "scheme:address"
    needs_address: ClassVar[bool] = True  # if not, a station file may leave the resource out

    open_call_count = 0  # a scope's generator may be called while the scope waits

    def __init__(self, label: str, clock: Clock, transcript: Transcript) -> None:
        self.label = label
        self.clock = clock
        self._transcript = transcript

    def open(self, address: str, timeout_s: float) -> None:
        """Take hold of the device. If this raises, `close` is not called."""

    def identify(self) -> Identity:
        return Identity("", self.scheme)

    def close(self) -> None:
        """Let go of the device."""

    def note(self, kind: Kind, data: bytes) -> None:
        """Add an entry to the transcript."""
        self._transcript.entries.append(Entry(self.clock.now_s(), self.label, kind, data))

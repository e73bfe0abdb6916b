"""An Arduino that restarts when its port is opened, says hello, and prints its counts."""

import numpy as np

from instruments.virtual.converters.base import VirtualConverter

_RESTART_S = 1.6
_BANNER = b"23\r\n\xfe\x00ECG monitor v1.2\r\nSampling at 115200 baud, 1 line a sample\r\n"


class VirtualSketch(VirtualConverter):
    name = "serial_text"
    is_lead_off = False
    _unsent = b""

    def connected(self) -> "VirtualSketch":
        self.stream_from(self.clock.now_s() + _RESTART_S)
        self._unsent = _BANNER
        return self

    def message_length(self, received: bytes) -> int:
        return len(received)

    def execute(self, message: bytes) -> bytes:
        return b""

    def encode(self, counts: np.ndarray) -> bytes:
        if self.is_lead_off:
            return b"!\r\n"
        labelled = (f"ch{number}:{count}" for number, count in enumerate(counts, start=1))
        return f"{','.join(labelled) if len(counts) > 1 else counts[0]}\r\n".encode()

    def due(self) -> bytes:
        """A block ends in the middle of a line."""
        if not (new := super().due()):
            return b""
        text, self._unsent = self._unsent + new[:-3], new[-3:]
        return text

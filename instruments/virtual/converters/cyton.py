"""An OpenBCI Cyton behind its dongle: packets of 33 bytes, between the commands b and s."""

import numpy as np

from instruments.virtual.converters.base import ConverterSetup, VirtualConverter

CHANNELS = 8
# The ADS1299's converter. The board under test stands for its amplifier, whose gain of 24 makes
# this noise 1 µVpp at the electrodes.
ADS1299 = ConverterSetup(
    "brainflow", 250.0, 24, 9.0, is_signed=True, noise_vrms=24e-6 / 6.6, sinc_order=3
)


class VirtualCyton(VirtualConverter):
    name = "brainflow"
    _counter = 0

    def message_length(self, received: bytes) -> int:
        return min(len(received), 1)

    def execute(self, message: bytes) -> bytes:
        if message in (b"b", b"s", b"v"):
            self.stream_from(self.clock.now_s() if message == b"b" else None)
        if message == b"v":
            return b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n$$$"
        return b"updating channel settings to default$$$" if message == b"d" else b""

    def encode(self, counts: np.ndarray) -> bytes:
        self._counter = (self._counter + 1) % 256
        samples = b"".join(int(count).to_bytes(3, "big", signed=True) for count in counts)
        return bytes([0xA0, self._counter]) + samples.ljust(3 * CHANNELS + 6, b"\0") + b"\xc0"

"""A board's own converter: its clock, its filter, its noise and its steps."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from instruments.roles import Floats
from instruments.virtual.device import Device
from instruments.virtual.dut import DeviceUnderTest

Inputs = Callable[[float, float, int], Floats]  # from a time, at an interval, this many: by column

_BLOCK_S = 0.05  # samples reach the computer in blocks, as over USB
_LATENCY_S = 0.035
_BUFFERED_S = 1.5  # what is older has been lost to a full buffer
_OVERSAMPLING = 32


@dataclass(frozen=True)
class ConverterSetup:
    driver: str = "serial_text"
    rate_hz: float = 1000.0  # nominal
    bits: int = 12
    span_v: float = 10.0  # from its lowest count to its highest
    is_signed: bool = False
    clock_error: float = 0.0  # the share by which it runs fast
    noise_vrms: float = 0.0  # at its input
    sinc_order: int = 0  # 3 for a sigma-delta converter such as the ADS1299
    jitter_s: float = 0.0  # rms
    lost_share: float = 0.0  # of its samples never arrive

    @property
    def volts_per_count(self) -> float:
        return self.span_v / ((1 << self.bits) - (2 if self.is_signed else 0))


class VirtualConverter(Device):
    """It sends without being asked, so the server asks it for what is `due`."""

    def __init__(
        self, dut: DeviceUnderTest, inputs: Inputs, setup: ConverterSetup, zero_count: float
    ) -> None:
        super().__init__(dut)
        self.setup, self._inputs, self._zero_count = setup, inputs, zero_count
        self._interval_s = 1 / (setup.rate_hz * (1 + setup.clock_error))
        self._steps = _OVERSAMPLING if setup.sinc_order or setup.jitter_s else 1
        self._next_s: float | None = None  # None while it is not streaming
        self._history_v: Floats | None = None

    @abstractmethod
    def encode(self, counts: np.ndarray) -> bytes:
        """One sample of every channel."""

    def connected(self) -> "VirtualConverter":
        return self

    def stream_from(self, time_s: float | None) -> None:
        self._next_s, self._history_v = time_s, None

    def due(self) -> bytes:
        count, sent = max(round(_BLOCK_S / self._interval_s), 4), []
        block_s, random = count * self._interval_s, self.dut.random
        last_start_s = self.clock.now_s() - _LATENCY_S - block_s
        if self._next_s is not None and last_start_s - self._next_s > _BUFFERED_S:
            self.stream_from(last_start_s - block_s)
        while self._next_s is not None and self._next_s < last_start_s:
            for counts in self._counts(self._volts(self._next_s, count)).T:
                encoded = self.encode(counts)
                sent.append(encoded if random.random() >= self.setup.lost_share else b"")
            self._next_s += block_s
        return b"".join(sent)

    def _volts(self, start_s: float, count: int) -> Floats:
        steps, setup = self._steps, self.setup
        fine_v = self._inputs(start_s, self._interval_s / steps, count * steps)
        if steps == 1:
            return fine_v
        kept = (setup.sinc_order + 2) * steps
        history_v = fine_v[:, :1].repeat(kept, 1) if self._history_v is None else self._history_v
        fine_v = np.hstack([history_v, fine_v])
        self._history_v = fine_v[:, -kept:]
        for _ in range(setup.sinc_order):  # each is a mean over one sample's time
            sums_v = np.cumsum(fine_v, axis=1)
            fine_v = (sums_v[:, steps:] - sums_v[:, :-steps]) / steps
        late = self.dut.random.normal(0, setup.jitter_s / self._interval_s, count).clip(-0.95, 0.95)
        places = steps * (np.arange(count) + 1 + late)
        before, share = places.astype(int), places % 1
        return np.asarray(fine_v[:, before] * (1 - share) + fine_v[:, before + 1] * share)

    def _counts(self, volts: Floats) -> np.ndarray:
        setup = self.setup
        volts = volts + self.dut.random.normal(0, setup.noise_vrms, volts.shape)
        lowest = -(2 ** (setup.bits - 1)) if setup.is_signed else 0
        counts = np.rint(volts / setup.volts_per_count + self._zero_count)
        return np.asarray(counts.clip(lowest, lowest + 2**setup.bits - 1).astype(int))

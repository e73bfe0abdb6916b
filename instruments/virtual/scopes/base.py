"""The front end and the acquisition cycle that every virtual scope has."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from instruments.roles import Floats
from instruments.virtual.device import ScpiDevice, ScpiError
from instruments.virtual.fixture import STIMULUS
from instruments.virtual.rig import Rig

_AC_CORNER_HZ = 5.0


@dataclass
class Channel:
    """Volts are those at the BNC socket; a twin multiplies by `probe` for its replies."""

    shown: bool = False
    coupling: str = "DC"
    probe: float = 10.0
    scale_v: float = 0.1
    centre_v: float = 0.0
    inverted: bool = False


@dataclass(frozen=True)
class Record:
    interval_s: float
    channels: dict[int, Channel]  # as they were set when it was taken
    divisions: dict[int, Floats]  # above the middle of the screen; not yet quantised or clipped


class Sweep(Enum):
    STOPPED = auto()
    RUNNING = auto()  # free running, or rolling
    FILLING = auto()  # single: the pre-trigger half is not yet full
    WAITING = auto()
    TRIGGERED = auto()


class VirtualScope(ScpiDevice):
    channel_count = 4
    range_change_s = 0.100
    stale_status_s = 0.015  # for this long after arming, the status still reads "stopped"
    noise_divisions = 0.02  # rms; half a step of an 8-bit converter
    noise_floor_v = 1e-4

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self.channels = {n: Channel(shown=n == 1) for n in range(1, self.channel_count + 1)}
        self.gain_error = 0.0  # each range of each channel is off by up to this fraction
        self.rolling = False
        self.trigger_channel = 1
        self.trigger_level_v = 0.0
        self._gain_seed = int(rig.random.integers(1 << 32))
        self._running = True
        self._armed_s: float | None = None
        self._trigger_s = math.inf
        self._record: Record | None = None

    @abstractmethod
    def record_shape(self) -> tuple[float, int]:
        """The sample interval and the number of points, at the present settings."""

    def channel(self, number: int) -> Channel:
        if number not in self.channels:
            raise ScpiError(-114, "Header suffix out of range")
        return self.channels[number]

    def set_vertical(self, number: int, scale_v: float, centre_v: float) -> None:
        channel = self.channel(number)
        if (scale_v, centre_v) != (channel.scale_v, channel.centre_v):
            channel.scale_v, channel.centre_v = scale_v, centre_v
            self.clock.sleep(self.range_change_s)

    def run(self) -> None:
        self._running, self._armed_s = True, None

    def stop(self) -> None:
        if self.sweep() is Sweep.RUNNING:
            self._acquire(self.clock.now_s() - self._duration_s())
        self._running, self._armed_s = False, None

    def arm(self) -> None:
        self.sweep()
        self._running = self.rolling  # a rolling scope has no trigger, so it never finishes
        self._armed_s = None if self.rolling else self.clock.now_s()
        self._trigger_s = self.clock.now_s() + self._duration_s() / 2 + self._wait_for_edge_s()

    def force_trigger(self) -> None:
        if self.sweep() is Sweep.WAITING:
            self._trigger_s = self.clock.now_s()

    def sweep(self) -> Sweep:
        if self._armed_s is None:
            return Sweep.RUNNING if self._running else Sweep.STOPPED
        now_s, half_s = self.clock.now_s(), self._duration_s() / 2
        if now_s < self._armed_s + self.stale_status_s:
            return Sweep.STOPPED
        if now_s < self._trigger_s:
            return Sweep.FILLING if now_s < self._armed_s + half_s else Sweep.WAITING
        if now_s < self._trigger_s + half_s:
            return Sweep.TRIGGERED
        self._armed_s = None
        self._acquire(self._trigger_s - half_s)
        return Sweep.STOPPED

    def record(self) -> Record | None:
        """The last finished record, however old it is."""
        if self.sweep() is Sweep.RUNNING:
            self._acquire(self.clock.now_s() - self._duration_s())
        return self._record

    def _duration_s(self) -> float:
        interval_s, points = self.record_shape()
        return interval_s * points

    def _wait_for_edge_s(self) -> float:
        signal = self.rig.setting.signal
        crosses = abs(self.trigger_level_v - signal.offset_v) < abs(signal.peak_v)
        if crosses and self.rig.probes.get(self.trigger_channel) == STIMULUS:
            return self.rig.random.uniform(0, 1 / signal.frequency_hz)
        return math.inf

    def _acquire(self, start_s: float) -> None:
        interval_s, points = self.record_shape()
        shown = {n: replace(channel) for n, channel in self.channels.items() if channel.shown}
        volts = self.rig.sample(list(shown), start_s, interval_s, points) if shown else ()
        divisions = {
            number: self._condition(number, trace, interval_s)
            for number, trace in zip(shown, volts, strict=True)
        }
        self._record = Record(interval_s, shown, divisions)

    def _condition(self, number: int, volts: Floats, interval_s: float) -> Floats:
        channel = self.channels[number]
        if channel.coupling == "AC":
            laplace = 1j * np.fft.rfftfreq(len(volts), interval_s) / _AC_CORNER_HZ
            volts = np.fft.irfft(np.fft.rfft(volts) * laplace / (1 + laplace), len(volts))
        volts = volts * (channel.coupling != "GND") * (-1 if channel.inverted else 1)
        this_range = np.random.default_rng([self._gain_seed, number, round(channel.scale_v * 1e6)])
        gain = 1 + self.gain_error * this_range.uniform(-1, 1)
        noise = math.hypot(self.noise_divisions, self.noise_floor_v / channel.scale_v)
        divisions = gain * (volts - channel.centre_v) / channel.scale_v
        return divisions + self.rig.random.normal(0, noise, len(volts))


def nearest_step(value: float, digits: tuple[float, ...] = (1, 2, 5)) -> float:
    """Where a detented knob lands."""
    detents = [float(f"{digit}e{power}") for power in range(-10, 4) for digit in digits]
    return min(detents, key=lambda detent: abs(math.log(detent / max(value, 1e-12))))


def clamp(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)

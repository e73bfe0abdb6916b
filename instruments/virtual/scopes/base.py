"""The front end and the acquisition cycle that every virtual scope has."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import ClassVar

import numpy as np

from instruments.roles import Floats
from instruments.virtual.device import ScpiDevice, ScpiError, command, number
from instruments.virtual.dut import DeviceUnderTest
from instruments.virtual.scopes.settings import Setting, short_form

LINE = 0  # as a trigger channel: the mains

_AC_CORNER_HZ = 5.0
_PROBE_S = 108e-6  # 9 MΩ beside 12 pF
_UNTRIGGERED_AVERAGE = 0.25  # what is left of a signal when sweeps of any phase are averaged


@dataclass
class Channel:
    """Volts are those at the BNC socket, but for the `tip_` ones, which a client sees."""

    shown: bool = False
    coupling: str = "DC"
    probe: float = 10.0
    scale_v: float = 0.1
    centre_v: float = 0.0
    position_divisions: float = 0.0
    inverted: bool = False
    impedance_ohm: float = 1e6
    bandwidth_limited: bool = False
    vernier: bool = False

    @property
    def tip_scale_v(self) -> float:
        return self.scale_v * self.probe

    @property
    def tip_centre_v(self) -> float:
        return self.centre_v * self.probe

    @property
    def tip_offset_v(self) -> float:
        """Rigol and Siglent add their offset to the signal."""
        return 0 - self.tip_centre_v


@dataclass(frozen=True)
class Acquisition:
    interval_s: float
    channels: dict[int, Channel]  # as they were set when it was taken
    divisions: dict[int, Floats]  # above the middle of the screen; not yet quantised or clipped


class Sweep(Enum):
    STOPPED = auto()
    RUNNING = auto()  # free running, or rolling
    FILLING = auto()  # single: the part before the trigger is not yet full
    WAITING = auto()
    TRIGGERED = auto()


class VirtualScope(ScpiDevice):
    settings: ClassVar[tuple[Setting, ...]] = ()  # in addition to those of its bases
    channel_count = 4
    scale_limits_v = (1e-3, 10.0)
    offset_limits_v: ClassVar[dict[float, float]]  # up to this scale: ± limit
    timebase_limits_s = (5e-9, 50.0)
    timebase_digits: tuple[float, ...] = (1, 2, 5)  # none if any value is taken
    switch_replies = ("0", "1")
    range_change_s = 0.100
    stale_status_s = 0.015  # for this long after arming, the status still reads "stopped"
    noise_divisions = 0.02  # rms; half a step of an 8-bit converter
    noise_floor_v = 1e-4

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for setting in vars(cls).get("settings", ()):
            for name, handler in setting.handlers().items():
                setattr(cls, name, handler)

    def __init__(self, dut: DeviceUnderTest) -> None:
        super().__init__(dut)
        self.gain_error = 0.0  # each range of each channel is off by up to this fraction
        self.nonlinearity_steps = 0.0  # the most by which a channel's converter is off its line
        self.skew_s = 0.0  # each channel is early or late by up to this
        self.crosstalk = 0.0  # up to this share of each channel's deflection is in each other one
        self.tenfold_probes: dict[int, float] = {}  # by channel: how far each overshoots a step
        self._gain_seed = int(dut.random.integers(1 << 32))
        self.reset()

    @command("*RST")
    def reset(self) -> None:
        self.channels = {n: Channel(shown=n == 1) for n in range(1, self.channel_count + 1)}
        self.timebase_s, self.delay_s = 1e-6, 0.0
        self.rolling = self.zoomed = self.xy = self.segmented = False
        self.acquisition = "NORM"
        self.trigger_kind, self.trigger_sweep, self.trigger_rises = "EDGE", "AUTO", True
        self.trigger_channel, self.trigger_level_v, self.holdoff_s = 1, 0.0, 1e-7
        self.source = 1  # of the next transfer
        self._running = True
        self._sweep_began_s = self.clock.now_s()  # of a scope that runs free
        self._unsolved_s: float | None = None  # the start of a record that nobody has read yet
        self._armed_s: float | None = None
        self._ready_s = self._trigger_s = math.inf
        self._last_trigger_s = -math.inf
        self._record: Acquisition | None = None

    @abstractmethod
    def record_shape(self) -> tuple[float, int]:
        """The sample interval and the number of points, at the present settings."""

    def parse_number(self, text: str) -> float:
        value = number(text)
        if not math.isfinite(value):
            raise ScpiError(-222, "Data out of range")
        return value

    def spell_number(self, value: float) -> str:
        return f"{value:e}"

    def spell_keyword(self, spelling: str) -> str:
        return short_form(spelling)

    def is_rolling(self) -> bool:
        return self.rolling

    def channel(self, number: int) -> Channel:
        if number not in self.channels:
            raise ScpiError(-114, "Header suffix out of range")
        return self.channels[number]

    def set_source(self, number: int) -> None:
        self.channel(number)
        self.source = number

    def set_tip_scale_v(self, number: int, tip_v: float) -> None:
        channel = self.channel(number)
        scale_v = clamp(tip_v / channel.probe, *self.scale_limits_v)
        self.set_vertical(number, self.detent(channel, scale_v), channel.centre_v)

    def detent(self, channel: Channel, scale_v: float) -> float:
        return scale_v if channel.vernier else nearest_step(scale_v)

    def set_tip_centre_v(self, number: int, tip_v: float) -> None:
        channel = self.channel(number)
        self.set_vertical(number, channel.scale_v, tip_v / channel.probe)

    def set_tip_offset_v(self, number: int, tip_v: float) -> None:
        self.set_tip_centre_v(number, -tip_v)

    def set_vertical(self, number: int, scale_v: float, centre_v: float) -> None:
        channel = self.channel(number)
        limit_v = next(v for top_v, v in self.offset_limits_v.items() if scale_v < 1.001 * top_v)
        centre_v = clamp(centre_v, -limit_v, limit_v)
        if (scale_v, centre_v) != (channel.scale_v, channel.centre_v):
            channel.scale_v, channel.centre_v = scale_v, centre_v
            self.change_range()

    def set_timebase_s(self, timebase_s: float) -> None:
        timebase_s = clamp(timebase_s, *self.timebase_limits_s)
        if self.timebase_digits:
            timebase_s = nearest_step(timebase_s, self.timebase_digits)
        if timebase_s != self.timebase_s:
            self.timebase_s = timebase_s
            self.change_range()

    def change_range(self) -> None:
        self._sweep_began_s = self.be_busy(self.range_change_s)

    def run(self) -> None:
        if self.sweep() is not Sweep.RUNNING:
            self._sweep_began_s = self.clock.now_s()
        self._running, self._armed_s = True, None

    def stop(self) -> None:
        if self.sweep() is Sweep.RUNNING:
            self._note_free_sweep()
        self._running, self._armed_s = False, None

    def arm(self) -> None:
        self.sweep()
        # A rolling scope has no trigger, and a segmented one wants many: neither finishes.
        self._running = self.is_rolling() or self.segmented
        now_s = self.clock.now_s()
        self._armed_s = None if self._running else now_s
        self._ready_s = max(now_s + self._lead_s(), self._last_trigger_s + self.holdoff_s)
        self._trigger_s = self._ready_s + self.wait_for_edge_s()

    def force_trigger(self) -> None:
        if self.sweep() is Sweep.WAITING:
            self._trigger_s = self.clock.now_s()

    def sweep(self) -> Sweep:
        if self._armed_s is None:
            return Sweep.RUNNING if self._running else Sweep.STOPPED
        now_s = self.clock.now_s()
        if now_s < self._armed_s + self.stale_status_s:
            return Sweep.STOPPED
        if now_s < self._trigger_s:
            return Sweep.FILLING if now_s < self._ready_s else Sweep.WAITING
        start_s = self._trigger_s + self.delay_s - self.duration_s() / 2
        if now_s < start_s + self.duration_s():
            return Sweep.TRIGGERED
        self._armed_s, self._last_trigger_s = None, self._trigger_s
        self._acquire(start_s)
        return Sweep.STOPPED

    def was_ready_since(self, time_s: float) -> bool:
        return time_s < self._ready_s <= self.clock.now_s()

    def record(self) -> Acquisition | None:
        """The last finished record, however old it is."""
        if self.sweep() is Sweep.RUNNING:
            self._note_free_sweep()
        if self._unsolved_s is not None:
            self._acquire(self._unsolved_s)
        return self._record

    def clear_record(self) -> None:
        self._record = self._unsolved_s = None

    def codes(self, number: int, per_division: float, lowest: int, highest: int) -> Floats:
        """A channel of the last record, counted from the middle of the screen; empty if none."""
        record = self.record()
        divisions = record.divisions.get(number, np.empty(0)) if record else np.empty(0)
        steps = divisions * per_division
        if self.nonlinearity_steps and highest > lowest:
            codes = np.arange(lowest, highest + 1)
            steps += np.interp(steps, codes, self._converter_errors(number, len(codes)))
        return np.asarray(np.clip(np.rint(steps), lowest, highest))

    def _converter_errors(self, number: int, count: int) -> Floats:
        """Each code is a little wide or narrow, and that adds up between the two ends."""
        widths = np.random.default_rng([self._gain_seed, number, 1]).standard_normal(count)
        errors = np.cumsum(widths - widths.mean())
        return np.asarray(self.nonlinearity_steps * errors / abs(errors).max())

    def interval_s(self) -> float:
        """Of the last record; zero if there is none."""
        record = self.record()
        return record.interval_s if record else 0.0

    def duration_s(self) -> float:
        interval_s, points = self.record_shape()
        return interval_s * points

    def wait_for_edge_s(self) -> float:
        if self.trigger_kind != "EDGE":
            return math.inf
        if self.trigger_channel == LINE:
            return self.dut.random.uniform(0, 1 / self.dut.mains_hz)
        signal = self.dut.stimulus_at(self.trigger_channel)
        if signal and abs(self.trigger_level_v - signal.offset_v) < abs(signal.peak_v):
            return self.dut.random.uniform(0, 1 / signal.frequency_hz)
        return math.inf

    def _lead_s(self) -> float:
        return max(self.duration_s() / 2 - self.delay_s, 0)

    def _note_free_sweep(self) -> None:
        now_s = self.clock.now_s()
        if now_s - self._sweep_began_s >= self.duration_s():
            self._unsolved_s, self._sweep_began_s = now_s - self.duration_s(), now_s

    def _acquire(self, start_s: float) -> None:
        interval_s, points = self.record_shape()
        shown = {n: replace(channel) for n, channel in self.channels.items() if channel.shown}
        with self.clock.computing():
            volts = self.dut.sample(list(shown), start_s, interval_s, points) if shown else ()
        divisions = {
            number: self._condition(number, trace, interval_s)
            for number, trace in zip(shown, volts, strict=True)
        }
        if self.crosstalk:
            divisions = self._with_crosstalk(divisions)
        self._record, self._unsolved_s = Acquisition(interval_s, shown, divisions), None

    def _with_crosstalk(self, divisions: dict[int, Floats]) -> dict[int, Floats]:
        size = self.channel_count + 1
        shares = np.random.default_rng([self._gain_seed, 0]).uniform(-1, 1, (size, size))
        leaks = {n: self.crosstalk * np.clip(each, -5, 5) for n, each in divisions.items()}
        return {
            number: own + sum(shares[number, n] * leak for n, leak in leaks.items() if n != number)
            for number, own in divisions.items()
        }

    def _through_probe(self, number: int, volts: Floats, interval_s: float) -> Floats:
        if number not in self.tenfold_probes and not self.skew_s:
            return volts
        laplace = 2j * np.pi * np.fft.rfftfreq(len(volts), interval_s)
        late_s = self.skew_s * np.random.default_rng([self._gain_seed, number, 2]).uniform(-1, 1)
        response = np.exp(-laplace * late_s)
        if (overshoot := self.tenfold_probes.get(number)) is not None:
            response *= (1 + overshoot * laplace * _PROBE_S / (1 + laplace * _PROBE_S)) / 10
        # Without its ramp the record ends where it begins, and does not ring at its ends.
        ramp_v = np.linspace(volts[0], volts[-1], len(volts))
        passed_v = np.fft.irfft(np.fft.rfft(volts - ramp_v) * response, len(volts))
        return np.asarray(passed_v + ramp_v * response[0].real)

    def _condition(self, number: int, volts: Floats, interval_s: float) -> Floats:
        channel, volts = self.channels[number], self._through_probe(number, volts, interval_s)
        if channel.coupling == "AC":
            laplace = 1j * np.fft.rfftfreq(len(volts), interval_s) / _AC_CORNER_HZ
            volts = np.fft.irfft(np.fft.rfft(volts) * laplace / (1 + laplace), len(volts))
        if self.acquisition == "AVER":
            volts = volts.mean() + _UNTRIGGERED_AVERAGE * (volts - volts.mean())
        if channel.impedance_ohm == 50:
            volts = volts / 2  # at best, from a 50 Ω source
        volts = volts * (channel.coupling != "GND") * (-1 if channel.inverted else 1)
        this_range = np.random.default_rng([self._gain_seed, number, round(channel.scale_v * 1e6)])
        gain = 1 + self.gain_error * this_range.uniform(-1, 1)
        noise = math.hypot(self.noise_divisions, self.noise_floor_v / channel.scale_v)
        divisions = gain * (volts - channel.centre_v) / channel.scale_v + channel.position_divisions
        return divisions + self.dut.random.normal(0, noise, len(volts))


def nearest_step(value: float, digits: tuple[float, ...] = (1, 2, 5)) -> float:
    """Where a detented knob lands."""
    detents = [float(f"{digit}e{power}") for power in range(-10, 4) for digit in digits]
    return min(detents, key=lambda detent: abs(math.log(detent / max(value, 1e-12))))


def clamp(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)

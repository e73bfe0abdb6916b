"""What the engine may ask of an instrument, whatever its make. All values are in SI units."""

import hashlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Identity:
    """The four fields of a reply to `*IDN?`."""

    maker: str
    model: str
    serial: str = ""
    firmware: str = ""

    @classmethod
    def parse(cls, reply: str) -> "Identity":
        fields = [field.strip() for field in reply.split(",", 3)]
        return cls(*fields, *[""] * (4 - len(fields)))


class Instrument(Protocol):
    identity: Identity

    def close(self) -> None: ...


@dataclass(frozen=True)
class Sine:
    frequency_hz: float
    amplitude_vpp: float
    offset_v: float = 0.0


@dataclass(frozen=True)
class Level:
    """A constant voltage."""

    offset_v: float


@dataclass(frozen=True, eq=False)
class Shape:
    """One period of a waveform, from -1 to +1."""

    samples: Floats

    @cached_property
    def name(self) -> str:
        """Follows from the content, so a generator that lists the name holds these samples."""
        codes = np.round(self.samples * 2047).astype("<i2")
        return "AB" + hashlib.sha256(codes.tobytes()).hexdigest()[:8].upper()


@dataclass(frozen=True)
class Arbitrary:
    """A shape repeated `frequency_hz` times a second; -1 to +1 spans `amplitude_vpp`."""

    shape: Shape
    frequency_hz: float
    amplitude_vpp: float
    offset_v: float = 0.0


Waveform = Sine | Level | Arbitrary


@dataclass(frozen=True)
class GeneratorAbilities:
    """Levels are those into an open circuit."""

    min_amplitude_vpp: float
    max_amplitude_vpp: float
    max_peak_v: float
    min_frequency_hz: float
    max_frequency_hz: float
    arbitrary_points: int  # the length of Shape to send; 0 without an arbitrary waveform
    can_pair: bool = False  # it is a TwoChannelGenerator
    level_accuracy: float = 0.01  # ±, as its data sheet states it, beside ±1 mVpp
    upload_formats: int = 1  # where its firmware differs, each is tried as shapes are forgotten


class Generator(Instrument, Protocol):
    abilities: GeneratorAbilities

    def prepare(self) -> None:
        """Turn the output off, and undo whatever the last user left."""

    def play(self, waveform: Waveform) -> None:
        """Set the waveform and read it back. The output stays as it is."""

    def forget_shapes(self) -> None:
        """Upload the next shape again, even if the generator claims to hold it."""

    def set_output(self, on: bool, meanwhile: Callable[[], None] | None = None) -> None:
        """`meanwhile` is called while the output relay closes."""


class TwoChannelGenerator(Generator, Protocol):
    """One channel of a generator whose two channels can run in step."""

    def second_channel(self) -> "TwoChannelGenerator": ...

    def prepare_pair(self) -> None:
        """After `prepare`: set this channel's phase to zero, and end any coupling."""

    def set_inverted(self, inverted: bool) -> None:
        """Mirror the waveform about its offset."""

    def align(self) -> None:
        """Restart both channels at the same instant."""


@dataclass(frozen=True)
class Range:
    """A channel's vertical setting, at the probe tip."""

    scale_v: float  # per division
    centre_v: float = 0.0  # at the middle of the screen


@dataclass(frozen=True)
class ScopeAbilities:
    """Voltages are those at the BNC socket. Every supported screen is 8 divisions high."""

    channel_count: int
    scales_v: tuple[float, ...]  # ascending
    offset_limits_v: tuple[tuple[float, float], ...]  # (from this scale up, ± limit)
    gain_accuracies: tuple[tuple[float, float], ...]  # (from this scale up, ± fraction)
    longest_record_s: float

    def offset_limit_v(self, scale_v: float) -> float:
        return _look_up(self.offset_limits_v, scale_v)

    def gain_accuracy(self, scale_v: float) -> float:
        return _look_up(self.gain_accuracies, scale_v)


def _look_up(steps: tuple[tuple[float, float], ...], scale_v: float) -> float:
    return [value for start_v, value in steps if start_v <= scale_v * 1.001][-1]


@dataclass(frozen=True)
class Trace:
    """One channel's samples."""

    volts: Floats
    step_v: float  # between neighbouring converter levels
    clipped: bool
    range: Range


@dataclass(frozen=True)
class Capture:
    """Channels that were sampled at the same instants."""

    interval_s: float
    traces: Mapping[int, Trace]


class Scope(Instrument, Protocol):
    abilities: ScopeAbilities

    def prepare(self, probes: Mapping[int, float]) -> None:
        """Show these channels, DC coupled, with these probe factors; hide the others."""

    def set_range(self, channel: int, wanted: Range) -> Range:
        """Return the range that the scope took."""

    def set_record(self, duration_s: float, points: int) -> float:
        """Record at least this long, with about this many points or more; return the duration."""

    def set_averaging(self, on: bool) -> None:
        """Average before decimation, if it can. That lowers noise, and hides a fast oscillation."""

    def capture(self, meanwhile: Callable[[], None] | None = None) -> Capture:
        """Take a new record. `meanwhile` is called as soon as it has begun."""


@dataclass(frozen=True)
class StreamSettings:
    """How to listen to a board that digitises its own output."""

    rate_hz: float  # nominal
    timeout_s: float
    baud: int
    board: str | None = None  # where a driver knows several
    options: Mapping[str, str | int] = field(default_factory=dict)
    labels: tuple[str, ...] = ()  # of the columns that are asked for by name


@dataclass(frozen=True)
class Stream:
    counts: Floats  # by column and sample; NaN where a sample is known to be missing
    lead_off_count: int  # of the missing ones, those in whose place the board said so
    rate_hz: float  # roughly, as the samples arrived
    labels: tuple[str, ...] = ()  # of the columns, in lower case, where the board names them


class Converter(Instrument, Protocol):
    def prepare(self, settings: StreamSettings) -> None:
        """Take hold of a new board."""

    def start(self) -> None:
        """Wait for fresh samples, and drop all earlier ones."""

    def read(self, count: int) -> Stream:
        """Every sample since `start`, once there are at least this many."""

    def release(self) -> None:
        """Let go of the board, so that it can be unplugged."""


class Switch(Instrument, Protocol):
    def set_relays(self, closed: Collection[int], opened: Collection[int]) -> None:
        """Open some relays, then close others, and return once the contacts have settled."""


@dataclass(frozen=True)
class SupplyOutput:
    """What one of a supply's outputs can give."""

    max_voltage_v: float  # negative for an output that is fixed below the supply's common terminal
    max_current_a: float
    is_floating: bool = True  # if not, the wiring cannot change its sign


@dataclass(frozen=True)
class SupplyAbilities:
    outputs: Mapping[int, SupplyOutput]
    current_accuracy_a: float  # of a reading, ±; infinite without an ammeter


@dataclass(frozen=True)
class Rail:
    """Magnitudes: the wiring gives a floating output its sign."""

    voltage_v: float
    current_a: float


class Supply(Instrument, Protocol):
    abilities: SupplyAbilities

    def prepare(self, rails: Mapping[int, Rail]) -> None:
        """Turn these outputs off, make them independent, and set their voltages and limits."""

    def set_outputs(self, channels: Collection[int], on: bool) -> None: ...

    def measure(self, channel: int) -> Rail: ...

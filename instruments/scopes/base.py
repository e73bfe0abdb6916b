"""The part of taking a record that is the same on every scope."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto

from instruments.driver import Driver
from instruments.errors import CaptureError, InstrumentError
from instruments.link import Link
from instruments.roles import Capture, Identity, Range, ScopeAbilities, Trace

_POLL_S = 0.005
_PATIENCE_S = 3.0


class Phase(Enum):
    BUSY = auto()  # filling the record, before or after the trigger
    ARMED = auto()  # waiting for a trigger
    STOPPED = auto()


def steps(lowest: float, highest: float, digits: Sequence[float] = (1, 2, 5)) -> tuple[float, ...]:
    """A knob's positions, ascending. Built from text, so 0.0002 is not 0.00019999."""
    values = (float(f"{digit}e{power}") for power in range(-9, 4) for digit in digits)
    return tuple(value for value in values if lowest <= value <= highest)


def at_least(wanted: float, choices: Sequence[float]) -> float:
    """The smallest choice that is enough, or else the largest."""
    return next((choice for choice in choices if choice >= wanted * 0.9999), choices[-1])


class ScopeDriver(Driver, ABC):
    """A family supplies the abstract steps. The trigger is to be in the middle of the record."""

    role = "scope"
    abilities: ScopeAbilities

    def __init__(self, link: Link, identity: Identity) -> None:
        super().__init__(link, identity)
        self.probes: Mapping[int, float] = {}
        self.ranges: dict[int, Range] = {}
        self.duration_s = 0.0
        self._record_request: tuple[float, int] | None = None

    @abstractmethod
    def _prepare(self) -> None:
        """Set up the channels in `self.probes`, the acquisition and the transfer format."""

    @abstractmethod
    def _set_range(self, channel: int, wanted: Range) -> Range: ...

    @abstractmethod
    def _set_record(self, duration_s: float, points: int) -> float: ...

    @abstractmethod
    def _arm(self) -> None: ...

    @abstractmethod
    def _phase(self) -> Phase: ...

    @abstractmethod
    def _force_trigger(self) -> None: ...

    @abstractmethod
    def _read(self, channel: int) -> tuple[float, Trace]:
        """The sample interval and the samples of a finished record."""

    def prepare(self, probes: Mapping[int, float]) -> None:
        self.probes, self.ranges, self._record_request = dict(probes), {}, None
        self._prepare()

    def set_range(self, channel: int, wanted: Range) -> Range:
        if self.ranges.get(channel) != wanted:
            self.ranges[channel] = self._set_range(channel, wanted)
        return self.ranges[channel]

    def set_record(self, duration_s: float, points: int) -> float:
        if duration_s > self.abilities.longest_record_s:
            raise InstrumentError(
                f"The {self.identity.model} records {self.abilities.longest_record_s:g} s at "
                f"most, and {duration_s:g} s are needed. Raise the lowest frequency."
            )
        if self._record_request != (duration_s, points):
            self.duration_s = self._set_record(duration_s, points)
            self._record_request = (duration_s, points)
        return self.duration_s

    def capture(self, meanwhile: Callable[[], None] | None = None) -> Capture:
        self._acquire(meanwhile)
        records = {channel: self._read(channel) for channel in self.probes}
        shapes = {(interval_s, len(trace.volts)) for interval_s, trace in records.values()}
        interval_s, count = min(shapes)
        if len(shapes) > 1 or interval_s * count < 0.9 * self.duration_s:
            raise CaptureError(
                f"The scope sent a short or empty record ({count} points, {interval_s * count:g} "
                f"of {self.duration_s:g} s). Restart it."
            )
        return Capture(interval_s, {channel: trace for channel, (_, trace) in records.items()})

    def _acquire(self, meanwhile: Callable[[], None] | None) -> None:
        armed_s = self.clock.now_s()
        self._arm()
        # Until the status leaves "stopped", it and the samples belong to the previous record.
        while self._phase() is Phase.STOPPED:
            if self.clock.now_s() > armed_s + 1.0:
                raise CaptureError("The scope stays stopped when it is armed. Restart it.")
            self.clock.sleep(_POLL_S)
        if meanwhile:
            meanwhile()
        # No trigger is accepted, forced or not, before the first half of the record is full.
        self.clock.sleep_until(armed_s + self.duration_s / 2)
        deadline_s = self.clock.now_s() + 2 * self.duration_s + _PATIENCE_S
        while self.clock.now_s() < deadline_s:
            phase = self._phase()
            if phase is Phase.STOPPED and self.clock.now_s() >= armed_s + 0.95 * self.duration_s:
                return
            if phase is Phase.ARMED:
                self._force_trigger()
            self.clock.sleep(max(_POLL_S, self.duration_s / 200))
        raise CaptureError(
            f"The scope did not finish a {self.duration_s:g} s record. "
            "Take it out of roll mode, or restart it."
        )

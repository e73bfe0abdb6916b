"""Takes captures that are fresh, not clipped, and on a range that is fine enough."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bench.acquire.instruments import StationInstruments
from bench.acquire.ranging import (
    USUAL_RAIL_V,
    filling,
    finest_range,
    is_displaced,
    shows,
    span_after_clipping,
    span_from_pre_capture,
)
from bench.model.board import STIMULUS
from bench.model.capture import Recording, Span, Spans
from bench.model.errors import InputError
from instruments.core.driver import BaseDriver
from instruments.errors import CaptureError, InstrumentError
from instruments.roles import Capture, Range, Trace

POINTS = 30_000
SHORTEST_RECORD_S = 0.2  # long enough to see the scope leave "stopped", and to tell hum apart
SAMPLES_PER_PERIOD = 5  # of the highest tone
_SLOWEST_SAMPLING_HZ = 250.0  # keeps the mains from aliasing down to a slow tone
_MOST_RANGINGS = 6
_MOST_REVIEWS = 3
_WORTH_A_CAPTURE = 2.2  # a range this much finer, which is more than a step from 2 to 1
_CAPTURE_ATTEMPTS = 3
_MOVES_BEYOND_CHANCE = 200  # no live trace repeats so many, sample for sample
_STALE = (
    "The scope sends the same record again and again. Restart it. "
    "Do not trust the last values of this run: they may be from that record."
)
_MOST_PRE_CAPTURES = 4
_FIRST_PRE_CAPTURE_WIDTHS = 25  # it looks this many swings to each side, but not past the rails


@dataclass(frozen=True)
class Sampling:
    duration_s: float = SHORTEST_RECORD_S
    rate_hz: float = 0.0  # the least
    slack: float = 1.0  # a range stays while it is within this many times the finest that would do
    # Prepares each attempt, and returns what to do during it.
    meanwhile: Callable[[], Callable[[], None]] | None = None
    shows_floor: bool = False  # the stimulus channel takes the nodes' widest range, for its noise
    averages: bool = False  # less noise, where the scope can; but it hides a fast oscillation
    points: int | None = None  # fewer than usual, for a quick look
    excuses: Callable[[Recording], bool] = lambda _: False  # what was off the screen is of no use

    @classmethod
    def of_tone(cls, frequency_hz: float, periods: float) -> "Sampling":
        return cls(periods / frequency_hz, SAMPLES_PER_PERIOD * frequency_hz)


QUICK_LOOK = Sampling(points=3000)


class Review(NamedTuple):
    """What the caller makes of a capture."""

    spans: Spans  # of the nodes that a finer range would improve
    retakes: int = 0  # at most, while it stays disturbed


class Recorder:
    def __init__(self, instruments: StationInstruments, nodes: list[str]) -> None:
        self._instruments = instruments
        section = instruments.station.scope
        self.channels = {
            n: section.channels[n] for n in (STIMULUS, *nodes) if n in section.channels
        }
        self.probes = {n: section.probes.get(node, 1.0) for node, n in self.channels.items()}
        self.least_rate_hz = _SLOWEST_SAMPLING_HZ
        self._ranges: dict[int, Range] = {}
        self._last_runs: dict[int, Range] = {}  # as the last run left them, if nobody has since
        self._averages = False
        self.is_prepared = True
        self._record_request = 0.0, 0, 0.0

    def prepare(self, may_wait: bool = False) -> None:
        """If it `may_wait`, a scope that served the last run is left until there is time."""
        scope = self._instruments.scope
        if max(self.probes) > scope.abilities.channel_count:
            raise InputError(
                f"Station {self._instruments.station.name}: scope.channels uses channel "
                f"{max(self.probes)}, and the {scope.identity.model} has "
                f"{scope.abilities.channel_count}. Let nodes share a channel."
            )
        self._last_runs = dict(getattr(scope, "ranges", {}))  # added drivers may lack it
        self.is_prepared = False
        if not (may_wait and self._last_runs):
            self.be_prepared()

    def be_prepared(self) -> None:
        if not self.is_prepared:
            self._instruments.scope.prepare(self.probes)
            self.is_prepared = True

    def meanwhile(self, *errands: Callable[[], None]) -> AbstractContextManager[None]:
        """See to other instruments while the scope's relays move."""
        self.be_prepared()
        if isinstance(scope := self._instruments.scope, BaseDriver):
            return scope.meanwhile(*errands)
        for errand in errands:
            errand()
        return nullcontext()

    def finest(self, node: str, span: Span) -> Range:
        return finest_range(
            span, self._instruments.scope.abilities, self.probes[self.channels[node]]
        )

    def set_ranges(self, spans: Mapping[str, Span], slack: float) -> None:
        """`record` does this too. Doing it ahead uses time that would be spent waiting."""
        self.be_prepared()
        scope = self._instruments.scope
        for node, span in spans.items():
            channel, finest = self.channels[node], self.finest(node, span)
            present = self._ranges.get(channel)
            if not (present and shows(present, span) and present.scale_v <= slack * finest.scale_v):
                # An offset that stays saves a range change.
                present = present or self._last_runs.get(channel)
                kept = Range(finest.scale_v, present.centre_v) if present else finest
                socket_v = kept.scale_v / self.probes[channel]
                reach_v = scope.abilities.offset_limit_v(socket_v) * self.probes[channel]
                may_stay = shows(kept, span) and abs(kept.centre_v) <= reach_v
                self._ranges[channel] = scope.set_range(channel, kept if may_stay else finest)

    def set_record(self, sampling: Sampling) -> None:
        """Likewise."""
        self.be_prepared()
        duration_s, points = max(sampling.duration_s, SHORTEST_RECORD_S), sampling.points or POINTS
        rate_hz = max(self.least_rate_hz, sampling.rate_hz)
        if (duration_s, points, rate_hz) != self._record_request:
            actual_s = self._instruments.scope.set_record(duration_s, points)
            if actual_s * rate_hz > points:
                self._instruments.scope.set_record(duration_s, round(actual_s * rate_hz))
            self._record_request = duration_s, points, rate_hz

    def record(
        self,
        spans: Mapping[str, Span],
        sampling: Sampling,
        review: Callable[[Recording], Review] = lambda _: Review({}),
    ) -> Recording:
        """Record the nodes in `spans`. The result is the last capture that `review` was given."""
        for _ in range(_MOST_REVIEWS):
            found = review(recording := self._unclipped(spans, sampling))
            taken = 0
            while taken < found.retakes:
                # Something moved. Whatever lasts is the board's doing, or shows as miswiring.
                found = review(recording := self._unclipped(spans, sampling))
                taken += 1
            if not any(
                self.finest(node, span).scale_v * _WORTH_A_CAPTURE
                < recording.traces[node].range.scale_v
                for node, span in found.spans.items()
                if node != STIMULUS
            ):
                break
            spans = {node: Span.of(trace) for node, trace in recording.traces.items()} | found.spans
            sampling = replace(sampling, slack=1.0)
        if sampling is not QUICK_LOOK and not self._instruments.first_ranges:
            self._instruments.first_ranges = dict(self._ranges)
        return recording

    def _unclipped(self, spans: Mapping[str, Span], sampling: Sampling) -> Recording:
        spans, meanwhile = dict(spans), sampling.meanwhile
        duration_s = max(sampling.duration_s, SHORTEST_RECORD_S)
        for attempt in range(_MOST_RANGINGS):
            if sampling.shows_floor:
                scale_v = max(self.finest(n, spans[n]).scale_v for n in spans if n != STIMULUS)
                spans[STIMULUS] = filling(spans[STIMULUS], scale_v)
            self.be_prepared()
            self._set_averaging(sampling.averages)
            self.set_ranges(spans, sampling.slack)
            self.set_record(sampling)
            capture = self._capture(meanwhile)
            traces = {node: capture.traces[self.channels[node]] for node in spans}
            clipped = [node for node, trace in traces.items() if trace.clipped]
            recording = Recording(capture.interval_s, traces, {n: self.channels[n] for n in spans})
            if not clipped or sampling.excuses(recording):
                return recording
            wider = {node: span_after_clipping(traces[node], attempt) for node in clipped}
            if attempt == 0 and meanwhile is None and duration_s > 4 * SHORTEST_RECORD_S:
                wider |= self._locate({n: spans[n] for n in clipped if is_displaced(traces[n])})
            spans |= wider
        raise InstrumentError(
            f"{clipped[0]} is off the scope's screen on every range. Use a 10x probe, and state "
            "it under scope.probes in the station file."
        )

    def _set_averaging(self, on: bool) -> None:
        scope = self._instruments.scope
        if on != self._averages and hasattr(scope, "set_averaging"):  # added drivers may lack it
            scope.set_averaging(on)
        self._averages = on

    def _locate(self, expected: Mapping[str, Span]) -> dict[str, Span]:
        """Close in on swings that lie at unexpected levels, with short records, not long ones."""
        found: dict[str, Span] = {}
        sought = {
            node: span.widened(min(_FIRST_PRE_CAPTURE_WIDTHS * span.width_v, USUAL_RAIL_V))
            for node, span in expected.items()
        }
        for _ in range(_MOST_PRE_CAPTURES):
            if not sought:
                break
            traces, sought = self._unclipped(sought, QUICK_LOOK).traces, {}
            for node, trace in traces.items():
                found[node] = span = span_from_pre_capture(trace, expected[node].width_v)
                scale_v = self.finest(node, span).scale_v
                ideal_v = self.finest(node, expected[node].moved_to(span.middle_v)).scale_v
                if 2.6 * ideal_v < scale_v < trace.range.scale_v:
                    sought[node] = span
        return found

    def _capture(self, meanwhile: Callable[[], Callable[[], None]] | None) -> Capture:
        scope = self._instruments.scope
        for channel in self.probes.keys() - self._ranges.keys():
            self._ranges[channel] = scope.set_range(channel, Range(self.probes[channel]))
        for _ in range(_CAPTURE_ATTEMPTS):
            try:
                capture = scope.capture(meanwhile() if meanwhile else None)
            except CaptureError as error:
                failure = error
                continue
            last, self._instruments.last_capture = self._instruments.last_capture, capture
            if last is None or not _repeats(last, capture):
                return capture
            failure = CaptureError(_STALE)
        raise CaptureError(_STALE) if self._still_holds_its_last_record() else failure

    def _still_holds_its_last_record(self) -> bool:
        """A stale record of another length seems merely short, until that length is asked for."""
        scope, last = self._instruments.scope, self._instruments.last_capture
        if last is None:
            return False
        count, self._record_request = len(next(iter(last.traces.values())).volts), (0.0, 0, 0.0)
        try:
            scope.set_record(0.99 * count * last.interval_s, count)
            return _repeats(last, scope.capture())
        except CaptureError:
            return False


def _repeats(last: Capture, capture: Capture) -> bool:
    """Noise makes every live record differ, unless it is flat. Ranges may differ, so use steps."""

    def steps(trace: Trace) -> np.ndarray:
        return np.rint(np.diff(trace.volts) / trace.step_v)

    if last.traces.keys() != capture.traces.keys():
        return False
    if all(_is_read_more_finely(last.traces[n], trace) for n, trace in capture.traces.items()):
        return any(np.ptp(trace.volts) > trace.range.scale_v for trace in capture.traces.values())
    pairs = [(steps(last.traces[n]), steps(trace)) for n, trace in capture.traces.items()]
    moves = [int(np.count_nonzero(new)) for old, new in pairs if np.array_equal(old, new)]
    # One channel can show it, where another's codes are worth more on its new range.
    return max(moves, default=0) >= (1 if len(moves) == len(pairs) else _MOVES_BEYOND_CHANCE)


def _is_read_more_finely(one: Trace, other: Trace) -> bool:
    """Whether they are one record on the screen, sent with and without averaging's bits."""
    fine, coarse = sorted(trace.step_v / trace.range.scale_v for trace in (one, other))
    if coarse < 4 * fine or len(one.volts) != len(other.volts):
        return False
    shown = [(trace.volts - trace.range.centre_v) / trace.range.scale_v for trace in (one, other)]
    return bool(np.std(shown[0] - shown[1]) < 0.4 * coarse)  # rounding alone gives 0.29

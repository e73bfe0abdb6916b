"""Takes records from a board's own converter, and keeps track of its clock and its losses."""

import math
from collections.abc import Sequence

import numpy as np

from bench.acquire.instruments import StationInstruments
from bench.analysis.stream_clock import Timing
from bench.config.converter import ConverterSection
from bench.model.arrays import Floats
from bench.model.capture import Recording
from bench.model.uncertain import Uncertain, nominal, standard, uncertain
from instruments.errors import CaptureError, InstrumentError
from instruments.roles import Range, Stream, StreamSettings, Trace

_MOST_MISSING = 0.2
_MOST_GARBLED = 0.01
_AGREES = 4.0  # standard deviations
_MOST_CLOCK_ERROR = 0.1
_STEPS_PER_DIVISION = 30  # as on a scope, whose measures the checks on a trace go by
_LEAST_TO_TELL_A_COUNTER = 50  # samples
_ARRIVAL_S = 0.2  # how unevenly samples may reach the computer


class StreamRecorder:
    def __init__(self, instruments: StationInstruments, section: ConverterSection) -> None:
        self.section, self._converter = section, instruments.converter
        self.rates_hz: list[Uncertain] = []  # as each record's tones have shown it
        self.arrival_rate_hz = section.rate_hz  # of the last record
        self.timing = Timing()  # the worst so far
        self.missing_count = self.lead_off_count = 0  # in all records
        self.gap_count = 0  # where samples were lost without a trace
        self._has_sign = False
        self._missing_now = self._lead_off_now = 0
        timeout_s = instruments.station.timeout_s
        self._converter.prepare(
            StreamSettings(
                section.rate_hz,
                timeout_s,
                section.baud,
                section.board,
                section.options,
                section.labels,
            )
        )

    @property
    def rate_hz(self) -> Uncertain | None:
        """The surest of those that agree with the middle one. A lost sample makes one too low."""
        if not self.rates_hz:
            return None
        middle_hz = sorted(self.rates_hz, key=nominal)[len(self.rates_hz) // 2]
        apart_hz = [each - middle_hz for each in self.rates_hz]
        agreeing_hz = [middle_hz + d for d in apart_hz if abs(nominal(d)) <= _AGREES * standard(d)]
        spread_hz = float(np.median([abs(nominal(each)) for each in apart_hz]))
        return min(agreeing_hz, key=standard) + uncertain(0, spread_hz)

    def start(self) -> None:
        self._converter.start()
        self._missing_now = self._lead_off_now = 0

    def read(self, nodes: Sequence[str], duration_s: float, rate_hz: float) -> Recording:
        """All since `start`, which is at least this long. Missing samples are NaN."""
        section = self.section
        stream = self._converter.read(math.ceil(duration_s * rate_hz))
        count, self.arrival_rate_hz = stream.counts.shape[1], stream.rate_hz
        if stream.lead_off_count > _MOST_MISSING * count:
            raise InstrumentError(
                "The board reports that a lead is off. Check the leads from the fixture to each "
                "electrode, the right leg's too."
            )
        columns = {node: _column(stream, node, section.channels[node]) for node in nodes}
        counts = self._within_range(stream.counts[[column - 1 for column in columns.values()]])
        missing = int(np.isnan(counts).any(axis=0).sum())
        if missing > _MOST_MISSING * count:
            raise CaptureError(
                f"{missing} of the board's {count} samples were lost or garbled. Check its cable "
                "or its radio link, and converter.baud."
            )
        self.missing_count += missing - self._missing_now
        self.lead_off_count += stream.lead_off_count - self._lead_off_now
        self._missing_now, self._lead_off_now = missing, stream.lead_off_count
        self._has_sign |= bool(np.nanmin(counts) < 0)
        traces = {node: self._trace(own) for node, own in zip(columns, counts, strict=True)}
        return Recording(1 / rate_hz, traces, columns)

    def refuse_a_multiple_of_the_rate(self) -> None:
        """Channels on lines of their own would be read as one, with the mean of their gains."""
        rate_hz = nominal(self.rate_hz or 0)
        lines = round(rate_hz / self.section.rate_hz)
        if lines > 1 and abs(rate_hz / self.section.rate_hz / lines - 1) < _MOST_CLOCK_ERROR:
            raise InstrumentError(
                f"The board sends {rate_hz:.0f} samples a second, which is {lines} times "
                "converter.rate_hz. Correct that key or, if each channel has a line of its own, "
                "print them all on one line."
            )

    def has_arrived_at(self, rate_hz: float, duration_s: float) -> bool:
        """Whether the last record took about as long to come as that rate implies."""
        return abs(self.arrival_rate_hz / rate_hz - 1) < 0.03 + _ARRIVAL_S / duration_s

    @property
    def rails_v(self) -> tuple[float, float] | None:
        if (bits := self.section.bits) is None:
            return None
        lowest = -(2 ** (bits - 1)) * self._has_sign
        return float(self._volts(lowest)), float(self._volts(lowest + 2**bits - 1))

    def _volts(self, counts: Floats | float) -> Floats:
        return np.asarray((counts - self.section.zero_count) * self.section.count_v)

    def _within_range(self, counts: Floats) -> Floats:
        """Two lines that ran together give a number that the converter has not."""
        if (bits := self.section.bits) is None:
            return counts
        is_beyond = (counts >= 2**bits) | (counts < -(2 ** (bits - 1)))
        if is_beyond.mean(axis=1).max() > _MOST_GARBLED:
            raise InstrumentError(
                f"The board sends {counts[is_beyond][0]:.0f}, which {bits} bits cannot hold. Check "
                "converter.bits, and the columns under converter.channels."
            )
        return np.where(is_beyond, np.nan, counts)

    def _trace(self, counts: Floats) -> Trace:
        volts, known = self._volts(counts), counts[np.isfinite(counts)]
        step = 1.0
        if (known % 1).any():  # it prints volts, or counts that it has filtered
            step = float(np.diff(np.unique(known)).min(initial=1))
        step_v, low_v, high_v = step * self.section.count_v, np.nanmin(volts), np.nanmax(volts)
        scale_v = max(_STEPS_PER_DIVISION * step_v, float(high_v - low_v) / 8)
        return Trace(volts, step_v, False, Range(scale_v, float(high_v + low_v) / 2))


def _column(stream: Stream, node: str, given: int | str) -> int:
    width = len(stream.counts)
    column = stream.labels.index(given) + 1 if given in stream.labels else given
    if isinstance(column, str) or column > width:
        raise InstrumentError(
            f"The board sends {width} number(s) for each sample, and converter.channels has {node} "
            f"in column {column}. Give a number from 1 to {width}."
        )
    if _counts_up(stream.counts[column - 1]):
        raise InstrumentError(
            f"The board's column {column} only counts up, so it holds a time or a sample's number. "
            f"Give {node} the column of its signal, under converter.channels."
        )
    return column


def _counts_up(counts: Floats) -> bool:
    """A signal that settles bends, and its noise takes it down now and then."""
    places = np.flatnonzero(np.isfinite(counts))
    known = counts[places]
    if len(known) < _LEAST_TO_TELL_A_COUNTER or (np.diff(known) < 0).any() or not np.ptp(known):
        return False
    return bool(np.corrcoef(places, known)[0, 1] > 0.9999)

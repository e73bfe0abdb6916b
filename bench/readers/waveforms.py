"""Sampled signals, from any format: which column is the time, which a counter, which a channel."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bench.config.text import read_start
from bench.model.arrays import Floats
from bench.model.errors import InputError
from bench.readers.formats import reader_of
from bench.readers.formats.foreign import refuse_foreign
from bench.readers.gaps import (
    LONGEST_BRIDGED_S,
    even_out,
    looks_like_times,
    lost_runs,
    without_gaps,
)
from bench.readers.headings import is_time, split_unit
from bench.readers.mapping import meanings_by_number
from bench.readers.numbers import Decimal, Unit, is_unit, parse_unit
from bench.readers.questions import RATE, Answer, UnknownLayoutError
from bench.readers.questions import columns as mapped_as
from bench.readers.readings import IGNORE, ColumnMap
from bench.readers.samples import Samples, read_samples

LARGEST_BYTES = 4_000_000_000
SLOWEST_S = 0.5  # no scope samples a tone more slowly, so such times are not in seconds
_INDEX = {"sample", "samples", "index", "n", "nr", "no", "sequence", "point", "points"}
_SPICE_PROBE = re.compile(r"(?i)(v|i[bcdegsx]?)\((.{2,})\)")
_UNNAMED: tuple[list[str], ...] = ([], ["x"])
_FEWEST_TO_TELL = 20  # samples, for a counter that no heading names
_EPOCH_S = 1e9  # clocks count from 1970, and passed this in 2001


@dataclass(frozen=True)
class Waveform:
    """Channels that were sampled at the same, evenly spaced instants."""

    interval_s: float
    channels: dict[str, Floats]  # volts; a WAV's full scale counts as 1 V
    start_s: float = 0.0
    units: dict[str, str] = field(default_factory=dict)  # V, another unit, or empty if not stated
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    chosen: tuple[str, ...] = ()  # the channels that --column named
    unitless_time: int | None = None  # the column of times that were only assumed to be seconds
    has_named_time: bool = True
    is_simulated: bool = False
    gaps_s: tuple[tuple[float, float], ...] = ()  # where the record has no samples


@dataclass(frozen=True)
class _Column:
    number: int
    heading: str
    words: list[str]
    unit_text: str
    values: Floats
    is_chosen: bool

    @property
    def title(self) -> str:
        return repr(self.heading) if self.heading else f"column {self.number}"


def read_waveform(
    path: str | Path,
    rate_hz: float | None = None,
    decimal: Decimal | None = None,
    columns: ColumnMap = (),
    may_have_gaps: bool = False,
) -> Waveform:
    """`rate_hz` is for a file without times. Where the file has them too, it overrides them."""
    path = Path(path)
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise InputError(f"A sample rate of {rate_hz:g} is impossible. Give --rate in hertz.")
    read_start(path, 1)  # for its message, where the file cannot be opened
    if path.stat().st_size > LARGEST_BYTES:
        raise InputError(
            f"{path} is over {LARGEST_BYTES / 1e9:g} GB, the limit for a waveform. "
            "Save it with a smaller memory depth."
        )
    refuse_foreign(path)
    reader = reader_of(path)
    samples = reader(path) if reader else read_samples(path, decimal)
    return _waveform(path, samples, _columns(path, samples, columns), rate_hz, may_have_gaps)


def _columns(path: Path, samples: Samples, mapped: ColumnMap) -> list[_Column]:
    numbers = samples.numbers or range(1, len(samples.columns) + 1)
    meanings = meanings_by_number(mapped, dict(zip(numbers, samples.headings, strict=True)), path)
    kept = [
        n
        for n, number in enumerate(numbers)
        # A recorder marks a lead that was never connected as invalid throughout.
        if meanings.get(number) != IGNORE
        and (not samples.marks_gaps or np.isfinite(samples.columns[n]).any())
    ]
    whole = [samples.columns[n] for n in kept]
    samples.lost = lost_runs(whole) if whole else []
    whole = whole and without_gaps(path, whole, samples.marks_gaps, samples.warnings)
    if not whole or len(whole[0]) < 2:
        raise InputError(f"{path} holds fewer than two samples. Check that it was saved in full.")
    columns = []
    for n, values in zip(kept, whole, strict=True):
        heading, meaning = samples.headings[n], meanings.get(numbers[n], "")
        if (probe := _SPICE_PROBE.fullmatch(heading)) and (samples.units or not is_unit(probe[2])):
            words, unit = [probe[2].lower()], "V" if probe[1] in "Vv" else "A"
            samples.is_simulated |= samples.headings[0] == "time"  # as LTspice exports it
        else:
            words, unit = split_unit(heading)
        unit = (samples.units[n] if samples.units else "") or unit
        if meaning:
            words, given_unit = split_unit(meaning)
            unit = given_unit or unit
        columns.append(_Column(numbers[n], heading, words, unit, values, bool(meaning)))
    return columns


def _waveform(
    path: Path, samples: Samples, columns: list[_Column], rate_hz: float | None, may_have_gaps: bool
) -> Waveform:
    channels: dict[str, Floats] = {}
    units, chosen = {}, []
    clocks: list[_Column] = []
    strange: list[_Column] = []  # an axis under a heading that does not say time
    for column in columns:
        unit = _unit(path, column)
        if unit.base != "V" and is_time(column.words, column.unit_text):
            clocks.append(column)
        elif not column.is_chosen and unit.base != "V" and _is_counter(column, columns):
            _note_counter(path, column, samples)
        elif column is not columns[0] and _repeats_axis(column, columns[0]):
            continue  # ngspice and Tektronix give each channel its own copy
        elif column is columns[0] and len(columns) > 1 and _is_axis(column, unit):
            (clocks if column.words in _UNNAMED else strange).append(column)
        else:
            name = _channel_name(column.words, len(channels) + 1)
            name = f"{name}_{column.number}" if name in channels else name
            channels[name] = np.multiply(column.values, unit.scale, out=column.values)
            units[name] = "V" if unit.base == "V" else column.unit_text
            chosen += [name] * column.is_chosen
    if not channels:
        titles = ", ".join(column.title for column in columns)
        raise InputError(
            f"{path} has no channel, since {titles} was taken as the time or a count. Save it with "
            "a channel turned on, or name one with --column output=N."
        )
    clock = max(clocks, key=lambda column: column.is_chosen, default=None)
    # A computer stamps samples as they arrive, in bursts. The device's own rate is the true one.
    if clock and samples.interval_s and clock.values[0] > _EPOCH_S and not clock.is_chosen:
        clock = None
    interval_s, start_s, unitless_time = samples.interval_s, samples.start_s, None
    gaps_s: list[tuple[float, float]] = []
    if clock:
        times_s = clock.values * _seconds_per_count(path, clock)
        interval_s = float(times_s[-1] - times_s[0]) / (len(times_s) - 1)
        if not rate_hz:
            start_s = float(times_s[0])
            interval_s = even_out(
                path,
                times_s,
                channels,
                samples.warnings,
                gaps_s if may_have_gaps else None,
                samples.is_simulated,
            )
            is_stated = samples.interval_s and abs(interval_s / samples.interval_s - 1) < 0.01
            if not (_unit(path, clock).base or is_stated or clock.values[0] > _EPOCH_S):
                unitless_time = clock.number
                samples.notes.append(
                    f"{clock.title} was taken as the time in seconds. "
                    f'--column "time (ms)={clock.number}" changes that.'
                )
    if rate_hz:
        if interval_s and abs(interval_s * rate_hz - 1) > 0.01 and (not clock or clock.unit_text):
            samples.warnings.append(
                f"{path} says {1 / interval_s:g} Hz; --rate {rate_hz:g} was used."
            )
        interval_s = 1 / rate_hz
    if not interval_s and strange:
        raise UnknownLayoutError(
            f"{path}: {strange[0].title} rises evenly, but is not understood as a time. If it is "
            f'one, give it with its unit, as in --column "time (s)={strange[0].number}".',
            *time_units(strange[0].number, interval=float(np.diff(strange[0].values).mean())),
        )
    if not interval_s or not 0 < interval_s < math.inf:
        raise UnknownLayoutError(
            f"{path} has no time column and states no sample rate. Give the rate at which it was "
            "sampled with --rate HZ" + (", or --column time=N." if len(columns) > 1 else "."),
            RATE,
        )
    lost_s = [(before * interval_s, after * interval_s) for before, after in samples.lost]
    gaps_s += [(start, end) for start, end in lost_s if end - start > LONGEST_BRIDGED_S]
    return Waveform(
        interval_s,
        channels,
        start_s,
        units,
        tuple(samples.warnings),
        tuple(samples.notes),
        tuple(chosen),
        unitless_time,
        has_named_time=not clock or bool(rate_hz or clock.unit_text or clock.words not in _UNNAMED),
        is_simulated=samples.is_simulated,
        gaps_s=tuple(gaps_s),
    )


def time_units(number: int, interval: float, slowest_s: float = SLOWEST_S) -> list[Answer]:
    """Those in which samples this far apart could be of a tone or an ECG."""
    scales = {"s": 1, "ms": 1e-3, "us": 1e-6}
    units = [unit for unit, scale in scales.items() if interval * scale <= slowest_s][:2]
    return [mapped_as(f"time ({unit})={number}") for unit in units]


def _unit(path: Path, column: _Column) -> Unit:
    """Counts, amperes and the like stay as they are."""
    try:
        unit = parse_unit(column.unit_text)
    except ValueError as error:
        if re.match("M[Vs]", column.unit_text):
            raise InputError(f"{path}: {column.heading}: {error}.") from None
        return Unit()
    return unit if unit.base in ("V", "s") else Unit()


def _seconds_per_count(path: Path, clock: _Column) -> float:
    unit = _unit(path, clock)
    if unit.base or clock.values[0] < _EPOCH_S:
        return unit.scale
    return float(1000.0 ** -round(math.log(clock.values[0] / _EPOCH_S, 1000)))


def _is_axis(column: _Column, unit: Unit) -> bool:
    """By what it holds: no signal rises from its first sample to its last in even steps."""
    can_tell = column.words in _UNNAMED or len(column.values) >= _FEWEST_TO_TELL
    return can_tell and not (unit.base or column.is_chosen) and looks_like_times(column.values)


def _repeats_axis(column: _Column, first: _Column) -> bool:
    is_alike = column.values[-1] == first.values[-1] and np.array_equal(column.values, first.values)
    return is_alike and bool(np.all(np.diff(first.values) >= 0)) and not column.is_chosen


def _is_counter(column: _Column, columns: list[_Column]) -> bool:
    """Whole numbers that go up by one. They may start again, as a byte does after 255."""
    values = column.values[:5000]
    steps = np.diff(values)
    if len(columns) < 2 or (values % 1).any():
        return False
    is_first_unnamed = column is columns[0] and column.words in _UNNAMED
    if len(values) < _FEWEST_TO_TELL:
        return bool((is_first_unnamed or _INDEX & {*column.words}) and (steps == 1).all())
    # Two OpenBCI boards share one count, so it goes up by two.
    by_two = (steps < 0).any() and np.mean(steps == 2) > 0.85
    return bool(np.mean(steps == 1) > 0.85 or by_two)


def _note_counter(path: Path, column: _Column, samples: Samples) -> None:
    samples.notes.append(f"{column.title} counts the samples, so it is no channel.")
    steps = np.diff(column.values)
    usual = np.median(steps[:5000])
    if lost := int(np.maximum(steps / usual - 1, 0).sum()):
        samples.warnings.append(
            f"{path}: {column.title} skips {lost:,} sample(s), so times after a skip are too early."
        )


def _channel_name(words: list[str], number: int) -> str:
    name = "_".join(word for word in words if word not in ("value", "v", "voltage"))
    channel = re.fullmatch(r"(?:channel|chan|ch|c)?_?(\d*)", name)
    return f"CH{channel[1] or number}" if channel else name

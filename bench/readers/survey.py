"""A file's columns as they are, whatever their headings, and what they could mean."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from bench.readers.amplitudes import STEADY
from bench.readers.cells import CellReader, phasor_in
from bench.readers.grid import Cell, Sheet
from bench.readers.headings import Heading, Role, is_aside, names_time, split_unit
from bench.readers.mapping import first_of_numbers, header_above_numbers, names_frequency
from bench.readers.numbers import Notation, is_number, is_unit, parse_unit
from bench.readers.questions import Answer, Option, columns
from bench.readers.readings import IGNORE, Choices
from bench.readers.tables import at, heading_of
from bench.readers.vocabulary import SWEPT

_ROWS = 500  # that are looked at
_MOST_LISTED = 24
_MOST_GUESSED = 3  # columns without a heading, beside the frequency
_FEWEST_ROWS = 3  # to tell a column by its numbers
_MOST_DB = 400
_RADIANS_AT_MOST = 3.3
_WIDE = 8.0  # a sweep's highest frequency over its lowest
_SIZES = (Role.OUTPUT, Role.AMPLITUDE, Role.GAIN)
_UNITS = {  # the first is assumed where a heading gives none
    "frequency": ("Hz",),
    "input": ("V",),
    "output": ("V",),
    "gain": ("dB", "V/V"),
    "phase": ("deg", "rad"),
}


@dataclass(frozen=True)
class Series:
    """One column of numbers."""

    cell: Cell  # its heading; empty if it has none
    rows: set[int]  # in which it has a number
    texts: list[str]
    values: list[float]
    unit: str  # that its heading or its cells give, if we know it

    @property
    def heading(self) -> Heading:
        return heading_of(self.cell._replace(meaning="")) if self.cell.text else Heading(Role.OTHER)

    @property
    def base(self) -> str:
        return parse_unit(self.unit).base


@dataclass(frozen=True)
class Survey:
    sheet: Sheet
    series: list[Series]
    other_sheets: list[str]  # that hold numbers too

    def table(self) -> str:
        shown = self.series[:_MOST_LISTED]
        headings = [each.cell.text[:44] or "(no heading)" for each in shown]
        width = max(map(len, headings))
        place = f"Sheet {self.sheet.name}" if self.sheet.name else "The file"
        lines = [f"{place} has these columns of numbers:"]
        for each, heading in zip(shown, headings, strict=True):
            start = "  ".join(map(_short, each.texts[:3]))
            lines.append(f"{each.cell.column:>3}  {heading:<{width}}  {start} ...")
        if more := len(self.series) - len(shown):
            lines.append(f"     and {more} more")
        if self.other_sheets:
            lines.append(f"Other sheets with numbers: {', '.join(self.other_sheets)}.")
        if any(each.heading.role is Role.FREQUENCY and not each.unit for each in self.series):
            lines.append("The frequency has no unit, and is taken in Hz unless you give another.")
        return "\n".join(lines)

    def readings(self) -> list[Answer]:
        """The ways to read it as a table against frequency: by its headings, else its numbers."""
        if not (frequency := self.frequency()) or len(frequency.values) < _FEWEST_ROWS:
            return []
        if _is_voltage(frequency):  # the level was swept, and not the frequency
            return []
        rest = [s for s in self.series if s.values != frequency.values and _may_be_used(s)]
        rest = [each for each in rest if each.rows & frequency.rows]
        axis = columns(self._mapping("frequency", frequency))
        if any(each.heading.role in _SIZES for each in rest):
            rest = [each for each in rest if each.cell.text]
        if sum(not each.cell.text for each in rest) > _MOST_GUESSED:
            if not frequency.cell.text and _spread(frequency) < _WIDE:  # it may number the rows
                axis = _left_open("frequency (Hz)")
            return [axis + _left_open("input (V)", "output (V)"), axis + _left_open("gain (dB)")]
        answers = []
        for sizes in _sizes(rest):
            meanings = list(sizes)
            last = max(each.cell.column for _, each in sizes)
            spare = [each for each in rest if all(each is not used for _, used in sizes)]
            if sizes[0][0] != "real":
                meanings += [("phase", phase) for phase in _phases(spare, last)[:1]]
            taken = {each.cell.column for _, each in meanings}
            # Left alone, what looks like another output would be read as one.
            meanings += [
                (IGNORE, each)
                for each in spare
                if each.cell.column not in taken and each.heading.role in (*_SIZES, Role.INPUT)
                if each.heading.mode
            ]
            answers.append(axis + columns(*(self._mapping(*meaning) for meaning in meanings)))
        return answers

    def frequency(self) -> Series | None:
        named = [s for s in self.series if s.heading.role is Role.FREQUENCY or s.base == "Hz"]
        rising = [
            each
            for each in self.series[:3]
            if min(each.values) >= 0 and _is_ordered(each.values) and not _is_counter(each.values)
            if not names_time(each.cell.text) and not is_aside(each.cell.text)
            if each is self.series[0] or _spread(each) > _WIDE
        ]
        rising.sort(key=lambda each: each.values[-1] < each.values[0])
        return next(iter(named + rising), None)

    def _mapping(self, meaning: str, series: Series) -> str:
        kind = meaning.partition(" ")[0]
        is_angular = not series.unit and not SWEPT.isdisjoint(split_unit(series.cell.text)[0])
        if meaning == "frequency" and is_angular:
            meaning += " (rad/s)"
        elif meaning in _UNITS:
            meaning += f" ({series.unit if series.base in _UNITS[kind] else _UNITS[kind][0]})"
        sheet = f"{self.sheet.name}!" if self.other_sheets else ""
        return f"{'log ' * series.heading.is_log}{meaning}={sheet}{series.cell.column}"


def survey(sheets: Sequence[Sheet]) -> Survey | None:
    """Of the sheet that is likeliest to hold the measurement. None if none has numbers."""
    found = [(sheet, series) for sheet in sheets if (series := _series(sheet))]
    if not found:
        return None

    def promise(each: tuple[Sheet, list[Series]]) -> tuple[bool, bool, int]:
        header = [series.cell for series in each[1]]
        has_size = any(series.heading.role in _SIZES for series in each[1])
        return names_frequency(header), has_size, len(each[1][0].values)

    sheet, series = max(found, key=promise)
    return Survey(sheet, series, [other.name for other, _ in found if other is not sheet])


def _series(sheet: Sheet) -> list[Series]:
    if (first := first_of_numbers(sheet.rows[:_ROWS])) is None:
        return []
    rows = sheet.rows[first : first + _ROWS]
    header = {cell.column: cell for cell in header_above_numbers(sheet)}
    notation = Notation.of((cell for row in rows for cell in row), sheet.delimiter, None)
    reader = CellReader(sheet, notation, Choices())
    found = []
    for index in range(max(map(len, rows))):
        cells = [cell for row in rows if (cell := at(row, index)).text]
        cells = [cell for cell in cells if is_number(cell.text) or phasor_in(cell.text)]
        numbers = reader.numbers(cell._replace(text=_for_size(cell.text)) for cell in cells)
        if len(numbers) < max(min(len(rows), 2), min(len(rows), 12) / 3):
            continue
        cell = header.get(index + 1, Cell("", rows[0][0].row, index + 1))
        unit = _known(heading_of(cell).unit if cell.text else "") or _known(numbers[0].unit)
        values = [number.value * parse_unit(_known(number.unit)).scale for number in numbers]
        found.append(
            Series(cell, {each.row for each in cells}, [each.text for each in cells], values, unit)
        )
    return found


def _short(text: str) -> str:
    return (
        f"{float(text):.6g}"
        if re.fullmatch(r"[-+]?\d*\.\d{7,}(e[-+]?\d+)?", text, re.I)
        else text[:20]
    )


def _for_size(text: str) -> str:
    """A plain number, which may be a thousand times off where its mark is in doubt."""
    if phasor := phasor_in(text):
        return f"{abs(phasor):e}"
    return text + "0" * (len(text) > 4 and text[-4] in ".," and text[-3:].isdigit())


def _known(unit: str) -> str:
    try:
        return unit if is_unit(unit) and parse_unit(unit).base else ""
    except ValueError:
        return ""


def _is_ordered(values: list[float]) -> bool:
    """Points are often added afterwards, around a corner."""
    rises = [later > earlier for earlier, later in pairwise(values) if later != earlier]
    return len(rises) > 1 and max(sum(rises), len(rises) - sum(rises)) >= 0.8 * len(rises)


def _is_counter(values: list[float]) -> bool:
    return values[0] in (0, 1) and all(b - a == 1 for a, b in pairwise(values))


def _left_open(*meanings: str) -> Answer:
    return tuple(Option("--column", f"{meaning}=NUMBER") for meaning in meanings)


def _may_be_used(series: Series) -> bool:
    is_of_a_size = series.base in ("", "V", "V/V", "dB", "deg", "rad")
    if series.base == "dB" and "atten" in series.cell.text.lower():
        return min(series.values) < -max(series.values)  # written as a gain is
    is_known_aside = is_aside(series.cell.text) or series.heading.role is Role.FREQUENCY
    return is_of_a_size and not is_known_aside and not _is_counter(series.values)


def _sizes(rest: list[Series]) -> Iterator[list[tuple[str, Series]]]:
    """Each choice of a gain, or of an output with its input."""
    rest = [s for s in rest if s.heading.role is not Role.PHASE and s.base not in ("deg", "rad")]
    gains = [s for s in rest if s.base in ("dB", "V/V") or s.heading.role is Role.GAIN]
    inputs = [s for s in rest if s.heading.role is Role.INPUT]
    others = [s for s in rest if s not in gains and s not in inputs and len(set(s.values)) > 1]
    others.sort(key=lambda each: (each.heading.role not in _SIZES, _turns(each)))
    volts = [each for each in others if min(each.values) >= 0]
    if not inputs:  # the input stays much the same, and is the steadier of two
        steady = [s for s in rest[:3] if s not in gains and 0 < _spread(s) < STEADY]
        steady = [s for s in steady if s is rest[0] or _spread(s) < 1.1]
        inputs = sorted(steady, key=_spread)[:1]
        pair = [each for each in volts if _is_in_volts(each)]
        if not inputs and len(pair) == 2:  # a loaded generator sags, so either may be the input
            inputs = sorted(pair, key=_spread)
    for fed in inputs[:2]:
        for output in [each for each in volts if each is not fed][:2]:
            yield [("input", fed), ("output", output)]
    # A simulator writes a phasor as two columns. Both fade at the same end.
    is_bare_pair = len(rest) == 2 and not any(each.cell.text for each in rest)
    if is_bare_pair and _fading(rest[0]) & _fading(rest[1]) and min(rest[1].values) < 0:
        yield [("real", rest[0]), ("imaginary", rest[1])]
    is_pair = any(each is not fed for fed in inputs for each in volts)
    is_sure = is_pair and (len(rest) > 2 or all(s.cell.text or _spread(s) < 1.1 for s in inputs))
    for gain in gains[:3] or [each for each in others[:1] if not (_is_in_volts(each) or is_sure)]:
        if gain.base == "V/V" and min(gain.values) < 0 <= max(gain.values):
            yield [("gain (dB)", gain)]  # whatever its heading says: no ratio changes its sign
            continue
        if gain.base in _UNITS["gain"]:
            yield [("gain", gain)]
            continue
        if min(gain.values) >= 0:
            yield [("gain (V/V)", gain)]
        if max(map(abs, gain.values)) < _MOST_DB:
            yield [("gain (dB)", gain)]
    if volts and not (gains or is_sure):
        yield [("output", volts[0])]


def _turns(series: Series) -> bool:
    """From one right angle to another, as a phase does."""
    first, last = series.values[0], series.values[-1]
    return abs(last - first) > 80 and all(abs((end + 45) % 90 - 45) < 3 for end in (first, last))


def _is_voltage(series: Series) -> bool:
    is_side = series.heading.role in (Role.INPUT, Role.OUTPUT)
    return series.base == "V" or (is_side and series.cell.text[0] in "UVuv")


def _is_in_volts(series: Series) -> bool:
    """A simulator's V(out) is a gain, with a source of AC 1."""
    return series.base == "V" and "v(" not in series.cell.text.lower()


def _fading(series: Series) -> set[int]:
    """The ends at which it is next to nothing."""
    largest = max(map(abs, series.values))
    return {end for end in (0, -1) if abs(series.values[end]) < 0.1 * largest}


def _spread(series: Series) -> float:
    return max(series.values) / min(series.values) if min(series.values) > 0 else 0


def _phases(spare: list[Series], after: int) -> list[Series]:
    """Without a heading, only what turns far enough to be in degrees."""
    named = [s for s in spare if s.heading.role is Role.PHASE or s.base in ("deg", "rad")]
    named = [s for s in named if s.base or max(map(abs, s.values)) > _RADIANS_AT_MOST]
    return named or [
        each
        for each in spare
        if _turns(each) or (each.cell.column == after + 1 and not each.cell.text)
        if max(map(abs, each.values)) <= 360 and max(each.values) - min(each.values) > 30
    ]

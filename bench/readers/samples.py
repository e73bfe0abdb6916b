"""Long columns of numbers in a text file, under whatever a scope writes above and beside them."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bench.config.text import open_text
from bench.model.arrays import Floats
from bench.model.errors import InputError
from bench.readers.grid import (
    SPACES,
    Cell,
    Row,
    Sheet,
    read_head,
    read_sheets,
    text_rows,
)
from bench.readers.headings import names_time, split_unit
from bench.readers.numbers import Decimal, Notation, is_blank, is_number, is_unit, parse_unit
from bench.readers.odd_lines import LEAD_OFF, OddLines
from bench.readers.readings import NoMeasurementError
from bench.readers.stamps import STAMP_HEADING, seconds_in, unwrapped
from bench.readers.workbooks import is_workbook

MOST_SAMPLES = 60_000_000
MOST_CHANNELS = 64
_FAILED_SAMPLE = re.compile(r"(?i)nan|n/a|[-+]?inf|#[a-z/0]+[!?]")
_CHUNK_ROWS = 250_000
_PREFIX = r"[kMGmuμn](?=Hz|Sa?\b|s\b|sec|sps|[^a-z]|$)"
_VALUE = (  # the unit may stand before the number, in brackets
    rf"(?: ?[(\[](?P<before>{_PREFIX}))?\D{{0,12}}?"
    rf"(?P<number>[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) ?(?P<after>{_PREFIX})?"
)
_SETTINGS = {
    "interval": re.compile(
        rf"(?i:\btinc|time interval|sampl\w* (?:interval|period)){_VALUE}", re.IGNORECASE
    ),
    "rate": re.compile(rf"(?:sampl\w*[ _](?:rate|frequency)|\bfs\b){_VALUE}", re.IGNORECASE),
    "start": re.compile(rf"\bt0{_VALUE}", re.IGNORECASE),
}


@dataclass
class Samples:
    headings: list[str]
    columns: list[Floats]
    interval_s: float | None = None  # where the file states it
    start_s: float = 0.0
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)  # of the columns in the file, if not 1, 2, 3
    units: list[str] = field(default_factory=list)  # where a format gives them apart from headings
    lost: list[tuple[int, int]] = field(default_factory=list)  # runs of rows without any sample
    marks_gaps: bool = False  # NaN is the format's own mark of a lead that was off
    is_simulated: bool = False


def read_samples(path: Path, decimal: Decimal | None) -> Samples:
    if is_workbook(path):
        head = max(read_sheets(path), key=lambda sheet: len(sheet.rows))
    else:
        head = read_head(path)
        if _is_one_column(head, decimal):
            head = read_head(path, ";")
        if head.rows and head.rows[0][0].text.startswith("{"):
            raise NoMeasurementError(f"{path} is JSON, which is not read. Save its samples as CSV.")
    indices, first = _find_numbers(head)
    above = head.rows[:first]
    samples = Samples(_headings(head, indices, first), [], numbers=[n + 1 for n in indices])
    read_settings(above, samples)
    cells = (cell for row in head.rows[first:] for cell in row)
    notation = Notation.of(cells, head.delimiter, decimal)
    line = head.rows[first][0].row
    stamp = _stamp_column(head.rows[first:], samples)
    columns = (
        None if head.name or stamp is not None else _read_quickly(head, indices, line, notation)
    )
    if columns is None:
        rows = head.rows if head.name else text_rows(path, head.delimiter)
        rows = (row for row in rows if row[0].row >= line)
        columns = _read_carefully(head, rows, indices, notation, samples, stamp)
    samples.columns = columns
    return samples


def _stamp_column(rows: list[Row], samples: Samples) -> int | None:
    """Of the time of day, where the file has no better clock."""
    if samples.interval_s or any(map(names_time, samples.headings)):
        return None
    stamps = Counter(
        n for row in rows for n, cell in enumerate(row) if seconds_in(cell.text) is not None
    )
    return next((n for n, count in stamps.items() if count > 0.9 * len(rows)), None)


def _text_at(row: Row, index: int) -> str:
    return row[index].text if index < len(row) else ""


def _is_numeric(text: str) -> bool:
    return bool(text) and is_number(text)


def _is_one_column(head: Sheet, decimal: Decimal | None) -> bool:
    """Whether its commas are decimal, as in -0,145."""
    lines = [",".join(cell.text for cell in row) for row in head.rows]
    if head.delimiter != "," or not all(re.fullmatch(r"-?\d+(,\d+)?", s) for s in lines[-20:][1:]):
        return False
    above = [row for row in head.rows if not _is_numeric(row[0].text)]
    if decimal or above:
        return decimal is Decimal.COMMA or (not decimal and len(above[-1]) == 1)
    return any(re.search(r"^-0,|,0\d", line) for line in lines)


def _find_numbers(head: Sheet) -> tuple[list[int], int]:
    """Which columns hold samples, and the row where they start."""
    shapes = Counter(
        tuple(n for n, cell in enumerate(row) if _is_numeric(cell.text))
        for row in head.rows[len(head.rows) // 2 :]
    )
    indices = next((list(shape) for shape, _ in shapes.most_common() if shape), None)
    if not indices or _is_prose(head.rows):
        cause = "has no columns of numbers" if head.rows else "is empty"
        raise NoMeasurementError(f"{head.path} {cause}. Check that it is the right file.")
    if len(indices) > MOST_CHANNELS:
        raise InputError(f"{head.path} has over {MOST_CHANNELS} columns. Put a channel in each.")
    first = next(
        position
        for position, row in enumerate(head.rows)
        if _is_numeric(_text_at(row, indices[0]))
        and all(_is_numeric(text) or is_blank(text) for text in (_text_at(row, n) for n in indices))
    )
    while first and _is_sample([_text_at(head.rows[first - 1], n) for n in indices]):
        first -= 1
    return indices, first


def _is_sample(texts: list[str]) -> bool:
    """With a slip in it, perhaps. A header may be 0,1,2, but has no fractions."""
    are_numbers = [bool(_is_numeric(text) or _FAILED_SAMPLE.fullmatch(text)) for text in texts]
    return all(are_numbers) or (are_numbers[0] and "." in texts[0] and sum(are_numbers) > 1)


def _is_prose(rows: list[Row]) -> bool:
    """Settings and notes start most lines with a word, and few hold more than one number."""
    later = [row for row in rows[len(rows) // 2 :] if not LEAD_OFF.match(row[0].text)] or rows
    counts = [sum(_is_numeric(cell.text) for cell in row) for row in later]
    words = {re.sub(r"\d", "", row[0].text) for row in later if row[0].text[:1].isalpha()}
    is_varied = len(words) > max(len(later) / 2, 1)  # a log repeats its words, if it has any
    return (is_varied and min(counts) < 2) or (len(rows) < 400 and 2 * counts.count(0) > len(later))


def _headings(head: Sheet, indices: list[int], first: int) -> list[str]:
    """From a row of names, a row of units under it, and a `Source` among the settings."""
    rows = [[_text_at(row, n) for n in indices] for row in head.rows[max(first - 2, 0) : first]]
    names = units = [""] * len(indices)
    if rows and all(is_unit(text) or text.lower() in ("value", "sequence") for text in rows[-1]):
        units = rows.pop()
    if rows and all(rows[-1][1:]) and (not any(units) or len(rows[-1][0]) < 9):
        names = ["" if name.lower() == "source" else name for name in rows[-1]]
    if len(names) == 1 and re.search("[:=]", names[0]):  # a setting, and no heading
        names = [""]
    settings = {row[0].text.lower(): [c.text for c in row[1:]] for row in head.rows[:40]}
    sources = [name for name in settings.get("source", []) if name and not _is_numeric(name)]
    if not any(names[1:]) and 0 < len(sources) == len(indices) - 1:
        names = ["time", *sources]
    vertical = next(iter(settings.get("vertical units", [])), "").rpartition(":")[2]
    units = [units[0], *(unit if unit and is_unit(unit) else vertical for unit in units[1:])]
    return [f"{name} {unit}".strip() for name, unit in zip(names, units, strict=True)]


def read_settings(above: list[Row], samples: Samples) -> None:
    text = "\n".join(" ".join(cell.text for cell in row) for row in above)
    found = {
        key: float(match["number"].replace(",", "."))
        * parse_unit(match["after"] or match["before"] or "").scale
        for key, pattern in _SETTINGS.items()
        if (match := pattern.search(text))
    }
    if len(above) > 1:  # Rigol puts two settings beside the channels' names and units
        for name, cell in zip(above[-2], above[-1], strict=False):
            key = {"start": "start", "increment": "interval"}.get(name.text.lower())
            if key and re.fullmatch(r"[-+]?\d+([.,]\d+)?(e[-+]?\d+)?", cell.text.lower()):
                found[key] = float(cell.text.replace(",", "."))
    samples.start_s = found.get("start", 0.0)
    samples.interval_s = found.get("interval") or (1 / found["rate"] if found.get("rate") else None)


def _read_quickly(
    head: Sheet, indices: list[int], line: int, notation: Notation
) -> list[Floats] | None:
    """None where some cell is more than a plain number."""
    import pandas as pd  # slow to import

    with open_text(head.path) as file:
        for _ in range(line - 1):
            file.readline()
        start = file.tell()
        sample = file.read(100_000)
        bytes_per_line = len(sample.encode(file.encoding, "replace")) / (sample.count("\n") + 1)
        check_count(head.path, head.path.stat().st_size / bytes_per_line / 1.2)
        file.seek(start)
        pieces: list[list[Floats]] = [[] for _ in indices]
        is_comma = notation.mark == "," or (not notation.mark and head.delimiter == ";")
        try:
            for chunk in pd.read_csv(
                file,
                sep=r"\s+" if head.delimiter == SPACES else head.delimiter,
                header=None,
                usecols=indices,
                dtype=np.float64,
                decimal="," if is_comma and head.delimiter != "," else ".",
                skipinitialspace=True,
                chunksize=_CHUNK_ROWS,
            ):
                values = chunk.dropna(how="all") if len(indices) > 1 else chunk
                for piece, index in zip(pieces, values.columns, strict=True):
                    piece.append(values[index].to_numpy(copy=True))
                check_count(head.path, sum(map(len, pieces[0])))
        except ValueError:
            return None
    # One at a time, so that the pieces and the whole are never both in memory.
    return [np.concatenate(pieces.pop(0)) for _ in indices]


def _read_carefully(
    sheet: Sheet,
    rows: Iterable[Row],
    indices: list[int],
    notation: Notation,
    samples: Samples,
    stamp: int | None,
) -> list[Floats]:
    columns = [array("d") for _ in indices]
    stamps_s = array("d")
    units = [split_unit(heading)[1] for heading in samples.headings]
    wordy: list[Cell] = []  # the rows without a number since the last sample
    lines = OddLines(sheet)
    for row in rows:
        cells = [row[n] if n < len(row) else Cell("", row[0].row, n + 1) for n in indices]
        if not any(_is_numeric(cell.text) for cell in cells):
            wordy.append(next(cell for cell in row if cell.text))
            continue
        for _ in range(lines.count_of_samples(wordy) if wordy else 0):
            for column in (*columns, stamps_s):
                column.append(math.nan)
        wordy.clear()
        stamp_s = None if stamp is None else seconds_in(_text_at(row, stamp))
        stamps_s.append(math.nan if stamp_s is None else stamp_s)
        for position, cell in enumerate(cells):
            try:
                columns[position].append(_value(cell, notation, position, units, samples))
            except ValueError as error:
                lines.add_problem(cell, str(error))
                columns[position].append(math.nan)
        check_count(sheet.path, len(columns[0]))
    samples.warnings += lines.warnings(len(columns[0]))
    samples.marks_gaps |= lines.marks_gaps
    if wordy:
        samples.warnings.append(
            f"{sheet.where_row(wordy[0])}: left out the text after the samples."
        )
    if stamp is None:
        return [np.array(column) for column in columns]
    samples.headings.append(STAMP_HEADING)
    samples.numbers.append(stamp + 1)
    return [*map(np.array, columns), unwrapped(np.array(stamps_s))]


def _value(
    cell: Cell, notation: Notation, position: int, units: list[str], samples: Samples
) -> float:
    """In the unit of its column's heading, which the first cell with a unit supplies if need be."""
    if notation.mark != ",":
        try:
            return float(cell.text)
        except ValueError:
            pass
    if is_blank(cell.text):
        return math.nan
    number = notation.read_plain(cell)
    if not number.unit:
        return number.value
    unit = parse_unit(number.unit)
    if not units[position] and unit.base:
        units[position] = unit.base
        samples.headings[position] += f" ({unit.base})"
    return number.value * unit.scale / parse_unit(units[position]).scale


def check_count(path: Path, count: float) -> None:
    if count > MOST_SAMPLES:
        raise InputError(
            f"{path} has over {MOST_SAMPLES:,} rows, the limit for a waveform. Save it with a "
            "smaller memory depth."
        )

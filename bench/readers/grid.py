"""Text files and workbooks as rows of cells, whatever divides them."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from bench.config.text import open_text
from bench.model.errors import InputError
from bench.readers.header_lines import names_on, numbered_names
from bench.readers.margins import PLUS_MINUS, split_margin
from bench.readers.workbooks import Values, is_workbook, kind_of, values_by_sheet

MOST_ROWS = 100_000
MOST_COLUMNS = 256
SPACES = " "  # as a delimiter: any run of blanks
BELOW, ABOVE = "<≤≦⩽≲≪", ">≥≧⩾≳≫"
RELATION = f"=?(?:<<|>>|[{BELOW}{ABOVE}])=?"  # what makes a number a bound

_MOST_CELLS = 3_000_000
_LONGEST_LINE = 100_000
_LARGEST_TABLE_BYTES = 50_000_000
_HEAD_LINES = 500
_DELIMITERS = ("\t", ";", "|", "&", ",", SPACES)
_NUMBER_LIKE = re.compile(
    rf"(?:{RELATION} ?)?[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)? ?[^\d\s,;|]{{0,6}}", re.IGNORECASE
)
_TWO_NUMBERS = re.compile(r"[-+]?[\d.]+\s+(?:[-+]?\d|[a-z]+\s+\d)", re.IGNORECASE)
_TWO_FRACTIONS = re.compile(  # Blanks and tabs both part columns. 1 000 is one number.
    r"[-+]?(?:\d+\.\d\S*|\d{4,}) +[-+]?\d|[-+]?\d+ +(?:\d\d?|\d{4,})(?!\d)"
)
_WORD = r"\S+(?: ?[(\[][^\d)\]]*[)\]]| [kmMuμµn]?(?:V|Hz|dB)(?:pp|rms|pk)?(?!\S))?"
# A word, with the bound's sign before it, and the unit and the ± that follow it.
_SPACED_CELL = re.compile(
    rf'"[^"]*"|(?:{RELATION} (?=[-+.]?\d))?{_WORD}(?: {PLUS_MINUS} ?(?=[.,]?\d){_WORD}(?: %)?)?'
)
_PADDED_MARGIN = re.compile(rf" *({PLUS_MINUS}) *(?=[.,]?\d)")
# What a Python script writes of the bytes that it read from a port, or of a list of numbers.
_PRINTED = re.compile(r"(?:b'(.+?)(?:\\r)?(?:\\n)?'|\[([-+\d.e, ]+)\])\s*")
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2014\u2010\u2011", "-")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a\0", "")
    | {"º": "°", "\u2019": "'"}
)


class Cell(NamedTuple):
    text: str
    row: int  # both from 1, as an editor or a spreadsheet counts
    column: int
    is_number: bool = False  # a workbook's own number, so its point is a decimal point
    meaning: str = ""  # the heading that --column gave in place of this one


Row = list[Cell]


@dataclass(frozen=True)
class Sheet:
    path: Path
    name: str  # empty for a text file
    rows: list[Row]  # without the empty ones
    delimiter: str = ""

    def where(self, cell: Cell) -> str:
        if self.name:
            return f"{self.path}, sheet {self.name}, cell {_letters(cell.column)}{cell.row}"
        return f"{self.path}, line {cell.row}, column {cell.column}"

    def where_row(self, cell: Cell) -> str:
        place = f"sheet {self.name}, row" if self.name else "line"
        return f"{self.path}, {place} {cell.row}"


def read_sheets(path: Path) -> list[Sheet]:
    if path.stat().st_size > _LARGEST_TABLE_BYTES:
        raise _too_large(path, f"{_LARGEST_TABLE_BYTES / 1e6:g} MB")
    if is_workbook(path):
        return _read_workbook(path)
    delimiter = read_head(path).delimiter
    with open_text(path) as file:
        if sum(1 for line in file if line.strip()) > MOST_ROWS:
            raise _too_large(path, f"{MOST_ROWS:,} rows")
    return [_text_sheet(path, list(_limited(path, text_rows(path, delimiter))), delimiter)]


def first_sheets(path: Path) -> list[Sheet]:
    """All of a workbook, or the start of a text file."""
    return read_sheets(path) if is_workbook(path) else [read_head(path)]


def read_head(path: Path, delimiter: str | None = None) -> Sheet:
    """The first rows of a text file: enough to tell what it holds."""
    lines = list(islice(_lines(path), _HEAD_LINES))
    if sum(line.count("\0") + line.count("\x01") for line in lines[:20]) > 3:
        raise InputError(
            f"{path} is a binary file of an unknown kind. Export it as CSV, text or xlsx."
        )
    delimiter = delimiter or _find_delimiter(lines)
    return _text_sheet(path, list(_rows(path, lines, delimiter)), delimiter)


def text_rows(path: Path, delimiter: str) -> Iterator[Row]:
    return _rows(path, _lines(path), delimiter)


def clean(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("Â", "").translate(_LOOK_ALIKES))
    text = text.strip(" \t\r\n\x1a\0")
    # Spreadsheets keep text from being converted with ="1" or '1.
    return text[2:-1] if text.startswith('="') else text.strip("'\"")


def _text_sheet(path: Path, rows: list[Row], delimiter: str) -> Sheet:
    """A header is divided anew where it does not fit the numbers, as a comment seldom does."""
    widths = [_count_of_numbers(row) for row in rows[:_HEAD_LINES]]
    width = mode(filter(None, reversed(widths))) if any(widths) else 0
    if width < 2 or not (first := widths.index(width)):
        return Sheet(path, "", rows, delimiter)
    lines = list(islice(_lines(path), rows[first][0].row - 1))

    def header(names: list[str], row: Row) -> Row:
        return [Cell(clean(name), row[0].row, n) for n, name in enumerate(names, start=1)]

    if names := numbered_names(lines, width):
        return Sheet(path, "", [header(names, rows[first - 1]), *rows[first:]], delimiter)
    rows = list(rows)
    for position in range(first - 1, max(first - 3, -1), -1):  # a row of units may be the last
        row, line = rows[position], lines[rows[position][0].row - 1]
        is_open = len(row) == 1 or (delimiter in (SPACES, "\t") and line.lstrip()[0] in "#%/*!")
        is_open |= delimiter == SPACES and len(row) != width
        if not widths[position] and is_open and (names := names_on(line, width)):
            rows[position] = header(names, row)
        if not all(re.fullmatch(r"[(\[].*[)\]]|\D{1,4}", cell.text) for cell in rows[position]):
            break
    return Sheet(path, "", rows, delimiter)


def _count_of_numbers(row: Row) -> int:
    """Zero for a row that holds anything else."""
    texts = [cell.text for cell in row if cell.text]
    return len(texts) if all(map(_is_number_like, texts)) else 0


def _is_number_like(text: str) -> bool:
    return bool(_NUMBER_LIKE.fullmatch(split_margin(text).value))


def _lines(path: Path) -> Iterator[str]:
    with open_text(path) as file:
        while line := file.readline(_LONGEST_LINE):
            if len(line) == _LONGEST_LINE:
                raise InputError(
                    f"{path} has a line of over {_LONGEST_LINE:,} characters. "
                    "Save it as CSV, with one reading or sample on each line."
                )
            printed = _PRINTED.fullmatch(line) if line[0] in "b[" else None
            yield f"{printed[1] or printed[2]}\n" if printed else line.lstrip("\ufeff")


def _rows(path: Path, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    for number, texts in _split(path, lines, delimiter):
        row = [Cell(clean(text), number, n) for n, text in enumerate(texts, start=1)]
        if any(cell.text.strip("-:=_+`") for cell in row):  # a ruled line is empty too
            yield row


def _split(path: Path, lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    numbered = enumerate(lines, start=1)
    for number, line in numbered:
        # A spreadsheet quotes a cell that holds a line break. An inch mark opens nothing.
        if line.count('"') % 2 and re.search(f'(^|{re.escape(delimiter)})"[^"]*$', line):
            for _, more in islice(numbered, 20):
                line += more
                if not line.count('"') % 2:
                    break
            else:
                raise InputError(f'{path}, line {number}: a " is never closed. Remove it.')
        yield number, _cells(line, delimiter)


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.replace("\n", " ").rstrip(" ")
    if delimiter == "&":  # LaTeX
        line = re.sub(r"\\\\|\\(?:hline|\w+rule|num)|[${}]", "", line)
    if delimiter == SPACES:
        line = _PADDED_MARGIN.sub(r" \1 ", line)
        is_aligned_text = "  " in line.strip() and not re.search(r"(^|\s)[-+]?\d\S* [-+\d]", line)
        return (
            re.split(r"\s{2,}|\t", line.strip()) if is_aligned_text else _SPACED_CELL.findall(line)
        )
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line[:_LONGEST_LINE]], delimiter=delimiter, skipinitialspace=True))


def _find_delimiter(lines: list[str]) -> str:
    """The first that parts most lines into numbers. A comma comes late: it may be a decimal."""

    def parts_numbers(line: str, delimiter: str) -> bool:
        cells = [clean(cell) for cell in _cells(line, delimiter)]
        return (
            len(cells) > 1
            and any(map(_is_number_like, cells))
            and not (
                delimiter == "," and any(_TWO_NUMBERS.match(c) and ":" not in c for c in cells)
            )
            and not (delimiter in ("\t", SPACES) and _is_only_padded(line))
            and not (delimiter == "\t" and any(_TWO_FRACTIONS.match(cell) for cell in cells))
        )

    scores = {d: sum(parts_numbers(line, d) for line in lines) for d in _DELIMITERS}
    numeric_count = sum(bool(_NUMBER_LIKE.match(clean(line))) for line in lines)
    if max(scores.values()) > 0.2 * numeric_count:
        return next(d for d, score in scores.items() if score >= 0.6 * max(scores.values()))
    return max(("\t", ";", "|", ","), key=lambda d: sum(d in line for line in lines))


def _is_only_padded(line: str) -> bool:
    """Whether every run of tabs stands beside another delimiter, only to line the columns up."""
    line = line.strip()
    return "\t" in line and "\t" not in re.sub(r",\s+|\s*[;|]\s*", ",", line)


def _read_workbook(path: Path) -> list[Sheet]:
    try:
        return [
            Sheet(path, name, list(_limited(path, _workbook_rows(values))))
            for name, values in values_by_sheet(path)
        ]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, in XML or in its library
        raise InputError(
            f"{path} is not a readable {kind_of(path)} ({error}). Save it again as xlsx or CSV."
        ) from None


def _workbook_rows(values: Values) -> Iterator[Row]:
    for number, cells in enumerate(values, start=1):
        row = []
        for column, (value, number_format) in enumerate(cells, start=1):
            text = "" if value is None else clean(str(value))
            is_number = type(value) in (int, float)
            sign = _sign_shown(number_format) if is_number else ""
            row.append(Cell(sign + text, number, column, is_number))
        if any(cell.text for cell in row):
            yield row


@lru_cache(maxsize=256)
def _sign_shown(number_format: str) -> str:
    """A format such as `"<"0` shows 60 as <60. In square brackets, < is a condition."""
    first, _, _ = number_format.partition(";")
    found = None if re.search(r"\[[<>=]", first) else re.search(RELATION, first)
    return found[0] if found else ""


def _limited(path: Path, rows: Iterable[Row]) -> Iterator[Row]:
    cell_count = 0
    for row_count, row in enumerate(rows, start=1):
        while not row[-1].text:
            row.pop()
        cell_count += len(row)
        if row_count > MOST_ROWS or cell_count > _MOST_CELLS or len(row) > MOST_COLUMNS:
            raise _too_large(
                path, f"{MOST_ROWS:,} rows, {MOST_COLUMNS} columns or {_MOST_CELLS:,} cells"
            )
        yield row


def _too_large(path: Path, limit: str) -> InputError:
    return InputError(
        f"{path} is over {limit}, the limit for a table of readings. Split it, or export fewer "
        "points."
    )


def _letters(column: int) -> str:
    return (_letters((column - 1) // 26) + chr(65 + (column - 1) % 26)) if column else ""

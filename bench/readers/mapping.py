"""`--column`: what the user says that a column holds, whatever its heading is."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from bench.model.errors import InputError
from bench.readers.cells import phasor_in
from bench.readers.grid import SPACES, Cell, Row, Sheet
from bench.readers.headings import Role, parse_heading, split_unit
from bench.readers.numbers import is_number, is_unit
from bench.readers.questions import Question
from bench.readers.readings import IGNORE, ColumnMap
from bench.readers.tables import at, heading_of, is_header

_HOW_TO_MAP = "say what each holds, as in --column frequency=N,gain=N."
_IMPEDANCE = re.compile(r"(?i)impedan|admittance|ohm|Ω|^\W*z(?:_?in|_?out)?\b")
_MOST_LISTED = 12


def meanings_by_number(
    columns: ColumnMap, headings: Mapping[int, str], path: Path
) -> dict[int, str]:
    """For a file with one set of headings, which are given by their columns' numbers."""
    meanings = {}
    for meaning, wanted in columns:
        if (number := _number_of(wanted, headings, path)) is None:
            raise _no_column(path, wanted, headings)
        meanings[number] = meaning
    return meanings


def with_meanings(sheets: list[Sheet], columns: ColumnMap) -> list[Sheet]:
    """The same sheets, with the meanings on their headings. A table without any gets some."""
    if not columns:
        return sheets
    if is_whole(columns) and all("!" in wanted for _, wanted in columns):
        names = {wanted.rpartition("!")[0].lower() for _, wanted in columns}
        sheets = [sheet for sheet in sheets if sheet.name.lower() in names] or sheets
    found: set[str] = set()
    sheets = [_mapped(sheet, columns, found) for sheet in sheets]
    for wanted in (wanted for _, wanted in columns if wanted not in found):
        header = next(filter(None, map(header_above_numbers, sheets)), [])
        raise _no_column(sheets[0].path, wanted, {cell.column: cell.text for cell in header})
    return sheets


def header_above_numbers(sheet: Sheet) -> Row:
    """The headings over a sheet's block of numbers, understood or not. Empty if it has none."""
    first = first_of_numbers(sheet.rows)
    if not first:
        return []
    width = max(cell.column for cell in sheet.rows[first] if cell.text)
    if any(_is_value(cell.text) for cell in sheet.rows[first - 1]):  # a row that is laid out apart
        first = next((n for n in range(first, 0, -1) if is_header(sheet.rows[n - 1])), first)
    above = sheet.rows[max(first - 2, 0) : first]
    if len(above) > 1 and all(is_unit(cell.text) for cell in above[-1]):
        above.pop()
    filled = [cell for cell in above[-1] if cell.text]
    # Blanks part the words of a heading too, and then nothing tells which stands over what.
    fits = len(above[-1]) == width if sheet.delimiter == SPACES else len(filled) > 1
    fits |= width == len(above[-1]) == 2 and not above[-1][0].text  # pandas' index has no heading
    return above[-1] if fits and not any(is_number(cell.text) for cell in filled) else []


def not_understood(sheet: Sheet, header: Row, unused: Row | None = None) -> InputError:
    """For a table of numbers in which the frequency, or the gain, was not found."""
    if not header:
        return Question(
            f"{sheet.path} has no header that names its columns. If it is a table against "
            f"frequency, {_HOW_TO_MAP}"
        )
    if unused is None:
        unused = [cell for cell in header if heading_of(cell).role in (Role.OTHER, Role.INDEX)]
    unknown = listed({cell.column: cell.text for cell in unused if cell.meaning != IGNORE})
    if names_frequency(header) and unused and all(_IMPEDANCE.search(cell.text) for cell in unused):
        return InputError(
            f"{sheet.where_row(header[0])}: this is an impedance against frequency ({unknown}), "
            "and no gain. Export a gain and phase measurement."
        )
    lacking = "an output or a gain" if names_frequency(header) else "a frequency"
    cause = f" (not understood: {unknown})" if unknown else ""
    return Question(
        f"{sheet.where_row(header[0])}: no heading names {lacking}{cause}. If the columns do "
        f"hold that, {_HOW_TO_MAP}"
    )


def names_frequency(row: Row) -> bool:
    return any(heading_of(cell).role is Role.FREQUENCY for cell in row)


def maps_frequency(columns: ColumnMap) -> bool:
    return any(parse_heading(meaning).role is Role.FREQUENCY for meaning, _ in columns)


def is_whole(columns: ColumnMap) -> bool:
    """Whether it describes a table by itself, so that no other is meant."""
    roles = {parse_heading(meaning).role for meaning, _ in columns}
    return Role.FREQUENCY in roles and bool(roles & {Role.GAIN, Role.OUTPUT})


def listed(headings: Mapping[int, str]) -> str:
    names = [f"{text!r} in column {number}" for number, text in headings.items() if text]
    return ", ".join(names[:_MOST_LISTED] + ["..."] * (len(names) > _MOST_LISTED))


def _mapped(sheet: Sheet, columns: ColumnMap, found: set[str]) -> Sheet:
    own = {}  # what the user typed, by what it is called on this sheet
    for meaning, wanted in columns:
        name, _, rest = wanted.rpartition("!")
        if not (sheet.name and name):
            own[wanted] = meaning, wanted
        elif name.lower() == sheet.name.lower():
            own[rest] = meaning, wanted
    rows = list(sheet.rows)
    for position in _header_positions(sheet, list(own), rows):
        row = rows[position]
        below = rows[position + 1 : position + 3]
        row = rows[position] = [at(row, n) for n in range(max(map(len, [row, *below])))]
        for name, (meaning, wanted) in own.items():
            if number := _number_of(name, {cell.column: cell.text for cell in row}, sheet.path):
                cell = row[number - 1]
                row[number - 1] = cell._replace(
                    text=cell.text or f"column {number}", meaning=meaning
                )
                found.add(wanted)
    return replace(sheet, rows=rows)


def _header_positions(sheet: Sheet, wanted: Sequence[str], rows: list[Row]) -> list[int]:
    """Adds a header to `rows` where the columns are wanted by number and there is none."""
    names = {_plain(name) for name in wanted if not name.isdecimal()}
    if names or not wanted:
        return [
            position
            for position, row in enumerate(rows)
            if any(names & _spellings(cell.text) for cell in row if not is_number(cell.text))
        ]
    header = header_above_numbers(sheet)
    first = first_of_numbers(rows)
    # The numbers count in the main table, and in those that are laid out as it is.
    if positions := [
        position
        for position, row in enumerate(rows)
        if (
            len(row) == len(header)
            and not is_number(row[0].text)
            and _layout(row) == _layout(header)
        )
        or (first is None and is_header(row))
    ]:
        return positions
    if first is None:
        return []
    rows.insert(
        first, [Cell(f"column {cell.column}", cell.row, cell.column) for cell in rows[first]]
    )
    return [first]


def _layout(row: Row) -> list[object]:
    roles = [heading_of(cell).role if cell.text else Role.OTHER for cell in row]
    return [c.text if role is Role.OTHER else role for c, role in zip(row, roles, strict=True)]


def first_of_numbers(rows: list[Row]) -> int | None:
    shapes = [{cell.column for cell in row if _is_value(cell.text)} for row in rows]
    counts = Counter(frozenset(shape) for shape in shapes if len(shape) > 1)
    if not counts:
        return None
    usual = counts.most_common(1)[0][0]
    first = next(position for position, shape in enumerate(shapes) if shape == usual)
    while first and min(usual) in shapes[first - 1]:  # a row with a gap or a slip in it
        first -= 1
    return first


def _is_value(text: str) -> bool:
    return bool(text) and (is_number(text) or phasor_in(text) is not None)


def _number_of(wanted: str, headings: Mapping[int, str], path: Path) -> int | None:
    if wanted.isdecimal():
        return int(wanted) if int(wanted) in headings else None
    exact = [number for number, text in headings.items() if _plain(text) == _plain(wanted)]
    numbers = exact or [n for n, text in headings.items() if _plain(wanted) in _spellings(text)]
    if len(numbers) > 1:
        raise InputError(
            f"{path}: columns {numbers[0]} and {numbers[1]} are both called {wanted!r}. "
            "Give --column the number of one."
        )
    return next(iter(numbers), None)


def _plain(text: str) -> str:
    return " ".join(text.lower().split())


def _spellings(heading: str) -> set[str]:
    """With its unit and without."""
    return {_plain(heading), " ".join(split_unit(heading[:100])[0])}


def _no_column(path: Path, wanted: str, headings: Mapping[int, str]) -> InputError:
    known = (
        f"It has {listed(headings)}"
        if any(headings.values())
        else "Check that it is a table of numbers"
    )
    return InputError(f"--column: {path} has no column {wanted}. {known}.")

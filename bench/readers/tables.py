"""Finds the tables in a sheet: one under the other, side by side, or turned on their side."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

from bench.model.errors import InputError
from bench.model.mode import Mode
from bench.readers.grid import RELATION, SPACES, Cell, Row, Sheet
from bench.readers.headings import Heading, Role, mode_in, parse_heading
from bench.readers.leads import lead_nodes
from bench.readers.numbers import is_blank, is_number, is_unit
from bench.readers.questions import Question
from bench.readers.readings import Readings

_MEASURED = {Role.INPUT, Role.OUTPUT, Role.AMPLITUDE, Role.GAIN, Role.CMRR}
SUMMARY = re.compile(r"dc|mean|average|avg|total|sum|min|max|median|st[a.d ]|expected|note", re.I)
_REMARKS = re.compile(r"(?i)\W*(note|comment|remark|$)")  # a column that may be empty throughout
_STEP = re.compile(r"step information: *(.*?)(?: *\((?:step|run).*)?$", re.IGNORECASE)
_INSTRUMENT = re.compile(
    r"bode data|digilent waveforms|channel \d magnitude \(|bode ?100|"
    r"s21 \(db|\b(?:tr|trace )\d: gain"
)
_POST_GAIN = re.compile(
    rf"post.?amp\w*.gain\W+?((?:(?<![-=]){RELATION} ?)?\d[\d.,]*)\s*$", re.IGNORECASE
)


@dataclass(frozen=True)
class Column:
    index: int  # in its table's rows
    cell: Cell
    heading: Heading

    def unused(self) -> "Column":
        return replace(self, heading=Heading(Role.OTHER))


@dataclass(frozen=True)
class Caption:
    """What the text above some rows says about them."""

    mode: Mode | None = None
    trial: str = ""  # a step of a simulation
    post_gain: Cell | None = None


@dataclass
class Table:
    sheet: Sheet
    columns: list[Column]
    rows: list[tuple[Caption, Row]] = field(default_factory=list)

    def having(self, *roles: Role) -> list[Column]:
        return [column for column in self.columns if column.heading.role in roles]


def has_table(sheet: Sheet) -> bool:
    return any(is_header(row) or _turned(sheet.rows, n) for n, row in enumerate(sheet.rows))


def find_tables(sheet: Sheet, readings: Readings) -> list[Table]:
    rows = _upright(sheet.rows)
    starts = [n for n, row in enumerate(rows) if is_header(row)]
    if not starts:
        if sheet.rows:
            readings.warnings.append(
                f"{sheet.path}: left out sheet {sheet.name}, which has no table with a frequency."
            )
        return []
    above = rows[: starts[0]]
    tables: list[Table] = []
    stray = [row for row in above if sum(is_number(cell.text) for cell in row) > 1]
    if stray and not is_from_instrument(sheet):
        readings.warnings.append(
            f"{sheet.where_row(stray[0][0])}: left out {len(stray)} row(s) of numbers above the "
            "first header that names a frequency."
        )
    for start, end in pairwise([*starts, len(rows)]):
        header, body = rows[start], rows[start + 1 : end]
        if not body:
            continue
        if all(is_unit(cell.text) or is_blank(cell.text) for cell in body[0]):
            header = [_with_unit(sheet, cell, at(body[0], n)) for n, cell in enumerate(header)]
            body = body[1:]
        last = len(body)
        while end < len(rows) and last and not _has_numbers(body[last - 1]):
            last -= 1
        tables += _side_by_side(sheet, above, header, body[:last], readings)
        above = body[last:]
    return tables


def is_from_instrument(sheet: Sheet) -> bool:
    """Whether an instrument's sweep wrote it. A spreadsheet may have dropped the lines above."""
    text = " ".join(cell.text for row in sheet.rows[:60] for cell in row).lower()
    is_keysight = all(name in text for name in ("#", "amplitude (vpp)", "gain (db)"))
    return is_keysight or bool(_INSTRUMENT.search(text))


def at(row: Row, index: int) -> Cell:
    """Rows end at their last text."""
    if index < len(row):
        return row[index]
    return Cell("", row[0].row, row[0].column + index)


def heading_of(cell: Cell) -> Heading:
    """What --column said of it, or else what it says itself."""
    own = Heading(Role.OTHER) if is_number(cell.text) else parse_heading(cell.text)
    if not cell.meaning:
        return own
    given = parse_heading(cell.meaning)
    return replace(
        given, unit=given.unit or own.unit, is_ratio=own.is_ratio, is_log=given.is_log or own.is_log
    )


def is_header(row: Row) -> bool:
    if any(cell.meaning for cell in row):
        return any(heading_of(cell).role is Role.FREQUENCY for cell in row)
    if is_number(row[0].text) or sum(is_number(cell.text) for cell in row if cell.text) > 1:
        return False
    if all(is_unit(cell.text) for cell in row):
        return False
    roles = [heading_of(cell).role for cell in row]
    return Role.FREQUENCY in roles and bool(
        _MEASURED.intersection(roles)
        or (roles.count(Role.OTHER) and _names_hertz(row))
        or lead_nodes([*(heading_of(c).label for c in row), *(c.text.lower() for c in row)])
    )


def _names_hertz(row: Row) -> bool:
    """A board's own node names are headings too, where the frequency is beyond doubt."""
    return not _has_numbers(row) and any(
        heading_of(cell).role is Role.FREQUENCY and heading_of(cell).unit for cell in row
    )


def _has_numbers(row: Row) -> bool:
    is_setting = _POST_GAIN.search(_text(row))
    return (
        not is_setting
        and not row[0].text.startswith("#")
        and any(is_number(cell.text) for cell in row if cell.text)
    )


def _text(row: Row) -> str:
    return " ".join(cell.text for cell in row if cell.text)


def _with_unit(sheet: Sheet, heading: Cell, below: Cell) -> Cell:
    own, unit = parse_heading(heading.text).unit, below.text.strip("()[]")
    if is_blank(unit) or own.lower() == unit.lower():
        return heading
    if own:
        raise InputError(f"{sheet.where(below)}: {unit} is not the {own} above it. Remove one.")
    return heading._replace(text=f"{heading.text} ({unit})")


def _turned(rows: list[Row], start: int) -> list[Row]:
    """The rows of a table that starts here with its frequencies across the page, if one does."""

    def label(row: Row) -> Role | None:
        first, *rest = [cell for cell in row if cell.text]
        is_labelled = rest and not is_number(first.text)
        return heading_of(first).role if is_labelled else None

    if label(rows[start]) is not Role.FREQUENCY or sum(is_number(c.text) for c in rows[start]) < 2:
        return []
    end = start + 1
    while end < len(rows) and label(rows[end]) not in (None, Role.FREQUENCY):
        end += 1
    return rows[start:end] if _MEASURED.intersection(map(label, rows[start:end])) else []


def _upright(rows: list[Row]) -> list[Row]:
    upright: list[Row] = []
    position = 0
    while position < len(rows):
        if turned := _turned(rows, position):
            columns = ([at(row, n) for row in turned] for n in range(max(map(len, turned))))
            upright += [cells for cells in columns if any(cell.text for cell in cells)]
        else:
            upright.append(rows[position])
        position += len(turned) or 1
    return upright


def _side_by_side(
    sheet: Sheet, above: list[Row], header: Row, body: list[Row], readings: Readings
) -> Iterator[Table]:
    columns = [Column(n, cell, heading_of(cell)) for n, cell in enumerate(header) if cell.text]
    _check_widths(sheet, header, body, readings)
    # A title for each mode on one row spans the columns up to the next.
    spans = next((found for row in above[::-1] if len(found := _mode_titles(row)) > 1), {})
    frequencies = [column.index for column in columns if column.heading.role is Role.FREQUENCY]
    if chosen := [c.index for c in columns if c.index in frequencies and c.cell.meaning]:
        columns, frequencies = _with_chosen(columns, frequencies, chosen), chosen
    edges = [0, *(n - _lead(columns, frequencies[0], n) for n in frequencies[1:]), len(header)]
    for left, right in pairwise(edges):
        table = Table(sheet, [_under(spans, c) for c in columns if left <= c.index < right])
        caption = Caption(mode_in(sheet.name))
        for row in [] if is_from_instrument(sheet) else above:
            caption = _read_caption(row, caption)
        axis = table.having(Role.FREQUENCY)[0].index
        for position, row in enumerate(body):
            if not any(cell.text for cell in row[left:right]):
                continue
            if table.rows and _starts_something_else(body, position, axis, table):
                readings.warnings.append(
                    f"{sheet.where_row(row[0])}: the table ends at {_text(row)[:60]!r}. The "
                    f"{len(body) - position} row(s) from there on were left out."
                )
                break
            if _has_numbers(row):
                table.rows.append((caption, row))
            elif (changed := _read_caption(row, caption)) != caption and len(
                [cell for cell in row if cell.text]
            ) < (3 if sheet.delimiter != " " else 20):
                caption = changed
            else:
                readings.warnings.append(
                    f"{sheet.where_row(row[0])}: left out {_text(row)[:60]!r}, which has no number."
                )
        yield table


def _starts_something_else(body: list[Row], position: int, axis: int, table: Table) -> bool:
    """Other headings over the table's columns, or remarks with numbers under its last row."""
    row = body[position]
    if not _is_word(at(row, axis).text) or _read_caption(row, Caption()) != Caption():
        return False
    is_spaced = table.sheet.delimiter == SPACES  # where any sentence has words in every column
    headings = sum(_is_word(at(row, column.index).text) for column in table.columns)
    below = body[position + 1 :]
    is_followed = any(is_number(text) for text in (at(r, axis).text for r in below) if text)
    if not is_followed:
        return _has_numbers(row) and not SUMMARY.match(at(row, axis).text)
    is_full = len(row) == len(below[0]) and not row[0].text.startswith("#")
    return headings > 1 and not _has_numbers(row) and (is_full or not is_spaced)


def _is_word(text: str) -> bool:
    """And no number with a slip in it."""
    return not (is_blank(text) or is_number(text) or re.match(r"\w?\W*\d{2}|\W*\d", text))


def _with_chosen(columns: list[Column], frequencies: list[int], chosen: list[int]) -> list[Column]:
    """What stands behind another frequency belongs to that, unless the user named it."""

    def is_apart(column: Column) -> bool:
        owner = max((n for n in frequencies if n <= column.index), default=frequencies[0])
        return owner not in chosen and not column.cell.meaning

    return [column.unused() if is_apart(column) else column for column in columns]


def _lead(columns: list[Column], first: int, frequency: int) -> int:
    """How many columns, such as the mode, stand before the frequency in each table."""
    by_index = {column.index: column.cell.text for column in columns}
    count = 0
    while count < first and by_index.get(first - count - 1) == by_index.get(frequency - count - 1):
        count += 1
    return count


def _mode_titles(row: Row) -> dict[int, Mode]:
    return {n: mode for n, cell in enumerate(row) if (mode := mode_in(cell.text))}


def _under(spans: dict[int, Mode], column: Column) -> Column:
    modes = [mode for start, mode in spans.items() if start <= column.index]
    if column.heading.mode or not modes:
        return column
    return replace(column, heading=replace(column.heading, mode=modes[-1]))


def _read_caption(row: Row, caption: Caption) -> Caption:
    text = _text(row)[:300]
    if step := _STEP.match(text):
        return replace(caption, trial=step[1])
    if gain := _POST_GAIN.search(text):
        caption = replace(caption, post_gain=row[0]._replace(text=gain[1]))
    return replace(caption, mode=mode_in(text) or caption.mode)


def _check_widths(sheet: Sheet, header: Row, body: list[Row], readings: Readings) -> None:
    width = max((len(row) for row in body if _has_numbers(row)), default=len(header))
    if sheet.delimiter == SPACES and not all(_REMARKS.match(c.text) for c in header[width:]):
        raise Question(
            f"{sheet.where_row(header[0])}: {len(header)} words stand over {width} columns, and "
            "nothing tells which belong together. Give the columns by number, with --column."
        )
    for row in body:
        extra = [cell for cell in row[len(header) :] if cell.text]
        if not extra or not _has_numbers(row):
            continue
        if sheet.delimiter in (",", " ") and is_number(extra[0].text):
            raise Question(
                f"{sheet.where(extra[0])}: {extra[0].text!r} is beyond the header's "
                f"{len(header)} columns. If a number such as 1,000 or 0,5 was split, write it as "
                "1000 or 0.5. Otherwise give the column a heading."
            )
        readings.notes.append(
            f"{sheet.path}: left out column {extra[0].column}, which has no heading."
        )

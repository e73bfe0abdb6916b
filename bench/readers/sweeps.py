"""Gains from tables against frequency, whether a person typed them or an instrument saved them."""

from collections import defaultdict
from dataclasses import replace
from itertools import permutations

from bench.model.errors import InputError
from bench.model.uncertain import standard
from bench.readers.cells import CellReader
from bench.readers.columns import MEASURED, arrange, what_was_taken
from bench.readers.grid import Sheet
from bench.readers.headings import Role
from bench.readers.mapping import is_whole, not_understood
from bench.readers.numbers import Notation, is_blank
from bench.readers.questions import Question
from bench.readers.readings import (
    OPTIONS,
    Choices,
    Readings,
    chain_end,
    name_nodes,
)
from bench.readers.rows import Found, RowReader
from bench.readers.tables import SUMMARY, Table, at, find_tables
from bench.readers.unitless import Unitless, check_frequency_unit, check_unitless


def read_sweeps(sheets: list[Sheet], choices: Choices, readings: Readings) -> None:
    path = sheets[0].path
    tables = [table for sheet in sheets for table in find_tables(sheet, readings) if table.rows]
    if is_whole(choices.columns):
        tables = [table for table in tables if any(c.cell.meaning for c in table.columns)]
    if not tables:
        raise InputError(f"{path} has no complete reading, only a header. Fill in its rows.")
    tables = [own for table in tables if (own := _with_frequencies(table, readings)).rows]
    if not tables:
        raise Question(f"{path} has no complete reading. {readings.warnings[-1]}")
    cells = (cell for table in tables for _, row in table.rows for cell in row)
    notation = Notation.of(cells, sheets[0].delimiter, choices.decimal)
    tables = _with_gains(
        [arrange(t, CellReader(t.sheet, notation, choices), choices, readings) for t in tables],
        choices,
        readings,
    )
    for table in tables:
        check_frequency_unit(table, choices)
    labels = [column.heading.label for table in tables for column in table.having(*MEASURED)]
    if choices.board and not any(labels):
        nodes = {"": ""}  # settled row by row, since a node column may name them all
    else:
        nodes = name_nodes(labels, path, choices, readings)
    if not (choices.board or choices.node or choices.channels or any(labels)):
        nodes[""] = _last_node(tables, readings) or nodes[""]
    by_table = []
    for table in tables:
        reader = RowReader(table, notation, nodes, choices, readings)
        by_table.append([each for caption, row in table.rows for each in reader.read(caption, row)])
    found = _kept_apart(tables, by_table)
    from_volts = {each.reading[:3] for _, each in found if not each.claim}
    kept, other_count = [], 0
    for sheet, each in found:
        is_other_mode = choices.mode not in (None, each.reading.mode)
        if each.claim and (each.reading[:3] in from_volts or is_other_mode):
            readings.claims.append(each.claim)
        elif is_other_mode:
            other_count += 1
        else:
            kept.append((sheet, each))
    if choices.mode and found and not kept:
        raise InputError(
            f"{path} was given as {OPTIONS[choices.mode]}, but it says that its readings are of "
            f"the other mode. Give it as {OPTIONS[found[0][1].reading.mode]}."
        )
    if not kept:
        raise Question(
            f"{path} has no complete reading. Each needs a frequency, and an input and an output "
            "or a gain. " + " ".join(readings.warnings[-1:])
        )
    if choices.mode and other_count:
        readings.warnings.append(
            f"{path}: left out {other_count} reading(s) of the other mode, because the file was "
            f"given as {OPTIONS[choices.mode]}."
        )
    unitless = (Unitless(sheet, e.unitless, e.reading) for sheet, e in kept if e.unitless)
    check_unitless(unitless, choices, readings)
    readings.gains += [each.reading for _, each in kept]
    if any(standard(each.reading.gain.magnitude) for _, each in kept):
        readings.notes.append(
            f"{path}: each ± in it was taken as an uncertainty at k = 2, independent of the "
            "others. If they are standard deviations, double each ± that comes from them."
        )


def _with_frequencies(table: Table, readings: Readings) -> Table:
    """Other rows must have no say in what a column holds."""
    axis = table.having(Role.FREQUENCY)[0].index
    kept = []
    for caption, row in table.rows:
        cell = at(row, axis)
        if is_blank(cell.text) or SUMMARY.match(cell.text):
            where = table.sheet.where(cell)
            readings.warnings.append(f"{where}: left out, because the row has no frequency.")
        else:
            kept.append((caption, row))
    return replace(table, rows=kept)


def _with_gains(tables: list[Table], choices: Choices, readings: Readings) -> list[Table]:
    """A table of something else may stand beside them, unless it says that it is of a mode."""
    usable = [table for table in tables if table.having(*MEASURED)]
    for table in tables:
        if table.having(*MEASURED):
            readings.notes += what_was_taken(table, choices)
            continue
        cells = [column.cell for column in table.columns]
        unknown = [column.cell for column in table.having(Role.OTHER, Role.INDEX)]
        error = not_understood(table.sheet, cells, unknown)
        if not usable or table.rows[0][0].mode:
            raise error
        readings.warnings.append(f"Left out a table. {error}")
    return usable


def _kept_apart(tables: list[Table], by_table: list[list[Found]]) -> list[tuple[Sheet, Found]]:
    """Tables of one curve and band may be of different circuits, so each is a trial."""
    bands: dict[object, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for number, found in enumerate(by_table):
        for reading in (each.reading for each in found if not each.reading.trial):
            bands[reading[:2]][number].append(reading.frequency_hz)
    # A table of gains beside one of voltages is only checked against it.
    kinds = [any(not each.claim for each in found) for found in by_table]
    rivals = {
        (key, number)
        for key, band in bands.items()
        for (number, own_hz), (other, other_hz) in permutations(band.items(), 2)
        if kinds[number] == kinds[other]
        and max(min(own_hz), min(other_hz)) < min(max(own_hz), max(other_hz))
    }
    names = [table.sheet.name for table in tables]
    return [
        (
            tables[number].sheet,
            each._replace(
                reading=each.reading._replace(
                    trial=name if name and names.count(name) == 1 else f"table {number + 1}"
                )
            )
            if (each.reading[:2], number) in rivals and not each.reading.trial
            else each,
        )
        for number, (name, found) in enumerate(zip(names, by_table, strict=True))
        for each in found
    ]


def _last_node(tables: list[Table], readings: Readings) -> str | None:
    """Of those that these tables and the files before them name."""
    names = [reading.node for reading in readings.gains] + [
        name
        for table in tables
        for column in table.having(Role.NODE)
        for _, row in table.rows
        if not is_blank(name := at(row, column.index).text)
    ]
    return chain_end(names) if names else None

"""Columns headed only `Amplitude` or `V`, without a unit. They may hold volts or a gain."""

import math
from dataclasses import replace
from itertools import permutations

from bench.readers.cells import CellReader
from bench.readers.headings import Role, split_unit
from bench.readers.questions import Question
from bench.readers.readings import Choices
from bench.readers.tables import Column, Table, at
from bench.readers.vocabulary import AMPLITUDE

STEADY = 2.0  # an input's largest reading over its smallest
_ROUNDING_SHARE = 0.05  # of a gain that was typed with two digits
_MOST_TRIED = 8


def settled_amplitude(table: Table, column: Column, cells: CellReader, choices: Choices) -> Column:
    heading = column.heading
    if heading.role is not Role.AMPLITUDE or heading.unit or column.cell.meaning:
        return column
    numbers = cells.numbers(at(row, column.index) for _, row in table.rows)
    if any(number.unit for number in numbers):
        return column
    values = [number.value for number in numbers]
    if AMPLITUDE & {*split_unit(column.cell.text)[0]} and "output" not in choices.units:
        if any(value < 0 for value in values):
            return replace(column, heading=replace(heading, role=Role.GAIN))
        if table.having(Role.INPUT):
            raise _which(column, cells, "output", "gain")
    # Beside an output it would become the input. But `v` is the German letter for a gain.
    if not (table.having(Role.INPUT) or "input" in choices.units):
        outputs = [_values(table, each, cells) for each in table.having(Role.OUTPUT)[:_MOST_TRIED]]
        is_unsteady = outputs and values and max(values) > STEADY * min(values)
        if is_unsteady or any(_is_quotient(values, *pair) for pair in permutations(outputs, 2)):
            raise _which(column, cells, "gain", "input")
    return column


def _values(table: Table, column: Column, cells: CellReader) -> list[float]:
    return [each.value for each in cells.numbers(at(row, column.index) for _, row in table.rows)]


def _is_quotient(values: list[float], above: list[float], below: list[float]) -> bool:
    return 0 < len(values) == len(above) == len(below) and all(
        math.isclose(value * divisor, dividend, rel_tol=_ROUNDING_SHARE)
        for value, dividend, divisor in zip(values, above, below, strict=True)
    )


def _which(column: Column, cells: CellReader, one: str, other: str) -> Question:
    number = column.cell.column
    return cells.question(
        column.cell,
        f"{column.cell.text!r} could be the {one} or the {other}. Say which, with --column "
        f"{one}={number} or --column {other}={number}",
        cells.mapped(one, column),
        cells.mapped(other, column),
    )

"""Finds the input where a sweep lists it among its gains or its outputs."""

import math
from dataclasses import replace

from bench.readers.cells import CellReader, phasor_in
from bench.readers.derived import with_difference
from bench.readers.headings import Role, says_output
from bench.readers.leads import lead_nodes
from bench.readers.questions import one_of
from bench.readers.readings import Choices, Readings, channel_label, is_weak_name, node_called
from bench.readers.tables import Column, Table, at, is_from_instrument

_FLAT_DB = 1.0  # of a measured reference channel
_EXACT_DB = 1e-9  # of a simulated source
_FEWEST_ROWS = 3  # fewer may be at 0 dB by chance


def with_reference(table: Table, cells: CellReader, choices: Choices, readings: Readings) -> Table:
    if lead_nodes(column.heading.label for column in table.having(Role.GAIN, Role.OUTPUT)):
        return table
    given = {channel_label(name) for name in choices.channels.values()}
    for column in table.having(Role.GAIN, Role.OUTPUT):
        own = column.heading
        if column.cell.meaning or own.label in given or (own.role is Role.GAIN and not own.label):
            continue
        beside = [
            other
            for other in table.having(own.role)
            if other.heading.label != own.label and other.heading.mode == own.mode
        ]
        if not beside:
            continue
        named = f"{table.sheet.path}: {column.cell.text!r}"
        levels_db = _levels_db(table, column, cells, choices)
        if _is_analysers_own(table, column, levels_db, choices):
            readings.notes.append(f"{named} is the analyser's reference channel, and no gain.")
            table = _replaced(table, column, column.unused())
        elif _is_source(column, levels_db, choices):
            readings.notes.append(f"{named} is 0 dB throughout, so it was taken as the input.")
            if own.role is Role.GAIN:
                table = _with_phases_from(column, _replaced(table, column, column.unused()), cells)
            else:
                as_input = replace(column, heading=replace(own, role=Role.INPUT))
                is_spare = table.having(Role.INPUT) or choices.levels_vpp
                table = _replaced(table, column, column.unused() if is_spare else as_input)
        elif not own.label and _is_unity(levels_db):
            raise cells.question(
                column.cell,
                f"{column.cell.text!r} is 0 dB throughout, as a source is. Name the output with "
                "--column output=NAME",
                *one_of("--column", "output", (other.cell.text for other in beside)),
            )
    return table


def _levels_db(table: Table, column: Column, cells: CellReader, choices: Choices) -> list[float]:
    """Empty for plain voltages, which say nothing of a gain."""
    own = [at(row, column.index) for _, row in table.rows]
    if column.heading.role is Role.OUTPUT:
        sizes = [abs(phasor) for cell in own if (phasor := phasor_in(cell.text)) is not None]
    else:
        numbers = cells.numbers(own)
        units = [column.heading.unit, choices.units.get("gain"), *(n.unit for n in numbers)]
        sizes = [number.value for number in numbers]
        if next(filter(None, units), "").lower() == "db":
            return sizes
    return [20 * math.log10(abs(size) or 1e-9) for size in sizes]


def _is_analysers_own(
    table: Table, column: Column, levels_db: list[float], choices: Choices
) -> bool:
    """An analyser saves its first channel too: flat at a gain of 1, and without a phase."""
    phases = {other.heading.label for other in table.having(Role.PHASE)}
    if column.heading.role is not Role.GAIN or column.heading.label != "ch1" or "ch1" in phases:
        return False
    if node_called("ch1", choices.board) and not is_from_instrument(table.sheet):
        return False
    is_flat = max(map(abs, levels_db), default=0) < _FLAT_DB
    return is_flat or (bool(phases - {""}) and is_from_instrument(table.sheet))


def _is_source(column: Column, levels_db: list[float], choices: Choices) -> bool:
    """A stage that is named as one may be a buffer."""
    text, board = column.cell.text, choices.board
    is_on_board = node_called(column.heading.label, board) and not is_weak_name(text, board)
    return not (is_on_board or says_output(text)) and _is_unity(levels_db)


def _is_unity(levels_db: list[float]) -> bool:
    return len(levels_db) >= _FEWEST_ROWS and max(map(abs, levels_db)) < _EXACT_DB


def _with_phases_from(source: Column, table: Table, cells: CellReader) -> Table:
    """A simulator counts phases from its generator, and the input may be turned against that."""
    phases = [c for c in table.having(Role.PHASE) if c.heading.trial == source.heading.trial]
    origin = next((c for c in phases if c.heading.label == source.heading.label), None)
    if not origin:
        return table
    if any(n.value for n in cells.numbers(at(row, origin.index) for _, row in table.rows)):
        for phase in (column for column in phases if column is not origin):
            if phase.heading.unit != origin.heading.unit:
                raise cells.error(
                    phase.cell, f"its unit is not that of {origin.cell.text!r}. Give both the same"
                )
            table = with_difference(table, phase, origin, cells)
    return _replaced(table, origin, origin.unused())


def _replaced(table: Table, old: Column, new: Column) -> Table:
    return replace(table, columns=[new if column is old else column for column in table.columns])

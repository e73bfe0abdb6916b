"""Columns that are headed with the name of a lead, a channel or another node."""

from dataclasses import replace

from bench.readers.cells import CellReader
from bench.readers.headings import Role, says_output, split_unit
from bench.readers.leads import CHEST_LEADS, lead_nodes
from bench.readers.numbers import is_unit, parse_unit
from bench.readers.readings import (
    Choices,
    node_called,
)
from bench.readers.tables import Column, Table, at
from bench.readers.vocabulary import AMPLITUDE, VOLTAGE

_MOST_VOLTS = 30  # that an amplifier's output swings


def is_lead(table: Table, column: Column, choices: Choices) -> bool:
    """Or any other node of the board."""
    label, labels = column.heading.label, (other.heading.label for other in table.columns)
    return bool(node_called(label, choices.board)) or label in lead_nodes(labels)


def with_bare_gains(table: Table, cells: CellReader, choices: Choices) -> Table:
    """Leads without units are gains if --unit says so, or if no input stands beside them."""
    bare = [c for c in table.having(Role.OUTPUT) if is_bare(c) and not c.heading.is_ratio]
    numbers = cells.numbers(at(row, c.index) for _, row in table.rows[:200] for c in bare)
    if len(bare) < 2 or not numbers or "output" in choices.units:
        return table
    units = {parse_unit(number.unit).base for number in numbers if is_unit(number.unit)}
    is_fed = table.having(Role.INPUT) or choices.levels_vpp or table.having(Role.GAIN)
    are_leads = all(is_lead(table, column, choices) for column in bare)
    is_no_voltage = are_leads and max(abs(number.value) for number in numbers) > _MOST_VOLTS
    is_gain = "gain" in choices.units and not table.having(Role.GAIN)
    if "V" in units or not (is_gain or units & {"dB", "V/V"} or (is_no_voltage and not is_fed)):
        return table
    gains = {c.index: replace(c, heading=replace(c.heading, role=Role.GAIN)) for c in bare}
    return replace(table, columns=[gains.get(column.index, column) for column in table.columns])


def is_bare(column: Column) -> bool:
    """Headed with its node's name alone."""
    words = set(split_unit(column.cell.text)[0])
    is_named = says_output(column.cell.text) or words & (VOLTAGE | AMPLITUDE)
    return bool(column.heading.label) and not (
        column.heading.unit or column.cell.meaning or is_named
    )


def with_chest_leads(table: Table) -> Table:
    """V1 to V6, all six, are leads even with no limb lead beside them."""
    leads = [CHEST_LEADS.keys() & split_unit(column.cell.text)[0] for column in table.columns]
    if set().union(*leads) != CHEST_LEADS.keys():
        return table
    columns = [
        replace(column, heading=replace(column.heading, label=min(lead)))
        if lead and not column.cell.meaning
        else column
        for column, lead in zip(table.columns, leads, strict=True)
    ]
    return replace(table, columns=columns)

"""Which input and which phase belong to an output."""

import re
from dataclasses import replace

from bench.model.errors import InputError
from bench.readers.headings import Role, parse_heading
from bench.readers.leads import lead_nodes
from bench.readers.questions import Question, one_of
from bench.readers.readings import (
    Choices,
    Readings,
    node_called,
)
from bench.readers.tables import Column, Table

_OF_INPUT = re.compile(r"(?i)input|vin|[ _(]in\b(?! [a-z°])")


def partner(table: Table, column: Column, role: Role) -> Column | None:
    """The input, phase or post-amplifier gain that belongs to an output or a gain."""
    own = column.heading
    fitting = [
        other
        for other in table.having(role)
        if other.heading.mode in (None, own.mode) or (role is Role.INPUT and own.mode is None)
        if other.heading.trial in ("", own.trial)
        if role is not Role.PHASE or other.heading.label in ("", own.label)
    ]
    if role is Role.PHASE and own.label and column.heading.label != _last_label(table):
        fitting = [other for other in fitting if other.heading.label]
    if (
        role is Role.PHASE
        and own.mode
        and len({c.heading.mode for c in table.having(own.role)}) > 1
    ):
        fitting = [o for o in fitting if o.heading.mode or o.index == column.index + 1]
    if role is Role.INPUT and len({other.heading.label for other in fitting}) > 1:
        raise Question(
            f"{table.sheet.where(fitting[1].cell)}: both {fitting[0].cell.text!r} and "
            f"{fitting[1].cell.text!r} look like the input. Say which is, with --column input=N.",
            *one_of("--column", "input", (other.cell.column for other in fitting)),
        )
    return min(fitting, key=lambda other: abs(other.index - column.index + 0.1), default=None)


def check_phases(table: Table, choices: Choices) -> None:
    """A phase that names no node is the output's, so there must be only one."""
    outputs = choices.board.outputs if choices.board else []
    labels = {column.heading.label for column in table.having(Role.OUTPUT, Role.GAIN)}
    outputs = outputs or list(lead_nodes(labels).values())
    for column in table.having(Role.PHASE):
        if len(outputs) > 1 and len(labels) > 1 and not column.heading.label:
            raise InputError(
                f"{table.sheet.where(column.cell)}: {column.cell.text!r} could belong to any of "
                f"{', '.join(outputs)}. Name the node in its heading, as in `Phase {outputs[0]}`."
            )


def _last_label(table: Table) -> str:
    return (table.having(Role.OUTPUT) or table.having(Role.GAIN))[-1].heading.label


def placed_phase(table: Table, column: Column, choices: Choices, readings: Readings) -> Column:
    """A phase is used only where it is clear whose it is, and that it is from the input's."""
    heading, phases = column.heading, table.having(Role.PHASE)
    if heading.role is not Role.PHASE:
        return column
    owners = table.having(Role.OUTPUT, Role.GAIN)
    labels = {owner.heading.label for owner in owners}
    is_absolute = len(phases) > 1 and any(
        not phase.cell.meaning and _OF_INPUT.search(phase.cell.text) for phase in phases
    )
    if heading.mode and heading.mode not in {owner.heading.mode for owner in owners}:
        readings.notes.append(
            f"{table.sheet.path}: no gain is of the mode of {column.cell.text!r}."
        )
        return column.unused()
    if not is_absolute and (not heading.label or heading.label in labels):
        return column
    # What is left of the heading may be a remark, and no node or channel.
    is_remark = not (re.search(r"\d", heading.label) or node_called(heading.label, choices.board))
    was_owners = any(parse_heading(owner.cell.text).label == heading.label for owner in owners)
    if len(labels) == 1 and not is_absolute and (was_owners or (is_remark and len(phases) == 1)):
        return replace(column, heading=replace(heading, label=min(labels)))
    if is_absolute or column.cell.meaning or labels.isdisjoint(p.heading.label for p in phases):
        readings.warnings.append(
            f"{table.sheet.path}: left out {column.cell.text!r}, which may not be the output's "
            "phase from the input's. If it is, add --column phase=N."
        )
    return column.unused()

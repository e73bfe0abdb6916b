"""Settles what a heading leaves open, from what its column holds and from those beside it."""

import math
import re
from collections import defaultdict
from dataclasses import replace

from bench.model.board import STIMULUS
from bench.readers.amplitudes import settled_amplitude
from bench.readers.cells import CellReader, phasor_in
from bench.readers.derived import with_derived
from bench.readers.headings import Role, is_aside, mode_in, says_output, split_unit
from bench.readers.lead_columns import is_lead, with_bare_gains, with_chest_leads
from bench.readers.numbers import is_blank, is_unit, parse_unit
from bench.readers.partners import check_phases, placed_phase
from bench.readers.questions import Option, Question, one_of
from bench.readers.readings import (
    DEFAULT_NODE,
    IGNORE,
    Choices,
    Readings,
    channel_label,
    is_node_name,
    is_weak_name,
)
from bench.readers.reference import with_reference
from bench.readers.stage_names import of_a_stage
from bench.readers.tables import Column, Table, at

MEASURED = (Role.OUTPUT, Role.GAIN, Role.CMRR)
_NODE_VOLTAGE = re.compile(r"(?i)^(?:\(?db\()?v(?:db)?\((?![mμuk]?v(?:pp|rms|pk)?\))")
_RADIANS_AT_MOST = math.pi + 0.06


def arrange(table: Table, cells: CellReader, choices: Choices, readings: Readings) -> Table:
    """Each step sees what the one before it settled."""
    table = replace(table, columns=[_unless_displaced(table, c) for c in table.columns])
    table = replace(table, columns=[_by_form(table, c) for c in table.columns])
    table = replace(table, columns=[of_a_stage(c, choices.board) for c in table.columns])
    table = with_derived(table, cells)
    table = table if choices.board else with_chest_leads(table)
    table = replace(
        table, columns=[settled_amplitude(table, c, cells, choices) for c in table.columns]
    )
    table = replace(table, columns=[_settled(table, c, choices) for c in table.columns])
    table = with_bare_gains(table, cells, choices)
    table = replace(table, columns=[_unless_redundant(table, c) for c in table.columns])
    table = with_reference(table, cells, choices, readings)
    table = replace(table, columns=[_unless_inner_node(table, c, choices) for c in table.columns])
    table = replace(table, columns=[_beside_output(table, c, choices) for c in table.columns])
    table = replace(
        table, columns=[_signed(table, c, cells, choices, readings) for c in table.columns]
    )
    table = replace(
        table, columns=[_by_content(table, c, cells, choices, readings) for c in table.columns]
    )
    table = replace(
        table, columns=[placed_phase(table, c, choices, readings) for c in table.columns]
    )
    if table.having(*MEASURED):
        _check_unique(table)
        check_phases(table, choices)
    return table


def what_was_taken(table: Table, choices: Choices) -> list[str]:
    """Notes that let the user see a wrong guess."""
    by_role: dict[str, list[str]] = defaultdict(list)
    unused = []
    for column in table.columns:
        heading = column.heading
        if heading.role not in (Role.OTHER, Role.INDEX):
            role = "gain" if heading.is_ratio else heading.role.name.lower().replace("_", "-")
            by_role[role.replace("cmrr", "CMRR")].append(repr(column.cell.text))
        elif heading.role is Role.OTHER and any(_texts(table, column)):
            unused.append(column.cell.text)
    taken = [f"{', '.join(texts)} as the {role}" for role, texts in by_role.items()]
    in_hertz = [
        f"{table.sheet.path}: {column.cell.text!r} has no unit, so it was read in Hz. "
        "--unit frequency=kHz changes that."
        for column in table.having(Role.FREQUENCY)
        if not (column.heading.unit or "frequency" in choices.units)
        and not any(text[-1:].isalpha() for text in _texts(table, column))
    ]
    return [
        f"{table.sheet.path}: took {', '.join(taken)}. --column changes that.",
        *([f"{table.sheet.path}: columns not used: {', '.join(unused)}."] if unused else []),
        *in_hertz,
    ]


def _settled(table: Table, column: Column, choices: Choices) -> Column:
    heading, role = column.heading, column.heading.role
    given = {channel_label(name): node for node, name in choices.channels.items()}
    titles = {_words(stage.title) for stage in choices.board.stages} if choices.board else set()
    alike = table.having(role, Role.AMPLITUDE) if role is Role.OUTPUT else table.having(role)
    if column.cell.meaning and role is not Role.OTHER and role is not Role.AMPLITUDE:
        return column
    if heading.is_mean and any(c.heading.trial and c.heading.mode == heading.mode for c in alike):
        return column.unused()  # it is worked out from the trials
    if role is Role.GAIN and _words(column.cell.text) in titles:
        role = Role.GAIN if heading.unit.lower() in ("db", "ratio") else Role.OUTPUT
    elif role is Role.AMPLITUDE:
        is_input = table.having(Role.GAIN, Role.OUTPUT) and not table.having(Role.INPUT)
        role = Role.INPUT if is_input else Role.OUTPUT
    elif (
        role in (Role.OUTPUT, Role.OTHER) and heading.label and given.get(heading.label) == STIMULUS
    ):
        role = Role.INPUT
    elif (
        role is Role.OTHER
        and heading.label
        and (not heading.unit or is_unit(heading.unit))
        and not is_aside(column.cell.text)
        and (heading.label in given or is_lead(table, column, choices))
    ):
        role = Role.OUTPUT
    return replace(column, heading=replace(heading, role=role))


def _by_form(table: Table, column: Column) -> Column:
    """A ratio is read as an output where its cells are complex, and else as a gain."""
    heading = column.heading
    if heading.role is Role.MODE and not column.cell.meaning:
        return _unless_of_circuits(table, column)
    if heading.part or not (heading.role is Role.GAIN or heading.is_ratio):
        return column
    first = next((text for _, row in table.rows if (text := at(row, column.index).text)), "")
    if phasor_in(first) is not None:
        return replace(column, heading=replace(heading, role=Role.OUTPUT, is_ratio=True))
    return (
        replace(column, heading=replace(heading, role=Role.GAIN))
        if heading.role is Role.OUTPUT and not column.cell.meaning
        else column
    )


def _unless_of_circuits(table: Table, column: Column) -> Column:
    """Under `Type` or `Configuration` may stand the names of circuits, which are kept apart."""
    texts = {text for text in _texts(table, column) if not is_blank(text)}
    has_modes = any(mode_in(text) or text.lower() in ("d", "c") for text in texts)
    if has_modes or not texts or re.search("(?i)mode|[dc]m", column.cell.text):
        return column
    return replace(column, heading=replace(column.heading, role=Role.TRIAL))


def _unless_displaced(table: Table, column: Column) -> Column:
    """What the user named takes the place of every other column that could mean the same."""
    if column.cell.meaning:
        return column.unused() if column.cell.meaning == IGNORE else column
    own = column.heading
    for given in (other.heading for other in table.columns if other.cell.meaning):
        rivals = {
            Role.GAIN: (Role.GAIN, Role.OUTPUT, Role.AMPLITUDE),
            Role.OUTPUT: (Role.OUTPUT, Role.AMPLITUDE),
            Role.INPUT: (Role.INPUT,),
        }.get(given.role, (given.role,))
        is_same_place = given.mode == own.mode and given.label in ("", own.label)
        # Beside the one output that the user named, the gains of other nodes are not meant.
        is_other_gain = given.role is Role.OUTPUT and own.role is Role.GAIN and not given.label
        is_rival = own.role in rivals or (is_other_gain and own.label)
        if is_rival and own.role is not Role.OTHER and is_same_place:
            return column.unused()
    return column


def _unless_redundant(table: Table, column: Column) -> Column:
    """A node beside its ratio to the input adds nothing, nor does a copy or an empty column."""
    own = column.heading
    if own.role in (Role.INPUT, Role.OUTPUT) and not any(_texts(table, column)):
        alike = (c for c in table.having(own.role) if replace(c.heading, unit=own.unit) == own)
        if any(any(_texts(table, other)) for other in alike):
            return column.unused()
    for other in table.having(Role.OUTPUT) if column.heading.role is Role.OUTPUT else ():
        if column.heading.is_ratio:
            is_alike = other.index < column.index and other.heading == column.heading
            pairs = (
                zip(_texts(table, other), _texts(table, column), strict=True) if is_alike else ()
            )
            if is_alike and all(one == two for one, two in pairs if one and two):
                return column.unused()
        elif other.heading == replace(column.heading, is_ratio=True):
            return column.unused()
    return column


def _unless_inner_node(table: Table, column: Column, choices: Choices) -> Column:
    """A simulator exports any node of a circuit, and few of them are a stage's output."""
    nodes = [c for c in table.having(Role.OUTPUT, Role.GAIN) if _NODE_VOLTAGE.search(c.cell.text)]
    labels, own = {node.heading.label for node in nodes}, column.heading.label
    given = {"", *map(channel_label, choices.channels.values())}
    if column not in nodes or column.cell.meaning or own in given or len(labels) < 2:
        return column
    is_weak = is_weak_name(column.cell.text, choices.board)
    if is_weak and not any(n.heading.label in given or says_output(n.cell.text) for n in nodes):
        raise Question(
            f"{table.sheet.where(column.cell)}: none of {', '.join(n.cell.text for n in nodes)} is "
            "clearly the output. Name one with --column output=NAME.",
            *one_of("--column", "output", (node.cell.text for node in nodes)),
        )
    return column.unused() if is_weak or ("" in labels and not choices.board) else column


def _beside_output(table: Table, column: Column, choices: Choices) -> Column:
    """With no board to tell, the column that is plainly the output must not merge with another."""
    own = column.heading
    if own.role not in (Role.OUTPUT, Role.GAIN) or choices.board or choices.channels:
        return column
    alike = [
        other
        for other in table.having(own.role)
        if other.heading.mode == own.mode and bool(other.heading.label) != bool(own.label)
    ]
    if not alike or is_node_name(own.label, None):
        is_last = not own.label and any(is_node_name(o.heading.label, None) for o in alike)
        return replace(column, heading=replace(own, label=DEFAULT_NODE)) if is_last else column
    if own.role is Role.OUTPUT and not says_output(column.cell.text):
        return column.unused()  # only its unit made it one
    kind = own.role.name.lower()
    raise Question(
        f"{table.sheet.where(column.cell)}: both {alike[0].cell.text!r} and {column.cell.text!r} "
        f"look like the {kind}. Say which is, with --column {kind}=N.",
        *one_of("--column", kind, (each.cell.column for each in (alike[0], column))),
    )


def _by_content(
    table: Table, column: Column, cells: CellReader, choices: Choices, readings: Readings
) -> Column:
    heading = column.heading
    if heading.role not in (Role.GAIN, Role.PHASE):
        return column
    numbers = cells.numbers(at(row, column.index) for _, row in table.rows)
    values = [number.value for number in numbers] or [0.0]
    unit = heading.unit or choices.units.get(heading.role.name.lower(), "")
    unit = unit or next((number.unit for number in numbers if number.unit), "")
    named = f"{table.sheet.path}: {column.cell.text!r}"
    if heading.role is Role.PHASE:
        if column.cell.meaning and "v(" in column.cell.text.lower() and not _is_angle(unit):
            # The V of a formula such as ARG(V(out)) is no unit.
            column = replace(column, heading=replace(heading, unit=""))
            unit = choices.units.get("phase", "")
        if is_unit(unit) and parse_unit(unit).base in ("s", "V", "Hz", "dB"):
            if column.cell.meaning:
                raise cells.error(
                    column.cell,
                    f"{column.cell.text!r} is in {unit}, which is no angle. If it does hold one, "
                    f'write --column "phase (deg)={column.cell.column}"',
                )
            readings.warnings.append(f"{named} is in {unit}, which is no angle. It was left out.")
            return column.unused()
        if not unit and len(values) > 2 and 0 < max(map(abs, values)) < _RADIANS_AT_MOST:
            doubt, fix = (
                "could be in degrees or radians",
                "Add --unit phase=deg or --unit phase=rad",
            )
            if column.cell.meaning:
                units = ((Option("--unit", f"phase={unit}"),) for unit in ("rad", "deg"))
                raise cells.question(column.cell, f"{column.cell.text!r} {doubt}. {fix}", *units)
            readings.warnings.append(f"{named} {doubt}, so it was left out. {fix}.")
            return column.unused()
    elif not unit and min(values) < 0 < max(values):
        readings.warnings.append(f"{named} has no unit. It has both signs, so it was read in dB.")
        return replace(column, heading=replace(heading, unit="dB"))
    return column


def _is_angle(unit: str) -> bool:
    return unit.lower().startswith(("deg", "rad", "°"))


def _signed(
    table: Table, column: Column, cells: CellReader, choices: Choices, readings: Readings
) -> Column:
    """An inverting amplifier's output is often typed with a minus sign. On one row it is a slip."""
    heading = column.heading
    if heading.role is not Role.OUTPUT:
        return column
    numbers = cells.numbers(at(row, column.index) for _, row in table.rows)
    negative_count = sum(number.value < 0 for number in numbers)
    if 1 < negative_count < len(numbers) and not (heading.unit or column.cell.meaning):
        raise cells.question(
            column.cell,
            f"{column.cell.text!r} has both signs, which no amplitude has. If it is a gain in dB, "
            f'add --column "gain (dB)={column.cell.column}"',
            cells.mapped("gain (dB)", column),
        )
    if len(numbers) < 2 or negative_count < len(numbers):
        return column
    has_unit = heading.unit or "output" in choices.units or any(n.unit for n in numbers)
    if not (has_unit or table.having(Role.GAIN)):  # a gain beside it is held against it
        raise cells.question(
            column.cell,
            f"{column.cell.text!r} is negative throughout, so it could be in dB or inverted. Add "
            f'--unit output=V, or --column "gain (dB)={column.cell.column}" if it is a gain',
            cells.mapped("gain (dB)", column),
            (Option("--unit", "output=V"),),
        )
    readings.notes.append(
        f"{table.sheet.path}: {column.cell.text!r} is negative throughout, as an inverting "
        "amplifier's output may be written. Its size was used."
    )
    return replace(column, heading=replace(heading, is_negated=True))


def _texts(table: Table, column: Column) -> list[str]:
    return [at(row, column.index).text for _, row in table.rows]


def _words(text: str) -> str:
    return " ".join(split_unit(text)[0])


def _check_unique(table: Table) -> None:
    seen: dict[object, Column] = {}
    for column in table.having(Role.INPUT, Role.OUTPUT, Role.MODE, Role.NODE, Role.POST_GAIN):
        heading = column.heading
        first = seen.setdefault((heading.role, heading.mode, heading.label, heading.trial), column)
        if first is not column:
            raise Question(
                f"{table.sheet.where(column.cell)}: {column.cell.text!r} means the same as "
                f"{first.cell.text!r} before it. Say which counts with --column "
                f"{heading.role.name.lower()}=N, or add to each heading what differs, such as DM, "
                "CM, out2 or trial 2."
            )

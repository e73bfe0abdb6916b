"""The gains in one table's rows."""

import cmath
import math
import re
from dataclasses import replace
from typing import NamedTuple

from bench.model.mode import Mode
from bench.model.response import Gain, wrap
from bench.readers.cells import Amplitude, CellReader, magnitude_of, phasor_in
from bench.readers.grid import RELATION, Cell, Row
from bench.readers.headings import Heading, Role
from bench.readers.lead_columns import is_bare
from bench.readers.leads import lead_nodes
from bench.readers.numbers import Bound, Notation, is_blank, is_overload
from bench.readers.partners import partner
from bench.readers.questions import WITH_INPUT, Answer, Option
from bench.readers.readings import (
    OPTIONS,
    Choices,
    Claim,
    Reading,
    Readings,
    board_node,
    is_node_name,
    level_of,
    unnamed_node,
)
from bench.readers.row_modes import RowModes
from bench.readers.tables import Caption, Column, Table, at

_FAILED_FORMULA = re.compile(r"#[A-Z/0]+[!?]")  # as on a row whose voltages are empty


class Found(NamedTuple):
    reading: Reading
    unitless: tuple[Column, ...] = ()  # the columns whose units were assumed
    claim: Claim | None = None  # where the gain was stated, and not worked out from volts


class RowReader:
    def __init__(
        self,
        table: Table,
        notation: Notation,
        nodes: dict[str, str],
        choices: Choices,
        readings: Readings,
    ) -> None:
        self._table, self._nodes, self._choices, self._readings = table, nodes, choices, readings
        self._sheet = table.sheet
        self._cells = CellReader(table.sheet, notation, choices)
        self._first = {column.heading.role: column for column in reversed(table.columns)}
        self._outputs, self._gains, self._cmrrs = (
            [column for column in table.having(role) if column.heading.label in nodes]
            for role in (Role.OUTPUT, Role.GAIN, Role.CMRR)
        )
        self._used = [c for c in table.columns if c.heading.role not in (Role.OTHER, Role.INDEX)]
        self._upstream = {column.index: self._nodes_ahead(column) for column in self._gains}
        # Of two columns for one gain, the one with a unit counts, and the other is held against it.
        self._gains.sort(key=lambda c: (len(self._upstream[c.index]), not c.heading.unit))
        self._partners = {
            (column.index, role): partner(table, column, role)
            for column in self._outputs + self._gains
            for role in (Role.INPUT, Role.PHASE, Role.POST_GAIN)
        }
        is_simulation = any(
            phasor_in(cell.text) is not None and "," in cell.text and not cell.is_number
            for cell in table.rows[0][1]
        )
        readings.simulated |= is_simulation
        measured = self._outputs + self._gains + self._cmrrs
        self._modes = RowModes(table, measured, is_simulation, self._cells, choices, readings)

    def read(self, caption: Caption, row: Row) -> list[Found]:
        self._row, self._caption = row, caption
        for sign in (cell for cell in row if re.fullmatch(RELATION, cell.text)):
            raise self._cells.error(sign, f"{sign.text} stands alone. Put it in its number's cell")
        for column in self._used:
            if is_overload((cell := at(row, column.index)).text):
                return self._leave_out(cell, f"{cell.text} is an instrument's mark for no reading")
        cell = at(row, self._first[Role.FREQUENCY].index)
        self._frequency_hz = self._cells.frequency_hz(self._first[Role.FREQUENCY], cell)
        if not self._frequency_hz:
            return self._leave_out(cell, "gains at 0 Hz are not analysed")
        self._modes.enter(row)
        found = [each for column in self._outputs for each in self._from_volts(column)]
        stated: dict[tuple[Mode, str, str], Found] = {}
        for column in self._gains:
            if not (gain_cell := self._filled(column)):
                continue
            key = (self._mode(column), self._node(column), self._trial(column))
            rival = next((e for e in found if e.reading[:2] == key[:2]), stated.get(key))
            if rival:  # the same gain in another form, as a rule
                claim = self._claim(column, gain_cell, key[0])
                self._readings.claims.append(claim._replace(dispute=self._dispute(column, rival)))
            else:
                earlier = {(*e.reading[:2], e.reading.trial): e for e in found} | stated
                for each in self._stated(column, gain_cell, earlier):
                    stated[key] = each
        claims = [self._claim(c, cmrr, None) for c in self._cmrrs if (cmrr := self._filled(c))]
        self._readings.claims += claims
        if not (self._outputs or stated or claims):
            return self._leave_out(cell, "the row has no gain")
        return found + list(stated.values())

    def _dispute(self, column: Column, rival: Found) -> str:
        """Voltages with units outrank a gain that was worked out from them. Nothing else does."""
        if not (rival.claim or rival.unitless):
            return ""
        start = f"{self._sheet.where(column.cell)}: {column.cell.text!r} disagrees with"
        if rival.claim:
            return (
                f"{start} {rival.claim.text.rpartition(' of ')[0]!r} on most rows. Say which is "
                "the gain, with --column gain=N."
            )
        return (
            f"{start} the voltages on most rows, and they have no units. Give those, as in "
            f"--unit input=mV,output=V, or take the gain with --column gain={column.cell.column}."
        )

    def _from_volts(self, column: Column) -> list[Found]:
        cell, input_column = self._filled(column), self._partners[column.index, Role.INPUT]
        if not cell:
            return self._leave_out(at(self._row, column.index), f"{column.cell.text} is empty")
        mode, input_cell = self._mode(column), self._filled(input_column)
        if (phasor := phasor_in(cell.text)) is not None:
            if not (column.heading.is_ratio or "/" in column.cell.text):
                phasor /= self._input_phasor(column, input_cell, mode)
            gain = Gain(abs(phasor) or 1e-30, cmath.phase(phasor), is_bound=not phasor)
            return [Found(self._reading(column, mode, gain))]
        output = self._cells.amplitude(column, cell)
        if input_column and input_cell:
            fed = self._cells.amplitude(input_column, input_cell)
        elif mode in self._choices.levels_vpp:
            level_vpp = self._choices.levels_vpp[mode] / self._choices.input_scale(mode)
            fed = Amplitude(level_vpp, "pp", has_unit=True, bound=None)
        elif input_column:
            empty = at(self._row, input_column.index)
            if self._is_seldom_beside(input_column, column):
                raise self._cells.question(
                    empty,
                    f"{input_column.cell.text} is empty on most rows. If it stayed the same, give "
                    f"it with {OPTIONS[mode]}-level",
                    level_of(mode),
                )
            return self._leave_out(empty, f"{input_column.cell.text} is empty")
        elif self._gains:
            return []
        else:
            as_gain = f". If the column is already a gain, add --column gain={column.cell.column}"
            raise self._cells.question(
                column.cell,
                f"there is no input column beside {column.cell.text!r}. Name it with --column "
                f"input=N, or give the level, as in {OPTIONS[mode]}-level 5mV"
                + (as_gain if not output.has_unit else ""),
                *self._ways_without_input(column, mode, output.has_unit),
            )
        if not (fed.kind and output.kind) and {fed.kind, output.kind} & {"rms", "peak"}:
            side, vague = ("output", cell) if fed.kind else ("input", input_cell or cell)
            raise self._cells.question(
                vague,
                f"one side is in V{fed.kind or output.kind}, and the {side} does not say. "
                f"Add --unit {side}=Vpp, Vrms or Vpk",
                *((Option("--unit", f"{side}=V{kind}"),) for kind in ("pp", "rms", "pk")),
            )
        gain = Gain(output.uncertain_vpp / fed.uncertain_vpp, input_vpp=fed.vpp)
        gain = self._bounded(gain, output.bound, mode, cell)
        sides = ((input_column, fed), (column, output))
        unitless = tuple(side for side, amplitude in sides if side and not amplitude.has_unit)
        return [Found(self._reading(column, mode, gain), unitless)]

    def _ways_without_input(self, column: Column, mode: Mode, has_unit: bool) -> list[Answer]:
        level = level_of(mode) + (Option("--unit", "output=V"),) * (not has_unit)
        labels = [each.heading.label for each in self._outputs]
        are_nodes = len(labels) > 2 and all(is_node_name(n, self._choices.board) for n in labels)
        inputs = [] if are_nodes or lead_nodes(labels) else [WITH_INPUT]
        units = () if has_unit else ("V/V", "dB")
        if len(labels) > 1 and all(map(is_bare, self._outputs)):
            return [*inputs, level, *((Option("--unit", f"gain={unit}"),) for unit in units)]
        return [*inputs, level, *(self._cells.mapped(f"gain ({unit})", column) for unit in units)]

    def _is_seldom_beside(self, fed: Column, output: Column) -> bool:
        """As when a level that was not changed is written only once."""
        rows = (row for _, row in self._table.rows[:100] if at(row, output.index).text)
        is_empty = [not at(row, fed.index).text for row in rows]
        return sum(is_empty) > max(len(is_empty) / 2, 1)

    def _input_phasor(self, column: Column, input_cell: Cell | None, mode: Mode) -> complex:
        if input_cell:
            if not (phasor := phasor_in(input_cell.text)):
                raise self._cells.error(
                    input_cell, "the input is 0 or not complex. Name another with --column input=N"
                )
            return phasor
        if mode in self._choices.levels_vpp:
            return self._choices.levels_vpp[mode] / self._choices.input_scale(mode)
        self._readings.notes.append(
            f"{self._sheet.path} has no input, so {column.cell.text} was taken as the gain from a "
            f"source of AC 1. {OPTIONS[mode]}-level gives another amplitude."
        )
        return 1

    def _stated(
        self, column: Column, cell: Cell, earlier: dict[tuple[Mode, str, str], Found]
    ) -> list[Found]:
        mode = self._mode(column)
        claim, number = self._claim(column, cell, mode), self._cells.ratio(column, cell)
        if number.value < 0 and not number.unit:
            raise self._cells.question(
                cell,
                f"{cell.text} could be in dB or inverted. Add --unit gain=dB or gain=V/V",
                *((Option("--unit", f"gain={unit}"),) for unit in ("dB", "V/V")),
            )
        is_db, magnitude = number.unit == "dB", magnitude_of(number)
        input_column = self._partners[column.index, Role.INPUT]
        input_cell = self._filled(input_column)
        fed = input_column and input_cell and self._cells.amplitude(input_column, input_cell)
        bound = number.bound or (None if is_db or number.value else "upper")
        if upstream := self._upstream[column.index]:
            keys = ((mode, upstream[-1], trial) for trial in (self._trial(column), ""))
            feeder = next((earlier[key].reading.gain for key in keys if key in earlier), None)
            if not feeder:
                return self._leave_out(cell, f"{upstream[-1]}, which feeds this stage, has no gain")
            if {bound, feeder.bound} == {"lower", "upper"}:
                raise self._cells.error(
                    cell, f"{cell.text} follows an opposite bound. Write a value for one of them"
                )
            if self._outputs and not (self._first.get(Role.INPUT) or self._choices.levels_vpp):
                raise self._cells.question(
                    column.cell,
                    f"{column.cell.text!r} could be the stage's own gain or that from the input. "
                    "The voltages would tell, if you name the input with --column input=N",
                    WITH_INPUT,
                )
            magnitude, bound = magnitude * feeder.magnitude, bound or feeder.bound
            if not self._outputs:
                self._readings.notes.append(
                    f"{self._sheet.path}: each gain is its stage's own. For gains from the input, "
                    "head them as in `out2 gain`."
                )
        phase_rad = math.pi if number.value < 0 and not is_db else None
        gain = Gain(magnitude, phase_rad, input_vpp=fed.vpp if fed else None)
        reading = self._reading(column, mode, self._bounded(gain, bound, mode, cell))
        # A_DM and A_CM are ratios by definition.
        is_known = number.unit or re.match(
            r"a.?[dc]", (column.cell.meaning or column.cell.text).lower()
        )
        return [Found(reading, () if is_known else (column,), claim)]

    def _nodes_ahead(self, column: Column) -> list[str]:
        """The nodes ahead of a stage's own gain. Empty for a gain from the board's input."""
        if not column.heading.label.startswith("stage"):
            return []
        node, board = self._nodes[column.heading.label], self._choices.board
        alike = [c for c in self._gains if c.heading.mode in (None, column.heading.mode)]
        listed = list(dict.fromkeys(self._nodes[c.heading.label] for c in alike))
        path = [stage.node for stage in board.path(node)] if board else listed
        ahead = path[: path.index(node)]
        return ahead if set(ahead) & set(listed) else []

    def _bounded(self, gain: Gain, bound: Bound | None, mode: Mode, cell: Cell) -> Gain:
        if bound == "lower" and mode == Mode.DIFFERENTIAL:
            raise self._cells.error(
                cell,
                f"{cell.text} gives no differential gain, and all else is worked out from that. "
                "Measure it again, at a lower level if it was off the scale",
            )
        return replace(gain, is_bound=bool(bound), is_floor=bound == "lower")

    def _reading(self, column: Column, mode: Mode, gain: Gain) -> Reading:
        phase_column = self._partners[column.index, Role.PHASE]
        if phase_column and (cell := self._filled(phase_column)):
            if (phase_rad := self._cells.phase_rad(phase_column, cell)) is None:
                self._leave_out(cell, f"a phase of {cell.text} is only a bound")
            else:
                gain = replace(gain, phase_rad=wrap(phase_rad))
        input_scale = self._choices.input_scale(mode)
        gain = replace(
            gain,
            magnitude=gain.magnitude / input_scale / self._post_gain(column),
            input_vpp=gain.input_vpp and gain.input_vpp * input_scale,
        )
        return Reading(mode, self._node(column), self._frequency_hz, gain, self._trial(column))

    def _claim(self, column: Column, cell: Cell, mode: Mode | None) -> Claim:
        value, unit, step, bound, margin = self._cells.ratio(column, cell)
        where, text = self._sheet.where(cell), f"{column.cell.text} of {cell.text}"
        node, trial = self._node(column), self._trial(column)
        place = (mode, node, self._frequency_hz, trial)
        return Claim(where, text, *place, value, step, unit, bound, margin)

    def _post_gain(self, column: Column) -> float:
        if post := self._partners[column.index, Role.POST_GAIN]:
            if cell := self._filled(post):
                return self._cells.post_gain(post, cell)
            if not self._choices.post_gain:
                raise self._cells.error(
                    at(self._row, post.index), f"{post.cell.text} is empty. Write 1 for none"
                )
        if cell := self._caption.post_gain:
            return self._cells.post_gain(Column(0, cell, Heading(Role.POST_GAIN)), cell)
        return self._choices.post_gain or 1.0

    def _node(self, column: Column) -> str:
        if cell := self._filled(self._first.get(Role.NODE)):
            given = {name.lower(): node for node, name in self._choices.channels.items()}
            name = given.get(cell.text.lower(), cell.text)
            return board_node(name, self._sheet.where(cell), self._choices.board)
        where = self._sheet.where_row(self._row[0])
        return self._nodes[column.heading.label] or unnamed_node(where, self._choices)

    def _trial(self, column: Column) -> str:
        cell = self._filled(self._first.get(Role.TRIAL))
        parts = (self._caption.trial, cell.text if cell else "", column.heading.trial)
        return " ".join(part for part in parts if part)

    def _mode(self, column: Column) -> Mode:
        return self._modes.of(column, self._partners.get((column.index, Role.INPUT)), self._caption)

    def _filled(self, column: Column | None) -> Cell | None:
        cell = column and at(self._row, column.index)
        if column and cell and self._outputs and column.heading.role in (Role.GAIN, Role.CMRR):
            return None if is_blank(cell.text) or _FAILED_FORMULA.fullmatch(cell.text) else cell
        return cell if cell and not is_blank(cell.text) else None

    def _leave_out(self, cell: Cell, reason: str) -> list[Found]:
        self._readings.warnings.append(f"{self._sheet.where(cell)}: left out, because {reason}.")
        return []

"""Numbers without a unit are volts and V/V, but only where nothing else would fit as well."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from bench.model.mode import Mode
from bench.model.uncertain import nominal
from bench.readers.grid import Sheet
from bench.readers.headings import Role
from bench.readers.questions import Option, Question
from bench.readers.readings import Choices, Reading, Readings
from bench.readers.tables import Column, Table, at

_AMPLIFIER_GAINS = (2.0, 1e5)  # where no board file tells
_PASSIVE_GAINS = (0.9, 1.01)  # narrow, since 5 mV in and 5 V out look the same without units
_PLAUSIBLE_FACTOR = 10  # from the board's own gain; a wrong prefix makes 1000
_UNIT_ALONE = re.compile(r"(?<!\d)(?<!\d )\b([kK]Hz|MHz|rad/s)")  # and not of a value
_LEAST_TELLING_DB = 1.5


class Unitless(NamedTuple):
    sheet: Sheet
    columns: tuple[Column, ...]  # whose units were assumed
    reading: Reading


def check_unitless(found: Iterable[Unitless], choices: Choices, readings: Readings) -> None:
    curves = defaultdict(list)
    for each in found:
        curves[each.reading.mode, each.reading.node].append(each)
    has_common_mode = any(mode == Mode.COMMON_MODE for mode, _ in curves)
    for (mode, node), curve in curves.items():
        sizes = [nominal(each.reading.gain.magnitude) for each in curve]
        peak = max(sizes)
        sheet, columns, _ = curve[sizes.index(peak)]
        column = columns[0]
        is_gain = column.heading.role is Role.GAIN
        low, high = _plausible(mode, node, choices)
        fits = low <= peak <= high
        if mode == Mode.DIFFERENTIAL and not choices.board:
            is_passive = _PASSIVE_GAINS[0] <= peak <= _PASSIVE_GAINS[1] and not has_common_mode
            fits |= peak <= _LEAST_TELLING_DB if is_gain else is_passive
        unit, other = ("V/V", "dB") if is_gain else ("V", "mV")
        first, *rest = (each.heading.role.name.lower() for each in columns)
        also = "".join(f",{kind}=V" for kind in rest)
        options = f"--unit {first}={other}{also}"
        start = f"{sheet.where(column.cell)}: {column.cell.text!r} has no unit, and"
        fix = f"Put units in the headings, or add {options} or --unit {first}={unit}{also}."
        answers = [
            tuple(Option("--unit", pair) for pair in f"{first}={each}{also}".split(","))
            for each in ((other, unit) if choices.board or (is_gain and fits) else (unit, other))
        ]
        if not fits:
            cause = f"{start} in {unit} it gives an implausible gain of {peak:.4g}."
            raise Question(f"{cause} {fix}", *answers)
        # A ratio sinks towards 0 in the stop band, where dB would turn negative.
        sinks = sum(size < 1 for size in sizes) > 1
        least_db = max(20 * math.log10(low or 1), _LEAST_TELLING_DB)
        fits_in_db = mode == Mode.DIFFERENTIAL and least_db < peak < 20 * math.log10(high)
        if is_gain and fits_in_db and not sinks:
            cause = f"{start} a gain of {peak:.4g} could be in dB or a ratio."
            raise Question(f"{cause} {fix}", *answers)
        readings.warnings.append(
            f"{sheet.path}: {column.cell.text!r} has no unit, so it was read in {unit}. "
            f"{options} changes that."
        )


def check_frequency_unit(table: Table, choices: Choices) -> None:
    """A heading without a unit means Hz, unless a remark above it gives another."""
    axis = table.having(Role.FREQUENCY)[0]
    is_bare = not any(at(row, axis.index).text[-1:].isalpha() for _, row in table.rows)
    if axis.heading.unit or "frequency" in choices.units or not is_bare:
        return
    above = [row for row in table.sheet.rows[:200] if 0 < axis.cell.row - row[0].row <= 5]
    if said := _UNIT_ALONE.search(" ".join(cell.text for row in above for cell in row)):
        raise Question(
            f"{table.sheet.where(axis.cell)}: {axis.cell.text!r} has no unit, and a line above it "
            f"says {said[1]}. Add --unit frequency={said[1]} or --unit frequency=Hz.",
            *((Option("--unit", f"frequency={unit}"),) for unit in (said[1], "Hz")),
        )


def _plausible(mode: Mode, node: str, choices: Choices) -> tuple[float, float]:
    if mode == Mode.COMMON_MODE:
        return 0, _PLAUSIBLE_FACTOR
    if not choices.board:
        return _AMPLIFIER_GAINS
    expected = choices.board.nominal_gain(node)
    return expected / _PLAUSIBLE_FACTOR, expected * _PLAUSIBLE_FACTOR

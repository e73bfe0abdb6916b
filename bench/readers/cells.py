"""A table's cells as frequencies, volts and gains, in the units that the file or the user gives."""

import cmath
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from bench.model.errors import InputError
from bench.model.mode import Mode
from bench.model.uncertain import COVERAGE_FACTOR, Uncertain, uncertain
from bench.readers.grid import Cell, Sheet
from bench.readers.headings import Role, mode_in
from bench.readers.numbers import (
    TO_PEAK_TO_PEAK,
    Bound,
    Decimal,
    Notation,
    Number,
    UnclearMarkError,
    Unit,
    parse_unit,
)
from bench.readers.questions import Answer, Option, Question, columns
from bench.readers.readings import Choices
from bench.readers.tables import Column

UNIT_KINDS = {
    "frequency": ("Hz",),
    "input": ("V",),
    "output": ("V",),
    "gain": ("V/V", "dB"),
    "cmrr": ("V/V", "dB"),
    "phase": ("deg", "rad"),
    "post_gain": ("V/V", "dB"),
}
_FLOAT = r"([-+]?\d\.?\d*e[-+]?0?\d{1,2}|[-+]?\d{1,4}(?:\.\d*)?)"
_POLAR = re.compile(rf"\({_FLOAT} ?dB, ?{_FLOAT}\D{{0,3}}\)", re.IGNORECASE)
_CARTESIAN = re.compile(r"([-+]?\d\.\d+e[-+]\d\d+),([-+]?\d\.\d+e[-+]\d\d+)", re.IGNORECASE)
_PART = r"\d{1,20}(?:\.\d*)?(?:e[-+]?\d\d?)?"
_ALGEBRAIC = re.compile(rf"(\()?-?{_PART} ?[-+] ?{_PART}[ij](?(1)\))")
_MOST_DB = 1000
_MOST_DECADES = 15
_DEGREE_RAD = math.pi / 180
_NEVER_BOUNDS = (Role.FREQUENCY, Role.INPUT, Role.POST_GAIN)


class Amplitude(NamedTuple):
    volts: float
    kind: str  # pp, peak or rms; empty where it is not stated
    has_unit: bool
    bound: Bound | None
    margin_v: float = 0.0

    @property
    def vpp(self) -> float:
        return self.volts * TO_PEAK_TO_PEAK[self.kind or "pp"]

    @property
    def uncertain_vpp(self) -> Uncertain:
        return self.vpp * with_margin(1, self.margin_v / self.volts)


def with_margin(value: float, margin: float) -> Uncertain:
    """A file's ± is taken to mean what it does in our own reports."""
    return uncertain(value, margin / COVERAGE_FACTOR)


def magnitude_of(number: Number) -> Uncertain:
    """Of a gain or a CMRR. A zero says only that it is below its last digit, or its ±."""
    if number.unit == "dB":
        return 10 ** (with_margin(number.value, number.margin) / 20)
    if not number.value:
        return max(number.step / 2, number.margin)
    return with_margin(abs(number.value), number.margin)


def phasor_in(text: str) -> complex | None:
    """LTspice's polar or Cartesian form, or a+bj as Python and MATLAB write it."""
    if (polar := _POLAR.fullmatch(text)) and abs(float(polar[1])) < _MOST_DB:
        return cmath.rect(10 ** (float(polar[1]) / 20), math.radians(float(polar[2])))
    if _ALGEBRAIC.fullmatch(text):
        return complex(text.replace("i", "j").replace(" ", ""))
    cartesian = _CARTESIAN.fullmatch(text)
    return complex(float(cartesian[1]), float(cartesian[2])) if cartesian else None


class CellReader:
    def __init__(self, sheet: Sheet, notation: Notation, choices: Choices) -> None:
        self._sheet, self._notation, self._choices = sheet, notation, choices
        self._units: dict[Cell, Unit] = {}  # by heading

    def mode(self, cell: Cell) -> Mode:
        letters = {"d": Mode.DIFFERENTIAL, "c": Mode.COMMON_MODE}
        if mode := letters.get(cell.text.lower()) or mode_in(cell.text):
            return mode
        raise self.error(cell, f"{cell.text!r} is not a mode. Write dm or cm")

    def frequency_hz(self, column: Column, cell: Cell) -> float:
        number, unit = self._read(column, cell)
        if column.heading.is_log:
            if abs(number.value) > _MOST_DECADES:
                raise self.error(cell, f"{cell.text} is no logarithm. Correct it or its heading")
            return float(f"{10**number.value * unit.scale:.9g}")
        if number.value < 0:
            raise self.error(cell, f"a frequency of {cell.text} is impossible. Correct it")
        return float(f"{number.value * unit.scale:.12g}")  # WaveForms writes 1.0000000000000011

    def amplitude(self, column: Column, cell: Cell) -> Amplitude:
        number, unit = self._read(column, cell)
        bound = number.bound or (None if number.value else "upper")
        if unit.scale > 1e3:
            raise self.error(cell, f"M means mega in {cell.text!r}. Write m for milli")
        is_slip = number.value < 0 and not column.heading.is_negated
        if is_slip or (bound and column.heading.role is Role.INPUT):
            raise self.error(cell, f"an amplitude of {cell.text} is impossible. Correct it")
        # A reading of zero says only that the value is below the last digit, or its ±.
        volts = (abs(number.value) or max(number.step / 2, number.margin)) * unit.scale
        margin_v = 0 if bound else number.margin * unit.scale
        return Amplitude(volts, unit.amplitude, bool(unit.base or unit.scale != 1), bound, margin_v)

    def ratio(self, column: Column, cell: Cell) -> Number:
        """A gain or a CMRR. Its unit is dB, V/V or unknown."""
        number, unit = self._read(column, cell)
        if unit.base == "dB" and abs(number.value) > _MOST_DB:
            raise self.error(cell, f"{cell.text} is impossible in dB. Correct it or its heading")
        value, step, margin = (x * unit.scale for x in (number.value, number.step, number.margin))
        return Number(value, unit.base, step, number.bound, margin)

    def phase_rad(self, column: Column, cell: Cell) -> Uncertain | None:
        """None for a bound, which says nothing of an angle."""
        number, unit = self._read(column, cell)
        if number.bound:
            return None
        return with_margin(number.value, number.margin) * (1 if unit.base == "rad" else _DEGREE_RAD)

    def post_gain(self, column: Column, cell: Cell) -> float:
        number = self.ratio(column, cell)
        if number.unit != "dB" and number.value <= 0:
            raise self.error(
                cell, f"a post-amplifier gain of {cell.text} is impossible. Correct it"
            )
        return 10 ** (number.value / 20) if number.unit == "dB" else number.value

    def plain(self, cell: Cell) -> float:
        """A number without a unit or a bound."""
        try:
            number = self._notation.read_plain(cell)
        except ValueError as error:
            raise self.error(cell, str(error)) from None
        if number.unit.lower() not in ("", "db"):
            raise self.error(cell, f"{cell.text!r} has a unit. Write a plain number")
        return number.value

    def numbers(self, cells: Iterable[Cell]) -> list[Number]:
        """Those that can be read, to tell what a column holds."""
        numbers = []
        for cell in cells:
            with suppress(ValueError):
                numbers.append(self._notation.read(cell))
        return numbers

    def error(self, cell: Cell, message: str) -> InputError:
        return InputError(f"{self._sheet.where(cell)}: {message}.")

    def question(self, cell: Cell, message: str, *answers: Answer) -> Question:
        """Without answers, those that the columns' numbers allow are offered."""
        return Question(str(self.error(cell, message)), *answers)

    def mapped(self, meaning: str, column: Column) -> Answer:
        sheet = f"{self._sheet.name}!" if self._sheet.name else ""
        return columns(f"{meaning}={sheet}{column.cell.column}")

    def _read(self, column: Column, cell: Cell) -> tuple[Number, Unit]:
        """A cell's own unit comes before its column's."""
        kind = column.heading.role.name.lower()
        if column.cell not in self._units:
            self._units[column.cell] = self._column_unit(column, kind)
        above = self._units[column.cell]
        try:
            is_plain = column.heading.role in _NEVER_BOUNDS
            number = self._notation.read_plain(cell) if is_plain else self._notation.read(cell)
            own = parse_unit(number.unit)
            if own.base not in ("", *UNIT_KINDS[kind]):
                raise ValueError(f"{cell.text!r} is not in {' or '.join(UNIT_KINDS[kind])}")
            if not own.base and own.scale != 1 and above.scale != 1:
                raise ValueError(
                    f"{cell.text!r} and its heading both have a prefix. Write its whole unit"
                )
        except UnclearMarkError as error:
            marks = ((Option("--decimal", mark),) for mark in Decimal)
            raise self.question(cell, str(error), *marks) from None
        except ValueError as error:
            raise self.error(cell, str(error)) from None
        is_signed = (own.base or above.base) == "dB" or kind == "phase"
        if number.bound and not is_signed and number.value <= 0:
            raise self.error(
                cell,
                f"{cell.text} does not bound a size. Write a number above zero, or add dB",
            )
        scale = own.scale if own.base else own.scale * above.scale
        return number, Unit(scale, own.base or above.base, own.amplitude or above.amplitude)

    def _column_unit(self, column: Column, kind: str) -> Unit:
        """--unit fills in what the heading leaves out or leaves unclear."""
        stated = parse_unit(self._choices.units.get(kind, ""))
        try:
            unit = parse_unit(column.heading.unit)
            if unit.base not in ("", *UNIT_KINDS[kind]):
                raise ValueError(f"{column.cell.text!r} is not in {' or '.join(UNIT_KINDS[kind])}")
        except ValueError as error:
            if stated.base or kind == "phase":  # a degree sign seldom survives its code page
                return stated
            raise self.question(
                column.cell,
                f"{error}, or add --unit {kind}=UNIT. If {column.cell.text!r} was misunderstood, "
                f'say what it holds, as in --column "gain (dB)={column.cell.column}"',
            ) from None
        known = unit if unit.base else stated
        return known._replace(amplitude=unit.amplitude or stated.amplitude)

"""Numbers and units in cells. A mistake is a ValueError that says what to do about it."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from typing import Literal, NamedTuple

from bench.readers.grid import BELOW, RELATION, Cell
from bench.readers.margins import split_margin
from bench.readers.vocabulary import CYRILLIC_UNITS

Bound = Literal["lower", "upper"]

TO_PEAK_TO_PEAK = {"pp": 1.0, "peak": 2.0, "rms": math.sqrt(8)}
_PREFIXES = {"": 1.0, "p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "g": 1e9}
_BASES = {
    "V": "v|volts?",
    "Hz": "hz|hertz|radps",
    "s": "s|secs?|seconds?",
    "dB": "db",
    "V/V": "v/v|ratio|x|×|times|linear|lin",
    "deg": "°|deg|degs|degrees?|degr[eé]s?|grad(?:i|os)?|graus?",
    "rad": "rad|radians?",
}
_UNIT = re.compile(
    r"(?P<prefix>meg|milli|micro|kilo|[pnuμmkg])??"
    rf"(?P<base>{'|'.join(_BASES.values())})?"
    r"(?P<amplitude>pp|pkpk|ptp|peaktopeak|peakpeak|ss|rms|eff|pk|peak|(?<=v)p)?",
    re.IGNORECASE,
)
_AMPLITUDES = {"rms": "rms", "eff": "rms", "pk": "peak", "peak": "peak", "p": "peak"}
_NUMBER = re.compile(
    rf"(?P<relation>{RELATION}|[~≈]?=?) ?(?P<sign>[-+]?) ?"
    r"(?P<digits>\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?|\d[\d.,]*|[.,]\d+)"
    r"(?:(?:e| ?[x×*] ?10\^)(?P<exponent>[-+]?\d{1,3}))? *(?P<unit>.{0,20})",
    re.IGNORECASE,
)
_PREFIX_AS_POINT = re.compile(r"(\d+)([kKM])(\d+)(.*)")  # 1k5
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
OVERLOAD = 9.9e37  # what a SCPI instrument answers when it could not measure
_OVERLOAD = re.compile(
    r"[-+]?(?:9[.,]9\d*e\+?0?37|99(?:[.,]\d*)?e\+?0?36|99\d{36}(?:[.,]0*)?)", re.I
)
_BLANKS = {"", "-", "--", "---", "?", "/", "x", "n/a", "na", "n.a.", "#n/a", "nan", "none", "null"}


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


class UnclearMarkError(ValueError):
    """A point or a comma could be decimal, or group thousands."""


_MARKS = {Decimal.POINT: ".", Decimal.COMMA: ","}


class Unit(NamedTuple):
    scale: float = 1.0
    base: str = ""  # empty for a bare prefix, as in 1k
    amplitude: str = ""  # a key of TO_PEAK_TO_PEAK, where it is stated


class Number(NamedTuple):
    value: float
    unit: str
    step: float  # the worth of its last digit
    bound: Bound | None = None  # <1 mV is an upper bound
    margin: float = 0.0  # what follows its ±, in the same unit


def is_blank(text: str) -> bool:
    return text.lower() in _BLANKS or ".#IND" in text  # how older Windows programs print NaN


def is_overload(text: str) -> bool:
    return bool(_OVERLOAD.fullmatch(text))


def is_number(text: str) -> bool:
    value, margin = split_margin(text)
    return _is_bare_number(value) and (not margin or _is_bare_number(margin.rstrip("\\% ")))


def _is_bare_number(text: str) -> bool:
    match = _NUMBER.fullmatch(text)
    return bool(match and (is_unit(match["unit"]) or _PREFIX_AS_POINT.fullmatch(text)))


def is_unit(text: str) -> bool:
    return _match_unit(text) is not None


@lru_cache(maxsize=256)
def parse_unit(text: str) -> Unit:
    match = _match_unit(text)
    if not match:
        raise ValueError(f"{text!r} is not a known unit. Use one such as Hz, mV, Vrms, V/V or dB")
    prefix, spelt = match["prefix"] or "", match["base"] or ""
    base = next((b for b, names in _BASES.items() if re.fullmatch(names, spelt.lower())), "")
    if prefix + spelt in ("mhz", "MHZ"):
        raise ValueError(f"{text!r} could be millihertz or megahertz. Write mHz or MHz")
    if prefix == "M" and base in ("V", "s"):
        raise ValueError(f"M means mega in {text!r}. Write m{base} for milli")
    words = {"M": 1e6, "meg": 1e6, "milli": 1e-3, "micro": 1e-6, "kilo": 1e3} | _PREFIXES
    amplitude = (match["amplitude"] or "").lower()
    return Unit(
        (words.get(prefix) or words[prefix.lower()])
        / (math.tau if spelt.lower() == "radps" else 1),
        base,
        _AMPLITUDES.get(amplitude, "pp") if amplitude else "",
    )


def _bound(relation: str) -> Bound | None:
    if not re.fullmatch(RELATION, relation):
        return None
    return "upper" if set(relation) & set(BELOW) else "lower"


def _with_margin(number: Number, margin: Number, text: str) -> Number:
    """In 1.0 ± 0.1 mV the unit is of both. In 1.0 V ± 20 mV each has its own."""
    own, other = parse_unit(number.unit), parse_unit(margin.unit)
    if margin.unit and not number.unit:
        # Under a heading in volts, 1.5 ± 20 mV may well be 1.5 V.
        if other.base == "V" and other.scale != 1 and margin.value > abs(number.value) > 0:
            raise ValueError(f"the unit of {text!r} may be that of its ± alone. Give each a unit")
        return number._replace(unit=margin.unit, margin=margin.value)
    if other.base and own.base != other.base:
        raise ValueError(f"{text!r} has its ± in another kind of unit. Give both the same, or %")
    return number._replace(margin=margin.value * (other.scale / own.scale if margin.unit else 1))


@lru_cache(maxsize=256)
def _match_unit(text: str) -> re.Match[str] | None:
    text = re.sub("(?i)rad/s(ec)?", "radps", CYRILLIC_UNITS.get(text, text))
    return _UNIT.fullmatch(re.sub(r"[\s_()\[\].-]", "", text.replace("µ", "μ")))


@dataclass(frozen=True)
class Notation:
    """How one file writes its numbers."""

    mark: str | None  # the decimal mark, where the file shows it or the user states it
    is_stated: bool = False
    has_semicolons: bool = False
    is_mixed: bool = False
    groups_thousands: bool = False  # a comma in a quoted cell, beside numbers with points

    @classmethod
    def of(cls, cells: Iterable[Cell], delimiter: str, stated: Decimal | None) -> "Notation":
        if stated:
            return cls(_MARKS[stated], is_stated=True)
        seen = set()
        for text in (part for c in cells if not c.is_number for part in split_margin(c.text)):
            match = _NUMBER.fullmatch(text) if text else None
            if match and is_unit(match["unit"]):
                digits = match["digits"]
                marks = re.findall("[.,]", digits)
                if len(marks) == 1 and (match["exponent"] or not _GROUPED.fullmatch(digits)):
                    seen.add(marks[0])
        if len(seen) == 1:
            return cls(min(seen), groups_thousands=seen == {"."} and delimiter == ",")
        return cls(None, has_semicolons=delimiter == ";", is_mixed=bool(seen))

    def read(self, cell: Cell) -> Number:
        value_text, margin_text = parts = split_margin(cell.text)
        if not (margin_text and is_number(cell.text)):
            return self._read_bare(cell)
        if parts.may_share_exponent:
            raise ValueError(f"the exponent of {cell.text!r} may be of both parts. Give each one")
        number = self._read_bare(cell._replace(text=value_text))
        margin = self._read_bare(cell._replace(text=margin_text.rstrip("\\% ")))
        if number.bound:
            raise ValueError(f"{cell.text!r} is a bound with a ±. Write one or the other")
        if margin_text.endswith("%"):
            return number._replace(margin=abs(number.value) * margin.value / 100)
        return _with_margin(number, margin, cell.text)

    def _read_bare(self, cell: Cell) -> Number:
        text = cell.text
        if swapped := _PREFIX_AS_POINT.fullmatch(text):
            whole, prefix, fraction, rest = swapped.groups()
            return self._read_bare(
                cell._replace(text=f"{whole}.{fraction}{prefix}{rest}", is_number=True)
            )
        match = _NUMBER.fullmatch(text)
        if not match or not is_unit(match["unit"]):
            raise ValueError(f"{text!r} is not a number, such as 0.005 or 5 mV. Correct it")
        if match["unit"].endswith("-") or match["unit"].startswith("-"):
            raise ValueError(f"{text!r} has a minus sign after it. Write the sign first")
        digits = match["digits"]
        if not cell.is_number:
            digits = self._with_point(digits, text, bool(match["exponent"]))
        exponent = int(match["exponent"] or 0)
        value = float(f"{match['sign']}{digits}e{exponent}")
        if not (value == 0 or 1e-100 < abs(value) < 1e100):
            raise ValueError(f"{text!r} is out of range. Correct it")
        step = float(f"1e{min(exponent - len(digits.partition('.')[2]), 100)}")
        return Number(value, match["unit"], step, _bound(match["relation"]))

    def read_plain(self, cell: Cell) -> Number:
        """Where a bound has no meaning."""
        number = self.read(cell)
        if number.bound:
            raise ValueError(f"{cell.text!r} is only a bound. Write the value itself")
        return number

    def _with_point(self, digits: str, text: str, has_exponent: bool) -> str:
        digits = digits.replace(" ", "").replace("'", "")
        marks = re.findall("[.,]", digits)
        if len(marks) > 1:
            grouped = re.fullmatch(r"(\d{1,3}([.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?", digits)
            if not grouped:
                raise ValueError(f"{text!r} is not a number, such as 0.005 or 5 mV. Correct it")
            return f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or ''}"
        if marks and not has_exponent and _GROUPED.fullmatch(digits):
            if (self.is_stated or self.groups_thousands) and marks[0] != self.mark:
                return digits.replace(marks[0], "")
            if not self._is_decimal(marks[0], digits):
                raise UnclearMarkError(
                    f"{text!r} could be {float(digits.replace(',', '.')):g} or "
                    f"{digits.replace(marks[0], '')}. Name the file's decimal mark with "
                    "--decimal point or --decimal comma"
                )
        return digits.replace(",", ".")

    def _is_decimal(self, mark: str, digits: str) -> bool:
        if self.mark:
            return mark == self.mark
        # Semicolons come from a spreadsheet with decimal commas, which would not print 1,000.
        if self.has_semicolons:
            return not (self.is_mixed or digits.endswith("00"))
        return mark == "."

"""A number that is written with its uncertainty, such as 1.0 ± 0.1, in its parts."""

import re
from typing import NamedTuple

PLUS_MINUS = r"(?:±|\+/?-|\\pm)"
_PAIR = rf"(?P<value>[^()±]*?\d[^()±]*?) *{PLUS_MINUS} *(?P<margin>[.,]?\d[^()±]*)"
_PLAIN = re.compile(_PAIR)
_BRACKETED = re.compile(rf"\( *{_PAIR}\)(?P<rest>[^()]*)")  # (1.0 ± 0.1) mV
_CONCISE = re.compile(r"([-+]?\d+(?:([.,])(\d+))?)\((\d{1,3})\)([^()]*)")  # 1.02(3) mV
_IN_HEADING = re.compile(
    rf"(?i)(?<=\S) ?(\( ?)?{PLUS_MINUS} ?"
    r"(?:[\d.,]+ ?(?:[%°]|\w*)|(?:err|unc|inc|sigma|σ|st?d|δ|fehler)\w*)(?(1) ?\))"
)
_HINT = re.compile(rf"{PLUS_MINUS}|\(")  # spares a plain number the slower patterns
_EXPONENT = re.compile(r"(?i)\d(?:e| ?[x×*] ?10\^)[-+]?\d")
_LONGEST = 80  # characters: a longer text is a remark


class Margined(NamedTuple):
    value: str
    margin: str = ""

    @property
    def may_share_exponent(self) -> bool:
        """1.2 ± 0.1e-3 is often written for (1.2 ± 0.1)e-3. 1.2345 ± 1e-4 is not."""
        if _EXPONENT.search(self.value) or not _EXPONENT.search(self.margin):
            return False
        return len({len("".join(re.findall(r"[.,](\d*)", part))) for part in self}) == 1


def split_margin(text: str) -> Margined:
    """An exponent or a unit behind the brackets belongs to both parts."""
    if len(text) > _LONGEST or not _HINT.search(text):
        return Margined(text)
    if plain := _PLAIN.fullmatch(text):
        return Margined(plain["value"], plain["margin"])
    if bracketed := _BRACKETED.fullmatch(text):
        value, margin, rest = bracketed.groups()
        return Margined(value + rest, margin.strip() + rest)
    if concise := _CONCISE.fullmatch(text):
        value, mark, fraction, last_digits, rest = concise.groups("")
        digits = last_digits.zfill(len(fraction) + 1)
        point = len(digits) - len(fraction)
        return Margined(value + rest, digits[:point] + mark + digits[point:] + rest)
    return Margined(text)


def without_margin(heading: str) -> str:
    """`Vout ± err (V)` heads the values. In `Vout ± 5 mV`, the unit need not be theirs."""
    return _IN_HEADING.sub("", heading)


def heads_margins(heading: str) -> bool:
    """As `± (mV)` and `Vout ±` do. `Vin±` may be a differential input."""
    return bool(re.search(rf"(?<![^\s(]){PLUS_MINUS}", without_margin(heading)))

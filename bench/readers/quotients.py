"""Headings that divide one voltage by another, such as Vc/Vin. Their columns hold no volts."""

import re
from typing import NamedTuple

from bench.model.mode import Mode
from bench.readers.vocabulary import INPUT

_SYMBOL = r"[uv]_?[^\W_]{1,8}"
_QUOTIENT = re.compile(rf"(?<![^\W_])({_SYMBOL})\|? ?/ ?\|?({_SYMBOL})(?![^\W_])", re.IGNORECASE)
_IN_SNAKE_CASE = re.compile(r"(?<![^\W_])([uv][a-z])_([uv]in?)(?![^\W_])", re.IGNORECASE)
# What follows the slash in U_C/Vpp is a unit.
_VOLTS = re.compile(r"(?i)u?v(?:olts?)?_?(?:pp?|pk|peak|ptp|pkpk|ss|rms|eff|ac|dc|div|ampl?|)")
_MODES = {
    **dict.fromkeys(("d", "id", "dm", "idm", "diff"), Mode.DIFFERENTIAL),
    **dict.fromkeys(("ic", "cm", "icm"), Mode.COMMON_MODE),
}
_FROM_SOURCE = INPUT | {"i", "e", "g", "sig", "src", *_MODES}


class Quotient(NamedTuple):
    text: str  # as the heading has it
    numerator: str
    is_gain: bool  # it is divided by the input
    is_inverse: bool  # the input is divided by it
    mode: Mode | None


def quotient_in(heading: str) -> Quotient | None:
    match = _QUOTIENT.search(heading) or _IN_SNAKE_CASE.search(heading)
    if not match or _VOLTS.fullmatch(match[2]):
        return None
    above, below = (symbol[1:].lstrip("_").lower() for symbol in match.groups())
    # Vs is the source under Vout, and elsewhere may be the French output.
    is_by_input = below in _FROM_SOURCE or (below == "s" and above in ("o", "out"))
    is_of_input = above in _FROM_SOURCE
    is_gain = is_by_input and not is_of_input
    return Quotient(match[0], match[1], is_gain, is_of_input, _MODES.get(below))

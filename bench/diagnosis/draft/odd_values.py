"""Values that can be read, but that can hardly be what was meant."""

import math
import re
from collections.abc import Iterator, Mapping

from bench.circuit.deck import Deck
from bench.circuit.elements import Circuit, CircuitError
from bench.circuit.values import parse_value
from bench.diagnosis.wording import listed, quantity

_PLAUSIBLE = {"R": (1e-7, math.inf), "C": (2e-15, 10)}  # to SPICE, 1F is a femtofarad
_MOST_GIVEN_F = 0.09  # a bare 0.1 is meant as µF
_KINDS = {"R": ("a resistor", "Ω"), "C": ("a capacitor", "F"), "L": ("an inductor", "H")}
# An F without a prefix is femto.
_UNITS = {"R": r"\d ?(meg|[gkm])?(ω|ohms?)", "C": r"[muµμnp]\d*f", "L": r"\d ?[muµμn]?\d*h"}


def questions_on_values(circuit: Circuit, deck: Deck, given: Mapping[str, str]) -> list[str]:
    """`given` holds what the user has set, by names in lower case."""
    drawn = {line.words[0]: line.words[3] for line in deck.top.elements if line.words[3:]}
    questions, odd = [], []
    for name, value in circuit.values.items():
        kind, setting = name.rpartition(":")[2][0], given.get(name.lower())
        written = setting or drawn.get(name.lower(), "")
        if kind not in _KINDS:
            continue
        if other := _other_kind(kind, written):
            questions.append(
                f"{name} is drawn as {_KINDS[kind][0]}, but {written} is the value of {other}. "
                f"It is taken as {quantity(value, _KINDS[kind][1])}. Draw the right kind of part, "
                f"or give a value that suits this one: --set {name}=VALUE."
            )
        elif kind == "R" and re.match(r"\d[\d.]* ?m(?![Ee][Gg])", written):
            why = "A small m is milli" if setting else "To SPICE, M is milli"
            questions.append(
                f"{name} is {quantity(value, 'Ω')}. {why}; megohms are written meg. "
                f"Choose --set {name}={value * 1e3:g}M or --set {name}={value:g}."
            )
        elif _is_odd(kind, value, is_given=setting is not None):
            # Giving the value that is drawn confirms it.
            is_confirmed = setting and _is_written(value, drawn.get(name.lower(), ""))
            odd += [] if is_confirmed else [(name, quantity(value, _KINDS[kind][1]))]
    if odd:
        parts = listed([f"{name} ({value})" for name, value in odd])
        questions.append(
            f"No real part has the value of {parts}. If it is another kind of part, mend the "
            f"schematic. If not, give its value with a prefix and a unit: --set {odd[0][0]}=VALUE."
        )
    return [*questions, *_stepped(deck, given)]


def _other_kind(kind: str, written: str) -> str | None:
    """The kind of part that a value's unit belongs to, if that is not the part's own."""
    kinds = (each for each, unit in _UNITS.items() if re.search(f"{unit}$", written.lower()))
    found = next(kinds, kind)
    return _KINDS[found][0] if found != kind and written[0] in "0123456789." else None


def _is_odd(kind: str, value: float, is_given: bool) -> bool:
    low, high = _PLAUSIBLE.get(kind, (0, math.inf))
    return bool(value) and not low < value < (_MOST_GIVEN_F if is_given and kind == "C" else high)


def _is_written(value: float, written: str) -> bool:
    try:
        return math.isclose(value, parse_value(written))
    except CircuitError:
        return False


def _stepped(deck: Deck, given: Mapping[str, str]) -> Iterator[str]:
    passives = " ".join(line.text for line in deck.top.elements if line.text[0] in "rcl")
    for name, first in deck.stepped.items():
        if name not in given and re.search(rf"{{[^}}]*\b{name}\b", passives):
            yield f"The simulation steps {name}. Give the board's, as in --set {name}={first}."

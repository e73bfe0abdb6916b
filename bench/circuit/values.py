"""Numbers, labels, parameters and expressions. An expression is walked, never executed."""

import ast
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from bench.circuit.elements import CircuitError

OPEN, SHORT = "open", "short"
SWAPPED = "swapped"  # an op-amp whose inputs are drawn the wrong way round
LONGEST_EXPRESSION = 300
LONGEST_PARAMETER_CHAIN = 20

_POWERS = {"t": 12, "g": 9, "meg": 6, "k": 3, "r": 0, "": 0, "m": -3, "u": -6, "µ": -6, "μ": -6}
_POWERS |= {"n": -9, "p": -12, "f": -15}
_PREFIX = "meg|[tgkrmuµμnpf]"
_PLAIN = rf"(\d+(?:\.\d*)?|\.\d+)(?:e([-+]?\d{{1,3}}))?({_PREFIX}|)[a-zω]*"
_INFIX = rf"(\d+)({_PREFIX})(\d+)[a-zω]*"  # 4k7
_LABEL_PREFIXES = {
    "R": ("(?i:meg)|[RrKkMmG]", "[ΩR]"),
    "C": ("[mUuNnPp]", "[Ff]"),
    "L": ("[mUuNn]", "[Hh]"),
}
_CYRILLIC = {"Ом": "Ω", "мк": "u", "\u041c": "M", "к": "k", "н": "n", "п": "p", "Ф": "F"}
_PACKAGES = ("0201", "0402", "0603", "0805", "1206", "1210", "2010", "2512")
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "log10", "pow", "sin", "cos")},
    **{"ln": math.log, "tan": math.tan, "atan": math.atan, "abs": abs, "min": min, "max": max},
    # A simulator's own Monte Carlo draws stand for their nominal values.
    **dict.fromkeys(("mc", "agauss", "aunif", "unif"), lambda nominal, *_: nominal),
}


def parse_value(text: str) -> float:
    """A number as SPICE reads it: `10k`, `4k7`, `3.3meg`, `68nF`; `m` is milli in either case."""
    sign, rest = (text[0], text[1:].lower()) if text[:1] in ("+", "-") else ("", text.lower())
    value = math.nan
    if match := re.fullmatch(_INFIX, rest):
        value = float(f"{sign}{match[1]}.{match[3]}e{_POWERS[match[2]]}")
    elif match := re.fullmatch(_PLAIN, rest):
        value = float(f"{sign}{match[1]}e{int(match[2] or 0) + _POWERS[match[3]]}")
    if not math.isfinite(value):
        raise CircuitError(f"{text[:40]!r} is not a value such as 10k or 68n")
    return value


def parse_label(text: str, kind: str) -> float | None:
    """A resistor's, capacitor's or inductor's value as a PCB's schematic labels it.

    `M` is mega, and ratings are passed over: `1K5`, `100nF/50V`, `10k 1%`. None stands for a label
    that has no value, or that could mean two.
    """
    label = unicodedata.normalize("NFKC", text[:100]).replace("μ", "u")
    label = re.sub("|".join(_CYRILLIC), lambda found: _CYRILLIC[found[0]], label)
    label = re.sub(r"(?<=\d),(?=\d\d?(?!\d)\s?[a-zA-Z](?<![Vv]))", ".", label)  # 4,7k
    label = re.sub(r"(?i)\s?(ohms?|Ω)", "Ω", label)
    label = re.sub(r"(?i)(?<=\d) (?=(meg|[kmunpr])[fhΩ]?(?![\w%]))", "", label)
    if re.search(r"\d[, ]\d{3}(?!\d)", label):  # 10,000 or 4 700
        return None
    label = re.sub(r"(?i)(?<![\d.])(\d+/\d+|[\d.]+) ?(m?w|k?v(dc|ac)?|ppm)(?![a-z])", " ", label)
    label = re.sub(r"(?<![\d.])(0?\.\d+|[125]|[12]0) ?%", " ", label)
    words = [w for w in re.split(r"[\s/_,;()@*±]|(?<=[^eE])-", label) if w not in _PACKAGES]
    found = {_labelled(word, kind) for word in words if re.match(r"[\d.]|[RrUunp]\d", word)}
    return found.pop() if len(found) == 1 else None


def _labelled(word: str, kind: str) -> float | None:
    if kind == "C" and re.fullmatch(r"[1-8]\d[2-5][JKM]?", word):  # the code 104
        return float(f"{word[:2]}e{int(word[2]) - 12}")
    word = re.sub(r"(?<=\d)E(?=\d?$)", "R", word) if kind == "R" else word  # 330E, 4E7
    prefixes, unit = _LABEL_PREFIXES[kind]
    match = re.fullmatch(rf"([\d.]*(?:e[-+]?\d\d?)?)({prefixes}|)(\d*)({unit}|)", word)
    if match is None or ("." in match[1] and match[3]) or re.fullmatch(r"R[1-9]\d?", word):
        return None
    whole, prefix, fraction, unit = match.groups()
    # A bare 100 may be pF or µF, and 1m on a resistor is often meant as mega.
    if not unit and (prefix == "m" if kind == "R" else not prefix):
        return None
    number = f"{whole or 0}.{fraction}" if fraction else whole
    try:
        return parse_value(number + ("meg" if prefix == "M" else prefix))
    except CircuitError:
        return None


def parse_setting(value: float | str) -> float | str:
    """An entry of a board's `values`: a number, `open`, `short` or `swapped`. `M` is mega."""
    if not isinstance(value, str) or value.lower() in (OPEN, SHORT, SWAPPED):
        return value.lower() if isinstance(value, str) else value
    text = value.replace(" ", "").replace("−", "-")
    text = re.sub(r"M(?![Ee][Gg])", "meg", re.sub(r"(?<=\d)[Vv](?=\d+$)", ".", text))
    try:
        return parse_value(text[:-1]) / 100 if text.endswith("%") else parse_value(text)
    except CircuitError:
        raise CircuitError(
            f"{value[:40]!r} is not a value such as 4k7, 100n, 3.3V, 30%, open or short"
        ) from None


class Scope:
    """Parameters, which may be defined in any order. Unknown names are sought further out."""

    def __init__(self, definitions: Mapping[str, str | float], outer: "Scope | None") -> None:
        self._definitions = dict(definitions)
        self._outer = outer
        self._pending: list[str] = []

    def evaluate(self, text: str) -> float:
        """A number, a parameter's name, or an expression, bare or in braces or quotes."""
        if len(text) > LONGEST_EXPRESSION:
            raise CircuitError(f"an expression is over {LONGEST_EXPRESSION} characters long")
        source = text.lower().strip("'\"").translate({ord("{"): "(", ord("}"): ")", ord("^"): "**"})
        source = re.sub(
            r"(?<![\w.])(?:[\d.]+e[-+])?[\d.][\w.]*|(\w+)",
            # The underscore lets a parameter be called `in` or `lambda`.
            lambda word: f"_{word[1]}" if word[1] else repr(parse_value(word[0])),
            source,
        )
        try:
            with warnings.catch_warnings(action="ignore"):
                value = self._walk(ast.parse(source.strip(), mode="eval").body)
        except CircuitError:
            raise
        except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError, MemoryError):
            value = math.nan
        if not math.isfinite(value):
            raise CircuitError(f"{text!r} does not work out to a number")
        return value

    def knows(self, name: str) -> bool:
        return name in self._definitions or bool(self._outer and self._outer.knows(name))

    def _walk(self, node: ast.expr) -> float:
        match node:
            case ast.Constant(value=float(number)):
                return number
            case ast.Name(id=name):
                return self._look_up(name[1:])
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self._walk(left), self._walk(right))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self._walk(operand))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name[1:] not in _FUNCTIONS:
                    raise CircuitError(f"the function {name[1:]}() is not supported")
                return float(_FUNCTIONS[name[1:]](*map(self._walk, arguments)))
        raise SyntaxError

    def _look_up(self, name: str) -> float:
        definition = self._definitions.get(name)
        if definition is None or name in self._pending:
            if self._outer:
                return self._outer._look_up(name)
            if name == "pi":
                return math.pi
            if definition is None:
                raise CircuitError(f"{name} is neither a value such as 10k nor set by a .param")
            raise CircuitError(f"the parameter {name} depends on itself")
        if isinstance(definition, str):
            if len(self._pending) >= LONGEST_PARAMETER_CHAIN:
                raise CircuitError(f"parameters are nested over {LONGEST_PARAMETER_CHAIN} deep")
            self._pending.append(name)
            try:
                definition = self._definitions[name] = self.evaluate(definition)
            finally:
                self._pending.pop()
        return definition

"""One netlist line as the elements that it stands for: passive parts and sources."""

import re
from collections.abc import Callable
from contextlib import suppress

from bench.circuit.deck import assignments, positional
from bench.circuit.elements import SHORT_OHM, Amplifier, CircuitError, Element, Part
from bench.circuit.values import Scope
from bench.model.board import GROUND

_SOURCE_WORD = re.compile(r"""(?:\{[^{}]*\}|'[^']*'|[^\s(),])+""")
_PSPICE_OPAMP = re.compile(r"limit\(v\(([^(),]+),([^(),]+)\)\*([^,]+),([^,]+),([^,]+)\)")
_IDEAL_HZ = 1e9


def read_element(
    name: str,
    kind: str,
    nodes: tuple[str, ...],
    words: list[str],
    scope: Scope,
    node_of: Callable[[str], str],
) -> list[Part]:
    """`words` are those after the name."""
    if kind in "RCL":
        return [*_passive(name, kind, nodes[:2], words[2:], scope)]
    if len(nodes) < 2:
        raise CircuitError(f"{name} needs two nodes")
    if kind in "VI":
        return [_source(name, kind, nodes[:2], words[2:], scope)]
    formula = re.fullmatch(r"(?:v=|value=?)(.+)", "".join(words[2:])) if kind in "BE" else None
    if formula and (part := _behavioural(name, nodes[:2], formula[1], scope, node_of)):
        return [part]
    if kind == "B":
        raise CircuitError(f"{name}, a behavioural source, is supported only as a test signal")
    if formula or len(nodes) != 5 or len(words) != 5 or words[2].startswith(("poly", "table")):
        raise CircuitError(f"{name} is supported only as `{name} out+ out- in+ in- gain`")
    return [Element(name, kind, nodes[:4], scope.evaluate(words[4]))]


def is_stimulus(formula: str) -> bool:
    """Whether a behavioural source follows the time, and nothing in the circuit."""
    return bool(re.search(r"\btime\b", formula)) and not re.search(r"\b[vi]\s*\(", formula)


def _behavioural(
    name: str, nodes: tuple[str, ...], formula: str, scope: Scope, node_of: Callable[[str], str]
) -> Part | None:
    """A steady level, a test signal at the level at which it starts, or PSpice's ideal op-amp."""
    with suppress(CircuitError):
        return Element(name, "V", nodes, scope.evaluate(formula))
    if is_stimulus(formula):
        with suppress(CircuitError):
            return Element(name, "V", nodes, Scope({"time": 0.0}, scope).evaluate(formula))
        return Element(name, "V", nodes, 0.0)
    match = _PSPICE_OPAMP.fullmatch(formula.strip("{}"))
    if match is None or nodes[1] != GROUND:
        return None
    gain, low_v, high_v = map(scope.evaluate, match.groups()[2:])
    pins = (node_of(match[1]), node_of(match[2]), nodes[0])
    return (
        Amplifier(name, pins, gain, _IDEAL_HZ, low_v, high_v)
        if gain > 0 and low_v < high_v
        else None
    )


def _passive(
    name: str, kind: str, nodes: tuple[str, ...], words: list[str], scope: Scope
) -> list[Element]:
    given, bare = assignments(words), positional(words)
    text = given.get(kind.lower(), bare[0] if bare else None)
    if len(nodes) < 2 or text is None:
        raise CircuitError(f"{name} needs two nodes and a value")
    if text == "?":
        raise CircuitError(f"{name} has no value. Give it one under [values] in the board file")
    if bare[1:] and re.fullmatch(r"(meg|[gkmuµμnp])(f|h|ω|ohms?)?", bare[1]):
        raise CircuitError(f"{name} has a space in its value. Write {bare[0]}{bare[1]}")
    extra = {key: scope.evaluate(given[key]) for key in ("m", "rser", "rpar") if key in given}
    value, copies = scope.evaluate(text), extra.get("m", 1)
    if value < 0 or copies <= 0:
        raise CircuitError(f"{name} needs a value above zero")
    value = value * copies if kind == "C" else value / copies
    parasitics = []
    if extra.get("rpar"):
        parasitics.append(Element(f"{name}.RPAR", "R", nodes, extra["rpar"]))
    if extra.get("rser"):
        middle = f"{name.lower()}.series"
        parasitics.append(Element(f"{name}.RSER", "R", (middle, nodes[1]), extra["rser"]))
        nodes = (nodes[0], middle)
    return [Element(name, kind, nodes, value or (SHORT_OHM if kind == "R" else 0.0)), *parasitics]


def _source(
    name: str, kind: str, nodes: tuple[str, ...], words: list[str], scope: Scope
) -> Element:
    """A waveform other than a sine counts as the level at which it starts."""
    keyword = "dc"
    arguments: dict[str, list[str]] = {keyword: []}
    for word in _SOURCE_WORD.findall(re.sub(r"\b(dc|ac)=", r"\1 ", " ".join(words))):
        if word in ("dc", "ac", "sin", "sine", "pulse", "pwl", "exp", "sffm") or "=" in word:
            keyword = "sin" if word == "sine" else word
        elif word != '""':
            arguments.setdefault(keyword, []).append(word)
    if tone := [scope.evaluate(text) for text in arguments.get("sin", [])[:3]]:
        has_tone = kind == "V" and len(tone) == 3 and tone[1] != 0 and tone[2] > 0
        return Element(name, kind, nodes, tone[0], (tone[1], tone[2]) if has_tone else None)
    levels = arguments["dc"] + arguments.get("pwl", [])[1:]
    levels += [text for shape in ("pulse", "exp", "sffm") for text in arguments.get(shape, [])]
    return Element(name, kind, nodes, scope.evaluate(levels[0]) if levels else 0.0)

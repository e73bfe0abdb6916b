"""Reads a SPICE netlist, as LTspice, KiCad or ngspice writes it, into a flat circuit."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import PurePosixPath

from bench.circuit.deck import (
    DEEPEST_NESTING,
    Block,
    Deck,
    Statement,
    assignments,
    positional,
)
from bench.circuit.devices import LTSPICE_PARAMETERS, PARAMETERS, PINS, DeviceModel
from bench.circuit.elements import (
    SHORT_OHM,
    Amplifier,
    Circuit,
    CircuitError,
    Element,
    Part,
    designator,
)
from bench.circuit.lines import read_element
from bench.circuit.pins import roles_of
from bench.circuit.unread import UnknownDevice, UnreadLines, UnreadPart, why_unknown
from bench.circuit.values import OPEN, SHORT, SWAPPED, Scope
from bench.model.board import GROUND
from bench.model.errors import suggest

MOST_ELEMENTS = 500  # once subcircuits are expanded
BIAS = "bias"  # a node that `values` may add: a supply of the bench's, for `common` to name

_BUILT_IN = {kind: DeviceModel(kind, PINS[kind]) for kind in PINS if kind != "open"}
_LTSPICE_OPAMP = DeviceModel("opamp", ("minus", "plus", "out"))
_CIRCUIT_SUFFIXES = (".cir", ".net", ".inc", ".sp", ".spice", ".ckt")  # unlike makers' libraries
_FEED_OHM = 100.0  # a supply still reaches a pin through this much


def parse_netlist(
    text: str,
    models: Mapping[str, DeviceModel] | None = None,
    inputs: Collection[str] = (),
    values: Mapping[str, float | str] | None = None,
) -> Circuit:
    """`models` explains devices by name. Voltage sources on the `inputs` are left out.

    `values` overrides a part or a parameter, or holds a node at so many volts.
    """
    return _Reader(Deck(text), models or {}, inputs, values or {}).circuit()


def supply_levels_v(parts: Collection[Part]) -> dict[str, float]:
    """The nodes that DC sources hold, directly or through a choke or a small resistor."""
    elements = [part for part in parts if isinstance(part, Element)]
    sources = [(e.nodes[0], e.nodes[1], e.value) for e in elements if e.kind == "V"]
    feeds = [
        (e.nodes[0], e.nodes[1], 0.0)
        for e in elements
        if GROUND not in e.nodes and (e.kind == "L" or (e.kind == "R" and e.value <= _FEED_OHM))
    ]
    levels_v = {GROUND: 0.0}
    for plus, minus, volts in sources * len(sources) + (sources + feeds) * 3:
        if minus in levels_v:
            levels_v.setdefault(plus, levels_v[minus] + volts)
        elif plus in levels_v:
            levels_v[minus] = levels_v[plus] - volts
    return levels_v


@dataclass(frozen=True)
class _Instance:
    """One use of a block: the prefix of its names, its ports' nodes and its parameters."""

    block: Block
    scope: Scope
    prefix: str = ""
    ports: Mapping[str, str] = field(default_factory=dict)
    depth: int = 0


class _Reader:
    def __init__(
        self,
        deck: Deck,
        models: Mapping[str, DeviceModel],
        inputs: Collection[str],
        values: Mapping[str, float | str],
    ) -> None:
        self._deck = deck
        self._models = {name.lower(): model for name, model in models.items()}
        self._inputs = {node.lower() for node in inputs}
        self._values = {name.upper(): value for name, value in values.items()}
        self._top_words = {word for each in deck.top.elements for word in each.words[1:]}
        self._places: dict[str, str] = {}
        self._elements: list[Part] = []
        self._devices: list[tuple[Statement, str, tuple[str, ...], DeviceModel]] = []
        self._errors: list[CircuitError] = []

    def circuit(self) -> Circuit:
        for name, statement in self._deck.absent_files.items():
            path = PurePosixPath(name)
            is_a_model = path.stem in self._models or path.stem in self._top_words
            if path.suffix in _CIRCUIT_SUFFIXES and not is_a_model:
                self._errors.append(
                    statement.error(f"{name} is missing. Put it beside the netlist")
                )
        parameters: dict[str, str | float] = {**self._deck.stepped, **self._deck.top.parameters}
        for name in parameters:
            if isinstance(self._values.get(name.upper()), float):
                parameters[name] = self._values.pop(name.upper())
        self._expand(_Instance(self._deck.top, Scope(parameters, None)))
        settings = self._section_settings()
        self._hold_nodes()
        parts, supplies_v = list(self._elements), supply_levels_v(self._elements)
        for statement, name, nodes, model in self._devices:
            with self._noting(statement):
                for part in model.parts(name, nodes, supplies_v):
                    setting = settings.get(part.name.partition(".")[0])
                    if setting != OPEN:
                        parts.append(_swapped(part) if setting == SWAPPED else part)
            _check_count(len(parts))
        if self._errors:
            raise UnreadLines(self._errors, self._elements)
        if not parts:
            raise CircuitError("it has no elements. The first line is a title, and is not read")
        if len({part.name for part in parts}) < len(parts):
            raise CircuitError("a section of a dual or quad has another part's name. Rename one")
        return Circuit(tuple(parts))

    def _section_settings(self) -> dict[str, float | str]:
        """Takes from the values what they say of one amplifier in a package."""
        return {
            section: self._values.pop(key)
            for _, name, _, model in self._devices
            for whole in [name.partition(".")[0]]
            for section in (whole + letter.upper() for letter in model.sections)
            for key in {section, designator(section)}
            if self._values.get(key) in (OPEN, SWAPPED)
        }

    def _hold_nodes(self) -> None:
        """What is left of the values names nodes. Each replaces that node's own source."""
        nodes = {node for part in self._elements for node in part.nodes}
        nodes.update(node for _, _, own, _ in self._devices for node in own)
        nodes.update(n for e in self._errors if isinstance(e, UnreadPart) for n in e.nodes)
        nodes = nodes - {GROUND} | {BIAS}
        for name, volts in self._values.items():
            node = name.lower()
            if volts == SWAPPED:
                if not self._errors:  # or else its op-amp may only be waiting for a model
                    self._errors.append(CircuitError(f"values: {name} is no op-amp to swap"))
            elif node not in nodes:
                known = sorted(
                    {*nodes - {BIAS}, *(designator(part).lower() for part in self._places)}
                )
                advice = suggest(node, [each for each in known if "." not in each]).rstrip(".")
                self._errors.append(
                    CircuitError(f"values: it has no part or node {name}. {advice}")
                )
            elif volts == SHORT:
                self._errors.append(CircuitError(f"values: {node} is a node. Give it in volts"))
            elif not isinstance(volts, str):  # an open node stays as it is drawn
                self._elements = [
                    part
                    for part in self._elements
                    if isinstance(part, Amplifier)
                    or (part.kind, {*part.nodes}) != ("V", {node, GROUND})
                ]
                self._elements.append(Element(f"VHELD.{name}", "V", (node, GROUND), volts))

    @contextmanager
    def _noting(self, statement: Statement) -> Iterator[None]:
        try:
            yield
        except CircuitError as error:
            error.args = statement.error(error).args
            self._errors.append(error)

    def _expand(self, instance: _Instance) -> None:
        for statement in instance.block.elements:
            inner = None
            with self._noting(statement):
                inner = self._add(statement, instance)
            is_outermost = "." not in instance.prefix or _only_calls(instance.block)
            if inner and "." in inner.prefix and is_outermost and not _only_calls(inner.block):
                self._expand_chip(inner, statement, instance.block)
            elif inner:
                self._expand(inner)
            _check_count(len(self._places))

    def _expand_chip(self, chip: _Instance, call: Statement, outer: Block) -> None:
        """Whatever is wrong inside a maker's model, the cure is to map the whole of it."""
        before = len(self._errors), len(self._elements), len(self._devices)
        try:
            self._expand(chip)
        except CircuitError as error:
            self._errors.append(error)
        if errors := self._errors[before[0] :]:
            del self._errors[before[0] :], self._elements[before[1] :], self._devices[before[2] :]
            self._places = {k: v for k, v in self._places.items() if not k.startswith(chip.prefix)}
            name, nodes = chip.prefix[:-1], tuple(chip.ports.values())
            called, ports = positional(call.words)[-1], _telling(chip.block.ports, call, outer)
            advice = f"It is inside {name}, so {called.upper()} can be mapped under [models]"
            self._errors.append(UnknownDevice(f"{errors[0]}. {advice}", name, called, nodes, ports))

    def _add(self, statement: Statement, instance: _Instance) -> _Instance | None:
        first, *words = statement.words
        name, kind = instance.prefix + first.upper(), first[0].upper()
        if name in self._places:
            raise CircuitError(f"{name} is on {self._places[name]} already. Rename one")
        self._places[name] = statement.place
        key = name if name in self._values else designator(name)
        setting = None if self._values.get(key) == SWAPPED else self._values.pop(key, None)
        if setting is None and kind in "RCL" and words[2:3] in ([OPEN], [SHORT]):
            setting = None if instance.scope.knows(words[2]) else words[2]
        if setting == OPEN:
            return None
        if words == [f"__{first}"]:  # KiCad's mark for a symbol that has no simulation model
            if re.match(r"(j|p|tp|h|mh|fid)\d", first):
                return None
            advice = "Give it a simulation model in KiCad, or exclude it from simulation"
            raise UnreadPart(f"{name} has no pins here. {advice}", name, ())
        nodes = tuple(self._node(word, instance) for word in positional(words))
        if kind in "VEB" and self._inputs & set(nodes[:2]):
            return None
        if setting is not None:
            self._elements.append(_overridden(name, kind, nodes, setting))
        elif kind in "RCLVIEGB":
            try:
                self._elements += read_element(
                    name, kind, nodes, words, instance.scope, partial(self._node, instance=instance)
                )
            except CircuitError as error:
                raise UnreadPart(str(error), name, nodes[:2]) from None
        else:
            return self._add_device(statement, name, nodes[:-1], instance)
        return None

    def _add_device(
        self, statement: Statement, name: str, nodes: tuple[str, ...], instance: _Instance
    ) -> _Instance | None:
        first, *words = statement.words
        called, given = (positional(words) or [""])[-1], assignments(words)
        block, model = instance.block.find(called), self._models.get(called)
        is_call = first[0] in "xu"  # KiCad 5 leaves out the X
        if model is None and is_call and block:
            if block.elements or not roles_of(block.ports):
                return self._enter(name, nodes, block, given, instance)
        elif model is None and is_call and called in _BUILT_IN:
            is_ltspice = called == "opamp" and "opamp.sub" in self._deck.absent_files
            model = _LTSPICE_OPAMP if is_ltspice else _BUILT_IN[called]
            if strange := sorted(given.keys() - PARAMETERS[called]):
                known = ", ".join(PARAMETERS[called])
                raise CircuitError(f"{name}: {called} has no {strange[0]}. It has {known}")
        if model is None:
            ports = block.ports if block else ()
            why = why_unknown(name, first, called, self._deck.absent_files)
            raise UnknownDevice(
                why, name, called, nodes, _telling(ports, statement, instance.block)
            )
        given = {LTSPICE_PARAMETERS.get(key, key): text for key, text in given.items()}
        own = {k: instance.scope.evaluate(given[k]) for k in PARAMETERS[model.kind] if k in given}
        model = replace(model, parameters=own | dict(model.parameters))
        self._devices.append((statement, name, nodes, model))
        return None

    def _enter(
        self,
        name: str,
        nodes: tuple[str, ...],
        block: Block,
        given: Mapping[str, str],
        outer: _Instance,
    ) -> _Instance:
        if outer.depth >= DEEPEST_NESTING:
            raise CircuitError(
                f"subcircuits are nested over {DEEPEST_NESTING} deep. Does one call itself?"
            )
        if len(nodes) != len(block.ports):
            raise CircuitError(f"{name} has {len(nodes)} pins, and its .subckt {len(block.ports)}")
        values = {key: outer.scope.evaluate(text) for key, text in given.items()}
        # Unless a chip's name or a controlled source marks it as a model, it holds real parts.
        is_chip = re.search(r"(^|:)X?(U|IC)\d\w*$", name)
        is_device = is_chip or any(each.text[0] in "eg" for each in block.elements)
        return _Instance(
            block,
            Scope({**block.parameters, **values}, outer.scope),
            name + ("." if is_device else ":"),
            dict(zip(block.ports, nodes, strict=True)),
            outer.depth + 1,
        )

    def _node(self, word: str, instance: _Instance) -> str:
        if word in instance.ports:
            return instance.ports[word]
        # KiCad's /out is known as out, and its Net-(R1-Pad1) as net-_r1-pad1_.
        bare = word[1:] if word[0] == "/" and word[1:] and word[1:] not in self._top_words else word
        if bare in (GROUND, "gnd"):
            return GROUND
        is_global = word in self._deck.global_nodes or word.startswith("$g_")
        return ("" if is_global else instance.prefix.lower()) + re.sub(r"[^\w+\-/]", "_", bare)


def _check_count(count: int) -> None:
    if count > MOST_ELEMENTS:
        raise CircuitError(f"the circuit has over {MOST_ELEMENTS} elements. Keep the signal path")


def _swapped(part: Part) -> Part:
    if not isinstance(part, Amplifier):
        raise CircuitError("under [values], only an op-amp can be swapped")
    plus, minus, out = part.nodes
    return replace(part, nodes=(minus, plus, out))


def _only_calls(block: Block) -> bool:
    """Whether it only gives other models another pin order or a package."""
    return bool(block.elements) and all(each.text[0] == "x" for each in block.elements)


def _telling(ports: Sequence[str], call: Statement, outer: Block) -> Sequence[str]:
    """A model's pins' names, or those of its wrapper if only they say what each pin is for."""
    wired = positional(call.words)[1:-1]
    is_wrapped = _only_calls(outer) and {*wired} <= {*outer.ports}
    return wired if is_wrapped and roles_of(wired) and not roles_of(ports) else ports


def _overridden(name: str, kind: str, nodes: tuple[str, ...], setting: float | str) -> Element:
    if setting == SHORT and nodes[1:] and kind in "RCLVDSW":
        return Element(name if kind in "RCL" else f"{name}.R", "R", nodes[:2], SHORT_OHM)
    if isinstance(setting, str) or kind not in "RCLVIB" or not nodes[1:]:
        raise CircuitError(f'under [values], {designator(name)} can only be "open"')
    if kind in "RCL" and setting < 0:
        raise CircuitError(f"{name} needs a value above zero")
    return Element(name, kind.replace("B", "V"), nodes[:2], setting or SHORT_OHM * (kind == "R"))

"""Models for a netlist's chips, from their names, their `.subckt` pins and their supplies."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bench.circuit.devices import SUPPLY_PINS
from bench.circuit.library import Library
from bench.circuit.netlist import supply_levels_v
from bench.circuit.pins import kind_of, roles_of
from bench.circuit.unread import UnknownDevice, UnreadLines
from bench.model.parts import PartModel

# Makers' SPICE models come first, then the packages, as KiCad numbers them.
_PIN_ORDERS = {
    "opamp": (
        "plus minus out",
        "plus minus vcc vee out",
        "plus minus out vcc vee",
        "out vee plus minus vcc",
        "plus vee minus out vcc",
        "plus minus vcc vee out nc",
        "out_a minus_a plus_a vee plus_b minus_b out_b vcc",
        "nc minus plus vee nc out vcc nc",
        "out_a minus_a plus_a vcc plus_b minus_b out_b "
        "out_c minus_c plus_c vee plus_d minus_d out_d",
    ),
    "inamp": (
        "plus minus rga rgb ref out",
        "plus minus vcc vee out ref rga rgb",
        "rgb minus plus vee ref out vcc rga",
        "minus rgb rga plus vee ref out vcc",
    ),
}
_IN_AMP = r"ina|ad62|ad8[24]2"
_OP_AMP = r"amp|op|oa|ideal|741|^(tl|lm3|lf|ad|lt|mcp|ne)"
_USUAL_RAILS_V = {"vmin": -13.5, "vmax": 13.5}
_USUAL_ROOM = 0.1  # of the supply, at each rail
_USUAL_OUTPUT_OHM = 50.0


@dataclass(frozen=True)
class Guess:
    model: PartModel
    is_known: bool  # in the library
    has_named_pins: bool
    unsupplied: tuple[str, ...]  # the nodes of its supply pins, if no source feeds them
    reversed_in: tuple[str, ...] = ()  # the parts whose supply pins are swapped

    @property
    def is_safe(self) -> bool:
        """Whether the gains can be trusted without anybody having looked at the model."""
        return self.has_named_pins and (self.is_known or self.model.kind == "opamp")


def guess_models(unread: UnreadLines, library: Library) -> dict[str, Guess]:
    """By model name. A part that fits no guess is left out."""
    uses: dict[str, list[UnknownDevice]] = {}
    for error in unread.errors:
        if isinstance(error, UnknownDevice) and re.search(r"(^|:)[XU][^:]*$", error.name):
            uses.setdefault(error.model.upper(), []).append(error)
    supplies_v = supply_levels_v(unread.elements)
    guesses = {name: _guess(devices, supplies_v, library) for name, devices in uses.items()}
    return {name: guess for name, guess in guesses.items() if guess}


def _guess(
    devices: Sequence[UnknownDevice], supplies_v: Mapping[str, float], library: Library
) -> Guess | None:
    first = devices[0]
    if first.model.startswith(("chip_", "transistor_")):  # a schematic's, already found to be none
        return None
    chip, named = library.find(first.model), roles_of(first.ports)
    kind: str = chip.kind if chip else "inamp" if re.match(_IN_AMP, first.model) else "opamp"

    def levels_v(pins: Sequence[str], device: UnknownDevice) -> dict[str, float]:
        wired = zip(pins, device.nodes, strict=False)
        return {pin: supplies_v[node] for pin, node in wired if node in supplies_v}

    def is_supplied(pins: Sequence[str]) -> bool:
        known = [levels_v(pins, device) for device in devices]
        return not SUPPLY_PINS.keys() & {*pins} or all(
            v.get("vcc", -1e9) > v.get("vee", 1e9) for v in known
        )

    usual = [*map(str.split, _PIN_ORDERS.get(kind, ())), *([list(chip.pins)] if chip else [])]
    orders = [
        pins
        for pins in ([named] if named else usual)
        if pins and all(len(pins) == len(device.nodes) for device in devices)
        if named or not any(pin.startswith(("out", "rg")) for pin in levels_v(pins, first))
    ]
    # Three pins could as well be a potentiometer's or a regulator's.
    is_vague = len(first.nodes) == 3 and not (named or chip or re.search(_OP_AMP, first.model))
    if is_vague or not orders:
        return None
    pins = next(filter(is_supplied, orders), orders[0])
    kind = kind_of(pins) or kind
    is_known = chip is not None and chip.kind == kind
    figures = chip.model().model_dump() if chip and is_known else {"rout": _USUAL_OUTPUT_OHM}
    if kind == "opamp" and not is_known and re.match("ideal|universal|level", first.model):
        figures = {}
    rails_v = {} if is_supplied(pins) else _USUAL_RAILS_V
    unsupplied = [first.nodes[pins.index(pin)] for pin in ("vcc", "vee") if rails_v and pin in pins]
    supplied = {device.name: levels_v(pins, device) for device in devices}
    spans_v = {
        name: (v.get("vee", 0), v.get("vcc", 0))
        for name, v in supplied.items()
        if v.keys() >= SUPPLY_PINS.keys()
    }
    swapped = tuple(name for name, (low_v, high_v) in spans_v.items() if low_v > high_v)
    if named and swapped and len(spans_v) == len(devices):
        low_v, high_v = max(map(min, spans_v.values())), min(map(max, spans_v.values()))
        room_v = _USUAL_ROOM * (high_v - low_v)
        rails_v, unsupplied = {"vmin": low_v + room_v, "vmax": high_v - room_v}, []
    model = PartModel.model_validate(figures | {"kind": kind, "pins": pins} | rails_v)
    return Guess(model, is_known, bool(named), tuple(unsupplied), swapped * (not unsupplied))

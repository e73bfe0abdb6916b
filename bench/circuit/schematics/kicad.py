"""KiCad's schematics from version 6 on (.kicad_sch)."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from bench.circuit.elements import CircuitError
from bench.circuit.schematics.brackets import Item, parse
from bench.circuit.schematics.components import Component, Pin
from bench.circuit.schematics.sheets import EVERY_UNIT, Call, Label, Sheet, Symbol, components_of
from bench.circuit.schematics.wiring import Point
from bench.config.text import read_text

_STEPS_PER_MM = 1000
_POWER_BY_VALUE_SINCE = "20230221"  # in older files, a power symbol's pin names the net


def read_schematic(path: Path) -> list[Component]:
    """With the sheets that it calls."""
    return components_of(path, _Reader(path).sheet)


class _Reader:
    def __init__(self, path: Path) -> None:
        self._parsed = cache(lambda file: parse(read_text(file)))
        root = self._parsed(path.resolve())
        self._root_id = root.first("uuid").word()
        # KiCad 6 lists every reference in the top sheet.
        self._listed = {each.word(): each for each in root.all("symbol_instances", "path")}

    def sheet(self, path: Path, place: str) -> Sheet:
        drawn = self._parsed(path)
        wires = [[_point(end) for end in wire.all("pts", "xy")] for wire in drawn.all("wire")]
        sheet = Sheet(
            wires=[(ends[0], ends[-1]) for ends in wires if ends],
            junctions=[_point(junction.first("at")) for junction in drawn.all("junction")],
            labels=[
                Label(
                    _point(label.first("at")),
                    label.word(),
                    kind == "global_label",
                    is_port=kind == "hierarchical_label",
                )
                for kind in ("global_label", "label", "hierarchical_label")
                for label in drawn.all(kind)
            ],
            calls=[_call(inner) for inner in drawn.all("sheet")],
        )
        library = {symbol.word(): symbol for symbol in drawn.all("lib_symbols", "symbol")}
        is_recent = drawn.first("version").word() >= _POWER_BY_VALUE_SINCE
        for symbol in drawn.all("symbol"):
            self._add_symbol(sheet, symbol, library, place, is_recent)
        return sheet

    def _add_symbol(
        self, sheet: Sheet, symbol: Item, library: dict[str, Item], place: str, is_recent: bool
    ) -> None:
        identifier, properties = symbol.first("lib_id").word(), _properties(symbol)
        instance = self._instance(symbol, place)
        reference = instance.first("reference").word() or properties.get("Reference", "")
        value = (self._listed and instance.first("value").word()) or properties.get("Value", "")
        drawing = library.get(symbol.first("lib_name").word() or identifier)
        if drawing is None:
            raise CircuitError(
                f"the symbol of {reference} is not in the file. Save it again with KiCad"
            )
        is_power = any(drawing.all("power")) or reference.startswith("#")
        unit = instance.first("unit").word() or symbol.first("unit").word() or "1"
        pins, places = [], []
        for own_unit, pin in _pins(drawing, unit, symbol):
            at, name = _placed(pin, symbol), pin.first("name").word()
            is_hidden = "hide" in pin.words or pin.first("hide").word() == "yes"
            if pin.word() == "power_in" and (is_power or is_hidden):
                is_by_value = is_power and (is_recent or name in ("", "~"))
                sheet.power_pins.append(Label(at, value if is_by_value else name, is_global=True))
            pins.append(Pin(pin.first("number").word(), name, "", own_unit, pin.word() == "output"))
            places.append(at)
        if not is_power:
            name, is_fitted = identifier.rpartition(":")[2], symbol.first("dnp").word() != "yes"
            if value in (name, "${SIM.PARAMS}") and name == "VDC":
                value = properties.get("Sim.Params", value)
            component = Component(reference, value, name, tuple(pins), is_fitted)
            sheet.symbols.append(Symbol(component, places))

    def _instance(self, symbol: Item, place: str) -> Item:
        """A sheet that is used twice has other references each time."""
        for each in symbol.all("instances", "project", "path"):
            if each.word() == f"/{self._root_id}{place}":
                return each
        return self._listed.get(f"{place}/{symbol.first('uuid').word()}", Item())


def _call(inner: Item) -> Call:
    properties = _properties(inner)
    return Call(
        inner.first("uuid").word(),
        properties.get("Sheetfile") or properties.get("Sheet file", ""),
        [Label(_point(pin.first("at")), pin.word()) for pin in inner.all("pin")],
    )


def _pins(drawing: Item, unit: str, symbol: Item) -> Iterator[tuple[str, Item]]:
    """A drawing's parts are named NAME_UNIT_STYLE, with 0 for what all have in common."""
    style = symbol.first("body_style").word() or symbol.first("convert").word() or "1"
    for part in drawing.all("symbol"):
        own_unit, own_style = ["", "", *part.word().split("_")][-2:]
        if own_unit in (EVERY_UNIT, unit) and own_style in ("0", style):
            yield from ((own_unit, pin) for pin in part.all("pin"))


def _placed(pin: Item, symbol: Item) -> Point:
    """A library's y runs upward, and a sheet's downward. The mirror comes after the turn."""
    (x, y), at, mirror = _point(pin.first("at")), symbol.first("at"), symbol.first("mirror").word()
    for _ in range(round(_number(at.word(3) or "0") / 90) % 4):
        x, y = -y, x
    origin = _point(at)
    return origin[0] + (-x if mirror == "y" else x), origin[1] + (y if mirror == "x" else -y)


def _properties(item: Item) -> dict[str, str]:
    return {each.word(1): each.word(2) for each in item.all("property")}


def _point(item: Item) -> Point:
    x, y = (round(_number(item.word(place)) * _STEPS_PER_MM) for place in (1, 2))
    return x, y


def _number(word: str) -> float:
    try:
        number = float(word)
    except ValueError:
        number = math.inf
    if not abs(number) < 1e9:
        raise CircuitError("a position in it is damaged. Save it again with KiCad")
    return number

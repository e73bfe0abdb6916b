"""KiCad's schematics up to version 5 (.sch). Their symbols are in the libraries beside them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bench.circuit.deck import MOST_INCLUDES
from bench.circuit.elements import CircuitError
from bench.circuit.schematics.components import Component, Pin
from bench.circuit.schematics.sheets import (
    EVERY_UNIT,
    Call,
    Label,
    Sheet,
    Symbol,
    components_of,
    other_way,
)
from bench.circuit.schematics.wiring import Point
from bench.config.text import read_start, read_text

_WORD = re.compile(r'"((?:[^"\\]|\\.)*+)"|(\S+)')
_INSTANCE = re.compile(r'AR Path="([^"]*)" Ref="([^"]*)"\s+Part="(\d+)"')
_DAMAGED = "is damaged. Save it again with KiCad"


class _DrawnPin(NamedTuple):
    pin: Pin
    at: Point
    style: str
    is_hidden_power: bool


def read_schematic(path: Path) -> list[Component]:
    """With the sheets that it calls."""
    return components_of(path, _Reader(path).sheet)


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._drawings: dict[str, list[_DrawnPin]] = {}
        # The cache has each symbol as it was when the schematic was saved, so it has the last word.
        libraries = sorted(path.parent.glob("*.lib"))[:MOST_INCLUDES]
        libraries.sort(key=lambda each: ("cache" in each.stem, each.stem == f"{path.stem}-cache"))
        for library in libraries:
            if library.is_file() and b"EESchema-LIBRARY" in read_start(library, 40):
                try:
                    self._drawings |= _drawings(read_text(library))
                except (ValueError, IndexError):
                    raise CircuitError(f"its library {library.name} {_DAMAGED}") from None

    def sheet(self, path: Path, place: str) -> Sheet:
        sheet, lines = Sheet(), iter(read_text(path).split("\n"))
        try:
            for line in lines:
                match line.split():
                    case ["Wire", "Wire", "Line", *_]:
                        x0, y0, x1, y1 = map(int, next(lines, "").split())
                        sheet.wires.append(((x0, y0), (x1, y1)))
                    case ["Connection", _, x, y]:
                        sheet.junctions.append((int(x), int(y)))
                    case ["Text", kind, x, y, *_]:
                        at, name = (int(x), int(y)), next(lines, "").strip()
                        label = Label(at, name, kind == "GLabel", is_port=kind == "HLabel")
                        sheet.labels += [label] * kind.endswith("Label")
                    case ["$Comp"]:
                        self._add_symbol(sheet, _until("$EndComp", lines), place)
                    case ["$Sheet"]:
                        sheet.calls.append(_call(_until("$EndSheet", lines)))
        except CircuitError:
            raise
        except (ValueError, LookupError):
            raise CircuitError(f"{path.name} {_DAMAGED}") from None
        return sheet

    def _add_symbol(self, sheet: Sheet, block: list[str], place: str) -> None:
        rows = [_words(line) for line in block]
        fields = {row[1]: row[2] for row in rows if row[0] == "F"}
        heads = {row[0]: row[1:] for row in rows}
        identifier, (unit, style, stamp) = heads["L"][0], heads["U"]
        instances = {at: own for at, *own in _INSTANCE.findall("\n".join(block))}
        reference, unit = instances.get(f"{place}/{stamp}", (fields["0"], unit))
        (left, top), (xx, xy, yx, yy) = map(int, heads["P"]), map(int, rows[-1])
        pins, places = [], []
        for drawn in self._drawing(identifier, reference):
            if drawn.pin.unit in (EVERY_UNIT, unit) and drawn.style in ("0", style):
                x, y = drawn.at
                pins.append(drawn.pin)
                places.append((left + xx * x + xy * y, top + yx * x + yy * y))
                if drawn.is_hidden_power:
                    sheet.power_pins.append(Label(places[-1], drawn.pin.name, is_global=True))
        if not reference.startswith("#"):
            name = re.sub(r"^.*:|-RESCUE-.*", "", identifier)
            sheet.symbols.append(Symbol(Component(reference, fields["1"], name, (*pins,)), places))

    def _drawing(self, identifier: str, reference: str) -> list[_DrawnPin]:
        for name in (identifier, identifier.replace(":", "_"), identifier.rpartition(":")[2]):
            if name.upper() in self._drawings:
                return self._drawings[name.upper()]
        raise CircuitError(
            f"the symbol of {reference} is in no library beside it, such as "
            f"{self._path.stem}-cache.lib. {other_way(self._path)}"
        )


def _drawings(library: str) -> dict[str, list[_DrawnPin]]:
    """By each symbol's names, in upper case."""
    drawings: dict[str, list[_DrawnPin]] = {}
    pins: list[_DrawnPin] = []
    for line in library.split("\n"):
        match line.split():
            case ["DEF", name, *_]:
                pins = drawings[name.removeprefix("~").upper()] = []
            case ["ALIAS", *names]:
                drawings = dict.fromkeys(map(str.upper, names), pins) | drawings
            case ["X", name, number, x, y, _, _, _, _, unit, style, kind, *shape]:
                pin = Pin(number, name, "", unit, is_output=kind == "O")
                is_hidden_power = kind == "W" and "".join(shape).startswith("N")
                pins.append(_DrawnPin(pin, (int(x), int(y)), style, is_hidden_power))
    return drawings


def _call(block: list[str]) -> Call:
    rows = {row[0]: row[1:] for row in map(_words, block)}
    pins = [
        Label((int(row[3]), int(row[4])), row[0])
        for key, row in rows.items()
        if key.startswith("F") and key not in ("F0", "F1")
    ]
    return Call(rows["U"][0], rows["F1"][0], pins)


def _until(end: str, lines: Iterator[str]) -> list[str]:
    block: list[str] = []
    while (line := next(lines, None)) is not None:
        if line.strip() == end:
            return block
        block += [line] * bool(line.strip())
    raise ValueError


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]

"""A KiCad project's sheets, of any version, joined into components with a net on each pin."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from bench.circuit.deck import DEEPEST_NESTING, find_file
from bench.circuit.elements import CircuitError
from bench.circuit.schematics.components import SHEET_LABEL, UNNAMED, Component, Pin
from bench.circuit.schematics.wiring import Nets, Point, check_count

MOST_SHEETS = 100
EVERY_UNIT = "0"
_BUS = r"\[\d+\.\.\d+\]|(?<![~_^]){(?!slash})"


class Label(NamedTuple):
    at: Point
    name: str
    is_global: bool = False
    is_port: bool = False  # a hierarchical label, which leads to the sheet above


class Symbol(NamedTuple):
    component: Component
    places: list[Point]  # of its pins


class Call(NamedTuple):
    """One use of another sheet."""

    identifier: str
    file: str
    pins: list[Label]


@dataclass
class Sheet:
    wires: list[tuple[Point, Point]] = field(default_factory=list)
    junctions: list[Point] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    power_pins: list[Label] = field(default_factory=list)  # each names its net, on every sheet
    symbols: list[Symbol] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)


# From a file, and the path of sheets' identifiers by which this use of it is reached.
SheetReader = Callable[[Path, str], Sheet]


def components_of(path: Path, read_sheet: SheetReader) -> list[Component]:
    project = _Project(read_sheet)
    project.add_sheet("", (path.resolve(),))
    return project.components()


class _Project:
    def __init__(self, read_sheet: SheetReader) -> None:
        self._read_sheet = read_sheet
        self._nets = Nets()
        self._labels: list[tuple[int, str, Hashable]] = []  # a net takes the least of its labels
        self._symbols: list[tuple[str, Symbol]] = []
        self._ports: dict[str, Point] = {}
        self._sheet_count = self._item_count = 0

    def add_sheet(self, place: str, chain: tuple[Path, ...]) -> None:
        sheet = self._read_sheet(chain[-1], place)
        self._sheet_count += 1
        self._item_count += sum(map(len, vars(sheet).values()))
        check_count(self._item_count)
        self._nets.add_wires(sheet.wires, [*sheet.junctions, *(e.at for e in sheet.labels)], place)
        for at, name, is_global, _ in sheet.labels + sheet.power_pins:
            self._nets.join((place, at), (place, name))
            if is_global:
                self._nets.join((place, at), name)
            rank = 0 if is_global else 1 + place.count("/")
            self._labels.append((rank, re.sub(r"\{slash\}|/", "_", name), (place, at)))
        self._symbols += [(place, symbol) for symbol in sheet.symbols]
        if not place:  # a sheet that is read without its parent has its labels for connectors
            self._ports = {label.name: label.at for label in sheet.labels if label.is_port}
        for call in sheet.calls:
            self._enter(call, place, chain)

    def components(self) -> list[Component]:
        names: dict[Hashable, str] = {}
        taken: set[str] = set()
        for _, name, key in sorted(self._labels, key=lambda label: label[:2]):
            if (net := self._nets.of(key)) not in names:
                names[net] = f"{len(names)}/{name}" if name in taken else name
                taken.add(name)
        merged: dict[str, Component] = {}
        for place, (part, places) in self._symbols:
            nets = (self._nets.of((place, at)) for at in places)
            pins = tuple(
                replace(pin, net=names.setdefault(net, f"{UNNAMED}{len(names)}"))
                for pin, net in zip(part.pins, nets, strict=True)
            )
            other = merged.get(part.reference)
            if other and _are_other_units(pins, other.pins):
                merged[part.reference] = replace(other, pins=other.pins + pins)
            else:  # R? and the like, before the schematic is annotated
                merged[f"{len(merged)} " * bool(other) + part.reference] = replace(part, pins=pins)
        uses = Counter(pin.net for part in merged.values() for pin in part.pins)
        ports = [
            Component(name, "", SHEET_LABEL, (Pin("1", "", names[self._nets.of(("", at))]),))
            for name, at in self._ports.items()
        ]
        return [*(_with_copies_wired(part, uses) for part in merged.values()), *ports]

    def _enter(self, call: Call, place: str, chain: tuple[Path, ...]) -> None:
        path = find_file(chain[-1].parent, call.file)
        if path is None:
            raise CircuitError(f"its sheet {call.file} is missing. Put it beside the schematic")
        if path in chain or len(chain) > DEEPEST_NESTING or self._sheet_count >= MOST_SHEETS:
            raise CircuitError(
                f"at most {MOST_SHEETS} sheets can be read, {DEEPEST_NESTING} deep. "
                f"Does {path.name} call itself?"
            )
        inside = f"{place}/{call.identifier}"
        for pin in call.pins:
            if re.search(_BUS, pin.name):
                raise CircuitError(
                    f"a bus leads into {path.name}, which cannot be followed. {other_way(chain[0])}"
                )
            self._nets.join((place, pin.at), (inside, pin.name))
        self.add_sheet(inside, (*chain, path))


def _are_other_units(pins: Sequence[Pin], others: Sequence[Pin]) -> bool:
    one, other = ({pin.unit for pin in each} - {EVERY_UNIT} for each in (pins, others))
    return bool(one | other) and not one & other


def _with_copies_wired(part: Component, uses: Mapping[str, int]) -> Component:
    """Every unit of a dual may show the supply pins, and wiring those of one is enough."""
    wired = [pin for pin in part.pins if uses[pin.net] > 1 or not pin.net.startswith(UNNAMED)]
    nets, kept = {pin.number: pin.net for pin in wired}, {pin.net for pin in wired}
    pins = (p if p.net in kept else replace(p, net=nets.get(p.number, p.net)) for p in part.pins)
    return replace(part, pins=tuple(pins))


def other_way(schematic: Path) -> str:
    """Advice for a schematic that cannot be read: the project's other files have its nets too."""
    for suffix in (".net", ".kicad_pcb"):
        if schematic.with_suffix(suffix).is_file():
            return f"Give {schematic.with_suffix(suffix).name} instead, if that is up to date"
    return "Export its netlist from KiCad, and give the .net file"

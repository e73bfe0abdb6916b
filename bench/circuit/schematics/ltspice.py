"""An LTspice schematic (.asc) as the netlist that LTspice would make of it."""

import math
import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from bench.circuit.deck import DEEPEST_NESTING, MOST_INCLUDES, find_file, included_name
from bench.circuit.elements import CircuitError
from bench.circuit.library import Library
from bench.circuit.pins import roles_of
from bench.circuit.schematics.ltspice_symbols import (
    JUMPER,
    STOCK,
    Shape,
    Symbol,
    own_shape,
    shape_from_wires,
    usual_shape,
)
from bench.circuit.schematics.remarks import Remark, printable
from bench.circuit.schematics.wiring import Names, Nets, Point, check_count
from bench.config.text import read_text
from bench.model.board import GROUND

_ATTRIBUTES = ("value", "value2", "spiceline", "spiceline2")
_MOST_UNKNOWN = 100

Placed = tuple[str, Symbol, Shape]  # with its name


class _Drawing:
    def __init__(self, text: str) -> None:
        self.wires: list[tuple[Point, Point]] = []
        self.flags: list[tuple[Point, str]] = []
        self.symbols: list[Symbol] = []
        self.directives: list[str] = []
        for number, line in enumerate(text.split("\n"), start=1):
            try:
                self._read(line.strip())
            except (ValueError, IndexError):
                raise CircuitError(
                    f"line {number} is damaged. Open the schematic in LTspice, and save it again"
                ) from None
        check_count(len(self.wires) + len(self.flags) + len(self.symbols))
        jumpers = [symbol for symbol in self.symbols if symbol.stem == "jumper"]
        self.wires += [(each.place(JUMPER[0]), each.place(JUMPER[1])) for each in jumpers]
        self.symbols = [symbol for symbol in self.symbols if symbol.stem != "jumper"]
        self.points = [end for wire in self.wires for end in wire] + [at for at, _ in self.flags]

    def _read(self, line: str) -> None:
        keyword, *words = line.split() or [""]
        match keyword.upper():
            case "WIRE":
                x0, y0, x1, y1 = map(int, words)
                self.wires.append(((x0, y0), (x1, y1)))
            case "FLAG":
                self.flags.append(((int(words[0]), int(words[1])), words[2].lower()))
            case "SYMBOL":
                *name, x, y, orientation = words
                if not name or not re.fullmatch(r"[RM](0|90|180|270)", orientation.upper()):
                    raise ValueError
                path = re.sub(r"\\+", "/", " ".join(name))
                self.symbols.append(Symbol(path, (int(x), int(y)), orientation.upper()))
            case "SYMATTR":
                self.symbols[-1].attributes[words[0].lower()] = " ".join(words[1:])
            case "TEXT" if directive := re.match(r"(?:\S+\s+){4,5}?!(.*)", line):
                self.directives += re.split(r"(?<!\\)\\n", directive[1])


def netlist_of(text: str, path: Path, library: Library) -> str:
    blocks: dict[Path, list[str]] = {}
    lines = _lines(text, (path.resolve(),), library, blocks)
    inner = [line for block in blocks.values() for line in block]
    return "\n".join([f"* {printable(path.name)}", *inner, *lines])


def _lines(
    text: str,
    chain: tuple[Path, ...],
    library: Library,
    blocks: dict[Path, list[str]],
    ports: Sequence[str] = (),
) -> list[str]:
    """One schematic's lines, as a `.subckt` if it has `ports`. Its blocks' go into `blocks`."""
    drawing, path = _Drawing(text), chain[-1]
    placed, remarks = _placed(drawing, path.parent, library)
    nets = Nets()
    pins = [symbol.place(pin) for _, symbol, shape in placed for pin in shape.pins]
    nets.add_wires(drawing.wires, [*drawing.points, *pins])
    nodes = _node_names(drawing, placed, nets)
    declarations: dict[str, None] = {}
    lines = []
    for label, symbol, shape in placed:
        wired = [nodes[nets.of(("", symbol.place(pin)))] for pin in shape.pins]
        prefix = (symbol.attributes.get("prefix") or shape.prefix)[0].upper()
        words = _value_words(symbol, shape, prefix)
        if shape.block:
            words[0] = _block_name(shape.block)
            _add_block(shape.block, shape.pin_names, chain, library, blocks)
        elif prefix == "X" and (roles := roles_of(shape.pin_names)):
            declarations[f".subckt {words[0]} {' '.join(roles)}\n.ends"] = None
        name = label if label.startswith(prefix) else prefix + label
        lines.append(" ".join([name, *wired, *words]))
    # The schematic's own .subckt comes later, so it replaces a declaration of the same name.
    lines = [*map(str, remarks), *declarations, *lines]
    if not ports:
        return [*lines, *_directives(drawing, path)]
    inner = [nodes.get(nets.of(port.lower()), f"unused{place}") for place, port in enumerate(ports)]
    shared = {nodes[nets.of(label)] for _, label in drawing.flags if label.startswith("$g_")}
    head = [f".global {node}" for node in sorted(shared)]
    head.append(f".subckt {_block_name(path)} {' '.join(inner)}")
    return [*head, *lines, *_directives(drawing, path), ".ends"]


def _add_block(
    path: Path,
    ports: Sequence[str],
    chain: tuple[Path, ...],
    library: Library,
    blocks: dict[Path, list[str]],
) -> None:
    if path in chain or len(chain) > DEEPEST_NESTING or len(blocks) > MOST_INCLUDES:
        raise CircuitError(
            f"at most {MOST_INCLUDES} blocks can be read, {DEEPEST_NESTING} deep. "
            f"Does {path.name} call itself?"
        )
    if path not in blocks:
        blocks[path] = _lines(read_text(path), (*chain, path), library, blocks, ports or ["none"])


def _block_name(path: Path) -> str:
    return "block_" + re.sub(r"\W", "_", path.stem, flags=re.ASCII)


def _placed(drawing: _Drawing, folder: Path, library: Library) -> tuple[list[Placed], list[Remark]]:
    """Each symbol with its name and its shape, which has no pins if it cannot be found."""
    symbols = drawing.symbols
    own = {name: own_shape(symbol, folder) for name, symbol in {s.name: s for s in symbols}.items()}
    known = [own[symbol.name] or STOCK.get(symbol.stem) for symbol in symbols]
    uses = Counter(drawing.points)
    for symbol, shape in zip(symbols, known, strict=True):
        uses.update(map(symbol.place, shape.pins if shape else ()))
    unknown = [symbol for symbol, shape in zip(symbols, known, strict=True) if shape is None]
    if len(unknown) > _MOST_UNKNOWN:
        raise CircuitError(f"it has over {_MOST_UNKNOWN} chips. Keep the signal path")
    loose_ends = [point for point, used in uses.items() if used == 1]
    placed, remarks = [], []
    for symbol, shape in zip(symbols, known, strict=True):
        label = re.sub(r"[^\w+\-]", "_", symbol.attributes.get("instname") or "U").upper()
        if shape is None:
            chip = library.find(symbol.attributes.get("value", "")) or library.find(symbol.stem)
            shape = usual_shape(symbol, {*uses}, chip)
            if shape is None and chip:
                near = [
                    p
                    for p in loose_ends
                    if min(unknown, key=lambda s: math.dist(s.origin, p)) is symbol
                ]
                shape = _with_feedback(symbol, shape_from_wires(symbol, near, chip), drawing, known)
            if shape is None:
                advice = f"its pins are not known: put {symbol.stem}.asy beside the schematic"
                remarks.append(Remark("label", label, f"{symbol.stem.upper()}; {advice}"))
            elif not symbol.name.lower().startswith("opamps/"):
                remarks.append(Remark("shape", label, symbol.stem.upper()))
        placed.append((label, symbol, shape or Shape("X", ())))
    return placed, remarks


def _with_feedback(
    symbol: Symbol, shape: Shape | None, drawing: _Drawing, known: list[Shape | None]
) -> Shape | None:
    """The inverting input is the one that a wire, a resistor or a capacitor ties to the output."""
    if shape is None or not shape.pin_names:
        return shape
    plus, minus, *_, out = (("", symbol.place(pin)) for pin in shape.pins)
    links = [
        (each.prefix, [other.place(pin) for pin in each.pins])
        for other, each in zip(drawing.symbols, known, strict=True)
        if each and each.prefix in ("R", "C") and len(each.pins) == 2
    ]
    nets = Nets()
    nets.add_wires(drawing.wires, [*drawing.points, *(end for _, ends in links for end in ends)])
    for at, label in drawing.flags:
        nets.join(("", at), label)
    for kinds in ("", "R", "RC"):
        joined = [{nets.of(("", end)) for end in ends} for kind, ends in links if kind in kinds]
        reached = {nets.of(out)}.union(*(pair for pair in joined if nets.of(out) in pair))
        if nets.of(minus) in reached:
            return shape if nets.of(plus) not in reached else None
        if nets.of(plus) in reached:
            return replace(shape, pins=(shape.pins[1], shape.pins[0], *shape.pins[2:]))
    return None


def _value_words(symbol: Symbol, shape: Shape, prefix: str) -> list[str]:
    attributes = shape.attributes | symbol.attributes
    words = " ".join(attributes.get(key, "") for key in _ATTRIBUTES).replace('""', "").split()
    if prefix in "RCL" and words[:1] in ([], [prefix]):  # as LTspice labels a new part
        return ["?"]
    if prefix in "VI":
        return words[words[:1] == [prefix] :]
    if prefix != "X":
        return words or [symbol.stem]
    # A symbol's SpiceModel is a model's name or its file's.
    model = [word for word in attributes.get("spicemodel", "").split()[:1] if "." not in word]
    names = [word for word in words if "=" not in word] + model + [symbol.stem]
    return [names[0], *(word for word in words if re.fullmatch(r"\w+=\S+", word))]


def _node_names(drawing: _Drawing, placed: list[Placed], nets: Nets) -> dict[Hashable, str]:
    """A net without a label is named after a pin on it, an amplifier's output if there is one."""
    flags = [(at, GROUND if label == "gnd" else label) for at, label in drawing.flags]
    for at, label in flags:
        nets.join(("", at), label)
    names, nodes = Names(), {nets.of(GROUND): GROUND}
    pins = [
        (symbol.place(pin), f"{label}_{name}")
        for label, symbol, shape in placed
        for pin, name in zip(shape.pins, roles_of(shape.pin_names) or count(1), strict=False)
    ]
    for at, wanted in flags + sorted(pins, key=lambda pin: not pin[1].endswith("out")):
        if (net := nets.of(("", at))) not in nodes:
            nodes[net] = names.new(wanted)
    return nodes


def _directives(drawing: _Drawing, path: Path) -> Iterator[str]:
    """LTspice finds makers' models in its own folders, so one that is not here is no mistake."""
    for line in drawing.directives:
        name = included_name(line.strip())
        if not name or find_file(path.parent, name):
            yield line.strip()

"""Where an LTspice symbol has its pins, which a schematic does not say."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from bench.circuit.deck import find_file
from bench.circuit.elements import CircuitError
from bench.circuit.library import Chip
from bench.circuit.schematics.wiring import Point
from bench.config.text import read_text


@dataclass(frozen=True)
class Shape:
    """A symbol: its pins in the netlist's order, and its attributes' defaults."""

    prefix: str
    pins: tuple[Point, ...]
    pin_names: tuple[str, ...] = ()
    attributes: dict[str, str] = field(default_factory=dict)
    block: Path | None = None  # the schematic that it stands for


def _amplifier(**pins: Point) -> Shape:
    return Shape("X", tuple(pins.values()), tuple(pins))


STOCK = {
    name: Shape(prefix, pins)
    for names, prefix, pins in [
        ("res europeanresistor", "R", ((16, 16), (16, 96))),
        ("res2", "R", ((16, 0), (16, 64))),
        ("cap polcap europeancap europeanpolcap", "C", ((16, 0), (16, 64))),
        ("ind ind2 fixedind", "L", ((16, 16), (16, 96))),
        ("voltage battery signal", "V", ((0, 16), (0, 96))),
        ("cell", "V", ((0, 0), (0, 64))),
        ("current load2", "I", ((0, 0), (0, 80))),
        ("load", "I", ((16, 0), (16, 64))),
        ("bv", "B", ((0, 16), (0, 96))),
        ("bi", "B", ((0, 0), (0, 80))),
        ("bi2", "B", ((0, 80), (0, 0))),
        ("diode schottky zener led tvsdiode varactor", "D", ((16, 0), (16, 64))),
        ("e", "E", ((0, 16), (0, 96), (-48, 32), (-48, 80))),
        ("e2", "E", ((0, 16), (0, 96), (-48, 80), (-48, 32))),
        ("g", "G", ((0, 96), (0, 16), (-48, 32), (-48, 80))),
        ("g2", "G", ((0, 96), (0, 16), (-48, 80), (-48, 32))),
        ("f", "F", ((0, 0), (0, 80))),
        ("h", "H", ((0, 16), (0, 96))),
        ("sw", "S", ((0, 16), (0, 96), (-48, 80), (-48, 32))),
        ("npn npn2 npn3 pnp pnp2", "Q", ((64, 0), (0, 48), (64, 96))),
        ("nmos pmos", "M", ((48, 0), (0, 80), (48, 96))),
        ("nmos4 pmos4", "M", ((48, 0), (0, 80), (48, 96), (48, 48))),
        ("njf pjf", "J", ((48, 0), (0, 64), (48, 96))),
    ]
    for name in names.split()
}
JUMPER = ((-32, 64), (32, 64))
_TALL = _amplifier(plus=(-32, 80), minus=(-32, 48), vcc=(0, 32), vee=(0, 96), out=(32, 64))
_CENTRED = _amplifier(plus=(-32, 16), minus=(-32, -16), vcc=(0, -32), vee=(0, 32), out=(32, 0))
STOCK |= {
    "signal": replace(STOCK["signal"], attributes={"value": "SINE(0 1 1K)"}),
    "opamp2": _TALL,
    "opamp": replace(
        _amplifier(minus=(-32, 48), plus=(-32, 80), out=(32, 64)),
        attributes={"value": "ideal_opamp", "spiceline": "Aol=100K", "spiceline2": "GBW=10Meg"},
    ),
    **{
        f"universalopamp{level}": replace(
            _CENTRED, attributes={"value": "universal_opamp", "value2": "Avol=1Meg GBW=10Meg"}
        )
        for level in ("", "1", "2", "3", "3a", "3b", "4")
    },
}
# LTspice's hundreds of amplifiers share a few outlines.
_OUTLINES = {
    "opamp": [
        _TALL,
        _CENTRED,
        _amplifier(plus=(-32, 32), minus=(-32, -32), vcc=(0, -80), vee=(0, 80), out=(112, 0)),
        _amplifier(plus=(-32, 16), minus=(-32, -16), vcc=(-16, -32), vee=(-16, 32), out=(32, 0)),
        _amplifier(plus=(-32, 0), minus=(-32, -32), vcc=(-16, -48), vee=(-16, 16), out=(32, -16)),
    ],
    "inamp": [
        _amplifier(
            plus=(-128, 32),
            minus=(-128, -32),
            rga=(128, -96),
            rgb=(-128, -96),
            ref=(128, 96),
            out=(128, 32),
            vcc=(128, -32),
            vee=(-128, 96),
        ),
        _amplifier(
            plus=(-32, -80),
            minus=(-32, 80),
            rga=(-32, -48),
            rgb=(-32, 48),
            ref=(80, 64),
            out=(144, 0),
            vcc=(0, -96),
            vee=(0, 96),
        ),
        _amplifier(
            plus=(-64, -48),
            minus=(-64, 48),
            rga=(-64, -16),
            rgb=(-64, 16),
            ref=(32, 64),
            out=(64, 0),
            vcc=(0, -64),
            vee=(-32, 64),
        ),
    ],
}
_REACH = 200  # no pin is further than this from its symbol's origin


@dataclass
class Symbol:
    name: str
    origin: Point
    orientation: str
    attributes: dict[str, str] = field(default_factory=dict)

    @property
    def stem(self) -> str:
        return self.name.rpartition("/")[2].lower()

    def place(self, pin: Point) -> Point:
        x, y = pin
        for _ in range(int(self.orientation[1:]) // 90):
            x, y = -y, x
        return self.origin[0] + (-x if self.orientation[0] == "M" else x), self.origin[1] + y

    def local(self, point: Point) -> Point:
        """The reverse of `place`."""
        x, y = point[0] - self.origin[0], point[1] - self.origin[1]
        x = -x if self.orientation[0] == "M" else x
        for _ in range(int(self.orientation[1:]) // 90):
            x, y = y, -x
        return x, y


def usual_shape(symbol: Symbol, touched: set[Point], chip: Chip | None) -> Shape | None:
    """The usual outline whose pins all have something on them."""
    if chip is None and not symbol.name.lower().startswith("opamps/"):
        return None
    fitting = []
    for shape in _OUTLINES.get(chip.kind if chip else "opamp", []):
        wired = {
            n
            for n, pin in zip(shape.pin_names, shape.pins, strict=True)
            if symbol.place(pin) in touched
        }
        if wired >= {"plus", "minus", "out"}:
            fitting.append((len(wired), shape))
    return max(fitting, key=lambda fit: fit[0])[1] if fitting else None


def own_shape(symbol: Symbol, folder: Path) -> Shape | None:
    """From a symbol file beside the schematic, or in a folder there."""
    patterns = ["*.[aA][sS][yY]", *(["*/*.[aA][sS][yY]"] if symbol.stem not in STOCK else [])]
    near = (path for each in patterns for path in sorted(folder.glob(each)))
    path = next((each for each in near if each.stem.lower() == symbol.stem), None)
    path = path or find_file(folder, f"{symbol.name}.asy")
    if path is None:
        return None
    head, *blocks = re.split(r"^PIN ", read_text(path), flags=re.MULTILINE)
    attributes = {
        k.lower(): v.strip() for k, v in re.findall(r"^SYMATTR (\w+) (.*)", head, re.MULTILINE)
    }
    pins = []
    for block in blocks:
        at = re.match(r"(-?\d{1,9}) (-?\d{1,9})", block)
        order, name = re.search(r"SpiceOrder (\d{1,9})", block), re.search(r"PinName (.*)", block)
        if not (at and order):
            raise CircuitError(f"{path.name} has a damaged pin. Save it again with LTspice")
        pins.append((int(order[1]), (int(at[1]), int(at[2])), name[1] if name else ""))
    pins.sort()
    places, names = (tuple(pin[1] for pin in pins), tuple(pin[2].strip() for pin in pins))
    block = None if attributes.get("prefix") else find_file(path.parent, f"{path.stem}.asc")
    return Shape(attributes.get("prefix") or "X", places, names, attributes, block)


def shape_from_wires(symbol: Symbol, loose_ends: Collection[Point], chip: Chip) -> Shape | None:
    """For a known chip whose symbol file is missing: its pins are where the wires stop short.

    Which input of a triangle inverts cannot be seen. The upper one is taken.
    """
    pins = sorted(pin for pin in map(symbol.local, loose_ends) if max(map(abs, pin)) <= _REACH)
    columns = sorted({x for x, _ in pins})
    if len(columns) == 2 and len(pins) == {"opamp": 5, "inamp": 8}.get(chip.kind):
        return Shape("X", tuple(pins))  # LTspice's own box: the .subckt's pins, down each side
    if chip.kind != "opamp" or len(pins) != 5:
        return None
    minus, plus, *supplies, out = pins
    vcc, vee = sorted(supplies, key=lambda pin: pin[1])
    if minus[0] != plus[0] or minus[1] + plus[1] != 2 * out[1] or not vcc[1] < out[1] < vee[1]:
        return None
    return _amplifier(plus=plus, minus=minus, vcc=vcc, vee=vee, out=out)

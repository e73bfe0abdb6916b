"""One component of a PCB as the lines of a netlist."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

from bench.circuit.schematics.components import UNNAMED, Component, Pin
from bench.circuit.schematics.kinds import PASSIVE, is_fitted
from bench.circuit.schematics.remarks import Remark
from bench.circuit.schematics.sections import Section
from bench.circuit.values import OPEN, SHORT, parse_label

_SMALL_HEADER_PINS = 3
_SOCKET = r"JACK|BNC|RCA|USB|XLR|SMA|COAX|ELECTRODE"


@dataclass(frozen=True)
class Line:
    reference: str
    name: str
    nets: tuple[str, ...]
    value: str
    remarks: tuple[Remark, ...] = ()
    section: Section | None = None


def amplifier_line(name: str, section: Section) -> Line:
    nets = tuple(section.nets[role] for role in sorted(section.nets))
    return Line(name, f"X{name}{section.letter}", nets, model_name(section.model), section=section)


def lines_of(
    name: str, part: Component, kind: str, uses: Mapping[str, int], held: Collection[str]
) -> Iterator[Line]:
    """`uses` counts the pins on each net, and `held` are ground and the supplies."""
    # A label may stand for a wire that leaves the board.
    shared = {net for net in part.nets if uses[net] > 1 or not net.startswith(UNNAMED)}
    pins = sorted({pin.number: pin for pin in part.pins}.values(), key=_pin_order)
    if kind in PASSIVE:
        yield _passive(name, part, PASSIVE[kind])
    elif not is_fitted(part):
        return
    elif kind == "link":
        yield Line(name, f"R_{name}", tuple(pin.net for pin in pins), SHORT)
    elif kind == "diode":
        pins.reverse()  # without names, KiCad's first pin is the cathode
        pins.sort(key=lambda pin: pin.name.upper() not in ("A", "+", "ANODE"))
        own = name if name[0] == "D" else f"D{name}"
        yield Line(name, own, tuple(pin.net for pin in pins), model_name(part.value))
    elif kind == "potentiometer":
        yield from (line for line in _potentiometer(name, part, pins) if {*line.nets} <= shared)
    elif kind in ("jumper", "switch"):
        yield from (line for line in _contacts(name, part, pins) if {*line.nets} <= shared)
    elif kind == "connector" and not re.search(_SOCKET, part.symbol.upper()):
        for one, other in _bridgeable(pins, uses):
            if len({one.net, other.net} & shared - {*held}) == 2:
                own = _contact_name(name, one, other, len(pins))
                yield Line(name, own, (one.net, other.net), OPEN, (Remark("header", own, name),))


def model_name(label: str) -> str:
    return re.sub(r"[^\w-]+", "_", label, flags=re.ASCII).strip("_")[:40].upper() or "UNNAMED"


def _pin_order(pin: Pin) -> tuple[int, str]:
    return len(pin.number), pin.number


def _passive(name: str, part: Component, letter: str) -> Line:
    own = name if name[0] == letter else f"{letter}_{name}"
    nets = tuple({pin.number: pin.net for pin in part.pins}.values())
    if not is_fitted(part):
        return Line(name, own, nets, OPEN, (Remark("passed", own, "not fitted"),))
    value = parse_label(part.value, letter)
    if value is None:
        return Line(name, own, nets, "?", (Remark("label", own, part.value),))
    percent = re.search(r"(?<![\d.])(\d{1,2}(\.\d+)?) ?%", part.value)
    remarks = (Remark("tolerance", own, f"{percent[1]} %"),) if percent else ()
    return Line(name, own, nets, f"{value:.9g}", remarks)


def _potentiometer(name: str, part: Component, pins: Sequence[Pin]) -> Iterator[Line]:
    """Each gang is two resistors. A parameter gives the wiper's place, from its first end."""
    ohms = parse_label(re.sub(r"(?i)^[ABC](?=\d)|(?<=[kM])[ABC]$", "", part.value), "R")
    bracketed = re.search(r"\((.*)\)", part.value)  # after a maker's number
    ohms = parse_label(bracketed[1], "R") if ohms is None and bracketed else ohms
    letters, setting = iter("ABCDEF"), f"{name}_wiper".lower()
    gangs = [pins[first : first + 3] for first in range(0, len(pins) - 2, 3)]
    units = [[pin for pin in pins if pin.unit == unit] for unit in sorted({p.unit for p in pins})]
    for gang in units if all(len(unit) == 3 for unit in units) else gangs:
        wiper = next((p for p in gang if re.fullmatch(r"S|W(IPER)?", p.name.upper())), gang[1])
        ends = [pin for pin in gang if pin is not wiper]
        for end, share in zip(ends, (setting, f"(1-{setting})"), strict=True):
            own = f"{name if name[0] == 'R' else f'R_{name}'}{next(letters)}"
            if end.net == wiper.net:
                continue
            if ohms is None:
                value, remark = "?", Remark("label", own, part.value)
            else:
                value, remark = f"{{{ohms:.9g}*{share}}}", Remark("assumed", setting, "50%")
            yield Line(name, own, (end.net, wiper.net), value, (remark,))


def _contacts(name: str, part: Component, pins: Sequence[Pin]) -> Iterator[Line]:
    """A jumper's symbol says how it is made. A switch could be in any position."""
    label = f"{part.symbol} {part.value}".upper()
    is_closed = re.search(r"BRIDGED|CLOSED|(?<![A-Z])NC(?![A-Z])|NET-?TIE", label)
    is_known = is_closed or re.search(r"OPEN|(?<![A-Z])NO(?![A-Z])", label)
    bridged = re.search(r"BRIDGED(\d+)", label)
    pairs = list(combinations(pins, 2))
    if re.search(r"DIP.?X\d", label):  # each contact joins the pins that face each other
        pairs = list(zip(pins[: len(pins) // 2], pins[::-1], strict=False))
    for one, other in pairs:
        if one.net == other.net or len({one.unit, other.unit} - {"0"}) > 1:
            continue
        own, nets = _contact_name(name, one, other, len(pins)), (one.net, other.net)
        numbers = {one.number, other.number}
        if is_closed and (len(pins) == 2 or numbers <= {*(bridged[1] if bridged else "12")}):
            yield Line(name, own, nets, SHORT)
        elif is_known:
            yield Line(name, own, nets, OPEN, (Remark("passed", own, "open jumper"),))
        else:
            yield Line(name, own, nets, OPEN, (Remark("assumed", own, OPEN),))


def _bridgeable(pins: Sequence[Pin], uses: Mapping[str, int]) -> list[tuple[Pin, Pin]]:
    """Where a header may take a jumper, or a part that is off the board.

    On a long one, that is beside each pin that leads to one part and nowhere else.
    """
    if len(pins) <= _SMALL_HEADER_PINS:
        return list(combinations(pins, 2))
    return [pair for pair in pairwise(pins) if any(uses[pin.net] == 2 for pin in pair)]


def _contact_name(name: str, one: Pin, other: Pin, pin_count: int) -> str:
    joint = "_" if pin_count > 9 else ""
    own = f"R_{name}" + f"_{one.number}{joint}{other.number}" * (pin_count > 2)
    return re.sub(r"\W", "", own, flags=re.ASCII).upper()

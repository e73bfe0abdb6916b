"""KiCad's files that list their nets: the netlist for the PCB (.net), and the layout."""

import re

from bench.circuit.schematics.brackets import Item, parse
from bench.circuit.schematics.components import UNNAMED, Component, Pin
from bench.circuit.schematics.wiring import check_count


def read_pcb_netlist(text: str) -> list[Component]:
    root = parse(text)
    drawn = {
        (part.first("part").word(), pin.first("num").word()): pin
        for part in root.all("libparts", "libpart")
        for pin in part.all("pins", "pin")
    }
    aliases = {
        alias.word(): part.first("part").word()
        for part in root.all("libparts", "libpart")
        for alias in part.all("aliases", "alias")
    }
    wired: dict[str, dict[str, tuple[str, Item]]] = {}
    for count, net in enumerate(root.all("nets", "net")):
        name = _net(net.first("name").word(), str(count))
        for node in net.all("node"):
            wired.setdefault(node.first("ref").word(), {})[node.first("pin").word()] = name, node
    parts = list(root.all("components", "comp"))
    check_count(len(parts) + sum(map(len, wired.values())))
    components = []
    for part in parts:
        reference, symbol = part.first("ref").word(), part.first("libsource", "part").word()
        pins = []
        for number, (name, node) in wired.get(reference, {}).items():
            pin = drawn.get((aliases.get(symbol, symbol), number), Item())
            function = pin.first("name").word() or node.first("pinfunction").word()
            kind = pin.first("type").word() or node.first("pintype").word()
            pins.append(Pin(number, function, name, is_output=kind.startswith("output")))
        is_fitted = all(each.first("name").word() != "dnp" for each in part.all("property"))
        components.append(
            Component(reference, part.first("value").word(), symbol, tuple(pins), is_fitted)
        )
    return components


def read_layout(text: str) -> list[Component]:
    """Before KiCad 6 a layout has no pins' names, so only the chips in the library are known."""
    root, components = parse(text), []
    footprints = [*root.all("footprint"), *root.all("module")]
    check_count(len(footprints) + sum(len([*each.all("pad")]) for each in footprints))
    for count, footprint in enumerate(footprints):
        texts = [*footprint.all("fp_text"), *footprint.all("property")]
        fields = {each.word(1).lower(): each.word(2) for each in texts}
        pins = {}
        for pad in footprint.all("pad"):
            name = ["", *pad.first("net").words][-1]
            pins[pad.word()] = Pin(
                pad.word(),
                pad.first("pinfunction").word(),
                _net(name, name or f"{count} {pad.word()}"),
                is_output=pad.first("pintype").word().startswith("output"),
            )
        pins.pop("", None)  # a hole
        reference, value = fields.get("reference", ""), fields.get("value", "")
        # A resistor may well stand on a capacitor's footprint.
        is_passive = len(pins) == 2 and re.fullmatch(r"[RCL]\d+", reference)
        symbol = "" if is_passive else footprint.word().rpartition(":")[2]
        is_fitted = "dnp" not in footprint.first("attr").words
        components.append(Component(reference, value, symbol, tuple(pins.values()), is_fitted))
    return components


def _net(name: str, key: str) -> str:
    is_made_up = re.match(r"Net-\(|unconnected-|N-\d+$|$", name)
    return UNNAMED + key if is_made_up else name.replace("{slash}", "_")

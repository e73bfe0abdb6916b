"""An Eagle schematic, of version 6 or later."""

import re
from collections import defaultdict
from xml.etree import ElementTree

from bench.circuit.elements import CircuitError
from bench.circuit.schematics.components import UNNAMED, Component, Pin
from bench.circuit.schematics.wiring import check_count

DEEPEST_NESTING = 50


def read_schematic(text: str) -> list[Component]:
    schematic = _parse(text).find("drawing/schematic")
    if schematic is None:
        raise CircuitError("it is an Eagle board or library. Give the schematic, the .sch file")
    if schematic.find("sheets//moduleinst") is not None:
        raise CircuitError("it has Eagle modules, which cannot be read. Draw them on its sheets")
    nets: dict[str, dict[tuple[str, str], str]] = defaultdict(dict)
    for net in schematic.iterfind("sheets/sheet/nets/net"):
        name = re.sub(r"^(?=N\$\d+$)", UNNAMED, net.get("name", ""))
        for pin in net.iter("pinref"):
            nets[pin.get("part", "")][pin.get("gate", ""), pin.get("pin", "")] = name
    devices = {
        (library.get("name"), library.get("urn"), family.get("name"), device.get("name")): device
        for library in schematic.iterfind("libraries/library")
        for family in library.iterfind("devicesets/deviceset")
        for device in family.iterfind("devices/device")
    }
    parts = schematic.findall("parts/part")
    check_count(len(parts) + sum(map(len, nets.values())))
    components = []
    for part in parts:
        reference, family = part.get("name", ""), part.get("deviceset", "")
        device = devices.get(
            (part.get("library"), part.get("library_urn"), family, part.get("device"))
        )
        if device is None:
            raise CircuitError(f"{reference} is in none of its libraries. Save it again with Eagle")
        pins = []
        for connect in device.iter("connect"):
            gate, name = connect.get("gate", ""), connect.get("pin", "")
            # A power pin that is not drawn joins the net of its own name.
            is_hidden = all(drawn != gate for drawn, _ in nets[reference]) and _is_supply(name)
            spare = name.partition("@")[0] if is_hidden else f"{UNNAMED}{reference} {gate} {name}"
            number = connect.get("pad", "").partition(" ")[0]
            pins.append(Pin(number, name, nets[reference].get((gate, name), spare), gate))
        if not pins and len(nets[reference]) > 1:  # drawn without a package
            pins = [Pin(name, name, net, gate) for (gate, name), net in nets[reference].items()]
        symbol = family.replace("*", part.get("technology", "")).replace("?", "")
        if pins:  # a supply symbol or a frame has no package
            components.append(
                Component(reference, part.get("value") or symbol, symbol, tuple(pins))
            )
    return components


def _is_supply(pin: str) -> bool:
    return bool(re.fullmatch(r"(V[+-]|VCC|VDD|VEE|VSS|GND)(@.*)?", pin))


def _parse(text: str) -> ElementTree.Element:
    if "<!ENTITY" in text:  # they can be made to fill the memory, and Eagle writes none
        raise CircuitError("it defines XML entities. Save it again with Eagle")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise CircuitError(f"its XML is damaged ({error}). Save it again with Eagle") from None
    level = [root]
    for _ in range(DEEPEST_NESTING):
        level = [child for element in level for child in element]
    if level:
        raise CircuitError(f"it is nested over {DEEPEST_NESTING} deep. Save it again with Eagle")
    return root

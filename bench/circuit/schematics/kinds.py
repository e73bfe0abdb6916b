"""What each component of a PCB's schematic is."""

import re
from collections.abc import Container
from typing import NamedTuple

from bench.circuit.schematics.components import SHEET_LABEL, Component

PASSIVE = {"resistor": "R", "capacitor": "C", "inductor": "L"}
ENTRANCES = ("connector", "microphone", "source", "sheet label")
_NOT_FITTED = (
    r"(?<![A-Z0-9])(?<!\d )(N\.?[CFP]\.?|N/[ACF])(?![A-Z0-9])|"  # but 100 nF is fitted
    r"(?<![A-Z0-9])(DN[PFIM]|NO[ _-]?(POP|STUFF|FIT)|DO NOT \w+|OPEN|"
    r"NOT? (FITTED|POPULATED|MOUNTED))(?![A-Z0-9])"
)
_MICROPHONES = r".*(MICROPHONE|ELECTRET|ADMP\d|SPU\d|SPW\d|ICS-?40)|MIC\b"
_CONNECTORS = r".*(CONN|JACK|HEADER|PINHD|TERMINAL|SOCKET|BNC|RCA|USB|ELECTRODE)|MA?\d\d(?!\d)"
_REFERENCES = (
    r"REF\d|ADR\d|LM4[01]\d\d|TLV?43[12]|LM[123]85|LM336|TLE2426|MAX6[01]\d|LT1790|MCP15\d"
)
_REGULATORS = (
    r"(L|LM|MC|UA|KA|NJM|AS|TS)?7[89][LM]?(\d\d|\*|XX)|"
    r".*(1117|LM3[13]7|MCP170|LP29|TPS7|AP21|MIC52|XC62|ICL766|TC104|MAX104|REGULATOR|LDO)"
)
# These only listen to a signal: microcontrollers and converters.
_DIGITAL = (
    r".*(ATMEGA|ATTINY|ATSAM|STM32|ESP-?(32|12|8266)|PIC\d\d|RP2[03]\d\d|NRF5|MSP430|CH32|"
    r"ARDUINO|TEENSY|XIAO|NUCLEO|FEATHER|PICO\b)|ADS[178]\d|MCP3\d{3}|ADC|PCM[12]\d"
)


class _Kind(NamedTuple):
    name: str
    symbols: str  # how their names start
    letters: str  # of the reference
    pin_counts: Container[int]


# The first that fits holds.
_KINDS = [
    _Kind("sheet label", SHEET_LABEL, "", [1]),
    _Kind("hardware", r".*(LOGO|FIDUCIAL|MOUNT|STAND-?OFF|FRAME)", "MH|H|FID|LOGO", range(2)),
    _Kind("microphone", _MICROPHONES, "MIC|MK", range(2, 9)),
    _Kind("source", r"V(SIN|PULSE|PWL|AC|SOURCE|EXP|TR|AM|SFFM)|BSOURCE", "", [2]),
    _Kind("battery", r".*BATT|VDC$", "BT|BAT|BATT", range(2, 5)),
    _Kind("jumper", r".*(JUMPER|NET-?TIE)|SJ(2W)?$", "SJ|NT", [2, 3]),
    _Kind("potentiometer", r".*(POT|TRIM)", "RV|VR|POT", range(3, 10)),
    _Kind("test point", r".*TEST.?\d?P", "TP", [1]),
    _Kind("connector", _CONNECTORS, "J|JP|P|X|CN|CON|CONN|TP|SV|PAD", range(999)),
    _Kind("switch", r"SW_|.*SWITCH", "S|SW", range(2, 17)),
    _Kind("link", r".*(FERRITE|FUSE)", "F|FB", [2]),
    _Kind("reference", _REFERENCES, "", range(2, 9)),
    _Kind("diode", r"D$|D_|.*(DIODE|LED)", "D|LED|ZD|DZ|CR|TVS", [2]),
    _Kind("diodes", r"BA[VT]\d\d|.*(ESD|TVS)|TPD\d", "D|LED|TVS", range(99)),
    _Kind("resistor", r"R$|R[_-]|RES", r"R[A-Z_]*", [2]),
    _Kind("capacitor", r"C$|C[_-]|CP|CAP", r"C[A-Z_]*", [2]),
    _Kind("inductor", r"L$|L[_-]|.*INDUCTOR", "L", [2]),
    _Kind("transistor", r"Q_|.*(NPN|PNP|MOSFET)", "Q|T", [3, 4]),
    _Kind("regulator", _REGULATORS, "", range(3, 9)),
    _Kind("digital chip", _DIGITAL, "", range(4, 999)),
]


def is_fitted(component: Component) -> bool:
    is_marked = re.search(_NOT_FITTED, component.value.upper()) and kind(component) != "jumper"
    return component.is_fitted and not is_marked


def kind(component: Component) -> str:
    """By its symbol, or its reference's letters, or its value. Where nothing fits, it is a chip."""
    letters = re.sub(r"[\d?.$].*", "", component.reference.upper())
    count = len({pin.number for pin in component.pins})
    fitting = [each for each in _KINDS if count in each.pin_counts]
    found = [each for each in fitting if re.match(each.symbols, component.symbol.upper())]
    found += [each for each in fitting if letters and re.fullmatch(each.letters, letters)]
    found += [
        each
        for each in fitting
        if not each.letters and re.match(each.symbols, component.value.upper())
    ]
    # What has a single pin is a pad for a wire.
    return found[0].name if found else ("hardware", "connector", "chip")[min(count, 2)]

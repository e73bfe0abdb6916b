"""One amplifier, written as each program saves it: a gain of 11 behind a 15.9 Hz high-pass."""

import re
from pathlib import Path

# Each part's reference, value, symbol, and the net on each pin's number.
PARTS = [
    ("J1", "Conn_01x02", "Conn_01x02", {1: "N1", 2: "GND"}),
    ("J2", "Conn_01x02", "Conn_01x02", {1: "N2", 2: "GND"}),
    ("C1", "10nF/50V", "C", {1: "N1", 2: "N3"}),
    ("R1", "1M", "R", {1: "N3", 2: "GND"}),
    ("R2", "15k 0.1%", "R", {1: "N2", 2: "N4"}),
    ("R3", "1K5", "R", {1: "N4", 2: "GND"}),
    ("R4", "DNP", "R", {1: "N4", 2: "GND"}),
    ("C2", "100n", "C", {1: "+9V", 2: "GND"}),
    (
        "U1",
        "TL072CDR",
        "TL072",
        {1: "N5", 2: "N5", 3: "GND", 4: "-9V", 5: "N3", 6: "N4", 7: "N2", 8: "+9V"},
    ),
    ("U2", "L7809", "L7809", {1: "N6", 2: "GND", 3: "+9V"}),
    ("U3", "ATtiny85", "ATtiny85", {1: "N2", 2: "N7", 3: "+9V", 4: "GND"}),
    ("R5", "330", "R", {1: "N7", 2: "N8"}),
    ("D1", "LED", "LED", {1: "GND", 2: "N8"}),
]
PIN_NAMES = {
    "TL072": ["~", "-", "+", "V-", "+", "-", "~", "V+"],
    "L7809": ["IN", "GND", "OUT"],
    "LED": ["K", "A"],
}


def pin_name(symbol, number):
    return PIN_NAMES[symbol][number - 1] if symbol in PIN_NAMES else str(number)


def nets_of(parts):
    nets = {}
    for reference, _, symbol, pins in parts:
        for number, net in pins.items():
            nets.setdefault(net, []).append((reference, number, pin_name(symbol, number)))
    return nets


def kicad_net(parts=PARTS):
    text = '(export (version "E") (components\n'
    for reference, value, symbol, _ in parts:
        text += f'(comp (ref "{reference}") (value "{value}") (libsource (part "{symbol}")))\n'
    text += ") (nets\n"
    for net, pins in nets_of(parts).items():
        nodes = " ".join(f'(node (ref "{r}") (pin "{n}") (pinfunction "{f}"))' for r, n, f in pins)
        text += f'(net (name "{f"Net-({net})" if net[0] == "N" else net}") {nodes})\n'
    return text + "))"


def eagle(parts=PARTS):
    text = '<?xml version="1.0"?>\n<eagle><drawing><schematic><libraries><library name="l">'
    text += "<devicesets>\n"
    for symbol, pins in {symbol: pins for _, _, symbol, pins in parts}.items():
        connects = "".join(
            f'<connect gate="G" pin="{pin_name(symbol, n).replace("~", "OUT")}@{n}" pad="{n}"/>'
            for n in pins
        )
        text += f'<deviceset name="{symbol}"><devices><device name=""><connects>{connects}'
        text += "</connects></device></devices></deviceset>\n"
    text += "</devicesets></library></libraries><parts>\n"
    for reference, value, symbol, _ in parts:
        text += f'<part name="{reference}" library="l" deviceset="{symbol}" device=""'
        text += f' value="{value}"/>\n'
    text += "</parts><sheets><sheet><nets>\n"
    for net, pins in nets_of(parts).items():
        refs = "".join(
            f'<pinref part="{r}" gate="G" pin="{f.replace("~", "OUT")}@{n}"/>' for r, n, f in pins
        )
        name = re.sub("^N", "N$", net)
        text += f'<net name="{name}"><segment>{refs}</segment></net>\n'
    return text + "</nets></sheet></sheets></schematic></drawing></eagle>"


# Where KiCad puts a pin that its library has at (x, y), by the symbol's angle and mirror.
KICAD_PLACES = {
    "0)": lambda x, y: (x, -y),
    "90)": lambda x, y: (-y, -x),
    "180)": lambda x, y: (-x, y),
    "270)": lambda x, y: (y, x),
    "0) (mirror x)": lambda x, y: (x, y),
    "0) (mirror y)": lambda x, y: (-x, -y),
    "90) (mirror x)": lambda x, y: (-y, x),
}


def kicad_sheet(parts=PARTS, choose=lambda options: options[0], label="label", more=""):
    """Each pin has a short wire, with a label half way along it."""
    text = '(kicad_sch (version 20231120) (uuid "top") (lib_symbols\n'
    for symbol, pins in {symbol: pins for _, _, symbol, pins in parts}.items():
        drawn = " ".join(
            f"(pin passive line (at {2.54 * n:.2f} {5.08 * n:.2f} 0)"
            f' (name "{pin_name(symbol, n)}") (number "{n}"))'
            for n in pins
        )
        text += f'(symbol "L:{symbol}" (symbol "{symbol}_1_1" {drawn}))\n'
    text += ")\n"
    for index, (reference, value, symbol, pins) in enumerate(parts):
        way, left = choose([*KICAD_PLACES]), 100 * index
        text += f'(symbol (lib_id "L:{symbol}") (at {left} 0 {way} (unit 1)'
        text += f' (property "Reference" "{reference}") (property "Value" "{value}"))\n'
        for number, net in pins.items():
            x, y = KICAD_PLACES[way](2.54 * number, 5.08 * number)
            text += f"(wire (pts (xy {left + x:.2f} {y:.2f}) (xy {left + x + 1:.2f} {y:.2f})))\n"
            kind = label if net[0] == "N" else "global_label"
            text += f'({kind} "{net}" (at {left + x + 0.5:.2f} {y:.2f} 0))\n'
    return text + more + ")"


def kicad_5(parts=PARTS, choose=lambda options: options[0], label="Label"):
    """Drawn like `kicad_sheet`. Its library is written beside it, as old-cache.lib."""
    library = "EESchema-LIBRARY Version 2.4\n"
    for symbol, pins in {symbol: pins for _, _, symbol, pins in parts}.items():
        library += f"DEF Lib_{symbol} U 0 0 Y Y 1 F N\n" + "".join(
            f"X {pin_name(symbol, n)} {n} {50 * n} {100 * n} 50 R 50 50 1 1 P\n" for n in pins
        )
    Path("old-cache.lib").write_text(library)
    text = "EESchema Schematic File Version 4\n"
    ways = {"1 0 0 -1": "0)", "0 -1 -1 0": "90)", "-1 0 0 1": "180)", "0 1 1 0": "270)"}
    ways |= {"1 0 0 1": "0) (mirror x)", "0 -1 1 0": "90) (mirror x)"}
    for index, (reference, value, symbol, pins) in enumerate(parts):
        matrix, left = choose([*ways]), 2000 * index
        text += f"$Comp\nL Lib:{symbol} {reference}\nU 1 1 {index}\nP {left} 0\n"
        text += f'F 0 "{reference}" H\nF 1 "{value}" H\n\t1 {left} 0\n\t{matrix}\n$EndComp\n'
        for number, net in pins.items():
            x, y = KICAD_PLACES[ways[matrix]](50 * number, 100 * number)
            text += f"Wire Wire Line\n\t{left + x} {y} {left + x + 20} {y}\n"
            kind = label if net[0] == "N" else "GLabel"
            text += f"Text {kind} {left + x + 10} {y} 0 50 ~ 0\n{net}\n"
    return text


def kicad_layout(parts=PARTS):
    """As KiCad 5 saves it, without pins' names."""
    text = "(kicad_pcb (version 20171130)\n"
    for reference, value, _, pins in parts:
        pads = " ".join(
            f'(pad {number} smd rect (net 1 "{f"Net-({net})" if net[0] == "N" else net}"))'
            for number, net in pins.items()
        )
        text += (
            f'(module Lib:Part (fp_text reference {reference}) (fp_text value "{value}") {pads})'
        )
    return text + ")"


LTSPICE_PLACES = {
    "R0": lambda x, y: (x, y),
    "R90": lambda x, y: (-y, x),
    "R180": lambda x, y: (-x, -y),
    "R270": lambda x, y: (y, -x),
    "M0": lambda x, y: (-x, y),
    "M90": lambda x, y: (y, x),
    "M180": lambda x, y: (x, -y),
    "M270": lambda x, y: (-y, -x),
}
OP_AMP = {(-32, 80): "p", (-32, 48): "m", (0, 32): "vp", (0, 96): "vn", (32, 64): "out"}


def ltspice(choose=lambda options: options[0], amplifier=("OpAmps\\\\opamp2", OP_AMP)):
    symbols = [
        ("voltage", "V1", "SINE(0 1m 100)", {(0, 16): "in", (0, 96): "0"}),
        ("voltage", "V2", "9", {(0, 16): "vp", (0, 96): "0"}),
        ("voltage", "V3", "9", {(0, 16): "0", (0, 96): "vn"}),
        ("cap", "C1", "10n", {(16, 0): "in", (16, 64): "p"}),
        ("res", "R1", "1Meg", {(16, 16): "p", (16, 96): "0"}),
        ("res", "R2", "{top}", {(16, 16): "out", (16, 96): "m"}),
        ("res", "foot", "1k5", {(16, 16): "m", (16, 96): "0"}),
        (amplifier[0], "U1", "TL072", amplifier[1]),
    ]
    text = "Version 4\nSHEET 1 880 680\n"
    for index, (symbol, name, value, pins) in enumerate(symbols):
        way, left = choose([*LTSPICE_PLACES]), 1000 * index
        for pin, net in pins.items():
            x, y = LTSPICE_PLACES[way](*pin)
            text += f"WIRE {left + x} {y} {left + x + 8} {y}\nFLAG {left + x + 8} {y} {net}\n"
        text += f"SYMBOL {symbol} {left} 0 {way}\nSYMATTR InstName {name}\nSYMATTR Value {value}\n"
    return text + "TEXT 0 0 Left 2 !.param top=15k\\n.lib C:\\\\new\\\\TL072.cir\n"

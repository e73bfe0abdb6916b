"""Tells a design file's format from its content, and reads it as a netlist."""

import re
from pathlib import Path

from bench.circuit.deck import with_includes
from bench.circuit.elements import CircuitError
from bench.circuit.library import Library
from bench.circuit.schematics import eagle, kicad, kicad_legacy, kicad_nets, ltspice
from bench.circuit.schematics.components import Component
from bench.circuit.schematics.pcb import netlist_of
from bench.config.text import read_start, read_text

_SPICE = "Export a SPICE netlist"
_SCHEMATIC = "Give the schematic, the {} file beside it"
_CONVERT = "Import it into KiCad (File > Import > Non-KiCad Schematic), and save it as .kicad_sch"
# How a file starts, or how its name ends; what it is; and what to do.
_OTHERS = [
    (rb"\.(kicad_pro|kicad_prl|pro)$", "a KiCad project", _SCHEMATIC.format(".kicad_sch or .sch")),
    (
        rb"# EESchema Netlist|\( \{ EESchema",
        "an old KiCad netlist",
        "Export it in KiCad's own format",
    ),
    (rb"<\?xml[^>]*>\s*<export", "KiCad's XML parts list", _SCHEMATIC.format(".kicad_sch or .net")),
    (rb"\.brd$", "a board layout", _SCHEMATIC.format(".sch")),
    (rb"\x10[\x00\x80]", "a schematic of Eagle 5 or earlier", "Save it with Eagle 6 or later"),
    (rb"\.(schdoc|prjpcb|pcbdoc)$", "an Altium file", _CONVERT),
    (
        rb"\.(pdsprj|pdsbak)$|ISIS SCHEMATIC",
        "a Proteus project",
        f"{_SPICE} (Tool > Netlist Compiler)",
    ),
    (rb"\.ms\d+$", "a Multisim file", f"{_SPICE} (Transfer > Export SPICE netlist)"),
    (
        rb"\.(dsn|opj)$|\*version \d",
        "an OrCAD or PSpice schematic",
        "Give the .net file of PSpice > Create Netlist",
    ),
    (rb"\.tsc$", "a TINA schematic", f"{_SPICE} (File > Export > Netlist)"),
    (rb"\.qsch$", "a QSPICE schematic", f"{_SPICE} (View > Netlist)"),
    (rb"<Qucs Schematic", "a Qucs schematic", f"{_SPICE} with Qucs-S (Simulation > Save netlist)"),
    (rb"v \d{8} \d", "a gEDA schematic", f"{_SPICE} (gnetlist -g spice-sdb)"),
    (rb"v \{xschem", "an Xschem schematic", f"{_SPICE} (Netlist)"),
    (rb"\.(json|epro|eprj)$", "an EasyEDA file or other JSON", _CONVERT),
    (rb"\.fzz?$", "a Fritzing sketch", f"{_SPICE} (File > Export > SPICE Netlist)"),
    (rb"\$ \d+ [\d.e-]+ ", "a Falstad circuit", "Draw it in LTspice, or describe its stages"),
    (
        rb"\.(asy|raw|plt)$|Version \d+\s+SymbolType",
        "an LTspice symbol or result",
        _SCHEMATIC.format(".asc"),
    ),
    (
        rb"%PDF|\x89PNG|\xff\xd8\xff|\.svg$",
        "a picture",
        "Give the schematic's own file, or describe its stages",
    ),
    (rb"PK\x03\x04", "an archive", "Unpack it, and give the schematic"),
]


def read_netlist(path: Path, library: Library | None = None) -> str:
    """With its included files written in, so that a record explains its run without them."""
    start = read_start(path, 200)
    for pattern, what, advice in _OTHERS:
        if re.match(pattern, start.lstrip(b"\xef\xbb\xbf")) or re.match(
            pattern, path.suffix.lower().encode()
        ):
            raise CircuitError(f"it is {what}, which cannot be read. {advice}")
    text, library = read_text(path), library or Library()
    head = text[:2000].lstrip()
    if (components := _components(head, text, path)) is not None:
        return netlist_of(components, library)
    if re.match(r"Version [\d.]+\s+SHEET", head, re.IGNORECASE):
        text = ltspice.netlist_of(text, path, library)
    elif "\0" in head or head.startswith("<?xml"):
        raise CircuitError(f"it is not from LTspice, KiCad or Eagle, and no netlist. {_SPICE}")
    return with_includes(text, path, read_text)


def _components(head: str, text: str, path: Path) -> list[Component] | None:
    """Those of a PCB, if the file is one's."""
    if re.match(r"\(\s*kicad_sch", head):
        return kicad.read_schematic(path)
    if head.startswith("EESchema Schematic File"):
        return kicad_legacy.read_schematic(path)
    if re.match(r"\(\s*export", head):
        return kicad_nets.read_pcb_netlist(text)
    if re.match(r"\(\s*kicad_pcb", head):
        return kicad_nets.read_layout(text)
    if head.startswith("<") and "<eagle" in head:
        return eagle.read_schematic(text)
    return None

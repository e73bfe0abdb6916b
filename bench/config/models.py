"""How a board file maps a schematic's op-amp and in-amp names to the built-in models."""

from collections.abc import Mapping
from pathlib import Path

from bench.config.files import Model
from bench.config.text import read_text
from instruments.circuit.elements import Circuit
from instruments.circuit.netlist import parse_netlist


class PartModel(Model):
    kind: str


def read_netlist(path: Path) -> str:
    return read_text(path)


def build_circuit(netlist: str, models: Mapping[str, PartModel]) -> Circuit:
    return parse_netlist(netlist)

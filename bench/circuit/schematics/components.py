"""A PCB's schematic as KiCad and Eagle both have it: components, with a net on each pin."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Pin:
    number: str  # on the package
    name: str
    net: str  # one that has no label starts with UNNAMED
    unit: str = ""  # the part of a dual or quad that it is drawn in, if that is known
    is_output: bool = False


@dataclass(frozen=True)
class Component:
    reference: str
    value: str
    symbol: str  # its name in the library
    pins: tuple[Pin, ...]
    is_fitted: bool = True

    @property
    def nets(self) -> list[str]:
        return list(dict.fromkeys(pin.net for pin in self.pins))


UNNAMED = "\0"
SHEET_LABEL = "SHEET LABEL"  # the symbol of a stand-in for a hierarchical label

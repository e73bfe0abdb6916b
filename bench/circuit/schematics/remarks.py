"""What a schematic says beyond its circuit. It travels in the netlist, as comments."""

import re
from typing import Literal, NamedTuple

PCB_TITLE = "* From a PCB's schematic"

Kind = Literal[
    "passed",  # a part that was left out, and what it is
    "assumed",  # a supply or a setting that the schematic does not give, and its stand-in
    "label",  # a part whose label is no value, or that was not recognised
    "terminal",  # a node where a signal can enter or leave, and what is there
    "header",  # a contact that is open unless something is put on a connector, and that connector
    "copy",  # a pin that several units of a chip show, and the node that it is on
    "ground",  # a net that is taken as one with the first ground, and that ground
    "tolerance",  # from a part's label
    "shape",  # a symbol whose pins were found from the wires around it
]


class Remark(NamedTuple):
    kind: Kind
    subject: str
    text: str

    def __str__(self) -> str:
        return f"*: {self.kind} {self.subject} {printable(self.text)}"


def remarks_in(netlist: str, kind: Kind) -> dict[str, str]:
    """By subject."""
    return dict(re.findall(rf"^\*: {kind} (\S+) (.*)$", netlist, re.MULTILINE))


def printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text[:200])

"""Files with a column for each lead or channel, none of which feeds another."""

import re
from collections.abc import Iterable

from bench.model.board import Board

_LIMB_LEADS = {"i": "lead_i", "ii": "lead_ii", "iii": "lead_iii"} | {
    name: name for name in ("avr", "avl", "avf")
}
CHEST_LEADS = {f"v{n}": f"v{n}" for n in range(1, 7)}
_NUMBERED = {f"out{n}": f"v{n}" for n in range(1, 7)}  # V1 leaves the label that out1 does
_MOST_PROBES = 4  # of a scope, which may be on the stages of one amplifier


def lead_nodes(labels: Iterable[str]) -> dict[str, str]:
    """A node for each label that is a lead's. Alone, I is a current and V1 a stage's voltage."""
    labels = set(labels)
    channels = {label: label for label in labels if re.fullmatch(r"ch\d+", label)}
    if len(channels) > _MOST_PROBES:
        return channels
    if labels & (_LIMB_LEADS.keys() - {"i"}) or labels >= CHEST_LEADS.keys():
        return {
            label: node
            for label, node in (_LIMB_LEADS | CHEST_LEADS | _NUMBERED).items()
            if label in labels
        }
    return {}


def numbered_alike(labels: list[str], board: Board | None) -> dict[str, str]:
    """Where ch1 to ch8 meet outputs such as eeg1 to eeg8, each has its number's."""
    outputs = board.outputs if board else []
    nodes = {f"ch{int(end[0])}": node for node in outputs if (end := re.search(r"\d+$", node))}
    is_match = len(labels) == len(outputs) > 1 and set(labels) == nodes.keys()
    return nodes if is_match else {}

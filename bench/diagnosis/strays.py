"""What every real board has and no schematic shows, as parts whose values are roughly known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bench.circuit.elements import Amplifier, Circuit, Element, Part
from bench.circuit.ports import Unfitted
from bench.model.board import GROUND

OUTPUT_RESISTOR = ".ROUT"
_NODE_F, _PROBE_F, _PROBE_OHM, _OUTPUT_OHM = 4e-12, 16e-12, 1e8, 50.0
_SPREAD_F = 8e-12
# Standard deviations, as multiples of the value, or of its inverse for a resistor.
_PROBE_SPREAD, _AMPLIFIER_SPREAD = 4.0, 1.0
_OPEN_LOOP_SPREAD = 4.0
_CMRR = 1e5


@dataclass(frozen=True)
class Stray:
    part: Unfitted
    spread: float
    device: str = ""  # the amplifier that is weak if this is far off
    weakness: str = ""  # in words
    worst: float = 1.0  # the factor by which it is then off at most


def with_strays(circuit: Circuit, probed: Sequence[str]) -> tuple[Circuit, list[Stray]]:
    """The strays start with each node's capacitance to ground, and ground's own comes first."""
    probed = list(dict.fromkeys(node.lower() for node in probed))
    nodes = [GROUND, *(node for node in circuit.nodes if "." not in node)]
    added = [Element(f"stray.C{node}", "C", (node, GROUND), _NODE_F) for node in nodes]
    strays = [
        Stray(Unfitted(part), (_PROBE_F if part.nodes[0] in probed else _SPREAD_F) / _NODE_F)
        for part in added
    ]
    probes = [Element(f"probe.R{node}", "R", (node, GROUND), _PROBE_OHM) for node in probed]
    strays += [Stray(Unfitted(part), _PROBE_SPREAD) for part in probes]
    parts: list[Part] = []
    for part in circuit.parts:
        if not isinstance(part, Amplifier):
            parts.append(part)
            continue
        plus, minus, output = part.nodes
        device = part.name.partition(".")[0]
        if "." not in output:
            inner, ohms = f"{part.name.lower()}.inner", part.output_ohm or _OUTPUT_OHM
            resistor = Element(part.name + OUTPUT_RESISTOR, "R", (inner, output), ohms)
            part = replace(part, nodes=(plus, minus, inner), output_ohm=0.0)
            parts.append(resistor)
            strays.append(Stray(Unfitted(resistor), _AMPLIFIER_SPREAD, device, "output", 1e6))
        parts.append(part)
        lag = Element(f"{part.name}.LAG", "C", (), 1 / (2 * math.pi * part.gain_bandwidth_hz))
        gain = Element(f"{part.name}.GAIN", "R", (), part.gain)
        strays += [
            Stray(Unfitted(lag, part), _AMPLIFIER_SPREAD, device, "speed", 1e5),
            Stray(Unfitted(gain, part), _OPEN_LOOP_SPREAD, device, "gain", 1e-6),
        ]
        # The common-mode error may have either sign.
        for pins in ((plus, GROUND), (GROUND, plus)) * (plus != GROUND and "." not in output):
            cmrr = Element(f"{part.name}.CMRR{pins.index(plus)}", "R", pins, _CMRR)
            strays.append(Stray(Unfitted(cmrr, part), 0.0, device, "rejection", 2 / _CMRR))
    return Circuit((*parts, *added, *probes)), strays

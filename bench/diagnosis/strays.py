"""What every real board has and no schematic shows, as parts whose values are roughly known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bench.circuit.elements import Amplifier, Circuit, Element, Part
from bench.circuit.ports import DIFFERENTIAL, Ports, Unfitted
from bench.model.board import GROUND

OUTPUT_RESISTOR, SOURCE = ".ROUT", ".source"
_NODE_F, _PROBE_F, _PROBE_OHM, _OUTPUT_OHM = 4e-12, 16e-12, 1e8, 50.0
_SPREAD_F = 8e-12
# Standard deviations, as multiples of the value, or of its inverse for a resistor.
_PROBE_SPREAD, _AMPLIFIER_SPREAD = 4.0, 1.0
_OPEN_LOOP_SPREAD = 4.0
_CMRR = 1e5
_SOURCE_OHM, _SOURCE_SPREAD = 5.0, 2.0
_TRACK_F, _TRACK_SPREAD_F, _MOST_TRACKS = 1e-16, 2e-13, 16
_FELT, _DEEPEST = 0.002, 0.01  # shares of a gain, and of a stage's largest gain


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


def with_sources(
    circuit: Circuit, strays: Sequence[Stray], inputs: Sequence[str]
) -> tuple[Circuit, list[Stray]]:
    """Adds the resistance through which an unknown bench drives each input.

    It decides what a short at an input does, to the signal and to the DC levels.
    """
    nodes = [node for node in map(str.lower, inputs) if node in circuit.nodes]
    added = [Element(f"source.R{n}", "R", (n + SOURCE, n), _SOURCE_OHM) for n in nodes]
    sources = [Stray(Unfitted(part), _SOURCE_SPREAD) for part in added]
    return circuit.plus(added), [*strays, *sources]


def with_couplings(
    circuit: Circuit, strays: Sequence[Stray], ports: Ports
) -> tuple[Circuit, list[Stray]]:
    """Adds capacitance between the few pairs of tracks where it would move the gains the most.

    The first two have what `with_strays` added, and `ports` is of them.
    """
    nodes = [node for node in circuit.nodes if "." not in node]
    own = slice(ports.fitted_count + 1, ports.fitted_count + 1 + len(nodes))
    transfer = ports.transfer
    sizes = abs(transfer[:, ports.nodes, DIFFERENTIAL])
    sizes = np.maximum(sizes, _DEEPEST * sizes.max(axis=0)) + 1e-30
    heard = transfer[:, ports.nodes, ports.part_columns][..., own] / sizes[..., None]
    volts = transfer[:, ports.part_rows, DIFFERENTIAL][:, None, own] * ports.laplace[:, None, None]
    one, other = np.triu_indices(len(nodes), 1)
    moved = abs((heard[..., one] - heard[..., other]) * (volts[..., one] - volts[..., other]))
    shares = _TRACK_SPREAD_F * moved.max(axis=(0, 1), initial=0)
    pairs = [(nodes[one[i]], nodes[other[i]]) for i in np.argsort(-shares) if shares[i] > _FELT]
    added = [Element(f"track.C{a}~{b}", "C", (a, b), _TRACK_F) for a, b in pairs[:_MOST_TRACKS]]
    tracks = [Stray(Unfitted(part), _TRACK_SPREAD_F / _TRACK_F) for part in added]
    return circuit.plus(added), [*strays, *tracks]

"""Puts a dip, a peak or a second high-pass pole into a virtual board."""

import math
from dataclasses import replace

from bench.circuit.elements import Element


def with_resonance(circuit, node, frequency_hz, q, gain):
    """`node` gets `gain` times its own at this frequency. The board's own wiring keeps the old."""
    inner, radians = f"{node}.before", 2 * math.pi * frequency_hz
    moved = [
        replace(part, nodes=tuple(inner if each == node else each for each in part.nodes))
        for part in circuit.parts
    ]
    # Across the resistor of a series RLC circuit stands a band-pass of the input.
    added = [
        Element("E.FEED", "E", ("res.in", "0", inner, "0"), 1.0),
        Element("L.RES", "L", ("res.in", "res.mid"), 1e3 * q / radians),
        Element("C.RES", "C", ("res.mid", "res.out"), 1 / (1e3 * q * radians)),
        Element("R.RES", "R", ("res.out", "0"), 1e3),
        Element("E.SUM", "E", (node, "res.in", "res.out", "0"), gain - 1),
    ]
    return replace(circuit, parts=(*moved, *added))


def with_second_high_pass(circuit, corner_hz):
    """The `chalmers` board with two like poles, which together put its lower corner here."""
    pole_hz = corner_hz * math.sqrt(math.sqrt(2) - 1)
    farads = 1 / (2 * math.pi * 3.3e6 * pole_hz)
    parts = [replace(p, nodes=("again", "hp")) if p.name == "C1" else p for p in circuit.parts]
    first = [
        Element("C9", "C", ("out1", "first"), farads),
        Element("R19", "R", ("first", "0"), 3.3e6),
        Element("E9", "E", ("again", "0", "first", "0"), 1.0),
    ]
    return replace(circuit, parts=(*parts, *first)).with_values({"C1": farads})

"""A board as it was built: parts within their tolerances, and faults."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from instruments.circuit.elements import (
    OPEN_OHM,
    SHORT_OHM,
    Amplifier,
    Circuit,
    CircuitError,
    Part,
)
from instruments.circuit.netlist import parse_value


def tolerance_of(name: str, tolerances: Mapping[str, float]) -> float:
    """A part's own tolerance, or else that of its kind (`R`, `C`, `L`)."""
    return tolerances.get(name, tolerances.get(name[0], 0.0))


def with_scatter(
    circuit: Circuit, tolerances: Mapping[str, float], random: np.random.Generator
) -> Circuit:
    """Draw each part evenly from its tolerance band."""
    return circuit.with_values(
        {
            name: value * (1 + tolerance_of(name, tolerances) * random.uniform(-1, 1))
            for name, value in circuit.values.items()
        }
    )


def with_fault(circuit: Circuit, name: str, fault: str) -> Circuit:
    """`fault` is a value, `open` or `short`; for an op-amp, `dead`, `high` or `low`."""
    names = [part.name for part in circuit.parts if "." not in part.name]
    target = next((known for known in names if name.upper() in (known, known.lstrip("X"))), None)
    if target is None:
        raise CircuitError(f"the netlist has no {name}; its parts are {', '.join(names)}")
    return Circuit(
        tuple(_broken(part, fault) if part.name == target else part for part in circuit.parts)
    )


def _broken(part: Part, fault: str) -> Part:
    if isinstance(part, Amplifier):
        middle_v = (part.low_v + part.high_v) / 2
        stuck_v = {"dead": middle_v, "high": part.high_v, "low": part.low_v}.get(fault.lower())
        if stuck_v is None:
            raise CircuitError(f"{part.name} is an op-amp: it can be dead, high or low")
        return replace(part, low_v=stuck_v, high_v=stuck_v)
    if fault.lower() in ("open", "short"):
        return replace(part, kind="R", value=OPEN_OHM if fault.lower() == "open" else SHORT_OHM)
    # People write 3.3M for megohms, whatever SPICE makes of it.
    value = parse_value(fault.replace("M", "meg") if "meg" not in fault.lower() else fault)
    if not 0 < value < np.inf:
        raise CircuitError(f"{part.name} needs a value above zero, `open` or `short`")
    return replace(part, value=value)

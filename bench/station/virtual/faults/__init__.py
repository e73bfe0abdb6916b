"""What goes wrong on a real bench, done to a virtual one. Each works on any simulator."""

# Importing a module enters its faults in FAULTS.
from bench.station.virtual.faults import (  # noqa: F401
    connection,
    replies,
    settings,
    surroundings,
    wiring,
)
from bench.station.virtual.faults.scene import FAULTS, inject, mend, when

__all__ = ["FAULTS", "inject", "mend", "when"]

"""The public API. Everything that is not listed here may change.

Names are imported on first use, so that `bench --help` need not wait for numpy.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bench.acquire.pattern import Pattern as Pattern
    from bench.analysis.impedance import input_impedance_ohm as input_impedance_ohm
    from bench.analysis.uncertain import nominal as nominal
    from bench.analysis.wave import Wave as Wave
    from bench.corner_search import find_corners as find_corners
    from bench.engine.api import Result as Result
    from bench.engine.api import run as run
    from bench.engine.procedures import procedure as procedure
    from bench.engine.run import Run as Run
    from bench.errors import InputError as InputError
    from bench.figures import cmrr as cmrr
    from bench.figures import corners as corners
    from bench.figures import gains as gains
    from bench.figures import spurious as spurious
    from bench.figures import stage_gains as stage_gains
    from bench.limits import Measurement as Measurement
    from instruments.modes import Mode as Mode
    from instruments.roles import Level as Level
    from instruments.roles import Sine as Sine

__version__ = "0.1.0"

_HOMES = {
    "InputError": "bench.errors",
    "Level": "instruments.roles",
    "Measurement": "bench.limits",
    "Mode": "instruments.modes",
    "Pattern": "bench.acquire.pattern",
    "Result": "bench.engine.api",
    "Run": "bench.engine.run",
    "Sine": "instruments.roles",
    "Wave": "bench.analysis.wave",
    "cmrr": "bench.figures",
    "corners": "bench.figures",
    "find_corners": "bench.corner_search",
    "gains": "bench.figures",
    "input_impedance_ohm": "bench.analysis.impedance",
    "nominal": "bench.analysis.uncertain",
    "procedure": "bench.engine.procedures",
    "run": "bench.engine.api",
    "spurious": "bench.figures",
    "stage_gains": "bench.figures",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bench' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)

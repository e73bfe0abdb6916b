"""The public API. Everything that is not listed here may change.

Names are imported on first use, so that `bench --help` need not wait for numpy.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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

__version__ = "0.1.0"

_HOMES = {
    "InputError": "bench.errors",
    "Measurement": "bench.limits",
    "Mode": "instruments.modes",
    "Result": "bench.engine.api",
    "Run": "bench.engine.run",
    "cmrr": "bench.figures",
    "corners": "bench.figures",
    "gains": "bench.figures",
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

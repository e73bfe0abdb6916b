"""The public API. Everything that is not listed here may change.

Names are imported on first use, so that `bench --help` need not wait for numpy.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bench.analysis.impedance import input_impedance_ohm as input_impedance_ohm
    from bench.analysis.leads import matching as matching
    from bench.analysis.leads import signed as signed
    from bench.analysis.leads import weights as weights
    from bench.analysis.measurements import cmrr as cmrr
    from bench.analysis.measurements import corners as corners
    from bench.analysis.measurements import gains as gains
    from bench.analysis.measurements import spurious as spurious
    from bench.analysis.measurements import stage_gains as stage_gains
    from bench.analysis.wave import Wave as Wave
    from bench.engine.analyze_files import analyze as analyze
    from bench.engine.api import run as run
    from bench.engine.corner_search import find_corners as find_corners
    from bench.engine.declaration import SIGNAL as SIGNAL
    from bench.engine.declaration import Declaration as Declaration
    from bench.engine.pattern import Pattern as Pattern
    from bench.engine.preview import Preview as Preview
    from bench.engine.procedures import Procedure as Procedure
    from bench.engine.procedures import procedure as procedure
    from bench.engine.run import Run as Run
    from bench.engine.saved_run import Result as Result
    from bench.engine.saved_run import load as load
    from bench.model.errors import InputError as InputError
    from bench.model.key import Key as Key
    from bench.model.measurement import Measurement as Measurement
    from bench.model.mode import Mode as Mode
    from bench.model.response import Gain as Gain
    from bench.model.response import Response as Response
    from bench.model.response import rejection_db as rejection_db
    from bench.model.uncertain import nominal as nominal
    from instruments.roles import Level as Level
    from instruments.roles import Sine as Sine

__version__ = "0.1.0"

_HOMES = {
    "Declaration": "bench.engine.declaration",
    "Gain": "bench.model.response",
    "InputError": "bench.model.errors",
    "Key": "bench.model.key",
    "Level": "instruments.roles",
    "Measurement": "bench.model.measurement",
    "Mode": "bench.model.mode",
    "Pattern": "bench.engine.pattern",
    "Preview": "bench.engine.preview",
    "Procedure": "bench.engine.procedures",
    "Response": "bench.model.response",
    "Result": "bench.engine.saved_run",
    "Run": "bench.engine.run",
    "SIGNAL": "bench.engine.declaration",
    "Sine": "instruments.roles",
    "Wave": "bench.analysis.wave",
    "analyze": "bench.engine.analyze_files",
    "cmrr": "bench.analysis.measurements",
    "corners": "bench.analysis.measurements",
    "find_corners": "bench.engine.corner_search",
    "gains": "bench.analysis.measurements",
    "input_impedance_ohm": "bench.analysis.impedance",
    "load": "bench.engine.saved_run",
    "matching": "bench.analysis.leads",
    "nominal": "bench.model.uncertain",
    "procedure": "bench.engine.procedures",
    "rejection_db": "bench.model.response",
    "run": "bench.engine.api",
    "signed": "bench.analysis.leads",
    "spurious": "bench.analysis.measurements",
    "stage_gains": "bench.analysis.measurements",
    "weights": "bench.analysis.leads",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bench' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)

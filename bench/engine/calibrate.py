"""Calibrates a station, and applies its calibration to a run."""

from bench.acquire.rack import Rack
from bench.calibration import Corrections
from bench.findings import Findings


def corrections_for(rack: Rack, probes: dict[int, float], findings: Findings) -> Corrections:
    return Corrections(rack.scope.abilities, probes, rack.station.fixture, None)

"""An input's impedance, from what a known impedance in series takes away."""

import math

from uncertainties import umath

from bench.model.response import Gain
from bench.model.uncertain import Uncertain, nominal, standard, uncertain

_NETWORK_TOLERANCE = 0.015  # k = 1, for a 1 % resistor beside a 5 % capacitor


def input_impedance_ohm(direct: Gain, through: Gain, series_ohm: complex) -> tuple[Uncertain, bool]:
    """The magnitude, and whether it is only a lower bound because no loss was seen.

    With r = through / direct, the impedance is series · r / (1 - r).
    """
    ratio = through.magnitude / direct.magnitude
    has_phase = through.phase_rad is not None and direct.phase_rad is not None
    turn_rad = through.phase_rad - direct.phase_rad if has_phase else 0.0  # type: ignore[operator]
    along, across = 1 - ratio * umath.cos(turn_rad), ratio * umath.sin(turn_rad)
    lost, uncertainty = umath.hypot(along, across + 1e-15), max(standard(along), standard(across))
    if nominal(lost) < 4 * uncertainty:
        return abs(series_ohm) * nominal(ratio) / (nominal(lost) + 3 * uncertainty), True
    ohms = abs(series_ohm) * uncertain(1, _NETWORK_TOLERANCE) * ratio / lost
    return ohms if has_phase else ohms * _if_resistive(nominal(ratio), series_ohm), False


def _if_resistive(ratio: float, series_ohm: complex) -> Uncertain:
    """Without phase, an input is taken for a resistor. Capacitance could undo this factor."""
    cosine = series_ohm.real / abs(series_ohm)
    factor = (ratio * cosine + math.sqrt(max(1 - ratio**2 * (1 - cosine**2), 0))) / (1 + ratio)
    return uncertain(factor, (1 - factor) / 2)

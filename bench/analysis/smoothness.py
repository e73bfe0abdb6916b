"""Whether something sharp may lie between two tones.

A resonance turns the phase far to each side of it, one way below and the other way above. Real
poles, which is all that tolerances move, cannot do that.
"""

import math
from collections.abc import Mapping

import numpy as np

from bench.analysis.shape import relative_errors
from bench.model.arrays import Complexes
from bench.model.response import Gain
from bench.model.uncertain import nominal, standard

_REACH = 4.1  # tones within this ratio of the gap take part
_MOST_TONES = 10
_POLES = 3.0 ** np.arange(-2.5, 3)  # as ratios to the gap's middle
_LEEWAY = 0.008  # of the gain; a resonance that matters leaves several times this
_SIGNIFICANT = 4.5
_MOST_WEIGHT, _MOST_SLOPE = 1.3, 6.0


def neighbourhood(curve: Mapping[float, Gain], low_hz: float, high_hz: float) -> dict[float, Gain]:
    """The tones that have a say on a gap, nearest first."""
    near_hz = [f for f in curve if low_hz / _REACH < f < high_hz * _REACH]
    near_hz.sort(key=lambda f: max(low_hz / f, f / high_hz))
    return {f: curve[f] for f in near_hz[:_MOST_TONES]}


def is_smooth_between(
    low_hz: float,
    high_hz: float,
    curve: Mapping[float, Gain],
    designed: Mapping[float, complex],
    harmless: float = 0.0,
    is_leak: bool = False,
) -> bool:
    """Holds the curve over the design's against real poles. A misfit of `harmless` is allowed.

    A leak, such as common mode, is a difference of two paths, and may grow with frequency.
    """
    middle_hz = math.sqrt(low_hz * high_hz)
    near_hz = list(neighbourhood(curve, low_hz, high_hz))
    gains, scales = [curve[f] for f in near_hz], np.array([designed[f] for f in near_hz]) + 1e-12
    resolved = [gain for gain in gains if not gain.is_bound]
    if not resolved:
        return True
    sizes = np.array([nominal(gain.magnitude) for gain in gains]) / abs(scales)
    turns = np.exp(1j * np.array([nominal(gain.phase_rad or 0.0) for gain in gains]))
    turns *= abs(scales) / scales
    is_bound = np.array([gain.is_bound for gain in gains])
    along = np.where(is_bound, 0.5, np.linalg.norm(relative_errors(gains, resolved[0]), axis=1))
    across = np.where(is_bound, 0.5, [standard(gain.phase_rad or 0.0) for gain in gains])
    allowed = np.concatenate([np.maximum(along, across) * sizes, across * sizes]) * _SIGNIFICANT
    allowed = np.hypot(allowed, np.tile(_LEEWAY * sizes + harmless, 2))
    seen = np.append(sizes * ~is_bound, np.zeros(len(gains)))
    misfits = _misfits(
        np.array(near_hz) / middle_hz, turns, seen, allowed, float(sizes.max()), is_leak
    )
    return bool(abs(misfits).max() <= 1)


def _misfits(
    ratios: np.ndarray,
    turns: Complexes,
    seen: np.ndarray,
    allowed: np.ndarray,
    size: float,
    is_leak: bool,
) -> np.ndarray:
    """Along and across each phasor, and then the weights, in units of what is allowed."""
    is_narrow = ratios.max() < 1.5  # too narrow to hold the slope of the gain against the phase
    growth = is_leak * 1j * ratios / ratios.max()
    poles = 1 / (1 + 1j * ratios[:, None] / _POLES)
    levelling = growth[:, None] * poles[:, _POLES > 1]  # a growing leak meets a pole of its own
    terms = np.column_stack([np.ones(len(ratios)), growth, poles, levelling])
    terms = np.column_stack([terms / turns[:, None], np.log(ratios) * is_narrow]) * size
    rows = np.vstack([terms.real, terms.imag]) / allowed[:, None]
    # A pole that has moved takes a weight of about one. Far larger ones would mimic a resonance.
    most = [*[_MOST_WEIGHT * (1 + is_leak)] * len(_POLES), *[_MOST_WEIGHT] * levelling.shape[1]]
    prior = np.diag(1 / np.array([1e3, 1e3, *most, _MOST_SLOPE]))
    weights = np.linalg.solve(rows.T @ rows + prior**2, rows.T @ (seen / allowed))
    return np.append(seen / allowed - rows @ weights, prior @ weights)

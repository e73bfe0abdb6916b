"""What a converter's non-linearity may do to a gain. A calibration does not take it away."""

import math

import numpy as np

from bench.analysis.converter import DIVISIONS, WANDER_STEPS
from bench.model.arrays import Floats
from bench.model.uncertain import Uncertain, uncertain
from instruments.roles import Trace

# The converter's curve is taken as a sum of half waves. These are their slopes along the screen.
_ORDERS, _PLACES = np.arange(1, 121), 400
_SLOPES = np.cos(np.pi * np.outer(_ORDERS, (np.arange(_PLACES) + 0.5) / _PLACES))
_SLOPES *= WANDER_STEPS * math.sqrt(2) / DIVISIONS
_CALIBRATING_DIVISIONS = 3.5 * np.sin(np.arange(20_000.0))
_GOLDEN = (math.sqrt(5) - 1) / 2


class Nonlinearity:
    """One channel's curve is the same on every range, so it cancels between like swings."""

    def __init__(self) -> None:
        self._step_divisions = 0.0  # the coarsest seen: averaging makes no converter straighter
        # Each cause is a mix of the half waves. There are no more than the captures need.
        self._mixes = np.zeros((0, 2 * len(_ORDERS)))
        self._causes: list[Uncertain] = []

    def note_step(self, trace: Trace) -> None:
        self._step_divisions = max(self._step_divisions, trace.step_v / trace.range.scale_v)

    def factor(self, trace: Trace, tones_v: Floats) -> Uncertain:
        """One, as uncertain as the slope under this trace's tones is against a full screen's."""
        self.note_step(trace)
        scale_v = trace.range.scale_v
        slopes = _slopes((trace.volts - trace.range.centre_v) / scale_v, tones_v / scale_v)
        # Averaging may draw on more of a converter's interleaved parts, and so on another curve.
        is_averaged = trace.step_v / scale_v < self._step_divisions / 2
        plain, averaged = (0 * slopes, slopes) if is_averaged else (slopes, 0 * slopes)
        errors = np.append(plain - _CALIBRATING_SLOPES, averaged) * self._step_divisions
        new = errors - (self._mixes @ errors) @ self._mixes
        if np.linalg.norm(new) > 0.02 * np.linalg.norm(errors):
            self._mixes = np.vstack([self._mixes, new / np.linalg.norm(new)])
            self._causes.append(uncertain(0, 1))
        shares = (self._mixes @ errors).tolist()
        return 1 + sum(share * cause for share, cause in zip(shares, self._causes, strict=True))


def _slopes(divisions: Floats, tones: Floats) -> Floats:
    """Of each half wave. Tones ride on hum and a drifting level, and meet the slope on their way.

    Each sample stands for one place on that way, and counts as in the fit: by its tones' square.
    """
    along = _GOLDEN * np.arange(len(tones))
    places = ((divisions - (along - np.floor(along)) * tones) / DIVISIONS + 0.5) * _PLACES
    weights = np.bincount(places.clip(0, _PLACES - 1).astype(int), tones**2 + 1e-30, _PLACES)
    return np.asarray(_SLOPES @ weights / weights.sum())


_CALIBRATING_SLOPES = _slopes(_CALIBRATING_DIVISIONS, _CALIBRATING_DIVISIONS)

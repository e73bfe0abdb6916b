"""Fits a high-pass to the lowest tones of a curve, in gain and phase, beside one dip or peak.

Above such a resonance the phase is turned just as by a pole that has moved. Each frequency that it
may have is therefore one hypothesis, and the result is their mean, weighted by their evidence.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bench.analysis.shape import relative_errors
from bench.model.arrays import Complexes, Floats
from bench.model.response import Gain
from bench.model.uncertain import Uncertain, nominal, standard, uncertain

ANY_PAIRING = (0.1, 1.0)  # a mean and a standard deviation

_UNSTATED_U = 0.01  # of a gain that comes without an uncertainty
_LEAST_U = 1e-4
_RESONANCE_ODDS = 0.05  # against none, before the curve is seen
_RESONANCE_RATIO = 1.12  # from one hypothesis to the next
_STEPS = 14
# The unknowns: the poles' sum over the lowest frequency, their pairing, the logarithm of the
# plateau, and four terms of the low-pass's series. Then those of the resonance, as logarithms:
# its gain, its Q and its frequency.
_SPREADS = np.array([3.0, 1.0, 10.0, 10.0, 10.0, 1.0, 1.5, 0.4, 0.6, 0.08])
_RESONANCE = slice(7, None)
_USUAL_Q = 1.8


class LowPoles(NamedTuple):
    sum_hz: Uncertain
    pairing: Uncertain
    plateau: Uncertain  # the gain that the high-pass tends to, over that at the reference


def fit_low_poles(
    tones: Mapping[float, Gain],
    reference: Gain,
    upper_hz: float,
    start_hz: float,
    pairing: tuple[float, float] = ANY_PAIRING,
) -> LowPoles | None:
    """The phases are unwrapped, and tend to zero. `start_hz` is a first guess of the sum."""
    fit, lowest_hz = _Fit(tones, reference, upper_hz), min(tones)
    means = np.array([[start_hz / lowest_hz, pairing[0], *np.zeros(6), math.log(_USUAL_Q), 0]])
    spreads = np.array([_SPREADS[0], pairing[1], *_SPREADS[2:]])
    without = np.append(spreads[: _RESONANCE.start], [1e-9] * 3)
    found, freedom = fit.solve(means, without, 5), max(2 * len(tones) - 4, 1)
    if found.misfits[0] > freedom + math.sqrt(2 * freedom):
        places = np.arange(*np.log([1.1 * lowest_hz, 2 * max(tones), _RESONANCE_RATIO]))
        means = np.repeat(means, len(places), axis=0)
        means[:, -1] = places
        rivals = fit.solve(means, spreads, _STEPS)
        odds = np.logaddexp.reduce(rivals.evidence) + math.log(_RESONANCE_ODDS / len(places))
        found = rivals if odds > found.evidence[0] else found
    weights = np.exp(found.evidence - np.logaddexp.reduce(found.evidence))
    mean = weights @ found.values[:, :3]
    apart = found.values[:, :3] - mean
    covariance = np.tensordot(weights, found.covariances[:, :3, :3], 1) + apart.T * weights @ apart
    if not abs(mean[0]) < 2:
        return None
    # What even the best model leaves over makes every result that much less sure.
    size = math.sqrt(1 + max(float(weights @ found.misfits) - 2 * freedom - 4, 0) / 4)
    causes = np.array([uncertain(0, size) for _ in mean])
    values = mean + np.linalg.cholesky(covariance + 1e-20 * np.eye(3)) @ causes
    return LowPoles(values[0] * lowest_hz, values[1], math.e ** values[2])


class _Solved(NamedTuple):
    """By hypothesis."""

    values: Floats
    covariances: Floats
    misfits: Floats  # sums of squares, in standard deviations
    evidence: Floats  # as a logarithm


class _Fit:
    def __init__(self, tones: Mapping[float, Gain], reference: Gain, upper_hz: float) -> None:
        self._frequencies_hz = frequencies_hz = np.array(list(tones))
        gains, x = list(tones.values()), frequencies_hz / upper_hz
        self._series = np.column_stack([x**0, 1j * x, x**2, 1j * x**3, x**4])
        sizes = np.log([nominal(gain.magnitude) / nominal(reference.magnitude) for gain in gains])
        self._seen = sizes + 1j * np.array([nominal(gain.phase_rad) for gain in gains])
        errors = relative_errors(gains, reference)
        along = [_LEAST_U if standard(gain.magnitude) else _UNSTATED_U for gain in gains]
        across = [standard(gain.phase_rad) for gain in gains]
        covariance = np.diag(np.square([*along, *across]) + np.tile(x**10, 2))
        covariance[: len(gains), : len(gains)] += errors @ errors.T
        self._whiten = np.linalg.inv(np.linalg.cholesky(covariance))

    def solve(self, means: Floats, spreads: Floats, steps: int) -> _Solved:
        """Gauss-Newton for all hypotheses at once, in units of each unknown's spread."""
        moved = np.zeros_like(means)
        for _ in range(steps):
            rests, slopes = self._linearised(means + moved * spreads)
            slopes *= spreads
            curvatures = slopes.transpose(0, 2, 1) @ slopes + np.eye(len(spreads))
            pulls = (rests[:, None] @ slopes)[:, 0] - moved
            step = np.linalg.solve(curvatures, pulls[..., None])[..., 0]
            # The resonance bends the model, so it moves by less than its spread at a time.
            moved += step / np.maximum(1.4 * abs(step[:, _RESONANCE]).max(axis=1), 1)[:, None]
        values = means + moved * spreads
        misfits = (self._linearised(values)[0] ** 2).sum(axis=1)
        evidence = -(misfits + (moved**2).sum(axis=1) + np.linalg.slogdet(curvatures)[1]) / 2
        covariances = np.linalg.inv(curvatures) * np.outer(spreads, spreads)
        return _Solved(values, covariances, misfits, evidence)

    def _linearised(self, values: Floats) -> tuple[Floats, Floats]:
        """What the model leaves of each reading, and how the model changes with each unknown."""
        frequencies_hz, (total, pairing) = self._frequencies_hz, values.T[:2, :, None]
        gain, q, centre_hz = np.exp(values.T[_RESONANCE, :, None].clip(-20, 20))
        below = frequencies_hz[0] / (1j * frequencies_hz)
        loss = 1 + total * below + pairing * (total * below) ** 2
        ratios = frequencies_hz / centre_hz
        off = 1j * q * (ratios - 1 / ratios)
        by_off = 1 / (gain + off) - 1 / (1 + off)
        model = values[:, 2:7] @ self._series.T + np.log((gain + off) / (1 + off)) - np.log(loss)
        slopes = [
            -(below + 2 * pairing * total * below**2) / loss,
            -((total * below) ** 2) / loss,
            *(np.broadcast_to(term, loss.shape) for term in self._series.T),
            gain / (gain + off),
            by_off * off,
            by_off * -1j * q * (ratios + 1 / ratios),
        ]
        rests = self._whitened((self._seen - model)[..., None])[..., 0]
        return rests, self._whitened(np.stack(slopes, axis=-1))

    def _whitened(self, columns: Complexes) -> Floats:
        return np.asarray(self._whiten @ np.concatenate([columns.real, columns.imag], axis=1))

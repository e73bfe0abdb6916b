"""Least squares on many sinusoids, without ever holding a table of their samples."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bench.analysis.noise_floor import NoiseFloor, left_by_fit
from bench.model.arrays import Complexes, Floats

_BLOCK = 256


class Explained(NamedTuple):
    """Some samples, as weights of the sinusoids and what is left."""

    weights: Floats
    residual_v: Floats


class Sinusoids:
    """A cosine and a sine for each frequency, with t = 0 in the middle, and last a constant.

    `envelope` is constant in stretches, and multiplies the first `enveloped` frequencies.
    Samples where it is NaN are left out.
    """

    def __init__(
        self, frequencies_hz: Sequence[float], interval_s: float, envelope: Floats, enveloped: int
    ) -> None:
        self.count, self._enveloped = len(envelope), enveloped
        self._kept, self._envelope = np.isfinite(envelope) * 1.0, np.nan_to_num(envelope)
        self._is_gated = bool((self._envelope != self._kept).any())
        self._steps_rad = 2 * np.pi * interval_s * np.array([*frequencies_hz, 0.0])
        # Coarse steps times fine ones give every sample, as two small matrices.
        self._coarse = self._turns(np.arange(0, self.count, _BLOCK))
        fine = np.exp(1j * np.outer(np.arange(16), self._steps_rad))
        fine = np.exp(1j * np.outer(np.arange(0, _BLOCK, 16), self._steps_rad))[:, None] * fine
        self._fine = fine.reshape(_BLOCK, -1).view(np.float64)
        self.gram = self._gram()
        self.inverse = regular_inverse(self.gram)

    def explain(self, volts: Floats) -> Explained:
        weights = self.weights(volts)
        return Explained(weights, (volts - volts.mean()) * self._kept - self.volts(weights))

    def weights(self, volts: Floats) -> Floats:
        """Of the samples without their mean."""
        volts = (volts - volts.mean()) * self._kept
        sums = self._sums(volts)
        if self._is_gated:
            sums[: 2 * self._enveloped] = self._sums(volts * self._envelope)[: 2 * self._enveloped]
        return np.asarray(self.inverse @ sums)

    def volts(self, weights: Floats) -> Floats:
        """Of the first sinusoids, as many as there are weights."""
        split = 2 * self._enveloped
        if not self._is_gated:
            return self._sum_of(weights) * self._kept
        enveloped_v = self._sum_of(weights[:split])
        return self._sum_of(weights) * self._kept + enveloped_v * (self._envelope - self._kept)

    def noise_floor(self, residual_v: Floats) -> NoiseFloor:
        return NoiseFloor(residual_v, float(self._kept.sum()), self._left)

    @cached_property
    def _left(self) -> Floats:
        return left_by_fit(self.count, self._steps_rad[:-1] * self.count / (2 * np.pi))

    def _turns(self, indices: np.ndarray) -> Complexes:
        radians = np.outer(indices - (self.count - 1) / 2, self._steps_rad)
        return np.asarray(np.exp(1j * radians))

    def _sums(self, volts: Floats) -> Floats:
        blocks = np.zeros((len(self._coarse), _BLOCK))
        blocks.ravel()[: self.count] = volts
        sums = ((blocks @ self._fine).view(np.complex128) * self._coarse).sum(axis=0)
        return np.asarray(sums.view(np.float64)[:-1])

    def _sum_of(self, weights: Floats) -> Floats:
        padded = np.zeros(2 * len(self._steps_rad))
        padded[: len(weights)] = weights
        starts = (padded.view(np.complex128) * self._coarse.conj()).view(np.float64)
        return np.asarray((starts @ self._fine.T).ravel()[: self.count])

    def _gram(self) -> Floats:
        """Over each stretch, the product of two sinusoids is a geometric series."""
        changes = np.flatnonzero(np.diff(self._envelope) != 0) + 1
        changes = np.union1d(changes, np.flatnonzero(np.diff(self._kept)) + 1)
        starts, ends = np.append(0, changes), np.append(changes, self.count)
        sizes = np.outer(self._kept[starts], np.ones(len(self._steps_rad)))
        sizes[:, : self._enveloped] = self._envelope[starts, None]
        first, past = sizes * self._turns(starts), sizes * self._turns(ends)
        step = np.exp(1j * self._steps_rad)

        def series(firsts: Complexes, pasts: Complexes, steps: Complexes) -> Complexes:
            ratio = np.outer(step, steps) - 1
            is_constant = abs(ratio) < 1e-11
            moving = (past.T @ pasts - first.T @ firsts) / np.where(is_constant, 1, ratio)
            return np.where(is_constant, first.T * (ends - starts) @ firsts, moving)

        summed, beating = series(first, past, step), series(first.conj(), past.conj(), step.conj())
        gram = np.empty((2 * len(step), 2 * len(step)))
        gram[0::2, 0::2], gram[1::2, 1::2] = (beating + summed).real, (beating - summed).real
        gram[0::2, 1::2], gram[1::2, 0::2] = (summed - beating).imag, (summed + beating).imag
        return gram[:-1, :-1] / 2


def regular_inverse(gram: Floats, sizes: Floats | None = None) -> Floats:
    """Terms that cannot be told apart share their weight. `sizes` are their sums of squares."""
    norms = np.sqrt(np.maximum(np.diag(gram) if sizes is None else sizes, 1e-12))
    scales = np.outer(norms, norms)
    return np.asarray(np.linalg.inv(gram / scales + 1e-12 * np.eye(len(gram))) / scales)

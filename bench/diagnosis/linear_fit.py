"""How well small causes explain what a prediction leaves over."""

import numpy as np
from numpy.typing import NDArray

from bench.model.arrays import Floats

_LINEAR = 0.8  # how many of its spreads a second value may move, before slopes say little


class LinearFit:
    """Residuals of unit noise, and causes of unit spread that may explain them. By fault.

    What ends in `_with` is for each of the `extras` as one more cause.
    """

    def __init__(self, residuals: Floats, causes: Floats, extras: Floats) -> None:
        self._causes = causes
        self._covariance = causes @ causes.swapaxes(1, 2)
        diagonal = np.einsum("hii->hi", self._covariance)
        diagonal += 1 + 1e-12 * diagonal
        solved = np.linalg.solve(self._covariance, np.dstack([residuals, extras]))
        self.left = solved[..., 0]
        self.shifts = np.einsum("hrc,hr->hc", causes, self.left)
        self.chi_squared = (residuals[..., 0] * self.left).sum(axis=1)
        self.log_volume = np.linalg.slogdet(self._covariance)[1]
        firmness = 1 + np.maximum((extras * solved[..., 1:]).sum(axis=1), 0)
        pull = np.einsum("hrc,hr->hc", extras, self.left)
        step = np.clip(pull / firmness, -_LINEAR, _LINEAR)
        explained = step * (2 * pull - step * firmness)
        self.chi_squared_with = np.maximum(self.chi_squared[:, None] - explained, 0)
        self.log_volume_with = np.log(firmness)

    def variance_of(self, causes: NDArray[np.intp]) -> Floats:
        """What remains of one cause's, for each fault."""
        own = self._causes[np.arange(len(causes)), :, causes][..., None]
        known = (own * np.linalg.solve(self._covariance, own)).sum(axis=(1, 2))
        return np.asarray(np.clip(1 - known, 1e-9, 1))

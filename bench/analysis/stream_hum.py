"""Mains hum in a slow converter's record. Its harmonics fold down among the tones, and wander."""

import math
from collections.abc import Sequence

import numpy as np

from bench.model.arrays import Complexes, Floats

_ORDERS = np.arange(1, 12)
_WANDER_HZ, _WANDER_HZ_S = 0.04, 0.003  # how far and how fast the mains usually moves
_APART_BINS = 0.7
_THIRD_HARMONIC = 0.15  # of the fundamental, at most


def folded_hz(frequencies_hz: Floats, interval_s: float) -> Floats:
    cycles = frequencies_hz * interval_s
    return np.asarray(abs(cycles - np.rint(cycles)) / interval_s)


def passed(frequencies_hz: Floats, interval_s: float, sinc_order: int) -> Floats:
    """The share that a sigma-delta converter's filter lets through."""
    return np.asarray(abs(np.sinc(frequencies_hz * interval_s)) ** sinc_order)


class HumLines:
    """A cluster of lines for each harmonic, as wide as it may wander. None lies on a tone."""

    def __init__(
        self, mains_hz: float, tones_hz: Sequence[float], count: int, interval_s: float, order: int
    ) -> None:
        bin_hz, self._count, self._interval_s = 1 / (count * interval_s), count, interval_s
        wander_hz = min(_WANDER_HZ, _WANDER_HZ_S / bin_hz)
        harmonics_hz = _ORDERS.astype(np.float64) * mains_hz
        centres_hz = folded_hz(harmonics_hz, interval_s)
        self._passed = passed(harmonics_hz, interval_s, order)
        apart_hz = abs(np.subtract.outer(centres_hz, tones_hz))
        self._is_on_tone = apart_hz < (_ORDERS * wander_hz + _APART_BINS * bin_hz)[:, None]
        self.lines_hz: list[float] = []
        self._owners: list[int] = []
        for index in np.flatnonzero(self._passed > 1e-4):
            reach = _ORDERS[index] * wander_hz / bin_hz
            step = 0.5 if index in (0, 2) else 1.0  # the strong ones are followed more closely
            sides = math.ceil(reach / step) + (index in (0, 2)) if reach > 0.05 or index == 0 else 0
            for side in sorted(range(-sides, sides + 1), key=abs):
                line_hz = float(centres_hz[index] + side * step * bin_hz)
                is_inside = 1.5 * bin_hz < line_hz < 0.5 / interval_s - 0.5 * bin_hz
                is_new = all(abs(line_hz - each) > 0.4 * bin_hz for each in self.lines_hz)
                is_free = all(abs(line_hz - each) > _APART_BINS * bin_hz for each in tones_hz)
                if is_inside and is_new and is_free:
                    self.lines_hz.append(line_hz)
                    self._owners.append(int(index))
        times_s = (np.arange(0, count, max(count // 64, 1)) - (count - 1) / 2) * interval_s
        self._turns = np.exp(2j * np.pi * np.outer(times_s, self.lines_hz))

    def on_tones_v(self, phasors_v: Complexes) -> Floats:
        """By tone: the most hum that may lie on it, going by the harmonics that could be fitted.

        The fundamental is left to the caller, who has put tones beside it.
        """
        owners = np.array(self._owners)
        sizes_v = np.array(
            [abs(self._turns[:, owners == i] @ phasors_v[owners == i]).mean() for i in _ORDERS - 1]
        )
        before_filter_v = np.where(self._passed > 0.03, sizes_v / (self._passed + 1e-30), 0)
        before_filter_v[0] *= _THIRD_HARMONIC
        near_v = [before_filter_v[max(index - 2, 0) : index + 3].max() for index in _ORDERS - 1]
        most_v = np.maximum(sizes_v, near_v * self._passed) * (_ORDERS > 1)
        return np.asarray((self._is_on_tone * most_v[:, None]).max(axis=0))

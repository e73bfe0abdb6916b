"""How dense a fit's residual is around each frequency. Places count in bins of its spectrum."""

import math
from functools import cached_property

import numpy as np

from bench.model.arrays import Floats

_LOW_BINS = 60  # those to which white and 1/f noise are fitted
_FIRST_OWN_BIN = 24  # from here on a tone has enough neighbours on both sides
_MOST_NEIGHBOURS = 50  # on each side
_FEWEST_NEIGHBOURS = 5
_FEW_BINS = 1.2  # a level that rests on so few bins is itself unsure
_STRAY_LINE = 12.0  # times the median
_KNEES = np.geomspace(0.3, 3000, 21)
_WHITE_ODDS = 4.0  # against all the knees together, before the residual is seen


class NoiseFloor:
    """Each result is the variance of white noise that is as dense as the residual is there."""

    def __init__(self, residual_v: Floats, kept_count: float, left: Floats) -> None:
        """`left` is the share of each bin's noise that the fit has not taken up."""
        self._power = abs(np.fft.rfft(residual_v)) ** 2 / kept_count + 1e-300
        self._left = left

    def variance(self, place: float) -> float:
        if place < _FIRST_OWN_BIN and len(self._power) > 8:
            weights, levels = self._low_models
            return _FEW_BINS * float(
                weights @ (levels * _shapes(np.array([max(place, 1.0)]))[:, 0])
            )
        wide = self.mean_variance(place, min(round(place / 2), _MOST_NEIGHBOURS))
        close = self.mean_variance(place, _FEWEST_NEIGHBOURS)  # such as the skirts of wandering hum
        return close if close > 1.6 * wide else wide

    @cached_property
    def white_variance(self) -> float:
        """Over most of the spectrum, which is the scope's own noise."""
        return _median(self._power[::7], self._left[::7]) / math.log(2)

    def mean_variance(self, place: float, reach: int = _LOW_BINS) -> float:
        centre = min(round(place), len(self._power) - 1)
        near = slice(max(centre - reach, 1), centre + reach + 2)
        power, left = self._power[near], self._left[near]
        # A line counts for a little: where there are many, one may as well lie on the tone.
        return float(np.minimum(power, _STRAY_LINE * _median(power, left)).sum() / left.sum())

    @cached_property
    def _low_models(self) -> tuple[Floats, Floats]:
        """How likely each shape is, and its level. The fit has taken most of the lowest bins."""
        power, left = self._power[1:_LOW_BINS], self._left[1:_LOW_BINS]
        places = np.arange(1.0, len(power) + 1)
        is_noise = power <= _STRAY_LINE * np.maximum(
            _median(power, left), _median(power * places, left) / places
        )
        is_noise[:6] |= not (power[:6] > 0.5 * power[:6].sum()).any()  # a slope, and no line
        power, left, shapes = power[is_noise], left[is_noise], _shapes(places[is_noise])
        levels = (power / shapes).sum(axis=1) / left.sum()
        misfits = left.sum() * np.log(levels) + np.log(shapes) @ left
        weights = np.exp(misfits.min() - misfits)
        weights[0] *= _WHITE_ODDS * len(weights)
        return weights / weights.sum(), levels


def left_by_fit(count: int, line_places: Floats) -> Floats:
    """By bin: the share of noise that survives a fit of these lines, a level and a slow drift."""
    left = np.ones(count // 2 + 1)
    left[1:] -= 0.6 / np.arange(1, len(left)) ** 2
    near = np.rint(line_places).astype(int)[:, None] + np.arange(-4, 5)
    is_inside = (near >= 0) & (near < len(left))
    np.subtract.at(left, near[is_inside], np.sinc(near - line_places[:, None])[is_inside] ** 2)
    return np.maximum(left, 0.02)


def _shapes(places: Floats) -> Floats:
    """White noise alone, and with 1/f or 1/f² noise below each knee."""
    over = _KNEES[:, None] / places
    return np.vstack([np.ones(len(places)), 1 + over, 1 + over[::2] ** 2])


def _median(power: Floats, left: Floats) -> float:
    ordered = np.sort(power / left)
    return float(ordered[len(ordered) // 2])

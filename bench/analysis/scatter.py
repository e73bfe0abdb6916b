"""How far the points of a sweep scatter, where nobody stated their uncertainty."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bench.model.arrays import Floats
from bench.model.response import Gain
from bench.model.uncertain import nominal

_FEWEST_POINTS, _SCATTER_POINTS, _LONG_SWEEP_POINTS = 8, 15, 50
_CLOSE_STEP = math.log(1.7)
_NORMAL_MEDIAN = 0.6745  # of a deviation's size, in standard deviations
_NOISY = 0.015
_DEEPEST_SPIKE = math.log(2)  # a deeper one is a notch
_LEAST_SLOPE = 0.1  # one pole has 0.5 at its corner
_PICKED = 1.4


def scatter_of(curve: Mapping[float, Gain]) -> Floats:
    """The standard deviation of ln(gain) around each point of a sorted curve, if points tell it.

    Each is held against the cubic through its four neighbours. Where they are far apart, the
    curve's own bend would pass for scatter, so none is found there.
    """
    if len(curve) < _FEWEST_POINTS:
        return np.zeros(len(curve))
    x, y = np.log(list(curve)), np.log([nominal(gain.magnitude) for gain in curve.values()])
    xs, ys = sliding_window_view(x, 5), sliding_window_view(y, 5)
    apart = xs[:, :, None] - xs[:, None, :] + np.eye(5)
    weights = 1 / apart.prod(axis=2)  # of the fourth divided difference
    offs = abs((weights * ys).sum(axis=1)) / np.linalg.norm(weights, axis=1)
    places = np.flatnonzero(np.diff(xs).max(axis=1) < _CLOSE_STEP)
    if len(places) < _FEWEST_POINTS - 4:
        return np.zeros(len(curve))
    # The median passes over a notch or a resonance.
    typical = np.median(_around(offs[places], _SCATTER_POINTS), axis=1) / _NORMAL_MEDIAN
    return np.asarray(np.interp(np.arange(len(curve)), places + 2, typical))


def without_spikes(curve: Mapping[float, Gain]) -> dict[float, Gain]:
    """In a long and noisy sweep, one point makes neither the peak nor a corner."""
    if len(curve) < _LONG_SWEEP_POINTS:
        return dict(curve)
    sizes = np.array([nominal(gain.magnitude) for gain in curve.values()])
    factors = np.median(_around(sizes, 5), axis=1) / sizes
    is_noisy = _around(scatter_of(curve), 5).max(axis=1) > _NOISY
    is_spike = is_noisy & (abs(np.log(factors)) < _DEEPEST_SPIKE)
    return {
        frequency_hz: replace(gain, magnitude=gain.magnitude * float(factor)) if is_off else gain
        for (frequency_hz, gain), factor, is_off in zip(
            curve.items(), factors, is_spike, strict=True
        )
    }


def scatter_share(curve: Mapping[float, Gain], reference_hz: float, corner_hz: float) -> float:
    """The standard uncertainty of ln(corner) from the scatter there and at the reference."""
    x, scatters = np.log(list(curve)), scatter_of(curve)
    y = np.log([nominal(gain.magnitude) for gain in curve.values()])
    at_reference, at_corner = np.interp(np.log([reference_hz, corner_hz]), x, scatters)
    if not at_reference + at_corner:
        return 0.0
    # The slope, over enough points each way for the fall to stand out from the scatter.
    above = int(np.searchsorted(x, math.log(corner_hz)).clip(1, len(x) - 1))
    for reach in range(len(x)):
        low, high = max(above - 1 - reach, 0), min(above + reach, len(x) - 1)
        if abs(y[high] - y[low]) > 8 * at_corner:
            break
    slope = max(abs(y[high] - y[low]) / (x[high] - x[low]), _LEAST_SLOPE)
    # A peak, and the first point past a level, are both picked for their errors.
    return float(_PICKED * math.hypot(at_reference, at_corner) / slope)


def _around(values: Floats, count: int) -> Floats:
    """A row for each value, with those on both sides of it."""
    return sliding_window_view(np.pad(values, count // 2, mode="reflect"), count)

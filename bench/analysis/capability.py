"""How one figure spreads over many boards: capability, histogram, control limits and drift."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

_D2 = 1.128  # the mean range of two normal values, in standard deviations
_MEDIAN_RANGE = 0.954  # and their median range
_LEAST_SHIFT_SIGMAS = 0.25
_STRAY_QUARTILE_RANGES = 6
_MOST_BINS = 40


@dataclass(frozen=True)
class Capability:
    """An index is None without a limit, or without any spread. Cp and Pp need both limits."""

    mean: float
    minimum: float
    maximum: float
    sigma_within: float | None  # from one board to the next
    sigma_overall: float | None
    cp: float | None
    cpk: float | None
    pp: float | None
    ppk: float | None


@dataclass(frozen=True)
class Histogram:
    edges: list[float]
    counts: list[int]
    below: int  # strays, which would squeeze all the rest into one bin
    above: int


@dataclass(frozen=True)
class Shift:
    position: int  # of the first value after it
    size: float  # between the medians after and before


def capability(values: Values, low: float | None, high: float | None) -> Capability:
    """`values` are in the order of testing, and there is at least one."""
    mean = float(values.mean())
    within = overall = None
    if len(values) > 1:
        within = _sigma_within(values)
        overall = float(values.std(ddof=1)) if within else 0.0
    margins = [mean - low] if low is not None else []
    margins += [high - mean] if high is not None else []

    def indices(sigma: float | None) -> tuple[float | None, float | None]:
        if not (sigma and margins):
            return None, None
        return sum(margins) / (6 * sigma) if len(margins) == 2 else None, min(margins) / (3 * sigma)

    extremes = float(values.min()), float(values.max())
    return Capability(mean, *extremes, within, overall, *indices(within), *indices(overall))


def control_limits(values: Values) -> tuple[float, float, float]:
    """Lower, centre and upper, for a chart of two or more individual values."""
    usual = _without_strays(values)
    centre, reach = float(usual.mean()), 3 * _sigma_within(usual)
    return (centre - reach, centre, centre + reach) if reach else (float(usual[0]),) * 3


def histogram(values: Values) -> Histogram:
    usual = _without_strays(values)
    start, end = float(usual.min()), float(usual.max())
    bins = min(math.ceil(math.sqrt(len(usual))) + 2, _MOST_BINS)
    if end - start <= 1e-12 * abs(end):
        half_width = 1e-3 * abs(end) or 1e-3
        start, end, bins = start - half_width, end + half_width, 1
    counts, edges = np.histogram(usual, bins, (start, end))
    below, above = int((values < start).sum()), int((values > end).sum())
    return Histogram(edges.tolist(), counts.tolist(), below, above)


def find_drift(values: Values) -> Shift | None:
    """Where later values have moved away from earlier ones, by a step or a ramp.

    A rank-sum test is made at every split. Ranks keep a few dead boards from hiding a drift or
    passing for one. The threshold grows with the number of splits, so that a steady process is
    rarely flagged however long it runs, where the usual run rules would always find something.
    """
    count = len(values)
    if count < 2:
        return None
    _, order, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - (ties - 1) / 2)[order] - (count + 1) / 2
    if not ranks.any():
        return None
    before = np.arange(1.0, count)
    spreads = ranks.std() * np.sqrt(before * (count - before) / (count - 1))
    scores = np.abs(np.cumsum(ranks)[:-1]) / spreads
    position = int(scores.argmax()) + 1
    if scores[position - 1] < min(2.4 + 0.65 * math.log10(count), 4.4):
        return None
    size = float(np.median(values[position:]) - np.median(values[:position]))
    sigma = float(np.median(np.abs(np.diff(values)))) / _MEDIAN_RANGE
    is_lasting = min(position, count - position) >= 4  # where most values tie, one stray scores
    return Shift(position, size) if is_lasting and abs(size) > _LEAST_SHIFT_SIGMAS * sigma else None


def _sigma_within(values: Values) -> float:
    return float(np.abs(np.diff(values)).mean()) / _D2


def _without_strays(values: Values) -> Values:
    """A wrong part puts a value so far from the rest that no plot could show both."""
    lower, upper = map(float, np.percentile(values, [25, 75]))
    reach = _STRAY_QUARTILE_RANGES * (upper - lower) or math.inf
    return values[(values >= lower - reach) & (values <= upper + reach)]

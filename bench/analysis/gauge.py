"""Gauge repeatability and reproducibility, by crossed analysis of variance."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_INTERACTION_ALPHA = 0.05


@dataclass(frozen=True)
class Gauge:
    """The spreads are standard deviations, in the figure's own unit."""

    boards: int
    appraisers: int
    trials: int
    repeatability: float
    reproducibility: float | None  # None with one appraiser
    gauge_rr: float
    board_to_board: float
    percent_of_variation: float | None
    percent_of_tolerance: float | None  # six sigma of the gauge; needs both limits
    distinct_categories: int | None


def gauge_rr(values: NDArray[np.float64], tolerance: float | None = None) -> Gauge:
    """`values` is indexed by board, appraiser and trial, with two boards and trials or more."""
    boards, appraisers, trials = values.shape
    values = values - values[0, 0, 0]  # equal values then give exact zeros
    cells = values.mean(axis=2)
    board_means, appraiser_means, mean = cells.mean(axis=1), cells.mean(axis=0), cells.mean()
    error_freedom = boards * appraisers * (trials - 1)
    error = float(((values - cells[:, :, None]) ** 2).sum()) / error_freedom
    crossed = error  # the mean square that boards and appraisers are held against
    reproducibility = None
    if appraisers > 1:
        freedom = (boards - 1) * (appraisers - 1)
        residuals = cells - board_means[:, None] - appraiser_means + mean
        crossed = trials * float((residuals**2).sum()) / freedom
        if not _is_significant(crossed, freedom, error, error_freedom):
            pooled = crossed * freedom + error * error_freedom
            crossed = error = pooled / (freedom + error_freedom)
        between = float(appraiser_means.var(ddof=1)) - crossed / (boards * trials)
        reproducibility = math.sqrt(max(between, 0) + max(crossed - error, 0) / trials)
    board_variance = float(board_means.var(ddof=1)) - crossed / (appraisers * trials)
    board_to_board = math.sqrt(max(board_variance, 0))
    gauge = math.hypot(math.sqrt(error), reproducibility or 0)
    total = math.hypot(gauge, board_to_board)
    return Gauge(
        boards=boards,
        appraisers=appraisers,
        trials=trials,
        repeatability=math.sqrt(error),
        reproducibility=reproducibility,
        gauge_rr=gauge,
        board_to_board=board_to_board,
        percent_of_variation=100 * gauge / total if total else None,
        percent_of_tolerance=600 * gauge / tolerance if tolerance else None,
        distinct_categories=max(int(1.41 * board_to_board / gauge), 1) if gauge else None,
    )


def _is_significant(square: float, freedom: int, error: float, error_freedom: int) -> bool:
    from scipy.special import fdtrc  # slow to import, and most statistics hold no study

    return not error or bool(fdtrc(freedom, error_freedom, square / error) < _INTERACTION_ALPHA)

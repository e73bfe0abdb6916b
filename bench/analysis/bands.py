"""The bands that a board's limits hold across, and how closely tones must lie in them."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from bench.model.board import Board
from bench.model.key import Key
from bench.model.limit import Limit
from bench.model.mode import Mode

# A dip with a Q of 3 that is 10 % below a limit of -30 % stays below that limit for this ratio.
CLOSE_RATIO = 1.15
# Across this ratio the same dip still turns the phase of the tones beside it by 4°.
WIDEST_RATIO = 2.0
OUTSIDE_RATIO = 1.3  # only to draw the curve, and to find the corners

MODES_OF_KIND = {
    "a_dm": (Mode.DIFFERENTIAL,),
    "a_cm": (Mode.COMMON_MODE,),
    "cmrr_db": (Mode.DIFFERENTIAL, Mode.COMMON_MODE),
}
_SLACK = 1 + 1e-6


class Band(NamedTuple):
    low_hz: float
    high_hz: float
    limit: Limit

    def overlaps(self, low_hz: float, high_hz: float) -> bool:
        return low_hz * _SLACK < self.high_hz and self.low_hz * _SLACK < high_hz


def bands_of(board: Board, mode: Mode | None = None, nodes: Sequence[str] = ()) -> list[Band]:
    """An open end stops at the board's frequencies. By default, of every mode and stage."""
    keys = [
        Key(kind, node)
        for kind, modes in MODES_OF_KIND.items()
        for node in nodes or board.nodes
        if mode is None or mode in modes
    ]
    bands = [
        Band(n.from_hz or board.frequencies_hz[0], n.to_hz or board.frequencies_hz[-1], n)
        for n in board.limits
        if n.is_in_band(None) and any(n.names(key, board.outputs) for key in keys)
    ]
    return [band for band in bands if band.low_hz < band.high_hz]


def edges_hz(bands: Sequence[Band]) -> list[float]:
    return sorted({edge_hz for band in bands for edge_hz in band[:2]})


def gaps(
    known_hz: Sequence[float], bands: Sequence[Band], ratio: float
) -> Iterator[tuple[float, float]]:
    """Neighbours in a band that are more than `ratio` apart."""
    for low_hz, high_hz in pairwise(sorted(known_hz)):
        if high_hz > ratio * _SLACK * low_hz and any(b.overlaps(low_hz, high_hz) for b in bands):
            yield low_hz, high_hz


def filling_hz(low_hz: float, high_hz: float, ratio: float) -> list[float]:
    """The fewest frequencies that leave no more than `ratio` in a gap."""
    count = math.ceil(math.log(high_hz / low_hz) / math.log(ratio * 0.999))
    return [float(f"{low_hz * (high_hz / low_hz) ** (n / count):.4g}") for n in range(1, count)]

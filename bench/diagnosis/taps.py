"""Which of a response's gains the diagnosis uses."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bench.diagnosis.prediction import electrode_of
from bench.model.board import Board
from bench.model.mode import Mode
from bench.model.quantities import same_frequency
from bench.model.response import Gain, Response
from bench.model.uncertain import nominal

_MOST_FREQUENCIES = 12


class Tap(NamedTuple):
    """A stage, while one electrode is driven."""

    node: str
    electrode: int
    curves: tuple[Mapping[float, Gain], ...]  # differential, and then common mode


def taps_of(board: Board, response: Response, stages: Sequence[str]) -> list[Tap]:
    """Each stage with its own electrode, and then the leads with their other ones."""
    taps = [
        Tap(
            node,
            electrode_of(board, node),
            (response.curve(Mode.DIFFERENTIAL, node), response.curve(Mode.COMMON_MODE, node)),
        )
        for node in stages
    ]
    taps += [
        Tap(node, board.inputs.index(name), ({response.reference_hz: gain},))
        for (node, name), gain in response.shares.items()
        if node in stages
    ]
    return [tap for tap in taps if any(tap.curves)]


def chosen_frequencies_hz(response: Response, taps: Sequence[Tap]) -> list[float]:
    """A dense sweep says little more than a dozen of its points do."""
    chosen: set[float] = set()
    for mode in range(2):
        found = sorted({f for tap in taps for c in tap.curves[mode : mode + 1] for f in c if f > 0})
        if len(found) > _MOST_FREQUENCIES:
            marks = [response.reference_hz, response.notch_hz or response.reference_hz]
            marks += np.geomspace(found[0], found[-1], _MOST_FREQUENCIES).tolist()
            found = [found[np.argmin(abs(np.log(np.divide(found, mark))))] for mark in marks]
        chosen.update(found)
    return sorted(chosen)


def usable_gains(
    taps: Sequence[Tap], frequencies_hz: Sequence[float]
) -> dict[tuple[int, int, int], Gain]:
    """By the indexes of frequency, tap and mode."""
    return {
        (row, column, mode): gain
        for column, tap in enumerate(taps)
        for mode, curve in enumerate(tap.curves)
        for own_hz, gain in curve.items()
        if 0 < nominal(gain.magnitude) < math.inf and not gain.is_floor
        for row, wanted_hz in enumerate(frequencies_hz)
        if same_frequency(own_hz, wanted_hz)
    }

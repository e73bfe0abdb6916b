"""Where a board first differs from its design, and how."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bench.circuit.ports import COMMON, DIFFERENTIAL
from bench.diagnosis.ranking import Ranking
from bench.model.board import Board
from bench.model.response import Gain
from bench.model.uncertain import nominal, standard

_LEAST_DEVIATION = 0.05
_CLEAR_SIGMAS = 4.0


class Symptom(NamedTuple):
    node: str
    electrode: int
    words: str


def symptom(
    board: Board, ranking: Ranking, reference_hz: float, modes: Sequence[int], leads: Sequence[str]
) -> Symptom | None:
    """The first stage that differs clearly from the design in one of the modes, and how.

    The stages of the `leads` that failed come first: an offset on one that passed is no symptom.
    """
    evidence = ranking.evidence
    reference = int(np.argmin(abs(np.log(np.divide(evidence.frequencies_hz, reference_hz)))))
    failed = {stage.node for lead in leads for stage in board.path(lead)}
    for node, name in sorted(enumerate(evidence.nodes), key=lambda each: each[1] not in failed):
        if found := next(_deviations(board, ranking, node, reference, modes), None):
            return Symptom(name, evidence.electrodes[node], f"{name} {found}")
    return None


def _deviations(
    board: Board, ranking: Ranking, node: int, reference: int, modes: Sequence[int]
) -> Iterator[str]:
    """The most telling first."""
    evidence, design = ranking.evidence, ranking.design
    expected = abs(design.gains[0])

    def excess(frequency: int, mode: int) -> float:
        """How far a gain is from the design's, in units of what would go unremarked."""
        at = (frequency, node, mode)
        if mode not in modes or (gain := evidence.gains.get(at)) is None:
            return 0.0
        spread = np.linalg.norm(abs(design.slopes[0][at]) * ranking.predictor.tolerances)
        allowed = math.hypot(1.5 * spread, _CLEAR_SIGMAS * standard(gain.magnitude))
        allowed = max(allowed, expected[at] * (1 if mode == COMMON else _LEAST_DEVIATION), 1e-30)
        error = nominal(gain.magnitude) - expected[at]
        is_harmless = (gain.is_bound and error > 0) or (mode == COMMON and error < 0)
        return 0.0 if is_harmless else float(abs(error) / allowed)

    level_v, design_v = evidence.levels_v[node], design.levels_v[0, node]
    level = f"rests at {level_v:.1f} V, expected {round(design_v, 1) + 0:.1f} V"
    is_displaced = abs(level_v - design_v) > 1 + _CLEAR_SIGMAS * design.level_spreads_v[0, node]
    if excess(reference, DIFFERENTIAL) > 1:
        gain = evidence.gains[reference, node, DIFFERENTIAL]
        feeder, source = board.feeders[evidence.nodes[node]], ""
        if evidence.is_further[node]:
            feeder, source = None, f" from {board.inputs[evidence.electrodes[node]]}"
        place = evidence.nodes.index(feeder) if feeder in evidence.nodes else -1
        before = evidence.gains.get((reference, place, DIFFERENTIAL))
        measured, designed = nominal(gain.magnitude), expected[reference, node, DIFFERENTIAL]
        if before and not before.is_bound:
            measured /= nominal(before.magnitude)
            designed /= expected[reference, place, DIFFERENTIAL] + 1e-30
        told = f"gain{source} is {_size(measured, gain)}, expected {_size(designed)}"
        yield told + f", and it {level}" * bool(is_displaced)
    for mode, kind in ((DIFFERENTIAL, "gain from the input"), (COMMON, "common-mode gain")):
        worst = max(range(len(expected)), key=lambda frequency: excess(frequency, mode))
        if excess(worst, mode) > 1:
            gain = evidence.gains[worst, node, mode]
            yield (
                f"{kind} at {evidence.frequencies_hz[worst]:g} Hz is "
                f"{_size(nominal(gain.magnitude), gain)}, expected "
                f"{_size(expected[worst, node, mode])}"
            )
    if is_displaced:
        yield level


def _size(value: float, gain: Gain | None = None) -> str:
    is_bound = bool(gain and gain.is_bound)
    return "below " * is_bound + f"{float(f'{value:.{2 if is_bound or value < 100 else 3}g}'):g}"

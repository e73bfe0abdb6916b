"""Finds both -3 dB corners by measuring on each side of them."""

import math
from typing import TYPE_CHECKING

import numpy as np

from bench.analysis.measurements import corners_at
from bench.circuit.design import Design
from bench.model.mode import Mode
from bench.model.response import NOTCH_BAND, Response
from bench.model.uncertain import nominal

if TYPE_CHECKING:
    from bench.engine.run import Run

LOWEST_HZ, HIGHEST_HZ = 0.01, 100e3
_STRADDLE = 1.05  # each point aims this far to one side of the corner
_CLOSE_ENOUGH = 1.25
_MOST_POINTS = 10
_HALF_POWER = math.sqrt(0.5)


def find_corners(run: "Run") -> Response:
    """Sweep until two close points straddle each corner. Give the result to `corners`."""
    board = run.board
    response, design = Response.of(board), Design(board)
    outputs = [node for nodes in run.drives().values() for node in nodes]
    designed_hz = {node: _designed_corners_hz(design, node) for node in outputs}
    low_hz = min((low_hz for low_hz, _ in designed_hz.values()), default=LOWEST_HZ)
    lowest_hz = max(LOWEST_HZ, run.lowest_frequency_hz)
    highest_hz = min(HIGHEST_HZ, *map(run.highest_frequency_hz, board.nodes))
    run.say(
        f"The search takes about {_search_s(low_hz, lowest_hz):.0f} s, and up to "
        f"{4 / lowest_hz / 60:.0f} min if the lower corner is far below {low_hz:.2g} Hz."
    )
    # The phase of two quick tones tells where to spend the slow ones.
    quick_hz = [f for f in (max(10 * low_hz, lowest_hz), 20 * low_hz) if f < board.reference_hz]
    response.merge(run.sweep(Mode.DIFFERENTIAL, frequencies_hz=[board.reference_hz, *quick_hz]))
    for node, (low_hz, high_hz) in designed_hz.items():
        _search(run, response, node, high_hz, highest_hz)
        fitted = corners_at(response, node)[0]
        if fitted.value is not None and not fitted.bound:
            low_hz = nominal(fitted.value)
        _search(run, response, node, low_hz, lowest_hz)
    return response


def _search_s(low_hz: float, lowest_hz: float) -> float:
    return 15 + 2 * 1.3 / max(low_hz, lowest_hz)


def _search(run: "Run", response: Response, node: str, guess_hz: float, end_hz: float) -> None:
    reference_hz = response.reference_hz
    reference = response.at(Mode.DIFFERENTIAL, node, reference_hz)
    if reference is None or reference.is_bound:
        return
    # Distances grow away from the reference, in whichever direction that is.
    sign = 1 if end_hz > reference_hz else -1
    end, straddle = sign * math.log(end_hz / reference_hz), math.log(_STRADDLE)
    inside, outside = 0.0, math.inf
    aim = sign * math.log(max(guess_hz, 1e-9) / reference_hz) - straddle
    for _ in range(_MOST_POINTS):
        if not inside < aim < outside:
            aim = (inside + min(outside, end)) / 2
        aim = min(aim, end)
        frequency_hz = float(f"{reference_hz * math.exp(sign * aim):.4g}")
        if response.notch_hz and response.is_in_notch(frequency_hz):
            frequency_hz = response.notch_hz * NOTCH_BAND[frequency_hz > response.notch_hz]
        if response.at(Mode.DIFFERENTIAL, node, frequency_hz) is None:  # else another output's
            response.merge(run.sweep(Mode.DIFFERENTIAL, frequencies_hz=[frequency_hz]))
        gain = response.at(Mode.DIFFERENTIAL, node, frequency_hz) or reference
        share = nominal(gain.magnitude) / nominal(reference.magnitude)
        is_inside = share > _HALF_POWER
        inside, outside = (aim, outside) if is_inside else (inside, aim)
        if outside - inside <= math.log(_CLOSE_ENOUGH) or inside >= end:
            return
        # Where one pole would put the corner; steeper filters are caught by the halving above.
        excess = max(share**-2 - 1, 0.01)
        aim += -math.log(excess) / 2 + (straddle if is_inside else -straddle)


def _designed_corners_hz(design: Design, node: str) -> tuple[float, float]:
    """From the netlist; without one, or beyond the search's reach, a typical ECG amplifier's."""
    board = design.board
    response, found = Response.of(board), []
    for end_hz, typical_hz in (
        (LOWEST_HZ, board.reference_hz / 200),
        (HIGHEST_HZ, 15 * board.reference_hz),
    ):
        grid_hz = np.geomspace(board.reference_hz, end_hz, 600)
        grid_hz = grid_hz[[not response.is_in_notch(f) for f in grid_hz]]
        gains = abs(design.gains(board.drive(node), node, grid_hz.tolist()))
        past_hz = grid_hz[gains < _HALF_POWER * gains[0]]
        found.append(float(past_hz[0]) if len(past_hz) else typical_hz)
    return found[0], found[1]

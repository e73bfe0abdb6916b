"""A second look at a signal that is small on the screen, as on a large DC level.

Such a signal meets only the converter's slope at one place. Moved to others, its errors average.
"""

from collections.abc import Mapping
from dataclasses import replace

from bench.acquire.analyser import GainAnalyser, Stimulus
from bench.analysis.measurements import stage_gains
from bench.model.capture import Span
from bench.model.key import Key
from bench.model.mode import Mode
from bench.model.response import Gain, Response
from bench.model.uncertain import Uncertain, nominal, standard

# From the middle of the screen. A few come first, and more while the verdict is still open.
ROUNDS_OF_PLACES = ((-2.4, -1.2, 1.2, 2.4), (-1.8, -0.6, 0.6, 1.8))
_HALF_SPAN_DIVISIONS = 3.8  # so wide that no finer range shows it, nor the last place's
_NEAR = 3.0  # standard uncertainties from a limit


def is_in_doubt(response: Response, node: str) -> bool:
    """Whether the node's gain, or that of a stage that it feeds, is too near a limit to call."""
    if (board := response.board) is None:
        return False
    nodes = [node, *(each for each, feeder in response.feeders.items() if feeder == node)]
    gains = {each.name: each.value for each in stage_gains(response) if not each.bound}
    return any(
        abs(end - nominal(value)) < _NEAR * standard(value)
        for key in (Key("stage_gain", each) for each in nodes)
        if (value := gains.get(key.name)) is not None
        for limit in board.limits
        if limit.names(key, board.outputs)
        for end in limit.bounds
        if end
    )


def gain_at_place(
    analyser: GainAnalyser,
    mode: Mode,
    stimulus: Stimulus,
    node: str,
    scale_v: float,
    divisions: float,
) -> Gain:
    middle_v = analyser.backgrounds.span(node, stimulus.duration_s).middle_v - divisions * scale_v
    span = Span(middle_v, middle_v).widened(_HALF_SPAN_DIVISIONS * scale_v)
    [gain] = analyser.read(mode, stimulus, {node: span}).gains[node].values()
    return gain


def steadied(curve: Mapping[float, Gain], factor: Uncertain) -> dict[float, Gain]:
    """The gains times a factor, where that takes away an error that they share with it."""
    scaled = {f: replace(gain, magnitude=gain.magnitude * factor) for f, gain in curve.items()}

    def spread(gain: Gain) -> float:
        return standard(gain.magnitude) / nominal(gain.magnitude)

    return {
        f: gain if gain.is_bound or spread(gain) < spread(scaled[f]) else scaled[f]
        for f, gain in curve.items()
    }

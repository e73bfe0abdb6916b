"""What only a board with several leads has: their weights, and how well they match."""

import math
from collections.abc import Callable, Iterator, Mapping

from bench.model.board import Board
from bench.model.measurement import Measurement
from bench.model.mode import Mode
from bench.model.response import Gain, Response, wrap
from bench.model.uncertain import Uncertain, nominal, standard, uncertain

_HALF_POWER = math.sqrt(0.5)

Departures = Callable[[Board, Mapping[str, Gain]], dict[str, Uncertain]]


def signed(gain: Gain) -> Uncertain:
    """A gain in the pass band, negative where it inverts. A bound is zero, as far as is known."""
    if gain.is_bound:
        return uncertain(0, nominal(gain.magnitude) / 2)
    is_inverted = gain.any_phase and math.cos(nominal(gain.any_phase.rad)) < 0
    return -gain.magnitude if is_inverted else gain.magnitude


def weights(response: Response) -> list[Measurement]:
    """`lead_weight.<lead>.<electrode>`, of the leads that have more than two electrodes."""
    if (board := response.board) is None:
        return []
    stated, found = response.stated(), []
    for (node, name), gain in response.shares.items():
        own_name = board.inputs[board.drive(node).electrode_number - 1]
        swept = stated.at(Mode.DIFFERENTIAL, node, response.reference_hz)
        own = response.shares.get((node, own_name), swept)
        if name != own_name and own and not (own.is_bound or own.is_clipped or gain.is_clipped):
            weight = signed(gain) / signed(own) * board.signed_weight(node)
            found.append(Measurement(f"lead_weight.{node}.{name}", weight))
    return found


def matching(response: Response) -> list[Measurement]:
    """`gain_match_percent.<lead>` and `phase_match_deg.<lead>`: how far from the median lead.

    Each is the worst at the frequencies in the pass band. One bad lead does not move a median.
    """
    return [
        *_worst(response, "gain_match_percent", "%", _gain_departures),
        *_worst(response, "phase_match_deg", "°", _phase_departures),
    ]


def _worst(response: Response, kind: str, unit: str, of: Departures) -> Iterator[Measurement]:
    if (board := response.board) is None:
        return
    by_lead: dict[str, dict[float, Uncertain]] = {}
    for frequency_hz, gains in _in_the_pass_band(response.stated(), board).items():
        for node, departure in of(board, gains).items():
            by_lead.setdefault(node, {})[frequency_hz] = departure
    for node, own in by_lead.items():
        at_hz, worst = max(own.items(), key=lambda e: abs(nominal(e[1])) + 2 * standard(e[1]))
        yield Measurement(f"{kind}.{node}", worst, unit, note=f"at {at_hz:g} Hz, the worst")


def _in_the_pass_band(response: Response, board: Board) -> dict[float, dict[str, Gain]]:
    by_frequency: dict[float, dict[str, Gain]] = {}
    for node in board.leads:
        for frequency_hz, gain in response.curve(Mode.DIFFERENTIAL, node).items():
            if not (gain.is_bound or response.is_in_notch(frequency_hz)):
                by_frequency.setdefault(frequency_hz, {})[node] = gain
    usual = {
        f: nominal(_median(list(_shares(board, gains).values())))
        for f, gains in by_frequency.items()
        if len(gains) > 1
    }
    least = _HALF_POWER * usual.get(response.reference_hz, max(usual.values(), default=0))
    return {f: by_frequency[f] for f in usual if usual[f] >= least}


def _shares(board: Board, gains: Mapping[str, Gain]) -> dict[str, Uncertain]:
    """Of each lead's own nominal gain, so that leads of unlike gain can be compared."""
    return {node: gain.magnitude / board.driven_gain(node) for node, gain in gains.items()}


def _gain_departures(board: Board, gains: Mapping[str, Gain]) -> dict[str, Uncertain]:
    shares = _shares(board, gains)
    usual = _median(list(shares.values()))
    return {node: 100 * (share / usual - 1) for node, share in shares.items()}


def _phase_departures(board: Board, gains: Mapping[str, Gain]) -> dict[str, Uncertain]:
    by_origin: dict[object, dict[str, Uncertain]] = {}
    for node, gain in gains.items():
        if phase := gain.any_phase:
            polarity_rad = math.pi * (board.signed_weight(node) < 0)
            by_origin.setdefault(phase.origin, {})[node] = phase.rad + polarity_rad
    departures: dict[str, Uncertain] = {}
    for phases in (each for each in by_origin.values() if len(each) > 1):
        # Phases wrap, so they are counted from that of the lead which is most like the others.
        values = [nominal(phase) for phase in phases.values()]
        centre = max(values, key=lambda one: sum(math.cos(one - other) for other in values))
        turns = {node: wrap(phase - centre) for node, phase in phases.items()}
        usual = _median(list(turns.values()))
        departures |= {node: (turn - usual) * (180 / math.pi) for node, turn in turns.items()}
    return departures


def _median(values: list[Uncertain]) -> Uncertain:
    ordered = sorted(values, key=nominal)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2

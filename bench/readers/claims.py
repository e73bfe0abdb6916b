"""Holds a file's own derived columns against what its other columns give."""

import math
from collections import defaultdict
from itertools import product
from statistics import fmean
from typing import NamedTuple

from bench.model.board import Board
from bench.model.errors import InputError
from bench.model.mode import Mode
from bench.model.response import Gain, Response
from bench.model.uncertain import nominal
from bench.readers.cells import magnitude_of
from bench.readers.numbers import Bound, Number
from bench.readers.questions import Question
from bench.readers.readings import Claim, Reading, Readings, in_stage_order

_MOST_TRIALS_TRIED = 20
_MOST_PLAUSIBLE_DB = 200
_DISPUTED_SHARE = 0.1  # less is a slip in the arithmetic, and not another quantity
_NEXT_TO_NOTHING = 1e-100  # as the open end of a bound, it has a logarithm and divides


class _Ratio(NamedTuple):
    """What the readings give, and the least and the most that it can be."""

    value: float
    least: float
    most: float

    @classmethod
    def of(cls, value: float, bound: Bound | None) -> "_Ratio":
        return cls(
            value,
            _NEXT_TO_NOTHING if bound == "upper" else value,
            1 / _NEXT_TO_NOTHING if bound == "lower" else value,
        )

    def over(self, other: "_Ratio") -> "_Ratio":
        return _Ratio(self.value / other.value, self.least / other.most, self.most / other.least)


def settle_claims(readings: Readings, board: Board | None) -> None:
    """Point out those that disagree. A CMRR with no common-mode reading supplies that reading."""
    if not readings.claims:
        return
    known: dict[tuple[Mode | None, str, float], list[Reading]] = defaultdict(list)
    for reading in readings.gains:
        known[reading[:3]].append(reading)
    nodes = in_stage_order(reading.node for reading in readings.gains)
    feeders = Response(nodes, board=board).feeders
    disputes: dict[str, list[bool]] = defaultdict(list)  # whether each row is far off
    supplied: dict[tuple[str, float], set[str]] = defaultdict(set)  # trials, by point

    def values(mode: Mode | None, node: str, claim: Claim) -> list[_Ratio]:
        found = known[mode, node, claim.frequency_hz][:_MOST_TRIALS_TRIED]
        found = [each for each in found if claim.trial and each.trial == claim.trial] or found
        ratios = [_Ratio.of(nominal(each.gain.magnitude), each.gain.bound) for each in found]
        return [*ratios, _Ratio(*map(fmean, zip(*ratios, strict=True)))] if ratios else []

    for claim in sorted(readings.claims, key=lambda claim: not claim.unit):
        ratios = values(claim.mode or Mode.DIFFERENTIAL, claim.node, claim)
        trials = supplied[claim.node, claim.frequency_hz]
        if claim.mode is None and ratios:
            common = values(Mode.COMMON_MODE, claim.node, claim)
            if not common or (trials and claim.trial not in trials):
                if ratios[-1].least < ratios[-1].most:
                    readings.doubts.append(
                        f"{claim.where}: left out {claim.text}, because the differential gain "
                        "beside it is only a bound. Measure that again."
                    )
                    continue
                reading = _common_mode_from(claim, ratios[-1].value)
                readings.gains.append(reading)
                known[reading[:3]].append(reading)
                trials.add(claim.trial)
                continue
            ratios = [dm.over(cm) for dm, cm in product(ratios, common)]
        elif ratios and (feeder := feeders.get(claim.node)):
            # It may be the stage's own gain.
            before = values(claim.mode, feeder, claim)
            ratios += [after.over(fed) for after, fed in product(ratios, before)]
        if ratios and claim.dispute:
            loosely = claim._replace(step=max(claim.step, _DISPUTED_SHARE * abs(claim.value), 1e-9))
            disputes[claim.dispute].append(not any(_agrees(loosely, ratio) for ratio in ratios))
        if not ratios:
            readings.warnings.append(
                f"{claim.where}: left out {claim.text}, which has no reading to go with it."
            )
        elif not any(_agrees(claim, ratio) for ratio in ratios):
            value, least, most = ratios[0]
            right = 20 * math.log10(value) if claim.unit == "dB" else value
            sign = "<" if least < value else ">" if most > value else ""
            places = min(
                max(-round(math.log10(claim.step)), 2 - int(math.log10(abs(right) or 1)), 0), 6
            )
            readings.warnings.append(
                f"{claim.where}: {claim.text} at {claim.frequency_hz:g} Hz disagrees with the "
                f"readings, which give {sign}{right:.{places}f}. That was used instead."
            )
    for question, far_off in disputes.items():
        if fmean(far_off) >= 0.5:
            raise Question(question)


def _agrees(claim: Claim, ratio: _Ratio) -> bool:
    """To the digits that it was written with."""
    step = claim.step
    while claim.value % (10 * step) == 0 and 100 * step <= abs(claim.value) and step >= 1:
        step *= 10  # 16000 may have been rounded
    slack = max(0.501 * step, claim.margin, 5e-5 * abs(claim.value), 1e-5 * (claim.unit == "dB"))

    def gap(claimed: float, least: float, most: float) -> float:
        too_low = 0 if claim.bound == "lower" else least - claimed
        too_high = 0 if claim.bound == "upper" else claimed - most
        return max(too_low, too_high)

    as_ratio = gap(abs(claim.value), ratio.least, ratio.most)
    as_db = gap(claim.value, 20 * math.log10(ratio.least), 20 * math.log10(ratio.most))
    return {"V/V": as_ratio, "dB": as_db}.get(claim.unit, min(as_ratio, as_db)) <= slack


def _common_mode_from(claim: Claim, differential: float) -> Reading:
    if claim.unit != "dB" and claim.value <= (0 if claim.unit else _MOST_PLAUSIBLE_DB):
        raise InputError(
            f"{claim.where}: {claim.text} could be a ratio or in dB. "
            "Add --unit cmrr=dB or --unit cmrr=V/V."
        )
    ratio = magnitude_of(Number(claim.value, claim.unit, claim.step, margin=claim.margin))
    # The less the rejection, the more the common-mode gain.
    gain = Gain(differential / ratio, is_bound=bool(claim.bound), is_floor=claim.bound == "upper")
    return Reading(Mode.COMMON_MODE, claim.node, claim.frequency_hz, gain, claim.trial)

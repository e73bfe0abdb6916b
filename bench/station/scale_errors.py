"""A failed board whose gains are the design's times ten, or a tenth of them, or merely clipped."""

import math
from collections.abc import Iterator, Mapping

from bench.circuit.design import Design
from bench.config.station import Station
from bench.model.board import Board
from bench.model.mode import Mode
from bench.model.record import Suspect
from bench.model.response import Response
from bench.model.uncertain import nominal

_ALIKE = 0.08  # tolerances and an uncalibrated scope together, as a logarithm
_FACTORS = {10: "ten times", 0.1: "a tenth of", 100: "a hundred times", 0.01: "a hundredth of"}


def bench_suspects(response: Response, design: Design, station: Station) -> Iterator[Suspect]:
    """What on the bench would look just like this board. It is named ahead of any part."""
    stated, board, channels = response.stated(), design.board, station.scope.channels

    def share(of: Response, node: str) -> float | None:
        gain = of.at(Mode.DIFFERENTIAL, node, board.reference_hz)
        designed = abs(design.differential(node, [board.reference_hz])[0])
        return (
            nominal(gain.magnitude) / designed if gain and not gain.is_bound and designed else None
        )

    shares = {node: found for node in board.nodes if (found := share(stated, node))}
    for factor, words in _FACTORS.items():
        off = [node for node in shares if abs(math.log(shares[node] / factor)) < _ALIKE]
        right = [node for node in shares if abs(math.log(shares[node])) < 3 * _ALIKE]
        first = {node for node in shares if not board.feeders[node]}
        is_bad_too = bool(first) and first <= {*off} and not right  # in a later stage
        if off and (len(off) == len(shares) or is_bad_too):
            what = "Every gain" if len(off) == len(shares) else f"The gain of {', '.join(off)}"
            divider = station.fixture.divider
            probes = {channels[node] for node in board.nodes if node in channels}
            yield Suspect(
                parts=("divider", *(f"probe {n}" for n in probes if len(probes) == 1)),
                explanation=f"{what} is {words} the design's, as if the divider were "
                f"{divider / factor:g}:1 and not {divider:g}:1. Check fixture.divider in the "
                "station file, and the probes' 1x/10x switches against scope.probes."
                + " Check converter.volts_per_count too."
                * bool(station.streamed(off)),
            )
        elif off and off == station.streamed(shares):
            yield Suspect(
                parts=("converter",),
                explanation=f"Only the converter shows {words} the design's gain. Check "
                "converter.volts_per_count in the station file.",
            )
        elif (
            {*off} <= {*channels}
            and len({channels[node] for node in off}) == 1
            and len(off) + len(right) == len(shares)
        ):
            yield Suspect(
                parts=(f"probe {channels[off[0]]}",),
                explanation=f"Only probe {channels[off[0]]} shows {words} the design's gain. Check "
                "its 1x/10x switch against scope.probes in the station file.",
            )
        elif behind := _off_behind_a_bad_stage(board, shares, factor, channels):
            yield Suspect(
                parts=(f"probe {channels[behind]}",),
                explanation=f"Beside a bad stage before it, {behind} shows {words} its own gain. "
                f"Check the 1x/10x switch of probe {channels[behind]} against scope.probes in the "
                "station file.",
            )
    for node in response.clipped(Mode.DIFFERENTIAL)[:1]:
        is_fed_rightly = all(abs(math.log(each)) < 3 * _ALIKE for each in shares.values())
        if is_fed_rightly and 0.3 < (share(response, node) or 0) < 1 + _ALIKE:
            yield Suspect(
                parts=("supply", "level"),
                explanation=f"{node} clips, though its gain is not too high. Check the board's "
                "supply and offset, or lower levels.differential.",
            )


def _off_behind_a_bad_stage(
    board: Board, shares: Mapping[str, float], factor: float, channels: Mapping[str, int]
) -> str | None:
    """An output that is off by the factor against its feeder, which is itself off the design."""
    for node in board.outputs:
        feeder = board.feeders[node]
        if feeder and shares.keys() >= {node, feeder} and node in channels:
            is_off = abs(math.log(shares[node] / shares[feeder] / factor)) < _ALIKE
            is_bad = abs(math.log(shares[feeder])) > _ALIKE
            if is_off and is_bad and channels[node] != channels.get(feeder):
                return node
    return None

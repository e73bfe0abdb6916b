"""Tells a limit that is meant for another test from one whose name is a slip."""

import difflib
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache

from bench.engine.declaration import CLOCK, CONVERTER_GAIN, SUPPLY_CURRENT, Declaration
from bench.engine.procedures import Procedure, built_in_names, find_procedure
from bench.model.board import Board
from bench.model.errors import InputError, suggest
from bench.model.key import Key
from bench.model.limit import Limit

_ALIKE = 0.86
_UNIT_ENDING = re.compile(r"_(v_s|db|hz|percent|vpp|vrms|v|s|a|ohm|bpm)$")


def refuse_impossible_limits(board: Board, declared: Sequence[Declaration] = ()) -> None:
    own = {declaration.name: declaration for declaration in declared}
    for where, limit in _stated(board):
        declaration = own.get(limit.kind) or built_in_kinds().get(limit.kind)
        if declaration and declaration.at == "stages" and not _names_a_stage(limit, board):
            advice = suggest(limit.check, [f"{limit.kind}.{node}" for node in board.nodes])
            raise InputError(f"{where}: {limit.check} names no stage. {advice}")
        if declaration and declaration.is_magnitude and (limit.bounds[0] or 0) < 0:
            raise InputError(
                f"{where}: {limit.kind} is never negative, so a low of {limit.bounds[0]:g} would "
                "pass any board. Give a deviation its unit, as in '-3 dB' or '-10 %'."
            )
        _refuse_unweighted_gain(where, limit, board)


def _refuse_unweighted_gain(where: str, limit: Limit, board: Board) -> None:
    """It would fail a good lead, and pass one whose gain is wrong by its weight."""
    low, high = limit.bounds
    for stage in board.stages if limit.kind == "stage_gain" and low and high else ():
        if stage.weights and limit.names(Key(limit.kind, stage.node), board.outputs):
            expected = board.stage_gain(stage.node)
            by_gain, by_weight = ((low or 0) <= g <= (high or 0) for g in (stage.gain, expected))
            if by_gain and not by_weight:
                raise InputError(
                    f"{where}: stage_gain.{stage.node} is the gain from the lead's strongest "
                    f"electrode: its gain times that weight, so {expected:g}. Centre the limit on "
                    "that, or scale the weights so that the largest is 1."
                )


def refuse_slips(board: Board, own_kinds: Collection[str]) -> None:
    """A limit on a mistyped name would never apply."""
    for where, limit in _stated(board):
        if advice := slip(limit, own_kinds):
            raise InputError(f"{where}: {advice}")


def slip(limit: Limit, own_kinds: Collection[str]) -> str | None:
    """What to tell the user, if the limit's name is nearly that of a measurement."""
    if limit.custom or limit.source or any(map(limit.is_on, own_kinds)):
        return None
    typed, built_in = limit.kind.lower().strip(), built_in_kinds()
    if any(map(limit.is_on, built_in)):
        return None
    meant = [k for k in (*own_kinds, *built_in) if typed in (k.lower(), _UNIT_ENDING.sub("", k))]
    meant += difflib.get_close_matches(typed, built_in, n=1, cutoff=_ALIKE)
    if not meant:
        return None
    return (
        f"nothing measures {limit.kind}. Did you mean {meant[0]}? If a script of yours measures "
        f"{limit.kind}, add `custom = true` to this limit."
    )


def why_not_applied(limit: Limit, own_kinds: Iterable[str], skipped: Sequence[Procedure]) -> str:
    def measuring(tests: Iterable[Procedure]) -> list[str]:
        return [test.name for test in tests if any(limit.is_on(d.name) for d in test.measures)]

    if names := measuring(skipped):
        return f"{names[0]} was skipped"
    if limit.is_on(SUPPLY_CURRENT.name):
        return "it needs a station with a supply that measures current"
    if limit.is_on(CLOCK.name) or limit.is_on(CONVERTER_GAIN.name):
        return "it needs a station with a [converter], and for its gain a scope on the same node"
    if names := measuring(map(find_procedure, built_in_names())):
        return f"{names[0]} measures it"
    close = difflib.get_close_matches(limit.kind.lower(), [*own_kinds, *built_in_kinds()], 1, 0.7)
    hint = f" (is {close[0]} meant?)" if close and not limit.custom else ""
    return f"no built-in procedure measures it{hint}"


def _stated(board: Board) -> Iterator[tuple[str, Limit]]:
    for number, limit in enumerate(board.limits, start=1):
        if not (limit.custom or limit.source):
            yield f"The file of board {board.name}, limits[{number}].check", limit


def _names_a_stage(limit: Limit, board: Board) -> bool:
    if Key.of(limit.check, board.nodes).node:
        return True
    return any(limit.names(Key(limit.kind, node), board.outputs) for node in board.nodes)


@cache
def built_in_kinds() -> dict[str, Declaration]:
    tests = map(find_procedure, built_in_names())
    declared = [
        SUPPLY_CURRENT,
        CLOCK,
        CONVERTER_GAIN,
        *(each for test in tests for each in test.measures),
    ]
    return {declaration.name: declaration for declaration in declared}

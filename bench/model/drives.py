"""Chooses the fewest fixture modes that give each lead its signal."""

from collections.abc import Callable, Iterable, Sequence

from bench.model.board import Board
from bench.model.key import Key
from bench.model.mode import Mode

Offers = Callable[[Mode], bool]
Wanted = tuple[str, int]  # a node, and the only one of its electrodes that may be driven


def fewest_drives(
    board: Board,
    nodes: Sequence[str],
    offers: Offers = lambda _: True,
    listed: Iterable[Mode] = (),
) -> dict[Mode, list[str]]:
    """The nodes, under the mode that drives each. One that no mode on offer drives is left out.

    `listed` are the modes that a fixture is wired for, among which may be groups of its own.
    """
    wanted = [(node, board.drive(node).electrode_number) for node in nodes]
    found = _cover(board, wanted, [m for m in (*listed, *_choices(board, wanted)) if offers(m)])
    return {mode: [node for node, _ in found[mode]] for mode in found}


def weighing_drives(board: Board, offers: Offers, in_use: Iterable[Mode]) -> dict[Mode, list[str]]:
    """The modes that show the further electrodes of each lead that has more than two.

    The gain and the CMRR fix two weights. A fault in Wilson's terminal changes neither.
    """
    wanted = [
        (node, board.inputs.index(name) + 1)
        for node in board.outputs
        for name in board.further_electrodes(node)
    ]
    found = _cover(board, wanted, [m for m in (*in_use, *_choices(board, wanted)) if offers(m)])
    return {mode: [node for node, _ in found[mode]] for mode in found}


def unchecked_electrodes(board: Board) -> list[str]:
    """A lead of two electrodes is driven by one, and relies on a limit on CMRR for the other."""
    unchecked = set()
    for node in board.leads if board.limits else ():
        keys = [Key(kind, node) for kind in ("cmrr_db", "a_cm")]
        is_limited = any(n.names(key, board.outputs) for n in board.limits for key in keys)
        if not (is_limited or board.further_electrodes(node)):
            driven = board.inputs[board.drive(node).electrode_number - 1]
            unchecked |= {name for name, weight in board.weights(node).items() if weight} - {driven}
    return [name for name in board.inputs if name in unchecked]


def _choices(board: Board, wanted: Sequence[Wanted]) -> list[Mode]:
    """Each electrode alone, and groups in which no electrode disturbs another's lead."""
    groups: list[list[Wanted]] = []
    for each in wanted:
        fitting = (group for group in groups if _are_apart(board, [*group, each]))
        if (group := next(fitting, None)) is None:
            groups.append(group := [])
        group.append(each)
    alone = [Mode.electrode(number) for number in sorted({number for _, number in wanted})]
    return alone + [Mode.electrode(*(number for _, number in group)) for group in groups]


def _are_apart(board: Board, wanted: Sequence[Wanted]) -> bool:
    mode = Mode.electrode(*(number for _, number in wanted))
    return all(board.driven_electrodes(node, mode) == [number] for node, number in wanted)


def _cover(
    board: Board, wanted: Sequence[Wanted], modes: Sequence[Mode]
) -> dict[Mode, list[Wanted]]:
    """Greedily: the mode that serves the most goes first. The result is in electrode order."""
    serves = {
        mode: [each for each in wanted if board.driven_electrodes(each[0], mode) == [each[1]]]
        for mode in modes
        if mode.is_lead_drive and mode.electrode_number <= len(board.inputs)
    }
    chosen = {}
    while serves := {mode: served for mode, served in serves.items() if served}:
        best = max(serves, key=lambda mode: len(serves[mode]))
        chosen[best] = taken = serves[best]
        serves = {mode: [each for each in own if each not in taken] for mode, own in serves.items()}
    return {mode: chosen[mode] for mode in sorted(chosen, key=lambda m: m.electrode_numbers)}

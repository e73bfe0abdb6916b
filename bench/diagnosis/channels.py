"""Which parts each lead depends on, so that a large board is diagnosed by a few of its leads."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from bench.circuit.elements import Amplifier, Circuit, Part, designator
from bench.model.board import GROUND, Board
from bench.model.record import Check, Verdict

_MOST_LEADS = 4


@dataclass(frozen=True)
class Focus:
    """What is looked at. On a board of one lead, that is everything."""

    stages: list[str]
    circuit: Circuit  # all that those stages depend on
    suspected: Circuit  # of that, what belongs to a lead that failed
    failed: list[str]  # every lead that failed, looked at or not
    leads_of: dict[str, list[str]]  # by designator


def focus_on(board: Board, circuit: Circuit, checks: Sequence[Check]) -> Focus:
    if not board.leads:
        return Focus(board.nodes, circuit, circuit, [], {})
    wiring, stages, feeding = _Wiring(board, circuit), board.nodes, set(board.feeders.values())
    paths = {end: [s.node for s in board.path(end)] for end in stages if end not in feeding}
    feeders = {end: wiring.feeding(path) for end, path in paths.items()}
    owned = {end: wiring.without_others(feeders[end], board.weights(end)) for end in paths}
    bad = {check.key(stages).node for check in checks if check.verdict is Verdict.FAIL}
    failed = [end for end, path in paths.items() if not bad.isdisjoint(path)]
    chosen = _most_telling(owned, failed or list(paths))
    leads_of: dict[str, list[str]] = defaultdict(list)
    for lead in board.leads:
        for name in owned[lead]:
            leads_of[designator(name)].append(lead)
    return Focus(
        [node for node in stages if any(node in paths[end] for end in chosen)],
        wiring.circuit_of(set().union(*(feeders[end] for end in chosen))),
        wiring.circuit_of(set().union(*(owned[e] for e in chosen if e in failed or not failed))),
        [end for end in failed if end in board.leads],
        dict(leads_of),
    )


def _most_telling(owned: dict[str, set[str]], failed: list[str]) -> list[str]:
    """A lead that failed, and the others that speak against the most of its parts.

    A lead does that by passing with a part, or by failing without it.
    """
    chosen = [min(failed, key=lambda end: len(owned[end]))]
    left = set(owned[chosen[0]])
    against = {end: left - own if end in failed else left & own for end, own in owned.items()}
    while len(chosen) < _MOST_LEADS:
        best = max(against, key=lambda end: (len(against[end] & left), end in failed))
        if not against[best] & left:
            break
        chosen.append(best)
        left -= against[best]
    return chosen


class _Wiring:
    """Parts are known by the names that can be unsoldered, so a chip is taken whole."""

    def __init__(self, board: Board, circuit: Circuit) -> None:
        self._circuit, self._common = circuit, board.common.lower()
        self._inputs = {name.lower() for name in board.inputs}
        self._pins: dict[str, set[str]] = defaultdict(set)
        self._drivers: dict[str, set[str]] = defaultdict(set)
        self._joined: dict[str, set[str]] = defaultdict(set)
        sensed = {(_owner(part), node) for part in circuit.parts for node in _sensed(part)}
        for part in circuit.parts:
            name = _owner(part)
            self._pins[name].update(part.nodes)
            if isinstance(part, Amplifier):
                self._drivers[part.nodes[2]].add(name)
            elif part.kind in "VE" and GROUND in part.nodes[:2]:
                self._drivers[max(part.nodes[:2], key=GROUND.__ne__)].add(name)
            else:
                for node in part.nodes[:2]:
                    # A chip's input impedance is too high to join it to its neighbours.
                    if part.kind not in "RC" or (name, node) not in sensed:
                        self._joined[node].add(name)

    def feeding(self, stages: Iterable[str]) -> set[str]:
        """Back from the stages to the inputs. What only loads a driven node cannot move it."""
        left, names = [self._common, *(node.lower() for node in stages)], set[str]()
        nodes = {GROUND}
        while left:
            if (node := left.pop()) in nodes:
                continue
            nodes.add(node)
            if node not in self._inputs:
                found = (self._drivers[node] or self._joined[node]) - names
                names |= found
                left += [pin for name in found for pin in self._pins[name]]
        loads = (name for node in nodes - {GROUND} for name in self._joined[node])
        return names | {name for name in loads if self._pins[name] <= nodes}

    def without_others(self, names: set[str], weights: Mapping[str, float]) -> set[str]:
        """A reference joins the input filters of all its leads, yet each has only its own."""
        own = {name.lower() for name, weight in weights.items() if weight}
        theirs = self._beside(self._inputs - own, names) - self._beside(own, names)
        theirs = {node for node in theirs if not self._drivers[node]} - {GROUND, self._common}
        return names - {name for node in theirs for name in self._joined[node]}

    def _beside(self, inputs: set[str], among: set[str]) -> set[str]:
        parts = (name for node in inputs for name in self._joined[node] & among)
        return inputs.union(*(self._pins[name] for name in parts if len(self._pins[name]) == 2))

    def circuit_of(self, names: set[str]) -> Circuit:
        return Circuit(tuple(part for part in self._circuit.parts if _owner(part) in names))


def _sensed(part: Part) -> tuple[str, ...]:
    return part.nodes[:2] if isinstance(part, Amplifier) else part.nodes[2:]


def _owner(part: Part) -> str:
    return part.name.partition(".")[0]

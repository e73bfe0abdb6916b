"""Which nodes a signal passes, in what order, and where it could be said to end."""

import re
from collections.abc import Collection, Sequence

from bench.circuit.elements import Amplifier, Circuit, Element
from bench.circuit.ports import DIFFERENTIAL, Ports
from bench.circuit.reach import SURVEY_HZ, Reach, driven_nodes, output_of, stiffened
from bench.model.arrays import Complexes
from bench.model.board import GROUND

FAINT = 1e-3  # a gain below this is no signal
_THE_OUTPUT = r"v?_?o(ut(put)?)?"
_AN_OUTPUT = r"(?![a-z]+\d+[a-h]?_\w*out$).*out.*|v?o"  # U1_OUT is only named after a pin
_LEG_DRIVE = r"(.*_)?(d?rld?|drl|leg|shield|guard)(_.*)?"
_LEAST_INFLUENCE = 0.02


def is_called_output(node: str) -> bool:
    return bool(re.fullmatch(_AN_OUTPUT, node))


class Flow:
    """`reach` is that of the `stiffened` circuit."""

    def __init__(self, circuit: Circuit, inputs: Sequence[str], common: str) -> None:
        self.circuit, self.inputs, self.common = circuit, inputs, common
        stiff = stiffened(circuit)
        self.reach = Reach(stiff, inputs, common)
        self.driven = driven_nodes(circuit)
        self._nodes = circuit.nodes
        self._ports = Ports(stiff, inputs, common, self._nodes, SURVEY_HZ, balanced=True)
        self._drivers = [part for part in circuit.parts if output_of(part)]
        self._outputs = [output_of(part) or "" for part in self._drivers]

    def has_signal(self, node: str) -> bool:
        return self.reach.peak(node) > FAINT

    def upstream(self, node: str) -> list[str]:
        """The amplifiers' outputs without which a node has no signal."""
        gains = self.reach.gains(node)
        at = int(abs(gains).argmax())
        is_needed = abs(gains[at] - self._shares(node)[at]) < 0.1 * abs(gains[at])
        return self._probeable_outputs(is_needed.tolist(), node)

    def bearing_on(self, node: str) -> list[Amplifier]:
        """The amplifiers whose clipping would show at a node."""
        rows = self._ports.transfer[:, self._nodes.index(node), self._ports.driver_columns]
        drivers = zip(self._drivers, abs(rows).max(axis=0), strict=True)
        return [each for each, share in drivers if isinstance(each, Amplifier) and share > 1e-4]

    def ends(self, terminals: Collection[str], barred: Collection[str] = ()) -> list[str]:
        """The nodes that could be the output. The likeliest is first, and any other is a rival."""
        live = [n for n in self._nodes if self._is_probeable(n) and self.has_signal(n)]
        live = [node for node in live if node not in barred]
        nodes = self._amplified(live)
        marked = [node for node in nodes if node in terminals or is_called_output(node)]
        tails = {
            stage: self._tail(stage, nodes, marked, terminals)
            for stage in self._last_stages(nodes) or [""]
        }
        ends = [tail[0] for tail in tails.values() if tail]
        # A connector or a label outranks what merely comes last.
        ranked = [node for node in live if re.fullmatch(_THE_OUTPUT, node)]
        ranked += [end for end in ends if end in marked]
        if len(ends) == 1:
            ranked += self._earlier_output(ends[0], [n for n in marked if n in terminals])
        if not (ranked := ranked + ends + marked):
            return []
        output = ranked[0]
        # A rival has a signal of its own, or carries the output's further on.
        rivals = [node for tail in tails.values() for node in tail]
        rivals += [node for node in ranked if not self._leads_to(node, output)]
        if output in marked or is_called_output(output):
            helpers = {n for stage, tail in tails.items() if self._feeds_back(stage) for n in tail}
            rivals = [node for node in rivals if node not in helpers or node in terminals]
        rivals = [node for node in rivals if not re.fullmatch(_LEG_DRIVE, node)]
        return [*dict.fromkeys([output, *rivals])]

    def _is_like(self, node: str, other: str) -> bool:
        return abs(self.reach.peak(node) - self.reach.peak(other)) < 0.05 * self.reach.peak(other)

    def _shares(self, node: str) -> Complexes:
        """What a node would lose if one amplifier fell silent, by frequency and amplifier."""
        ports, transfer = self._ports, self._ports.transfer
        own = transfer[:, ports.driver_rows, ports.driver_columns].diagonal(axis1=1, axis2=2)
        heard = transfer[:, self._nodes.index(node), ports.driver_columns]
        shares: Complexes = heard * transfer[:, ports.driver_rows, DIFFERENTIAL] / (own + 1e-30)
        return shares

    def _contributors(self, node: str) -> list[str]:
        """Like `upstream`, but one of several paths that are summed counts too."""
        is_heard = abs(self._shares(node)).max(axis=0) > 0.1 * self.reach.peak(node)
        return self._probeable_outputs(is_heard.tolist(), node)

    def _probeable_outputs(self, are_chosen: Sequence[bool], but: str) -> list[str]:
        chosen = zip(self._outputs, are_chosen, strict=True)
        return [n for n, is_chosen in chosen if is_chosen and n != but and self._is_probeable(n)]

    def _leads_to(self, node: str, output: str) -> bool:
        if node in self.driven:
            return node in self._contributors(output)
        passed_on = self.reach.influence(node, output) * self.reach.peak(node)
        return passed_on > 0.5 * self.reach.peak(output)

    def _amplified(self, nodes: list[str]) -> list[str]:
        """Those behind an amplifier, if there is one, that carry a fair share of the signal."""
        stages = [node for node in nodes if node in self.driven]
        nodes = [node for node in nodes if not stages or node in stages or self._contributors(node)]
        most = max(map(self.reach.peak, stages or nodes), default=0)
        # A servo or a leg drive comes later than the output, but carries little of the signal.
        return [
            node
            for node in nodes
            if self.reach.peak(node) > most * (0.3 if self._feeds_back(node) else 0.005)
        ]

    def _last_stages(self, nodes: list[str]) -> list[str]:
        """The amplifiers' outputs that feed no later one, those of the longest chains first."""
        before = {node: self._contributors(node) for node in nodes if node in self.driven}
        needs = {node: self.upstream(node) for node in before}
        last = [
            node
            for node in before
            if not any(
                (node in needs[other] and other not in needs[node])
                or (node in before[other] and other not in before[node])
                for other in before
            )
        ]
        balanced = [node for node in last if self.reach.leakage(node) < 0.1]
        return sorted(balanced or last, key=lambda n: (-len(needs[n]), -self.reach.peak(n)))

    def _earlier_output(self, end: str, terminals: Sequence[str]) -> list[str]:
        """The last terminal ahead of the last amplifier, or the filter that it only bootstraps."""
        chain = self.upstream(end)
        if not (chain and self._feeds_back(end)):
            chain = []
        chain = [n for n in chain if self.reach.peak(end) <= 1.001 * self.reach.peak(n)]
        return sorted(terminals or chain, key=lambda node: -len(self.upstream(node)))[:1]

    def _tail(
        self, stage: str, nodes: Sequence[str], marked: Collection[str], terminals: Collection[str]
    ) -> list[str]:
        """Where the passive parts behind a stage, or else behind the input, could be said to end.

        Without a mark, a filter cannot be told from a load, so there are two answers.
        """
        passive = [
            node
            for node in nodes
            if node not in self.driven and (not stage or stage in self.upstream(node))
        ]
        hops = self._hops(stage or self.inputs[0], passive)
        joined = sorted((node for node in passive if node in hops), key=lambda node: -hops[node])
        outer = [node for node in joined if not self._feeds_an_amplifier(node)]
        chosen = [node for node in outer if node in marked]
        if stage not in marked:
            chosen = chosen or [node for node in joined if node in marked]
        if chosen:
            is_rival = stage in terminals and not self._is_like(stage, chosen[0])
            return chosen[:1] + [stage] * is_rival
        if stage in terminals:
            return [stage]
        if not stage:
            return outer
        branches = [node for node in outer[1:] if not self._leads_to(node, outer[0])]
        return ([stage, *outer[:1]] if stage in marked else [*outer[:1], stage]) + branches

    def _feeds_an_amplifier(self, node: str) -> bool:
        return any(self.reach.influence(node, each) > _LEAST_INFLUENCE for each in self.driven)

    def _hops(self, start: str, among: Collection[str]) -> dict[str, int]:
        hops = {start: 0}
        links = [p.nodes for p in self.circuit.parts if isinstance(p, Element) and p.kind in "RCL"]
        for count in range(1, len(among) + 1):
            reached = {n for link in links if hops.keys() & {*link} for n in link if n in among}
            hops = dict.fromkeys(reached, count) | hops
        return hops

    def _feeds_back(self, node: str) -> bool:
        if node not in self.driven:
            return False
        earlier = {a for other in self.upstream(node) for a in self.bearing_on(other)}
        return any(amplifier.nodes[2] == node for amplifier in earlier)

    def _is_probeable(self, node: str) -> bool:
        is_plain = re.fullmatch(r"[\w+\-/]+", node, re.ASCII)
        return bool(is_plain) and node not in (GROUND, *self.inputs)

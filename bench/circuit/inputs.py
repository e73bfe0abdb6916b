"""Finds a circuit's inputs, from its sources, its connectors and its nodes' names."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from bench.circuit.deck import Deck
from bench.circuit.elements import SHORT_OHM, Amplifier, Circuit, CircuitError, Element, Part
from bench.circuit.lines import is_stimulus
from bench.circuit.netlist import supply_levels_v
from bench.circuit.reach import Reach, driven_nodes, stiffened
from bench.circuit.schematics.kinds import ENTRANCES
from bench.circuit.schematics.remarks import PCB_TITLE
from bench.model.board import GROUND

_PLUS = r"\w*(?<!ga)in(put)?_?(\+|p|pos|plus)|\+\w*in|(.*_)?(la|lh|le)|e\+"
_MINUS = r"\w*(?<!ga)in(put)?_?(-|n|m|neg|minus)|-\w*in|(.*_)?(ra|rh|re)|e-"
_SINGLE = r"(.*_)?(v|sig|audio|line)?in(put)?[lr\d]?(_.*)?|vi"
_REFERENCE = r"(.*_)?v?(ref|com|cm|mid|half|bias)\d?"
_WAVEFORM = r"v\S*\s+\S+\s+\S+\s.*\b(sine?|ac|pulse|pwl|exp|sffm|wavefile)\b"
_MOST_CANDIDATES = 10
_FAINT = 1e-2
_SERIES_OHM = 500.0

Option = tuple[str, ...]


class Inputs(NamedTuple):
    nodes: Option  # IN+ first
    rivals: list[Option]  # what they could be instead
    doubt: str  # why, or nothing


def stimulus_names(netlist: str) -> set[str]:
    """The schematic's own test signals, and the behavioural sources that only mix those."""
    lines = Deck(netlist).top.elements
    signals = [
        line
        for line in lines
        if re.match(_WAVEFORM, line.text) or (line.text[0] in "be" and is_stimulus(line.text))
    ]
    fed = {node for line in signals for node in line.words[1:3]}
    for line in lines:
        sensed = re.findall(r"[^\s,]+", " ".join(re.findall(r"\bv\(([^()]*)\)", line.text)))
        if line.text[0] == "b" and sensed and fed.issuperset(sensed) and "i(" not in line.text:
            signals.append(line)
    return {line.words[0].upper() for line in signals}


def signal_sources(netlist: str, circuit: Circuit) -> list[Element]:
    names = stimulus_names(netlist)
    elements = [part for part in circuit.parts if isinstance(part, Element)]
    return [
        element
        for element in elements
        if (element.name in names and element.kind == "V") or element.sine
    ]


def find_inputs(
    netlist: str, circuit: Circuit, supplies: Collection[str], terminals: Mapping[str, str]
) -> Inputs:
    """`supplies` are the nodes on amplifiers' supply pins. `terminals` say what is on a node."""
    return _Search(netlist, circuit, supplies, terminals).inputs()


def _beside(parts: Sequence[Part], nodes: Collection[str], most_ohm: float) -> set[str]:
    """The nodes that a small resistor joins to one of these."""
    resistors = [p for p in parts if isinstance(p, Element) and p.kind == "R"]
    small = [{*each.nodes} for each in resistors if each.value <= most_ohm]
    return {node for ends in small if ends & {*nodes} for node in ends}


def _with_references_tied(circuit: Circuit) -> Circuit:
    """With its REF pin loose, or only on a header, an in-amp would seem to take no difference."""
    uses = Counter(node for part in circuit.parts for node in part.nodes)
    inner = {p.nodes[0] for p in circuit.parts if isinstance(p, Amplifier) and "." in p.nodes[0]}
    ends = [p.nodes for p in circuit.parts if isinstance(p, Element) and p.kind == "R"]
    return circuit.plus(
        Element(f"R.TIE.{pin}", "R", (pin, GROUND), 1.0)
        for inside, pin in ends
        if inside in inner and uses[pin] == 1
    )


class _Search:
    def __init__(
        self,
        netlist: str,
        circuit: Circuit,
        supplies: Collection[str],
        terminals: Mapping[str, str],
    ) -> None:
        self._circuit = _with_references_tied(stiffened(circuit))
        self._sources = signal_sources(netlist, circuit)
        others = [part for part in circuit.parts if part not in self._sources]
        held = supply_levels_v(others)
        fed = {node for source in self._sources for node in source.nodes} - held.keys()
        # Controlled sources often split one signal into a balanced pair.
        splitters = [
            part
            for part in others
            if isinstance(part, Element) and part.kind == "E" and "." not in part.name
            if fed & {*part.nodes[2:]}
        ]
        splitters *= len(splitters) == 2
        fed |= {splitter.nodes[0] for splitter in splitters}
        loads = [
            p
            for p in others
            if p not in splitters and not (isinstance(p, Element) and p.kind == "V")
        ]
        uses = Counter(node for part in loads for node in part.nodes)
        self._outputs = driven_nodes(Circuit(tuple(loads)))
        free = [n for n in uses if n not in (GROUND, *self._outputs, *supplies) and "." not in n]
        ends = [source.nodes[end] for end in (0, 1) for source in splitters + self._sources]
        # A source of 0 V in series, which measures a current, passes the signal on.
        links = [p for p in others if isinstance(p, Element) and p.kind == "V" and fed & {*p.nodes}]
        ends += [node for link in links for node in link.nodes]
        self._sourced = [n for n in dict.fromkeys(ends) if n in free and n not in held]
        self._steady = [] if netlist.startswith(PCB_TITLE) else [n for n in free if n in held]
        self._loose = [node for node in free if uses[node] == 1 and node not in held]
        # An output's series resistor does not make it an input, and a jumper may ground a pin.
        barred = _beside(loads, self._outputs, _SERIES_OHM) | _beside(loads, [GROUND], SHORT_OHM)
        self._terminals = {
            node: what
            for node, what in terminals.items()
            if node in free and node not in barred and node not in held
            if not re.fullmatch(r"(.*_)?v?out(put)?", node)
        }
        # An op-amp's inverting pin is often labelled IN-.
        summing = {p.nodes[1] for p in loads if isinstance(p, Amplifier) and "." not in p.name}
        self._free = [node for node in free if node not in summing or node in self._sourced]
        self._free.sort(key=lambda node: node not in self._terminals)

    def inputs(self) -> Inputs:
        if found := self._by_sources():
            return found
        entrances = [n for n, what in self._terminals.items() if what.startswith(ENTRANCES)]
        terminals = self._live(entrances) or self._live([*self._terminals])
        named = self._named_pairs()
        singles = [(n,) for n in self._live([n for n in self._free if re.fullmatch(_SINGLE, n)])]
        tiers: list[Sequence[Option]] = [
            [pair for pair in named if {*pair} <= {*terminals}],
            self._pairs(terminals),
            named,
            self._pairs([node for (node,) in singles]),
            [(node,) for node in terminals] if terminals[1:] and self._outputs else [],
            [single for single in singles if single[0] in terminals],
            [(node,) for node in terminals],
            singles,
            self._pairs(self._live(self._steady)),
        ]
        for options in filter(None, tiers):
            first, *rivals = sorted(
                options,
                key=lambda each: (
                    each not in singles,
                    bool(re.fullmatch(_REFERENCE, each[0])),  # it reaches every stage
                    -self._stages_reached(each),
                ),
            )
            first = self._with_leg(first)
            rivals += self._ahead_of(first, [*terminals, *self._live(self._loose)])
            return Inputs(first, rivals, "several nodes could be inputs" * bool(rivals))
        spare = self._live(self._loose + self._steady)
        if guesses := self._pairs(spare) or [(node,) for node in spare]:
            return Inputs(guesses[0], guesses[1:], "no source, connector or label marks the inputs")
        if self._sourced:  # they lead nowhere, which the caller can explain
            return Inputs((self._sourced[0],), [], "no signal gets from them to an amplifier")
        # The user cannot know what a wire without a label is called.
        nodes = ", ".join(self._live(self._free) or self._free[:_MOST_CANDIDATES])
        raise CircuitError(
            "its inputs cannot be found. Name them with --inputs, as in --inputs inp,inn"
            + f". Among its nodes are {nodes}" * bool(nodes)
        )

    def _by_sources(self) -> Inputs | None:
        live = self._live(self._sourced)
        if len(live) == 1:
            # A simulation often drives one input, and holds the other still.
            named = [pair for pair in self._named_pairs() if live[0] in pair]
            others = [n for n in self._steady + self._loose if n != live[0]][:_MOST_CANDIDATES]
            pairs = named or [
                (live[0], n) for n in others if self._is_pair((live[0], n), exactly=True)
            ]
            option = self._with_leg(pairs[0]) if pairs else (live[0],)
            if len(self._sourced) == 1 or pairs:
                return Inputs(option, [], "")
        pairs = [pair for pair in combinations(live, 2) if self._is_pair(pair)]
        named = self._named_pairs()
        pairs = [next((each for each in named if {*each} == {*pair}), pair) for pair in pairs]
        options = [*named, *pairs, *((node,) for node in live)]
        if pairs and {*self._sourced} <= {*self._with_leg(pairs[0])}:
            return Inputs(self._with_leg(pairs[0]), [], "")
        if not live:
            return None
        first, *rivals = dict.fromkeys(options[: len(named + pairs)] or options)
        doubt = "its sources look like a mock patient, which is no part of the board"
        return Inputs(
            self._with_leg(first),
            rivals,
            doubt if named + pairs else "it has several signal sources",
        )

    def _ahead_of(self, option: Option, ends: Sequence[str]) -> list[Option]:
        """A label such as IN+ may sit behind the board's first filter, and not at its edge."""
        reach = self._reach(option)
        if reach is None or all(node in ends for node in option):
            return []
        ahead = [n for n in dict.fromkeys(ends) if n not in option and reach.peak(n) > _FAINT]
        return self._pairs(ahead) or [(node,) for node in ahead]

    def _with_leg(self, option: Option) -> Option:
        return (*option, "ll") if option == ("la", "ra") and "ll" in self._free else option

    def _named_pairs(self) -> list[Option]:
        pluses, minuses = (
            [node for node in self._free if re.fullmatch(pattern, node)][:3]
            for pattern in (_PLUS, _MINUS)
        )
        pairs = [(plus, minus) for plus in pluses for minus in minuses]
        return [
            pair
            for pair in pairs
            if self._is_pair(pair) or (not pairs[1:] and self._live(pair)[1:])
        ]

    def _pairs(self, nodes: Sequence[str]) -> list[Option]:
        return [
            self._signed(pair)
            for pair in combinations(nodes, 2)
            if self._is_pair(pair, exactly=True)
        ]

    def _signed(self, pair: Option) -> Option:
        """IN+ is the one that the first balanced stage does not invert."""
        reach = Reach(self._circuit, pair)
        balanced = [n for n in self._outputs if reach.peak(n) > _FAINT and reach.leakage(n) < 0.1]
        stages = [node for node in balanced if reach.peak(node) > 0.9]  # a servo has less
        gains = reach.gains(min(stages or balanced, key=reach.peak))
        return pair if gains[abs(gains).argmax()].real > 0 else pair[::-1]

    def _is_pair(self, pair: Option, exactly: bool = False) -> bool:
        """Whether some amplifier takes their difference.

        An inverting stage and its reference nearly do, so `exactly` asks that less of a signal on
        both gets through than the whole of it.
        """
        reach = self._reach(pair)
        return reach is not None and any(
            reach.leakage(node) < (min(0.05, 0.3 / peak) if exactly else 0.25)
            for node in self._outputs
            if (peak := reach.peak(node)) > _FAINT
        )

    def _stages_reached(self, option: Option) -> int:
        reach = self._reach(option)
        return sum(reach.peak(node) > _FAINT for node in self._outputs) if reach else 0

    def _live(self, nodes: Sequence[str]) -> list[str]:
        """Those from which a signal gets to an amplifier's output, or anywhere if there is none."""
        live = []
        for node in nodes[: 3 * _MOST_CANDIDATES]:
            reach = self._reach((node,))
            if reach and any(
                reach.peak(n) > _FAINT for n in self._outputs or self._free if n != node
            ):
                live.append(node)
        return live[:_MOST_CANDIDATES]

    def _reach(self, inputs: Option) -> Reach | None:
        try:
            return Reach(self._circuit, inputs)
        except CircuitError:
            return None

"""Where a circuit stops being a linear amplifier: rectifiers, comparators and unknown parts."""

from collections.abc import Sequence

from bench.circuit.elements import Amplifier, designator
from bench.circuit.flow import Flow
from bench.circuit.reach import Reach
from bench.circuit.values import OPEN
from bench.diagnosis.draft.schematic import Schematic
from bench.diagnosis.wording import listed

_FEEDBACK_TRIED_HZ = (1e3, 3e4)
_LEAST_FEEDBACK = 1e-7
_LEAST_INFLUENCE = 0.02
_MOST_CURES = 8


class Obstacles:
    """Takes out each op-amp that has no negative feedback once the diodes are off."""

    def __init__(self, schematic: Schematic, inputs: Sequence[str]) -> None:
        self._schematic = schematic
        circuit = schematic.circuit(inputs)
        reach = Reach(circuit, inputs, frequencies_hz=_FEEDBACK_TRIED_HZ)
        op_amps = [
            part
            for part in circuit.parts
            if isinstance(part, Amplifier) and "." not in part.name and part.nodes[2] in reach.nodes
        ]
        feedback = {designator(part.name): reach.feedback(part).max() for part in op_amps}
        self.switching = {
            name: part.nodes
            for part, name in zip(op_amps, feedback, strict=True)
            if feedback[name] < _LEAST_FEEDBACK
        }
        self._positive = {name for name in feedback if feedback[name] < -_LEAST_FEEDBACK}
        schematic.values |= dict.fromkeys(self.switching, OPEN)

    def rectifiers(self, name: str) -> dict[str, tuple[str, ...]]:
        """The diodes on a switching amplifier's output."""
        diodes = self._schematic.diodes.items()
        return {diode: nodes for diode, nodes in diodes if self.switching[name][2] in nodes}

    def describe(self, name: str) -> str:
        if name not in self.switching:
            return f"{name} ({self._schematic.labels[name]}), which has no model"
        if diodes := self.rectifiers(name):
            return f"the rectifier of {name} and {', '.join(diodes)}"
        _, minus, out = self.switching[name]
        contacts = self._schematic.open_resistors().items()
        cures = [f"--set {each}=short" for each, nodes in contacts if {minus, out} & {*nodes}]
        cures = [f"--set {name}=swapped"] if name in self._positive else cures[:_MOST_CURES]
        advice = f" (if it should have, try {listed(cures, 'or')})" if cures else ""
        return f"{name}, which has no negative feedback{advice}"

    def touching(self) -> dict[str, tuple[str, ...]]:
        return self.switching | self._schematic.strangers

    def spoilt(self, flow: Flow) -> dict[str, str]:
        """The nodes whose signal depends on an obstacle, each with one such obstacle."""
        return {node: name for node in flow.reach.nodes for name in self.spoiling(flow, node)}

    def spoiling(self, flow: Flow, node: str) -> list[str]:
        """The obstacles that could move a node."""
        moved = dict(self._schematic.strangers)
        for name, nodes in self.switching.items():
            moved[name] = (nodes[2], *(n for ends in self.rectifiers(name).values() for n in ends))
        return [
            name
            for name, sources in moved.items()
            if any(
                source not in flow.driven and flow.reach.influence(source, node) > _LEAST_INFLUENCE
                for source in sources
            )
        ]

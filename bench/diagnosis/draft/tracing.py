"""Chooses the draft's inputs, common and output, and asks where the choice is open."""

from collections.abc import Sequence

from bench.circuit.elements import Circuit, CircuitError
from bench.circuit.flow import Flow
from bench.circuit.inputs import find_inputs, signal_sources
from bench.circuit.signal_path import SignalPath, find_common
from bench.diagnosis.draft.findings import Choices, Findings
from bench.diagnosis.draft.leftovers import bridges
from bench.diagnosis.draft.nonlinear import Obstacles
from bench.diagnosis.draft.schematic import Schematic
from bench.diagnosis.wording import listed
from bench.model.board import GROUND
from bench.model.errors import InputError, suggest

_MOST_RIVALS = 6
_EARLIER = "name an earlier node with --output"
# With no amplifier that has a model, an earlier node has no gain to test.
_DESCRIBE = f"{_EARLIER}, or describe the stages in the file of a plain `bench init`"


def trace(schematic: Schematic, choices: Choices, findings: Findings) -> SignalPath:
    drawn = schematic.circuit()
    inputs, doubt = [_node(name, "--inputs", drawn) for name in choices.inputs], ""
    if not inputs:
        inputs, doubt = _guess_inputs(schematic, drawn)
    for source in signal_sources(schematic.netlist, drawn):
        if source.sine and not {*source.nodes} & {*inputs}:
            schematic.values[source.name] = source.value
            findings.passed_over[source.name] = "test signal"
    obstacles = Obstacles(schematic, inputs)
    circuit = schematic.circuit(inputs)
    if unused := [node for node in inputs if node not in circuit.nodes]:
        raise CircuitError(_dead_end(unused, obstacles))
    common = (
        _node(choices.common, "--common", circuit)
        if choices.common not in (None, GROUND)
        else choices.common or find_common(circuit, inputs)
    )
    flow = Flow(circuit, inputs, common)
    output, *rivals = _ends(flow, schematic, obstacles, choices)
    if doubt:
        findings.questions.append(
            f"The inputs are a guess: {doubt}. Confirm or change them, as in "
            f"--inputs {','.join(inputs)} --output {output}."
        )
        findings.is_output_open = True
    if rivals:
        others = listed(rivals[:_MOST_RIVALS], "or")
        findings.ask_for_output(f"The output could also be {others}.", output)
    _explain_the_end(flow, output, schematic, obstacles, choices, findings)
    return SignalPath(flow, output)


def _guess_inputs(schematic: Schematic, drawn: Circuit) -> tuple[list[str], str]:
    """With why they are in doubt, if they are."""
    nodes, rivals, doubt = find_inputs(
        schematic.netlist, drawn, schematic.supplies, schematic.terminals
    )
    feeder = schematic.terminals.get(nodes[0], "")
    if "chip" in feeder and not doubt:
        doubt = f"they come from the {feeder}, which has no model, and would fight the bench"
    if rivals:
        others = listed([",".join(rival) for rival in rivals[:_MOST_RIVALS]], "or")
        doubt += f". It could also be fed at {others}"
    return list(nodes), doubt


def _ends(flow: Flow, schematic: Schematic, obstacles: Obstacles, choices: Choices) -> list[str]:
    """The output, and then its rivals."""
    if choices.output:
        ends = [_node(choices.output, "--output", flow.circuit)]
    else:
        spoilt = obstacles.spoilt(flow)
        switched = {node for node, name in spoilt.items() if name in obstacles.switching}
        on_diodes = {node for nodes in schematic.diodes.values() for node in nodes}
        clamped = {n for n in on_diodes if n not in flow.driven and not schematic.is_marked(n)}
        # What a rectifier or a comparator looks at is an output too.
        watched = {node for nodes in obstacles.switching.values() for node in nodes[:2]}
        marked = {*schematic.ports, *watched.intersection(flow.driven)}
        ends = flow.ends(marked, {*spoilt, *clamped}) or flow.ends(marked, switched)
        # A diode may be a rectifier, or only protect the output.
        ends += [node for node in flow.ends(marked, spoilt) if node in clamped and node not in ends]
    if not ends or not flow.has_signal(ends[0]):
        advice = f". {found}" if (found := bridges(flow, schematic)) else ""
        raise CircuitError(_dead_end(flow.inputs, obstacles, choices.output) + advice)
    return ends


def _explain_the_end(
    flow: Flow,
    output: str,
    schematic: Schematic,
    obstacles: Obstacles,
    choices: Choices,
    findings: Findings,
) -> None:
    """Each part that is not linear, or has no model, may spoil the output or lie beyond it."""
    spoilers, doubtful = obstacles.spoiling(flow, output), []
    for name, nodes in obstacles.touching().items():
        what = obstacles.describe(name)
        if name in spoilers or not nodes:
            findings.questions.append(
                f"The signal at {output} may depend on {what}. If it does not, add "
                f"--set {name}=open. If it does, {_EARLIER if flow.driven else _DESCRIBE}."
            )
        elif choices.output or not any(map(flow.has_signal, nodes)):
            findings.passed_over[name] = "not linear" if name in obstacles.switching else "no model"
        elif name in obstacles.switching and obstacles.rectifiers(name):
            findings.end_at(output, what)
        else:
            doubtful.append(what)
    listener = schematic.terminals.get(output, "")
    if listener.startswith("chip") and not choices.output and not findings.is_output_open:
        doubtful.append(f"the {listener}, which has no model")
    elif "chip" in listener:
        findings.remarks.append(f"{output} goes on to the {listener}, which is not tested.")
    if doubtful:
        parts = "; and ".join(doubtful[:4])
        findings.ask_for_output(f"The draft stops at {output}, before {parts}.", output)
    if (
        not choices.output
        and not findings.is_output_open
        and (diode := _rectifier(flow, schematic))
    ):
        findings.end_at(output, f"the rectifier {diode}")


def _rectifier(flow: Flow, schematic: Schematic) -> str | None:
    """A diode that has the signal on one side, and a further amplifier on the other."""
    for name, nodes in schematic.diodes.items():
        beyond = [node for node in nodes if not flow.has_signal(node) and node != flow.common]
        if len(beyond) == 1 and any(flow.reach.influence(beyond[0], n) > 0.1 for n in flow.driven):
            return name
    return None


def _dead_end(inputs: Sequence[str], obstacles: Obstacles, output: str | None = None) -> str:
    parts = [obstacles.describe(name) for name in obstacles.touching()][:5]
    return (
        f"no signal gets from {listed(inputs)} to {output or 'an output'}"
        + f". In its way may be {'; '.join(parts)}" * bool(parts)
        + ". Check the ground, or name other nodes with --inputs and --output"
    )


def _node(name: str, option: str, circuit: Circuit) -> str:
    nodes = [node for node in circuit.nodes if "." not in node]
    if (node := name.strip().lower().removeprefix("/")) not in nodes:
        raise InputError(f"{option}: the circuit has no node {name}. {suggest(node, nodes)}")
    return node

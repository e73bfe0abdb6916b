"""Accounts for what a draft leaves out, since each mistake in reading a schematic shows there.

A wrong end leaves an amplifier or an output without the signal. A lost wire, or a part without a
model, leaves a node that floats or that nothing drives.
"""

import re
from collections import Counter
from collections.abc import Iterable

from bench.circuit.elements import Amplifier, Element, designator
from bench.circuit.flow import FAINT, Flow
from bench.circuit.reach import Reach
from bench.circuit.signal_path import SignalPath
from bench.diagnosis.draft.findings import Choices, Findings
from bench.diagnosis.draft.schematic import Schematic
from bench.diagnosis.wording import listed
from bench.model.board import GROUND

_MOST_NAMED = 6
_FLOATING_OHM = 2e10  # the solver's own leakage is 1e12 Ω a node


def account(path: SignalPath, schematic: Schematic, choices: Choices, findings: Findings) -> None:
    floating = _floating_inputs(path, schematic)
    findings.questions += [*(_open_ends(path, schematic) | floating).values()][:_MOST_NAMED]
    _account_for_amplifiers(path, schematic, choices, findings)
    if len(path.flow.inputs) == 1 and any(each.name.endswith(".XOUT") for each in path.amplifiers):
        findings.remarks.append(
            "Only one input is driven, so CMRR is not measured. If the board has two, draw the "
            "other as an input too, and name both with --inputs."
        )


def bridges(flow: Flow, schematic: Schematic) -> str:
    """A sentence on the open contacts at which the signal stops, if there are any."""
    options = []
    for name, nodes in schematic.open_resistors().items():
        if name in schematic.headers and {*nodes} & {*flow.inputs}:
            continue  # the next channel's pin
        dead = [node for node in nodes if node not in flow.inputs and not flow.has_signal(node)]
        if len(dead) == 1 and dead[0] not in (*flow.driven, flow.common):
            onward = [node for node in flow.circuit.nodes if schematic.is_marked(node)]
            if any(flow.reach.influence(dead[0], node) > 0.1 for node in flow.driven or onward):
                options.append(f"--set {name}=short")
    if not options:
        return ""
    return f"It stops at an open contact: try {listed(options[:_MOST_NAMED], 'or')}"


def _account_for_amplifiers(
    path: SignalPath, schematic: Schematic, choices: Choices, findings: Findings
) -> None:
    flow, output, aside = path.flow, path.output, _amplifiers_aside(path, schematic)
    if aside:
        findings.remarks.append(
            f"Not tested, as they are not on the way to {output}: {_names(aside)}."
        )
    unknown = [why for why in findings.passed_over.values() if why.startswith(("chip", "no model"))]
    if unknown and not path.amplifiers and not choices.output:
        findings.ask_for_output("The draft has no amplifier, and some parts have no model.", output)
    if choices.output or (findings.is_output_open and not bridges(flow, schematic)):
        return
    silent = [part for part in aside if not flow.has_signal(part.nodes[2])]
    # With the inputs named and an output marked, the rest is another channel.
    missed = [_names(silent)] * bool(
        silent and not (choices.inputs and schematic.is_marked(output))
    )
    missed += [
        node
        for node in flow.circuit.nodes
        if re.fullmatch(r"(v_?|final_?)?out(put)?", node) and not flow.has_signal(node)
    ]
    if missed:
        findings.ask_for_output(
            f"No signal gets to {listed(missed, 'or')}, so the draft ends at {output}. "
            f"{bridges(flow, schematic) or 'Look for a missing wire'}.",
            output,
        )


def _amplifiers_aside(path: SignalPath, schematic: Schematic) -> list[Amplifier]:
    """Those that do not bear on the output, but for leg drives, spares and the common's buffer."""
    flow, uses, aside = path.flow, _uses(path.flow, schematic), []
    on_path = {_chip(each.name) for each in path.amplifiers}
    for part in flow.reach.equations.amplifiers:
        node = part.nodes[2]
        if _chip(part.name) in on_path or "." in node or node in (GROUND, flow.common):
            continue
        is_used = uses[node] > 1 or schematic.is_marked(node)
        if flow.has_signal(node) or (is_used and flow.reach.common_peak(node) < FAINT):
            aside.append(part)
    return aside


def _open_ends(path: SignalPath, schematic: Schematic) -> dict[str, str]:
    """By node: a pin or a loose end that is left open, though the gain depends on it."""
    flow, uses, questions = path.flow, _uses(path.flow, schematic), {}
    spare = {node for each in path.amplifiers for node in _gain_pins(each, flow)}
    ends = {
        node: f"Only {_chip(part.name)} is connected to {node}"
        for part in flow.circuit.parts
        for node in part.nodes
        if uses[node] == 1 and "." not in node and node not in spare
        if not schematic.is_opened_at(node)
    }
    ends |= {n: f"{n}, on {schematic.terminals[n]}, is left open" for n in schematic.ports}
    settled = {*flow.inputs, *flow.driven, flow.common, path.output, GROUND, *schematic.given}
    for node in sorted(ends.keys() & {*flow.circuit.nodes} - settled):
        tied = flow.circuit.plus([Element("R.TIE", "R", (node, GROUND), 1.0)])
        # What silences the output when it is grounded only listens to the signal.
        if path.is_moved_by(tied) and not (uses[node] > 1 and path.is_silenced_by(tied)):
            questions[node] = (
                f"{ends[node]}, and the gain depends on that. Look for a missing wire. If it is "
                f"tied to ground or a reference, add --set {node}=0V; if not, --set {node}=open."
            )
    return questions


def _floating_inputs(path: SignalPath, schematic: Schematic) -> dict[str, str]:
    """By node: an amplifier's input to which no resistor leads."""
    flow = path.flow
    at_rest = Reach(flow.circuit, flow.inputs, flow.common, [0.0])
    return {
        node: f"Nothing sets the DC level of {node}, an input of {_chip(part.name)}. Look for a "
        f"missing wire or resistor. If it is tied to ground or a reference, add --set {node}=0V; "
        f"if not, --set {node}=open."
        for part in path.amplifiers
        for node in part.nodes[:2]
        if "." not in node and node not in (GROUND, *schematic.given)
        if at_rest.impedance_ohm(node) > _FLOATING_OHM
    }


def _gain_pins(amplifier: Amplifier, flow: Flow) -> set[str]:
    """An in-amp's, which may be left open: its inverting inputs, and what is in series with one."""
    if not amplifier.name.endswith((".XPLUS", ".XMINUS")):
        return set()
    tap = amplifier.nodes[1]
    inner = [part.nodes for part in flow.circuit.parts if "." in tap and tap in part.nodes[:1]]
    return {tap}.union(*inner)


def _uses(flow: Flow, schematic: Schematic) -> Counter[str]:
    """How many parts each node is on."""
    pins = {(node, _chip(part.name)) for part in flow.circuit.parts for node in part.nodes}
    pins |= {(node, name) for name, nodes in schematic.diodes.items() for node in nodes}
    return Counter(node for node, _ in pins)


def _chip(name: str) -> str:
    return designator(name.partition(".")[0])


def _names(amplifiers: Iterable[Amplifier]) -> str:
    names = [*dict.fromkeys(_chip(part.name) for part in amplifiers)]
    more = len(names) - _MOST_NAMED
    return listed([*names[:_MOST_NAMED], f"{more} more"] if more > 1 else names)

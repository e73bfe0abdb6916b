"""Solves a draft, and looks for what no real amplifier would do."""

from collections import Counter
from itertools import product

from bench.circuit.ac import SmallSignal
from bench.circuit.elements import Amplifier, Element, designator
from bench.circuit.netlist import BIAS
from bench.circuit.reach import Reach
from bench.circuit.schematics.remarks import remarks_in
from bench.circuit.signal_path import HUM_PEAK_V, LEAST_ROOM_V, SignalPath, rooms_v
from bench.circuit.values import OPEN, SHORT
from bench.diagnosis.draft.findings import Findings
from bench.diagnosis.draft.schematic import Schematic
from bench.diagnosis.wording import listed, quantity
from bench.model.board import GROUND

_SANE_GAINS = (0.02, 1e5)
_CONDUCTING_V, _CONDUCTING_OHM = 0.5, 100.0
_MOST_HUM = 0.8  # of an amplifier's room


def check(path: SignalPath, schematic: Schematic, findings: Findings) -> None:
    findings.questions += _assumptions(path, schematic) + _absurdities(path, schematic)


def diodes_in_play(
    path: SignalPath, schematic: Schematic, findings: Findings
) -> list[tuple[str, ...]]:
    """Those that are off at rest, and would change the gain if the signal turned them on."""
    flow, in_play = path.flow, []
    rest = SmallSignal(flow.circuit, flow.inputs, flow.common)
    for name, nodes in schematic.diodes.items():
        findings.passed_over[name] = "diode, taken as off"
        conducting = flow.circuit.plus([Element("R.DIODE", "R", nodes, _CONDUCTING_OHM)])
        if not {*nodes} <= {GROUND, *flow.circuit.nodes}:
            continue
        is_on = rest.dc_level_v(nodes[0]) - rest.dc_level_v(nodes[1]) > _CONDUCTING_V
        if is_on and path.is_moved_by(conducting):
            findings.questions.append(
                f"{name} conducts at rest, and changes the gain. It is taken as off. "
                f"Choose --set {name}=open or --set {name}=short."
            )
        elif not is_on and ({*nodes} & {*flow.inputs} or path.is_moved_by(conducting)):
            in_play.append(nodes)
    return in_play


def _assumptions(path: SignalPath, schematic: Schematic) -> list[str]:
    """Supplies, and the jumpers and potentiometers that bear on the gain."""
    supplies, settings = [], []
    for name, value in remarks_in(schematic.netlist, "assumed").items():
        if name.lower() in schematic.given:
            continue
        if value.endswith("V"):
            supplies.append(f"--set {name}={value}")
        elif path.is_moved_by(
            schematic.circuit(path.flow.inputs, **{name: SHORT if value == OPEN else "30%"})
        ):
            settings.append(f"--set {name}={value}")
        schematic.values[name] = value
    settings += [f"--set {name}={OPEN}" for name in _headers_in_play(path, schematic)]
    questions = [
        ("The schematic does not give every supply's voltage", supplies),
        (
            "The gain depends on a potentiometer or a contact (open, short or ohms)",
            sorted(settings),
        ),
    ]
    return [
        f"{what}. Confirm or change what is assumed: {' '.join(options)}."
        for what, options in questions
        if options
    ]


def _headers_in_play(path: SignalPath, schematic: Schematic) -> set[str]:
    """The contacts on connectors where a jumper, or a part off the board, would change the gain."""
    flow = path.flow
    contacts = {
        name: {*nodes}
        for name, nodes in schematic.open_resistors().items()
        if name in schematic.headers and not {*nodes} & {*flow.inputs}
    }
    sensed = {node for each in path.amplifiers for node in each.nodes[:2]}
    sensed -= {*flow.driven, flow.common}
    trials = [[name] for name, ends in contacts.items() if path.output not in ends or ends & sensed]
    # A part may need a jumper at each of its ends.
    uses = Counter(node for part in flow.circuit.parts for node in part.nodes)
    for part in flow.circuit.parts:
        if all(uses[node] == 1 for node in part.nodes):
            beside = ([n for n, ends in contacts.items() if node in ends] for node in part.nodes)
            trials += map(list, product(*beside))
    return {
        name
        for trial in trials
        if path.is_moved_by(schematic.circuit(flow.inputs, **dict.fromkeys(trial, SHORT)))
        for name in trial
    }


def _rail_advice(path: SignalPath, schematic: Schematic, railed: list[Amplifier]) -> str:
    flow = path.flow
    at_rest = Reach(flow.circuit, flow.inputs, flow.common, [0.0])
    output, middle_v = railed[0].nodes[2], (railed[0].low_v + railed[0].high_v) / 2
    advice = "Name the board's reference with --common, or give a supply or a bias with --set"
    for node in sorted(schematic.ports - {*flow.inputs, *flow.driven, *schematic.given}):
        if not flow.has_signal(node) and at_rest.influence(node, output) > 0.1:
            return f"{advice} {node}=VOLTS."
    gains = [max(at_rest.common_peak(each.nodes[2]), 1) for each in railed]
    bias_v = float(f"{middle_v / max(gains):.2g}")
    if BIAS not in flow.circuit.nodes:
        biased = flow.circuit.plus([Element("V.BIAS", "V", (BIAS, GROUND), bias_v)])
        rooms = rooms_v(biased, flow.inputs, BIAS)
        if all(rooms[each] > LEAST_ROOM_V for each in railed):
            return (
                "Name the board's reference with --common. If it has none, the bench needs a bias "
                f"supply under its inputs: --set {BIAS}={bias_v:g}V --common {BIAS}."
            )
    return f"{advice} NODE=VOLTS. Without one it swings only one way, and cannot be tested."


def _stage_below_hum(path: SignalPath) -> str:
    flow = path.flow
    stages = sorted(flow.upstream(path.output), key=lambda node: -len(flow.upstream(node)))
    quiet = (node for node in stages if SignalPath(flow, node).hum_share() <= _MOST_HUM)
    return next(quiet, "NODE")


def _absurdities(path: SignalPath, schematic: Schematic) -> list[str]:
    flow, gain, questions = path.flow, path.band.gain, []
    if not _SANE_GAINS[0] < gain < _SANE_GAINS[1]:
        questions.append(
            f"A gain of {gain:.3g} is hardly what was meant. Check the values and the chips' pins, "
            "or name other nodes with --inputs and --output."
        )
    if path.band.is_cut_short:
        questions.append(
            f"The gain still climbs beyond {quantity(path.band.reference_hz, 'Hz')}, where a "
            "draft's frequencies end. Check the values, or set frequencies_hz in the file."
        )
    rooms = rooms_v(flow.circuit, flow.inputs, flow.common)
    railed = [a for a in path.amplifiers if rooms[a] < LEAST_ROOM_V and flow.has_signal(a.nodes[2])]
    if railed:
        names = [*dict.fromkeys(designator(a.name.partition(".")[0]) for a in railed)]
        questions.append(
            f"With the inputs at the level of node {flow.common}, {listed(names)} would rest on a "
            f"rail and clip. {_rail_advice(path, schematic, railed)}"
        )
    elif path.hum_share() > _MOST_HUM:
        questions.append(
            f"At this gain, the {quantity(HUM_PEAK_V, 'V')} of hum that a bench picks up makes a "
            "stage clip, and a good board would fail. Test an earlier stage with "
            f"--output {_stage_below_hum(path)}."
        )
    drivers: dict[str, str] = {}
    for amplifier in path.amplifiers:
        name = designator(amplifier.name.partition(".")[0])
        if (other := drivers.setdefault(amplifier.nodes[2], name)) != name:
            questions.append(
                f"{other} and {name} both drive {amplifier.nodes[2]}. If only one is fitted, take "
                f"the other out, as in --set {name}=open."
            )
    constants_s = path.time_constants_s
    if (constants_s.real < -1e-6 * abs(constants_s))[abs(constants_s) < 1e3].any():
        questions.append(
            "As drawn, the circuit is unstable: it would oscillate or latch. Check each op-amp's "
            "inputs, or take a part out with --set PART=open."
        )
    return questions

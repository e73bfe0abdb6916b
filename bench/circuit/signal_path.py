"""A signal's way to one output: its common, its stages, and the levels that suit it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bench.circuit.ac import SmallSignal, driven_circuit
from bench.circuit.band import Band
from bench.circuit.elements import Amplifier, Circuit, CircuitError, Element
from bench.circuit.equations import operating_point
from bench.circuit.flow import FAINT, Flow
from bench.circuit.netlist import supply_levels_v
from bench.circuit.ports import COMMON, Ports
from bench.circuit.reach import Reach, driven_nodes
from bench.circuit.transient import Modes
from bench.model.arrays import Floats
from bench.model.board import GROUND

HUM_PEAK_V = 1.2e-4  # between the inputs, on a tidy bench
LEAST_ROOM_V = 0.05
_MOST_STAGES = 3  # what a four-channel scope can watch beside the stimulus
_MOST_VPP = (0.01, 5.0)  # by mode: 10 V through the usual divider, and the usual common mode
_SCATTER = 0.02  # of every part, when judging how far a node may swing
_LEAST_VPP, _LEAST_SHARE_OF_DC = 3e-3, 1.5e-2
_DIODE_OFF_V = 0.3
_LEAST_COMMON_VPP = 0.2
_ISOLATING_OHM = 500.0  # between a buffer and the capacitor on its reference


def find_common(circuit: Circuit, inputs: Sequence[str]) -> str:
    """Ground, unless that would drive an amplifier into a rail, as on a single supply."""
    reach, buffered = Reach(circuit, inputs), driven_nodes(circuit)
    named = [node for node in circuit.nodes if re.search("ref|mid|half|bias|gnd|cm|vg", node)]
    others = [*sorted(named, key=lambda node: node not in buffered)]
    others += [*supply_levels_v(circuit.parts), *buffered]
    held = _held_nodes(circuit, reach)
    others = [each for node in others for each in (held.get(node, node), node)]
    others += [
        node for part in circuit.parts if isinstance(part, Amplifier) for node in part.nodes[:1]
    ]
    scores = {}
    for node in dict.fromkeys([GROUND, *others]):
        # A reference carries no signal, in either mode.
        is_still = node == GROUND or (
            reach.peak(node) * (1 + reach.leakage(node)) < 0.3
            and abs(reach.common_mode[0, reach.nodes.index(node)]) < 0.3
        )
        if "." in node or node in inputs or not is_still:
            continue
        try:
            rooms = rooms_v(circuit, inputs, node)
            level_v = SmallSignal(circuit, inputs, node).dc_level_v(node)
        except CircuitError:
            continue
        if node != GROUND and not any(a.low_v < level_v < a.high_v for a in rooms):
            continue  # a supply is no reference
        railed = [amplifier for amplifier, room_v in rooms.items() if room_v < LEAST_ROOM_V]
        scores[node] = sum(reach.peak(a.nodes[2]) > FAINT for a in railed), len(railed)
        if not railed:
            break
    return min(scores, key=scores.__getitem__, default=GROUND)


def _held_nodes(circuit: Circuit, reach: Reach) -> dict[str, str]:
    """By output: the node that a reference's buffer holds, behind a resistor in its loop."""
    small = [
        {*part.nodes}
        for part in circuit.parts
        if isinstance(part, Element) and part.kind == "R" and part.value <= _ISOLATING_OHM
    ]
    return {
        part.nodes[2]: part.nodes[1]
        for part in circuit.parts
        if isinstance(part, Amplifier) and {*part.nodes[1:]} in small
        if reach.peak(part.nodes[2]) < 0.3  # or else it is an inverting stage
    }


def rooms_v(circuit: Circuit, inputs: Sequence[str], common: str) -> dict[Amplifier, float]:
    """From each amplifier's resting output to its nearer rail."""
    equations, state = operating_point(*driven_circuit(circuit, inputs, common))
    levels_v = {each: float(equations.source_of(each) @ state) for each in equations.amplifiers}
    return {each: min(volts - each.low_v, each.high_v - volts) for each, volts in levels_v.items()}


class SignalPath:
    """From the inputs to one output."""

    def __init__(self, flow: Flow, output: str) -> None:
        self.flow, self.output = flow, output
        self.amplifiers = flow.bearing_on(output)
        equations = Reach(flow.circuit, flow.inputs, flow.common, [1]).equations
        self.time_constants_s = Modes(equations).time_constants_s
        ringing = self.time_constants_s[self.time_constants_s.imag > 0]
        self.band = Band(self._gains, 1 / (2 * np.pi * abs(ringing)), self._top_hz())

    def stages(self, level_vpp: float) -> list[dict[str, Any]]:
        """The amplifiers through which all of the signal passes, and the output."""
        flow = self.flow
        reach = Reach(flow.circuit, flow.inputs, flow.common, [self.band.reference_hz])
        # The two buffers of an in-amp that is built from op-amps still carry the common mode.
        most = 10 * reach.leakage(self.output) + 1e-3
        chain = [node for node in flow.upstream(self.output) if reach.leakage(node) < most]
        chain = [node for node in chain if self.output not in flow.upstream(node)]
        chain = [node for node in chain if self.is_readable(node, level_vpp)]
        chain.sort(key=lambda node: len(flow.upstream(node)))
        chain = [*chain[: _MOST_STAGES - 1], self.output]
        totals = np.array([reach.peak(node) for node in chain])
        return [
            {"node": node, "gain": float(f"{gain:.3g}")}
            for node, gain in zip(chain, totals / np.r_[1, totals[:-1]], strict=True)
        ]

    def is_readable(self, node: str, level_vpp: float) -> bool:
        """Whether a scope can read a node's signal closely, on top of its DC level."""
        flow = self.flow
        reach = Reach(flow.circuit, flow.inputs, flow.common, [self.band.reference_hz])
        rest_v = SmallSignal(flow.circuit, flow.inputs, flow.common).dc_level_v(node)
        return reach.peak(node) * level_vpp >= max(_LEAST_VPP, _LEAST_SHARE_OF_DC * abs(rest_v))

    def hum_share(self) -> float:
        """How much of its room the worst-off amplifier gives to mains hum."""
        flow = self.flow
        reach = Reach(flow.circuit, flow.inputs, flow.common, [50, 60])
        rooms = rooms_v(flow.circuit, flow.inputs, flow.common)
        shares = [
            HUM_PEAK_V * reach.peak(a.nodes[2]) / max(rooms[a], LEAST_ROOM_V)
            for a in self.amplifiers
        ]
        return max(shares, default=0.0)

    def levels_vpp(self, diodes: Sequence[tuple[str, ...]]) -> Floats:
        """By mode: round levels that use 2/3 of the room that hum leaves, and turn no diode on."""
        circuit, inputs, common = self.flow.circuit, self.flow.inputs, self.flow.common
        rooms = rooms_v(circuit, inputs, common)
        equations, state = operating_point(*driven_circuit(circuit, inputs, common))
        spans = [(amplifier.nodes[2], GROUND) for amplifier in self.amplifiers] + [*diodes]
        room_v = [rooms[amplifier] for amplifier in self.amplifiers]
        room_v += [_DIODE_OFF_V - float(equations.across(*diode) @ state) for diode in diodes]
        nodes = [node for span in spans for node in span]
        ports = Ports(circuit, inputs, common, nodes, self.band.frequencies_hz)
        scatter = np.random.default_rng(0).uniform(-_SCATTER, _SCATTER, (50, len(ports.values)))
        gains = ports.gains(ports.values * (1 + scatter))
        swings = abs(gains[:, :, ::2] - gains[:, :, 1::2]).max(axis=(0, 1))
        spare_v = np.maximum(room_v, LEAST_ROOM_V)[:, None] * max(1 - self.hum_share(), 0.1)
        most_vpp = np.vstack([4 / 3 * spare_v / (swings + 1e-30), _MOST_VPP]).min(axis=0)
        # No model has an input range, so the common mode is kept between the rails.
        common_v = float(equations.across(common) @ state)
        for amplifier in self.amplifiers:
            within_v = min(common_v - amplifier.low_v, amplifier.high_v - common_v)
            most_vpp[COMMON] = min(most_vpp[COMMON], max(4 / 3 * within_v, _LEAST_COMMON_VPP))
        steps_vpp = np.array(
            [float(f"{d}e{power}") for power in range(-5, 1) for d in (1, 1.5, 2, 3, 5, 7)]
        )
        return np.asarray(steps_vpp[np.searchsorted(steps_vpp[1:], most_vpp, "right")])

    def is_moved_by(self, other: Circuit, share: float = 0.02) -> bool:
        """Whether another version of the circuit answers differently, within the band."""
        frequencies_hz = np.array(self.band.frequencies_hz)
        change = abs(self._gains(frequencies_hz, other) - self._gains(frequencies_hz))
        return bool(change.max() > share * self.band.gain)

    def is_silenced_by(self, other: Circuit) -> bool:
        return bool(
            self._gains(np.array([self.band.reference_hz]), other)[0] < 0.1 * self.band.gain
        )

    def _gains(self, frequencies_hz: Floats, circuit: Circuit | None = None) -> Floats:
        flow = self.flow
        reach = Reach(circuit or flow.circuit, flow.inputs, flow.common, frequencies_hz)
        return np.asarray(abs(reach.gains(self.output)), dtype=np.float64)

    def _top_hz(self) -> float:
        """Above this the amplifiers' own speed decides, which differs much from chip to chip."""
        slower = tuple(
            replace(part, gain_bandwidth_hz=part.gain_bandwidth_hz / 2)
            if isinstance(part, Amplifier)
            else part
            for part in self.flow.circuit.parts
        )
        grid_hz = np.geomspace(100, 1e5, 31)
        gains = self._gains(grid_hz)
        change = abs(self._gains(grid_hz, Circuit(slower)) - gains) / self.flow.reach.peak(
            self.output
        )
        return float(grid_hz[change > 0.03].min(initial=1e5))

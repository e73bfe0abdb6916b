"""Responses of boards with faults, most of them computed by ngspice."""

import re
from dataclasses import replace

import numpy as np

from bench.analysis import leads
from bench.analysis import measurements as figures
from bench.circuit.board import circuit_of
from bench.circuit.design import small_signal
from bench.engine.results import Results
from bench.judge.judgement import judge
from bench.model.mode import Mode
from bench.model.response import Gain, Response
from bench.model.uncertain import uncertain
from bench.station.virtual.simulation import Simulation
from tests.support import ngspice_gains


def edited_netlist(board, faults, seed):
    """The netlist's own text, with the parts scattered and the faults written in."""
    scattered = Simulation(seed=seed).circuit(board).values
    changes = {name: f"{value:.9g}" for name, value in scattered.items()}
    changes |= dict(fault.split("=") for fault in faults)
    lines, depth = [], 0
    for line in board.netlist.splitlines():
        name, *words = line.split() or [""]
        depth += (name == ".subckt") - (name == ".ends")
        change = None if depth or not lines else changes.get(re.sub("^X", "", name))
        if change and name.startswith("X"):
            line = _stuck(board, name, words, change)
        elif change:
            ohms = {"open": "1e12", "short": "0.01"}.get(change)
            line = f"{'R' * bool(ohms)}{name} {words[0]} {words[1]} {ohms or change}"
        lines.append(line)
    return "\n".join([lines[0], *_starting_points(board), *lines[1:]])


def _starting_points(board):
    """From 0 V, below a single supply's rail, ngspice may leave a sound servo on that rail."""
    for part in circuit_of(board).parts:
        if hasattr(part, "low_v"):
            yield f".nodeset v({part.name.lower()}.pole)={(part.low_v + part.high_v) / 2}"


def _stuck(board, name, words, how):
    """A source in place of the amplifier's output, which is its last pin."""
    amplifiers = [part for part in circuit_of(board).parts if hasattr(part, "low_v")]
    part = next(part for part in amplifiers if part.name.partition(".")[0] == name)
    volts = {"dead": (part.low_v + part.high_v) / 2, "high": part.high_v, "low": part.low_v}[how]
    *others, output, _ = [word for word in words if "=" not in word]
    # ngspice refuses a node that floats, as those of a gain resistor now would.
    leaks = [f"R{name}_{number} {pin} 0 1e12" for number, pin in enumerate(others)]
    return "\n".join([f"V{name} {output} 0 {volts}", *leaks])


def ngspice_response(board, faults, seed, by_hand=False):
    """Balanced drive, with a bench's errors and noise floor. By hand: no phase or uncertainty."""
    netlist, random = edited_netlist(board, faults, seed), np.random.default_rng(seed)
    response = Response(board.nodes, board.reference_hz, board.notch_hz)
    for mode in (Mode.DIFFERENTIAL, Mode.COMMON_MODE):
        level_vpp = getattr(board.levels, mode)
        noise = 2e-5 / level_vpp
        curves = ngspice_gains(board, mode, board.frequencies_hz, netlist)
        for node, curve in zip(board.nodes, curves, strict=True):
            channel = uncertain(1 + random.normal(0, 0.015), 0.015)
            for frequency_hz, exact in zip(board.frequencies_hz, curve, strict=True):
                gain = _measured(exact, noise, channel, random, by_hand)
                response.add(mode, node, frequency_hz, gain)
    return response


def response_of_leads(board, faults, seed):
    """From one solution of the whole board, with each electrode driven in turn."""
    random, response = np.random.default_rng(seed), Response.of(board)
    solved = small_signal(board, Simulation(tuple(faults), seed).circuit(board))
    by_input = solved.gains(board.nodes, board.frequencies_hz)
    reference = board.frequencies_hz.index(board.reference_hz)
    for node, gains in zip(board.nodes, by_input.swapaxes(0, 1), strict=True):
        channel = uncertain(1 + random.normal(0, 0.015), 0.015)
        own = gains[board.drive(node).electrode_number - 1]
        for mode, curve in ((Mode.DIFFERENTIAL, own), (Mode.COMMON_MODE, gains.sum(axis=0))):
            noise = 2e-5 / getattr(board.levels, mode)
            for frequency_hz, exact in zip(board.frequencies_hz, curve, strict=True):
                response.add(mode, node, frequency_hz, _measured(exact, noise, channel, random))
        further = list(board.further_electrodes(node))
        # A weight is a ratio to the lead's own electrode, which is read again with the others.
        for name in further and [board.inputs[board.drive(node).electrode_number - 1], *further]:
            exact, noise = (
                gains[board.inputs.index(name), reference],
                2e-5 / board.levels.differential,
            )
            response.shares[node, name] = _measured(exact, noise, channel, random)
    return response


def _measured(exact, noise, channel, random, by_hand=False):
    u = np.hypot(noise, 0.002 * abs(exact))
    seen = exact + u * complex(*random.normal(size=2))
    gain = Gain(channel * uncertain(abs(seen), u), uncertain(np.angle(seen), u / abs(seen)))
    if abs(seen) < 4 * u:
        gain = Gain(abs(seen) + 3 * u, is_bound=True)
    elif by_hand:
        gain = Gain(float(f"{gain.magnitude.nominal_value:.2g}"))
    # A small-signal analysis never clips, as if the level had been turned right down.
    return replace(gain, input_vpp=1e-9)


def analysed(board, response):
    results = Results("analyze", board, response)
    results.add(
        figures.stage_gains(response),
        figures.gains(response),
        figures.corners(response),
        figures.cmrr(response),
        leads.matching(response),
        leads.weights(response),
    )
    judgement = judge((), results.measured, results.rules(partial_may_pass=True))
    return results.record(judgement, judgement.verdict, is_own_bench=False)

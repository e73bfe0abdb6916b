"""On exact responses: no broken part looks like miswiring, and swapped probes do."""

import cmath
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from bench.analysis.steadiness import is_steady
from bench.analysis.tones import ToneModel
from bench.circuit.board import circuit_of, load_board
from bench.circuit.design import Design, small_signal
from bench.circuit.elements import CircuitError
from bench.circuit.variation import with_fault
from bench.model.response import Gain, Response
from bench.model.uncertain import uncertain
from bench.station.plausibility import Plausibility
from tests.support import chain_boards


def mistake(design, circuit, probed=None):
    board = design.board
    response, model = Response.of(board), small_signal(board, circuit)
    nodes = [node.lower() for node in probed or board.nodes]
    for mode, floor in (("differential", 0.02), ("common_mode", 2e-5)):
        solved = getattr(model, mode)(nodes, board.frequencies_hz)
        for node, curve in zip(board.nodes, solved, strict=True):
            for frequency_hz, true in zip(board.frequencies_hz, curve, strict=True):
                size = uncertain(abs(true), 0.002 * abs(true) + floor / 4)
                gain = Gain(
                    size, uncertain(cmath.phase(true), 0.002 + floor / 4 / (abs(true) + floor))
                )
                bound = Gain(floor, is_bound=True)
                response.add(mode, node, frequency_hz, gain if abs(true) > floor else bound)
    channels = {node: n for n, node in enumerate(["stimulus", *board.nodes], start=1)}
    station = SimpleNamespace(
        scope=SimpleNamespace(channels=channels),
        fixture=SimpleNamespace(switch="lcus", has_relays=True),
    )
    return Plausibility(response, design, station, 1000.0).mistake()


@pytest.mark.parametrize("name", chain_boards())
def test_no_broken_part_is_blamed_on_the_bench(name):
    design = Design(load_board(name))
    circuit, blamed, tried = circuit_of(design.board), {}, 0
    for part, value in circuit.values.items():
        for fault in ("open", "short", f"{value * 10:g}", f"{value / 10:g}"):
            try:
                found = mistake(design, with_fault(circuit, part, fault))
            except CircuitError:  # a part inside a chip
                continue
            tried += 1
            blamed |= {f"{part}={fault}": found} if found else {}
    assert tried >= 16
    # Its CMRR is then 60.0 dB, the divider's ratio: just what a good board on a stuck relay gives.
    assert list(blamed) == (["RG=open"] if name == "inverting_bandpass" else [])


@pytest.mark.parametrize("name", chain_boards())
def test_every_swap_of_two_probes_is_found(name):
    design = Design(load_board(name))
    nodes = design.board.nodes
    assert mistake(design, circuit_of(design.board)) is None
    for one, other in combinations(nodes, 2):
        probed = [{one: other, other: one}.get(node, node) for node in nodes]
        assert f"shows {other} instead of {one}" in mistake(
            design, circuit_of(design.board), probed
        )


@pytest.mark.parametrize("fault", [("R7", "10k"), ("R7", "220k"), ("C1", "100n")])
@pytest.mark.parametrize("probed", [("out2", "out1", "out3"), ("out1", "out3", "out2")])
def test_a_swap_is_found_on_a_board_with_a_bad_stage(fault, probed):
    design = Design(load_board("chalmers"))
    found = mistake(design, with_fault(circuit_of(design.board), *fault), probed)
    assert "probes are swapped" in found


@pytest.mark.parametrize(("lost_share", "expected"), [(0, True), (0.02, False), (0.5, False)])
def test_a_tone_that_stops_part_way_is_not_steady(lost_share, expected):
    times_s = np.arange(10_000) * 1e-4
    volts = np.sin(2 * np.pi * 37 * times_s + 1) * (times_s <= 1 - lost_share)
    volts += np.random.default_rng(1).normal(0, 0.05, len(volts))
    assert is_steady(ToneModel(len(volts), 1e-4, [37]).fit(volts)) is expected

import numpy as np
import pytest

from bench.circuit.ac import driven_circuit
from bench.circuit.board import circuit_of, load_board
from bench.circuit.design import small_signal
from bench.circuit.elements import Element
from bench.circuit.netlist import parse_netlist
from bench.circuit.transient import Transient
from bench.circuit.variation import with_fault
from bench.diagnosis.clipping import Drive
from bench.diagnosis.fault import OPEN, SHORT, Bridge, Fault
from bench.diagnosis.prediction import Predictor, ports_of
from bench.diagnosis.strays import with_strays
from tests.support import chain_boards, run_ngspice


@pytest.mark.parametrize("spread", [0.05, 0.9])
@pytest.mark.parametrize("name", chain_boards())
def test_a_batch_agrees_with_solving_each_board(name, spread):
    board = load_board(name)
    circuit = circuit_of(board)
    ports = ports_of(board, circuit, board.nodes, board.frequencies_hz)
    # A reference that moves far would put a stage on a rail, which the batch leaves out.
    spreads = [0.01 if part.name in ("R1", "R2") else spread for part in ports.parts]
    values = ports.values * (1 + np.random.default_rng(1).uniform(-1, 1, (3, 1)) * spreads)
    values[:, ::2] = ports.values[::2]
    for own, gains in zip(values, ports.gains(values), strict=True):
        built = circuit.with_values(dict(zip(circuit.values, own, strict=True)))
        solved = small_signal(board, built).gains(board.nodes, board.frequencies_hz)
        np.testing.assert_allclose(gains[..., 0].T, solved[0], rtol=1e-4)
        np.testing.assert_allclose(gains[..., 1].T, solved.sum(axis=0), rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "part"), [("chalmers", "C2"), ("chalmers", "R7"), ("mit_6101", "R5")]
)
@pytest.mark.parametrize(("value", "fault"), [(OPEN, "open"), (SHORT, "short")])
def test_a_fault_is_predicted_as_the_whole_circuit_settles(name, part, value, fault):
    board = load_board(name)
    circuit = circuit_of(board)
    predictor = Predictor(board, circuit, board.nodes, [10], Drive(np.full((1, 2), 1e-12)))
    prediction = predictor.predict([Fault(((list(circuit.values).index(part), value),))])
    solved = small_signal(board, with_fault(circuit, part, fault))
    levels_v = [solved.dc_level_v(node) for node in board.nodes]
    np.testing.assert_allclose(prediction.levels_v[0], levels_v, atol=0.01)
    gains = solved.gains(board.nodes, [10])[0, :, 0]
    np.testing.assert_allclose(prediction.gains[0, 0, :, 0], gains, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("nodes", [("hp", "out3"), ("0", "hp"), ("inp", "out1")])
def test_a_bridge_is_predicted_as_the_whole_circuit_has_it(nodes):
    board = load_board("chalmers")
    circuit, strays = with_strays(circuit_of(board), board.nodes)
    drive = Drive(np.full((1, 2), 1e-12))
    predictor = Predictor(board, circuit, board.nodes, [10], drive, strays=strays)
    names = [part.name for part in predictor.ports.parts]
    fault = Fault(bridge=Bridge(*(names.index(f"stray.C{node}") for node in nodes), 1e9))

    def solved(ohms):
        bridged = with_fault(circuit, "~".join(nodes), f"{ohms:.0f}")
        return small_signal(board, bridged).gains(board.nodes, [10])[0, :, 0]

    prediction = predictor.predict([fault])
    np.testing.assert_allclose(prediction.gains[0, 0, :, 0], solved(1e9), rtol=1e-4)
    swept = predictor.swept([fault], np.array([[1e6]]))
    np.testing.assert_allclose(swept[0, 0, 0, :, 0], solved(1e6), rtol=1e-3)
    slopes = (solved(1.01e9) - solved(1e9)) / np.log(1.01)
    if "inp" not in nodes:  # there the fixture's source resistance adds its own slope
        np.testing.assert_allclose(prediction.slopes[0, 0, :, 0, -1], slopes, rtol=0.02, atol=1e-6)


def test_an_amplifier_that_nobody_hears_changes_nothing_and_comes_back():
    netlist = "t\nXU1 in out out opamp\nXU2 in fb loud opamp\nR1 fb 0 1k\nR2 loud fb 99k"
    circuit = parse_netlist(netlist).plus([Element("V1", "V", ("in", "0"), 0.0)])
    transient, sine_v = Transient(circuit, ["V1"]), np.sin(np.linspace(0, 4 * np.pi, 401))[None]
    np.testing.assert_allclose(transient.advance(sine_v, 1e-3, ["out"]), sine_v[:, 1:], atol=1e-3)
    loud_v = transient.advance(sine_v, 1e-3, ["loud"])
    np.testing.assert_allclose(loud_v, np.clip(100 * sine_v[:, 1:], -13.5, 13.5), atol=0.1)


def test_clipping_inside_a_servo_loop_agrees_with_ngspice(ngspice):
    """While a stage is on its rail, the integrator's time constant is two years."""
    board = load_board("mit_6101")
    netlist = board.netlist.replace("R1 battery half 10k", "R1 battery half 1k")
    commands = ["tran 0.2m 0.3 0 0.2m", "linearize v(out3)", "wrdata out v(out3)"]
    times_s, expected_v = run_ngspice(
        netlist, ["VP inp ref SIN(0 2m 5)", "VN inn ref 0"], commands
    ).T
    circuit, sources = driven_circuit(parse_netlist(netlist), board.inputs, board.common)
    inputs_v = np.outer([2e-3, 0], np.sin(2 * np.pi * 5 * times_s))
    volts = Transient(circuit, sources).advance(inputs_v, 2e-4, ["out3"])[0]
    assert volts.max() == pytest.approx(8.9, abs=0.01)
    np.testing.assert_allclose(volts, expected_v[1:], atol=0.05)

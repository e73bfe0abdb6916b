import re
from dataclasses import replace
from pathlib import Path

import pytest

from bench import analyze
from bench.circuit.board import circuit_of, load_board
from bench.circuit.elements import CircuitError
from bench.circuit.variation import with_fault
from bench.diagnosis.suspects import find_suspects
from bench.model.board import Board
from bench.model.mode import Mode
from bench.model.record import Check
from bench.model.response import Gain, Response
from bench.model.validation import validate
from tests.diagnosis.responses import analysed, ngspice_response
from tests.support import virtual_run

DESIGNS = Path(__file__).parent / "lab_tables"
CHALMERS = load_board("chalmers")


def test_the_two_resistors_that_set_a_gain_stand_in_one_group():
    record = virtual_run("production", faults=["R7=10k"], seed=3, gain_error=0.03)
    first = record.suspects[0]
    assert sorted(first.parts) == ["R6", "R7"]
    # It is 11 by the parts, and is read through two channels that may each be 3 % off.
    measured = next(check for check in record.checks if check.name == "stage_gain.out2")
    assert measured.value == pytest.approx(11, rel=0.08)
    assert first.explanation.startswith(f"out2 gain is {measured.value:.0f}, expected 101: ")
    assert "R7 near 10 kΩ instead of 100 kΩ" in first.explanation
    assert "R6 near 10 kΩ instead of 1 kΩ" in first.explanation


@pytest.mark.parametrize(
    ("board", "faults", "words"),
    [
        ("chalmers", ["U4=dead"], "Probe hp with 5 mVpp differential at 10 Hz: "),
        ("chalmers", ["U5=low"], "U5 stuck at its lower rail"),
        ("chalmers", ["R4A=34k"], "R4A and R4B mismatched by about"),
        ("chalmers", ["R7=1M"], "out2 gain is"),  # it clips
        ("chalmers", ["C2=33n", "C3=68n"], "C2 and C3 swapped"),
        ("mit_6101", ["R5=open"], "R5 open"),  # the servo winds up
    ],
)
def test_on_the_virtual_bench(board, faults, words):
    first = virtual_run("production", board, faults, seed=3).suspects[0]
    assert {fault.partition("=")[0] for fault in faults} <= set(first.parts)
    assert words in first.explanation


def test_a_bridge_across_a_part_is_that_parts_short():
    first = virtual_run("production", faults=["hp~gnd=short"], seed=3).suspects[0]
    assert "R5 shorted" in first.explanation


def test_a_good_board_has_no_suspects():
    record = virtual_run("production", seed=3)
    assert (record.verdict, record.suspects) == ("PASS", ())


@pytest.mark.parametrize("by_hand", [False, True])
@pytest.mark.parametrize(
    ("board", "fault"),
    [("chalmers", "C3=330n"), ("inverting_bandpass", "RG=2.2k"), ("ad621_battery", "R8=200")],
)
def test_on_responses_from_ngspice(ngspice, board, fault, by_hand):
    board = load_board(board)
    record = analysed(board, ngspice_response(board, [fault], 5, by_hand))
    assert fault.partition("=")[0] in record.suspects[0].parts
    assert len(record.suspects[0].parts) <= 4


def test_an_output_that_is_shorted_to_a_rail_is_that_amplifiers(ngspice):
    board = load_board("inverting_bandpass")
    assert "U3" in analysed(board, ngspice_response(board, ["U3=high"], 101)).suspects[0].parts


def test_two_faults_fit_nothing_and_the_first_bad_stage_is_named(ngspice):
    record = analysed(CHALMERS, ngspice_response(CHALMERS, ["R7=22k", "C3=330n"], 5))
    (suspect,) = record.suspects
    assert suspect.parts == ()
    assert suspect.explanation.startswith("No single fault fits. The first bad stage is out2")


def test_one_wild_reading_does_not_hide_the_fault(ngspice):
    response = ngspice_response(CHALMERS, ["C3=330n"], 5)
    gain = response.at(Mode.DIFFERENTIAL, "out1", 50)
    response.add(Mode.DIFFERENTIAL, "out1", 50, replace(gain, magnitude=gain.magnitude * 1.5))
    assert "C3" in analysed(CHALMERS, response).suspects[0].parts


def test_a_limit_that_a_sound_board_fails_blames_no_part(ngspice):
    strict = CHALMERS.changed("test", limits=[{"check": "corner_high_hz", "high": 120}])
    first = analysed(strict, ngspice_response(strict, [], 5)).suspects[0]
    assert first.parts == ()
    assert "every part in tolerance" in first.explanation


def one_reading():
    response = Response(CHALMERS.nodes)
    response.add(Mode.DIFFERENTIAL, "out3", 10, Gain(110.0))
    return response


def test_one_reading_is_enough_for_a_wide_group():
    assert {"R6", "R7"} < set(analysed(CHALMERS, one_reading()).suspects[0].parts)


def test_a_bridge_is_named_by_its_nodes(ngspice):
    response = ngspice_response(with_parts(CHALMERS, "RBRIDGE_STRAY hp out3 0.02"), [], 5)
    suspects = analysed(CHALMERS, response).suspects
    (group,) = [each for each in suspects if {"hp", "out3"} in map(set, each.bridges)]
    assert group.parts == ()
    assert "a bridge from " in group.explanation


def test_a_rare_fault_that_fits_is_not_named_while_unknown_ones_are_as_likely(ngspice):
    response = ngspice_response(with_parts(CHALMERS, "RBRIDGE_STRAY hp out3 30"), [], 5)
    (suspect,) = analysed(CHALMERS, response).suspects
    assert (suspect.parts, suspect.bridges) == ((), ())
    assert suspect.explanation.startswith("No fault is likely enough to name. The first bad stage")


@pytest.mark.parametrize(
    ("name", "fault", "words"),
    [
        ("out1~out9", "short", "no node 'out9'; its nodes are 0, "),
        ("out1~OUT1", "short", "two different nodes"),
        ("gnd~0", "short", "two different nodes"),
        ("out1~out2~out3", "short", "two different nodes"),
        ("out1~out2", "open", "`short`, or a resistance"),
    ],
)
def test_a_mistyped_bridge_is_refused(name, fault, words):
    with pytest.raises(CircuitError, match=words):
        with_fault(circuit_of(CHALMERS), name, fault)


def test_probabilities_fall_and_leave_room_for_the_unforeseen(ngspice):
    suspects = analysed(CHALMERS, ngspice_response(CHALMERS, ["C1=open"], 5)).suspects
    chances = [suspect.probability for suspect in suspects]
    assert len(chances) > 1
    assert chances == sorted(chances, reverse=True)
    assert 0.5 < sum(chances) < 0.98
    assert f"({100 * chances[0]:.0f} % likely)" in suspects[0].explanation


def with_parts(board, lines):
    """The board as it is, of which the diagnosis is not told."""
    title, rest = board.netlist.split("\n", 1)
    if "models.lib" not in rest and ".subckt opamp" not in rest:
        lines += "\n.include models.lib"
    return board.model_copy(update={"netlist": f"{title}\n{lines}\n{rest}"})


def test_strays_do_not_choose_between_parts_that_the_gain_cannot_tell_apart(ngspice):
    board = load_board(DESIGNS / "cm_magnitudes.toml")
    built = with_parts(board, "CSTRAY p 0 40p")
    for by_hand in (False, True):
        first = analysed(board, ngspice_response(built, ["R5=10k"], 2, by_hand)).suspects[0]
        assert {"R5", "R6"} <= set(first.parts)


def test_a_leak_across_a_capacitor_is_that_capacitors(ngspice):
    board = load_board(DESIGNS / "hard_faults.toml").changed(
        "test", levels={"differential": 0.05, "common_mode": 0.05}
    )
    response = ngspice_response(with_parts(board, "RSTRAY b 0 30k"), [], 1)
    assert "C3 leaking, about 30 kΩ across it" in analysed(board, response).suspects[0].explanation


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("C3 sk2 joint 33n\nRJOINT joint 0 20k", "C3 with a cracked joint of about 20 kΩ"),
        ("RWRONG sk2 0 20k", "a resistor of about 20 kΩ in place of C3"),
    ],
)
def test_what_stands_in_a_capacitors_place(ngspice, lines, words):
    built = CHALMERS.model_copy(update={"netlist": re.sub("(?m)^C3 .*", lines, CHALMERS.netlist)})
    assert words in analysed(CHALMERS, ngspice_response(built, [], 5)).suspects[0].explanation


def test_a_reference_on_its_rail_may_stop_just_one_half_of_an_in_amp(ngspice):
    board = load_board("mit_6101")
    assert "U2" in analysed(board, ngspice_response(board, ["U2=low"], 100)).suspects[0].parts


def test_a_corner_below_the_sweep_is_explained_by_its_phase(ngspice):
    first = analysed(CHALMERS, ngspice_response(CHALMERS, ["R5=open"], 110)).suspects[0]
    assert "R5" in first.parts


def test_coupling_between_tracks_does_not_hide_a_fault(ngspice):
    """0.3 pF across 1 MΩ turns the phase by 11° at 100 kHz."""
    netlist = "XU1 0 n out opamp gbw=1g\nR1 in n 100k\nR2 out n 1meg"
    board = small_board(netlist, 10, ["in"]).changed("test", frequencies_hz=[10, 1e3, 5e4, 1e5])
    response = ngspice_response(with_parts(board, "CSTRAY n out 0.3p"), ["R1=150k"], 1)
    assert "R1 near 150 kΩ" in analysed(board, response).suspects[0].explanation


def small_board(netlist, gain, inputs):
    content = {
        "name": "small",
        "netlist": f"small\n{netlist}",
        "inputs": inputs,
        "frequencies_hz": [1, 10, 100, 1000],
        "levels": {"differential": 0.01, "common_mode": 1},
        "stages": [{"node": "out", "gain": gain}],
        "limits": [{"check": "stage_gain.out", "nominal": gain, "tolerance": "10 %"}],
    }
    return validate(Board, content, "test")


def test_a_fault_that_latches_an_amplifier_explains_silence():
    """With R1 shorted only positive feedback is left, though a linear solution has a gain of 10."""
    netlist = "XU1 p n out opamp\nR1 n 0 10k\nR2 out n 10k\nR3 out p 10k\nR4 in p 1k\nR5 p 0 50k"
    board, response = small_board(netlist, 2.2, ["in"]), Response(["out"])
    for frequency_hz in board.frequencies_hz:
        response.add(Mode.DIFFERENTIAL, "out", frequency_hz, Gain(0.02, is_bound=True))
    assert "R1" in analysed(board, response).suspects[0].parts


def test_a_board_without_amplifiers():
    board, response = small_board("R1 in out 10k\nR2 out 0 10k", 0.5, ["in"]), Response(["out"])
    for frequency_hz in board.frequencies_hz:
        response.add(Mode.DIFFERENTIAL, "out", frequency_hz, Gain(1 / 11))
    assert sorted(analysed(board, response).suspects[0].parts) == ["R1", "R2"]


def table_of(board, gains_by_node):
    """Magnitudes alone. A gain of None is lost in the noise."""
    response = Response(board.nodes)
    for node, gains in gains_by_node.items():
        for frequency_hz, gain in zip(board.frequencies_hz, gains, strict=True):
            response.add(
                Mode.DIFFERENTIAL, node, frequency_hz, Gain(gain or 0.02, is_bound=not gain)
            )
    return response


def test_a_notch_that_tolerances_have_filled_does_not_hide_a_fault():
    netlist = (
        "R1 in a 31.83k\nR2 a p 31.83k\nC3 a 0 200n\nC1 in b 100n\nC2 b p 100n\nR3 b 0 15.915k\n"
        "XU1 p n out opamp\nR4 n 0 1k\nR5 out n 9k"
    )
    board = small_board(netlist, 10, ["in"]).changed(
        "test",
        frequencies_hz=[1, 10, 25, 40, 50, 62.5, 100, 1000],
        reference_hz=1,
        levels={"differential": 1},
    )
    # R4 is open. A perfect twin T would give 0 at 50 Hz.
    response = table_of(board, {"out": [0.997, 0.768, 0.351, 0.112, 0.03, 0.112, 0.351, 0.98]})
    assert "R4 open" in analysed(board, response).suspects[0].explanation


def test_a_short_from_an_input_to_a_supply_acts_through_the_source():
    netlist = "XU1 inp inn g h 0 out inamp rf=25k\nRG g h 5.556k\nV1 vcc 0 5\nR1 vcc 0 10k"
    board = small_board(netlist, 10, ["inp", "inn"])
    suspects = analysed(board, table_of(board, {"out": [None] * 4})).suspects
    assert {"inn", "vcc"} in [set(pair) for each in suspects for pair in each.bridges]


def test_a_leak_may_silence_a_later_stage_by_its_level_alone():
    netlist = (
        "V1 vcc 0 5\nR1 in p 1k\nXU1 p mid mid opamp\nXU2 mid n out opamp\nR2 n 0 1k\nR3 out n 199k"
    )
    stages = [{"node": "mid", "gain": 1}, {"node": "out", "gain": 200}]
    board = small_board(netlist, 200, ["in"]).changed("test", stages=stages)
    suspects = analysed(board, table_of(board, {"mid": [1.0] * 4, "out": [None] * 4})).suspects
    assert {"vcc", "p"} in [set(pair) for each in suspects for pair in each.bridges]


def test_an_open_output_pin_leaves_the_path_through_the_feedback():
    netlist = "XU1 0 n out opamp\nR1 in n 1k\nR2 out n 10k\nR3 out 0 1k\nR4 n 0 10k"
    board = small_board(netlist, 10, ["in"])
    first = analysed(board, table_of(board, {"out": [0.0763] * 4})).suspects[0]
    assert "U1 with its output pin open" in first.explanation


def test_a_table_from_a_balanced_source_is_understood():
    """An open input halves the gain if both inputs are driven, and not if only the other is."""
    netlist = "XU1 a b g h 0 out inamp rf=25k\nRG g h 5.556k\nR1 inn b 1k\nR2 b 0 1meg\nR3 inp a 1k"
    board, response = small_board(netlist, 10, ["inp", "inn"]), Response(["out"])
    for frequency_hz in board.frequencies_hz:
        response.add(Mode.DIFFERENTIAL, "out", frequency_hz, Gain(5.0))
    assert {"R1", "RG"} <= set(analysed(board, response).suspects[0].parts)


def test_an_oscillation_is_not_blamed_on_a_part_that_only_moves_a_gain(ngspice):
    response = ngspice_response(CHALMERS, ["C2=78n"], 5)
    failed = Check(
        name="spurious_percent.out3", value=9, u=1, unit="%", low=None, high=2, verdict="FAIL"
    )
    (suspect,) = find_suspects(CHALMERS, response, [failed], on_our_fixture=False)
    assert (suspect.parts, suspect.bridges, suspect.probability) == ((), (), None)
    assert "spurious_percent.out3 failed" in suspect.explanation


@pytest.mark.parametrize(
    ("board", "table", "words"),
    [
        ("cm_magnitudes", "r5", "R5 near 10 kΩ instead of 20 kΩ, or R6 near 2 kΩ"),
        ("hard_faults", "r3_short", "R3 shorted"),  # an offset then holds U1 on a rail
        ("hard_faults", "c2_short", "C2 shorted"),  # what is left passes U2's output resistance
    ],
)
def test_on_lab_tables(board, table, words):
    record = analyze(DESIGNS / f"{board}_{table}.csv", board=DESIGNS / f"{board}.toml").record
    assert words in record.suspects[0].explanation


def test_without_a_netlist_there_are_no_suspects():
    record = analysed(CHALMERS.model_copy(update={"netlist": None}), one_reading())
    assert (record.verdict, record.suspects, record.warnings) == ("FAIL", (), ())


def test_a_diagnosis_that_fails_leaves_the_verdict_and_the_record():
    record = analysed(CHALMERS.model_copy(update={"netlist": "t\nQ1 a b c d"}), one_reading())
    assert (record.verdict, record.suspects) == ("FAIL", ())
    assert "The diagnosis failed" in record.warnings[0]

"""Boards and benches that a few points, a silence or a spike would misjudge."""

from dataclasses import replace
from pathlib import Path

import pytest

import bench
from bench.circuit.board import circuit_of, load_board
from bench.engine.procedures import find_procedure
from bench.engine.session import Session
from bench.station.virtual.bench import Setup
from bench.station.virtual.faults import inject
from bench.station.virtual.fixture import HUM, Fixture
from bench.station.virtual.simulation import Simulation
from bench.station.virtual.untidiness import Hum, Untidiness
from benchmarks.faults import wrong_numbers
from benchmarks.resonances import with_resonance, with_second_high_pass
from benchmarks.truth import Truth
from tests.procedures.runs import agrees, checks, failed, keep_basic_modes

BOARD = load_board("chalmers")
CIRCUIT = circuit_of(BOARD)
BAND = "a_dm.out3@1-50Hz/10Hz"
NEARLY_PERFECT = ("R4B=33.0000005k", "CSTRAY=0.00001p", "RSTRAY=1000G")


def run(circuit=None, change=None, procedure="production", board=BOARD, faults=(), **setup):
    with Session(board, Simulation(faults, None, Setup(**setup)), Path("results")) as session:
        rig = session.virtual_bench.rig
        if change:
            change(session)
        rig.fit_board(circuit or rig.board)
        return session.run(find_procedure(procedure))[0]


def rewired(modes, rewire):
    """A change to the fixture's circuit in some of its modes."""

    class Rewired(Fixture):
        def elements(self, mode):
            elements = super().elements(mode)
            return rewire(elements) if mode in modes else elements

    def change(session):
        rig = session.virtual_bench.rig
        rig.fixture = Rewired(**vars(rig.fixture))

    return change


def grounding(*inputs):
    def rewire(elements):
        return [
            replace(each, nodes=(each.nodes[0], "0") if each.name == HUM else ("0", each.nodes[1]))
            if set(each.nodes) & set(inputs)
            else each
            for each in elements
        ]

    return rewire


@pytest.mark.parametrize("procedure", ["production", "freq_response"])
def test_a_dip_between_the_points_fails_the_band_now_and_later(procedure):
    record = run(with_resonance(CIRCUIT, "out3", 25, q=2, gain=0.5), procedure=procedure)
    assert BAND in failed(record)
    assert checks(record)[BAND].frequency_hz == pytest.approx(25, rel=0.075)
    assert "at most 15 % apart" in checks(record)[BAND].note
    assert {point.frequency_hz for point in record.points} == set(BOARD.frequencies_hz)
    if procedure == "production":
        for source in (Path("results", record.id), Path("results", record.id, "record.json")):
            again = checks(bench.analyze(source, board="chalmers").record)[BAND]
            assert (again.verdict, again.value, again.u) == (
                "FAIL",
                pytest.approx(checks(record)[BAND].value),
                pytest.approx(checks(record)[BAND].u),
            )


def test_a_peak_where_tones_cannot_lie_close_gets_a_second_look():
    record = run(with_resonance(CIRCUIT, "out3", 1.95, q=3, gain=1.21))
    assert failed(record) == {BAND}
    assert agrees(checks(record)["corner_low_hz"], 0.04823, most_u=0.003)
    assert "not smooth" in record.notes[0]


def test_a_narrow_notch_on_the_mains_is_measured_there():
    record = run(with_resonance(CIRCUIT, "out3", 50, q=30, gain=0.05))
    check = checks(record)["a_dm.out3@50Hz/10Hz"]
    assert (check.verdict, check.value) == ("FAIL", pytest.approx(0.05, abs=0.005))
    assert not next(
        p for p in record.points if (p.node, p.frequency_hz) == ("out3", 50)
    ).interpolated


def test_a_quiet_bench_is_measured_on_the_mains_itself():
    record = run(hum=Hum(0))
    assert record.verdict == "PASS"
    assert sum(point.interpolated for point in record.points) <= 1  # of 12; noise may fake hum


@pytest.mark.parametrize(("is_basic", "verdict"), [(True, "INCONCLUSIVE"), (False, "ERROR")])
def test_a_common_mode_that_reaches_nothing_is_no_rejection(is_basic, verdict):
    def change(session):
        rewired(("common_mode", "unbalanced"), grounding("inp", "inn"))(session)
        if is_basic:
            keep_basic_modes(session)

    record = run(change=change, faults=("R4B=31k",))
    assert record.verdict == verdict
    assert "unbalanced" in (record.error or record.warnings[0])
    assert not is_basic or all(point.cmrr_db is None for point in record.points)


def test_a_board_that_loses_its_supply_in_common_mode_does_not_pass():
    def change(session):
        rig = session.virtual_bench.rig
        change_rig = rig.change
        rig.change = lambda **to: change_rig(
            **to | ({"powered": False} if to.get("mode") == "common_mode" else {})
        )

    assert run(change=change, board=load_board("mit_6101")).verdict in ("ERROR", "INCONCLUSIVE")


def test_flicker_noise_is_no_common_mode_gain():
    record = run(faults=NEARLY_PERFECT, untidiness=Untidiness(flicker_vrms=2e-6))
    assert record.verdict == "PASS"
    assert all(p.cmrr_is_bound for p in record.points if p.frequency_hz <= 10)


@pytest.mark.parametrize(("is_stuck", "verdict"), [(True, "INCONCLUSIVE"), (False, "PASS")])
def test_an_input_without_loss_passes_only_if_the_network_is_seen(is_stuck, verdict):
    def change(session):
        session.virtual_bench.contacts.stuck = {4} if is_stuck else set()

    ohms = "10k" if is_stuck else "100G"
    record = run(None, change, "input_impedance", faults=(f"RINA={ohms}", f"RINB={ohms}"))
    assert record.verdict == verdict
    assert ("K4" in " ".join(record.warnings)) is is_stuck


@pytest.mark.parametrize(("corner_hz", "verdict"), [(0.031, "FAIL"), (0.047, "PASS")])
def test_a_second_high_pass_pole_is_found_where_the_verdict_hangs_on_it(corner_hz, verdict):
    record = run(with_second_high_pass(CIRCUIT, corner_hz))
    assert record.verdict == verdict
    assert agrees(checks(record)["corner_low_hz"], corner_hz, most_u=0.1 * corner_hz)


def test_spikes_are_left_out():
    record = run(untidiness=Untidiness(spike_v=2e-3))
    assert record.verdict == "PASS"
    assert "left out of the fits" in record.notes[0]
    assert checks(record)["stage_gain.out2"].value == pytest.approx(101, rel=0.005)


def test_a_lead_left_grounded_names_the_fixture():
    record = run(change=rewired(("common_mode",), grounding("inn")))
    assert (record.verdict, record.points) == ("ERROR", ())
    assert "saturate" in record.error
    assert "fixture" in record.error


def test_swapped_inputs_are_named():
    def change(session):
        rig = session.virtual_bench.rig
        rig.fixture = replace(rig.fixture, inputs=("inn", "inp"))

    assert "polarity is reversed" in run(change=change).error


@pytest.mark.parametrize("error", [-0.9, 9])
def test_a_divider_that_is_tenfold_off_is_named_before_any_part(error):
    record = run(divider_error=error)
    assert (record.verdict, record.suspects[0].parts) == ("FAIL", ("divider",))


def test_a_probe_on_10x_is_named_before_any_part():
    record = run(change=lambda session: session.virtual_bench.scope.tenfold_probes.update({4: 0}))
    assert (record.verdict, record.suspects[0].parts) == ("FAIL", ("probe 4",))


def test_a_probe_that_was_not_moved_is_an_error():
    class Stays(dict):
        def __setitem__(self, channel, node):
            super().__setitem__(channel, "out2" if node == "out3" else node)

    def change(session):
        session.virtual_bench.rig.probes = Stays(session.virtual_bench.rig.probes)

    assert "the same at out3 as at out2" in run(change=change, scope_channels=2).error


def test_a_stage_that_hum_clips_is_an_error():
    levels = BOARD.levels.model_copy(update={"differential": 2e-4})
    board = BOARD.changed("test", netlist=BOARD.netlist.replace("100k", "2.5meg"), levels=levels)
    record = run(board=board, hum=Hum(7e-4))
    assert "out2 clips, and mains hum" in record.error
    assert record.suspects == ()


def test_a_stage_that_clips_gives_no_gain():
    record = run(faults=("R7=700k",))
    assert checks(record)["stage_gain.out2"].bound == "lower"
    assert "stage_gain.out2" in failed(record)
    assert {point.node for point in record.points if point.a_dm} == {"out1"}


def test_an_offset_costs_no_long_capture():
    record = run(untidiness=Untidiness(electrode_offset_v=4e-3))
    assert record.verdict == "PASS"
    assert record.bench_time_s < 8  # on the virtual clock, so this does not vary
    assert wrong_numbers(record, CIRCUIT) == []
    high = [point.model_copy(update={"a_dm": 1.01 * point.a_dm}) for point in record.points]
    assert len(wrong_numbers(record.model_copy(update={"points": high}), CIRCUIT)) > len(high) / 2


def test_spikes_that_leave_the_screen_cost_no_long_capture():
    record = run(untidiness=Untidiness(spike_v=1e-2))
    assert (record.verdict, wrong_numbers(record, CIRCUIT)) == ("PASS", [])
    assert record.bench_time_s < 10  # a long capture more would add 2.9 s to 7.9 s


def test_a_signal_that_is_small_on_the_screen_is_moved_about_until_it_can_be_judged():
    limits = [{"check": "stage_gain.out1", "nominal": 51, "tolerance": "8 %"}]
    board = load_board("mit_6101").changed("test", limits=limits)
    record = run(board=board, untidiness=Untidiness(nonlinearity_steps=1))
    assert any("stage_gain.out1 was too near its limit" in note for note in record.notes)
    gain = checks(record)["stage_gain.out1"]
    assert (gain.verdict, gain.value) == ("PASS", pytest.approx(51, rel=0.025))


def test_a_board_that_dies_between_two_probes_is_not_failed():
    def cut_the_supply(session):
        inject(session.virtual_bench, "supply_lost_in_common_mode", "scope", 0, (1, 2))

    record = run(change=cut_the_supply, scope_channels=2)
    assert record.verdict == "ERROR"
    assert "Check the board's supply" in record.error


def test_a_sine_waits_for_a_notch_that_the_design_has_not():
    notched = with_resonance(CIRCUIT, "out3", 70, q=30, gain=0.05)
    board = BOARD.changed("test", frequencies_hz=[10, 70], limits=[])
    record = run(notched, procedure="freq_response", board=board)
    point = next(p for p in record.points if (p.node, p.frequency_hz) == ("out3", 70))
    # While the notch still rings, the gain is a third too high.
    assert point.a_dm == pytest.approx(Truth(board, notched).gain("out3", [70])[0], rel=0.03)


def test_common_mode_waits_for_a_slow_resonance_to_die_down():
    ringing = with_resonance(CIRCUIT.with_values({"R4B": 33_001}), "out3", 1.05, q=3, gain=0.3)
    record = run(ringing)
    assert [name for name in wrong_numbers(record, ringing) if name.startswith("a_cm")] == []


def test_the_points_near_a_slow_resonance_are_measured_once_it_has_died_down():
    ringing = with_resonance(CIRCUIT, "out3", 1.2, q=3, gain=1.5)
    record = run(ringing, procedure="freq_response")
    point = next(p for p in record.points if (p.node, p.frequency_hz) == ("out3", 1))
    assert point.a_dm == pytest.approx(Truth(BOARD, ringing).gain("out3", [1])[0], rel=0.005)

"""Each fault of the bench gives the right numbers, or ERROR with its cause."""

import re
from contextlib import closing

import pytest

from bench.acquire.instruments import StationInstruments
from bench.engine.procedures import find_procedure
from bench.station.virtual.faults import inject, mend
from bench.station.virtual.simulation import Simulation
from benchmarks.faults import impatient_session, is_output_on, wrong_numbers
from instruments.roles import Sine
from instruments.scpi.link import MOST_RECONNECTS

PRODUCTION = find_procedure("production")


def suffer(*faults, procedure=PRODUCTION, **setup):
    """Each fault is the arguments of `inject`. Returns the record, and the bench as it is left."""
    with impatient_session("results", **setup) as session:
        bench = session.virtual_bench
        for fault in faults:
            inject(bench, *fault)
        record, folder = session.run(procedure)
        is_on = is_output_on(bench)
    return record, bench, is_on, (folder / "transcript.jsonl").read_text()


SURVIVED = {
    "what the last user left": [
        (name,)
        for name in (
            *("load_50_ohm", "vrms_units", "modulation_on", "output_left_on", "probe_10x"),
            *("ac_coupling", "channels_inverted", "roll_mode", "reply_left_behind"),
        )
    ],
    "dropped commands": [("command_dropped", "scope", 40), ("command_dropped", "generator", 0)],
    "late replies": [("late_reply", "scope", 30), ("late_reply", "generator", 9)],
    "bad framing and status": [("two_terminators",), ("stale_stopped_status",)],
    "a short record": [("short_record",)],
    "an empty record": [("empty_record",)],
    "lost connections": [
        ("connection_lost_once", "scope", 70),
        ("connection_lost_once", "generator", 8),
    ],
}


@pytest.mark.parametrize(
    ("case", "setup"),
    [
        *((case, {}) for case in SURVIVED),
        ("late replies", {"vxi11": True, "scope": "siglent_sds_hd"}),
        ("lost connections", {"vxi11": True}),
        (
            "what the last user left",
            {"scope": "keysight_infiniivision", "generator": "rigol_dg1000z"},
        ),
    ],
)
def test_the_run_recovers_and_its_numbers_are_right(case, setup):
    record, bench, is_on, _ = suffer(*SURVIVED[case], **setup)
    assert (record.verdict, record.error) == ("PASS", None)
    assert len(record.points) == 21
    assert wrong_numbers(record, bench.rig.board) == []
    assert not is_on


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (("amplitude_clamped",), "did not take"),
        (("wrong_frequency",), "does not show the frequency"),
        (("records_always_short",), "short or empty record"),
        (("record_frozen",), "same record again"),
        (("time_step_doubled",), "time step makes its record"),
        (("endless_errors",), "never empties"),
        (("unplugged", "scope", 60), "closed the connection"),
        (("hangs", "scope", 60), "did not answer within 0.2 s"),
        (("stops_answering", "scope", 60), "did not answer"),
        (("probe_off", "scope", 0, (1,)), "Channel 1 shows 0% of the stimulus"),
        (("probe_off", "scope", 0, (2,)), "Check that its probe is on out1"),
        (("probes_swapped", "scope", 0, (3, 4)), "channel 3 shows out3 instead of out2"),
        (("probes_swapped", "scope", 0, (1, 3)), "channel 3 shows the stimulus"),
        (("stuck_in_differential",), "stuck relay"),
        (("stuck_in_common_mode",), "stuck relay"),
        (("stuck_shorted",), "no relay is stuck"),
        (("common_mode_reaches_nothing",), "stimulus does not reach it"),
    ],
    ids=str,
)
def test_the_run_ends_in_error_with_the_cause(fault, cause):
    record, bench, is_on, _ = suffer(fault)
    assert record.verdict == "ERROR"
    assert cause in record.error
    assert not record.suspects
    assert wrong_numbers(record, bench.rig.board) == []
    assert not is_on


def test_reconnections_are_bounded():
    record, _, is_on, transcript = suffer(("connection_flaps",))
    assert "keeps failing" in record.error
    assert transcript.count('"kind": "error"') == MOST_RECONNECTS + 1
    assert not is_on


def lose_the_generator_once_it_is_on(name):
    with impatient_session("results") as session:
        bench = session.virtual_bench

        def steps(run):
            run.sweep("differential", frequencies_hz=[10])
            inject(bench, name, "generator")

        return session.run(find_procedure(steps))[0], is_output_on(bench)


def test_a_generator_that_obeys_without_answering_is_turned_off():
    record, is_on = lose_the_generator_once_it_is_on("stops_answering")
    assert (record.verdict, is_on) == ("ERROR", False)


def test_the_operator_is_told_of_an_output_that_cannot_be_reached():
    record, is_on = lose_the_generator_once_it_is_on("unplugged")
    assert (record.verdict, is_on, len(record.points)) == ("ERROR", True, 3)
    assert "Turn it off by hand" in record.error


def test_the_next_board_passes_once_a_hung_scope_is_restarted():
    with impatient_session("results") as session:
        inject(session.virtual_bench, "hangs", "scope", 50)
        assert session.run(PRODUCTION)[0].verdict == "ERROR"
        mend(session.virtual_bench.scope)
        inject(session.virtual_bench, "probe_10x")
        assert session.run(PRODUCTION)[0].verdict == "PASS"


@pytest.mark.parametrize("name", ["probe_off", "stuck_in_differential"])
def test_wiring_that_gives_way_during_common_mode_does_not_pass(name):
    with impatient_session("results") as session:

        def steps(run):
            run.sweep("differential", frequencies_hz=[10, 100])
            run.sweep("common_mode", frequencies_hz=[10])
            inject(session.virtual_bench, name, channels=(4,))
            run.sweep("common_mode", frequencies_hz=[100])

        record, _ = session.run(find_procedure(steps))
    assert (record.verdict, record.points) == ("ERROR", ())
    assert ("still on out3" if name == "probe_off" else "stuck relay") in record.error


@pytest.mark.parametrize("fault", ["U4=dead", "RINA=short", "R4B=30k"])
def test_a_bad_board_still_fails(fault):
    assert suffer(faults=[fault])[0].verdict == "FAIL"


def test_a_bad_board_keeps_no_bound_from_a_common_mode_that_reached_nothing():
    record = suffer(("common_mode_reaches_nothing",), faults=["R7=130k"])[0]
    assert record.verdict == "FAIL"
    assert {point.cmrr_db for point in record.points} == {None}


def test_a_probe_that_is_off_before_a_dead_stage_is_doubted():
    record = suffer(("probe_off", "scope", 0, (3,)), faults=["U5=dead"])[0]
    assert record.verdict == "FAIL"
    assert any("check probe 3" in warning for warning in record.warnings)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (("inputs_swapped",), "polarity is reversed"),
        (("probes_swapped", "scope", 0, (1, 3)), "channel 3 shows the stimulus"),
        (("divider_too_strong",), "as if the divider were 10000:1"),
        (("probe_switched_to_10x", "scope", 0, (4,)), "1x/10x switch of probe 4"),
    ],
)
def test_miswiring_is_named_on_a_bad_board_too(fault, cause):
    record = suffer(fault, faults=["U5=dead" if "swapped" in fault[0] else "R7=130k"])[0]
    assert cause in (record.error or record.suspects[0].explanation)


def test_a_run_that_ends_early_keeps_no_gains_that_a_wrong_divider_would_give():
    def stops_early(run):
        run.sweep("differential", frequencies_hz=[10])
        raise RuntimeError("a slip in the script")

    record = suffer(("divider_too_weak",), procedure=find_procedure(stops_early))[0]
    assert (record.verdict, record.points) == ("ERROR", ())
    assert any("as if the divider were 100:1" in warning for warning in record.warnings)


def test_a_dead_last_stage_fails_with_a_word_on_its_probe():
    record = suffer(faults=["U5=dead"])[0]
    assert record.verdict == "FAIL"
    assert any("check probe 4" in warning for warning in record.warnings)


@pytest.mark.parametrize(
    ("fault", "setup", "warning"),
    [
        ("upload_dropped", {"usb": "usb64", "firmware": "reported"}, None),
        ("uploads_misread", {"generator": "rigol_dg800", "usb": "usb512"}, "Sines were used"),
        ("generator_needs_pauses", {"usb": "usb_fragments"}, "pause_s = 0.1 under [generator]"),
    ],
)
def test_a_generator_that_loses_things_is_worked_around(fault, setup, warning):
    record, bench, is_on, _ = suffer((fault,), **setup)
    assert (record.verdict, record.error, is_on) == ("PASS", None, False)
    assert wrong_numbers(record, bench.rig.board) == []
    assert [warning in each for each in record.warnings] == [True] * bool(warning)


def test_a_dg800_that_takes_signed_words_gets_them_from_then_on():
    with impatient_session("results", generator="rigol_dg800", firmware="sequence") as session:
        bench = session.virtual_bench
        bench.generator.takes_signed_words = True
        for _ in range(2):
            record, _ = session.run(PRODUCTION)
            assert (record.verdict, record.warnings) == ("PASS", ())
            assert wrong_numbers(record, bench.rig.board) == []
    assert record.bench_time_s < 8


def test_a_stated_pause_spares_the_recovery():
    with impatient_session("results", vxi11=True) as session:
        station, bench = session.station, session.virtual_bench
        slowed = {"generator": station.generator.model_copy(update={"pause_s": 0.06})}
        inject(bench, "generator_needs_pauses")
        with closing(StationInstruments(station.model_copy(update=slowed), bench.clock)) as slow:
            slow.generator.prepare()
            slow.generator.play(Sine(10, 1.5))
        assert bench.generator.output.amplitude_vpp == 1.5
        assert not any(entry.kind == "error" for entry in slow.transcript.entries)


def test_the_last_boards_record_is_not_taken_for_this_ones():
    def one_gain(run):
        run.sweep("differential", frequencies_hz=[10])

    with impatient_session("results") as session:
        bench = session.virtual_bench
        session.run(find_procedure(one_gain))
        bench.rig.fit_board(Simulation(("R7=10k",)).circuit(session.board))
        inject(bench, "record_stale_once")
        record, _ = session.run(find_procedure(one_gain))
        assert len(record.points) == 3
        assert wrong_numbers(record, bench.rig.board) == []


def test_averaging_neither_hides_an_oscillation_nor_disguises_a_stale_record():
    suffer(scope="keysight_infiniivision")  # only a first board gets a quick look ahead
    record, _, _, transcript = suffer(("record_stale_once",), scope="keysight_infiniivision")
    assert record.verdict == "PASS"
    calls = re.findall(r"scope\.(capture|set_averaging)", transcript)
    assert calls[:4] == ["capture", "set_averaging", "capture", "capture"]

"""Boards with a converter of their own, on the virtual bench. The gains are ngspice's."""

import itertools
from dataclasses import replace
from pathlib import Path

import pytest

from bench.circuit.board import load_board
from bench.config.station import Station
from bench.engine.analyze import analyze
from bench.engine.procedures import find_procedure
from bench.engine.session import Session
from bench.model.errors import InputError
from bench.model.validation import validate
from bench.readers.readings import Choices
from bench.station.check import StationCheck
from bench.station.virtual.bench import Setup
from bench.station.virtual.simulation import Simulation
from instruments.virtual.converters.base import ConverterSetup
from tests.support import ngspice_gains, virtual_run

ARDUINO = ConverterSetup(rate_hz=500, bits=10, clock_error=-0.03, noise_vrms=3e-3)
LIMITS = [
    {"check": "a_dm.out3", "at_hz": [10], "nominal": 1000, "tolerance": "10 %"},
    {"check": "cmrr_db.out3", "at_hz": [10], "low": 56},
]
BOARD = load_board("chalmers").changed("test", frequencies_hz=[1, 10, 130], limits=LIMITS)


def checks(record):
    return {check.name: check for check in record.checks}


def run_with(change, board=BOARD, procedure="production", **setup):
    simulation = Simulation(setup=Setup(converter=ARDUINO, **setup))
    with Session(board, simulation, Path("results")) as session:
        change(session)
        return session.run(find_procedure(procedure))[0]


def test_nodes_are_on_the_scope_and_the_converter_and_can_be_fitted_again(ngspice):
    record = virtual_run("production", BOARD, converter=ARDUINO)
    assert (record.verdict, record.warnings) == ("PASS", ())
    expected = abs(ngspice_gains(BOARD, "differential", BOARD.frequencies_hz)).ravel()
    assert [point.a_dm for point in record.points] == pytest.approx(expected, rel=0.01)
    assert {p.node for p in record.points if p.phase_deg is None} == {"out3"}
    assert checks(record)["clock_error_percent"].value == pytest.approx(-3, abs=0.01)
    assert checks(record)["corner_low_hz"].value == pytest.approx(0.05, rel=0.1)
    again = analyze([(Path("results", record.id), None)], Choices())
    assert [p.a_dm for p in again.points] == pytest.approx(
        [p.a_dm for p in record.points], rel=1e-3
    )
    assert not [warning for warning in again.warnings if "no capture" in warning]


def test_without_a_scope_the_generators_accuracy_is_in_the_uncertainty(ngspice):
    def state_the_accuracy(session):
        vars(session.station.generator)["accuracy"] = 0.03

    board = BOARD.changed("test", stages=[{"node": "out3", "gain": 1000}])
    record = run_with(state_the_accuracy, board, scope="none")
    gain = checks(record)["a_dm.out3@10Hz"]
    assert (record.verdict, "scope" in record.instruments) == ("PASS", False)
    assert gain.value == pytest.approx(
        abs(ngspice_gains(board, "differential", [10])[0, 0]), rel=0.012
    )
    # Even spreads of 3 % for the generator and 1 % for the divider, at k = 2.
    assert gain.u / gain.value == pytest.approx(2 * (10 / 3) ** 0.5 / 100, rel=0.03)


@pytest.mark.parametrize(("factor", "verdict"), [(1, "PASS"), (2, "FAIL")])
def test_a_node_on_both_has_its_phase_and_tests_the_converter(factor, verdict):
    def probe_it_too(session):
        session.station.scope.channels["out3"] = 4
        session.virtual_bench.rig.probes[4] = "out3"
        vars(session.station.converter)["volts_per_count"] *= factor

    record = run_with(probe_it_too)
    assert record.verdict == verdict
    assert None not in [point.phase_deg for point in record.points]
    error = checks(record)["converter_gain_error_percent.out3"]
    assert error.value == pytest.approx(100 * (factor - 1), abs=2)


def test_a_frequency_that_would_alias_is_refused_before_the_run():
    with pytest.raises(InputError, match="at most 225 Hz, and 500 Hz is asked for"):
        virtual_run("production", "chalmers", converter=ARDUINO)
    assert not list(Path().glob("results/2*"))


def test_a_converter_that_clips_gives_no_gain():
    record = virtual_run("production", BOARD, converter=replace(ARDUINO, span_v=3.5))
    assert record.verdict == "INCONCLUSIVE"
    assert checks(record)["a_dm.out3@10Hz"].value is None
    assert any("converter's range" in warning for warning in record.warnings)


def test_a_board_that_loses_many_samples_gets_no_verdict():
    record = virtual_run("production", BOARD, converter=replace(ARDUINO, lost_share=0.03))
    assert record.verdict == "ERROR"
    assert "samples" in record.error


def timed_lines():
    times_ms = itertools.count(0, 2)
    return lambda counts: b"%d,%d\n" % (next(times_ms), counts[0])


def test_a_label_names_a_column():
    def label(session):
        vars(session.station.converter)["channels"] = {"out3": "ecg"}
        session.virtual_bench.converter.encode = lambda counts: b">n:7\n>ECG:%d\n" % counts[0]

    assert run_with(label).verdict == "PASS"


@pytest.mark.parametrize(
    ("where", "changes", "message"),
    [
        ("bench", {"is_lead_off": True}, "a lead is off"),
        ("station", {"channels": {"out3": 2}}, "sends 1 number(s) for each sample"),
        ("station", {"channels": {"out3": "ecg"}}, "no line has ecg"),
        ("bench", {"encode": lambda counts: b"%d\n" % counts[0] * 2}, "2 times converter.rate_hz"),
        ("bench", {"encode": timed_lines()}, "column 1 only counts up"),
        ("station", {"bits": 8}, "which 8 bits cannot hold"),
    ],
)
def test_a_mistake_on_the_bench_is_named(where, changes, message):
    def spoil(session):
        owner = session.virtual_bench if where == "bench" else session.station
        vars(owner.converter).update(changes)

    record = run_with(spoil)
    assert record.verdict == "ERROR"
    assert message in record.error


def test_a_played_heartbeat_reads_as_on_a_scope():
    by_scope, by_converter = (
        checks(virtual_run("ecg_playback", BOARD, converter=each)) for each in (None, ARDUINO)
    )
    for name, within in (("qrs_error_percent", 1.5), ("st_shift_v", 1e-5), ("heart_rate_bpm", 0.1)):
        assert by_converter[name].value == pytest.approx(by_scope[name].value, abs=within)


def test_the_station_check_shows_the_clock():
    simulation = Simulation(setup=Setup(converter=ARDUINO, scope="none"))
    with Session(BOARD, simulation, Path("results")) as session, session.safely() as bench:
        steps = {step.name: step for step in StationCheck(bench, BOARD, None).steps()}
    assert "-3.0% from converter.rate_hz" in steps["converter"].detail
    assert "failed" not in [step.outcome for step in steps.values()]


SECTION = {"driver": "serial_text", "port": "COM3", "rate_hz": 1000, "volts_per_count": 0.00244}


@pytest.mark.parametrize(
    ("converter", "message"),
    [
        (None, r"add \[scope\], or \[converter\]"),
        ({"driver": "serial_txt"}, "serial_text"),
        ({"port": ""}, "give its port"),
        ({"volts_per_count": None}, "give volts_per_count"),
        ({"channels": {"a": 1, "b": 1}}, "the same column"),
        ({"channels": {"a": 0}}, "channels"),
    ],
)
def test_a_station_file_that_cannot_work_is_refused(converter, message):
    station = {"generator": {"resource": "TCPIP::127.0.0.1::1::SOCKET"}, "fixture": {"divider": 1}}
    if converter:
        station["converter"] = SECTION | {"channels": {"out3": 1}} | converter
    with pytest.raises(InputError, match=message):
        validate(Station, station, "station.toml")

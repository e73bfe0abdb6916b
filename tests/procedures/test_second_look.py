"""Boards near a limit, on a calibrated bench whose converter is a step off its line."""

from pathlib import Path

import pytest

import bench
from bench.circuit.board import circuit_of, load_board
from bench.engine.procedures import find_procedure
from bench.engine.session import Session
from bench.station.calibrate import calibrate
from bench.station.virtual.bench import Setup
from bench.station.virtual.simulation import Simulation
from bench.station.virtual.untidiness import Untidiness
from bench.store.calibrations import save_calibration
from benchmarks.accuracy import empty_fixture
from benchmarks.truth import Truth
from tests.procedures.runs import agrees, checks

BOARD = load_board("chalmers")
CIRCUIT = circuit_of(BOARD)
TRUTH = Truth(BOARD, CIRCUIT)
BENT = Untidiness(nonlinearity_steps=1)
LOOKED = "got a second look"


def run(limits, circuit=CIRCUIT, is_calibrated=True, **setup):
    board = BOARD.changed("test", limits=limits)
    simulation = Simulation((), 3, Setup(untidiness=BENT, **setup))
    with Session(board, simulation, Path("results")) as session:
        rig = session.virtual_bench.rig
        if is_calibrated:
            rig.fit_board(empty_fixture(board))
            save_calibration(session.station.name, calibrate(session.instruments, lambda _: None))
        rig.fit_board(circuit)
        return session.run(find_procedure("production"))[0]


def looked_at(record):
    return [note.split()[0] for note in record.notes if LOOKED in note]


NEAR = [
    ({"check": "stage_gain.out2"}, "stage_gain.out2", TRUTH.stage_gain("out2"), 0.012),
    (
        {"check": "a_dm.out3", "at_hz": [500], "relative_to_hz": 10},
        "a_dm.out3@500Hz/10Hz",
        TRUTH.gain("out3", [500], 10)[0],
        0.012,
    ),
    (
        {"check": "cmrr_db.out3", "at_hz": [1]},
        "cmrr_db.out3@1Hz",
        TRUTH.cmrr_db("out3", [1])[0],
        0.002,
    ),
    ({"check": "corner_high_hz"}, "corner_high_hz", TRUTH.corner_hz("corner_high_hz"), 0.008),
    ({"check": "corner_low_hz"}, "corner_low_hz", TRUTH.corner_hz("corner_low_hz"), 0.03),
]


@pytest.mark.parametrize(("limit", "name", "truth", "margin"), NEAR, ids=[n[1] for n in NEAR])
@pytest.mark.parametrize(("side", "verdict"), [(1, "PASS"), (-1, "FAIL")])
def test_a_value_near_its_limit_is_measured_until_it_can_be_called(
    limit, name, truth, margin, side, verdict
):
    record = run([limit | {"high": truth * (1 + side * margin)}])
    assert looked_at(record) == [name]
    assert checks(record)[name].verdict == verdict
    assert agrees(checks(record)[name], truth, most_u=margin * truth)


def test_a_value_on_its_limit_stays_inconclusive_and_costs_a_limited_time():
    record = run([{"check": "stage_gain.out2", "high": TRUTH.stage_gain("out2")}])
    assert record.verdict == "INCONCLUSIVE"
    assert record.bench_time_s < 20  # on the virtual clock


def test_a_board_that_has_failed_gets_no_second_look():
    near = {"check": "stage_gain.out2", "high": TRUTH.stage_gain("out2")}
    record = run([near, {"check": "stage_gain.out1", "high": 5}])
    assert (record.verdict, looked_at(record)) == ("FAIL", [])


def test_no_time_is_spent_on_what_only_a_calibration_can_settle():
    limits = [{"check": "stage_gain.out2", "high": 1.015 * TRUTH.stage_gain("out2")}]
    record = run(limits, is_calibrated=False)
    assert (record.verdict, looked_at(record)) == ("INCONCLUSIVE", [])


def test_a_bound_that_proves_too_little_is_made_tighter():
    perfect = CIRCUIT.with_values({"CSTRAY": 1e-17, "RSTRAY": 1e12, "R4B": CIRCUIT.values["R4A"]})
    record = run([{"check": "cmrr_db.out3", "at_hz": [10], "low": 130}], perfect)
    assert (record.verdict, looked_at(record)) == ("PASS", ["cmrr_db.out3@10Hz"])


def test_one_probe_goes_back_to_the_stage_that_feeds_a_doubtful_one():
    truth = TRUTH.stage_gain("out2")
    record = run([{"check": "stage_gain.out2", "high": 1.012 * truth}], scope_channels=2)
    assert record.verdict == "PASS"
    assert agrees(checks(record)["stage_gain.out2"], truth, most_u=0.012 * truth)


def test_a_run_with_a_second_look_keeps_its_means_when_it_is_analysed():
    record = run([{"check": "stage_gain.out2", "high": 1.012 * TRUTH.stage_gain("out2")}])
    again = bench.analyze(Path("results", record.id), board="chalmers", reports=False).record
    own, anew = (checks(each)["stage_gain.out2"] for each in (record, again))
    assert looked_at(record)
    assert (anew.value, anew.u) == pytest.approx((own.value, own.u))

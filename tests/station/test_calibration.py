from datetime import timedelta
from pathlib import Path

import pytest

from bench.circuit.board import load_board
from bench.engine.procedures import find_procedure
from bench.engine.session import Session
from bench.station.calibrate import calibrate
from bench.station.virtual.bench import Setup
from bench.station.virtual.simulation import Simulation
from bench.station.virtual.untidiness import Untidiness
from bench.store.calibrations import save_calibration
from instruments.errors import InstrumentError

FROM_THE_PARTS = {"stage_gain.out1": 9.9, "stage_gain.out2": 101, "stage_gain.out3": 1}


@pytest.fixture
def session():
    simulation = Simulation(setup=Setup(gain_error=0.03, divider_error=0.008))
    with Session(load_board("chalmers"), simulation, Path("results")) as session:
        yield session


def stage_gains(session):
    record, _ = session.run(find_procedure("production"))
    return record, [check for check in record.checks if check.name in FROM_THE_PARTS]


def test_calibration_removes_gain_errors_and_shrinks_the_uncertainty(session):
    record, before = stage_gains(session)
    assert record.calibration is None
    assert max(abs(c.value / FROM_THE_PARTS[c.name] - 1) for c in before) > 0.01
    assert all(c.u / c.value > 0.04 for c in before)

    calibration = calibrate(session.instruments, print)
    assert calibration.divider.value == pytest.approx(1008, rel=1e-3)
    other = calibration.model_copy(update={"instruments": {"scope": "X 1", "generator": "Y 2"}})
    save_calibration(session.station.name, other)
    record, _ = stage_gains(session)
    assert record.calibration is None
    assert "belongs to another scope, X 1" in record.warnings[0]

    old = calibration.model_copy(update={"date": calibration.date - timedelta(days=200)})
    save_calibration(session.station.name, old)
    record, after = stage_gains(session)
    assert record.warnings == ("The calibration is stale: 200 days old. Run `bench calibrate`.",)
    assert {c.name: c.value for c in after} == pytest.approx(FROM_THE_PARTS, rel=0.004)
    assert max(c.u / c.value for c in after) < 0.02  # the non-linearity stays in it


def test_a_probe_that_was_not_moved_is_named(session, monkeypatch):
    monkeypatch.setattr(session.instruments, "have_done", lambda *_: None)
    with pytest.raises(InstrumentError, match="Channel 2 shows"):
        calibrate(session.instruments, print)
    assert not session.virtual_bench.generator.output.on


def test_crosstalk_does_not_add_up_from_range_to_range():
    setup = Setup(divider_error=0.008, untidiness=Untidiness(crosstalk=1e-3))
    with Session(load_board("chalmers"), Simulation(setup=setup), Path("results")) as session:
        calibration = calibrate(session.instruments, print)
    assert calibration.divider.value == pytest.approx(1008, rel=2e-3)


def test_a_probe_that_overshoots_is_calibrated_on_a_screen_of_eight_divisions():
    setup = Setup(scope="siglent_sds2000x_plus", untidiness=Untidiness(probe_compensation=0.25))
    with Session(load_board("chalmers"), Simulation(setup=setup), Path("results")) as session:
        calibration = calibrate(session.instruments, print)
    assert max(abs(complex(each.real, each.imaginary)) for each in calibration.overshoots) > 0.15

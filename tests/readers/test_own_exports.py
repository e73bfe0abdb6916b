import shutil
from pathlib import Path

import pytest

from bench.circuit.board import load_board
from bench.engine.procedures import find_procedure
from bench.engine.session import Labels, Session
from bench.model.errors import InputError
from bench.report import write_exports
from bench.report.csv_files import points_csv
from bench.station.virtual.simulation import Simulation
from tests.readers.files import CHALMERS, analysed, checks_of, saved


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    home = tmp_path_factory.mktemp("run")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AMPBENCH_HOME", str(home / ".ampbench"))
        with Session(load_board("chalmers"), Simulation(), home) as session:
            record, folder = session.run(find_procedure("production"), Labels("A-17"))
    write_exports(record, folder)
    return record, folder


def assert_alike(ones, others, rel):
    for one, other in zip(ones, others, strict=True):
        # A phase may be next to zero, and captures are saved with seven digits.
        assert one.model_dump() == {
            name: pytest.approx(value, rel=rel, abs=rel / 100 if "phase" in name else 1e-12)
            if isinstance(value, float)
            else value
            for name, value in other
        }


@pytest.mark.parametrize("name", ["record.json", "points.csv", "report.xlsx"])
@pytest.mark.parametrize("board", [None, CHALMERS], ids=["alone", "judged"])
def test_exports_read_back_unchanged(run, name, board):
    record, folder = run
    again = analysed(folder / name, board=board)
    assert_alike(again.points, record.points, rel=1e-14)  # a workbook keeps 16 digits
    assert (again.simulated, again.verdict) == (True, board and "PASS")


@pytest.mark.parametrize("name", ["record.json", "."])
def test_a_run_judged_again_gives_the_same_checks(run, name):
    record, folder = run
    again = analysed(folder / name, board=CHALMERS)
    assert_alike(again.points, record.points, rel=1e-3)
    checks = checks_of(again)
    assert_alike([checks[check.name] for check in record.checks], record.checks, rel=1e-3)
    assert (again.serial, again.partial, again.id != record.id) == ("A-17", False, True)


def test_captures_are_fitted_again_under_new_limits(run):
    record, folder = run
    copy = Path(shutil.copytree(folder, "copy"))
    spoilt = [point.model_copy(update={"a_dm": 1.0}) for point in record.points]
    saved(record.model_copy(update={"points": tuple(spoilt)}).model_dump_json(), "copy/record.json")
    strict = CHALMERS.changed("the test", limits=[{"check": "cmrr_db.out3", "low": 120}])
    again = analysed(copy, board=strict)
    assert again.verdict == "FAIL"
    assert [p.a_dm for p in again.points] == pytest.approx([p.a_dm for p in record.points], 1e-5)
    next(copy.glob("captures/*.npz")).write_bytes(b"PK cut short")
    with pytest.raises(InputError, match=r"not a readable capture.*record\.json"):
        analysed(copy)


def test_trials_read_back_and_still_fail():
    typed = saved("trial,f,mode,in_mv,out_v\nA,10,dm,5,5.3\nB,10,dm,5,4.4\n")
    record = analysed(typed, board=CHALMERS)
    again = analysed(saved(points_csv(record).decode(), "points.csv"), board=CHALMERS)
    assert (again.points, again.verdict) == (record.points, "FAIL")


def test_json_that_powershell_saved(run):
    record, _ = run
    assert analysed(saved(record.model_dump_json(), "out.txt", "utf-16")).points == record.points

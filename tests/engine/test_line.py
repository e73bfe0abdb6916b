"""The rules of a line. tests/web/test_line_page.py takes each through the page."""

import shutil
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import numpy as np
import pytest
from pydantic import SecretStr

import bench
from bench.circuit.board import load_board
from bench.config.line import LineSection
from bench.engine.labels import Labels
from bench.engine.line import Line
from bench.engine.observer import Observer
from bench.engine.procedures import find_procedure
from bench.engine.session import Session
from bench.engine.shift import Shift, shift_start
from bench.engine.sources import Sources
from bench.model.calibration import Calibration
from bench.model.errors import InputError, RefusedError
from bench.model.validation import validate
from bench.report.batch import renderer_for
from bench.report.batch.rows import Batch
from bench.station.calibrate import refuse_overdue
from bench.station.virtual.simulation import Simulation
from bench.store.folders import load_record
from bench.store.index.filter import Filter
from bench.store.index.runs import Index
from bench.store.lookup import find_run
from tests.store.runs import check, save_run, statistics_of
from tests.web.stand import RESULTS, open_session, own_board_file, quick, reading, set_clock

KNOWN = load_board("chalmers").changed("the test", known_good="GOLD", known_bad="BAD")
SAME = {"board": "chalmers", "procedure": "quick", "simulated": True}


def run(session, procedure, *labels, **named):
    return session.run(find_procedure(procedure), Labels(*labels, **named))[0]


def test_a_clock_that_goes_back_turns_no_order(monkeypatch):
    with open_session() as session:
        steps = reading(99, 150, 150)
        run(session, steps, "1")
        set_clock(monkeypatch, hours=-1)
        retest = run(session, steps, "1")
        other = run(session, steps, "2")
    assert [find_run(wanted, RESULTS).name for wanted in ("1", None)] == [retest.id, other.id]
    shutil.rmtree(RESULTS / ".index")
    (group,) = statistics_of(RESULTS).groups
    assert (group.passed_first, group.passed_finally) == (1, 2)


def test_a_retest_follows_a_run_of_a_station_whose_clock_is_ahead():
    database = SecretStr("sqlite:///line.sqlite")
    save_run(Path("theirs"), "1", 5, started=datetime.now(UTC) + timedelta(hours=1), **SAME)
    with Index(Path("theirs"), database) as index, open_session(database=database) as session:
        index.refresh()
        assert run(session, quick, "1").earlier_verdicts == ("FAIL",)
        assert [entry.verdict for entry in index.runs_of("1")] == ["FAIL", "PASS"]


def test_retests_and_repairs_are_capped_though_the_database_is_down():
    rules = {"max_retests": 1, "max_repairs": 1}
    with open_session(database=SecretStr("sqlite:///no/such.sqlite"), line=rules) as session:
        steps = reading(99, 99, 99, 99)
        with pytest.raises(RefusedError, match="--serial"):
            run(session, steps)
        for _ in range(2):
            run(session, steps, "1")
        with pytest.raises(RefusedError, match=r"all its retests \(FAIL, FAIL\)"):
            run(session, steps, "1")
        run(session, steps, "1", repair_note="New C2")
        assert "only this station's" in run(session, steps, "1").warnings[0]
        with pytest.raises(RefusedError, match="all the repairs"):
            run(session, steps, "1", repair_note="New C3")
    assert len(list(RESULTS.glob("2*"))) == 4


def test_a_filter_makes_no_first_pass_of_a_retest_and_every_export_is_traceable():
    trace = {"revision": "rev-B", "board_hash": "0123456789ab", "repair_note": "New C2"}
    save_run(RESULTS, "1", 5, lot="7")
    save_run(RESULTS, "1", lot="rework", earlier_verdicts=["FAIL"], **trace)
    (group,) = statistics_of(RESULTS, lot="rework").groups
    assert (group.first_pass_yield, group.final_yield, group.retested) == (0, 1, 1)
    for revision in ("rev-B", "0123456789ab"):
        batch = Batch(Index(RESULTS), Filter(revision=revision))
        assert [(each.first_verdict, each.runs) for each in batch] == [("FAIL", 2)]
    for suffix in (".csv", ".xml", ".json"):
        content = renderer_for(Path(f"lot{suffix}"))(batch).decode()
        assert all(text in content for text in trace.values()), suffix


def test_retests_are_no_gauge_study():
    for serial, value in [("1", 10), ("1", 10.5), ("2", 9.5), ("2", 10)]:
        save_run(RESULTS, serial, value)
    assert statistics_of(RESULTS).groups[0].checks[0].gauge is None


def test_a_known_board_must_read_as_before():
    """The limits are 45 Hz apart, so it may drift by 4.5 Hz."""
    with open_session(KNOWN) as session:
        steps = reading(99, 150, 154, 155, 150, 99, 90)
        found = [run(session, steps, serial) for serial in ["GOLD"] * 4 + ["BAD"] * 3]
    verdicts = [record.verdict for record in found]
    assert verdicts == ["ERROR", "PASS", "PASS", "ERROR", "ERROR", "FAIL", "ERROR"]
    drifts = [record.known_drift["corner_high_hz"] for record in (*found[1:4], found[6])]
    assert drifts == pytest.approx([0, 4 / 4.5, 5 / 4.5, -2])
    assert "corner_high_hz is 155 and was 150" in found[3].error
    assert "it gave PASS, not FAIL" in found[4].error
    assert statistics_of(RESULTS).groups[0].boards == 0


def test_a_new_shift_asks_for_the_known_boards_and_keeps_a_halt():
    starts = (time(6), time(22))
    night = shift_start(starts, datetime(2026, 3, 2, 5, 59))
    assert night == datetime(2026, 3, 1, 22)
    shift = Shift(start=night, boards=9, as_before=("GOLD",), halt="Why")
    day = shift.at(shift_start(starts, datetime(2026, 3, 2, 6)))
    assert (shift.at(night), day.boards, day.as_before, day.halt) == (shift, 0, (), "Why")


@pytest.mark.parametrize(
    ("runs", "is_halted"),
    [
        ("1:a@5Hz 2:a@9Hz,b 3:a", True),
        ("1:a 2:a 3:b 4:a", False),
        ("1:a 2:a 3: 4:a", False),
        ("1:a 1:a 2:a", False),
    ],
)
def test_only_like_failures_of_different_boards_in_a_row_halt(runs, is_halted):
    shift = Shift(start=datetime(2026, 3, 1))
    for serial, names in (each.split(":") for each in runs.split()):
        checks = [check(name, 5) for name in names.split(",") if name]
        shift = shift.after(load_record(save_run(RESULTS, serial, checks=checks)), halt_after=3)
    assert bool(shift.halt) == is_halted


def test_a_calibration_is_refused_when_overdue_or_still_to_come():
    with open_session(line={"calibration_days": 30}) as session:
        station = session.station
    for age_days, cause in ((30.1, "overdue"), (-2, "still to come"), (29.9, None)):
        made = Calibration.model_construct(date=datetime.now(UTC) - timedelta(days=age_days))
        if cause:
            with pytest.raises(RefusedError, match=cause):
                refuse_overdue(made, station)
        else:
            refuse_overdue(made, station)


def test_every_file_that_was_read_is_watched(served):
    own_board_file()
    Path("mine.py").write_text("import bench\n@bench.procedure\ndef mine(run): pass\n")
    sources = Sources(
        lambda: (find_procedure("mine.py"), load_board("board.toml")), Path("station.toml")
    )
    for name in ("mine.py", "board.toml", "chalmers.cir", "station.toml"):
        content = Path(name).read_bytes()
        Path(name).unlink()
        assert [path.name for path in sources.changed()] == [name]
        Path(name).write_bytes(content)
    assert sources.changed() == []


def test_a_changed_station_file_is_taken_up(served):
    path = Path("station.toml")
    sources = Sources(lambda: (find_procedure(quick), load_board("chalmers")), path)
    with (
        Session(sources.board, path, RESULTS) as session,
        Line(session, sources.procedure, sources) as line,
    ):
        path.write_text(path.read_text() + "[line]\nrequire_lot = true\n")
        with pytest.raises(RefusedError, match=r"station\.toml changed"):
            line.labels("1", None, None)
        line.acknowledge("Åsa")
        with pytest.raises(RefusedError, match="--lot"):
            line.test(line.labels("1", None, " "), None)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"deliver": "python label.py"}, "no shell reads it"),
        ({"shift_starts": ["6am"]}, "not a time of day"),
        ({"halt_after": True}, "halt_after"),
        ({"max_repairs": 1}, "needs max_retests"),
        ({"max_retest": 1}, "Did you mean max_retests"),
    ],
)
def test_a_mistaken_rule_is_explained(content, cause):
    with pytest.raises(InputError, match=cause):
        validate(LineSection, content, "station.toml")


def test_the_scope_goes_back_to_its_first_ranges_between_boards():
    def both_modes(run):
        run.sweep("differential", "common_mode", frequencies_hz=[10])
        run.judge(bench.Measurement("reading_v", 1.0, "V"), low=0)

    with (
        Session(load_board("chalmers"), Simulation(), RESULTS) as session,
        Line(session, find_procedure(both_modes)) as line,
    ):
        record = line.test(Labels(), Observer())
        with np.load(RESULTS / record.id / "captures" / "001-differential.npz") as first:
            swing_v = np.ptp(first["volts.out3"])
        # Common mode leaves a range that is far too fine for this.
        assert 8 * session.virtual_bench.scope.channels[4].scale_v > swing_v

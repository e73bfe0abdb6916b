"""Ways in which a bad board could pass, each from the run to the verdict."""

import json
import math
import shutil
from pathlib import Path

import pytest
from openpyxl import load_workbook

import bench
from bench import Declaration, Level, Measurement, Mode, procedure
from bench.circuit.board import load_board
from bench.config.presets import with_preset
from bench.engine.analyze import analyze
from bench.model.errors import InputError
from bench.readers.readings import Choices
from bench.report import write_exports
from bench.report.tables import cell_text, stage_table
from bench.station.virtual.simulation import Simulation
from tests.procedures.runs import checks, example, failed, keep_basic_modes, run_after
from tests.support import ROOT, virtual_run

GROUP_DELAY = ROOT / "examples" / "group_delay.py"
QUICK = ["freq_response", "bandwidth", "distortion", "ecg_playback", "impulse", "dc_gain", "noise"]
ON_OTHER_MODES = ["input_impedance", "lead_weighting", "mains_rejection", "offset_tolerance"]


def limited(*limits, board="chalmers", **changes):
    board = load_board(board) if isinstance(board, str) else board
    return board.changed("test", limits=list(limits), **changes)


def leads_with(old, new):
    board = example("three_lead")
    assert old in board.netlist
    return board.model_copy(update={"netlist": board.netlist.replace(old, new)})


def test_a_value_that_is_judged_again_is_kept():
    def twice(run):
        run.judge(Measurement("x_v", 9), high=2)
        run.judge(Measurement("x_v", 1), high=2)

    record = virtual_run(twice)
    assert (record.verdict, [check.value for check in record.checks]) == ("FAIL", [9, 1])


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("noise_pp", "noise_vpp"), ("thd", "thd_percent"), ("THD_percent", "thd_percent")],
)
def test_a_limit_on_a_mistyped_name_is_refused(typed, meant):
    with pytest.raises(InputError, match=f"Did you mean {meant}"):
        virtual_run("production", limited({"check": typed, "high": 1}))


def test_a_mistyped_name_blocks_a_script_that_declares_nothing():
    def script(run):
        run.judge(Measurement("ripple_v", 9), high=10)

    record = virtual_run(script, limited({"check": "Ripple", "high": 1}))
    assert record.verdict == "INCONCLUSIVE"
    assert "Did you mean ripple_v" in checks(record)["Ripple"].note


def test_every_output_names_the_limits_that_were_not_applied():
    own = [{"check": "sparkle_v", "high": 1}, {"check": "thd", "high": 1, "custom": True}]
    record = virtual_run("production", with_preset(limited(*own), "iec60601-2-25"))
    assert (record.verdict, record.partial) == ("PASS", True)
    folder = Path("results", record.id)
    write_exports(record, folder)
    sheets = load_workbook(folder / "report.xlsx")
    outputs = [str([list(sheet.values) for sheet in sheets])]
    outputs += [
        (folder / n).read_text("utf-8") for n in ("report.html", "checks.csv", "record.json")
    ]
    for name in ("sparkle_v", "thd", "impulse_slope_v_s", "noise_vpp", "mains_rejection_db.*"):
        assert all(name in output for output in outputs)
    assert sum(limit.source == "iec60601-2-25" for limit in record.not_applied) == 6


def test_a_released_run_that_failed_a_procedures_own_limit_fails_again():
    folder = shutil.copytree(ROOT / "tests/released/stored/qualify_failed", "run")
    again = analyze([(Path(folder), None)], Choices(load_board("inverting_bandpass")))
    assert again.verdict == "FAIL"
    assert "saturation_offset_v.out1" in failed(again)


def test_a_run_that_failed_a_preset_fails_again_without_naming_it():
    board = load_board("inverting_bandpass")
    record = virtual_run("production", with_preset(board, "iec60601-2-25"))
    again = analyze([(Path("results", record.id), None)], Choices(board))
    assert failed(again) == failed(record) == {"a_dm.out2@150Hz/10Hz", "a_dm.out2@40.1-150Hz/10Hz"}


@pytest.mark.parametrize(("skip", "verdict"), [([], "INCONCLUSIVE"), (ON_OTHER_MODES, "PASS")])
def test_qualify_passes_without_a_test_only_if_the_user_skips_it(skip, verdict):
    record = run_after(keep_basic_modes, "qualify", "inverting_bandpass", [*QUICK[1:], *skip])
    assert (record.verdict, record.partial) == (verdict, True)
    assert ("saturation_offset_v.out1" in checks(record)) == (not skip)
    again = analyze([(Path("results", record.id), None)], Choices(record.board_file))
    assert (again.verdict, again.skipped) == (verdict, record.skipped)


def test_a_band_with_no_point_but_its_reference_does_not_pass():
    band = {"check": "a_dm.out3", "from_hz": 1, "to_hz": 50, "relative_to_hz": 10, "low": "-10 %"}
    board = limited(band, {"check": "stage_gain.out1", "low": 5}, frequencies_hz=[10, 100])
    assert virtual_run("freq_response", board, faults=["C1=30n"]).verdict == "FAIL"


def test_three_decibels_below_a_nominal_cmrr():
    board = limited({"check": "cmrr_db.out3", "nominal": 100, "low": "-3 dB"})
    record = virtual_run("production", board, faults=["R4B=30k"])
    assert (record.verdict, checks(record)["cmrr_db.out3@10Hz"].low) == ("FAIL", 97)


def test_noise_in_the_first_lead_fails_that_lead():
    noisy = "XU6 bla bra ni lead\nXN ni lead_i lead_i opamp en=50u"  # 5 µV/√Hz at the input
    record = virtual_run("noise", leads_with("XU6 bla bra lead_i lead", noisy))
    assert failed(record) == {"noise_vpp.lead_i", "noise_vpp"}


@pytest.mark.parametrize(
    ("name", "kind"),
    [("impulse", "impulse_displacement_v"), ("ecg_playback", "st_shift_v")],
)
def test_a_high_pass_in_a_lead_without_the_first_input_fails_that_lead(name, kind):
    coupled = "XU4 bll bla n3 lead\nC9 n3 lead_iii 1u\nR9 lead_iii 0 200k"  # 0.8 Hz
    record = virtual_run(name, leads_with("XU4 bll bla lead_iii lead", coupled))
    assert f"{kind}.lead_iii" in failed(record)
    assert checks(record)[f"{kind}.lead_ii"].verdict == "PASS"


def test_the_corners_and_a_preset_cover_every_lead():
    slow = "XU6 bla bra ni lead\nR9 ni lead_i 10k\nC9 lead_i 0 400n"  # 39.8 Hz
    board = leads_with("XU6 bla bra lead_i lead", slow)
    board = limited({"check": "corner_high_hz", "low": 100}, board=board)
    record = virtual_run("production", with_preset(board, "iec60601-2-25"))
    assert {"corner_high_hz.lead_i", "a_dm.lead_i@100Hz/10Hz"} <= failed(record)
    assert checks(record)["corner_high_hz"].value == pytest.approx(42.2, rel=0.03)  # against 10 Hz
    assert checks(record)["a_dm.lead_iii@100Hz/10Hz"].verdict == "PASS"


def test_the_report_holds_each_lead_against_its_own_gain():
    rows = stage_table(virtual_run("production", example("three_lead"))).rows
    expected = {cell_text(row.cells[0]).split()[0]: row.cells[1].value for row in rows}
    assert expected == pytest.approx({"lead_iii": 10, "v1": 10, "lead_i": 10, "lead_ii": 10})
    assert all(abs(row.cells[3].value) < 2 for row in rows)


@pytest.mark.parametrize("asks", [True, False])
def test_a_gain_is_measured_again_after_the_board_has_changed(asks):
    sessions = []

    def change(run):
        before = run.gains(Mode.DIFFERENTIAL, 10)["out3"]
        sessions[0].virtual_bench.rig.fit_board(Simulation(("R7=10k",)).circuit(run.board))
        if asks:
            run.ask("Change the gain.")
        after = run.gains(Mode.DIFFERENTIAL, 10, reuse=asks)["out3"]
        run.judge(Measurement("before", before.magnitude), Measurement("after", after.magnitude))

    record = run_after(sessions.append, change)
    assert [check.value for check in record.checks] == pytest.approx([1000, 109], rel=0.02)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda run: run.judge(Measurement("x_v", 1), high=math.nan),
        lambda run: run.judge(Measurement("x_v", 1), low=2, high=1),
        lambda run: run.judge(Measurement("x_v", "1 V")),
        lambda run: run.judge(1.5),
        lambda run: run.gains(Mode.DIFFERENTIAL, 10, ["nowhere"]),
    ],
)
def test_a_mistake_in_a_script_that_drove_the_board_leaves_a_record(mistake):
    def script(run):
        run.apply(Mode.DIFFERENTIAL, Level(1e-3))
        mistake(run)

    record = virtual_run(script)
    assert record.verdict == "ERROR"
    assert Path("results", record.id, "record.json").is_file()


def test_a_declared_measurement_that_never_comes_is_not_measured():
    @procedure(measures=[Declaration("x_v", "X", "V", high=2), Declaration("y_v", "Y", "V", low=0)])
    def forgetful(run):
        run.judge(Measurement("x_v", 1))

    record = virtual_run(forgetful)
    assert [(c.name, c.title, c.unit, c.verdict) for c in record.checks] == [
        ("x_v", "X", "V", "PASS"),
        ("y_v", "Y", "V", "NOT_MEASURED"),
    ]
    assert record.verdict == "INCONCLUSIVE"


def test_the_plan_lists_the_checks_of_the_run_and_touches_nothing(cli):
    record = virtual_run("production")
    shutil.rmtree("results")
    done = cli("run", "production", "--plan", "--json")
    plan = json.loads(done.stdout)
    assert [c["name"] for c in plan["tests"][0]["checks"]] == [c.name for c in record.checks]
    assert plan["takes_s"] == pytest.approx(record.bench_time_s, rel=0.3)
    assert not Path("results").exists()


def test_a_test_of_one_file_joins_qualify():
    skip = [*QUICK, *ON_OTHER_MODES]
    result = bench.run("qualify", board="inverting_bandpass", include=[GROUP_DELAY], skip=skip)
    # One high-pass and one low-pass pole, each with the delay τ / (1 + (ωτ)²).
    delay_s = sum(1 / (math.tau * f * (1 + (20 / f) ** 2)) for f in (0.048, 99.2))
    assert checks(result.record)["group_delay_s@20Hz"].value == pytest.approx(delay_s, rel=0.03)
    assert result.verdict == "PASS"


@pytest.mark.parametrize(
    ("name", "skip", "words"),
    [("qualify", "nois", "Did you mean noise"), ("noise", "noise", "single test")],
)
def test_a_wrong_skip_is_refused(name, skip, words):
    with pytest.raises(InputError, match=words):
        bench.run(name, skip=[skip])


def test_a_loose_limit_is_queried_and_goes_when_it_is_taken_out_of_the_file():
    @procedure(measures=[Declaration("x_v", "X", "V", high=30e-6)])
    def script(run):
        run.judge(Measurement("x_v", 80e-6), low=0)

    record = virtual_run(script, limited({"check": "x_v", "high": 30}))
    assert record.verdict == "PASS"
    assert any("prefix" in warning for warning in record.warnings)
    again = analyze([(Path("results", record.id), None)], Choices(limited()))
    assert [(c.low, c.high, c.verdict) for c in again.checks] == [(0, 30e-6, "FAIL")]


def test_a_negative_limit_on_a_gain_is_refused():
    forgotten_db = {"check": "a_dm.out3", "at_hz": [500], "relative_to_hz": 10, "low": -3}
    with pytest.raises(InputError, match="never negative"):
        virtual_run("production", limited(forgotten_db))

from io import BytesIO

import numpy as np
import pytest
from openpyxl import load_workbook

from bench.circuit.board import load_board
from bench.circuit.design import Design
from bench.model.drives import fewest_drives
from bench.model.errors import InputError
from bench.report.lead_tables import lead_tables
from bench.report.workbook import render_workbook
from tests.procedures.runs import example
from tests.support import ngspice_gains, virtual_run

TWELVE = load_board("twelve_lead")
# Einthoven's, Goldberger's and Wilson's leads, as shares of RA, LA and LL.
LIMBS = [[-1, 1, 0], [-1, 0, 1], [0, -1, 1], [1, -0.5, -0.5], [-0.5, 1, -0.5], [-0.5, -0.5, 1]]
WEIGHTS = np.block([[np.array(LIMBS), np.zeros((6, 6))], [np.full((6, 3), -1 / 3), np.eye(6)]])


def channels(count, extra_lines="", **changes):
    board = example("eight_channel")
    netlist = (
        board.netlist.replace(".end\n", f"{extra_lines}\n.end\n") if extra_lines else board.netlist
    )
    stages = board.model_dump(exclude_none=True)["stages"][:count]
    return board.changed("test", netlist=netlist, stages=stages, **changes)


def with_verdict(record, verdict):
    table = lead_tables(record)["leads"]
    return [row.cells[0] for row in table.rows if row.verdict == verdict]


def test_ngspice_finds_the_standard_leads_in_the_twelve_lead_board(ngspice):
    modes = ["differential", *(f"electrode_{number}" for number in range(2, 10))]
    gains = np.hstack([ngspice_gains(TWELVE, mode, [10]) for mode in modes]).real
    assert gains / 500 == pytest.approx(WEIGHTS, abs=0.005)
    stated = [
        [TWELVE.weights(node).get(name, 0) for name in TWELVE.inputs] for node in TWELVE.nodes
    ]
    assert np.array(stated) == pytest.approx(WEIGHTS, abs=1e-4)


def test_the_solver_agrees_with_ngspice_on_every_lead(ngspice):
    design, frequencies_hz = Design(TWELVE), [0.05, 10, 300]
    for mode, nodes in (
        fewest_drives(TWELVE, TWELVE.nodes) | {"common_mode": TWELVE.nodes}
    ).items():
        theirs = dict(zip(TWELVE.nodes, ngspice_gains(TWELVE, mode, frequencies_hz), strict=True))
        for node in nodes:
            assert design.gains(mode, node, frequencies_hz) == pytest.approx(theirs[node], rel=2e-3)


def test_a_wrong_resistor_fails_its_own_lead_and_one_in_wilsons_terminal_the_chest_leads():
    limits = [
        limit.model_dump() for limit in TWELVE.limits if limit.kind in ("stage_gain", "lead_weight")
    ]
    board = TWELVE.changed("test", frequencies_hz=[2, 10], limits=limits)
    record = virtual_run("production", board, faults=["RW_LA=15k", "RF_III=68k"])
    assert with_verdict(record, "FAIL") == ["III", "V1", "V2", "V3", "V4", "V5", "V6"]
    assert with_verdict(record, "PASS") == ["I", "II", "aVR", "aVL", "aVF"]
    # 15 kΩ beside two of 10 kΩ has a quarter of the conductance.
    matrix = lead_tables(record)["weights"]
    v1 = next(row for row in matrix.texts if row[0] == "V1")
    assert [float(text.split()[0]) for text in v1[1:]] == pytest.approx(
        [-0.375, -0.25, -0.375], abs=0.01
    )
    sheet = load_workbook(BytesIO(render_workbook(record)))["Leads"]
    assert [row[0] for row in sheet.values].count("V6") == 2


def test_a_channel_out_of_step_fails_alone():
    """A corner of 169 Hz in place of 339 Hz lags by atan(70/169) - atan(70/339) at 70 Hz."""
    record = virtual_run("production", channels(3), faults=["RO2=2k"])
    match = next(check for check in record.checks if check.name == "phase_match_deg.ch2")
    assert (match.value, match.verdict) == (pytest.approx(-10.8, abs=0.3), "FAIL")
    assert with_verdict(record, "PASS") == ["ch1", "ch3"]


def test_crosstalk_finds_a_leak_between_two_channels():
    """19 kΩ from one amplifier meets the 1 kΩ of the other: a twentieth, or -26 dB."""
    board = channels(3, "RLEAK amp1 ch2 19k", inputs=["e1", "e2", "e3", "ref"])
    record = virtual_run("crosstalk", board)
    leaks = {c.name: c for c in record.checks if c.name.startswith("crosstalk_db")}
    assert [name for name, check in leaks.items() if check.verdict != "PASS"] == [
        "crosstalk_db.ch2.e1"
    ]
    assert leaks["crosstalk_db.ch2.e1"].value == pytest.approx(20 * np.log10(1 / 20), abs=0.3)
    assert len(leaks) == 6
    assert lead_tables(record)["crosstalk"].texts[1][1].endswith("FAIL")


def test_an_offset_reaches_every_lead():
    record = virtual_run("offset_tolerance", example("three_lead"))
    judged = {check.name for check in record.checks if check.verdict == "PASS"}
    assert record.verdict == "PASS"
    assert {f"offset_gain_error_percent.{n}.+300mV" for n in ("lead_iii", "v1")} <= judged


def test_an_electrode_that_no_limit_watches_is_named():
    limits = [{"check": "stage_gain.*", "nominal": 24, "tolerance": "10 %"}]
    record = virtual_run("production", channels(2, limits=limits))
    assert any("from ref would pass" in warning for warning in record.warnings)


def test_a_limit_that_forgets_a_leads_weight_is_refused():
    stages = [{"node": "ch1", "gain": 48, "weights": {"e1": 0.5, "ref": -0.5}}]
    limits = [{"check": "stage_gain.*", "nominal": 48, "tolerance": "10 %"}]
    board = example("eight_channel").changed("test", stages=stages, limits=limits)
    with pytest.raises(InputError, match="times that weight, so 24"):
        virtual_run("production", board)


def test_a_procedure_without_a_sweep_shows_each_leads_values():
    table = lead_tables(virtual_run("noise", channels(2)))["leads"]
    assert "Noise at the input, peak to peak" in [column.title for column in table.columns]

"""Which node a reading belongs to, on a board with several outputs and among trials."""

import json
from pathlib import Path

import numpy as np
import pytest

from bench.circuit.board import load_board
from bench.engine.compare import with_comparisons
from bench.model.errors import InputError
from bench.readers.readings import Choices
from bench.report.csv_files import points_csv
from bench.store.folders import save_record
from tests.readers.files import CHALMERS, analysed, lines, saved
from tests.support import ROOT

THREE_LEAD = load_board(ROOT / "examples/boards/three_lead.toml")
FORKED = CHALMERS.changed(
    "the test",
    stages=[
        {"node": "out1", "gain": 10},
        {"node": "out2", "gain": 5},
        {"node": "out3", "gain": 3, "fed_by": "out1"},
    ],
    limits=[],
)
TIMES_S = np.arange(1000) / 1000
SINE = np.sin(2 * np.pi * 10 * TIMES_S)
STAGES = "Hz,Stage 1 gain (V/V),Stage 2 gain (V/V),Stage 3 gain (V/V)\n"


def gains(record):
    return {point.node: pytest.approx(point.a_dm, rel=1e-3) for point in record.points}


@pytest.mark.parametrize(
    "text",
    [
        "Hz,A_DM\n10,10\n",
        "Hz,node,A_DM\n10,,10\n",
        "Hz,Input (mV),CH2 (mV)\n10,10,100\n",
        "Time (s),CH1 (V),CH2 (V)\n" + lines("{},{},{}", TIMES_S, SINE / 100, SINE / 10),
    ],
    ids=["column", "empty node", "channel", "capture"],
)
def test_a_reading_without_a_node_is_refused(text):
    with pytest.raises(InputError, match=r"lead_iii, v1, lead_i, lead_ii.*--node"):
        analysed(dm=saved(text), board=THREE_LEAD)
    assert gains(analysed(dm=saved(text), board=THREE_LEAD, node="lead_i")) == {"lead_i": 10}


def test_a_plain_heading_may_be_given_to_a_node():
    path = saved("Hz,Input (mV),Output (mV)\n10,10,100\n")
    record = analysed(dm=path, board=THREE_LEAD, channels={"lead_i": "Output"})
    assert gains(record) == {"lead_i": 10}


def test_a_node_column_needs_no_option():
    record = analysed(saved("Hz,node,A_DM\n10,lead_i,10\n10,lead_ii,9\n"), board=THREE_LEAD)
    assert gains(record) == {"lead_i": 10, "lead_ii": 9}


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("Hz,CH1 (dB),CH2 (dB),CH3 (dB),CH4 (dB)\n10,20,20,20,20\n", "--channel"),
        ("Hz,lead_i (dB),Phase,lead_ii (dB)\n10,20,5,20\n", "Name the node in its heading"),
    ],
)
def test_the_order_of_columns_names_no_lead(text, fix):
    with pytest.raises(InputError, match=fix):
        analysed(dm=saved(text), board=THREE_LEAD)


def test_a_stages_own_gain_follows_its_feeder():
    record = analysed(dm=saved(f"{STAGES}10,10,5,3\n"), board=FORKED)
    assert gains(record) == {"out1": 10, "out2": 50, "out3": 30}


def test_a_stage_whose_feeder_has_no_gain_is_left_out():
    record = analysed(dm=saved(f"{STAGES}10,10,,3\n"), board=CHALMERS)
    assert gains(record) == {"out1": 10}
    assert any("out2, which feeds this stage" in warning for warning in record.warnings)


@pytest.mark.parametrize(("claim", "disagrees"), [(3, False), (0.6, True)])
def test_a_derived_gain_is_held_against_the_feeder(claim, disagrees):
    header = "Hz,Input (V),out1 (V),out2 (V),out3 (V),out3 gain (V/V)\n"
    record = analysed(dm=saved(f"{header}10,0.001,0.01,0.05,0.03,{claim}\n"), board=FORKED)
    assert any("disagrees" in warning for warning in record.warnings) == disagrees


def test_a_comparison_does_not_pick_a_lead():
    leads = saved("Hz,node,A_DM\n10,lead_i,10\n10,lead_ii,1\n", "leads.csv")
    save_record(Path("run"), analysed(leads, board=THREE_LEAD))
    unnamed = saved("Hz,A_DM\n10,10\n")
    with pytest.raises(InputError, match="--node"):
        with_comparisons(analysed(unnamed), ["run"], Choices())
    with pytest.raises(InputError, match="--node"):
        with_comparisons(analysed(leads, board=THREE_LEAD), [unnamed], Choices(THREE_LEAD))
    record = with_comparisons(analysed(unnamed, node="lead_i"), ["run"], Choices(node="lead_i"))
    assert [each.a_dm_db for each in record.comparisons[0].differences] == [0]


def test_a_first_stage_is_not_compared_with_the_output():
    record = analysed(saved("Hz,A_DM\n10,10\n"), board=CHALMERS, node="out1")
    with pytest.raises(InputError, match="no node and frequency in common"):
        with_comparisons(record, [saved("Hz,A_DM\n10,1000\n", "b.csv")], Choices(CHALMERS))


def test_trials_are_data_and_older_files_still_have_them():
    record = analysed(saved("trial,Hz,A_DM\nA,10,1060\nB (hot),10,880\n"), board=CHALMERS)
    expected = [("out3", ""), ("out3", "A"), ("out3", "B (hot)")]
    assert [(point.stage, point.trial) for point in record.points] == expected
    older = json.loads(record.model_dump_json())
    for point in older["points"]:
        del point["trial"]
    older_csv = points_csv(record).decode().replace(",trial,", ",unknown,")
    for path in (saved(json.dumps(older), "older.json"), saved(older_csv)):
        again = analysed(path, board=CHALMERS)
        assert (again.points, again.verdict) == (record.points, "FAIL")


def test_a_node_whose_name_looks_like_a_trial_is_none():
    record = analysed(saved("node,Hz,A_DM\nleft,10,10\nleft (trial 2),10,50\n"))
    again = analysed(saved(points_csv(record).decode(), "points.csv"))
    assert [(p.stage, p.a_dm) for p in again.points] == [("left", 10), ("left (trial 2)", 50)]


@pytest.mark.parametrize("node", ["amp", "gain", "signal"])
@pytest.mark.parametrize("heading", ["{} (mV)", "V_{} (mV)"])
def test_a_stage_may_be_named_with_a_word_of_headings(node, heading):
    stages = [{"node": node, "gain": 4}, {"node": "out", "gain": 2}]
    board = CHALMERS.changed("the test", stages=stages, limits=[], netlist=None)
    text = f"Hz,Vin (mV),{heading.format(node)},out (mV)\n10,50,200,400\n"
    assert gains(analysed(dm=saved(text), board=board)) == {node: 4, "out": 8}

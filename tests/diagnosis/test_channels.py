from pathlib import Path

import pytest

from bench.circuit.board import circuit_of, load_board
from bench.diagnosis.channels import focus_on
from bench.model.record import Check
from tests.diagnosis.responses import analysed, response_of_leads
from tests.support import virtual_run

EXAMPLES = Path(__file__).parents[2] / "examples" / "boards"
TWELVE, EIGHT = load_board("twelve_lead"), load_board(EXAMPLES / "eight_channel.toml")


def failed(*names):
    return [Check(name=n, value=0, u=0, unit="", low=1, high=None, verdict="FAIL") for n in names]


@pytest.mark.parametrize(
    ("fault", "symptom", "place"),
    [
        ("RO_V3=3.3k", "v3 gain from the input at", "in v3 alone."),
        ("RW_LA=15k", "v1 gain from ra is 19", "RW_LA is shared by v1, v2, v3, v4, v5 and v6."),
        ("XB_LL=dead", "lead_ii common-mode", "shared by lead_ii, lead_iii, avr, avl, avf, v1,"),
    ],
)
def test_the_lead_is_named_with_the_part(fault, symptom, place):
    first = analysed(TWELVE, response_of_leads(TWELVE, [fault], 1)).suspects[0]
    assert fault.partition("=")[0] in first.parts
    assert len(first.parts) <= 4
    assert first.explanation.startswith(symptom)
    assert place in first.explanation


def test_an_offset_on_a_lead_that_passed_is_neither_the_symptom_nor_a_bridge():
    response = response_of_leads(TWELVE, ["RG_V5=10k"], 1)
    response.dc_levels_v |= dict.fromkeys(TWELVE.nodes, 0.0) | {"v1": 1.5}
    first = analysed(TWELVE, response).suspects[0]
    assert "RG_V5" in first.parts
    assert first.explanation.startswith("v5 gain is ")


def test_faults_in_two_channels_name_both_channels_and_no_part():
    (suspect,) = analysed(EIGHT, response_of_leads(EIGHT, ["RG2=1k", "RG7=4.7k"], 1)).suspects
    assert suspect.parts == ()
    assert suspect.explanation.endswith("The leads that failed: ch2 and ch7.")


def test_the_bench_hands_the_diagnosis_each_leads_weights():
    limit = {"check": "lead_weight.v1.ll", "nominal": -0.3333, "tolerance": "10 %"}
    board = load_board(EXAMPLES / "three_lead.toml").changed("test", limits=[limit])
    first = virtual_run("production", board, ["RW3=22k"], seed=3).suspects[0]
    assert first.parts == ("RW3",)
    assert "RW3 is in v1 alone." in first.explanation


def test_only_what_reaches_the_lead_that_failed_is_suspected():
    focus = focus_on(TWELVE, circuit_of(TWELVE), failed("stage_gain.lead_i"))
    own = {f"{part}_I" for part in ("RG", "CH", "RH", "RF", "RI", "RO", "CO")}
    assert set(focus.suspected.values) == own | {"RP_RA", "RB_RA", "RP_LA", "RB_LA"}
    assert len(focus.stages) == 2  # one more, which has both limbs, clears their parts


def test_input_filters_that_meet_at_the_reference_belong_to_their_own_channels():
    lines = ["RR ref r 5k"]
    for n in range(1, 9):
        lines += [
            f"R{n} e{n} p{n} 5k",
            f"C{n} p{n} r 4.7n",
            f"XA{n} p{n} r a{n} b{n} 0 ch{n} inamp",
        ]
    board = EIGHT.changed("test", netlist="\n".join(["Filters", *lines]))
    focus = focus_on(board, circuit_of(board), failed("stage_gain.ch3"))
    assert set(focus.suspected.values) == {"R3", "C3", "RR"}
    assert "C8" in focus.circuit.values  # it loads the reference
    assert (focus.leads_of["C3"], focus.leads_of["RR"]) == (["ch3"], board.leads)

"""Slips in a drawing or in an option, and drawings that are right but easy to misread."""

import re
from pathlib import Path

import pytest

from bench.diagnosis.draft import board as drafting
from tests.circuit.drawings import PARTS, kicad_5, kicad_sheet
from tests.diagnosis.test_leftovers import HEADER, OP_AMP, drafted

LOW_PASS = "V1 in 0 AC 1\nR1 in out {}\nC1 out 0 {}\n"


@pytest.fixture(autouse=True)
def _without_limits(monkeypatch):
    monkeypatch.setattr(drafting, "draft_limits", lambda *_: [])


@pytest.mark.parametrize(
    ("drawn", "values", "question"),
    [
        (
            ("270p", "1u"),
            {"R1": "270pF"},
            "R1 is drawn as a resistor, but 270pF is the value of a c",
        ),
        (("4.7uF", "1u"), {}, "It is taken as 4.7 µΩ"),
        (("1k", "10mH"), {}, "is the value of an inductor"),
        (("1k", "?"), {"C1": "0.1"}, "No real part has the value of C1 (100 mF)"),
        (("?", "1u"), {"R1": "10n"}, "No real part has the value of R1 (10 nΩ)"),
        (("?", "1u"), {"R1": "1m"}, "Choose --set R1=1M or --set R1=0.001"),
        (("1M", "1n"), {"R1": "1M"}, None),
        (("270p", "1u"), {"R1": "270p"}, None),
        (("1kOhm", "?"), {"C1": "100 nF"}, None),
    ],
)
def test_a_value_must_suit_its_part_whoever_gives_it(drawn, values, question):
    asked = drafted(LOW_PASS.format(*drawn), values=values).findings.questions
    assert question in asked[0] if question else not asked


@pytest.mark.parametrize("header", [{}, {"J3": (*HEADER, {1: "N5", 2: "GND"})}])
def test_an_in_amp_has_two_inputs_though_nothing_holds_its_reference(header):
    pins = {1: "N3", 2: "N9", 3: "N1", 4: "-9V", 5: "N5", 6: "N2", 7: "+9V", 8: "N4"}
    parts = {"U1": ("AD620", "AD620", pins), "R1": ("5k", "R", {1: "N3", 2: "N4"})}
    parts |= {"J4": (*HEADER, {1: "N9", 2: "GND"})} | header
    parts |= {name: ("1k", "R", {1: "+9V", 2: "GND"}) for name in ("C1", "R2", "R3", "R4")}
    draft = drafted(parts)
    assert draft.board.inputs == ("j1_1", "j4_1")
    assert any("=0V" in question for question in draft.findings.questions)


def test_the_common_is_the_node_that_its_buffer_holds():
    amplifier = "V1 in 0 AC 1\nXU1 in f out opamp vmin=0 vmax=5\nR1 out f 9k\nR2 f vdc 1k\n"
    buffer = "V2 vcc 0 5\nR3 vcc p 10k\nR4 p 0 10k\nXU2 p vdc o opamp\nR5 o vdc 47\nC1 vdc 0 100p"
    assert drafted(amplifier + buffer).board.common == "vdc"


@pytest.mark.parametrize("inner", ["", ".subckt core 1 2 3 4 5\nQ1 1 3 5 npn\n.ends\n"])
def test_a_wrapper_names_the_pins_of_the_model_inside_it(inner):
    wrapper = ".subckt amp inp inm vcc vee out\nX1 vcc vee inp inm out core\n.ends\n"
    circuit = "V1 in 0 AC 1\nV2 hi 0 9\nV3 lo 0 -9\nXU1 in out hi lo out amp\nR1 out 0 10k\n"
    draft = drafted(circuit + wrapper + inner)
    assert draft.board.models["CORE"].pins == ("vcc", "vee", "plus", "minus", "out")
    assert (draft.board.inputs, draft.findings.questions) == (("in",), [])


@pytest.mark.parametrize(
    ("draw", "local", "port"),
    [
        (kicad_sheet, r'\(label "N{}"', '(hierarchical_label "N{}"'),
        (kicad_5, r"Text Label(?= .*\nN{}\n)", "Text HLabel"),
    ],
)
def test_a_sheet_on_its_own_has_its_hierarchical_labels_for_connectors(draw, local, port):
    bias = ("R6", "10k", "R", {1: "N1", 2: "+9V"})  # so the input is no loose end
    text = draw([*(part for part in PARTS if part[0][0] in "RC" or part[0] == "U1"), bias])
    for net in (1, 2):
        text = re.sub(local.format(net), port.format(net), text)
    Path("old.sch").write_text(text)
    draft = drafting.draft_board(Path("old.sch"), Path("a.toml"))
    assert (draft.board.inputs, draft.board.nodes) == (("n1",), ["n2"])
    assert not draft.findings.questions


def test_a_dead_end_names_a_way_out():
    assert "Among its nodes are a, b" in drafted("R1 a b 1k\nR2 b 0 1k\nR3 a 0 1k").problem
    stage = "V1 in 0 AC 1\nV2 vcc 0 9\nC1 in b 1u\nR1 vcc b 100k\nR2 vcc c 1k\nQ1 c b 0 npn"
    assert any("describe the stages" in each for each in drafted(stage).findings.questions)


def test_a_second_ground_is_the_same_one_unless_a_battery_is_between_them():
    chip = {"U1": ("TL072", "TL072", OP_AMP | {4: "GND2"})}
    assert "GND2 and GND are taken as one ground, node 0." in drafted(chip).findings.remarks
    draft = drafted(chip | {"BT1": ("6V", "Battery", {1: "GND", 2: "GND2"})})
    assert "V_gnd2 gnd2 0 -6" in draft.board.netlist
    assert not draft.findings.questions


def test_a_reference_on_a_connector_is_not_the_first_guess_at_the_input():
    parts = {"U1": ("TL072", "TL072", OP_AMP | {3: "VCOM"}), "J3": (*HEADER, {1: "VCOM", 2: "GND"})}
    parts |= {"R3": ("1k5", "R", {1: "N4", 2: "N5"})}
    assert drafted(parts).board.inputs == ("j1_1",)

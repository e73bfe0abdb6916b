"""Whatever a draft guesses or leaves out is asked about, and the option named settles it."""

from pathlib import Path

import pytest

from bench.diagnosis.draft import board as drafting
from bench.diagnosis.draft.findings import Choices
from tests.circuit.drawings import kicad_net
from tests.circuit.test_schematics import changed

HEADER = ("Conn_01x02", "Conn_01x02")
OP_AMP = {1: "N5", 2: "N5", 3: "GND", 4: "-9V", 5: "N3", 6: "N4", 7: "N2", 8: "+9V"}


@pytest.fixture(autouse=True)
def _without_limits(monkeypatch):
    monkeypatch.setattr(drafting, "draft_limits", lambda *_: [])


def drafted(source, **choices):
    """From a netlist's lines, or from changes to the amplifier of `drawings`, whose gain is 11."""
    text = "title\n" + source if isinstance(source, str) else kicad_net(changed(**source))
    Path("a.net").write_text(text, encoding="utf-8")
    return drafting.draft_board(Path("a.net"), Path("a.toml"), Choices(**choices))


SECOND_STAGE = {
    "U1": ("TL072", "TL072", OP_AMP | {1: "N11", 2: "N11", 3: "N10"}),
    "R6": ("100k", "R", {1: "N10", 2: "GND"}),
    "J2": (*HEADER, {1: "N11", 2: "GND"}),
}


@pytest.mark.parametrize(
    ("parts", "option", "values", "output", "gain"),
    [
        pytest.param(
            {"J3": (*HEADER, {1: "N4", 2: "N9"}), "R6": ("1k5", "R", {1: "N9", 2: "GND"})},
            "--set R_J3=open",
            {"R_J3": "short"},
            "u1b_out",
            21,
            id="a header that sets the gain",
        ),
        pytest.param(
            SECOND_STAGE | {"R7": ("DNP", "R", {1: "N2", 2: "N10"})},
            "--set R7=short",
            {"R7": "short"},
            "u1a_out",
            11,
            id="a stage behind a link that is not fitted",
        ),
        pytest.param(
            {"R3": ("1k5", "R", {1: "N4", 2: "N9"})},
            "--set r3_2=0V",
            {"r3_2": "0V"},
            "u1b_out",
            11,
            id="a resistor that misses its wire",
        ),
        pytest.param(
            {"R1": ("DNP", "R", {1: "N3", 2: "GND"})},
            "Nothing sets the DC level of c1_2",
            {"R1": "1M"},
            "u1b_out",
            11,
            id="an input that floats",
        ),
        pytest.param(
            {
                "R1": ("1M", "R", {1: "N3", 2: "N9"}),
                "U4": ("LM4040", "LM4040", {1: "GND", 2: "N9", 3: "N12"}),
            },
            "--set r1_2=0V",
            {"r1_2": "0.1V"},
            "u1b_out",
            11,
            id="a reference whose pins have no names",
        ),
    ],
)
def test_an_option_is_named_and_settles_it(parts, option, values, output, gain):
    assert option in " ".join(drafted(parts).findings.questions)
    settled = drafted(parts, values=values)
    assert (settled.findings.questions, settled.board.nodes[-1]) == ([], output)
    assert settled.band.gain == pytest.approx(gain, rel=0.01)


def test_an_end_that_is_meant_to_be_open_can_be_confirmed():
    draft = drafted({"R3": ("1k5", "R", {1: "N4", 2: "N9"})}, values={"r3_2": "open"})
    assert (draft.findings.questions, draft.band.gain) == ([], pytest.approx(1, rel=0.01))


def test_the_connector_behind_a_large_capacitor_is_the_output():
    parts = {"C3": ("47u", "C", {1: "N2", 2: "N9"}), "R6": ("100", "R", {1: "N9", 2: "N10"})}
    parts |= {"R7": ("100", "R", {1: "N10", 2: "GND"}), "J2": (*HEADER, {1: "N10", 2: "GND"})}
    draft = drafted(parts)
    assert (draft.board.nodes[-1], draft.band.gain) == ("j2_1", pytest.approx(5.5, rel=0.01))


def test_a_last_stage_that_goes_nowhere_is_asked_about():
    draft = drafted({"U1": ("TL072", "TL072", OP_AMP | {3: "N2"})})
    assert "The output could also be u1a_out" in draft.findings.questions[0]


def test_a_chip_behind_the_output_is_asked_about_unless_it_only_listens():
    parts = {"J2": (*HEADER, {1: "N12", 2: "GND"})}
    assert not drafted(parts).findings.questions
    parts["U3"] = ("PAM8302", "PAM8302", {1: "N2", 2: "N12", 3: "+9V", 4: "GND"})
    assert "before the chip U3" in drafted(parts).findings.questions[0]


def test_a_ground_without_a_name_is_where_both_supplies_are_decoupled():
    parts = changed(C3=("100n", "C", {1: "-9V", 2: "GND"}))
    Path("a.net").write_text(kicad_net(parts).replace('"GND")', '"Net-(0)")'))
    draft = drafting.draft_board(Path("a.net"), Path("a.toml"))
    assert (draft.findings.questions, draft.band.gain) == ([], pytest.approx(11, rel=0.01))


def test_another_circuit_on_the_sheet_needs_no_values():
    lines = "V1 in 0 AC 1\nXU1 in f out opamp\nR1 out f 9k\nR2 f 0 1k\n"
    draft = drafted(lines + "XU2 0 g y opamp\nR3 y g ?\nR4 g 0 ?", output="out")
    assert not draft.findings.questions
    assert "not on the way to out: U2" in draft.findings.remarks[0]


def test_an_inverting_stage_that_attenuates_still_ends_at_its_amplifier():
    lines = "V1 in 0 AC 1\nC1 in a 1u\nR1 a m 8k\nR2 m n5 2k\nXU1 0 m n5 opamp"
    assert drafted(lines).board.nodes == ["n5"]


def test_a_stage_ahead_of_a_steep_high_pass_limits_the_level():
    lines = "V1 in 0 AC 1\nXU1 in f a opamp vmin=-1 vmax=1\nR1 a f 999k\nR2 f 0 1k\n"
    lines += "C1 a b 10n\nR3 b 0 30k\nC2 b c 1n\nR4 c 0 300k\nXU2 c out out opamp"
    assert drafted(lines).board.levels.differential * 1000 < 2


def test_a_single_supply_without_a_reference_is_offered_a_bias():
    lines = "V1 in 0 AC 1\nXU1 in f out opamp vmin=0 vmax=5\nR1 out f 9k\nR2 f 0 1k"
    assert "--set bias=0.25V --common bias" in drafted(lines).findings.questions[0]
    assert not drafted(lines, values={"bias": "0.25V"}, common="bias").findings.questions


def test_a_gain_formula_that_nobody_checked_is_shown():
    draft = drafted("V1 a b AC 1\nXU1 a b g h 0 out AD8422\nR1 g h 1k")
    assert "taken as 1 + 19.8 kΩ/RG, which has not been checked" in draft.findings.remarks[0]


def test_a_label_behind_the_input_filter_is_not_taken_for_the_input_unasked():
    lines = "C1 a in+ 1u\nC2 b in- 1u\nR1 in+ 0 1meg\nR2 in- 0 1meg\n"
    draft = drafted(lines + "XU1 in+ in- g h 0 out inamp\nR3 g h 1k")
    assert "could also be fed at a,b" in draft.findings.questions[0]


@pytest.mark.parametrize("stage", ["n5", "amp_out"])
def test_a_filter_that_could_be_a_load_is_asked_about(stage):
    lines = f"V1 in 0 AC 1\nXU1 in {stage} {stage} opamp\nR1 {stage} z 100\nC1 z 0 100n"
    assert "The output could also be" in drafted(lines).findings.questions[0]


@pytest.mark.parametrize("model", ["opamp", "TL071"])
def test_swapped_inputs_can_be_put_right(model):
    lines = f"V1 in 0 AC 1\nXU1 f in out {model}\nR1 out f 9k\nR2 f 0 1k"
    assert "--set U1=swapped" in drafted(lines).problem
    assert drafted(lines, values={"U1": "swapped"}).band.gain == pytest.approx(10, rel=0.01)
    assert "R1 is no op-amp" in drafted(lines, values={"R1": "swapped"}).problem


def test_a_wrapper_gives_its_chips_pins_and_a_source_may_be_inside_a_part():
    lines = ".subckt dip 1 2 3 4 5\nX1 1 2 5 3 4 UA741\n.ends\n"
    lines += ".subckt mic 1\nV1 1 0 SIN(0 1m 440)\n.ends\nXJ1 a mic\n"
    draft = drafted(lines + "V2 p 0 9\nV3 n 0 -9\nXU1 a f n b p dip\nR1 b f 9k\nR2 f 0 1k")
    assert (draft.board.inputs, draft.board.nodes, draft.findings.questions) == (("a",), ["b"], [])
    assert draft.band.gain == pytest.approx(10, rel=0.01)


def test_a_node_with_a_clamp_could_be_the_output():
    lines = "V1 in 0 AC 1\nXU1 in a a opamp\nC1 a b 1u\nR1 b 0 10k\nD1 0 b D"
    assert "The output could also be b" in drafted(lines).findings.questions[0]


def test_passive_filters_side_by_side_are_asked_about():
    lines = "V1 a 0 AC 1\nR1 a b 1k\nC1 b 0 1u\nC2 a c 1u\nR2 c 0 1k"
    assert "The output could also be" in drafted(lines).findings.questions[0]


def test_a_part_between_two_long_headers_is_asked_about():
    long = ("Conn_01x04", "Conn_01x04")
    parts = {"R6": ("15k", "R", {1: "N9", 2: "N10"})}
    parts["J3"] = (*long, {1: "N9", 2: "N4", 3: "GND", 4: "GND"})
    parts["J4"] = (*long, {1: "N10", 2: "N2", 3: "GND", 4: "GND"})
    assert "--set R_J3_12=open --set R_J4_12=open" in " ".join(drafted(parts).findings.questions)
    draft = drafted(parts, values={"R_J3_12": "short", "R_J4_12": "short"})
    assert (draft.board.nodes, draft.band.gain) == (["u1b_out"], pytest.approx(6, rel=0.01))


def test_a_chip_whose_pins_have_no_names_is_known_once_its_package_is_given():
    parts = {"U1": ("XY321", "XY321", {1: "N3", 2: "-9V", 3: "N4", 4: "N2", 5: "+9V"})}
    assert "give its kind and package in a chips.toml" in " ".join(drafted(parts).findings.remarks)
    Path("chips.toml").write_text('[XY321]\nkind = "opamp"\npackage = "plus vee minus out vcc"')
    assert drafted(parts).band.gain == pytest.approx(11, rel=0.01)

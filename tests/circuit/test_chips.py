from pathlib import Path

import pytest

from bench.circuit.ac import SmallSignal
from bench.circuit.board import build_circuit, load_board
from bench.circuit.design import Design
from bench.circuit.elements import CircuitError
from bench.circuit.library import Library
from bench.circuit.netlist import parse_netlist
from bench.model.errors import InputError
from tests.support import run_ngspice


def gain_with(chip, gain_ohm):
    model = chip.model().model_copy(update={"pins": None})
    circuit = build_circuit(f"t\nXU1 p m a b 0 out chip\nR1 a b {gain_ohm}", {"chip": model})
    return abs(SmallSignal(circuit, ["p", "m"]).differential(["out"], [1])[0, 0])


# From the tables of gain resistors in the data sheets, or from their formulas.
@pytest.mark.parametrize(
    ("name", "gain_ohm", "gain"),
    [
        ("INA126P", 80e3 / 95, 100),
        ("INA128UA", 50e3 / 99, 100),
        ("INA333", 100e3 / 99, 100),
        ("AD620ANZ", 499, 100),
        ("AD8220", 2610, 19.93),
        ("INA114AP", 505.1, 100),
        ("AD627", 2100, 100.24),
        ("AD8226", 249, 199.4),
        ("AD621", 1e12, 10),
        ("AD621", 4420, 20.05),
        ("AD621", 0, 100),
    ],
)
def test_an_in_amp_has_its_data_sheets_gain(name, gain_ohm, gain):
    assert gain_with(Library().find(name), gain_ohm) == pytest.approx(gain, rel=1e-3)


def test_an_in_amp_with_a_divider_agrees_with_ngspice_and_its_formula(ngspice):
    deck = "t\n.include models.lib\nXU1 in 0 f 0 out fbamp g0=5\nR1 f 0 10k\nR2 out f 90k\n"
    table = run_ngspice(deck, ["V1 in 0 ac 1"], ["ac lin 1 10 10", "wrdata out v(out)"])
    ours = SmallSignal(parse_netlist(deck), ["in"]).differential(["out"], [10])[0, 0]
    assert ours == pytest.approx(complex(*table[0, 1:]), rel=1e-6)
    assert abs(ours) == pytest.approx(5 + 5 * 90 / 10, rel=1e-4)


def test_a_longer_number_is_another_chip():
    assert Library().find("lm358dr") == Library().find("LM2904")
    assert Library().find("LM3580") is None
    assert [len(Library().find(name).pins) for name in ("LM358", "LM324")] == [8, 14]


def test_a_user_adds_a_chip_beside_the_schematic():
    Path("chips.toml").write_text('[INA999]\nkind = "inamp"\nfigures = { rf = "3k" }\n')
    assert gain_with(Library(Path()).find("INA999A"), 1000) == pytest.approx(7, rel=1e-3)
    Path("chips.toml").write_text('[X1]\nkind = "opamp"\nfigures = { gwb = 1 }\n')
    with pytest.raises(InputError, match=r"chips\.toml: X1: unknown key gwb\. Did you mean gbw"):
        Library(Path())


def test_output_resistance_agrees_with_ngspice(ngspice):
    deck = "t\n.include models.lib\nXU1 in f out opamp rout=200 gbw=100k\nR1 out f 9k\nR2 f 0 1k\n"
    deck += "C1 out 0 100n\n"
    table = run_ngspice(deck, ["V1 in 0 ac 1"], ["ac lin 1 9k 9k", "wrdata out v(out)"])
    ours = SmallSignal(parse_netlist(deck), ["in"]).differential(["out"], [9e3])[0, 0]
    assert ours == pytest.approx(complex(*table[0, 1:]), rel=1e-4)


def test_a_load_shares_the_rail_with_the_output_resistance():
    deck = "t\nV1 p 0 4\nXU1 p out out opamp rout=100 vmax=5\nR1 out 0 100\nR2 in 0 1"
    assert SmallSignal(parse_netlist(deck), ["in"]).dc_level_v("out") == pytest.approx(2.5)


def test_every_unsupported_line_is_named_at_once():
    with pytest.raises(CircuitError) as caught:
        parse_netlist("t\nQ1 a b c npn\nR1 a 0 1k\nB1 a 0 V=v(b)*v(c)\nR2 a 0\nXU1 a b c what")
    places = [line.partition(":")[0] for line in str(caught.value).splitlines()]
    assert places == ["line 2", "line 4", "line 5", "line 6"]


def test_the_ad8232_board_has_its_data_sheets_band_and_is_not_slowed_by_its_leg_drive():
    design = Design(load_board("ad8232"))
    gains = abs(design.differential("out", [0.5, 10, 40]))
    assert gains[1] == pytest.approx(1100, rel=0.02)
    assert gains[::2] / gains[1] == pytest.approx([0.75, 0.75], abs=0.08)
    assert design.slowest_s < 2

import contextlib
import re
from pathlib import Path

import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st

from bench.circuit.ac import SmallSignal
from bench.circuit.board import build_circuit, load_board
from bench.circuit.elements import CircuitError
from bench.circuit.netlist import parse_netlist
from bench.circuit.schematics.formats import read_netlist
from bench.circuit.values import parse_value
from bench.circuit.variation import with_fault
from bench.model.errors import InputError
from bench.model.parts import PartModel
from tests.support import run_ngspice

NETLISTS = Path(__file__).parent / "netlists"
FIVE_PINS = ("plus", "minus", "vcc", "vee", "out")
NESTED = """title
.param foot=1k ratio={2**3 + 1}
.subckt stage in out params: gain=2
.param top={foot*(gain-1)}
XU1 in fb out opamp
R1 fb 0 {foot}
R2 out fb {top}
.ends
.include models.lib
X1 in mid stage gain={ratio}
X2 mid out stage
"""


@pytest.mark.parametrize(
    ("text", "value"),
    {
        **{"3.3meg": 3.3e6, "3.3MEG": 3.3e6, "1M": 1e-3, "4k7": 4700, "4R7": 4.7, "100R": 100},
        **{"2µ2": 2.2e-6, "1μF": 1e-6, "68nF": 68e-9, "1e3k": 1e6, "-.5": -0.5, "10kΩ": 1e4},
        **{"1Meg5": 1.5e6, "1F": 1e-15, "5V": 5, "10ohm": 10},
    }.items(),
)
def test_values(text, value):
    assert parse_value(text) == value


def test_ltspice_netlist():
    in_amp = (*FIVE_PINS, "ref", "rga", "rgb")
    models = {
        "ad620": PartModel(kind="inamp", pins=in_amp, rf="24.7k", cmrr="100 dB"),
        "LEVEL2": PartModel(kind="opamp", pins=FIVE_PINS),
        "1N4148": PartModel(kind="open"),
    }
    circuit = build_circuit(read_netlist(NETLISTS / "ltspice.net"), models, ["RA", "LA"])
    gain = SmallSignal(circuit, ["ra", "la"]).differential(["out"], [5])[0, 0]
    assert abs(gain) == pytest.approx((1 + 49.4 / 5.49) * 50, rel=1e-3)
    assert circuit.values["RG"] == 5490
    parts = {part.name: part for part in circuit.parts}
    assert (parts["XU2"].low_v, parts["XU2"].gain_bandwidth_hz) == (-9, 10e6)
    assert parts["XU1.XOUT"].high_v == pytest.approx(8.1)
    assert parts["V5"].sine == (1, 50)
    assert "V3" not in parts


def test_kicad_netlist_with_a_dual():
    pins = ["out_a", "minus_a", "plus_a", "vee", "plus_b", "minus_b", "out_b", "vcc"]
    models = {"MCP6002": PartModel(kind="opamp", pins=pins)}
    circuit = build_circuit(read_netlist(NETLISTS / "kicad.cir"), models, ["in"])
    board = SmallSignal(circuit, ["in"])
    assert circuit.devices == ["XU1A", "XU1B"]
    assert board.dc_level_v("out") == pytest.approx(2.5, abs=1e-3)
    expected = -20 / (1 + 15.915 / 200j) * (1 + 4.7 / (1 + 200j / 1539.2))
    assert board.differential(["out"], [200])[0, 0] == pytest.approx(expected, rel=3e-3)


def test_ltspice_own_opamp_has_its_inverting_input_first():
    circuit = parse_netlist("*\nXU1 m p o opamp Aol=100K GBW=10Meg\n.lib opamp.sub")
    assert circuit.parts[0].nodes == ("p", "m", "o")


def test_parameters_and_subcircuits_agree_with_ngspice(ngspice):
    table = run_ngspice(NESTED, ["V1 in 0 ac 1"], ["ac lin 1 10 10", "wrdata out v(out)"])
    ours = SmallSignal(parse_netlist(NESTED), ["in"]).differential(["out"], [10])[0, 0]
    assert ours == pytest.approx(complex(*table[0, 1:]), rel=1e-5)
    assert abs(ours) == pytest.approx(18, rel=1e-3)


def test_a_sheet_holds_real_parts_and_a_chip_does_not():
    circuit = parse_netlist(NESTED.replace("X2 mid", "XU9 mid"))
    assert circuit.values == {"X1:R1": 1000, "X1:R2": 8000}
    assert circuit.devices == ["X1:XU1", "XU9"]
    assert with_fault(circuit, "x1:u1", "high").parts != circuit.parts


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-8-sig", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "a.net").write_bytes("* t\r\nC§1 a 0 2µ2\r\n".encode(encoding))
    assert parse_netlist(read_netlist(tmp_path / "a.net")).values == {"C1": 2.2e-6}


def test_included_files_become_part_of_the_text_and_keep_their_lines(tmp_path):
    (tmp_path / "my parts").mkdir()
    (tmp_path / "my parts" / "f.inc").write_text("R2 a 0 2k\n.end\n")
    (tmp_path / "a.cir").write_text('t\n.include "my parts\\f.inc"\nR1 a 0 1k\n')
    text = read_netlist(tmp_path / "a.cir")
    assert parse_netlist(text).values == {"R2": 2000, "R1": 1000}
    with pytest.raises(CircuitError, match=r"^line 1 of f\.inc: "):
        parse_netlist(text.replace("2k", "x"))
    with pytest.raises(CircuitError, match=r"^line 3: "):
        parse_netlist(text.replace("1k", "x"))
    (tmp_path / "my parts" / "f.inc").write_text(".inc ../a.cir")
    with pytest.raises(CircuitError, match="includes itself"):
        read_netlist(tmp_path / "a.cir")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("* c\nQ1 c b e 2N3904", "line 3: Q1, a transistor, is not a supported element"),
        ("XU1 a b c TL072\n.lib ti.lib", "TL072, which no .subckt defines (ti.lib was not found)"),
        (".subckt a p\nB1 p 0 V=v(p)**2\n.ends\nXU1 n a", "inside XU1, so A can be mapped"),
        ("XU1 a b c opamp gwb=1", "opamp has no gwb"),
        ("XU1 a b opamp", "XU1 has 2 pins"),
        ("R1 a 0 1k\nr1 a 0 1k", "line 3: R1 is on line 2 already"),
        ("R1 a 0", "R1 needs two nodes and a value"),
        ("R1 a 0 10 k", "Write 10k"),
        ("R1 a 0 4,7k", "does not work out to a number"),
        ("R1 a 0 {rf}", "rf is neither a value"),
        ("R1 a 0 {a}\n.param a={b} b={a}", "depends on itself"),
        ("R1 a 0 {9**9**9}", "does not work out"),
        ("R1 a 0 {open(1)}", "open() is not supported"),
        ("R1 a 0 {(1).real}", "line 2"),
        ("E1 a 0 value={v(b)*2}", "E1 is supported only as"),
        (".subckt a p\nX1 p a\n.ends\nX1 n a", "nested over 10 deep"),
        (".subckt a p\nR1 p 0 1", "line 2: this .subckt has no .ends"),
        (".include filter.cir\nR1 a 0 1", "filter.cir is missing"),
        (".if (a)\nR1 a 0 1\n.endif", ".if is not supported"),
        ("U1 __U1", "Give it a simulation model in KiCad"),
        ("", "no elements"),
        pytest.param("\n".join(f"R{n} a 0 1" for n in range(501)), "over 500", id="many"),
        pytest.param("*" * 2_000_001, "over 2,000,000 characters", id="long"),
    ],
)
def test_mistakes_are_named(lines, message):
    with pytest.raises(CircuitError, match=re.escape(message)):
        parse_netlist("title\n" + lines)


@pytest.mark.parametrize(
    ("content", "message"),
    [({"pins": ["plus", "out"]}, "plus, minus, out, once each"), ({"rf": "1k"}, "rf is not a")],
)
def test_mistakes_in_a_model_are_named(content, message):
    board = {
        "frequencies_hz": [10],
        "levels": {"differential": 1e-3},
        "stages": [{"node": "out", "gain": 1}],
        "models": {"TL071": {"kind": "opamp"} | content},
    }
    Path("board.toml").write_text(tomlkit.dumps(board), "utf-8")
    with pytest.raises(InputError, match=f"board.toml: models.TL071: .*{message}"):
        load_board("board.toml")


@given(st.integers(1, 999), st.integers(0, 99), st.sampled_from([*"pnuµmk", "meg", "g"]))
def test_every_spelling_of_a_value_is_the_same(whole, fraction, prefix):
    power = 3 * ["p", "n", "u", "m", "", "k", "meg", "g"].index(prefix.replace("µ", "u")) - 12
    plain = f"{whole}.{fraction}"
    spellings = [f"{plain}{prefix}", f"{whole}{prefix}{fraction}", f"{plain}{prefix}F".upper()]
    assert {parse_value(text) for text in spellings} == {float(f"{plain}e{power}")}


@given(st.randoms(use_true_random=False))
def test_layout_and_case_change_nothing(random):
    gaps = [" ", "\t  ", "\n+ ", " ; a remark\n+", "\n* between\n\n+ ", " $ a remark\r\n + "]
    title, *lines = NESTED.splitlines()
    for line in lines:
        line = re.sub(" ", lambda _: random.choice(gaps), line)
        line = line.replace("=", random.choice(["=", " = "]))
        title += "\n" + "".join(random.choice([c.lower(), c.upper()]) for c in line)
    assert parse_netlist(title) == parse_netlist(NESTED)


ARITHMETIC = st.recursive(
    st.integers(1, 99).map(lambda n: (f"{n}k", n * 1e3)),
    lambda inner: st.tuples(inner, st.sampled_from("+*/"), inner).map(
        lambda t: (
            f"({t[0][0]} {t[1]} {t[2][0]})",
            {"+": t[0][1] + t[2][1], "*": t[0][1] * t[2][1], "/": t[0][1] / t[2][1]}[t[1]],
        )
    ),
    max_leaves=8,
)


@given(ARITHMETIC)
def test_expressions(case):
    text, value = case
    circuit = parse_netlist(f"t\nR1 a 0 {{in}}\n.param in = {text}")
    assert circuit.values["R1"] == pytest.approx(value)


@given(st.randoms(use_true_random=False), st.text(max_size=4))
def test_a_damaged_netlist_is_read_or_refused_clearly(random, junk):
    words = re.split(r"(\s)", NESTED + "V1 in 0 DC 1 SIN(0 1 1k)\nC1 out 0 1u Rser=1\n")
    for _ in range(3):
        spare = [junk, "", "{", "=", "0", "(", ".ends", "\n", random.choice(words)]
        words[random.randrange(len(words))] = random.choice(spare)
    with contextlib.suppress(CircuitError):
        assert parse_netlist("".join(words)).parts

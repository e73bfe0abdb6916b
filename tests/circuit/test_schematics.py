import contextlib
import re
from pathlib import Path

import pytest
import tomlkit
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.circuit.board import circuit_of, load_board
from bench.circuit.design import Design
from bench.circuit.elements import CircuitError
from bench.circuit.schematics.formats import read_netlist
from bench.circuit.schematics.remarks import remarks_in
from bench.circuit.values import parse_label
from bench.diagnosis.draft.board import draft_board
from bench.model.board_hash import board_hash
from bench.model.errors import InputError
from tests.circuit.drawings import (
    PARTS,
    eagle,
    kicad_5,
    kicad_layout,
    kicad_net,
    kicad_sheet,
    ltspice,
)

FORMATS = {
    "a.net": (kicad_net, "j1_1", "u1b_out"),
    "a.sch": (eagle, "j1_1", "u1b_out"),
    "a.kicad_sch": (kicad_sheet, "n1", "n2"),
    "old.sch": (kicad_5, "n1", "n2"),
    "a.kicad_pcb": (kicad_layout, "j1_1", "u1b_out"),
    "a.asc": (ltspice, "in", "out"),
}
EXPECTED = 11 / (1 + 15.915 / 20j)


def board_of(name, text, **more):
    _, source, output = FORMATS[name]
    Path(name).write_text(text, encoding="utf-8")
    content = {"netlist": name, "inputs": [source], "frequencies_hz": [20]}
    content |= {"levels": {"differential": 0.01}, "stages": [{"node": output, "gain": 11}]}
    Path("board.toml").write_text(tomlkit.dumps(content | more), encoding="utf-8")
    return load_board("board.toml")


def gain_of(board):
    return Design(board).differential(board.nodes[0], [20])[0]


def changed(**parts):
    return [(name, *parts.pop(name, rest)) for name, *rest in PARTS] + [
        (name, *rest) for name, rest in parts.items()
    ]


@pytest.mark.parametrize("name", FORMATS)
def test_a_board_file_takes_a_schematic_as_saved(name):
    board = board_of(name, FORMATS[name][0]())
    assert gain_of(board) == pytest.approx(EXPECTED, rel=1e-3)
    *_, amplifier = [part for part in circuit_of(board).parts if part.name.startswith("XU1")]
    assert (amplifier.high_v, amplifier.gain_bandwidth_hz) == (7.5, 3.4e6)


def test_what_is_beside_the_signal_path_is_listed():
    Path("a.sch").write_text(eagle())
    draft = draft_board(Path("a.sch"), Path("a.toml"))
    assert (draft.board.inputs, draft.board.nodes) == (("j1_1",), ["u1b_out"])
    assert draft.board.tolerances["R2"] == 0.001
    assert not draft.findings.questions
    assert draft.findings.passed_over == {
        **{"J1": "connector", "J2": "connector", "C2": "decoupling", "R4": "not fitted"},
        **{"U2": "regulator", "U3": "chip ATtiny85"},
        **dict.fromkeys(("R5", "D1"), "beside the signal path"),
    }


def test_values_fit_a_part_and_set_a_supply():
    board = board_of("a.net", kicad_net(), values={"R4": "1k5", "+9v": "12 V"})
    assert gain_of(board) == pytest.approx(EXPECTED * 21 / 11, rel=1e-3)
    assert [p.high_v for p in circuit_of(board).parts if p.name == "XU1B"] == [10.5]
    assert board_hash(board) != board_hash(board_of("a.net", kicad_net()))
    with pytest.raises(InputError, match=r"no part or node R44\. Did you mean r4"):
        board_of("a.net", kicad_net(), values={"R44": "1k"})


def test_what_the_schematic_leaves_open_is_noted_in_the_board():
    parts = changed(R2=("30k", "R_POT", {1: "N2", 2: "N4", 3: "N4"}))
    board = board_of("a.net", kicad_net(parts).replace("+9V", "VCC").replace("L7809", "LM317"))
    assert gain_of(board) == pytest.approx(EXPECTED, rel=1e-3)
    assert [re.findall(r"give (\w+).* as (\S+)\.", note)[0] for note in board.notes] == [
        ("r2_wiper", "50%"),
        ("vcc", "5V"),
    ]


def test_a_supply_is_guessed_from_the_name_of_a_pin_on_it():
    text = kicad_net(changed(J3=("Power", "Conn_01x04", {4: "+9V"}), U2=("1u", "C", {})))
    text = re.sub(r'("J3"\) \(pin "4"\) \(pinfunction) "4"', r'\1 "3V3"', text)
    Path("a.net").write_text(text.replace("+9V", "VCC"))
    assert remarks_in(read_netlist(Path("a.net")), "assumed") == {"vcc": "3.3V"}


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"R3": ("R", "R", {1: "N4", 2: "GND"})}, "R3 has no value"),
        ({"U9": ("CD4066", "CD4066", {1: "N4", 2: "N2", 3: "GND"})}, 'write U9 = "open"'),
        ({"Q1": ("BC547", "Q_NPN", {1: "+9V", 2: "N3", 3: "N9"})}, 'write Q1 = "open"'),
    ],
)
def test_a_part_on_the_path_is_never_dropped_silently(parts, message):
    with pytest.raises(InputError, match=message):
        board_of("a.net", kicad_net(changed(**parts)))


def test_a_kicad_sheet_is_joined_to_its_parent():
    inner = [part for part in PARTS if part[0] in ("C1", "R1")]
    Path("inner.kicad_sch").write_text(kicad_sheet(inner, label="hierarchical_label"))
    call = '(sheet (uuid "s") (property "Sheetfile" "inner.kicad_sch")'
    call += ' (pin "N1" input (at 1 900 0)) (pin "N3" output (at 9 900 0)))'
    labels = '(label "N1" (at 1 900 0)) (label "N3" (at 9 900 0))'
    top = kicad_sheet([part for part in PARTS if part not in inner], more=call + labels)
    assert gain_of(board_of("a.kicad_sch", top)) == pytest.approx(EXPECTED, rel=1e-3)
    Path("inner.kicad_sch").write_text(top)
    with pytest.raises(InputError, match="call itself"):
        board_of("a.kicad_sch", top)


def test_an_old_kicad_sheet_that_is_used_twice_has_its_own_references_each_time():
    half = [("R?", "3k", "R", {1: "N8", 2: "N9"})]
    named = 'AR Path="/A/0" Ref="R8"  Part="1"\nAR Path="/B/0" Ref="R9"  Part="1"\nF 0 '
    inner = kicad_5(half, label="HLabel").replace("F 0 ", named)
    Path("half.sch").write_text(inner)
    calls = "".join(
        f'$Sheet\nU {stamp}\nF0 "x" 50\nF1 "half.sch" 50\n'
        f'F2 "N8" I L {x} 9000 50\nF3 "N9" O R {x} 9100 50\n$EndSheet\n'
        f"Text Label {x} 9000 0 50 ~ 0\nN4\nText GLabel {x} 9100 0 50 Input ~ 0\nGND\n"
        for stamp, x in (("A", 0), ("B", 500))
    )
    board = board_of("old.sch", kicad_5([part for part in PARTS if part[0] != "R3"]) + calls)
    assert gain_of(board) == pytest.approx(EXPECTED, rel=1e-3)
    assert {"R8", "R9"} <= circuit_of(board).values.keys()


@pytest.mark.parametrize("is_last", [True, False])
def test_supply_pins_that_every_unit_shows_need_be_wired_on_only_one(is_last):
    head, _, rest = kicad_5().partition("\n")
    library = Path("old-cache.lib")
    library.write_text(re.sub(r"(X V[+-] .*) 1 1 P", r"\1 0 1 W", library.read_text()))
    unit = '$Comp\nL Lib:TL072 U1\nU 2 1 99\nP 0 9000\nF 0 "U1" H\nF 1 "TL072" H\n'
    unit += "\t2 0 9000\n\t1 0 0 -1\n$EndComp\n"
    text = f"{head}\n{rest + unit if is_last else unit + rest}"
    board = board_of("old.sch", text, values={"u1_8": "5V"})  # as an older draft has it
    assert board.notes == ("u1_8 under [values] is not used: the schematic wires that pin to +9v.",)
    assert [p.high_v for p in circuit_of(board).parts if p.name == "XU1B"] == [7.5]


def test_an_old_kicad_schematic_without_its_library_names_a_file_that_will_do():
    Path("old.sch").write_text(kicad_5())
    Path("old-cache.lib").unlink()
    Path("old.kicad_pcb").write_text(kicad_layout())
    with pytest.raises(CircuitError, match=r"old-cache\.lib\. Give old\.kicad_pcb instead"):
        read_netlist(Path("old.sch"))


def test_an_ltspice_block_is_read_from_its_own_schematic():
    Path("foot.asy").write_text(
        "Version 4\nSymbolType BLOCK\n"
        "PIN 16 16 NONE 0\nPINATTR PinName Top\nPINATTR SpiceOrder 1\n"
        "PIN 16 96 NONE 0\nPINATTR PinName End\nPINATTR SpiceOrder 2\n"
    )
    top = ltspice().replace("SYMBOL res 6000", "SYMBOL foot 6000").replace("SYMATTR Value 1k5", "")
    Path("foot.asc").write_text(
        "Version 4\nSHEET 1 1 1\nFLAG 16 16 Top\nFLAG 16 96 End\n"
        "SYMBOL res 0 0 R0\nSYMATTR InstName R1\nSYMATTR Value 1k5\n"
    )
    assert gain_of(board_of("a.asc", top)) == pytest.approx(EXPECTED, rel=1e-3)
    Path("foot.asc").write_text(top)
    with pytest.raises(InputError, match="call itself"):
        board_of("a.asc", top)


def test_an_ltspice_symbol_comes_from_its_file_or_from_the_wires():
    pins = {(0, -32): "p", (0, 32): "m", (48, -64): "vp", (48, 64): "vn", (80, 0): "out"}
    text = ltspice(amplifier=("mine", pins))
    board = board_of("a.asc", text)
    assert gain_of(board) == pytest.approx(EXPECTED, rel=1e-3)
    assert circuit_of(board).parts[-1].nodes == ("p", "m", "out")
    unknown = text.replace("Value TL072", "Value XYZ")
    with pytest.raises(InputError, match="XYZ"):
        board_of("a.asc", unknown)
    assert "put mine.asy beside" in remarks_in(read_netlist(Path("a.asc")), "label")["U1"]
    names = ["In+", "In-", "V+", "V-", "OUT"]
    Path("mine.asy").write_text(
        "SYMATTR Prefix X\n"
        + "".join(
            f"PIN {x} {y} NONE 0\nPINATTR PinName {name}\nPINATTR SpiceOrder {5 - order}\n"
            for order, ((x, y), name) in enumerate(zip(pins, names, strict=True))
        )
    )
    assert gain_of(board_of("a.asc", unknown)) == pytest.approx(EXPECTED, rel=1e-3)


@settings(max_examples=12)
@given(st.randoms(use_true_random=False), st.sampled_from(["a.asc", "a.kicad_sch", "old.sch"]))
def test_turning_and_mirroring_change_nothing(random, name):
    board = board_of(name, FORMATS[name][0](choose=random.choice))
    assert gain_of(board) == pytest.approx(EXPECTED, rel=1e-3)


@settings(max_examples=150)
@given(st.randoms(use_true_random=False), st.sampled_from([*FORMATS]), st.text(max_size=3))
def test_a_damaged_schematic_is_read_or_refused_clearly(random, name, junk):
    words = re.split(r'([\s"()<>])', FORMATS[name][0]())
    filled = [place for place, word in enumerate(words) if word.strip()]
    for _ in range(3):
        spare = [junk, "", "(", '"', "nan", "1e999", "\n.end\n", words[random.choice(filled)]]
        words[random.choice(filled)] = random.choice(spare)
    with contextlib.suppress(InputError):
        assert circuit_of(board_of(name, "".join(words))).parts


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.sch", b"EESchema Schematic File Version 4\n$Comp\nL R R1", "a.sch is damaged"),
        ("a.sch", b"\x10\x80V\x00", "Eagle 5 or earlier"),
        ("a.SchDoc", b"\xd0\xcf\x11\xe0", "Altium"),
        ("a.pdsprj", b"PK\x03\x04", "Proteus"),
        ("a.ms14", b"MSMCompressed", "Multisim"),
        ("a.kicad_pro", b"{}", "Give the schematic, the .kicad_sch"),
        ("a.cir", b"Version 4\nSymbolType CELL\n", "an LTspice symbol"),
        ("a.pdf", b"%PDF-1.4", "a picture"),
        ("a.bin", b"\x01\x02\x03\x00\x00", "Export a SPICE netlist"),
        ("a.kicad_sch", b"(kicad_sch" + b"(a " * 60, "nested over 50 deep"),
        ("a.kicad_sch", b"(kicad_sch (a)", "brackets do not match"),
        ("a.sch", b"<eagle>" + b"<a>" * 60 + b"</a>" * 60 + b"</eagle>", "nested over 50 deep"),
        ("a.sch", b'<!DOCTYPE eagle [<!ENTITY a "b">]><eagle/>', "entities"),
        pytest.param(
            "a.asc", b"Version 4\nSHEET 1\n" + b"FLAG 0 0 0\n" * 20_001, "over 20,000", id="many"
        ),
    ],
)
def test_what_cannot_be_read_is_named(name, content, message):
    Path(name).write_bytes(content)
    with pytest.raises(CircuitError, match=message):
        read_netlist(Path(name))


LABELS = {
    "R": {
        **{"1K5": 1500, "10k 1%": 1e4, "1M": 1e6, "2M2": 2.2e6, "1Meg": 1e6, "4,7k": 4700},
        **{"10\u041c": 1e7, "4,7 кОм": 4700},
        **{"330R": 330, "330E": 330, "0R": 0, "0": 0, "100": 100, "10 kΩ": 1e4, "47 Ohm": 47},
        **{"10k_0603": 1e4, "10k 1/4W": 1e4, "100k/0.1%/25ppm": 1e5, "50mΩ": 0.05, "10k1%": 1e4},
        **dict.fromkeys(["R", "RG", "1m", "10k/22k", "10,000", "4 700", "", "R12", "1.2.3k"]),
    },
    "C": {
        **{"100nF/50V": 1e-7, "0.1uf": 1e-7, "4u7": 4.7e-6, "1UF": 1e-6, "2.2µF 16V X7R": 2.2e-6},
        **{"104": 1e-7, "22p": 22e-12, "100 nF": 1e-7, "10uF,25V": 1e-5, "100nF50V": 1e-7},
        **dict.fromkeys(["C", "100", "0.1", "10MF", "50V"]),
    },
}


@pytest.mark.parametrize("kind", LABELS)
def test_labels(kind):
    assert {label: parse_label(label, kind) for label in LABELS[kind]} == LABELS[kind]


@given(
    st.integers(1, 99),
    st.integers(1, 9),
    st.sampled_from("kKM"),
    st.sampled_from(["", " 1%", "/0805", " 0.25W"]),
)
def test_every_spelling_of_a_label_is_the_same(whole, tenth, prefix, rating):
    spellings = [
        f"{whole}{prefix}{tenth}",
        f"{whole}.{tenth}{prefix}",
        f"{whole},{tenth} {prefix}Ω",
    ]
    expected = float(f"{whole}.{tenth}e{6 if prefix == 'M' else 3}")
    assert {parse_label(text + rating, "R") for text in spellings} == {expected}

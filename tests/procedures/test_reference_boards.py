import math

import numpy as np
import pytest

from bench.circuit.board import load_board
from bench.circuit.design import Design
from bench.config.board import built_in_boards
from bench.model.errors import InputError
from tests.procedures.runs import agrees, checks, example
from tests.support import ROOT, chain_boards, ngspice_gains, virtual_run

EXAMPLES = sorted(path.stem for path in (ROOT / "examples" / "boards").glob("*.toml"))
# Each stage's gain from its parts' formula, and the corners that the source gives.
FROM_THE_PARTS = {
    "mit_6101": ([1 + 50 / 1, 0.5 * 40, 1 / (1 + (2 / 23.4) ** 2)], 0.0468, 15.2),
    "ina126_front_end": ([5 + 80 / 26.6, 0.9987, 0.9978, 0.9965, 62.9], 0.5, 149),
    "ad621_battery": ([10, 10, 10], 0.0482, 253),
    "inverting_bandpass": ([1 + 2 * 33, 15 / math.hypot(1, 10 / 99.2)], 0.0482, 100),
}


@pytest.mark.parametrize("name", FROM_THE_PARTS)
def test_a_sweep_finds_what_the_parts_dictate(name):
    record = virtual_run("freq_response", name)
    found, (gains, low_hz, high_hz) = checks(record), FROM_THE_PARTS[name]
    assert record.verdict == "PASS"
    measured = [found[f"stage_gain.{node}"].value for node in load_board(name).nodes]
    assert measured == pytest.approx(gains, rel=0.01)
    assert found["corner_low_hz"].value == pytest.approx(low_hz, rel=0.08)
    assert found["corner_high_hz"].value == pytest.approx(high_hz, rel=0.03)


@pytest.mark.parametrize("name", chain_boards())
def test_a_board_within_tolerance_passes_production_on_an_uncalibrated_scope(name):
    assert virtual_run("production", name, seed=2, gain_error=0.02).verdict == "PASS"


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_passes_production(name):
    assert virtual_run("production", example(name)).verdict == "PASS"


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name != "three_lead"])
def test_an_example_agrees_with_ngspice(ngspice, name):
    board = example(name)
    ours = [Design(board).gains("differential", n, board.frequencies_hz) for n in board.nodes]
    theirs = ngspice_gains(board, "differential", board.frequencies_hz)
    assert np.array(ours) == pytest.approx(theirs, rel=2e-3)


def test_resistor_mismatch_sets_the_difference_amplifiers_cmrr():
    board = example("difference_amplifier").changed("test", frequencies_hz=[10])
    common_gain = 100.5 / 110.5 * 11 - 10
    found = checks(virtual_run("freq_response", board))["cmrr_db.out@10Hz"]
    assert agrees(found, 20 * math.log10(10 / common_gain), most_u=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('common = "ref"', 'common = "reff"', "common: .* no node reff. Did you mean ref"),
        ('leg_drive = "leg"', 'leg_drive = "legg"', "leg_drive: .* no node legg"),
        ('C = "5 %"', 'C33 = "5 %"', "tolerances: .* C33. Did you mean c3"),
        ("gain = 51", "gain = 51\nweights = { ra = 1 }", r"stages\[1\].weights: ra is not"),
        ('max_offset = "500 mV"', 'max_offset = "-1 V"', "levels.max_offset"),
        ("reference_hz = 2", 'inputs = ["inp", "inp"]', "named twice"),
    ],
)
def test_a_mistake_in_a_board_file_is_named(tmp_path, old, new, message):
    source = built_in_boards()["mit_6101"]
    (tmp_path / "mit_6101.cir").write_bytes(source.with_suffix(".cir").read_bytes())
    text = source.read_text(encoding="utf-8").replace(old, new)
    (tmp_path / "board.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_board(tmp_path / "board.toml")

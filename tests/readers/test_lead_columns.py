"""Tables and waveforms with a column for each lead or channel."""

import numpy as np
import pytest

from bench.circuit.board import load_board
from bench.model.errors import InputError
from bench.model.mode import Mode
from tests.readers.files import analysed, checks_of, saved
from tests.support import ROOT

LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
NODES = ["lead_i", "lead_ii", "lead_iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6"]
CHANNELS = [f"ch{n}" for n in range(1, 33)]
SHAPE = {1: 1, 10: 1, 100: 0.5**0.5, 1000: 0.0995}  # one pole at 100 Hz


def table(names, gains, heading="{} (V/V)", cell=str, fed=("", "")):
    header = ",".join([f"frequency{fed[0]}", *map(heading.format, names)])
    rows = (",".join([f"{f}{fed[1]}", *(cell(g * h) for g in gains)]) for f, h in SHAPE.items())
    return saved("\n".join([header, *rows]))


def at_10_hz(record):
    return {point.node: point.a_dm for point in record.points if point.frequency_hz == 10}


def pairs_board(*nodes):
    stages = "".join(
        f'[[stages]]\nnode = "{node}"\ngain = 1000\nweights = {{ e{n} = 1, ref = -1 }}\n'
        for n, node in enumerate(nodes, start=1)
    )
    text = (
        'frequencies_hz = [10]\ninputs = ["e1", "e2", "ref"]\n'
        f'[levels]\ndifferential = "1 mV"\ncommon_mode = "1 V"\n{stages}'
        '[[limits]]\ncheck = "stage_gain.*"\nnominal = 1000\ntolerance = "10 %"\n'
    )
    return load_board(saved(text, "pairs.toml"))


@pytest.mark.parametrize(
    "form",
    [
        {"heading": "{}"},
        {"heading": "{} (dB)", "cell": lambda gain: str(20 * np.log10(gain))},
        {"heading": "{} out (mV)", "fed": (",Input (mV)", ",1")},
    ],
    ids=["bare", "dB", "amplitudes"],
)
@pytest.mark.parametrize(
    ("names", "nodes"), [(LEADS, NODES), (LEADS[6:], NODES[6:]), (CHANNELS, CHANNELS)]
)
def test_without_a_board_no_lead_feeds_another(names, nodes, form):
    gains = 1000 + np.arange(len(names))
    record = analysed(dm=table(names, gains, **form))
    checks = checks_of(record)
    assert at_10_hz(record) == pytest.approx(dict(zip(nodes, gains, strict=True)))
    assert [checks[f"stage_gain.{node}"].value for node in nodes] == pytest.approx(gains)
    corners_hz = [checks[f"corner_high_hz.{node}"].value for node in nodes]
    assert corners_hz == pytest.approx([100] * len(nodes), rel=0.02)


def test_a_current_is_no_lead_and_six_stages_are_a_chain():
    record = analysed(dm=saved("f,Vin (V),Vout (V),I\n10,0.1,1,5\n"))
    assert at_10_hz(record) == {"out": 10}
    record = analysed(dm=table([f"out{n}" for n in range(1, 7)], 2.0 ** np.arange(1, 7)))
    assert checks_of(record)["stage_gain.out6"].value == 2


@pytest.mark.parametrize("nodes", [("ch1", "ch2"), ("eeg1", "eeg2")])
def test_two_channels_are_each_judged_from_the_inputs(nodes):
    path = table(["ch1", "ch2"], [1, 1.01], "{} (V)", fed=(",input_v", ",0.001"))
    record = analysed(dm=path, board=pairs_board(*nodes))
    gains = [checks_of(record)[f"stage_gain.{node}"].value for node in nodes]
    assert (gains, record.verdict) == (pytest.approx([1000, 1010]), "PASS")


def test_leads_meet_a_boards_nodes_by_name_and_never_by_place():
    board = load_board(ROOT / "examples" / "boards" / "three_lead.toml")
    record = analysed(dm=table(["I", "II", "III", "V2"], [10, 8, 10.2, 3]), board=board)
    assert at_10_hz(record) == {"lead_i": 10, "lead_ii": 8, "lead_iii": 10.2}
    assert checks_of(record)["a_dm.lead_ii@10Hz"].verdict == "FAIL"


def test_small_numbers_without_a_unit_could_be_volts_or_gains():
    path = table(LEADS, [2.0] * 12, "{}")
    with pytest.raises(InputError, match=r"(?s)--dm-level VOLTS.*--unit gain=V/V"):
        analysed(dm=path)
    assert at_10_hz(analysed(dm=path, units={"gain": "V/V"}))["v6"] == 2


def test_a_waveform_of_leads_takes_none_of_them_for_the_input():
    times_s = np.arange(400) / 1000
    gains = np.array([0, *range(1001, 1012)])  # lead I is dead
    volts = np.outer(5e-4 * np.sin(20 * np.pi * times_s), gains)
    volts += np.random.default_rng(0).normal(0, 1e-5, volts.shape)
    header = ",".join(["time (s)", *LEADS])
    np.savetxt("leads.csv", np.column_stack([times_s, volts]), "%.7f", ",", header=header)
    with pytest.raises(InputError, match="--dm-level VOLTS"):
        analysed(dm="leads.csv")
    found = at_10_hz(analysed(dm="leads.csv", levels_vpp={Mode.DIFFERENTIAL: 0.001}))
    assert [found[node] for node in NODES] == pytest.approx(gains, abs=0.1)


@pytest.mark.parametrize(
    ("v3", "failed"), [(505, set()), (420, {"stage_gain", "gain_match_percent"})]
)
def test_twelve_leads_are_judged_and_matched(v3, failed):
    board = load_board("twelve_lead").model_copy(update={"netlist": None})  # so no diagnosis
    path = table(LEADS, [*[500] * 8, v3, 500, 500, 500])
    checks = checks_of(analysed(dm=path, board=board))
    assert checks["gain_match_percent.v3"].value == pytest.approx(v3 / 5 - 100)
    of_gain = (check for name, check in checks.items() if name.startswith(("stage", "gain")))
    assert {c.name for c in of_gain if c.verdict == "FAIL"} == {f"{kind}.v3" for kind in failed}

import pickle

import pytest

from bench.circuit.board import load_board
from bench.config.station import FixtureSection
from bench.model.drives import fewest_drives, weighing_drives
from bench.model.errors import InputError
from bench.model.mode import Mode
from bench.model.validation import validate

TWELVE = load_board("twelve_lead")
CHEST = [f"v{number}" for number in range(1, 7)]
RELAYS = {"divider": 1000, "switch": "lcus", "port": "COM3"}


def channels(count, inputs=None):
    stages = [
        {"node": f"ch{n}", "gain": 1, "weights": {f"e{n}": 1, "ref": -1}} for n in range(count)
    ]
    inputs = inputs or [*(f"e{n}" for n in range(count)), "ref"]
    return TWELVE.changed("test", netlist=None, leg_drive=None, stages=stages, inputs=inputs)


@pytest.mark.parametrize(
    ("numbers", "name"),
    [([1], "differential"), ([33], "electrode_33"), ([6, 4, 5, 1], "electrode_1+4-6")],
)
def test_a_group_of_electrodes_has_one_name(numbers, name):
    mode = Mode.electrode(*numbers)
    assert (mode, mode.electrode_numbers) == (name, tuple(sorted(numbers)))
    assert Mode(name) is mode is pickle.loads(pickle.dumps(mode))


@pytest.mark.parametrize("name", ["electrode_0", "electrode_5-2", "series_1-3", "electrode_2+"])
def test_other_names_are_no_modes(name):
    with pytest.raises(ValueError, match="not a valid"):
        Mode(name)


def test_twelve_leads_take_four_modes_and_no_more_to_weigh_them():
    drives = fewest_drives(TWELVE, TWELVE.nodes)
    assert drives == {
        "differential": ["lead_i", "lead_ii", "avr"],
        "electrode_2": ["lead_iii", "avl"],
        "electrode_3": ["avf"],
        "electrode_4-9": CHEST,
    }
    assert weighing_drives(TWELVE, lambda _: True, drives).keys() < drives.keys()


def test_32_channels_take_one_mode_and_34_electrodes_are_refused():
    board = channels(32)
    assert list(fewest_drives(board, board.nodes)) == ["electrode_1-32"]
    with pytest.raises(InputError, match="33"):
        channels(33)


def test_a_fixture_without_a_selector_uses_the_groups_that_it_has():
    relays = {"differential": [], "electrode_2-3": [1], "electrode_2": [2], "electrode_3+5": [3]}
    fixture, board = validate(FixtureSection, RELAYS | {"relays": relays}, "test"), channels(4)
    drives = fewest_drives(board, board.nodes, fixture.offers, fixture.relays)
    assert drives == {"differential": ["ch0"], "electrode_2-3": ["ch1", "ch2"]}


def test_a_selector_adds_its_relays_to_the_circuits():
    section = RELAYS | {"relays": {"differential": [], "series_1": [4]}, "selector": [7, 8, 9]}
    fixture = validate(FixtureSection, section, "test")
    modes = [
        Mode.DIFFERENTIAL,
        Mode.electrode(1, 3),
        Mode.series(2),
        Mode.electrode(4),
        Mode.OFFSET,
    ]
    assert [*map(fixture.relays_for, modes)] == [(7,), (7, 9), (4, 8), None, None]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"selector": [7, 7]}, "relay 7 is used twice"),
        ({"relays": {"differential": [7]}}, "relay 7 is used twice"),
        ({"relays": {"series_2": [4]}}, "makes series_2 from series_1"),
    ],
)
def test_a_selector_that_cannot_work_is_refused(changes, message):
    section = RELAYS | {"relays": {"differential": []}, "selector": [7, 8]} | changes
    with pytest.raises(InputError, match=message):
        validate(FixtureSection, section, "test")

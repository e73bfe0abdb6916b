"""An Analog Discovery as a whole station: opening it, powering a board, and a run."""

import ctypes
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from bench.circuit.board import load_board
from bench.engine.line import Line
from bench.engine.procedures import find_procedure
from bench.engine.session import Session
from bench.model.errors import InputError
from bench.station.virtual.bench import Setup
from bench.station.virtual.simulation import Simulation
from benchmarks.instruments import errors_of
from instruments.clock import Clock
from instruments.connections import Connections
from instruments.errors import InstrumentError, LinkError
from instruments.roles import Sine
from instruments.virtual.dwf.library import stand_in
from tests.instruments.analog_discovery.kit import KIT, MODELS, SETUP, one_node
from tests.instruments.generators.harness import chalmers, connected

RAILS = [
    {"name": "vplus", "voltage": "5 V", "current_limit": "50 mA"},
    {"name": "vminus", "voltage": "-4.5 V", "current_limit": "50 mA"},
]


@pytest.mark.parametrize("model", MODELS)
def test_production_on_one_node(model):
    board, simulation = one_node(), Simulation(setup=Setup(**SETUP, firmware=model))
    with Session(board, simulation, Path("results")) as session:
        first, second = (session.run(find_procedure("production"))[0] for _ in range(2))
    for record in (first, second):
        assert (record.verdict, record.simulated) == ("PASS", True), record.error
        assert errors_of(record, board, simulation).are_within_targets
    assert second.bench_time_s <= 4.8
    assert first.bench_time_s <= 4.8 + 2  # the offsets settle once, after opening


def test_on_a_line_the_offsets_settle_while_the_first_board_is_fitted():
    board, simulation = one_node(), Simulation(setup=Setup(**SETUP))
    with (
        Session(board, simulation, Path("results")) as session,
        Line(session, find_procedure("production")) as line,
    ):
        session.virtual_bench.clock.sleep(2)
        record, _ = session.run(line.procedure)
    assert errors_of(record, board, simulation).are_within_targets
    assert record.bench_time_s <= 4.8


@pytest.mark.parametrize("model", MODELS)
def test_the_rails_come_up_with_their_signs_and_go_down(model):
    board = chalmers(supply=RAILS)
    with connected(board, **SETUP, supply=KIT, firmware=model) as (bench, instruments):
        assert instruments.prepare(board) == []
        assert [bench.supply.delivered(n)[0] for n in (1, 2)] == [5.0, -4.5]
        instruments.make_safe()
        assert [bench.supply.delivered(n)[0] for n in (1, 2)] == [0, 0]
        with pytest.raises(InputError, match="Choose another output"):
            instruments.prepare(chalmers(supply=[RAILS[0] | {"voltage": "-5 V"}]))


def powered_run(*faults):
    def steps(run):
        run.note("Driven.")

    simulation = Simulation(faults, setup=Setup(**SETUP, supply=KIT))
    with Session(load_board("ad8232"), simulation, Path("results")) as session:
        record, _ = session.run(find_procedure(steps))
        assert not session.virtual_bench.rig.setting.powered
    return record


def test_no_current_is_claimed():
    record = powered_run()
    assert not [check for check in record.checks if "supply_current" in check.name]
    assert {"Driven.", "This supply neither measures nor limits the board's current."} <= {
        *record.notes
    }


def test_a_shorted_board_is_not_driven():
    record = powered_run("vplus=short")
    assert (record.verdict, "Driven." in record.notes) == ("ERROR", False)
    assert "Look for a short" in record.error


def test_closing_stops_the_outputs():
    with connected(**SETUP) as (bench, instruments):
        instruments.generator.play(Sine(10, 1))
        instruments.generator.set_output(True)
        assert bench.rig.setting.signal.peak_v
        instruments.close()
        assert not bench.rig.setting.signal.peak_v


def test_a_device_that_is_held_or_unplugged_says_so():
    with connected(**SETUP) as (bench, instruments):
        bench.kit.is_held_by_another = True
        with pytest.raises(LinkError, match="Close WaveForms"):
            instruments.scope.prepare({1: 1.0})
        bench.kit.is_held_by_another = False
        instruments.generator.prepare()
        bench.kit.is_plugged_in = False
        with pytest.raises(InstrumentError, match=r"may still be on.*USB cable"):
            instruments.make_safe()
        instruments.close()
        with pytest.raises(LinkError, match="No Analog Discovery 2 or 3 was found"):
            instruments.scope.prepare({1: 1.0})


def open_link(resource):
    with closing(Connections(Clock(), 1.0, "@py")) as connections:
        return connections.link("scope", resource)


def test_what_is_not_installed_is_named(monkeypatch):
    class Missing:
        def __getattr__(self, name):
            raise OSError(name)

    monkeypatch.setattr("pydwf.core.dwf_library.ctypes", SimpleNamespace(cdll=Missing()))
    with pytest.raises(LinkError, match="Install WaveForms"):
        open_link("dwf:")
    monkeypatch.setitem(sys.modules, "pydwf", None)
    with pytest.raises(LinkError, match=r'pip install "\.\[digilent\]"'):
        open_link("dwf:")


@pytest.fixture
def library():
    with connected(**SETUP) as (bench, _):
        port = int(bench.station["scope"]["resource"].rpartition(":")[2])
        with stand_in(port) as library:
            yield library


def test_one_of_several_is_chosen_by_its_serial_number(library, monkeypatch):
    library.deviceEnum.enumerateDevices = lambda: 2
    library.deviceEnum.serialNumber = ["210321A00001", "210321B00002"].__getitem__
    monkeypatch.setattr("pydwf.DwfLibrary", lambda: library)
    assert open_link("dwf:SN:210321b00002").identify().serial == "210321B00002"
    for resource in ("dwf:", "dwf:210321C00003"):
        with pytest.raises(LinkError, match='"dwf:210321A00001" or "dwf:210321B00002"'):
            open_link(resource)


def test_the_stand_in_refuses_a_call_that_breaks_its_signature(library):
    for arguments in ((0,), (0.5, ctypes.c_int()), (0, ctypes.c_double())):
        with pytest.raises(TypeError):
            library.lib.FDwfEnum(*arguments)
    count = ctypes.c_int()
    assert (library.lib.FDwfEnum(0, count), count.value) == (1, 1)

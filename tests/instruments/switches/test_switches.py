"""What every switch driver must do, and the serial port that most of them hang on."""

import os
import sys
import threading
import tomllib
from contextlib import closing, suppress

import pytest

from bench.acquire.instruments import StationInstruments
from bench.acquire.wiring import Wiring
from bench.config.station import Station
from bench.model.mode import Mode
from bench.model.validation import validate
from bench.station.virtual.bench import simulators
from instruments.clock import Clock
from instruments.errors import InstrumentError
from instruments.registry import drivers
from tests.instruments.generators.harness import connected, drop_once, watch
from tests.station.example import STATION
from tests.support import virtual_run

NAMES = sorted(simulators("switches"))
needs_a_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")


def test_every_driver_has_a_simulator():
    assert set(drivers("switch")) == set(NAMES)


@pytest.mark.parametrize(("name", "vxi11"), [*((name, False) for name in NAMES), ("scpi", True)])
def test_it_reaches_every_mode_and_breaks_before_it_makes(name, vxi11):
    with connected(switch=name, vxi11=vxi11) as (bench, instruments):
        for relay in (2, 7):
            bench.contacts.move(relay, True)  # left by the last user
        wiring, settings = Wiring(instruments, ["out1"], pytest.fail), watch(bench)
        for mode in (*instruments.station.fixture.modes, Mode.COMMON_MODE):
            wiring.select(mode)
            bench.clock.now_s()
            assert bench.rig.setting.mode == mode
        settings.clear()
        wiring.select(Mode.SHORTED)
        assert [setting.mode for setting in settings] == ["differential", "shorted"]


@pytest.mark.parametrize("name", ["numato", "scpi"])
def test_production_passes_through_it(name):
    record = virtual_run("production", switch=name)
    assert (record.verdict, record.instruments["switch"].driver) == ("PASS", name)


@pytest.mark.parametrize(("name", "relay"), [("numato", 20), ("scpi", 405)])
def test_a_relay_that_is_not_there_is_an_error(name, relay):
    with (
        connected(switch=name) as (_, instruments),
        pytest.raises(InstrumentError, match=str(relay)),
    ):
        instruments.switch.set_relays([relay], [])


def test_a_dropped_route_command_is_sent_again():
    with connected(switch="scpi") as (bench, instruments):
        lost = drop_once(bench.switch, b"ROUT:CLOS")
        instruments.switch.set_relays([101], [102])
        assert lost
        assert bench.rig.setting.mode == Mode.COMMON_MODE


@pytest.fixture
def serial_line():
    """The far end of a serial port, and the port's path."""
    far, near = os.openpty()
    yield far, os.ttyname(near)
    os.close(near)
    os.close(far)


def instruments_on(path, switch):
    text = STATION.replace("/dev/ttyUSB0", path).replace('"lcus"', f'"{switch}"')
    return closing(StationInstruments(validate(Station, tomllib.loads(text), "the test"), Clock()))


@needs_a_pty
def test_lcus_frames_cross_a_serial_port_at_9600_baud(serial_line):
    import termios

    far, path = serial_line
    with instruments_on(path, "lcus") as instruments:
        Wiring(instruments, ["out1"], pytest.fail).select(Mode.COMMON_MODE)
        instruments.switch.set_relays([10], [])  # its frame holds a line feed
        assert os.read(far, 99).hex(" ") == "a0 02 00 a2 a0 01 01 a2 a0 0a 01 ab"
        assert termios.tcgetattr(far)[4] == termios.B9600


@needs_a_pty
def test_numato_is_read_back_across_a_serial_port(serial_line):
    far, path = serial_line
    heard = []

    def answer():
        with suppress(OSError):
            for reply in (b"relay on A\n\r>", b"relay read A\n\ron\n\r>"):
                heard.append(os.read(far, 99))
                os.write(far, reply)

    threading.Thread(target=answer, daemon=True).start()
    with instruments_on(path, "numato") as instruments:
        instruments.switch.set_relays([10], [])
    assert heard == [b"relay on A\r", b"relay read A\r"]


def test_a_missing_serial_port_is_named(tmp_path):
    with (
        instruments_on((tmp_path / "ttyGone").as_posix(), "lcus") as instruments,
        pytest.raises(InstrumentError, match="ttyGone"),
    ):
        instruments.switch.set_relays([1], [])

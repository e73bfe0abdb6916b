"""The instruments of a station, connected."""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import cast

from bench.acquire.fixtures import fixture_kind
from bench.acquire.fixtures.base import Fixture
from bench.acquire.power import IdleReading, power_up, rails_on
from bench.config.station import InstrumentSection, Station
from bench.model.board import Board
from bench.model.errors import InputError
from bench.model.record import Instrument
from instruments.clock import Clock
from instruments.connections import Connections
from instruments.dwf import DwfLink
from instruments.errors import InstrumentError
from instruments.roles import Capture, Converter, Generator, Range, Scope, Supply, Switch
from instruments.scpi.link import CAREFUL_PAUSE_S, Link


class StationInstruments:
    """Connects to each instrument when it is first needed, and stays connected."""

    def __init__(self, station: Station, clock: Clock) -> None:
        self.station = station
        self.clock = clock
        self._connections = Connections(clock, station.timeout_s, station.visa_backend)
        self.transcript = self._connections.transcript
        self.last_capture: Capture | None = None  # a stale record may be the last board's
        self.first_ranges: dict[int, Range] = {}  # by channel, of the last run's first measurement
        self.fixture = self._new_fixture()

    @property
    def generator(self) -> Generator:
        return self.fixture.generator

    @property
    def scope(self) -> Scope:
        if not self.station.has_scope:
            raise InputError(f"Station {self.station.name} has no [scope], which this needs.")
        return cast(Scope, self._driver(self.station.scope))

    @property
    def converter(self) -> Converter:
        if (section := self.station.converter) is None:
            raise InputError(f"Station {self.station.name} has no [converter], which this needs.")
        return cast(
            Converter, self._connections.driver("converter", section.resource, section.driver)
        )

    @property
    def longest_record_s(self) -> float:
        return self.scope.abilities.longest_record_s if self.station.has_scope else math.inf

    @property
    def switch(self) -> Switch | None:
        fixture = self.station.fixture
        if not fixture.has_relays or fixture.port is None:
            return None
        return cast(Switch, self._connections.driver("switch", fixture.port, fixture.switch))

    @property
    def supply(self) -> Supply | None:
        if (section := self.station.supply) is None:
            return None
        return cast(Supply, self._driver(section))

    @property
    def is_simulated(self) -> bool:
        serials = [driver.identity.serial for driver in self._connections.drivers.values()]
        return bool(self.station.virtual_operator) or any("VIRTUAL" in each for each in serials)

    def identities(self) -> dict[str, Instrument]:
        return {
            role: Instrument(**vars(driver.identity), driver=driver.name)
            for role, driver in self._connections.drivers.items()
        }

    def advice(self) -> list[str]:
        """What the station file should say, to spare the next run a recovery."""
        return [
            f"The {role} missed messages, so it was given {CAREFUL_PAUSE_S:g} s after each. If "
            f"that happens again, set pause_s = {CAREFUL_PAUSE_S:g} under [{role}] in the "
            "station file."
            for role, driver in self._connections.drivers.items()
            if isinstance(driver.link, Link) and driver.link.has_slowed_down and role != "switch"
        ]

    def have_done(self, commands: list[str], ask: Callable[[], None]) -> None:
        """Have a person do something, or tell the virtual bench's operator to."""
        if self.has_person:
            ask()
        if link := self.virtual_operator:
            for command in commands:
                link.write(command)
            link.query("*OPC?")

    @property
    def has_person(self) -> bool:
        """Whether requests go to a person. In a rehearsal they go to the virtual operator too."""
        return self.station.virtual_operator is None or self.station.rehearsal

    @property
    def virtual_operator(self) -> Link | None:
        address = self.station.virtual_operator
        return cast(Link, self._connections.link("operator", address)) if address else None

    def open_early(self) -> None:
        """An Analog Discovery settles once it is open, and can do so while a board is fitted."""
        if self.station.scope.resource.lower().startswith(f"{DwfLink.scheme}:"):
            with suppress(InstrumentError):  # the first run says why
                self._driver(self.station.scope)

    def return_to_first_ranges(self) -> None:
        """The next board will begin on them, and the scope has time while it is fitted."""
        with suppress(Exception):  # an added driver's errors too; the next run says why
            for channel, range_ in self.first_ranges.items():
                self.scope.set_range(channel, range_)

    def prepare(self, board: Board) -> list[IdleReading]:
        """Bring the bench to a safe, known state, and power the board.

        A board that fails on what this returns must not be driven.
        """
        self.first_ranges = {}
        self.generator.prepare()
        readings = [IdleReading(measurement) for measurement in self.fixture.begin(board)]
        if self.supply and self.station.supply:
            rails = rails_on(self.supply, self.station.supply, board)
            self._power_down(but=rails)  # another board's rails may have been left on
            readings += power_up(self.supply, rails, self.clock)
        return readings

    def make_safe(self) -> None:
        """Turn the generator off, and last the supply. Each is tried, whatever the other does."""
        failures = []
        try:
            if "generator" in self._connections.drivers:
                self.fixture.turn_off()
        except Exception as error:  # an added driver may raise its vendor's errors
            failures.append(f"The generator may still be on. Turn it off by hand. {error}")
        finally:
            try:
                self._power_down()
            except Exception as error:
                failures.append(f"The supply may still be on. Turn it off by hand. {error}")
        if "converter" in self._connections.drivers:
            self.converter.release()
        if failures:
            raise InstrumentError(" ".join(failures))

    def close(self) -> None:
        self._connections.close()
        self.fixture = self._new_fixture()

    def _new_fixture(self) -> Fixture:
        section = self.station.fixture
        return fixture_kind(section)(section, self._first_channel, lambda: self.switch)

    def _power_down(self, but: Collection[int] = ()) -> None:
        # Even if this run never reached the supply: a run that was killed may have left it on.
        if (section := self.station.supply) and (supply := self.supply):
            wired = {*section.channels.values()} & {*supply.abilities.outputs}
            supply.set_outputs(sorted(wired - {*but}), False)

    def _first_channel(self) -> Generator:
        return cast(Generator, self._driver(self.station.generator))

    def _driver(self, section: InstrumentSection) -> object:
        pause_s = section.pause_s or 0.0
        return self._connections.driver(section.role, section.resource, section.driver, pause_s)

"""The instruments of a station, connected."""

from collections.abc import Callable
from functools import partial
from typing import cast

from bench.config.board import Board
from bench.config.station import MANUAL, Station
from bench.limits import Measurement
from bench.record import Instrument
from instruments import registry
from instruments.clock import Clock
from instruments.driver import Driver
from instruments.link import Link
from instruments.port import VisaPort
from instruments.roles import Generator, Scope, Switch
from instruments.transcript import Transcript


class Rack:
    """Connects to each instrument when it is first needed, and stays connected."""

    def __init__(self, station: Station, clock: Clock) -> None:
        self.station = station
        self.clock = clock
        self.transcript = Transcript()
        self._drivers: dict[str, Driver] = {}
        self._links: dict[str, Link] = {}

    @property
    def generator(self) -> Generator:
        section = self.station.generator
        return cast(Generator, self._driver("generator", section.resource, section.driver))

    @property
    def scope(self) -> Scope:
        section = self.station.scope
        return cast(Scope, self._driver("scope", section.resource, section.driver))

    @property
    def switch(self) -> Switch | None:
        fixture = self.station.fixture
        if fixture.switch == MANUAL or fixture.port is None:
            return None
        return cast(Switch, self._driver("switch", fixture.port, fixture.switch))

    @property
    def is_simulated(self) -> bool:
        serials = [driver.identity.serial for driver in self._drivers.values()]
        return bool(self.station.virtual_operator) or any("VIRTUAL" in each for each in serials)

    def identities(self) -> dict[str, Instrument]:
        return {
            role: Instrument(**vars(driver.identity), driver=driver.name)
            for role, driver in self._drivers.items()
        }

    def have_done(self, commands: list[str], ask: Callable[[], None]) -> None:
        """Have a person do something, or tell the virtual bench's operator to."""
        if self.station.virtual_operator is None:
            ask()
            return
        link = self._link("operator", self.station.virtual_operator)
        for command in commands:
            link.write(command)
        link.query("*OPC?")

    def prepare(self, board: Board) -> list[Measurement]:
        """Bring the bench to a safe, known state. Returns any figures of the board's supply."""
        self.generator.prepare()
        return []

    def make_safe(self) -> None:
        if "generator" in self._drivers:
            self.generator.set_output(False)

    def close(self) -> None:
        for link in self._links.values():
            link.close()
        self._drivers, self._links = {}, {}

    def _driver(self, role: str, resource: str, driver_name: str | None) -> Driver:
        if role not in self._drivers:
            self._drivers[role] = registry.connect(role, self._link(role, resource), driver_name)
        return self._drivers[role]

    def _link(self, label: str, resource: str) -> Link:
        if resource not in self._links:
            station = self.station
            open_port = partial(VisaPort, resource, station.timeout_s, station.visa_backend)
            self._links[resource] = Link(label, open_port, self.clock, self.transcript)
        return self._links[resource]

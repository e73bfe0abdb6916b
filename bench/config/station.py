"""The station file: which instruments there are, and how they are wired."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator
from pyvisa import rname

from bench.config.board import STIMULUS
from bench.config.files import Model, read_toml, validate
from bench.config.quantities import Fraction, Seconds
from bench.errors import suggest
from instruments.modes import Mode
from instruments.registry import drivers

DEFAULT_STATION_PATH = Path("station.toml")
MANUAL = "manual"


def _resource(text: str) -> str:
    try:
        rname.parse_resource_name(text)
    except rname.InvalidResourceName:
        raise ValueError(
            f"{text!r} is not a VISA address, such as TCPIP::host::INSTR or "
            "TCPIP::host::5555::SOCKET"
        ) from None
    return text


def _driver_of(role: str, *others: str) -> AfterValidator:
    def check(name: str) -> str:
        if name not in (choices := [*others, *drivers(role)]):
            raise ValueError(f"there is no {role} called {name}. {suggest(name, choices)}")
        return name

    return AfterValidator(check)


Resource = Annotated[str, AfterValidator(_resource)]
Relays = tuple[Annotated[int, Field(ge=0)], ...]


class GeneratorSection(Model):
    resource: Resource
    driver: Annotated[str, _driver_of("generator")] | None = None


class ScopeSection(Model):
    resource: Resource
    driver: Annotated[str, _driver_of("scope")] | None = None
    channels: dict[str, Annotated[int, Field(ge=1)]]  # nodes that share one are probed in turn
    probes: dict[str, Annotated[float, Field(gt=0)]] = {}  # by node; 1x unless stated

    @model_validator(mode="after")
    def _watches_the_stimulus(self) -> Self:
        if STIMULUS not in self.channels:
            raise ValueError("channels needs `stimulus`, the channel that watches the generator")
        if list(self.channels.values()).count(self.channels[STIMULUS]) > 1:
            raise ValueError("channels: the stimulus needs a channel of its own")
        for node in self.probes:
            if node not in self.channels:
                raise ValueError(f"probes: {node} has no channel. {suggest(node, self.channels)}")
        if len({(n, self.probes.get(node, 1)) for node, n in self.channels.items()}) > len(
            set(self.channels.values())
        ):
            raise ValueError("probes: nodes that share a channel need the same factor")
        return self


class FixtureSection(Model):
    divider: Annotated[float, Field(ge=1)]
    divider_tolerance: Fraction = 0.01
    switch: Annotated[str, _driver_of("switch", MANUAL)] = MANUAL
    port: str | None = None
    relays: dict[Mode, Relays] = {}

    @field_validator("port")
    @classmethod
    def _as_visa_resource(cls, port: str) -> str:
        if match := re.fullmatch(r"socket://(.+):(\d+)", port):
            return f"TCPIP::{match[1]}::{match[2]}::SOCKET"
        return _resource(port) if "::" in port else f"ASRL{re.sub('(?i)^COM', '', port)}::INSTR"

    @model_validator(mode="after")
    def _relays_are_complete(self) -> Self:
        if self.switch != MANUAL and not (self.port and self.relays):
            raise ValueError(f'switch = "{self.switch}" needs `port` and `relays`')
        patterns = [frozenset(relays) for relays in self.relays.values()]
        if self.switch != MANUAL and len(set(patterns)) < len(patterns):
            raise ValueError("relays: two modes close the same relays. Each needs its own set")
        return self


class Station(Model):
    name: str = "station"
    mains_hz: Literal[50, 60] = 50
    visa_backend: str = "@py"
    timeout_s: Seconds = 5.0
    virtual_operator: Resource | None = None  # written by `bench sim`; answers its prompts
    database: SecretStr | None = None  # an SQLAlchemy URL; SQLite in the results folder if unset
    generator: GeneratorSection
    scope: ScopeSection
    fixture: FixtureSection


def find_station(path: Path | None) -> Path | None:
    """The file named, else the one in the working directory; None means the virtual bench."""
    return path or (DEFAULT_STATION_PATH if DEFAULT_STATION_PATH.exists() else None)


def load_station(path: Path) -> Station:
    return validate(Station, read_toml(path), path)

"""The station file: which instruments there are, and how they are wired."""

import re
from collections.abc import Collection, Iterable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SecretStr,
    field_validator,
    model_validator,
)

from bench.config.converter import ConverterSection
from bench.config.files import read_toml
from bench.config.line import LineSection
from bench.model.board import STIMULUS
from bench.model.errors import suggest
from bench.model.mode import Mode
from bench.model.quantities import Fraction, Seconds, parse_quantity
from bench.model.validation import Model, validate
from instruments.manual import ManualLink
from instruments.registry import drivers, link_type_of, schemes
from instruments.scpi.address import is_visa, serial_resource

DEFAULT_STATION_PATH = Path("station.toml")
MANUAL = "manual"  # a person does the work of a switch, a generator or a scope
NO_SWITCH = "none"  # a two-channel generator drives the inputs in and out of phase


def _resource(text: str) -> str:
    if link_type_of(text) is None:
        others = "".join(f', or "{scheme}:address"' for scheme in schemes() if scheme != MANUAL)
        raise ValueError(
            f"{text!r} is not a VISA address, such as TCPIP::host::INSTR or "
            f"TCPIP::host::5555::SOCKET{others}. Correct it, or install its driver's package"
        )
    return text


def _visa_address(text: str) -> str:
    if not is_visa(text):
        raise ValueError(f"{text!r} is not a VISA address. Let `bench sim` write this key")
    return text


def _with_default_resource(section: Any, role: str, driver_key: str, resource_key: str) -> Any:
    """A driver that needs no address has the resource "scheme:"."""
    if isinstance(section, dict):
        for name, driver in drivers(role).items():
            is_named = name.lower() == str(section.get(driver_key)).lower()
            if is_named and not driver.link_type.needs_address:
                return {resource_key: f"{driver.link_type.scheme}:"} | section
    return section


def _check_reachable(role: str, resource: str, driver_name: str | None) -> None:
    link_type = link_type_of(resource)
    able = drivers(role, link_type)
    if driver_name == MANUAL and driver_name not in able:
        raise ValueError(f'driver = "{MANUAL}" takes no resource. Remove one of the two')
    if driver_name and driver_name not in able:
        scheme = drivers(role)[driver_name].link_type.scheme
        form = f'a resource that begins with "{scheme}:"' if scheme else "a VISA address"
        raise ValueError(f"the driver {driver_name} needs {form}, not {resource!r}")
    if not able:
        raise ValueError(f"no {role} driver can use {resource!r}. Name another instrument")
    if link_type and link_type.needs_address and resource.lower() == f"{link_type.scheme}:":
        raise ValueError(f"{resource!r} needs an address after the colon")


def _driver_of(role: str, *others: str) -> AfterValidator:
    def check(name: str) -> str:
        choices = {choice.lower(): choice for choice in (*others, *drivers(role))}
        if name.lower() not in choices:
            raise ValueError(f"there is no {role} called {name}. {suggest(name, choices)}")
        return choices[name.lower()]

    return AfterValidator(check)


Resource = Annotated[str, AfterValidator(_resource)]
VisaAddress = Annotated[str, AfterValidator(_visa_address)]
Relays = tuple[Annotated[int, Field(ge=0)], ...]


class InstrumentSection(Model):
    role: ClassVar[str]
    resource: Resource
    driver: str | None = None
    pause_s: Annotated[Seconds, Field(le=2)] | None = None  # after each message

    @property
    def is_manual(self) -> bool:
        return link_type_of(self.resource) is ManualLink

    @model_validator(mode="before")
    @classmethod
    def _default_resource(cls, section: Any) -> Any:
        return _with_default_resource(section, cls.role, "driver", "resource")

    @model_validator(mode="after")
    def _is_reachable(self) -> Self:
        _check_reachable(self.role, self.resource, self.driver)
        return self


class GeneratorSection(InstrumentSection):
    role = "generator"
    driver: Annotated[str, _driver_of("generator")] | None = None
    accuracy: Annotated[Fraction, Field(gt=0)] | None = (
        None  # of its level, if not the data sheet's
    )


class ScopeSection(InstrumentSection):
    role = "scope"
    driver: Annotated[str, _driver_of("scope")] | None = None
    channels: dict[str, Annotated[int, Field(ge=1)]]  # nodes that share one are probed in turn
    probes: dict[str, Annotated[float, Field(gt=0)]] = {}  # by node; 1x unless stated

    def sharers(self, channel: int) -> list[str]:
        return [node for node, each in self.channels.items() if each == channel]

    @model_validator(mode="after")
    def _watches_the_stimulus(self) -> Self:
        if STIMULUS not in self.channels:
            raise ValueError("channels needs `stimulus`, the channel that watches the generator")
        if len(self.sharers(self.channels[STIMULUS])) > 1:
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
    load_ohm: Annotated[float, Field(gt=0)] | None = None  # on the generator; only without a scope
    switch: Annotated[str, _driver_of("switch", MANUAL, NO_SWITCH)] = MANUAL
    port: str | None = None
    relays: dict[Mode, Relays] = {}
    selector: Relays = ()  # one relay for each electrode, which is closed to choose it
    probe_relays: dict[str, Relays] = {}  # those that connect each node to its shared channel
    channel_match: Annotated[Fraction, Field(gt=0)] | None = None  # only without a switch

    @property
    def has_relays(self) -> bool:
        return self.switch not in (MANUAL, NO_SWITCH)

    @property
    def modes(self) -> list[Mode]:
        """Those that it offers, without the groups that a selector or an operator can add."""
        return [mode for mode in dict.fromkeys([*self.relays, *Mode]) if self.offers(mode)]

    def offers(self, mode: Mode) -> bool:
        if self.switch == NO_SWITCH:
            return mode in (Mode.DIFFERENTIAL, Mode.COMMON_MODE)
        return not self.has_relays or self.relays_for(mode) is not None

    def relays_for(self, mode: Mode) -> Relays | None:
        if not self.selector:
            return self.relays.get(mode)
        circuit = self.relays.get(mode.on([1]))
        if circuit is None or mode.electrode_number > len(self.selector):
            return None
        return (*circuit, *(self.selector[number - 1] for number in mode.electrode_numbers))

    @model_validator(mode="before")
    @classmethod
    def _default_port(cls, section: Any) -> Any:
        return _with_default_resource(section, "switch", "switch", "port")

    @field_validator("port")
    @classmethod
    def _as_resource(cls, port: str) -> str:
        if match := re.fullmatch(r"socket://(.+):(\d+)", port):
            return f"TCPIP::{match[1]}::{match[2]}::SOCKET"
        is_resource = "::" in port or port.partition(":")[0].lower() in schemes()
        return _resource(port) if is_resource else serial_resource(port)

    @model_validator(mode="after")
    def _relays_are_complete(self) -> Self:
        if self.channel_match is not None and self.switch != NO_SWITCH:
            raise ValueError(f'channel_match is for switch = "{NO_SWITCH}" only. Remove it')
        if not self.has_relays:
            for key in ("probe_relays", "selector"):
                if getattr(self, key):
                    raise ValueError(f"{key} needs a relay board. Name it with `switch`")
            return self
        if not (self.port and self.relays):
            raise ValueError(f'switch = "{self.switch}" needs `port` and `relays`')
        _check_reachable("switch", self.port, self.switch)
        if not _are_distinct(self.relays.values()):
            raise ValueError("relays: two modes close the same relays. Each needs its own set")
        self._check_selector()
        for_modes = all_relays([*self.relays.values(), self.selector])
        for_probes = all_relays(self.probe_relays.values())
        if shared := for_modes & for_probes:
            raise ValueError(f"relay {min(shared)} is in both relays and probe_relays. Use another")
        known = getattr(drivers("switch")[self.switch], "relay_numbers", None)
        if known and (unknown := [n for n in for_modes | for_probes if n not in known]):
            raise ValueError(
                f'switch = "{self.switch}" has no relay {min(unknown)}. '
                f"They are numbered from {known[0]} to {known[-1]}"
            )
        return self

    def _check_selector(self) -> None:
        for mode in self.relays if self.selector else ():
            if mode.electrode_numbers != (1,):
                raise ValueError(
                    f"relays: the selector makes {mode} from {mode.on([1])}. Remove it"
                )
        for relay in self.selector:
            if self.selector.count(relay) > 1 or relay in all_relays(self.relays.values()):
                raise ValueError(f"selector: relay {relay} is used twice. Each electrode needs one")


def all_relays(patterns: Iterable[Relays]) -> set[int]:
    return {relay for pattern in patterns for relay in pattern}


def _are_distinct(patterns: Collection[Relays]) -> bool:
    return len({frozenset(pattern) for pattern in patterns}) == len(patterns)


class SupplySection(InstrumentSection):
    role = "supply"
    driver: Annotated[str, _driver_of("supply")] | None = None
    channels: dict[str, Annotated[int, Field(ge=1)]]  # the output for each of the board's rails

    @property
    def has_ammeter(self) -> bool:
        able = drivers(self.role, link_type_of(self.resource))
        meant = [able[self.driver]] if self.driver else able.values()
        return any(getattr(driver, "has_ammeter", True) for driver in meant)


class Station(Model):
    name: Annotated[str, Field(min_length=1)] = "station"
    mains_hz: Annotated[Literal[50, 60], BeforeValidator(partial(parse_quantity, unit="Hz"))] = 50
    visa_backend: str | None = None  # a vendor's VISA if there is one, then pyvisa-py
    timeout_s: Seconds = 5.0
    virtual_operator: VisaAddress | None = None  # written by `bench sim`; answers its prompts
    rehearsal: bool = False  # the virtual operator waits until a person has answered
    database: SecretStr | None = None  # an SQLAlchemy URL; SQLite in the results folder if unset
    generator: GeneratorSection
    scope: ScopeSection = ScopeSection.model_construct(resource="", channels={})  # or none at all
    converter: ConverterSection | None = None
    fixture: FixtureSection
    supply: SupplySection | None = None
    line: LineSection = LineSection()

    @property
    def resources(self) -> list[str]:
        """Those of all its instruments."""
        sections = (
            self.generator,
            self.scope if self.has_scope else None,
            self.converter,
            self.supply,
        )
        port = [self.fixture.port] if self.fixture.port else []
        return [section.resource for section in sections if section] + port

    @property
    def has_scope(self) -> bool:
        return bool(self.scope.resource)

    def streamed(self, nodes: Iterable[str]) -> list[str]:
        """Those whose gains come from the converter. Where a node is on both, the scope's count."""
        columns = self.converter.channels if self.converter else {}
        return [node for node in nodes if node in columns and node not in self.scope.channels]

    @model_validator(mode="after")
    def _can_measure(self) -> Self:
        if not (self.has_scope or self.converter):
            raise ValueError("add [scope], or [converter] if the board digitises its own output")
        if self.converter and self.is_by_hand:
            raise ValueError("[converter] needs instruments that the computer can set, not manual")
        return self

    @property
    def is_by_hand(self) -> bool:
        return self.generator.is_manual or self.scope.is_manual

    @model_validator(mode="after")
    def _no_board_is_driven_unpowered(self) -> Self:
        if self.supply and self.generator.is_manual:
            raise ValueError(
                "a run turns the supply off, and a manual generator would go on driving the board. "
                "Remove [supply], and switch it by hand too"
            )
        return self

    @model_validator(mode="after")
    def _no_device_has_two_names(self) -> Self:
        """Or it would be opened twice."""
        for resource in self.resources:
            scheme, _, address = resource.lower().partition(":")
            if address and f"{scheme}:" in map(str.lower, self.resources):
                raise ValueError(
                    f"one {scheme} instrument has no address, so it may be {resource!r} too. "
                    "Give each its resource"
                )
        return self

    @model_validator(mode="after")
    def _probe_relays_tell_nodes_apart(self) -> Self:
        channels, relays = self.scope.channels, self.fixture.probe_relays
        for node in relays:
            if node not in channels or node == STIMULUS:
                others = [each for each in channels if each != STIMULUS]
                raise ValueError(
                    f"fixture.probe_relays: {node} is no node of scope.channels. "
                    + suggest(node, others)
                )
            sharers = self.scope.sharers(channels[node])
            if missing := [each for each in sharers if each not in relays]:
                raise ValueError(
                    f"fixture.probe_relays: {missing[0]} shares a channel with {node}. Add it"
                )
            if not _are_distinct([relays[each] for each in sharers]):
                raise ValueError(
                    f"fixture.probe_relays: two nodes of channel {channels[node]} close the same "
                    "relays. Each needs its own set"
                )
        return self


def find_station(path: Path | None) -> Path | None:
    """The file named, else the one in the working directory; None means the virtual bench."""
    return path or (DEFAULT_STATION_PATH if DEFAULT_STATION_PATH.exists() else None)


def load_station(path: Path) -> Station:
    return validate(Station, read_toml(path), path)

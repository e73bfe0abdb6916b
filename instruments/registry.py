"""Chooses the link for a resource, and the driver for an instrument."""

import logging
import re
from difflib import SequenceMatcher
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from instruments.core.driver import BaseDriver
from instruments.core.link import BaseLink
from instruments.errors import InstrumentError
from instruments.manual import ManualGenerator, ManualScope
from instruments.plugins import named_subclasses
from instruments.roles import Identity
from instruments.scpi.address import is_visa, visa_key
from instruments.scpi.link import Link

DriverType = type[BaseDriver[Any]]

ENTRY_POINT_GROUP = "ampbench.drivers"
_PACKAGES = {
    "scope": "scopes",
    "generator": "generators",
    "converter": "converters",
    "switch": "switches",
    "supply": "supplies",
}


@cache
def added_drivers() -> list[DriverType]:
    """Other packages' drivers. A broken one is reported, and does not stop a bench without it."""
    found = []
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            driver = entry.load()
            _check_driver(driver)
        except Exception as error:
            logging.getLogger(__name__).warning(
                "The driver %s was left out: %s. Repair or uninstall its package.",
                entry.value,
                error,
            )
        else:
            found.append(driver)
    return found


def _check_driver(driver: Any) -> None:
    if not (issubclass(driver, BaseDriver) and driver.name and driver.role in _PACKAGES):
        raise TypeError(f"it must be a BaseDriver whose role is one of {', '.join(_PACKAGES)}")
    re.compile(driver.identity_pattern)
    link = driver.link_type
    if not (
        link is Link or (issubclass(link, BaseLink) and re.fullmatch("[a-z][a-z0-9]*", link.scheme))
    ):
        raise TypeError("its link_type must be a BaseLink whose scheme is a lower-case word")


def drivers(role: str, link_type: type[BaseLink] | None = None) -> dict[str, DriverType]:
    """The built-in and added drivers for a role; with `link_type`, only those that use it."""
    found = _built_in(role) | {each.name: each for each in added_drivers() if each.role == role}
    return {name: each for name, each in found.items() if link_type in (None, each.link_type)}


@cache
def _built_in(role: str) -> dict[str, DriverType]:
    by_hand: list[DriverType] = [ManualGenerator, ManualScope]
    found = named_subclasses(f"instruments.{_PACKAGES[role]}", BaseDriver)
    return found | {driver.name: driver for driver in by_hand if driver.role == role}


def schemes() -> dict[str, type[BaseLink]]:
    """The links other than VISA's that some driver uses."""
    used = (driver.link_type for role in _PACKAGES for driver in drivers(role).values())
    return {each.scheme: each for each in used if each is not Link}


def link_type_of(resource: str) -> type[BaseLink] | None:
    scheme = re.match("([a-z0-9]+):(?!:)", resource.lower())
    if scheme and scheme[1] in (known := schemes()):
        return known[scheme[1]]
    return Link if is_visa(resource) else None


def instrument_key(resource: str) -> str:
    """The same for every spelling of a resource."""
    return visa_key(resource) if link_type_of(resource) is Link else resource.lower()


def driver_for(
    role: str, identity: Identity, link_type: type[BaseLink] = Link
) -> DriverType | None:
    """An added driver comes before a built-in one."""
    text = f"{identity.maker},{identity.model}"
    for driver in reversed(drivers(role, link_type).values()):
        if not _is_mute(driver) and re.search(driver.identity_pattern, text, re.IGNORECASE):
            return driver
    return None


def nearest_driver(identity: Identity, role: str | None = None) -> DriverType | None:
    """For a model that no driver knows: a guess, from the names of its maker's other models.

    Without a role it may be any kind of instrument, so the series' letters have to agree.
    """
    if any(driver_for(each, identity) for each in _PACKAGES):
        return None
    maker = re.sub("AGILENT|HEWLETT-PACKARD", "KEYSIGHT", identity.maker.upper())
    ranked = [
        (_series(known.model) == _series(identity.model), _likeness(known, identity), driver)
        for each in ([role] if role else _PACKAGES)
        for driver in drivers(each, Link).values()
        for known in map(Identity.parse, driver.models)
        if known.maker.upper() in maker
    ]
    is_kin, _, nearest = max(ranked, key=lambda rank: rank[:2], default=(False, 0.0, None))
    return nearest if is_kin or role else None


def _series(model: str) -> str:
    """SDS for an SDS1104X-E. Keysight tells its kinds apart by two digits: E36, 33, 34."""
    match = re.match(r"(E|EDU)?3\d|[A-Z]+", model.upper().replace("-", ""))
    return match[0] if match else model


def _likeness(one: Identity, other: Identity) -> float:
    return SequenceMatcher(None, one.model.upper(), other.model.upper()).ratio()


def suggestion(driver: DriverType) -> str:
    return (
        f'The nearest is {driver.name}: set driver = "{driver.name}" under [{driver.role}] in the '
        "station file, and prove it with `bench check`."
    )


def _is_mute(driver: DriverType) -> bool:
    """A VISA driver with no pattern is for a device that does not answer `*IDN?`."""
    return driver.link_type is Link and not driver.identity_pattern


def connect(role: str, link: BaseLink, driver_name: str | None = None) -> BaseDriver[Any]:
    named = drivers(role)[driver_name] if driver_name else None
    if named and _is_mute(named):
        return named(link, Identity("", named.name))
    identity = link.identify()
    driver = named or driver_for(role, identity, type(link))
    if driver is None and (nearest := nearest_driver(identity, role)):
        raise InstrumentError(
            f"No {role} driver knows {identity.maker} {identity.model}. {suggestion(nearest)}"
        )
    if driver is None:
        raise InstrumentError(
            f"No {role} driver knows {identity.maker} {identity.model}. Check that the addresses "
            f"in the station file are not swapped, or set `driver` to one of: "
            f"{', '.join(drivers(role, type(link)))}."
        )
    return driver(link, identity)

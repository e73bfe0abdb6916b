"""Chooses the driver for an instrument."""

import logging
import re
from functools import cache
from importlib.metadata import entry_points

from instruments.driver import Driver
from instruments.errors import InstrumentError
from instruments.link import Link
from instruments.plugins import named_subclasses
from instruments.roles import Identity

ENTRY_POINT_GROUP = "ampbench.drivers"
_PACKAGES = {
    "scope": "scopes",
    "generator": "generators",
    "switch": "switches",
    "supply": "supplies",
}


@cache
def added_drivers() -> list[type[Driver]]:
    """Other packages' drivers. A broken one is reported, and does not stop a bench without it."""
    found = []
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            driver = entry.load()
            if not (issubclass(driver, Driver) and driver.name and driver.role in _PACKAGES):
                raise TypeError(f"it must be a Driver whose role is one of {', '.join(_PACKAGES)}")
            re.compile(driver.identity_pattern)
        except Exception as error:
            logging.getLogger(__name__).warning(
                "The driver %s was left out: %s. Repair or uninstall its package.",
                entry.value,
                error,
            )
        else:
            found.append(driver)
    return found


def drivers(role: str) -> dict[str, type[Driver]]:
    """The built-in drivers for a role, and those that other packages add."""
    return _built_in(role) | {each.name: each for each in added_drivers() if each.role == role}


@cache
def _built_in(role: str) -> dict[str, type[Driver]]:
    return named_subclasses(f"instruments.{_PACKAGES[role]}", Driver)


def driver_for(role: str, identity: Identity) -> type[Driver] | None:
    """An added driver comes before a built-in one."""
    text = f"{identity.maker},{identity.model}"
    for driver in reversed(drivers(role).values()):
        if driver.identity_pattern and re.search(driver.identity_pattern, text, re.IGNORECASE):
            return driver
    return None


def connect(role: str, link: Link, driver_name: str | None = None) -> Driver:
    named = drivers(role)[driver_name] if driver_name else None
    if named and not named.identity_pattern:
        return named(link, Identity("", named.name))
    # An AFG1000 may answer its first query with an empty line.
    identity = Identity.parse(link.query("*IDN?") or link.query("*IDN?"))
    driver = named or driver_for(role, identity)
    if driver is None:
        raise InstrumentError(
            f"No {role} driver knows {identity.maker} {identity.model}. Check that the addresses "
            f"in the station file are not swapped, or set `driver` to one of: "
            f"{', '.join(drivers(role))}."
        )
    return driver(link, identity)

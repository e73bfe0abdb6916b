"""Chooses the driver for an instrument."""

import re
from functools import cache
from importlib.metadata import entry_points

from instruments.driver import Driver
from instruments.errors import InstrumentError
from instruments.link import Link
from instruments.plugins import named_subclasses
from instruments.roles import Identity

ENTRY_POINT_GROUP = "ampbench.drivers"
_PACKAGES = {"scope": "scopes", "generator": "generators", "switch": "switches"}


@cache
def drivers(role: str) -> dict[str, type[Driver]]:
    """The built-in drivers for a role, and those that other packages add."""
    added = [entry.load() for entry in entry_points(group=ENTRY_POINT_GROUP)]
    built_in = named_subclasses(f"instruments.{_PACKAGES[role]}", Driver)
    return built_in | {driver.name: driver for driver in added if driver.role == role}


def driver_for(role: str, identity: Identity) -> type[Driver] | None:
    text = f"{identity.maker},{identity.model}"
    for driver in reversed(drivers(role).values()):
        if driver.identity_pattern and re.search(driver.identity_pattern, text, re.IGNORECASE):
            return driver
    return None


def connect(role: str, link: Link, driver_name: str | None = None) -> Driver:
    named = drivers(role)[driver_name] if driver_name else None
    if named and not named.identity_pattern:
        return named(link, Identity("", named.name))
    identity = Identity.parse(link.query("*IDN?"))
    driver = named or driver_for(role, identity)
    if driver is None:
        raise InstrumentError(
            f"No {role} driver knows {identity.maker} {identity.model}. Check that the addresses "
            f"in the station file are not swapped, or set `driver` to one of: "
            f"{', '.join(drivers(role))}."
        )
    return driver(link, identity)

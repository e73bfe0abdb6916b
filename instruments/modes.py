"""The ways in which a fixture connects the generator to the board."""

from enum import StrEnum


class Mode(StrEnum):
    """A fixture mode, named as in the station file's `relays`."""

    DIFFERENTIAL = "differential"
    COMMON_MODE = "common_mode"
    SHORTED = "shorted"


WIRING = {
    Mode.DIFFERENTIAL: "generator through the divider to IN+, and IN- to ground",
    Mode.COMMON_MODE: "generator straight to IN+ and IN- together",
    Mode.SHORTED: "IN+ and IN- to ground",
}

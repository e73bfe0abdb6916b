"""The ways in which a fixture connects the generator to the board."""

import re
from collections.abc import Iterable
from enum import StrEnum
from functools import cache
from itertools import groupby

MOST_ELECTRODES = 33  # 32 channels and their reference
OFFSET_DIVIDER = 10.0
IMBALANCE = 1e-3  # the share by which the first input gets less in `unbalanced`

_GROUP = re.compile(r"(electrode|offset)_([1-9]\d?(-[1-9]\d?)?)(\+[1-9]\d?(-[1-9]\d?)?)*")
_ON_THE_FIRST = {"electrode_1": "differential", "offset_1": "offset"}


class Mode(StrEnum):
    """A fixture mode, named as in the station file's `relays`.

    Electrodes count from 1, in the order of the board's `inputs`. `electrode_4-9` and
    `offset_1+3` drive several at once.
    """

    _ignore_ = ["number", "prefix"]

    DIFFERENTIAL = "differential"
    COMMON_MODE = "common_mode"
    SHORTED = "shorted"
    OFFSET = "offset"
    UNBALANCED = "unbalanced"  # proves that common mode reaches the board
    SERIES_LOADED = "series_loaded"  # proves that the series network is switched in
    for prefix in ("electrode", "series", "mains", "mains_driven"):
        for number in range(2 if prefix == "electrode" else 1, MOST_ELECTRODES + 1):
            vars()[f"{prefix.upper()}_{number}"] = f"{prefix}_{number}"

    @classmethod
    def _missing_(cls, name: object) -> "Mode | None":
        """There are too many groups to list, so each is made when it is first named."""
        if not (isinstance(name, str) and _GROUP.fullmatch(name) and _numbers_in(name)):
            return None
        usual = f"{name.partition('_')[0]}_{_spelt(_numbers_in(name))}"
        usual = _ON_THE_FIRST.get(usual, usual)
        return _group(name) if usual == name else cls(usual)

    @classmethod
    def electrode(cls, number: int, *more: int) -> "Mode":
        """Drives one electrode or several, and grounds the others."""
        return cls(f"electrode_{_spelt([number, *more])}")

    @classmethod
    def series(cls, number: int) -> "Mode":
        """As `electrode`, through 620 kΩ ∥ 4.7 nF."""
        return cls(f"series_{number}")

    @classmethod
    def mains(cls, number: int, driven: bool = False) -> "Mode":
        """Drives a mock body through 200 pF, with 51 kΩ ∥ 47 nF in one electrode's lead."""
        return cls(f"mains_driven_{number}" if driven else f"mains_{number}")

    def on(self, numbers: Iterable[int]) -> "Mode":
        """The same circuit on other electrodes. A mode that has no such form stays as it is."""
        numbers, kind = sorted(numbers), "electrode" if self.is_lead_drive else self.kind
        if kind in ("electrode", "offset"):
            return Mode(f"{kind}_{_spelt(numbers)}")
        return Mode(f"{kind}_{numbers[0]}") if self.value != kind else self

    @property
    def kind(self) -> str:
        """`series` for `series_2`."""
        return self.value.rstrip("0123456789+-").removesuffix("_")

    @property
    def electrode_numbers(self) -> tuple[int, ...]:
        return _numbers_in(self.value) if self.value != self.kind else (1,)

    @property
    def electrode_number(self) -> int:
        """Of several, the last."""
        return self.electrode_numbers[-1]

    @property
    def is_lead_drive(self) -> bool:
        """Whether some electrodes get the plain differential signal."""
        return self.kind in ("differential", "electrode")

    @property
    def is_divided(self) -> bool:
        """Whether the generator goes through the station's divider."""
        return self.kind in ("differential", "electrode", "series", "series_loaded")

    @property
    def is_common(self) -> bool:
        """Whether every input is driven alike."""
        return self.kind in ("common_mode", "unbalanced", "mains", "mains_driven")

    @property
    def wiring(self) -> str:
        """In words, for whoever builds or rewires it."""
        *first, last = self.electrode_numbers
        chosen = f"inputs {', '.join(map(str, first))} and {last}" if first else f"input {last}"
        return _WORDS.get(self.value, _NUMBERED_WORDS.get(self.kind, "")).format(chosen)


@cache
def _group(name: str) -> Mode:
    mode = str.__new__(Mode, name)
    mode._name_, mode._value_ = name.upper(), name
    return mode


@cache
def _numbers_in(name: str) -> tuple[int, ...]:
    runs = [[*map(int, run.split("-"))] for run in name.rpartition("_")[2].split("+")]
    return tuple(sorted({n for run in runs for n in range(run[0], run[-1] + 1)}))


def _spelt(numbers: Iterable[int]) -> str:
    """`1+4-6` for 1, 4, 5 and 6."""
    in_a_row = groupby(enumerate(sorted(set(numbers))), lambda pair: pair[1] - pair[0])
    runs = [[number for _, number in run] for _, run in in_a_row]
    return "+".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


_OFFSET = f"generator through the {OFFSET_DIVIDER:g}:1 divider to "
_BODY = (
    "generator through 200 pF to a junction; the junction through 51 kΩ ∥ 47 nF to {}, "
    "straight to the other inputs, and through another 51 kΩ ∥ 47 nF to "
)
_WORDS = {
    "differential": "generator through the divider to IN+, and IN- to ground",
    "common_mode": "generator straight to IN+ and IN- together",
    "shorted": "IN+ and IN- to ground",
    "offset": _OFFSET + "IN+, and IN- to ground",
    "unbalanced": "generator straight to IN-, and through 10 Ω to IN+, with 10 kΩ from IN+ to "
    "ground",
    "series_loaded": "generator through the divider and 620 kΩ ∥ 4.7 nF to IN+, another 620 kΩ "
    "from IN+ to ground, and the other inputs to ground",
}
_NUMBERED_WORDS = {
    "electrode": "generator through the divider to {}, and the other inputs to ground",
    "offset": _OFFSET + "{}, and the other inputs to ground",
    "series": "generator through the divider and 620 kΩ ∥ 4.7 nF to {}, and the other inputs to "
    "ground",
    "mains": _BODY + "ground",
    "mains_driven": _BODY + "the board's right-leg drive",
}

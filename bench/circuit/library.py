"""The chips that are known by name: ours, and those in a `chips.toml` beside the schematic."""

import re
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import model_validator

from bench.circuit.devices import PINS, DeviceModel
from bench.circuit.elements import CircuitError
from bench.config.files import read_toml
from bench.model.errors import InputError
from bench.model.parts import PartModel
from bench.model.validation import Model, validate

FILE_NAME = "chips.toml"
_PACKAGES = {
    "single": "nc minus plus vee nc out vcc nc",
    "dual": "out_a minus_a plus_a vee plus_b minus_b out_b vcc",
    "quad": "out_a minus_a plus_a vcc plus_b minus_b out_b "
    "out_c minus_c plus_c vee plus_d minus_d out_d",
}


class Chip(Model):
    kind: Literal["opamp", "inamp", "fbamp", "ad8232"]
    also: tuple[str, ...] | dict[str, str] = ()  # other names, perhaps each with its package
    package: str = ""  # single, dual, quad, or its pins from the first on
    source: str = ""  # of the figures
    figures: dict[str, Any] = {}
    estimates: dict[str, Any] = {}  # figures that the source was not seen to give

    @model_validator(mode="after")
    def _gain_is_known(self) -> Self:
        if self.kind == "inamp" and "rf" not in self.figures | self.estimates:
            raise ValueError('an in-amp needs rf among its figures, as in { rf = "25k" }')
        return self

    @property
    def has_checked_gain(self) -> bool:
        return not self.estimates.keys() & {"rf", "g0"}

    @property
    def pins(self) -> tuple[str, ...]:
        return tuple(_PACKAGES.get(self.package, self.package).lower().split())

    def model(self, source: object = FILE_NAME) -> PartModel:
        content = self.estimates | self.figures | {"kind": self.kind, "pins": self.pins or None}
        return validate(PartModel, content, source)


class Library:
    def __init__(self, folder: Path | None = None) -> None:
        own = folder / FILE_NAME if folder else None
        self._chips = _built_in() | (_read(own) if own and own.is_file() else {})

    def find(self, label: str) -> Chip | None:
        """By the longest name that starts the label: TL072CDR is a TL072, and TL0720 is not."""
        label = re.sub(r"^(U|IC)_|(?<=^OP)-", "", label.strip().upper())
        names = [name for name in self._chips if re.match(rf"{re.escape(name)}(?!\d)", label)]
        return self._chips[max(names, key=len)] if names else None


def device_of(model: PartModel) -> DeviceModel:
    pins = tuple(pin.lower() for pin in model.pins or PINS[model.kind])
    parameters = model.model_dump(exclude={"kind", "pins"}, exclude_none=True)
    return DeviceModel(model.kind, pins, parameters)


@cache
def _built_in() -> dict[str, Chip]:
    return _read(Path(str(files("bench.circuit"))) / FILE_NAME)


def _read(path: Path) -> dict[str, Chip]:
    chips: dict[str, Chip] = {}
    for name, content in read_toml(path).items():
        chip = validate(Chip, content, f"{path}: {name}")
        others = (
            chip.also if isinstance(chip.also, dict) else dict.fromkeys(chip.also, chip.package)
        )
        for each, package in ({name: chip.package} | others).items():
            chips[each.upper()] = chip.model_copy(update={"package": package})
            try:
                device_of(chips[each.upper()].model(f"{path}: {each}"))
            except CircuitError as error:
                raise InputError(f"{path}: {each}: {error}.") from None
    return chips

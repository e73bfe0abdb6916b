"""How a board file maps a schematic's op-amp and in-amp names to the built-in models."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bench.config.files import Model
from bench.config.limit import Number
from bench.config.quantities import Hertz, Volts, split_quantity
from bench.config.text import read_text
from instruments.circuit.deck import with_includes
from instruments.circuit.devices import PINS, DeviceModel
from instruments.circuit.elements import Circuit
from instruments.circuit.netlist import parse_netlist


def _parse_ratio(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    number, unit = split_quantity(value)
    return 10 ** min(number / 20, 99) if unit.lower() == "db" else number


Ratio = Annotated[float, BeforeValidator(_parse_ratio), Field(gt=0)]


class PartModel(Model):
    """The parameters have the names that they have in a netlist, and override those there."""

    kind: Literal["opamp", "inamp", "open"]
    pins: tuple[str, ...] | None = None
    aol: Ratio | None = None
    gbw: Hertz | None = None
    cmrr: Ratio | None = None
    vmin: Volts | None = None
    vmax: Volts | None = None
    headroom: Volts | None = None
    vos: Volts | None = None
    en: Number | None = None
    inoise: Number | None = None
    rf: Annotated[Number, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _is_a_device(self) -> Self:
        self.device()
        return self

    def device(self) -> DeviceModel:
        pins = tuple(pin.lower() for pin in self.pins or PINS[self.kind])
        parameters = self.model_dump(exclude={"kind", "pins"}, exclude_none=True)
        return DeviceModel(self.kind, pins, parameters)


def read_netlist(path: Path) -> str:
    """With its included files written in, so that a record explains its run without them."""
    return with_includes(path, read_text)


def build_circuit(
    netlist: str, models: Mapping[str, PartModel], inputs: Collection[str] = ()
) -> Circuit:
    """The schematic's own sources on the `inputs` are left out: the bench takes their place."""
    return parse_netlist(netlist, {name: model.device() for name, model in models.items()}, inputs)

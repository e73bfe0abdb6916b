"""The station file's `[converter]`: a board that digitises its own output."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from bench.model.board import STIMULUS
from bench.model.errors import suggest
from bench.model.quantities import Hertz, Volts
from bench.model.validation import Model
from instruments.registry import drivers

HIGHEST_SHARE = 0.45  # of the rate: below half of it, even if the clock is 10 % slow


class ConverterSection(Model):
    driver: str
    port: str = ""
    baud: Annotated[int, Field(gt=0)] = 115200
    rate_hz: Hertz  # nominal
    volts_per_count: Annotated[Volts, Field(gt=0)] | None = None  # at the converter's input
    bits: Annotated[int, Field(ge=6, le=32)] | None = None
    zero_count: float = 0.0  # what 0 V reads
    sinc_order: Annotated[int, Field(ge=0, le=5)] = 0  # of a filter to be taken out of the gains
    channels: Annotated[dict[str, int | str], Field(min_length=1)]  # a column, or its label
    board: str | None = None  # which of BrainFlow's
    options: dict[str, str | int] = {}  # BrainFlow's further parameters

    @field_validator("driver")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name.lower() not in (known := drivers("converter")):
            raise ValueError(f"there is no converter called {name}. {suggest(name, known)}")
        return name.lower()

    @field_validator("channels")
    @classmethod
    def _counted_from_one(cls, channels: dict[str, int | str]) -> dict[str, int | str]:
        columns = {node: _column(given) for node, given in channels.items()}
        if any(not each or (isinstance(each, int) and each < 0) for each in columns.values()):
            raise ValueError("give each node its column, counted from 1, or that column's label")
        return columns

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self._driver.link_type.needs_address and not self.port:
            raise ValueError('give its port, such as port = "COM3" or "/dev/ttyACM0"')
        if not self.count_v:
            raise ValueError(
                "give volts_per_count: the converter's span over its number of counts, such as "
                "0.00488 for 5 V and 10 bits, or 1 if the board prints volts"
            )
        if STIMULUS in self.channels:
            raise ValueError("channels: only a scope can watch the stimulus. Remove it here")
        if len(set(self.channels.values())) < len(self.channels):
            raise ValueError("channels: two nodes have the same column. Each needs its own")
        return self

    @property
    def _driver(self) -> Any:
        return drivers("converter")[self.driver]

    @property
    def resource(self) -> str:
        return f"{self._driver.link_type.scheme}:{self.port}"

    @property
    def count_v(self) -> float:
        return self.volts_per_count or getattr(self._driver, "usual_volts_per_count", None) or 0.0

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(each for each in self.channels.values() if isinstance(each, str))

    @property
    def highest_hz(self) -> float:
        return HIGHEST_SHARE * self.rate_hz


def _column(given: int | str) -> int | str:
    text = str(given).strip(" >:=").lower()
    return int(text) if text.lstrip("-").isdecimal() else text

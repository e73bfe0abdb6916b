"""How a procedure says beforehand what it will measure."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias, TypeVar

from bench.judge.decision import Bounds
from bench.judge.entries import Entry, checked_bounds, key_of
from bench.model.errors import InputError
from bench.model.key import Key
from bench.model.measurement import Measurement

if TYPE_CHECKING:
    from bench.engine.preview import Preview

T = TypeVar("T")
ByBoard: TypeAlias = T | Callable[["Preview"], T]  # a value, or a function that works it out


def resolved(value: ByBoard[T], preview: "Preview") -> T:
    return value(preview) if callable(value) else value


@dataclass(frozen=True)
class Declaration:
    """One kind of measurement. The run owes it at each node, condition and frequency.

    `low` and `high` hold where the board file has no limit; `limits` gives each key its own.
    """

    name: str
    title: str
    unit: str = ""
    _: KW_ONLY
    low: float | None = None
    high: float | None = None
    at: Literal["board", "outputs", "stages"] | Callable[["Preview"], Sequence[str]] = "board"
    conditions: ByBoard[Sequence[str]] = ("",)
    conditions_at: Callable[["Preview", str], Sequence[str]] | None = None  # if they go by node
    frequencies_hz: ByBoard[Sequence[float]] = ()
    limits: Callable[["Preview", Key], Bounds] | None = None
    when: ByBoard[bool] = True
    is_magnitude: bool = False  # never negative, so a negative limit on it is a slip
    across_bands: bool = False  # it is also owed between its frequencies, in each limit's band

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[^.@*?\[]+", self.name):
            raise InputError(
                f"{self.name!r} cannot be declared. Give the name alone, as in ripple_v, and "
                "its nodes and conditions with at= and conditions="
            )
        if not callable(self.at) and self.at not in ("board", "outputs", "stages"):
            raise InputError(f'at={self.at!r} is unknown. Give "board", "outputs" or "stages"')
        if isinstance(self.conditions, str):
            raise InputError(f"conditions is a list. Write [{self.conditions!r}]")
        checked_bounds(self.name, self.low, self.high)

    def owed(self, preview: "Preview") -> Iterator[Entry]:
        board = preview.board
        for measurement in self._blanks(preview) if resolved(self.when, preview) else ():
            key = key_of(measurement, board.nodes, board.outputs)
            bounds = self.limits(preview, key) if self.limits else (self.low, self.high)
            yield Entry(key, measurement, checked_bounds(self.name, *bounds), self.title)

    def _blanks(self, preview: "Preview") -> Iterator[Measurement]:
        board = preview.board
        places: list[tuple[str, str | None]] = [(self.name, None)]
        if self.at == "outputs":
            places = [(self.name, node) for node in board.outputs]
        elif self.at != "board":
            nodes = self.at(preview) if callable(self.at) else board.nodes
            places = [(f"{self.name}.{node}", None) for node in nodes]
        frequencies_hz: list[float | None] = [*resolved(self.frequencies_hz, preview)] or [None]
        for stem, output in places:
            conditions = resolved(self.conditions, preview)
            if self.conditions_at:
                conditions = self.conditions_at(preview, output or stem.partition(".")[2])
            for condition in conditions:
                name = f"{stem}.{condition}" if condition else stem
                for frequency_hz in frequencies_hz:
                    yield Measurement(name, None, self.unit, frequency_hz, node=output)
                if self.across_bands and preview.covers_bands:
                    yield Measurement(name, None, self.unit, node=output, is_dense=True)


# What `Run.responds` judges. A dead board has no noise and no distortion, and must not pass for it.
SIGNAL = Declaration("signal_percent", "Gain, as a share of the nominal", "%", low=20, at="outputs")
CLOCK = Declaration("clock_error_percent", "Error of the board's sample clock", "%")
CONVERTER_GAIN = Declaration(
    "converter_gain_error_percent",
    "The converter's reading, against the scope's",
    "%",
    low=-10,
    high=10,
    at=lambda preview: preview.nodes_on_both,
)
SUPPLY_CURRENT = Declaration(
    "supply_current_a",
    "Supply current",
    "A",
    conditions=lambda preview: [rail.name for rail in preview.board.supply],
)

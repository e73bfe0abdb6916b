"""One thing that may be wrong with a board."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

from bench.circuit.ports import Form

OPEN, SHORT = math.inf, 0.0


class Bridge(NamedTuple):
    """Solder or dirt between two nodes, each given as the index of its stray capacitance."""

    one: int
    other: int
    ohms: float


@dataclass(frozen=True)
class Fault:
    """Parts with other values, a device that is stuck or weak, a bridge, or else a sound board."""

    values: tuple[tuple[int, float], ...] = ()  # by index among the ports' parts
    form: Form = Form.OWN  # what those values are the values of
    device: str = ""  # its `values` are those of its strays; unless it is stuck, it is weak
    stuck: str = ""  # dead, high or low
    bridge: Bridge | None = None
    across: str = ""  # the part whose two ends the bridge joins
    prior: float = 1.0
    place_prior: float = 1.0  # of a bridge at this place, whatever its resistance
    freedom: float = 0.0  # how far the logarithm of the value may stray, if not just its tolerance
    offset_sign: int = 0  # which way the amplifiers' offsets and bias currents push
    resting: int | None = None  # the one driver that has come to rest on a rail, by index
    is_balanced: bool = False  # somebody else's bench drove both inputs, in opposite ways
    share: float = 1.0  # of such boards, those that are pushed and driven that way

    @property
    def is_sound(self) -> bool:
        return not (self.values or self.device or self.bridge)

    @property
    def is_wrong_value(self) -> bool:
        return bool(self.values) and not self.device and self.form is Form.OWN

    @property
    def site(self) -> Hashable:
        """What faults have in common if they differ only in value."""
        place = self.bridge[:2] if self.bridge else self.values[0][0]
        return place, self.form, self.across, self.offset_sign, self.resting, self.is_balanced

    @property
    def column(self) -> int:
        """That of its value, among a prediction's slopes."""
        return self.values[0][0] if self.values else -1

    @property
    def value(self) -> float:
        return self.bridge.ohms if self.bridge else self.values[0][1] if self.values else math.nan

"""The fixture's circuit in each of its modes, as docs/fixture.md draws it."""

from dataclasses import dataclass

from bench.circuit.elements import SHORT_OHM, Element
from bench.model.board import GROUND
from bench.model.mode import IMBALANCE, OFFSET_DIVIDER, Mode

GENERATOR, HUM = "V.GENERATOR", "V.HUM"
STIMULUS, DIVIDED = "fixture.stimulus", "fixture.divided"
_TENTH, _BODY, _LEAD = "fixture.tenth", "fixture.body", "fixture.lead"
_SOURCE_OHM = 50.0
_DIVIDER_FOOT_OHM = 10.0
_DIVIDER_OHM = 10e3  # at least, so that it hardly loads the generator
_SERIES, _SKIN = (620e3, 4.7e-9), (51e3, 47e-9)  # ohms beside farads
_COUPLING_F = 200e-12

_SELECTOR = {1: [], 2: [7], 3: [8], 4: [7, 8]}  # the relays that choose an electrode
# Where the relays of several modes are closed, the last of those modes holds.
RELAYS: dict[str, list[int]] = {
    **{Mode.electrode(number): relays for number, relays in _SELECTOR.items()},
    **{Mode.series(number): [4, *relays] for number, relays in _SELECTOR.items()},
    Mode.SERIES_LOADED: [4, 6],
    Mode.OFFSET: [3],
    **{Mode.mains(number): [5, *relays] for number, relays in _SELECTOR.items()},
    **{Mode.mains(number, True): [5, 6, *relays] for number, relays in _SELECTOR.items()},
    Mode.COMMON_MODE: [1],
    Mode.UNBALANCED: [1, 3],
    Mode.SHORTED: [2],
}


def relays_for(electrode_count: int) -> tuple[dict[str, list[int]], list[int]]:
    """The modes' relays and the selector's. Two electrodes need only a relay that swaps them."""
    if electrode_count <= 2:
        return RELAYS, []
    circuits = {name: each for name, each in RELAYS.items() if Mode(name).electrode_number == 1}
    return circuits, [*range(7, 7 + electrode_count)]


_Branch = tuple[str, str, str, float]  # R or C, its two nodes, and its value


@dataclass(frozen=True)
class Fixture:
    inputs: tuple[str, ...]  # the board's IN+, then IN- and any further electrodes
    divider: float = 1000.0  # its true ratio
    common: str = GROUND  # the board's node that the fixture's ground is tied to
    leg_drive: str | None = None  # the board's output for the right leg

    def elements(self, mode: str) -> list[Element]:
        mode = Mode(mode)
        # A board with fewer electrodes leaves the chosen socket empty.
        sockets = (*self.inputs, *["fixture.empty"] * mode.electrode_number)
        chosen, *joined = dict.fromkeys(sockets[number - 1] for number in mode.electrode_numbers)
        others = {"common_mode": STIMULUS, "mains": _BODY, "mains_driven": _BODY}
        rest = (others | {"unbalanced": STIMULUS}).get(mode.kind, self.common)
        # The shorting relay comes before the stimulus probe, so the scope sees if it sticks.
        source = self.common if mode == Mode.SHORTED else "fixture.generator"
        feed, network = self._feed(mode)
        branches: list[_Branch] = [
            ("R", source, STIMULUS, SHORT_OHM if mode == Mode.SHORTED else _SOURCE_OHM),
            *self._divider(DIVIDED, self.divider),
            *network,
            *(("R", chosen, node, SHORT_OHM) for node in joined),
            *(
                ("R", rest, node, SHORT_OHM)
                for node in self.inputs
                if node not in (chosen, *joined)
            ),
        ]
        return [
            Element(GENERATOR, "V", ("fixture.generator", self.common), 0.0),
            Element(HUM, "V", (chosen, feed), 0.0),
            *(
                Element(f"{kind}.{mode.upper()}{index}", kind, (one, other), value)
                for index, (kind, one, other, value) in enumerate(branches)
            ),
        ]

    @property
    def load_ohm(self) -> float | None:
        """What the divider takes from the generator."""
        return max(_DIVIDER_FOOT_OHM * self.divider, _DIVIDER_OHM) if self.divider > 1 else None

    def _feed(self, mode: Mode) -> tuple[str, list[_Branch]]:
        """The node that feeds the chosen electrode, and the parts that this mode brings in."""
        match mode.kind:
            case "offset":
                return _TENTH, self._divider(_TENTH, OFFSET_DIVIDER)
            case "series":
                return _LEAD, _parallel(DIVIDED, _LEAD, *_SERIES)
            case "series_loaded":
                load = ("R", _LEAD, self.common, _SERIES[0])
                return _LEAD, [*_parallel(DIVIDED, _LEAD, *_SERIES), load]
            case "unbalanced":
                top = ("R", STIMULUS, _LEAD, _DIVIDER_OHM * IMBALANCE)
                return _LEAD, [top, ("R", _LEAD, self.common, _DIVIDER_OHM)]
            case "mains" | "mains_driven":
                leg = self.common if mode.kind == "mains" else self.leg_drive or "fixture.leg"
                return _LEAD, [
                    ("C", STIMULUS, _BODY, _COUPLING_F),
                    *_parallel(_BODY, _LEAD, *_SKIN),
                    *_parallel(_BODY, leg, *_SKIN),
                ]
        return DIVIDED if mode.is_divided else STIMULUS, []

    def _divider(self, tap: str, ratio: float) -> list[_Branch]:
        if ratio <= 1:
            return [("R", STIMULUS, tap, SHORT_OHM)]
        foot_ohm = max(_DIVIDER_FOOT_OHM, _DIVIDER_OHM / ratio)
        return [("R", STIMULUS, tap, foot_ohm * (ratio - 1)), ("R", tap, self.common, foot_ohm)]


def _parallel(one: str, other: str, ohms: float, farads: float) -> list[_Branch]:
    return [("R", one, other, ohms), ("C", one, other, farads)]


def fixture_node(name: str) -> str:
    """The circuit's node for a name in a station file."""
    return {"stimulus": STIMULUS, "divider": DIVIDED}.get(name, name.lower())

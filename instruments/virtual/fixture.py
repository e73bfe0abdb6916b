"""The fixture's circuit in each of its modes, as docs/fixture.md draws it."""

from dataclasses import dataclass

from instruments.circuit.elements import GROUND, SHORT_OHM, Element
from instruments.modes import Mode

GENERATOR, HUM = "V.GENERATOR", "V.HUM"
STIMULUS, DIVIDED = "fixture.stimulus", "fixture.divided"
RELAYS: dict[str, list[int]] = {Mode.DIFFERENTIAL: [], Mode.COMMON_MODE: [1], Mode.SHORTED: [2]}
_SOURCE_OHM = 50.0
_DIVIDER_FOOT_OHM = 10.0


@dataclass(frozen=True)
class Fixture:
    inputs: tuple[str, ...]  # the board's IN+, then IN- and any further electrodes
    divider: float = 1000.0  # its true ratio
    common: str = GROUND  # the board's node that the fixture's ground is tied to

    def elements(self, mode: str) -> list[Element]:
        feed = DIVIDED if mode == Mode.DIFFERENTIAL else STIMULUS
        others = STIMULUS if mode == Mode.COMMON_MODE else self.common
        # The shorting relay comes before the stimulus probe, so the scope sees if it sticks.
        source = self.common if mode == Mode.SHORTED else "fixture.generator"
        resistors = [
            (source, STIMULUS, SHORT_OHM if mode == Mode.SHORTED else _SOURCE_OHM),
            *self._divider(),
            *((others, node, SHORT_OHM) for node in self.inputs[1:]),
        ]
        return [
            Element(GENERATOR, "V", ("fixture.generator", self.common), 0.0),
            Element(HUM, "V", (self.inputs[0], feed), 0.0),
            *(
                Element(f"R.FIXTURE{index}", "R", (one, other), ohms)
                for index, (one, other, ohms) in enumerate(resistors)
            ),
        ]

    def _divider(self) -> list[tuple[str, str, float]]:
        if self.divider <= 1:
            return [(STIMULUS, DIVIDED, SHORT_OHM)]
        # At least 10 kΩ in all, so that it hardly loads the generator.
        foot_ohm = max(_DIVIDER_FOOT_OHM, 10e3 / self.divider)
        top_ohm = foot_ohm * (self.divider - 1)
        return [(STIMULUS, DIVIDED, top_ohm), (DIVIDED, self.common, foot_ohm)]

"""The amplifiers in a component, by its pins' names, or else by a known chip's pin numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from bench.circuit.devices import PINS, SUPPLY_PINS, UNUSED_PIN
from bench.circuit.library import Chip, Library
from bench.circuit.pins import kind_of, role_of, settled
from bench.circuit.schematics.components import Component, Pin

_COMPARATOR = (
    r"(LM|LMV|MCP|TLV|TLC)?(V?[123](11|39|93)|290[13]|331|654\d|656\d|370\d|320\d|70[0-4]\d)(?!\d)"
)
_NO_NAME = ("", "~")

Wiring = dict[str, str]  # a net for each role


@dataclass(frozen=True)
class Section:
    """One amplifier in a package."""

    letter: str
    model: str
    nets: Wiring

    @property
    def outputs(self) -> list[str]:
        return [net for role, net in self.nets.items() if role in ("out", "refout", "iaout")]


def sections(component: Component, library: Library) -> list[Section]:
    is_named = library.find(component.value) or re.match(r"[A-Za-z]{1,5}\d{2,}", component.value)
    model = component.value if is_named else component.symbol
    chip = library.find(model)
    if chip is None and re.match(_COMPARATOR, model.upper()):
        return []
    pins = sorted({pin.number: pin for pin in component.pins}.values(), key=_place)
    numbered = _by_number(pins, chip)
    groups = _by_name(pins, chip) or numbered
    # A supply pin that is not drawn gets a net of its own, whose voltage is then asked for.
    supplies = {role: f"{component.reference}_{role}" for role in SUPPLY_PINS}
    supplies |= {role: nets[role] for nets in numbered for role in SUPPLY_PINS if role in nets}
    letters = "ABCDEFGH" if groups[1:] else [""]
    return [
        Section(letter, model, supplies | nets)
        for letter, nets in zip(letters, groups, strict=False)
    ]


def _roles(pins: Sequence[Pin]) -> list[str]:
    """An output is often drawn without a name."""
    roles = ["out" if p.is_output and p.name in _NO_NAME else role_of(p.name) for p in pins]
    if "out" not in roles and "plus" in roles:
        roles = ["out" if p.name in _NO_NAME else role for p, role in zip(pins, roles, strict=True)]
    return settled(roles)


def _by_name(pins: Sequence[Pin], chip: Chip | None) -> list[Wiring]:
    named = list(zip(pins, _roles(pins), strict=True))
    if chip and chip.kind != "opamp":
        named = [(pin, role) for pin, role in named if role in (*PINS[chip.kind], *SUPPLY_PINS)]
    supplies = {role: pin.net for pin, role in named if role in SUPPLY_PINS}
    signals = [(pin, role) for pin, role in named if role not in (*SUPPLY_PINS, UNUSED_PIN)]
    found = kind_of([role for _, role in signals])
    if found and (chip is None or found == chip.kind):
        return [{role: pin.net for pin, role in signals} | supplies]
    if {role for _, role in signals} != {*PINS["opamp"]} or (chip and chip.kind != "opamp"):
        return []
    groups = []
    for out in (pin for pin, role in signals if role == "out"):
        # In the usual packages an output is beside its inverting input, and that beside the other.
        members = {"out": out}
        for role, beside in (("minus", "out"), ("plus", "minus")):
            near = members[beside]
            members[role] = min(
                (pin for pin, own in signals if own == role),
                key=lambda pin: (pin.unit != near.unit, abs(_place(pin) - _place(near))),
            )
        groups.append(members)
    grouped = [pin for group in groups for pin in group.values()]
    if not len(grouped) == len({*grouped}) == len(signals):
        return []
    return [{role: pin.net for role, pin in group.items()} | supplies for group in groups]


def _by_number(pins: Sequence[Pin], chip: Chip | None) -> list[Wiring]:
    """A symbol may leave out the pins that do nothing. A smaller package lacks the others too."""
    nets = {pin.number: pin.net for pin in pins}
    roles = {str(number): role for number, role in enumerate(chip.pins if chip else (), start=1)}
    needed = {number for number, role in roles.items() if role != UNUSED_PIN}
    exposed_pad = {str(len(roles) + 1), "EP", "PAD"}
    if not needed or not needed <= nets.keys() <= roles.keys() | exposed_pad:
        return []
    wired = {roles[number]: nets[number] for number in needed}
    supplies = {role: wired.pop(role) for role in SUPPLY_PINS if role in wired}
    groups: dict[str, Wiring] = {}
    for pin, net in wired.items():
        role, _, letter = pin.partition("_")
        groups.setdefault(letter, dict(supplies))[role] = net
    return [groups[letter] for letter in sorted(groups)]


def _place(pin: Pin) -> int:
    return int(re.sub(r"\D", "", pin.number, flags=re.ASCII)[:6] or 0)

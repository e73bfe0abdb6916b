"""Finds a PCB's ground and supplies, for which its schematic has names but no sources."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

from bench.circuit.schematics.components import Component
from bench.circuit.schematics.kinds import is_fitted
from bench.circuit.schematics.sections import Section
from bench.circuit.values import parse_label

_GROUND = r"[ADPS]?_?GND\w{0,4}|GROUND|EARTH\w*|0V?|MASSE?"
_SUPPLY = (
    r"[AD]?(VCC|VDD|VEE|VSS)(?!_2$|_?HALF|_?MID)\w*|"
    r"[+-]?(VBAT\w*|BATT?|VSUP\w*|VBUS|VUSB)[+-]?|\+VDC"
)
_VOLTS = (
    r"(?:(?:[AD]?V(?:CC|DD|EE|SS)?|P)_?)?([+-]?)(\d{1,2})"
    r"(?:(?:[.,](\d+) ?V|V(\d*))(?:_?[A-Z]\w*)?|(?<=[+-]\d)|(?<=[+-]\d\d))"
)
_OUTPUT_PIN = r"V?_?O(UT(PUT)?)?F?"
_USUAL_V = 5.0
_FEED_OHM = 100.0


class Supplies:
    """`volts` holds every net that is ground or a supply. Those in `assumed` are guesses."""

    def __init__(self, kinds: Mapping[Component, str], amplifiers: Sequence[Section]) -> None:
        self._kinds = {part: kind for part, kind in kinds.items() if is_fitted(part)}
        self._highs, self._lows = ({s.nets[pin] for s in amplifiers} for pin in ("vcc", "vee"))
        powered = self._highs | self._lows
        uses = Counter(pin.net for component in kinds for pin in component.pins)
        driven = self._with_neighbours({net for s in amplifiers for net in s.outputs}) - powered
        references = {*self._outputs_of("reference", rf"{_OUTPUT_PIN}|V?REF|V?BIAS|K|CATHODE")}
        references -= driven | powered
        grounds = [net for net, _ in uses.most_common() if re.fullmatch(_GROUND, label_of(net))]
        # What a battery holds below a ground is a supply, even if it is called GND2.
        cells = [(high, low) for high, low, _ in self._batteries() if {high, low} <= {*grounds}]
        lowered = {low for _, low in cells} - {high for high, _ in cells}
        grounds = [net for net in grounds if net not in lowered]
        grounds.sort(key=lambda net: net not in self._lows)
        named = {n for n in uses if re.fullmatch(_SUPPLY, label_of(n)) or _named_volts(n)}
        rails = powered | lowered | (named - driven) - {*grounds}
        # A second ground is the same one, unless something holds it at mid-supply.
        self.grounds = grounds[:1] + [
            net
            for net in grounds[1:]
            if net not in driven | references and not self._is_tapped(net, rails - {*grounds})
        ]
        self.grounds = self.grounds or self._unnamed_ground()
        rails -= {*self.grounds}
        rails = {net for net in rails if net in powered or not self._is_tapped(net, rails)}
        rails |= references - {*self.grounds}
        self.volts = dict.fromkeys(self.grounds, 0.0)
        self._read_volts(rails)
        self.assumed = sorted(rails - self.volts.keys())
        self.volts |= {net: self._usual_volts(net) for net in self.assumed if net not in references}
        levels_v = [self.volts[net] for net in powered if net in self.volts] or [0.0]
        middle_v = (min(levels_v) + max(levels_v)) / 2
        self.volts |= {net: middle_v for net in self.assumed if net in references}

    def _parts(self, *kinds: str) -> Iterator[Component]:
        return (part for part, kind in self._kinds.items() if kind in kinds)

    def _outputs_of(self, kind: str, names: str) -> dict[str, Component]:
        return {
            pin.net: part
            for part in self._parts(kind)
            for pin in part.pins
            if re.fullmatch(names, pin.name.upper())
        }

    def _feeds(self, *kinds: str) -> list[list[str]]:
        """The nets at the two ends of each small resistor, and of each part of these kinds."""
        small = [
            part
            for part in self._parts("resistor")
            if (ohms := parse_label(part.value, "R")) is not None and ohms <= _FEED_OHM
        ]
        return [part.nets for part in [*small, *self._parts(*kinds)] if len(part.nets) == 2]

    def _batteries(self) -> Iterator[tuple[str, str, float | None]]:
        """The nets at each one's plus and minus, and its volts if it is labelled."""
        for part in self._parts("battery"):
            label = re.search(r"(?i)^(?:dc[= ]*)?(\d{1,2}(?:\.\d+)?) ?V?(?!\w)", part.value)
            pins = sorted(part.pins, key=lambda pin: (pin.name != "+", pin.number))
            yield pins[0].net, pins[1].net, float(label[1]) if label else None

    def _with_neighbours(self, outputs: set[str]) -> set[str]:
        """An amplifier that makes a reference often does so through a small resistor."""
        near = {net for ends in self._feeds() if outputs & {*ends} for net in ends}
        return outputs | {net for net in near if not re.fullmatch("GND|0", label_of(net))}

    def _unnamed_ground(self) -> list[str]:
        """The net that both supplies are decoupled to, or else the lower supply."""
        pairs = [{*part.nets} for part in self._parts("capacitor", "battery")]
        near_high, near_low = (
            {net for pair in pairs if pair & rails for net in pair - rails}
            for rails in (self._highs, self._lows)
        )
        rails = self._highs | self._lows
        middles = [net for net in near_high & near_low if not self._is_tapped(net, rails)]
        return sorted(middles or self._lows)[:1]

    def _is_tapped(self, net: str, rails: Collection[str]) -> bool:
        """Whether it is the middle of two equal resistors, one of them from a supply."""
        resistors = [
            (ohms, any(other in rails and other != net for other in part.nets))
            for part in self._parts("resistor")
            if net in part.nets and (ohms := parse_label(part.value, "R"))
        ]
        is_supplied = any(net in part.nets for part in self._parts("regulator", "battery"))
        return not is_supplied and any(
            ohms > _FEED_OHM and is_fed and (ohms, False) in resistors for ohms, is_fed in resistors
        )

    def _read_volts(self, rails: Collection[str]) -> None:
        """From a rail's name or its regulator's, or from the battery or the rail that feeds it."""
        regulators = self._outputs_of("regulator", _OUTPUT_PIN)
        for net in sorted(rails):
            regulated_v = _regulated_volts(regulators[net].value) if net in regulators else None
            if volts := _named_volts(net) or regulated_v:
                is_negative = net in self._lows and "+" not in label_of(net)
                self.volts[net] = -abs(volts) if is_negative else volts
        # A rail behind a filter, a fuse or a diode has about the voltage of the one before it.
        feeds = self._feeds("link", "inductor", "diode")
        steps = [(one, other, 0.0) for one, other in feeds if not {one, other} & {*self.grounds}]
        steps += [(high, low, volts) for high, low, volts in self._batteries() if volts is not None]
        for high, low, step_v in steps * 3:
            if low in self.volts and high in rails:
                self.volts.setdefault(high, self.volts[low] + step_v)
            elif high in self.volts and low in rails:
                self.volts.setdefault(low, self.volts[high] - step_v)

    def _usual_volts(self, net: str) -> float:
        """A pin's name, such as a shield's 3V3, is a better guess than the usual supply."""
        pins = (pin for part in self._kinds for pin in part.pins if pin.net == net)
        named_v = {volts for pin in pins if (volts := _named_volts(pin.name))}
        if len(named_v) == 1 and (min(named_v) < 0) == (net in self._lows):
            return named_v.pop()
        if net in self._lows or re.search("VEE|-", label_of(net)):
            return -_USUAL_V
        return 0.0 if label_of(net) == "VSS" else _USUAL_V


def label_of(net: str) -> str:
    """Without the path of its sheet. VCC/2 is no path."""
    return (net.rpartition("/")[2] if re.match(r"\d*/", net) else net).upper()


def _named_volts(net: str) -> float | None:
    """+5V, -12V, 3V3, 3.3V, VCC_5V."""
    match = re.fullmatch(_VOLTS, label_of(net), re.ASCII)
    return float(f"{match[1]}{match[2]}.{match[3] or match[4] or 0}") if match else None


def _regulated_volts(label: str) -> float | None:
    if fixed := re.search(r"7([89])[LM]?(\d\d)", label.upper()):
        return float(fixed[2].replace("33", "3.3")) * (1 if fixed[1] == "8" else -1)
    fixed = re.search(r"[-_](\d{1,2})[.V](\d)", label.upper())
    return float(f"{fixed[1]}.{fixed[2]}") if fixed else None

"""A PCB's components as a netlist: its amplifiers, and whatever shapes their signal.

Nothing that touches that circuit is left out unsaid. It is a line that the solver refuses, a
`terminal` remark on the node that it touches, or a protection diode, which is listed.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from bench.circuit.elements import CircuitError
from bench.circuit.library import Library
from bench.circuit.pins import role_of
from bench.circuit.schematics.components import UNNAMED, Component
from bench.circuit.schematics.kinds import ENTRANCES, is_fitted, kind
from bench.circuit.schematics.part_lines import Line, amplifier_line, lines_of, model_name
from bench.circuit.schematics.remarks import PCB_TITLE, Remark
from bench.circuit.schematics.sections import sections
from bench.circuit.schematics.supplies import Supplies, label_of
from bench.circuit.schematics.wiring import Names, Nets
from bench.model.board import GROUND

MOST_COMPONENTS = 2000
_CHIPS = ("chip", "digital chip")
_MAY_AMPLIFY = (*_CHIPS, "regulator", "reference")  # only its pins can tell
_SUPPLIERS = ("regulator", "reference", "battery")


def netlist_of(components: Sequence[Component], library: Library) -> str:
    if len(components) > MOST_COMPONENTS:
        raise CircuitError(f"it has over {MOST_COMPONENTS:,} parts. Keep the amplifier's sheet")
    return _Pcb(components, library).text()


class _Pcb:
    def __init__(self, components: Sequence[Component], library: Library) -> None:
        references = Names(())
        self._parts = {
            references.new(re.sub(r"[+-]", "_", c.reference)).upper(): c for c in components
        }
        self._kinds = {part: kind(part) for part in components}
        amplifiers = {
            name: found
            for name, part in self._parts.items()
            if is_fitted(part) and self._kinds[part] in _MAY_AMPLIFY
            if (found := sections(part, library))
        }
        self._kinds |= {self._parts[name]: "amplifier" for name in amplifiers}
        self._supplies = Supplies(self._kinds, [s for found in amplifiers.values() for s in found])
        self._held = self._supplies.volts.keys()
        self._uses = Counter(pin.net for part in components for pin in part.pins)
        lines: list[Line] = []
        for name, part in self._parts.items():
            lines += [amplifier_line(name, section) for section in amplifiers.get(name, ())]
            lines += lines_of(name, part, self._kinds[part], self._uses, self._held)
        self._lines = _with_an_amplifier([x for x in lines if not self._is_idle(x)], {*self._held})
        self._lines += self._strangers({net for line in self._lines for net in line.nets})
        self._kept = {line.reference for line in self._lines}

    def text(self) -> str:
        if not self._lines:
            raise CircuitError("it has no amplifier, resistor or capacitor that carries a signal")
        nodes, volts = self._node_names(), self._supplies.volts
        remarks = [*self._passed_over(), *(r for line in self._lines for r in line.remarks)]
        assumed = [net for net in self._supplies.assumed if net in nodes]
        remarks += [Remark("assumed", nodes[net], f"{volts[net]:g}V") for net in assumed]
        remarks += [*self._terminals(nodes), *self._copies(nodes), *self._further_grounds()]
        declarations = {
            f".subckt {line.value} {' '.join(sorted(line.section.nets))}\n.ends": None
            for line in self._lines
            if line.section
        }
        wipers = {f".param {r.subject}=0.5": None for r in remarks if r.subject.endswith("_wiper")}
        sources = [
            f"V_{node} {node} 0 {volts[net]:g}"
            for net, node in nodes.items()
            if net in volts and node != GROUND
        ]
        lines = [
            " ".join([line.name, *(nodes[net] for net in line.nets), line.value])
            for line in self._lines
        ]
        return "\n".join(
            [PCB_TITLE, *map(str, remarks), *declarations, *wipers, *sources, *lines, ".end\n"]
        )

    def _is_idle(self, line: Line) -> bool:
        """Decoupling, a part that is wired to nothing, or a spare op-amp."""
        if line.section is None:
            return all(net in self._held or self._is_loose(net) for net in line.nets)
        nets = line.section.nets
        if nets["out"] in self._held:
            return True
        is_unused = self._is_loose(nets["out"], own_pins=1 + (nets["out"] == nets["minus"]))
        return is_unused and all(
            net in self._held or net == nets["out"] or self._is_loose(net)
            for net in (nets["plus"], nets["minus"])
        )

    def _is_loose(self, net: str, own_pins: int = 1) -> bool:
        return net.startswith(UNNAMED) and self._uses[net] <= own_pins

    def _strangers(self, nets: set[str]) -> list[Line]:
        """Parts that have no model, and that the signal may well pass through."""
        lines = []
        for name, part in self._parts.items():
            what, shared = self._kinds[part], {*part.nets} & nets - self._held
            roles = {role_of(pin.name) for pin in part.pins}
            is_analogue = what == "transistor" or (what == "chip" and {"plus", "out"} <= roles)
            is_pair = what == "diodes" and len(part.pins) == 3  # more are there to protect
            is_between = (is_pair or what in ("chip", "regulator", "battery")) and len(shared) > 1
            if is_fitted(part) and shared and (is_analogue or is_between):
                own = tuple(net for net in part.nets if net in nets)
                model = ("transistor_" if what == "transistor" else "chip_") + model_name(
                    part.value
                )
                lines.append(
                    Line(name, f"X{name}", own, model, (Remark("label", name, part.value),))
                )
        return lines

    def _terminals(self, nodes: dict[str, str]) -> list[Remark]:
        """A node's last remark holds, so a connector outranks a test point, and that a chip."""
        ranks = {"test point": 1} | dict.fromkeys(ENTRANCES, 2)
        kinds = (*ranks, *_CHIPS, *_SUPPLIERS, "hardware")
        return [
            Remark("terminal", nodes[net], f"{self._kinds[part]} {name}")
            for name, part in sorted(
                self._parts.items(), key=lambda item: ranks.get(self._kinds[item[1]], 0)
            )
            if self._kinds[part] in ranks or (self._kinds[part] in kinds and name not in self._kept)
            for net in part.nets
            if net in nodes and net not in self._held
        ]

    def _copies(self, nodes: dict[str, str]) -> Iterator[Remark]:
        for name, part in self._parts.items():
            for (number, net), count in Counter((p.number, p.net) for p in part.pins).items():
                if count > 1 and self._kinds[part] == "amplifier" and net in nodes:
                    yield Remark("copy", Names().new(f"{name}_{number}"), nodes[net])

    def _further_grounds(self) -> list[Remark]:
        used = {net for line in self._lines for net in line.nets}
        labels = [*dict.fromkeys(label_of(net) for net in self._supplies.grounds if net in used)]
        return [Remark("ground", label, labels[0]) for label in labels[1:]]

    def _passed_over(self) -> Iterator[Remark]:
        for name, part in self._parts.items():
            what = self._kinds[part]
            if what in ("hardware", "sheet label") or (name in self._kept and what != "connector"):
                continue
            if not is_fitted(part):
                what = "not fitted"
            elif what == "capacitor" and self._held >= {*part.nets}:
                what = "decoupling"
            elif what in _CHIPS:
                what = f"chip {part.value}"
            elif what == "diodes":
                what = "diodes, taken as off"
            elif what not in (*ENTRANCES, *_SUPPLIERS, "test point"):
                what = "beside the signal path"
            yield Remark("passed", name, what)

    def _node_names(self) -> dict[str, str]:
        """A net without a label is named after a pin on it: an output's, or a connector's."""
        used = {net for line in self._lines for net in line.nets}
        wanted = [(net, label_of(net)) for net in sorted(used) if not net.startswith(UNNAMED)]
        for line in self._lines:
            for role, net in sorted(line.section.nets.items()) if line.section else ():
                wanted += [(net, f"{line.name[1:]}_{role}")] * role.endswith("out")
        ports = (*ENTRANCES, "test point")
        for name, part in sorted(self._parts.items(), key=lambda i: self._kinds[i[1]] not in ports):
            # A connector's value often says what it is for.
            is_telling = (
                self._kinds[part] in ports
                and re.fullmatch(r"[A-Za-z][A-Za-z _+-]{0,15}\d?", part.value)
                and part.value != part.symbol
            )
            stem = f"{name}_{part.value}" if is_telling else name
            wanted += [(pin.net, f"{stem}_{pin.number}".replace("__", "_")) for pin in part.pins]
        names, nodes = Names(), dict.fromkeys(self._supplies.grounds, GROUND)
        for net, name in wanted:
            if net in used and net not in nodes:
                nodes[net] = names.new(name)
        return nodes


def _with_an_amplifier(lines: list[Line], held: set[str]) -> list[Line]:
    """Those that are joined to an amplifier other than by a supply, or all if there is none."""
    islands = Nets()
    for line in lines:
        for net in {*line.nets} - held:
            islands.join(line.name, ("net", net))
    wanted = {islands.of(line.name) for line in lines if line.section}
    return [line for line in lines if not wanted or islands.of(line.name) in wanted]

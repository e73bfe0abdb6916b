"""Boards as they come off a bench, in ngspice: with strays, real op-amps and faults.

The diagnosis gets only the design's netlist. Nothing here is shared with its own model of a board.
"""

import math
import re
import subprocess
import tempfile
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from bench.circuit.board import circuit_of
from bench.circuit.elements import Amplifier, designator
from bench.circuit.variation import with_scatter
from bench.model.mode import Mode
from bench.model.response import Gain, Response
from bench.model.uncertain import uncertain

E12 = (1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2)
PART_FAULTS = {"open": 0.22, "short": 0.17, "decade": 0.17, "stock": 0.27, "drift": 0.17}
# The diagnosis has no model of capacitive coupling of this size, or of a lifted input pin.
OTHER_FAULTS = {
    "bridge": 0.27,
    "leakage": 0.22,
    "slow op-amp": 0.1,
    "op-amp of low gain": 0.08,
    "op-amp of weak output": 0.08,
    "op-amp of poor CMRR": 0.07,
    "cracked joint": 0.09,
    "capacitive coupling": 0.09,
    "lifted pin": 0.07,
    "part of the wrong kind": 0.07,
}
JOINS = {
    "bridge": ("R", 0.05, 5),
    "leakage": ("R", 1e3, 1e7),
    "capacitive coupling": ("C", 1e-10, 1e-7),
}
NOISE_V = 1e-4

# Two poles, output resistance, input capacitance, offset, bias current and a CMRR that falls.
OP_AMP = """
.subckt real plus minus out aol=1 gbw=1 vmin=0 vmax=0 vos=0 cmrr=1 rout=1 bias=0 cin=0
Ecm c0 0 plus 0 {1/cmrr}
Gcm 0 c1 c0 0 1
Rcm c1 c2 1
Lcm c2 0 {1/(6.283*2000)}
Bdrive 0 pole I={v(plus)-v(minus)+vos+v(c1)}
Rpole pole 0 {aol}
Cpole pole 0 {1/(6.283*gbw)}
Bhold pole 0 I={1000*(uramp(v(pole)-vmax)-uramp(vmin-v(pole)))}
Bout inner 0 V={min(max(v(pole),vmin),vmax)}
Rsecond inner second 1
Csecond second 0 {1/(6.283*2*gbw)}
Eout source 0 second 0 1
Rout source out {rout}
Iplus plus 0 {bias}
Iminus minus 0 {0.9*bias}
Cplus plus 0 {cin}
Cminus minus 0 {cin}
Cacross plus minus {cin/2}
.ends
"""


@dataclass
class BuiltBoard:
    """`faulty` holds designators, and pairs of nodes that are joined and should not be."""

    board: object
    random: np.random.Generator
    faulty: set = field(default_factory=set)
    told: list = field(default_factory=list)

    def __post_init__(self):
        self.design = circuit_of(self.board)
        self.circuit = with_scatter(self.design, self.board.tolerances, self.random)
        self.nodes = ["0", *(node for node in self.design.nodes if "." not in node)]
        self.amplifiers = [part for part in self.design.parts if isinstance(part, Amplifier)]
        self.values = dict(self.circuit.values)
        self.joints_ohm, self.lifted, self.added = {}, {}, []
        bias_a = self.between(1e-12, 2e-8)
        self.models = {part.name: self.real_amplifier(part, bias_a) for part in self.amplifiers}

    def between(self, low, high):
        return math.exp(self.random.uniform(math.log(low), math.log(high)))

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def real_amplifier(self, part, bias_a):
        lost_v = self.random.uniform(0, 0.08) * (part.high_v - part.low_v)
        return {
            "aol": self.between(1e5, 2e6),
            "gbw": part.gain_bandwidth_hz * self.between(0.3, 3),
            "vmin": part.low_v + lost_v,
            "vmax": part.high_v - lost_v,
            "vos": self.random.normal(0, 5e-4),
            "cmrr": self.between(5e3, 3e5) * self.pick([-1, 1]),
            "rout": self.between(15, 200),
            "bias": bias_a,
            "cin": self.between(2e-12, 8e-12),
        }

    def break_a_part(self):
        """Every part is as likely as any other."""
        names = [
            n for n in (*self.values, *self.design.devices) if designator(n) not in self.faulty
        ]
        name = self.pick(names)
        if name not in self.values:
            kind = self.pick(["dead", "high", "low"])
            for part in self.inside(name):
                model = self.models[part.name]
                rails_v = {"high": model["vmax"], "low": model["vmin"]}
                model["vmin"] = model["vmax"] = rails_v.get(kind, sum(rails_v.values()) / 2)
            return self.note("amplifier", f"{name}={kind}", designator(name))
        kind = self.random.choice(list(PART_FAULTS), p=list(PART_FAULTS.values()))
        value = self.design.values[name]
        decade = math.floor(math.log10(value))
        stock = [digits * 10.0**power for digits in E12 for power in range(decade - 1, decade + 2)]
        self.values[name] = {
            "open": math.inf,
            "short": 0,
            "decade": value * self.pick([0.1, 10]),
            "stock": self.pick([v for v in stock if 0.1 < abs(math.log(v / value)) < 2]),
            "drift": value * math.exp(self.pick([-1, 1]) * self.random.uniform(0.02, 0.4)),
        }[kind]
        return self.note(kind, f"{name}={self.values[name]:.3g}", name)

    def break_otherwise(self):
        shares = np.array(list(OTHER_FAULTS.values()))
        kind = self.random.choice(list(OTHER_FAULTS), p=shares / shares.sum())
        if kind in JOINS:
            pins = [part.nodes for part in self.amplifiers if "." not in part.name]
            near = self.pick(pins) if pins and self.random.random() < 0.3 else self.nodes
            pair = frozenset(self.pick(list(combinations(dict.fromkeys(near), 2))))
            element, *ends = JOINS[kind]
            value = self.between(*ends)
            self.added.append((element, *sorted(pair), value))
            # Whoever is sent to a part that the bridge lies across will find it.
            across = [p.name for p in self.design.parts if p.name in self.values]
            across = [p.name for p in self.design.parts if p.name in across and {*p.nodes} == pair]
            return self.note(kind, f"{'~'.join(sorted(pair))}={value:.3g}", pair, *across)
        if kind == "cracked joint":
            name = self.pick([name for name in self.values if name[0] == "C"] or [*self.values])
            self.joints_ohm[name] = self.between(1e3, 1e6)
            return self.note(kind, f"{name}+{self.joints_ohm[name]:.3g}", name)
        if kind == "part of the wrong kind":
            name = self.pick([*self.values])
            element, *ends = ("R", 100, 1e6) if name[0] == "C" else ("C", 1e-10, 1e-6)
            nodes = next(part.nodes for part in self.design.parts if part.name == name)
            self.values[name], value = math.inf, self.between(*ends)
            self.added.append((element, *nodes, value))
            return self.note(kind, f"{name}={element}{value:.3g}", name)
        name = self.pick(self.design.devices)
        if kind == "lifted pin":
            part, pin = self.pick(self.inside(name) or self.amplifiers), self.pick([0, 1, 2])
            self.lifted[part.name] = pin
            return self.note(kind, f"{part.name} pin {pin}", designator(part.name.split(".")[0]))
        key, value = {
            "slow op-amp": ("gbw", self.between(100, 3e4)),
            "op-amp of low gain": ("aol", self.between(5, 1e3)),
            "op-amp of weak output": ("rout", self.between(1e4, 1e7)),
            "op-amp of poor CMRR": ("cmrr", self.between(3, 300)),
        }[kind]
        for part in self.inside(name):
            self.models[part.name][key] = value
        return self.note(kind, f"{name} {key}={value:.3g}", designator(name))

    def inside(self, device):
        return [part for part in self.amplifiers if part.name.partition(".")[0] == device]

    def note(self, kind, text, *faulty):
        self.faulty.update(faulty)
        self.told.append(text)
        return str(kind)

    def lines(self):
        for number, part in enumerate(self.circuit.parts):
            nodes = [_spice(node) for node in part.nodes]
            if isinstance(part, Amplifier):
                if part.name in self.lifted:
                    nodes[self.lifted[part.name]] = f"lifted{number}"
                    yield f"Rlifted{number} lifted{number} 0 1e11"
                settings = " ".join(f"{k}={v:.9g}" for k, v in self.models[part.name].items())
                yield f"X{number} {' '.join(nodes)} real {settings}"
                continue
            kind, value = part.kind, self.values.get(part.name, part.value)
            if part.name in self.joints_ohm:
                yield f"Rjoint{number} {nodes[0]} joint{number} {self.joints_ohm[part.name]}"
                nodes[0] = f"joint{number}"
            if part.name in self.values and value in (0, math.inf):
                kind, value = "R", 1e11 if value else self.between(0.01, 1)
            yield f"{kind}{number} {' '.join(nodes)} {value:.9g}"
        for number, (element, one, other, value) in enumerate(self.added):
            yield f"{element}added{number} {_spice(one)} {_spice(other)} {value}"
        for number, node in enumerate(map(_spice, self.nodes[1:])):
            neighbour = _spice(self.pick(self.nodes))
            yield f"Cground{number} {node} 0 {self.between(1e-12, 1e-11)}"
            yield f"Rground{number} {node} 0 {self.between(3e9, 1e12)}"
            yield f"Ctrack{number} {node} {neighbour} {self.between(5e-14, 1e-12)}"
        for number, node in enumerate(map(_spice, self.board.nodes)):
            yield f"Rprobe{number} {node} 0 1e7\nCprobe{number} {node} 0 15p"

    def gains(self):
        """By mode, frequency and stage, or None if ngspice finds no operating point."""
        board, lines = self.board, list(self.lines())
        for number, node in enumerate(map(_spice, board.inputs)):
            lines.append(f"Vin{number} in{number} {_spice(board.common)} dc 0 ac 0")
            lines.append(f"Rin{number} in{number} {node} {self.between(0.1, 10)}")
            lines.append(f"Ccable{number} {node} 0 {self.between(3e-11, 1.5e-10)}")
        count = len(board.inputs)
        one_sided = count == 1 or self.random.random() < 0.5
        differential = ([1] if one_sided else [0.5, -0.5]) + [0] * count
        lines += [".control", "set appendwrite", "set numdgt=12"]
        vectors = " ".join(f"v({_spice(node)})" for node in board.nodes)
        for weights in (differential[:count], [1] * count):
            lines += [f"alter @Vin{n}[acmag]={weight}" for n, weight in enumerate(weights)]
            for frequency_hz in board.frequencies_hz:
                lines += [f"ac lin 1 {frequency_hz} {frequency_hz}", f"wrdata out {vectors}"]
        with tempfile.TemporaryDirectory() as name:
            deck, out = Path(name, "deck.cir"), Path(name, "out")
            deck.write_text("\n".join(["built", OP_AMP, *lines, "quit", ".endc", ".end\n"]))
            command = ["ngspice", "-b", deck.name]
            said = subprocess.run(command, cwd=name, capture_output=True, timeout=60)
            table = np.loadtxt(out, ndmin=2) if out.exists() else ()
        # Its last resort stops long before a slow board has settled, with nodes at kilovolts.
        is_unsettled = b"Transient op started" in said.stdout + said.stderr
        if is_unsettled or len(table) != 2 * len(board.frequencies_hz):
            return None
        return (table[:, 1::3] + 1j * table[:, 2::3]).reshape(2, -1, len(board.nodes))

    def response(self, gains, has_phase, has_common_mode):
        """With phase, as an instrument gives it. Without, as a lab table: three digits, no more."""
        board, random = self.board, self.random
        response = Response.of(board)
        channels = [uncertain(1 + random.normal(0, 0.015), 0.015) for _ in board.nodes]
        modes = [Mode.DIFFERENTIAL, Mode.COMMON_MODE][: 1 + has_common_mode]
        for mode, curves in zip(modes, gains, strict=False):
            level_vpp = getattr(board.levels, mode)
            for (row, column), exact in np.ndenumerate(curves):
                u = math.hypot(NOISE_V / level_vpp, (0.002 if has_phase else 0.01) * abs(exact))
                seen, channel = exact + u * complex(*random.normal(size=2)), channels[column]
                if abs(seen) < 4 * u:
                    gain = Gain(abs(seen) + 3 * u, is_bound=True)
                elif has_phase:
                    phase_rad = uncertain(np.angle(seen), u / abs(seen))
                    gain = Gain(channel * uncertain(abs(seen), u), phase_rad)
                else:
                    gain = Gain(float(f"{channel.nominal_value * abs(seen):.3g}"))
                # A small-signal analysis never clips, as if the level had been turned right down.
                gain = replace(gain, input_vpp=1e-9)
                response.add(mode, board.nodes[column], board.frequencies_hz[row], gain)
        return response


def _spice(node):
    return node if node == "0" else "n_" + re.sub(r"\W", lambda c: f"_{ord(c[0])}", node.lower())

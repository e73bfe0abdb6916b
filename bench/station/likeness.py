"""How like the design each stage's gains are, as its own or as those of another place."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from bench.circuit.design import Design
from bench.config.station import Station
from bench.model.arrays import Complexes, Floats
from bench.model.mode import Mode
from bench.model.response import Response, wrap
from bench.model.uncertain import nominal

# A misfit is the rms of log(measured / expected): nepers of gain, and radians of phase.
FITS = 0.25  # more than tolerances and an uncalibrated scope give together
MISSING = 0.2  # a node with less than this share of its signal


@dataclass
class Likeness:
    response: Response
    design: Design
    station: Station

    def __post_init__(self) -> None:
        self._board = self.design.board
        self._channels = self.station.scope.channels
        curves = {n: self.response.curve(Mode.DIFFERENTIAL, n) for n in self.response.nodes}
        curves = {node: curve for node, curve in curves.items() if curve}
        self._nodes = list(curves)
        self._probed = [node for node in self._nodes if node in self._channels]
        self._hz = [
            frequency_hz
            for frequency_hz in next(iter(curves.values()), {})
            if all(frequency_hz in curve for curve in curves.values())
            and self._is_predictable(frequency_hz)
        ]
        self._measured = {node: [curve[f] for f in self._hz] for node, curve in curves.items()}
        self._designed = {
            node: self._shown(node, node) for node in (self._nodes if self._hz else ())
        }

    def unlike_the_design(self) -> list[str]:
        return [n for n, designed in self._designed.items() if self._misfit(n, designed) > FITS]

    def _shown(self, node: str, place: str) -> Complexes:
        """The gains that a good board would give for `node`, were its probe on `place`."""
        return self.design.gains(self._board.drive(node), place, self._hz) + 1e-12

    def _is_predictable(self, frequency_hz: float) -> bool:
        board = self._board
        if self.design.model is None:
            return math.isclose(frequency_hz, board.reference_hz)
        is_on_a_flank = board.notch_hz and 0.5 < frequency_hz / board.notch_hz < 2
        return frequency_hz == board.notch_hz or not is_on_a_flank

    def _errors(self, node: str, expected: Complexes) -> Complexes:
        errors = []
        for frequency_hz, gain, wanted in zip(
            self._hz, self._measured[node], expected, strict=True
        ):
            error = complex(math.log(max(nominal(gain.magnitude), 1e-12) / abs(wanted)))
            if frequency_hz == self._board.notch_hz:
                # Its depth and phase hang on the tolerances. Ask only whether there is a notch.
                floor = MISSING * abs(expected).max()
                seen = max(nominal(gain.magnitude), floor)
                error = complex(math.log(seen / max(abs(wanted), floor)))
            elif gain.is_bound:
                error = complex(min(error.real, 0))
            elif gain.phase_rad is not None and self.design.model is not None:
                error += 1j * wrap(nominal(gain.phase_rad) - cmath.phase(wanted))
            errors.append(error)
        return np.array(errors)

    def _misfit(self, node: str, expected: Complexes) -> float:
        return rms(self._errors(node, expected))

    def _share(self, node: str) -> float:
        """How much of its designed signal a node has, at most."""
        magnitudes = [nominal(gain.magnitude) for gain in self._measured[node]]
        return float(np.median(magnitudes / abs(self._designed[node])))

    def _weak_nodes(self) -> list[str]:
        return [node for node in self._designed if self._share(node) < MISSING]

    def _is_seen(self, node: str) -> bool:
        return sum(gain.is_bound for gain in self._measured[node]) * 2 < len(self._hz)

    def _bad_stage_count(self, read_as: dict[str, str]) -> int:
        """Each stage against the one that feeds it. `read_as` is the node whose probe is there."""
        errors = {
            place: self._errors(node, self._shown(node, place))
            for place in self._nodes
            for node in [read_as.get(place, place)]
        }
        steps = [own - errors.get(self._board.feeders[n] or "", 0) for n, own in errors.items()]
        return sum(rms(step.real + 1j * np.angle(np.exp(1j * step.imag))) > FITS for step in steps)


def rms(values: Complexes | Floats) -> float:
    return float(np.sqrt(np.mean(abs(values) ** 2)))

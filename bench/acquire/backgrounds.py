"""Where each node rests without its tones, as the captures so far have shown."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bench.acquire.swing import resting_span
from bench.analysis.estimate import Estimate
from bench.circuit.design import Design
from bench.model.capture import Span
from instruments.roles import Trace

_USUAL_OFFSET_V = 0.01  # between the inputs; the first look allows for this much
_ZERO_ERROR_DIVISIONS = 0.1
_NOISE_DIVISIONS = 0.6
_SETTING_UP_S = 0.7


class _Rest(NamedTuple):
    level_v: float
    ripple_v: float  # to each side


class Backgrounds:
    def __init__(self, design: Design, mains_hz: float) -> None:
        self._design, self._mains_hz = design, mains_hz
        self._rests: dict[str, _Rest] = {}

    def unknown(self, nodes: Sequence[str]) -> list[str]:
        return [node for node in nodes if node not in self._rests]

    def assume(self, node: str, span: Span) -> None:
        self._rests[node] = _Rest(span.middle_v, span.width_v / 2)

    def last_seen(self, node: str) -> Span:
        level_v, ripple_v = self._rests[node]
        return Span(level_v, level_v).widened(ripple_v)

    def span(self, node: str, duration_s: float) -> Span:
        """During the next capture. Behind a high-pass, a level may still be on its way."""
        if node not in self._rests:
            return resting_span(self._design, node, self._mains_hz)
        level_v, ripple_v = self._rests[node]
        designed_v, later_v = self._design.dc_level_v(node), level_v
        if self.settles(node):
            left = math.exp(-(1.2 * duration_s + _SETTING_UP_S) / self._design.slowest_s)
            later_v = designed_v + (level_v - designed_v) * left
        return Span(*sorted((level_v, later_v))).widened(ripple_v)

    def settles(self, node: str) -> bool:
        at_dc, in_band = abs(
            self._design.differential(node, [0.0, self._design.board.reference_hz])
        )
        return bool(at_dc < in_band / 2)

    def first_look(self, node: str, swing: Span) -> Span:
        """Wide enough for an offset; where none comes through, the range that will be needed."""
        return swing.widened(_USUAL_OFFSET_V * abs(self._design.differential(node, [0.0])[0]))

    def note_idle(self, node: str, trace: Trace) -> None:
        """From a capture without a stimulus."""
        seen_v = float(np.ptp(np.quantile(trace.volts, (0.02, 0.98))))
        hum_v = resting_span(self._design, node, self._mains_hz).width_v
        ripple_v = max(hum_v, seen_v * (seen_v > _NOISE_DIVISIONS * trace.range.scale_v)) / 2
        error_v = _ZERO_ERROR_DIVISIONS * trace.range.scale_v
        self._rests[node] = _Rest(float(trace.volts.mean()), ripple_v + error_v)

    def note(self, estimate: Estimate) -> None:
        for node in estimate.gains:
            rest_v = estimate.recording.traces[node].volts - estimate.fits[node].tones_v
            kept_v = rest_v[estimate.is_kept]
            last_v = kept_v[-len(kept_v) // 5 :]
            self.assume(node, Span(float(last_v.min()), float(last_v.max())))

"""Measures every frequency at once, with a multitone on the arbitrary waveform."""

from functools import lru_cache

import numpy as np

from bench.acquire.analyser import GainAnalyser, Stimulus
from bench.acquire.sweep import is_on_notch, is_smooth
from bench.acquire.swing import MARGIN, expected_span
from bench.acquire.wiring import Route
from bench.analysis.bands import bands_of, edges_hz
from bench.analysis.estimate import Estimate
from bench.analysis.points_on_mains import gain_at
from bench.analysis.stimuli import (
    beside_mains,
    filled,
    low_crest_wave,
    plan_multitone,
    repeat_rate_hz,
    with_tones_on_the_mains,
)
from bench.model.capture import Span, Spans
from bench.model.mode import Mode
from bench.model.response import Gain
from instruments.roles import Arbitrary, Shape

# With round numbers throughout, images of the generator's steps would alias exactly onto tones.
_DETUNING = 1.6e-4
_COMMON_MODE_SLACK = 2.1  # a range that is any coarser might cost a second capture
_MOST_BOOST = 1.8  # more would fill the ranges in common mode, where the highest tones are largest
_SLOWEST_TONE_BOOST = 1.4  # it is the most like a settling transient, and gives the low corner
_NOISE_DIVISIONS = 0.3  # to each side; a node's resting span has this already
_FILL_SHARE = 0.35
_FASTEST_FILL_HZ = 1.0
_LEVELS, _STEADY_LEVELS = "levels", "steady levels"  # what is remembered of the last good board


@lru_cache(maxsize=8)
def _wave(
    amplitudes: tuple[tuple[int, float], ...], points: int
) -> tuple[Shape, dict[int, complex]]:
    samples, phasors = low_crest_wave(dict(amplitudes), points)
    return Shape(samples), phasors


def _swing(estimate: Estimate, node: str) -> Span:
    """Of the tones, or with the pulses of the generator's steps where those go beyond the noise."""
    fit, scale_v = estimate.fits[node], estimate.recording.traces[node].range.scale_v
    pulsed_v, noise_v = fit.tones_v + fit.residual_v, _NOISE_DIVISIONS * scale_v
    return Span(
        float(min(fit.tones_v.min(), pulsed_v.min() + noise_v)),
        float(max(fit.tones_v.max(), pulsed_v.max() - noise_v)),
    )


class Multitone:
    """One shape serves both modes and every board of a design, so it is uploaded once."""

    def __init__(self, analyser: GainAnalyser, gives_points: bool = True) -> None:
        """Unless it `gives_points`, it only fills in between a sweep's sines, and is shorter."""
        self._analyser, self.gives_points = analyser, gives_points
        design, points = analyser.design, analyser.source.abilities.arbitrary_points
        board, bands = design.board, bands_of(design.board)
        listed_hz = board.frequencies_hz
        wanted_hz = sorted({*listed_hz, *edges_hz(bands)})
        direct_hz = [f for f in wanted_hz if is_on_notch(design, f)]
        low_hz, high_hz = wanted_hz[0], wanted_hz[-1]
        repeat_hz = repeat_rate_hz([f for f in wanted_hz if f not in direct_hz])
        if not gives_points:
            repeat_hz = max(repeat_hz, min(2 * low_hz, _FASTEST_FILL_HZ))
            wanted_hz = sorted({*wanted_hz} - {*listed_hz} | {board.reference_hz})
        plan = plan_multitone(wanted_hz, analyser.mains_hz, points, direct_hz, repeat_hz)
        self.plan = plan = with_tones_on_the_mains(plan, listed_hz if gives_points else ())
        if not plan.tones_hz:
            return
        self.plan = plan = filled(plan, bands, low_hz, high_hz, analyser.mains_hz, points)
        # Tones that are averaged need less level each.
        shares = dict.fromkeys(plan.fill_hz, _FILL_SHARE if gives_points else 0.7)
        for asked_hz, tones in sorted(plan.tones_hz.items(), key=lambda each: each[0] in listed_hz):
            share = {1: 1.0, 2: 0.7, 3: 0.58}[len(tones)] if asked_hz in listed_hz else 0.5
            shares |= dict.fromkeys(tones, share)
        self._tones_hz = sorted(shares)
        shares[self._tones_hz[0]] *= _SLOWEST_TONE_BOOST
        gains = abs(
            np.array([design.differential(n, self._tones_hz) for n in design.board.outputs])
        )
        losses = gains.max(axis=1, keepdims=True) / (gains + 1e-30)
        boosts = np.clip(losses.max(axis=0) ** 0.4, 1, _MOST_BOOST)
        amplitudes = tuple(
            (round(f / self.plan.repeat_hz), round(float(shares[f] * boost), 2))
            for f, boost in zip(self._tones_hz, boosts, strict=True)
        )
        self._shape, self._phasors = _wave(amplitudes, points)

    def stimulus(self, mode: Mode) -> Stimulus:
        level_vpp, repeat_hz = self._analyser.source.level_vpp(mode), self.plan.repeat_hz
        tones_v = {
            frequency_hz: phasor * level_vpp / 2
            for frequency_hz, phasor in zip(self._tones_hz, self._phasors.values(), strict=True)
        }
        waveform = Arbitrary(self._shape, repeat_hz * (1 + _DETUNING), level_vpp)
        return Stimulus(
            waveform, tones_v, 1 / repeat_hz, detuning=_DETUNING, seeks_spurs=self.gives_points
        )

    def measure(self, route: Route, remembered: dict[str, Spans]) -> Estimate:
        """`remembered` holds how the last good board swung and rested, and is given this one's."""
        mode, nodes, _ = route
        analyser, stimulus = self._analyser, self.stimulus(mode)
        backgrounds, waveform = analyser.backgrounds, stimulus.waveform
        known = remembered.setdefault(f"{mode} {self._shape.name} {waveform.amplitude_vpp:g}", {})
        swings = {
            node: known[node].stretched(1 + (MARGIN - 1) / 2)
            if node in known
            else self._designed_swing(mode, node)
            for node in nodes
        }

        def spans() -> Spans:
            rests = {node: backgrounds.span(node, stimulus.duration_s) for node in nodes}
            return {n: Span(*np.add(swings[n], rests[n]).tolist()) for n in nodes}

        new, steady = backgrounds.unknown(nodes), remembered.setdefault(_STEADY_LEVELS, {})
        if steady.keys() >= set(new):
            for node in new:
                backgrounds.assume(node, steady[node])
        else:
            analyser.find_levels(mode, stimulus, spans())
        estimate = analyser.read(
            mode, stimulus, spans(), _COMMON_MODE_SLACK if mode.is_common else 1
        )
        levels = remembered.setdefault(_LEVELS, {})
        for node in nodes:
            fit = estimate.fits[node]
            known[node] = _swing(estimate, node)
            if node in new:
                # Where boards differ in level, or are still settling, each needs its own look.
                rest = backgrounds.last_seen(node)
                seen_v = [rest.middle_v, fit.level_v, levels.get(node, rest).middle_v]
                levels[node] = steady[node] = rest
                if np.ptp(seen_v) > 0.3 * estimate.recording.traces[node].range.scale_v:
                    del steady[node]
        return estimate

    def _designed_swing(self, mode: Mode, node: str) -> Span:
        """A leak that grows with frequency passes the generator's steps, as pulses of unknown size.

        Such a node keeps the room that its differential signal needs.
        """
        design, stimulus = self._analyser.design, self.stimulus(mode)
        swing = expected_span(design, mode, node, stimulus.waveform, Span(0, 0))
        at_top, at_steps = abs(
            design.gains(mode, node, [self._tones_hz[-1], stimulus.steps_hz or 0])
        )
        if not (mode.is_common and at_steps > at_top):
            return swing
        drive = design.board.drive(node)
        driven = expected_span(design, drive, node, self.stimulus(drive).waveform, Span(0, 0))
        return max(swing, driven, key=lambda span: span.width_v)

    def curves(
        self, route: Route, estimate: Estimate
    ) -> tuple[dict[str, dict[float, Gain]], list[float]]:
        """Each node's gains, and the frequencies that the tones beside them cannot stand for."""
        analyser, curves, sharp_hz = self._analyser, {}, set()
        for node, by_tone in estimate.gains.items():
            clear = {
                f: g for f, g in by_tone.items() if len(beside_mains(f, analyser.mains_hz)) == 1
            }
            curves[node] = dict(clear)
            for frequency_hz, tones_hz in self.plan.tones_hz.items():
                curves[node][frequency_hz] = gain = gain_at(frequency_hz, by_tone, tones_hz)
                if gain.is_interpolated and not is_smooth(
                    analyser.design, route.mode, node, clear, tones_hz[0], tones_hz[-1]
                ):
                    sharp_hz.add(frequency_hz)
        return curves, sorted(sharp_hz)

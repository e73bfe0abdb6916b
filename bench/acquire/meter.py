"""Measures a board's gains at the tones of one stimulus, from one good capture."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bench.acquire.rack import Rack
from bench.acquire.ranging import Span, share_at_ends
from bench.acquire.recorder import Recorder, Recording
from bench.acquire.source import Source, peak_v
from bench.acquire.wiring import Wiring
from bench.analysis.response import Gain
from bench.analysis.tones import Fit, ToneModel
from bench.analysis.uncertain import Uncertain
from bench.calibration import Corrections
from bench.config.board import STIMULUS
from bench.design import Design
from instruments.errors import InstrumentError
from instruments.modes import Mode
from instruments.roles import Arbitrary, Floats, Sine

# A finer range is worth another capture only while noise is above these shares (k = 1).
_NOISE_TARGETS = {Mode.DIFFERENTIAL: 0.003, Mode.COMMON_MODE: 0.012}
_SATURATED_SHARE = 0.08
_LEVEL_TOLERANCE = 0.2
_CLOCK_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Stimulus:
    """A waveform at the board's input, and the peak volts of each tone in it."""

    waveform: Sine | Arbitrary
    tones_v: dict[float, complex]
    duration_s: float
    gated: bool = False  # stop it half way, to tell a tone from hum at the same frequency


@dataclass(frozen=True)
class Reading:
    recording: Recording
    fits: dict[str, Fit]  # by node, and for the stimulus
    gains: dict[str, dict[float, Gain]]  # by node and tone
    mains_hz: float


@dataclass
class Meter:
    rack: Rack
    wiring: Wiring
    source: Source
    recorder: Recorder
    design: Design
    corrections: Corrections
    keep: Callable[[Recording, Mode, list[float]], None]  # stores a capture that was used

    def read(
        self, mode: Mode, stimulus: Stimulus, spans: dict[str, Span], slack: float = 1.0
    ) -> Reading:
        """`spans` is where each of the probed nodes is expected to swing."""
        self.source.apply(mode, stimulus.waveform)
        self.rack.clock.sleep(self.design.settling_s)
        reach_v = peak_v(stimulus.waveform) * self.source.attenuation(mode)
        swing_v = stimulus.waveform.amplitude_vpp * self.source.attenuation(mode)
        side = math.copysign(1, stimulus.waveform.offset_v)
        ends_v = sorted((side * reach_v, side * (reach_v - swing_v)))
        spans = {STIMULUS: Span(*ends_v).stretched(1.02), **spans}
        for _ in range(3):
            reading = self._read_once(mode, stimulus, spans, slack)
            finer = self._finer_spans(mode, reading)
            if not finer:
                break
            spans, slack = self._spans_seen(reading) | finer, 1.0
        self.keep(reading.recording, mode, list(stimulus.tones_v))
        return reading

    def scale(self, recording: Recording, node: str, mode: Mode) -> Uncertain:
        """Volts at the board for each volt in a trace."""
        range_ = recording.traces[node].range
        scale = self.corrections.scale(recording.channels[node], range_.scale_v)
        is_divided = node == STIMULUS and mode == Mode.DIFFERENTIAL
        return scale / self.corrections.divider if is_divided else scale

    def _read_once(
        self, mode: Mode, stimulus: Stimulus, spans: dict[str, Span], slack: float
    ) -> Reading:
        frequencies_hz = list(stimulus.tones_v)
        gate = (lambda: self._gate(mode, stimulus)) if stimulus.gated else None
        recording = self.recorder.record(
            spans, stimulus.duration_s, max(frequencies_hz), slack, gate
        )
        outputs = {node: trace for node, trace in recording.traces.items() if node != STIMULUS}
        fed = recording.traces[STIMULUS]
        envelope = self._envelope(fed.volts, recording.interval_s) if stimulus.gated else None
        model = ToneModel(len(fed.volts), recording.interval_s, frequencies_hz, envelope)
        model.lock_to_stimulus(fed.volts)
        model.lock_to_mains([trace.volts for trace in outputs.values()], self.rack.station.mains_hz)
        fits = {STIMULUS: model.fit(fed.volts, fed.step_v)}
        self._check_stimulus(mode, stimulus, fits[STIMULUS], model.clock_ratio, recording)
        input_scale, gains = self.scale(recording, STIMULUS, mode), {}
        for node, trace in outputs.items():
            fits[node] = model.fit(trace.volts, trace.step_v, self.design.tails_s)
            scale = self.scale(recording, node, mode)
            gains[node] = {
                frequency_hz: Gain.between(output, tone, scale, input_scale)
                for frequency_hz, output, tone in zip(
                    frequencies_hz, fits[node].tones, fits[STIMULUS].tones, strict=True
                )
            }
        return Reading(recording, fits, gains, model.mains_hz or self.rack.station.mains_hz)

    def _gate(self, mode: Mode, stimulus: Stimulus) -> Callable[[], None]:
        self.source.apply(mode, stimulus.waveform)
        self.rack.clock.sleep(self.design.settling_s)

        def stop_half_way() -> None:
            self.rack.clock.sleep(stimulus.duration_s / 2)
            self.source.hush()

        return stop_half_way

    def _envelope(self, volts: Floats, interval_s: float) -> Floats:
        """One while the tone is on, NaN while the board rings down, and then the tone's remains."""
        swing_v = abs(volts - volts.mean())
        end = int(np.flatnonzero(swing_v >= swing_v.max() / 2)[-1])
        ringing = round((self.design.settling_s + 0.03) / interval_s)
        if not 0.2 * len(volts) < end < 0.85 * len(volts) - ringing:
            raise InstrumentError(
                "The stimulus did not stop half way through the capture at the notch. "
                "Check the stimulus probe, and that the generator answers promptly."
            )
        envelope = np.ones(len(volts))
        playing = self.source.playing
        envelope[end:] = getattr(playing, "amplitude_vpp", 0) / (2 * swing_v.max())
        envelope[end - round(0.03 / interval_s) : end + ringing] = np.nan
        return envelope

    def _check_stimulus(
        self, mode: Mode, stimulus: Stimulus, fit: Fit, clock_ratio: float, recording: Recording
    ) -> None:
        """A gain means nothing unless the stimulus channel shows what was asked for."""
        wanted_v = np.abs(list(stimulus.tones_v.values())) * self.source.attenuation(mode)
        seen_v = np.abs([tone.phasor_v for tone in fit.tones])
        trace, channel = recording.traces[STIMULUS], recording.channels[STIMULUS]
        wanted_rms_v, stray_rms_v = np.linalg.norm(wanted_v) / math.sqrt(2), fit.residual_v.std()
        is_stray = stray_rms_v > 0.25 * wanted_rms_v + 0.1 * trace.range.scale_v + 5e-4
        if is_stray or abs(clock_ratio - 1) > _CLOCK_TOLERANCE:
            raise InstrumentError(
                f"Channel {channel} does not show the frequency that was set "
                f"({min(stimulus.tones_v):g} Hz). Check that its probe is on the generator, and "
                "that the generator's sweep, modulation and external clock are off."
            )
        # A generator's steps roll off its highest tones a little.
        if np.any(abs(seen_v - wanted_v) > _LEVEL_TOLERANCE * wanted_v + 1e-3):
            share = np.linalg.norm(seen_v) / np.linalg.norm(wanted_v)
            raise InstrumentError(
                f"Channel {channel} shows {share:.0%} of the stimulus that was set. Check that its "
                "probe is on the fixture's input, its 1x/10x switch against scope.probes in the "
                "station file, the generator's cable, and that no relay is stuck."
            )

    def _spans_seen(self, reading: Reading) -> dict[str, Span]:
        return {node: Span.of(trace) for node, trace in reading.recording.traces.items()}

    def _finer_spans(self, mode: Mode, reading: Reading) -> dict[str, Span]:
        """The nodes that were too small on the screen, and that a finer range would improve."""
        if mode == Mode.DIFFERENTIAL and self.is_dead(reading):
            return {}
        target, finer = _NOISE_TARGETS.get(mode, 0.003), {}
        for node in reading.gains:
            trace = reading.recording.traces[node]
            span = Span.of(trace).stretched(1.3)
            tones = reading.fits[node].tones
            is_noisy = any(tone.radial_u_v > target * abs(tone.phasor_v) for tone in tones)
            if is_noisy and self.recorder.finest(node, span).scale_v < trace.range.scale_v / 2.2:
                finer[node] = span
        return finer

    def is_dead(self, reading: Reading) -> bool:
        """Whether some node that should carry a clear signal shows none, or is on its rails."""
        for node, gains in reading.gains.items():
            expected = abs(self.design.gains(Mode.DIFFERENTIAL, node, list(gains)))
            bounds = [g.magnitude if g.is_bound else math.inf for g in gains.values()]
            if all(gain.is_bound for gain in gains.values()) and min(bounds / expected) < 0.2:
                return True
            # A multitone is seldom near its peaks, unless they are cut off.
            trace = reading.recording.traces[node]
            is_large = len(gains) > 5 and np.ptp(trace.volts) > 60 * trace.step_v
            if is_large and share_at_ends(trace, 3) > _SATURATED_SHARE:
                return True
        return False

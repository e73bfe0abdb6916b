"""Measures a board's gains at the tones of one stimulus, from one good capture."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from bench.acquire.backgrounds import Backgrounds
from bench.acquire.corrections import CROSSTALK, Corrections
from bench.acquire.dialled_source import source_for
from bench.acquire.instruments import StationInstruments
from bench.acquire.ranging import is_off_screen, share_at_ends, span_for_finer_range
from bench.acquire.recorder import QUICK_LOOK, SAMPLES_PER_PERIOD, Recorder, Review, Sampling
from bench.acquire.second_try import Result, with_second_try
from bench.acquire.stimulus_check import check_tones
from bench.acquire.swing import resting_span
from bench.acquire.wiring import Wiring
from bench.acquire.witness import Witness
from bench.analysis.estimate import Conditions, Estimate, estimate_gains
from bench.analysis.hum import share_at_mains
from bench.analysis.steadiness import is_steady
from bench.circuit.design import Design
from bench.model.arrays import Floats
from bench.model.board import STIMULUS
from bench.model.calibration import Calibration
from bench.model.capture import Recording, Span
from bench.model.mode import Mode
from bench.model.uncertain import Uncertain, nominal
from instruments.errors import InstrumentError
from instruments.roles import Arbitrary, Sine, Waveform

# A finer range is worth another capture only while noise is above these shares (k = 1).
_DIFFERENTIAL_NOISE, _COMMON_MODE_NOISE = 0.003, 0.012
_MOSTLY_WHITE = 0.4
_SATURATED_SHARE = 0.08
_DEAD_SHARE = 0.002  # of the design's gain, even if some tones stand above the noise
_MOST_OFF_SCREEN = 0.03  # of a capture; more is no spike
_LEAST_KEPT = 0.4  # of a capture, once its spikes are set aside


@dataclass(frozen=True)
class Stimulus:
    """A waveform at the board's input, and the peak volts of each tone in it."""

    waveform: Sine | Arbitrary
    tones_v: dict[float, complex]
    duration_s: float
    gated: bool = False  # stop it half way, to tell a tone from hum at the same frequency
    detuning: float = 0.0  # the share by which the waveform plays above the tones named
    seeks_spurs: bool = False
    settling_s: float = 0.0  # at least, for a board that rings longer than its design
    hum_v: dict[str, float] = field(default_factory=dict)  # by node: the most that is on a sine
    points: int | None = None  # fewer than usual, where the signal is strong
    is_second_look: bool = False

    @property
    def steps_hz(self) -> float | None:
        if isinstance(self.waveform, Sine):
            return None
        return self.waveform.frequency_hz * len(self.waveform.shape.samples)


class GainAnalyser:
    """A station set up for one board. `keep` stores each capture that was used."""

    def __init__(
        self,
        instruments: StationInstruments,
        design: Design,
        prompt: Callable[[str], None],
        calibration: Calibration | None = None,
        keep: Callable[[Recording, Mode, dict[str, object]], None] = lambda *_: None,
    ) -> None:
        self.instruments, self.design, self.keep = instruments, design, keep
        self.clock, self.mains_hz = instruments.clock, instruments.station.mains_hz
        has_scope = instruments.station.has_scope
        self.recorder = Recorder(instruments, design.board.nodes)
        if has_scope:
            self.recorder.prepare(may_wait=True)
        self.wiring = Wiring(instruments, design.board.nodes, prompt, design.board)
        self.source = source_for(instruments, self.wiring, design.board)
        self.corrections = Corrections(
            instruments.scope.abilities if has_scope else None,
            self.recorder.probes,
            instruments.station.fixture,
            calibration,
        )
        self._transients_s: list[float] = []  # as last seen on this board
        self.backgrounds = Backgrounds(design, self.mains_hz)
        self.witness = Witness(design)
        self.spike_count = 0
        self.clipped: dict[Mode, list[str]] = {}  # in the first capture of each mode that had any
        self.ringing_s = 0.0  # of a resonance that the design has not; it outlasts a mode
        self._may_be_starting = True

    def find_levels(self, mode: Mode, stimulus: Stimulus, swings: dict[str, Span]) -> None:
        """One short capture without the stimulus, so that no long one is lost to an offset."""
        spans = {node: self.backgrounds.first_look(node, swing) for node, swing in swings.items()}
        spans = {STIMULUS: self._fed(mode, stimulus), **spans}
        load = partial(self.source.load, mode, stimulus.waveform)
        with self.recorder.meanwhile(partial(self.source.rest_in, mode), load):
            self.recorder.set_ranges(spans, 1.0)
        recording = self.recorder.record(spans, QUICK_LOOK)
        for node in swings:
            self.backgrounds.note_idle(node, recording.traces[node])
        for node, trace in recording.traces.items():
            self.corrections.nonlinearity[recording.channels[node]].note_step(trace)

    def read(
        self, mode: Mode, stimulus: Stimulus, spans: dict[str, Span], slack: float = 1.0
    ) -> Estimate:
        """`spans` is where each of the probed nodes is expected to swing."""
        measure = partial(self._read_once, mode, stimulus, spans, slack)
        return self.with_second_try(mode, stimulus.waveform, measure)

    def with_second_try(
        self, mode: Mode, waveform: Waveform, measure: Callable[[], Result]
    ) -> Result:
        def measure_a_sine() -> None:
            sine = Sine(self.design.board.reference_hz, self.source.level_vpp(mode))
            tones_v = {sine.frequency_hz: complex(sine.amplitude_vpp / 2)}
            spans = {node: self.resting_span(node).widened(1) for node in self.wiring.placement}
            self._read_once(mode, Stimulus(sine, tones_v, 2 / sine.frequency_hz), spans, 1.0)

        return with_second_try(self.source, waveform, measure, measure_a_sine)

    def _read_once(
        self, mode: Mode, stimulus: Stimulus, spans: dict[str, Span], slack: float
    ) -> Estimate:
        spans = {STIMULUS: self._fed(mode, stimulus), **spans}
        gate = partial(self._gate, mode, stimulus) if stimulus.gated else None
        rate_hz = SAMPLES_PER_PERIOD * max(stimulus.tones_v)
        averages = mode.is_common or not stimulus.seeks_spurs
        sampling = Sampling(
            stimulus.duration_s, rate_hz, slack, gate, averages=averages, points=stimulus.points
        )

        self._set_up(mode, stimulus, spans, sampling)
        estimates: list[Estimate] = []

        def estimated(recording: Recording) -> Estimate:
            if not (estimates and estimates[-1].recording is recording):
                estimates.append(self._estimate(mode, stimulus, recording))
            return estimates[-1]

        def lost_only_spikes(recording: Recording) -> bool:
            is_lost = np.any([*map(is_off_screen, recording.traces.values())], axis=0)
            if recording.traces[STIMULUS].clipped or not 0 < is_lost.mean() < _MOST_OFF_SCREEN:
                return False
            return not (is_lost & estimated(recording).is_kept).any()

        def review(recording: Recording) -> Review:
            estimate = estimated(recording)
            if self._is_starting(mode, estimate):
                self.clock.sleep(self.design.slowest_s)
                return Review({}, retakes=1)
            self.backgrounds.note(estimate)
            if estimate.clipped or self.is_dead(mode, estimate):
                return Review({})
            is_steady_ = stimulus.gated or all(map(is_steady, estimate.fits.values()))
            retakes = 2 if _is_spoilt(estimate) else int(not is_steady_)
            return Review(_noisy_spans(mode, estimate), retakes)

        self.recorder.record(spans, replace(sampling, excuses=lost_only_spikes), review)
        estimate = estimates[-1]
        if not mode.is_common and len(stimulus.tones_v) > 1:
            self._transients_s = estimate.transients_s
        self.keep(estimate.recording, mode, estimate.conditions.to_json())
        return self._accepted(mode, estimate)

    def _set_up(
        self, mode: Mode, stimulus: Stimulus, spans: dict[str, Span], sampling: Sampling
    ) -> None:
        """Each instrument is set while the other's relays move, or while the board settles."""
        recorder, played_s = self.recorder, 0.0
        waits_s = [self.design.settling_s, 0 if stimulus.gated else stimulus.settling_s]
        if mode.is_common and mode != self.wiring.mode:
            waits_s.append(self.ringing_s)

        def set_scope() -> None:
            recorder.set_ranges(spans, sampling.slack)
            recorder.set_record(sampling)

        def play(meanwhile: Callable[[], None] | None = None) -> None:
            nonlocal played_s
            self.source.apply(mode, stimulus.waveform, meanwhile)
            played_s = self.clock.now_s()

        if self.source.is_on:
            with recorder.meanwhile(play):
                set_scope()
        else:
            play(set_scope if recorder.is_prepared else recorder.be_prepared)
            set_scope()
        self.clock.sleep_until(played_s + max(waits_s))

    def _accepted(self, mode: Mode, estimate: Estimate) -> Estimate:
        _refuse_interference(estimate)
        self.witness.note(mode, estimate)
        self.spike_count += estimate.spike_count
        if estimate.clipped:
            self.clipped.setdefault(mode, estimate.clipped)
        return estimate

    def _fed(self, mode: Mode, stimulus: Stimulus) -> Span:
        waveform, factor = stimulus.waveform, self.source.attenuation(mode)
        level_v = waveform.offset_v * factor + self.design.dc_level_v(self.design.board.common)
        return Span(level_v, level_v).widened(0.51 * waveform.amplitude_vpp * factor)

    def _is_starting(self, mode: Mode, estimate: Estimate) -> bool:
        """A board that was just powered may rest on a rail for a while. It is waited for once."""
        may_be_starting, self._may_be_starting = self._may_be_starting, False
        if not (may_be_starting and (estimate.clipped or self.is_dead(mode, estimate))):
            return False
        return any(
            self.backgrounds.settles(node)
            and abs(estimate.fits[node].level_v - self.design.dc_level_v(node))
            > 0.3 + 0.2 * np.ptp(estimate.recording.traces[node].volts)
            for node in estimate.gains
        )

    def resting_span(self, node: str) -> Span:
        return resting_span(self.design, node, self.mains_hz)

    def scale(self, recording: Recording, node: str) -> Uncertain:
        """True volts for each volt in a trace."""
        range_ = recording.traces[node].range
        return self.corrections.scale(recording.channels[node], range_.scale_v)

    def attenuation(self, mode: Mode) -> Uncertain:
        """True volts at the stimulus probe for each volt at the board."""
        return self.instruments.fixture.ratio(mode, self.corrections.divider)

    def _estimate(self, mode: Mode, stimulus: Stimulus, recording: Recording) -> Estimate:
        corrections, channels, tones_hz = self.corrections, recording.channels, [*stimulus.tones_v]
        scales = {node: self.scale(recording, node) for node in recording.traces}

        def slope(node: str, tones_v: Floats) -> Uncertain:
            converter = corrections.nonlinearity[channels[node]]
            return converter.factor(recording.traces[node], tones_v)

        conditions = Conditions(
            tones_hz=tones_hz,
            mains_hz=self.mains_hz,
            tails_s=(mode.is_common and self._transients_s) or self.design.transients_s,
            rings=self.design.rings,
            phase_shows_tail=not mode.is_common,
            scales=scales | {STIMULUS: scales[STIMULUS] / self.attenuation(mode)},
            settling_s=max(self.design.settling_s, stimulus.settling_s),
            remains_vpp=self.source.abilities.min_amplitude_vpp if stimulus.gated else None,
            detuning=stimulus.detuning,
            steps_hz=stimulus.steps_hz,
            # Side by side, no lead is the source of another's spikes.
            seeks_spurs=stimulus.seeks_spurs and not (mode.is_common and self.design.board.leads),
            sets_spikes_aside=True,
            crosstalk=CROSSTALK,
            hum_v=stimulus.hum_v,
            probes={node: corrections.probe_errors(channels[node], tones_hz) for node in scales},
            is_second_look=stimulus.is_second_look,
        )
        estimate = estimate_gains(recording, conditions, slope)
        peaks_v = np.abs(list(stimulus.tones_v.values()))
        check_tones(estimate, peaks_v * self.source.attenuation(mode), self.source.clock_tolerance)
        gains = self.instruments.fixture.allow_for_mismatch(mode, estimate.gains, self.design)
        return replace(estimate, gains=gains)

    def _gate(self, mode: Mode, stimulus: Stimulus) -> Callable[[], None]:
        self.source.apply(mode, stimulus.waveform)
        self.clock.sleep(max(self.design.settling_s, stimulus.settling_s))

        def stop_half_way() -> None:
            self.clock.sleep(stimulus.duration_s / 2)
            self.source.mute()

        return stop_half_way

    def is_dead(self, mode: Mode, estimate: Estimate) -> bool:
        """Whether some node that should carry a clear signal shows none, or is on its rails."""
        for node, gains in estimate.gains.items():
            if not self.design.board.is_driven(node, mode):
                continue
            expected = abs(self.design.differential(node, list(gains)))
            bounds = [g.magnitude if g.is_bound else math.inf for g in gains.values()]
            if np.isfinite(bounds).mean() > 0.8 and np.median(bounds / (expected + 1e-30)) < 0.2:
                return True
            sizes = np.array([nominal(gain.magnitude) for gain in gains.values()])
            if np.median(sizes / (expected + 1e-30)) < _DEAD_SHARE:
                return True
            # A multitone is seldom near its peaks, unless they are cut off.
            trace = estimate.recording.traces[node]
            trace = replace(trace, volts=trace.volts[estimate.is_kept])
            is_large = len(gains) > 5 and np.ptp(trace.volts) > 60 * trace.step_v
            if is_large and share_at_ends(trace, 3) > _SATURATED_SHARE:
                return True
        return False


def _is_spoilt(estimate: Estimate) -> bool:
    is_gated = estimate.conditions.remains_vpp is not None
    return bool(estimate.spike_count and estimate.is_kept.mean() < _LEAST_KEPT / (1 + is_gated))


def _refuse_interference(estimate: Estimate) -> None:
    if _is_spoilt(estimate):
        raise InstrumentError(
            "The bench is too noisy to judge a board: spikes or bursts at its input spoilt three "
            "captures in a row. Shield and twist the leads, and move switching loads away."
        )
    recording, tones_hz = estimate.recording, estimate.conditions.tones_hz
    is_by_mains = len(tones_hz) == 1 and abs(tones_hz[0] - estimate.mains_hz) < 15
    for node in estimate.clipped[:1]:
        share = share_at_mains(
            recording.traces[node].volts, recording.interval_s, estimate.mains_hz
        )
        if share > 0.5 and not is_by_mains:
            raise InstrumentError(
                f"{node} clips, and mains hum is most of its signal. Shield the board, twist and "
                "shorten the leads to its inputs, or test it with less gain."
            )


def _noisy_spans(mode: Mode, estimate: Estimate) -> dict[str, Span]:
    most = _COMMON_MODE_NOISE if mode.is_common else _DIFFERENTIAL_NOISE
    fed_peaks_v = [abs(tone.phasor_v) for tone in estimate.fits[STIMULUS].tones]
    return {
        node: span_for_finer_range(replace(trace, volts=trace.volts[estimate.is_kept]))
        for node, trace in estimate.recording.traces.items()
        if node != STIMULUS
        and any(
            tone.radial_u_v > most * abs(tone.phasor_v) and tone.white_share > _MOSTLY_WHITE
            for tone, fed_v in zip(estimate.fits[node].tones, fed_peaks_v, strict=True)
            if fed_v > 0.45 * fed_peaks_v[0]  # the weak ones only fill the curve
        )
    }

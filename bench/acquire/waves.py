"""Records the stages over time under any waveform."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bench.acquire.analyser import GainAnalyser
from bench.acquire.ranging import USUAL_RAIL_V, filling
from bench.acquire.recorder import Review, Sampling
from bench.acquire.stimulus_check import check_waveform
from bench.acquire.swing import MARGIN, expected_span, reaches_the_output
from bench.analysis.periods import one_period_v
from bench.analysis.tones import ToneModel
from bench.analysis.wave import Channel, Wave
from bench.model.board import GROUND, STIMULUS
from bench.model.capture import Recording, Span
from bench.model.mode import Mode
from bench.model.uncertain import nominal
from instruments.errors import InstrumentError
from instruments.roles import Level, Sine, Waveform

CHANGE_AT = 0.1  # the share of a record that comes before a change of waveform


@dataclass(frozen=True)
class WaveRequest:
    """What to record. Waveforms are as the board is to see them."""

    mode: Mode
    waveform: Waveform
    duration_s: float
    settle_s: float
    before: Waveform | None = None  # settles under this one, and changes during the record
    rate_hz: float = 0.0
    division_v: float = 0.0  # no finer range than this


class WaveAnalyser:
    def __init__(self, analyser: GainAnalyser) -> None:
        self._analyser, self._design = analyser, analyser.design
        self._common_v = 0.0 if analyser.design.board.common == GROUND else None
        self._proved_quiet: set[str] = set()  # the nodes that a short is known to silence

    def record(self, request: WaveRequest, nodes: Sequence[str]) -> dict[str, Wave]:
        analyser, mode = self._analyser, request.mode
        common_v, is_shorted = self._find_common_v(mode), mode == Mode.SHORTED
        if is_shorted and not self._proved_quiet.issuperset(nodes):
            self._prove_short(nodes, common_v)
        attenuation = 0 if is_shorted else analyser.source.attenuation(mode)
        fed_v = np.concatenate([one_period_v(w) for w in (request.waveform, request.before) if w])
        fed = Span(*(common_v + attenuation * end_v for end_v in (fed_v.min(), fed_v.max())))
        stimulus = {STIMULUS: fed.stretched(1.05).widened(2e-3)}
        spans = {n: filling(self._designed_span(request, n), request.division_v) for n in nodes}

        def review(recording: Recording) -> Review:
            seen = {node: Span.of(recording.traces[node]).stretched(1.2) for node in nodes}
            return Review(stimulus | {n: filling(seen[n], request.division_v) for n in nodes})

        change = None
        if request.before is None:
            self._settle(mode, request.waveform, request.settle_s)
        else:
            change = partial(self._prepare_change, request, request.before)
        sampling = Sampling(request.duration_s, request.rate_hz, 1, change, shows_floor=is_shorted)
        recording = analyser.recorder.record(stimulus | spans, sampling, review)
        analyser.keep(recording, mode, {"tones_hz": []})
        step = 0 if is_shorted else self._check_stimulus(request, recording, common_v)
        return {
            node: Wave(
                recording.interval_s,
                self._channel(recording, STIMULUS),
                self._channel(recording, node),
                analyser.attenuation(mode),
                common_v,
                analyser.mains_hz,
                self._design.slowest_s,
                step,
            )
            for node in nodes
        }

    def _settle(self, mode: Mode, waveform: Waveform, settle_s: float) -> None:
        self._analyser.source.apply(mode, waveform)
        self._analyser.clock.sleep(max(settle_s, self._design.settling_s))

    def _prepare_change(self, request: WaveRequest, before: Waveform) -> Callable[[], None]:
        self._settle(request.mode, before, request.settle_s)

        def change() -> None:
            self._analyser.clock.sleep(CHANGE_AT * request.duration_s)
            self._analyser.source.apply(request.mode, request.waveform)

        return change

    def _find_common_v(self, mode: Mode) -> float:
        """Where the board's reference is against the scope's ground, seen once without a signal."""
        if self._common_v is None:
            level_v = self._design.dc_level_v(self._design.board.common)
            self._settle(mode, Level(0.0), 0)
            spans = {STIMULUS: Span(level_v, level_v).widened(0.2)}
            recording = self._analyser.recorder.record(spans, Sampling())
            self._common_v = float(self._channel(recording, STIMULUS).volts.mean())
        return self._common_v

    def _prove_short(self, nodes: Sequence[str], common_v: float) -> None:
        """A tone that passes the stimulus probe and the board shows that the relay has stuck."""
        analyser, board = self._analyser, self._design.board
        self._proved_quiet.update(nodes)
        # Undivided, it is still within the board's maximum, whichever relay has stuck.
        sine = Sine(1.07 * board.reference_hz, board.levels.max_differential)
        if sine.amplitude_vpp < analyser.source.abilities.min_amplitude_vpp:
            return
        self._settle(Mode.SHORTED, sine, 0)
        spans = {STIMULUS: Span(common_v, common_v).widened(sine.amplitude_vpp)}
        spans |= {node: analyser.resting_span(node) for node in nodes}
        recording = analyser.recorder.record(spans, Sampling.of_tone(sine.frequency_hz, periods=2))
        fed_v, *seen_v = (recording.traces[name].volts for name in spans)
        model = ToneModel(len(fed_v), recording.interval_s, [sine.frequency_hz])
        model.lock_to_mains(seen_v, analyser.mains_hz)
        is_fed = abs(model.fit(fed_v).tones[0].phasor_v) > sine.amplitude_vpp / 4
        for node, volts in zip(nodes, seen_v, strict=True):
            if (
                is_fed
                and model.fit(volts, transients_s=[self._design.slowest_s]).tones[0].is_resolved
            ):
                raise InstrumentError(
                    f"The generator reaches {node} although the inputs should be shorted. Check "
                    "the fixture for a stuck relay, and fixture.relays in the station file."
                )

    def _channel(self, recording: Recording, node: str) -> Channel:
        trace = recording.traces[node]
        scale = self._analyser.scale(recording, node)
        factor = nominal(scale)
        return Channel(trace.volts * factor, scale / factor, trace.step_v, trace.range.scale_v)

    def _designed_span(self, request: WaveRequest, node: str) -> Span:
        design, mode, resting = self._design, request.mode, self._analyser.resting_span(node)
        span = expected_span(design, mode, node, request.waveform, resting, has_settled=True)
        if request.before is not None and reaches_the_output(mode):
            step_v = (one_period_v(request.waveform) - one_period_v(request.before)).mean()
            at_dc, in_band = design.gains(mode, node, [0.0, design.board.reference_hz])
            kick_v = MARGIN * step_v * abs(in_band) * np.sign(in_band.real)
            if abs(at_dc) > abs(in_band) / 2:
                kick_v = -kick_v  # it starts from there, rather than jumps to there
            span = Span(span.low_v + min(kick_v, 0), span.high_v + max(kick_v, 0))
            span = span.widened(0.1 * abs(kick_v))
        return Span(*np.clip(span, -USUAL_RAIL_V, USUAL_RAIL_V).tolist())

    def _check_stimulus(self, request: WaveRequest, recording: Recording, common_v: float) -> int:
        played = partial(self._analyser.source.for_generator, request.mode)
        change_s = CHANGE_AT * request.duration_s
        change = (played(request.before), change_s) if request.before else None
        return check_waveform(recording, played(request.waveform), common_v, change)

"""Measures gains with a board's own converter, and with the scope for the nodes that it has."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bench.acquire.analyser import GainAnalyser, Stimulus
from bench.acquire.instruments import StationInstruments
from bench.acquire.stimulus_check import StimulusError
from bench.acquire.stream_level import FedTones, StatedLevels, seen_by_scope
from bench.acquire.stream_recorder import StreamRecorder
from bench.analysis.estimate import Conditions, Estimate
from bench.analysis.steadiness import is_steady
from bench.analysis.stimuli import beside_mains
from bench.analysis.stream import StreamConditions, StreamEstimate, estimate_stream
from bench.analysis.stream_phase import with_delay_taken_out
from bench.circuit.design import Design
from bench.model.board import STIMULUS
from bench.model.calibration import Calibration
from bench.model.capture import Recording, Span
from bench.model.drives import fewest_drives
from bench.model.mode import Mode
from bench.model.uncertain import nominal, uncertain
from instruments.errors import CaptureError, InstrumentError
from instruments.roles import Sine

_LATENCY_S = 0.1
_SHORTEST_S = {True: 1.0, False: 2.0}  # for a sine, and for several tones
# A record goes on while noise is above this share of a tone (k = 1), up to so many seconds.
_DIFFERENTIAL_NOISE, _COMMON_MODE_NOISE = 0.0007, 0.008
_LONGEST_DIFFERENTIAL_S, _LONGEST_COMMON_MODE_S = 4.0, 15.0
_FIRST_REACH, _USUAL_REACH, _REACH_BY_THE_MAINS = 0.15, 0.03, 0.008
_GENERATOR_CLOCK = 5e-5
_MOST_TIMING_LOSS = 0.05
_ATTEMPTS = 3


def analyser_for(
    instruments: StationInstruments,
    design: Design,
    prompt: Callable[[str], None],
    calibration: Calibration | None = None,
    keep: Callable[[Recording, Mode, dict[str, object]], None] = lambda *_: None,
) -> GainAnalyser:
    section = instruments.station.converter
    is_used = section and not section.channels.keys().isdisjoint(design.board.nodes)
    kind = StreamAnalyser if is_used else GainAnalyser
    return kind(instruments, design, prompt, calibration, keep)


class StreamAnalyser(GainAnalyser):
    """The probes' placements keep the converter's nodes apart from the scope's."""

    _has_sought_the_clock = False

    @cached_property
    def stream(self) -> StreamRecorder:
        assert self.instruments.station.converter
        return StreamRecorder(self.instruments, self.instruments.station.converter)

    @cached_property
    def stated(self) -> StatedLevels:
        return StatedLevels(self.instruments.station, self.source)

    @property
    def rate_hz(self) -> float:
        """As well as it is known."""
        return nominal(self.stream.rate_hz or self.stream.arrival_rate_hz)

    def find_levels(self, mode: Mode, stimulus: Stimulus, swings: dict[str, Span]) -> None:
        if not self.instruments.station.streamed(swings):  # a converter has no ranges to choose
            super().find_levels(mode, stimulus, swings)

    def _read_once(
        self, mode: Mode, stimulus: Stimulus, spans: dict[str, Span], slack: float
    ) -> Estimate:
        if not self.instruments.station.streamed(spans):
            return super()._read_once(mode, stimulus, spans, slack)
        estimate = self.read_stream(mode, stimulus, list(spans))
        self.backgrounds.note(estimate)
        return self._accepted(mode, estimate)

    def read_stream(self, mode: Mode, stimulus: Stimulus, nodes: list[str]) -> StreamEstimate:
        self.find_clock(mode, nodes)
        if (top_hz := max(stimulus.tones_v)) > 0.49 * self.rate_hz:
            raise InstrumentError(
                f"The board takes only {self.rate_hz:.4g} samples a second, too few for "
                f"{top_hz:g} Hz. Correct converter.rate_hz, and lower the board's frequencies."
            )
        fed = self._fed_tones(mode, stimulus)
        is_by_the_mains = len(stimulus.tones_v) == 1 and _is_near_hum(top_hz, self.mains_hz)
        reach = _REACH_BY_THE_MAINS if is_by_the_mains else _USUAL_REACH
        estimate, raw, stream = self._best_record(mode, stimulus, nodes, fed, reach)
        self.keep(raw, mode, estimate.conditions.to_json() | {"stream": stream._asdict()})
        if not self.instruments.station.has_scope:
            self._check_shape(mode, estimate)
        designed = {node: self.design.gains(mode, node, list(stimulus.tones_v)) for node in nodes}
        phasors, period_s = (
            np.array([*stimulus.tones_v.values()]),
            1 / stimulus.waveform.frequency_hz,
        )
        gains = with_delay_taken_out(estimate.gains, phasors, designed, period_s)
        gains = self.instruments.fixture.allow_for_mismatch(mode, gains, self.design)
        return replace(estimate, gains=gains)

    def find_clock(self, mode: Mode, nodes: Sequence[str]) -> None:
        """From a strong sine, before any faint tone has to be looked for in the right place."""
        board, fixture = self.design.board, self.instruments.station.fixture
        driven = [node for node in nodes if board.is_driven(node, mode)]
        if self.stream.rate_hz or (self._has_sought_the_clock and not driven):
            return
        self._has_sought_the_clock = True
        if not driven:
            drives = fewest_drives(board, nodes, fixture.offers, fixture.relays)
            mode, driven = next(iter(drives.items()), (Mode.DIFFERENTIAL, list(nodes)))
        tone_hz = min(board.reference_hz, self.stream.section.rate_hz / 6)
        tone_hz = 0.6 * self.mains_hz if 0.7 < tone_hz / self.mains_hz < 1.4 else tone_hz
        sine = Sine(tone_hz, self.source.level_vpp(mode))
        stimulus = Stimulus(sine, {tone_hz: sine.amplitude_vpp / 2}, 10 / tone_hz)
        fed = self.stated.tones(mode, stimulus, self.attenuation(mode))
        self._best_record(mode, stimulus, driven, fed, _FIRST_REACH)
        self.stream.refuse_a_multiple_of_the_rate()

    def _fed_tones(self, mode: Mode, stimulus: Stimulus) -> FedTones:
        if not self.instruments.station.has_scope:
            return self.stated.tones(mode, stimulus, self.attenuation(mode))
        steady = replace(stimulus, gated=False)
        return seen_by_scope(super()._read_once(mode, steady, {}, 2.6))

    def _best_record(
        self, mode: Mode, stimulus: Stimulus, nodes: list[str], fed: FedTones, reach: float
    ) -> tuple[StreamEstimate, Recording, StreamConditions]:
        """A record is taken again if samples slipped, or if the board had not yet settled."""
        top_hz, taken = max(stimulus.tones_v), []
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                taken.append(self._record(mode, stimulus, nodes, fed, reach))
            except CaptureError:
                if attempt == _ATTEMPTS and not taken:
                    raise
                continue
            estimate = taken[-1][0]
            timing = estimate.timing
            if timing:
                self.stream.timing = max(self.stream.timing, timing)
            has_slipped = timing and timing.has_slips and timing.loss(top_hz) > 1e-3
            is_moving = not (stimulus.gated or all(map(is_steady, estimate.fits.values())))
            # One tone cannot tell how long a gap is.
            is_doubtful = is_moving or (estimate.gap_count and len(stimulus.tones_v) == 1)
            if self._is_leaving_a_rail(estimate):
                self.clock.sleep(self.design.slowest_s)
                taken = taken[: -1 if attempt < _ATTEMPTS else None]
            elif not (has_slipped or (is_doubtful and attempt == 1 and not estimate.clipped)):
                break
        best = min(reversed(taken), key=lambda each: (each[0].timing or self.stream.timing).rms_s)
        timing = best[0].timing or self.stream.timing
        if timing.loss(top_hz) > _MOST_TIMING_LOSS:
            cause = "loses samples on their way" if timing.has_slips else "samples unevenly"
            raise InstrumentError(
                f"The board {cause}: they lie {1e3 * timing.rms_s:.2g} ms rms from their places, "
                f"too far for {top_hz:g} Hz. Pace them by a timer, raise the baud rate, or lower "
                "the board's frequencies."
            )
        self.stream.gap_count += best[0].gap_count
        if best[0].is_locked and any(self.design.board.is_driven(n, mode) for n in nodes):
            self._note_rate(best[0])
        return best

    def _record(
        self, mode: Mode, stimulus: Stimulus, nodes: list[str], fed: FedTones, reach: float
    ) -> tuple[StreamEstimate, Recording, StreamConditions]:
        stream, is_sine = self.stream, len(stimulus.tones_v) == 1
        settling_s = max(self.design.settling_s, stimulus.settling_s)
        self.source.apply(mode, stimulus.waveform)
        self.clock.sleep(settling_s + _LATENCY_S)
        stream.start()
        duration_s, stop = max(stimulus.duration_s, _SHORTEST_S[is_sine]), None
        if stimulus.gated:
            duration_s += 1.0  # for the samples that are left out around the stop
            stop = len(stream.read(nodes, 0.4 * duration_s, self.rate_hz).traces[nodes[0]].volts)
            self.source.mute()
        conditions = Conditions(
            tones_hz=list(stimulus.tones_v),
            mains_hz=self.mains_hz,
            tails_s=self.design.transients_s,
            rings=self.design.rings,
            scales={STIMULUS: fed.scale},
            settling_s=settling_s,
            remains_vpp=self.source.abilities.min_amplitude_vpp if stimulus.gated else None,
            detuning=stimulus.detuning,
            seeks_spurs=stimulus.seeks_spurs,
            hum_v=stimulus.hum_v,
        )

        def estimated(duration_s: float) -> tuple[StreamEstimate, Recording, StreamConditions]:
            raw, own_reach = stream.read(nodes, duration_s, self.rate_hz), reach
            if not stream.rate_hz:  # it lies near the nominal rate, or near that of the arrivals
                ratio = min(max(stream.arrival_rate_hz / stream.section.rate_hz, 0.25), 4)
                raw = replace(raw, interval_s=1 / (stream.section.rate_hz * math.sqrt(ratio)))
                own_reach = (1 + reach) * math.sqrt(max(ratio, 1 / ratio)) - 1
            known = StreamConditions(
                fed.peaks_v,
                fed.peaks_u_v,
                own_reach,
                stream.rails_v,
                stream.section.sinc_order,
                stream.timing.rms_s,
                stop,
            )
            estimate = estimate_stream(raw, conditions, known)
            is_trusted = estimate.is_locked and estimate.timing is not None
            if stream.rate_hz and not (
                is_trusted or stream.has_arrived_at(self.rate_hz, duration_s)
            ):
                raise CaptureError(
                    f"The board's samples came at {stream.arrival_rate_hz:.4g} a second, and "
                    f"before at {self.rate_hz:.4g}. Some are lost, or its clock is not steady."
                )
            return estimate, raw, known

        found = estimated(duration_s)
        longer_s = _needed_s(mode, found[0], duration_s) if reach != _FIRST_REACH else 0
        return estimated(longer_s) if longer_s > 1.5 * duration_s and not stop else found

    def _is_leaving_a_rail(self, estimate: StreamEstimate) -> bool:
        """Behind a high-pass, a board that was just powered or switched comes back by itself."""
        for node in estimate.clipped:
            trace = estimate.recording.traces[node]
            first, last = (float(part.mean()) for part in np.array_split(trace.volts, 3)[::2])
            is_moving = abs(last - first) > trace.range.scale_v / 3
            if self.backgrounds.settles(node) and (is_moving or not self.stream.rate_hz):
                return True
        return False

    def _note_rate(self, estimate: StreamEstimate) -> None:
        recording, rate_hz = estimate.recording, 1 / estimate.recording.interval_s
        duration_s = len(estimate.is_kept) / rate_hz
        sharpness = max(
            frequency_hz * abs(tone.phasor_v) / (tone.u_v + 1e-30)
            for node in recording.traces
            for frequency_hz, tone in zip(
                estimate.conditions.tones_hz, estimate.fits[node].tones, strict=True
            )
        )
        share = math.sqrt(3) / (math.pi * duration_s * sharpness)
        slip = (estimate.timing.rms_s if estimate.timing else 0) / duration_s
        self.stream.rates_hz.append(
            rate_hz * uncertain(1, math.hypot(share, slip, _GENERATOR_CLOCK))
        )

    def _check_shape(self, mode: Mode, estimate: StreamEstimate) -> None:
        """Without a scope, only the board can show that another waveform is playing."""
        driven = [node for node in estimate.gains if self.design.board.is_driven(node, mode)]
        if len(estimate.conditions.tones_hz) == 1 or not driven or estimate.clipped:
            return
        if self.stream.rate_hz and all(
            estimate.fits[node].residual_v.std() > 0.3 * estimate.fits[node].tones_v.std()
            for node in driven
        ):
            raise StimulusError(
                "The board's output does not show the tones that were set.",
                "Check that the generator's sweep and modulation are off.",
            )


def _is_near_hum(frequency_hz: float, mains_hz: float) -> bool:
    return any(len(beside_mains(frequency_hz * (1 + n / 100), mains_hz)) > 1 for n in range(-5, 6))


def _needed_s(mode: Mode, estimate: StreamEstimate, duration_s: float) -> float:
    """How long a record brings the strong tones' noise down to its aim. Silence gets no more."""
    conditions, fed = estimate.conditions, estimate.fits[STIMULUS].tones
    is_sine, strong_v = len(fed) == 1, np.quantile([abs(tone.phasor_v) for tone in fed], 0.9)
    strong = [
        index
        for index, (tone, is_clear) in enumerate(zip(fed, conditions.is_clear, strict=True))
        if is_clear and abs(tone.phasor_v) > 0.45 * strong_v
    ]
    whole = [node for node in estimate.gains if node not in estimate.clipped]
    tones = [estimate.fits[node].tones[index] for node in whole for index in strong]
    if not any(tone.is_resolved for tone in tones):
        return duration_s
    shares = [tone.radial_u_v / (abs(tone.phasor_v) + 1e-30) for tone in tones]
    aim, longest_s = _DIFFERENTIAL_NOISE, _LONGEST_DIFFERENTIAL_S
    if mode.is_common:
        aim, longest_s = _COMMON_MODE_NOISE, _LONGEST_COMMON_MODE_S
    # In a single period, the lowest tone is hard to tell from a settling level.
    longest_s = max(longest_s / (1 + is_sine), 2 / min(conditions.tones_hz))
    return min(duration_s * (max(shares) / aim) ** 2, longest_s)

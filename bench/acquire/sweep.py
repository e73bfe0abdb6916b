"""Steps one sine through the frequencies."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from bench.acquire.analyser import GainAnalyser, Stimulus
from bench.acquire.recorder import QUICK_LOOK, SHORTEST_RECORD_S
from bench.acquire.swing import expected_span
from bench.acquire.wiring import Route
from bench.analysis.bands import WIDEST_RATIO
from bench.analysis.estimate import Estimate
from bench.analysis.hum import HumSpectrum
from bench.analysis.points_on_mains import gain_at
from bench.analysis.smoothness import is_smooth_between, neighbourhood
from bench.analysis.spurious import Spurs
from bench.analysis.stimuli import beside_mains, duration_for_tone_s
from bench.circuit.design import Design
from bench.model.capture import Span, Spans
from bench.model.key import Key
from bench.model.mode import Mode
from bench.model.response import Gain, Response, with_stream_phase
from bench.model.uncertain import nominal
from instruments.roles import Sine

RINGING_PERIODS = 3.0  # three time constants of a resonance with a Q of 3
_GATED_S = 2.0
_SHARP_SETTLING_S = 1.2  # six time constants of a notch at 50 Hz with a Q of 30
_DIP = 0.3  # of the last point's gain, against the design: a notch there may still be ringing
_RANGE_SLACK = 2.6
_ROOM_FOR_HUM = 1.6
_STRONG = 6.0  # a node's swing, over that of its hum and noise
_DIFFERENTIAL_HUM, _COMMON_MODE_HUM = 0.003, 0.015  # of a tone: up to this, hum does not matter
_HARMLESS_SHARE = 0.03  # of the common-mode gain that the limit on CMRR allows
_LONGEST_IDLE_S = 0.8  # a longer capture is worth a look at the levels first

Progress = Callable[[str, float], None]  # what is next, and the seconds that it should take


def sweep_cost_s(frequencies_hz: Iterable[float], mains_hz: float) -> float:
    tones_hz = [tone_hz for f in frequencies_hz for tone_hz in beside_mains(f, mains_hz)]
    return sum(cost_s(Stimulus(Sine(f, 1), {}, duration_for_tone_s(f, mains_hz))) for f in tones_hz)


def cost_s(stimulus: Stimulus) -> float:
    """A guess for the progress bar: timebases come in steps, and transfers take time."""
    return 1.3 * max(stimulus.duration_s, SHORTEST_RECORD_S) + 0.6


def is_on_notch(design: Design, frequency_hz: float) -> bool:
    notch_hz = design.board.notch_hz
    return notch_hz is not None and abs(frequency_hz / notch_hz - 1) < 0.25


def is_smooth(
    design: Design,
    mode: Mode,
    node: str,
    curve: Mapping[float, Gain],
    low_hz: float,
    high_hz: float,
) -> bool:
    """Whether a straight line may be drawn between two tones. A clipped stage is not asked."""
    if curve[low_hz].is_clipped or curve[high_hz].is_clipped:
        return True
    if any(gain.stream_phase for gain in curve.values()):
        # Only the tones of one record have phases to show a resonance between them.
        phased = with_stream_phase(curve).items()
        curve = {f: gain for f, gain in phased if gain.is_bound or gain.phase_rad is not None}
        low_hz = max((f for f in curve if f <= low_hz), default=0)
        high_hz = min((f for f in curve if f >= high_hz), default=math.inf)
        if high_hz > 1.01 * WIDEST_RATIO * low_hz:
            return False
    curve = {f: g for f, g in neighbourhood(curve, low_hz, high_hz).items() if not g.is_clipped}
    designed = dict(zip(curve, design.differential(node, list(curve)).tolist(), strict=True))
    board, harmless = design.board, 0.0
    if mode.is_common:
        named = [n for n in board.limits if n.names(Key("cmrr_db", node), board.outputs)]
        least_db = max((n.bounds[0] or 0 for n in named if not n.relative_to_hz), default=0)
        harmless = _HARMLESS_SHARE * 10 ** (-least_db / 20) if least_db else 0
    return is_smooth_between(low_hz, high_hz, curve, designed, harmless, mode.is_common)


def _gains_at(frequency_hz: float, estimates: list[Estimate]) -> dict[str, Gain]:
    low, high = estimates[0].gains, estimates[-1].gains
    return {n: gain_at(frequency_hz, low[n] | high[n], [*low[n], *high[n]]) for n in low}


class Sweeper:
    """Remembers what each node did at the last point, to range the next one right first time."""

    def __init__(self, analyser: GainAnalyser) -> None:
        self._analyser = analyser
        self._spectra: dict[tuple[Mode, str], list[HumSpectrum]] = {}  # of the first captures
        self._gain_ratios: dict[tuple[Mode, str], float] = {}  # measured over designed gain
        self._sharp_hz: set[float] = set()  # where the board has a notch that its design has not

    def stimuli(
        self, mode: Mode, frequency_hz: float, level_vpp: float | None, seeks_spurs: bool = False
    ) -> list[Stimulus]:
        """The frequency's own sine, or those on each side of the mains."""
        level_vpp = level_vpp or self._analyser.source.level_vpp(mode)
        mains_hz = self._analyser.mains_hz
        tones_hz = beside_mains(frequency_hz, mains_hz)
        if len(tones_hz) > 1 and is_on_notch(self._analyser.design, frequency_hz):
            sine = Sine(frequency_hz, level_vpp)
            return [Stimulus(sine, {frequency_hz: level_vpp / 2}, _GATED_S, gated=True)]
        durations_s = {f: self._duration_s(mode, f) for f in tones_hz}
        return [
            Stimulus(Sine(f, level_vpp), {f: level_vpp / 2}, duration_s, seeks_spurs=seeks_spurs)
            for f, duration_s in durations_s.items()
        ]

    def _duration_s(self, mode: Mode, frequency_hz: float) -> float:
        """In a single period, a sine is hard to tell from a high-pass that rings as it settles."""
        analyser = self._analyser
        usual_s = duration_for_tone_s(frequency_hz, analyser.mains_hz)
        if mode.is_common or not analyser.design.rings:
            return usual_s
        return max(usual_s, min(2 / frequency_hz, analyser.instruments.longest_record_s))

    def on_a_sharp_curve(
        self, mode: Mode, frequency_hz: float, level_vpp: float | None = None
    ) -> Stimulus:
        """A sine on the mains itself, where the tones beside it disagree. The board may ring."""
        sine = Sine(frequency_hz, level_vpp or self._analyser.source.level_vpp(mode))
        tones_v: dict[float, complex] = {frequency_hz: sine.amplitude_vpp / 2}
        return Stimulus(sine, tones_v, 2 * _GATED_S, gated=True, settling_s=_SHARP_SETTLING_S)

    def listen_for_hum(self, mode: Mode, estimate: Estimate) -> None:
        """The first captures of a mode show which harmonics of the mains are free."""
        for node in estimate.gains:
            spectra = self._spectra.setdefault((mode, node), [])
            if len(spectra) < 3 and not estimate.clipped:
                fit, recording = estimate.fits[node], estimate.recording
                rest_v = recording.traces[node].volts - fit.tones_v
                rest_v[~estimate.is_kept] = fit.level_v
                spectra.append(
                    HumSpectrum(rest_v, recording.interval_s, estimate.conditions.tones_hz)
                )

    def spot(
        self, route: Route, frequency_hz: float, stimuli: list[Stimulus], finds_levels: bool = False
    ) -> dict[str, Gain]:
        """On ranges that follow from the design, and not from the last point.

        Two modes of like gain are thus read on the same ranges, whose errors cancel in their ratio.
        """
        analyser, board = self._analyser, self._analyser.design.board

        def spans_of(stimulus: Stimulus) -> Spans:
            spans = {}
            for node in route.nodes:
                mode, resting = route.mode, analyser.resting_span(node)
                if mode.is_divided:  # whichever input is driven, the range is the strongest's
                    weights = [abs(board.weights(node).get(name, 0)) for name in board.inputs]
                    mode = Mode.electrode(weights.index(max(weights)) + 1)
                spans[node] = expected_span(analyser.design, mode, node, stimulus.waveform, resting)
            return self._at_their_levels(route.mode, stimulus, spans) if finds_levels else spans

        return self.read_point(route.mode, frequency_hz, stimuli, spans_of)

    def read_point(
        self,
        mode: Mode,
        frequency_hz: float,
        stimuli: list[Stimulus],
        spans_of: Callable[[Stimulus], Spans],
    ) -> dict[str, Gain]:
        """On ranges that the caller chooses."""
        estimates = []
        for stimulus in stimuli:
            estimates.append(self._analyser.read(mode, stimulus, spans := spans_of(stimulus)))
        if not self._may_interpolate(mode, estimates):
            estimates = [
                self._analyser.read(mode, self.on_a_sharp_curve(mode, frequency_hz), spans)
            ]
        return _gains_at(frequency_hz, estimates)

    def _at_their_levels(self, mode: Mode, stimulus: Stimulus, spans: Spans) -> Spans:
        """With the same room each time, since a capture that clips would get another range."""
        backgrounds = self._analyser.backgrounds
        if backgrounds.unknown(list(spans)):
            self._analyser.find_levels(mode, stimulus, spans)
        return {
            node: span.stretched(_ROOM_FOR_HUM).moved_to(backgrounds.last_seen(node).middle_v)
            for node, span in spans.items()
        }

    def sweep(
        self,
        route: Route,
        plan: dict[float, list[Stimulus]],
        responses: Iterable[Response],
        progress: Progress,
    ) -> None:
        """Measure the probed nodes, and add each point to `responses` as it is finished."""
        mode, nodes, filed_under = route
        spurs: dict[str, Spurs] = {}
        for frequency_hz, stimuli in plan.items():
            found, estimates = Response(nodes), []
            for stimulus in self._on_the_mains_if_quiet(route, frequency_hz, stimuli):
                progress(f"{mode} at {frequency_hz:g} Hz", cost_s(stimulus))
                estimates.append(self._read(mode, stimulus, nodes))
                found.merge(estimates[-1].beside_gains(filed_under, spurs))
            if not self._may_interpolate(mode, estimates):
                gated = self.on_a_sharp_curve(mode, frequency_hz, stimulus.waveform.amplitude_vpp)
                estimates = [self._read(mode, gated, nodes)]
            for node, gain in _gains_at(frequency_hz, estimates).items():
                found.add(filed_under, node, frequency_hz, gain)
            for response in responses:
                response.merge(found)

    def _on_the_mains_if_quiet(
        self, route: Route, frequency_hz: float, stimuli: list[Stimulus]
    ) -> list[Stimulus]:
        """One sine in the place of two beside it, where no node has hum there that matters."""
        if len(stimuli) == 1:
            return stimuli
        (mode, nodes, _), design, mains_hz = route, self._analyser.design, self._analyser.mains_hz
        line_hz, level_vpp = (
            round(frequency_hz / mains_hz) * mains_hz,
            stimuli[0].waveform.amplitude_vpp,
        )
        most, hum_v = _COMMON_MODE_HUM if mode.is_common else _DIFFERENTIAL_HUM, {}
        for node in nodes:
            peaks_v = [each.peak_v(line_hz) for each in self._spectra.get((mode, node), [])]
            hum_v[node] = min((v for v in peaks_v if v is not None), default=math.inf)
            gain = abs(design.gains(mode, node, [frequency_hz])[0])
            if hum_v[node] > most * gain * self._gain_ratios.get((mode, node), 1) * level_vpp / 2:
                return stimuli
        sine, tones_v = Sine(frequency_hz, level_vpp), {frequency_hz: level_vpp / 2 + 0j}
        direct = replace(stimuli[0], waveform=sine, tones_v=tones_v, hum_v=hum_v)
        return [replace(direct, duration_s=2 / frequency_hz)]

    def _may_interpolate(self, mode: Mode, estimates: list[Estimate]) -> bool:
        if len(estimates) == 1:
            return True
        curves = {n: estimates[0].gains[n] | estimates[1].gains[n] for n in estimates[0].gains}
        design = self._analyser.design
        return all(
            is_smooth(design, mode, n, curve, min(curve), max(curve)) for n, curve in curves.items()
        )

    def _read(self, mode: Mode, stimulus: Stimulus, nodes: list[str]) -> Estimate:
        analyser, design, sine = self._analyser, self._analyser.design, stimulus.waveform

        def spans() -> dict[str, Span]:
            return {
                node: expected_span(
                    design,
                    mode,
                    node,
                    sine,
                    analyser.backgrounds.span(node, stimulus.duration_s),
                    self._gain_ratios.get((mode, node)),
                )
                for node in nodes
            }

        if stimulus.duration_s > _LONGEST_IDLE_S and analyser.backgrounds.unknown(nodes):
            analyser.find_levels(mode, stimulus, spans())
        is_strong = all(
            span.width_v > _STRONG * analyser.backgrounds.span(node, stimulus.duration_s).width_v
            for node, span in spans().items()
        )
        is_plain = not (mode.is_common or stimulus.gated or stimulus.seeks_spurs)
        if is_plain and is_strong and stimulus.duration_s < _LONGEST_IDLE_S:
            stimulus = replace(
                stimulus, points=QUICK_LOOK.points
            )  # more would mostly cost transfer
        frequency_hz, before = sine.frequency_hz, dict(self._gain_ratios)
        if frequency_hz in self._sharp_hz:
            stimulus = replace(stimulus, settling_s=max(stimulus.settling_s, _SHARP_SETTLING_S))
        estimate = analyser.read(mode, stimulus, spans(), _RANGE_SLACK)
        self.listen_for_hum(mode, estimate)
        if is_on_notch(design, frequency_hz):  # its depth says nothing of the next point's gain
            return estimate
        has_dipped = False
        for node, gains in estimate.gains.items():
            designed = abs(design.gains(mode, node, [frequency_hz])[0]) + 1e-12
            self._gain_ratios[mode, node] = nominal(gains[frequency_hz].magnitude) / designed
            last_ratio = min(before.get((mode, node), 0), 1)
            has_dipped |= self._gain_ratios[mode, node] < _DIP * last_ratio
        if has_dipped and not (mode.is_common or stimulus.gated or frequency_hz in self._sharp_hz):
            self._sharp_hz.add(frequency_hz)
            return self._read(mode, stimulus, nodes)
        return estimate

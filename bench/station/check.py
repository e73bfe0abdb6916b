"""Proves a station step by step: what `bench check` does."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from bench.acquire.analyser import GainAnalyser, Stimulus
from bench.acquire.instruments import StationInstruments
from bench.acquire.proof import NEEDS_UNBALANCED, prove_common_mode
from bench.acquire.recorder import Sampling
from bench.acquire.second_try import with_second_try
from bench.acquire.stimulus_check import CLOCK_TOLERANCE, check_waveform
from bench.acquire.stream_analyser import analyser_for
from bench.acquire.sweep import Sweeper
from bench.acquire.wiring import check_wiring, routes_for
from bench.analysis.estimate import Estimate
from bench.analysis.stimuli import duration_for_tone_s
from bench.analysis.tones import ToneModel
from bench.circuit.design import Design
from bench.model.board import STIMULUS, Board
from bench.model.capture import Span
from bench.model.mode import Mode
from bench.model.response import Response
from bench.station.check_converter import prove_converter
from bench.station.check_gains import Outcome, gain_ratios, judge_divider, judge_polarity
from bench.station.idle import judge_idle
from bench.station.plausibility import Plausibility
from instruments.errors import InstrumentError
from instruments.roles import Arbitrary, Level, Shape, Sine

_TONES_HZ = (10.0, 135.0)  # AC coupling shows at the first; the second is clear of both mains
_GENERATOR_ACCURACY = 0.02
_PERIODS = 5
_LOWEST_CORNER_HZ = 0.01  # where the search for a corner ends
_IMPULSE_S = 21.0  # the record of the impulse test
_DC_ACCURACY = 0.08  # the scope's gain and the generator's offset together
_MOST_NOISE = 0.01  # rms, as a share of the smallest stimulus's peak to peak
_MOST_LEAK = 0.02


@dataclass(frozen=True)
class Step:
    name: str
    outcome: Outcome
    detail: str


@dataclass
class StationCheck:
    """Without `prompt` there is nobody to rewire a manual fixture or to move a probe."""

    instruments: StationInstruments
    board: Board
    prompt: Callable[[str], None] | None
    _analyser: GainAnalyser = field(init=False)
    _gain_ratios: dict[str, complex] = field(init=False, default_factory=dict)

    def steps(self) -> Iterator[Step]:
        """Each as it finishes. Those that depend on a failed one are left out."""
        check_wiring(self.instruments.station, self.board.nodes, [Mode.DIFFERENTIAL])
        station = self.instruments.station
        optional = {"scope": station.has_scope, "switch": station.fixture.has_relays}
        optional |= {"supply": bool(station.supply)}
        roles = ["generator", *(role for role in optional if optional[role])]
        identities = [self._attempt(role, self._identify, role) for role in roles]
        yield from identities
        if any(step.outcome == "failed" for step in identities):
            return
        if station.is_by_hand:
            yield Step("by hand", "unproven", "A run checks each setting or reading as it goes.")
            return
        basics = {"settings": self._prepare}
        if station.has_scope:
            basics |= {"noise floor": self._noise_floor, "loop-through": self._loop_through}
        if station.converter:
            basics["converter"] = lambda: prove_converter(self._analyser, self._can_switch)
        for name, action in basics.items():
            yield (step := self._attempt(name, action))
            if step.outcome == "failed":
                return
        if station.has_scope:
            yield self._attempt("arbitrary waveform", self._arbitrary_waveform)
            yield self._attempt("DC level", self._dc_level)
            yield self._attempt("record length", self._record_length)
            for mode in self._modes():
                yield self._attempt(f"fixture: {mode}", self._prove_mode, mode)
        else:
            yield Step("stimulus", "unproven", "Without a scope, only the board's gains show it.")
        yield self._attempt("probes and relays", self._through_the_board)
        yield Step("divider", *judge_divider(self._gain_ratios, station.fixture.divider))
        yield Step("polarity", *judge_polarity(self._gain_ratios))

    def _attempt(
        self, name: str, action: Callable[..., tuple[Outcome, str]], *arguments: object
    ) -> Step:
        try:
            return Step(name, *action(*arguments))
        except InstrumentError as error:
            return Step(name, "failed", str(error))

    def _identify(self, role: str) -> tuple[Outcome, str]:
        getattr(self.instruments, role)
        found = self.instruments.identities()[role]
        if not found.maker:
            return "ok", f"Driver {found.driver}. It has no identity; the modes below prove it."
        return "ok", (
            f"{found.maker} {found.model}, serial {found.serial}, firmware {found.firmware}; "
            f"driver {found.driver}"
        )

    def _prepare(self) -> tuple[Outcome, str]:
        instruments, board = self.instruments, self.board
        checks = judge_idle(instruments.prepare(board), board)
        if failed := [check.name for check in checks if check.verdict == "FAIL"]:
            return "failed", f"The board fails {', '.join(failed)}. Fit a good one."
        self._analyser = analyser_for(instruments, Design(board), self.prompt or (lambda _: None))
        return "ok", "The instruments read back what was set."

    @property
    def _has_operator(self) -> bool:
        return self.prompt is not None or self.instruments.station.virtual_operator is not None

    @property
    def _can_switch(self) -> bool:
        return self._has_operator or not self.instruments.fixture.needs_operator

    def _modes(self) -> list[Mode]:
        modes = self.instruments.station.fixture.modes
        if self.instruments.fixture.needs_operator:  # who is asked for the two usual ones only
            modes = [Mode.DIFFERENTIAL, Mode.COMMON_MODE]
        modes = [m for m in Mode if m in modes and m.electrode_number <= len(self.board.inputs)]
        return [m for m in modes if not m.is_common or self.board.levels.common_mode]

    def _stimulus_modes(self) -> list[Mode]:
        return [mode for mode in self._modes() if mode in (Mode.DIFFERENTIAL, Mode.COMMON_MODE)]

    def _level_vpp(self) -> float:
        """At the generator. It suits the board in any mode, in case a relay is stuck."""
        source = self._analyser.source
        return min(source.level_vpp(m) * source.attenuation(m) for m in self._stimulus_modes())

    def _stimulus_span(self, swing_vpp: float) -> Span:
        """On a single-supply board, the fixture's ground is above the scope's."""
        level_v = self._analyser.design.dc_level_v(self.board.common)
        return Span(level_v, level_v).widened(swing_vpp / 2)

    def _noise_floor(self) -> tuple[Outcome, str]:
        analyser = self._analyser
        recording = analyser.recorder.record({STIMULUS: self._stimulus_span(4e-3)}, Sampling())
        rms_v, most_v = (
            float(recording.traces[STIMULUS].volts.std()),
            _MOST_NOISE * self._level_vpp(),
        )
        seen = f"{rms_v * 1e3:.1f} mV rms on the stimulus channel, with the generator off."
        if rms_v > most_v:
            return "failed", (
                f"{seen} That is above {most_v * 1e3:.1f} mV. Check that the probe and its ground "
                "clip are on the fixture's input."
            )
        return "ok", seen

    def _level_in_vpp(self, mode: Mode) -> float:
        source = self._analyser.source
        return min(self._level_vpp(), source.largest_vpp(mode) * source.attenuation(mode))

    def _watch(
        self, mode: Mode, frequency_hz: float, periods: float = _PERIODS
    ) -> tuple[float, float, float]:
        """The amplitude and frequency seen, as shares of those set, and the former's accuracy."""
        analyser = self._analyser
        level_vpp = self._level_in_vpp(mode)
        analyser.source.apply(
            mode, Sine(frequency_hz, level_vpp / analyser.source.attenuation(mode))
        )
        span = self._stimulus_span(1.1 * level_vpp)
        recording = analyser.recorder.record(
            {STIMULUS: span}, Sampling.of_tone(frequency_hz, periods)
        )
        trace, channel = recording.traces[STIMULUS], recording.channels[STIMULUS]
        model = ToneModel(len(trace.volts), recording.interval_s, [frequency_hz])
        model.lock_to_stimulus(trace.volts)
        fit = model.fit(trace.volts, trace.step_v)
        seen_vpp, clock_ratio = 2 * abs(fit.tones[0].phasor_v), model.clock_ratio
        if (
            fit.residual_v.std() > 0.05 * level_vpp + 2 * trace.step_v + 1e-3
        ):  # too far off to lock to
            spectrum = abs(np.fft.rfft(trace.volts - trace.volts.mean(), 16 * len(trace.volts)))
            strongest_hz = spectrum.argmax() / (16 * len(trace.volts) * recording.interval_s)
            seen_vpp, clock_ratio = 8**0.5 * trace.volts.std(), strongest_hz / frequency_hz
        socket_scale_v = trace.range.scale_v / analyser.recorder.probes[channel]
        accuracy = (
            self.instruments.scope.abilities.gain_accuracy(socket_scale_v) + _GENERATOR_ACCURACY
        )
        return float(seen_vpp / level_vpp), float(clock_ratio), accuracy

    def _loop_through(self) -> tuple[Outcome, str]:
        level_vpp, seen = self._level_vpp(), []
        for frequency_hz in reversed(_TONES_HZ):
            share, clock_ratio, accuracy = self._watch(self._stimulus_modes()[0], frequency_hz)
            seen.append(f"{share * level_vpp:.3g} Vpp at {clock_ratio * frequency_hz:.5g} Hz")
            sent = f"{level_vpp:g} Vpp at {frequency_hz:g} Hz"
            if share < _MOST_LEAK:
                return "failed", f"{sent} did not arrive. {_amplitude_advice(share)}"
            if abs(clock_ratio - 1) > CLOCK_TOLERANCE:
                return "failed", (
                    f"{sent} arrived as {seen[-1]}. Check that the generator's external clock, "
                    "sweep and modulation are off."
                )
            if abs(share - 1) > accuracy:
                return "failed", f"{sent} arrived as {seen[-1]}. {_amplitude_advice(share)}"
        return "ok", f"{level_vpp:g} Vpp arrived as {' and '.join(seen)}."

    def _arbitrary_waveform(self) -> tuple[Outcome, str]:
        analyser, mode = self._analyser, self._stimulus_modes()[0]
        points, level_vpp = analyser.source.abilities.arbitrary_points, self._level_in_vpp(mode)
        if not points:
            return "unproven", "The generator has none. Sines will be used, where they can be."
        # It differs from its mirror image, in time and in sign.
        shape = Shape(2 * np.linspace(0, 1, points) ** 3 - 1)
        played = Arbitrary(shape, _TONES_HZ[0], level_vpp)

        def watch() -> None:
            at_board_vpp = level_vpp / analyser.source.attenuation(mode)
            analyser.source.apply(mode, replace(played, amplitude_vpp=at_board_vpp))
            span = self._stimulus_span(1.1 * level_vpp)
            recording = analyser.recorder.record({STIMULUS: span}, Sampling(0.4))
            check_waveform(recording, played, span.middle_v)

        analyser.source.start_afresh()  # so that the upload itself is proved
        with_second_try(analyser.source, played, watch, lambda: None)
        return "ok", f"{points} points were uploaded, and arrived in their shape."

    def _dc_level(self) -> tuple[Outcome, str]:
        """The step between two levels, since neither instrument's zero is exact."""
        analyser, mode = self._analyser, self._stimulus_modes()[0]
        step_v, seen_v = self._level_in_vpp(mode), []
        for level_v in (-step_v / 2, step_v / 2):
            analyser.source.apply(mode, Level(level_v / analyser.source.attenuation(mode)))
            span = self._stimulus_span(1.2 * step_v)
            trace = analyser.recorder.record({STIMULUS: span}, Sampling()).traces[STIMULUS]
            seen_v.append(float(trace.volts.mean()))
        seen = f"A step of {step_v:g} V arrived as {seen_v[1] - seen_v[0]:.3g} V."
        if abs(seen_v[1] - seen_v[0] - step_v) <= _DC_ACCURACY * step_v + trace.step_v + 2e-3:
            return "ok", seen
        if seen_v[1] - seen_v[0] < -step_v / 2:
            return "failed", f"{seen} Turn inversion off on the generator and on the scope."
        return "failed", f"{seen} Check that nothing blocks DC, such as AC coupling on the scope."

    def _record_length(self) -> tuple[Outcome, str]:
        """The longest that a test of a good board takes, and back to the shortest."""
        design, instruments = self._analyser.design, self.instruments
        lowest_hz = min(self.board.frequencies_hz[0], design.high_pass_corner_hz / 1.05)
        lowest_hz = max(
            lowest_hz, _LOWEST_CORNER_HZ, instruments.generator.abilities.min_frequency_hz
        )
        needed_s = max(duration_for_tone_s(lowest_hz, instruments.station.mains_hz), _IMPULSE_S)
        duration_s = min(needed_s, instruments.scope.abilities.longest_record_s)
        tone_hz = max(_PERIODS / duration_s, 1.0)
        for frequency_hz, periods in ((tone_hz, duration_s * tone_hz), (_TONES_HZ[-1], _PERIODS)):
            mode = self._stimulus_modes()[0]
            share, clock_ratio, accuracy = self._watch(mode, frequency_hz, periods)
            if abs(share - 1) > accuracy or abs(clock_ratio - 1) > CLOCK_TOLERANCE:
                return "failed", (
                    f"In a record of {periods / frequency_hz:.3g} s, {frequency_hz:g} Hz arrived "
                    f"as {clock_ratio * frequency_hz:.5g} Hz, at {share:.0%} of its level. Take "
                    "the scope out of roll mode, or restart it."
                )
        if duration_s < needed_s:
            return "unproven", f"The scope records {duration_s:g} s of the {needed_s:.0f} s needed."
        return "ok", f"A record of {duration_s:.0f} s, and then a short one, showed their sines."

    def _prove_mode(self, mode: Mode) -> tuple[Outcome, str]:
        if not self._can_switch:
            return "unproven", "The fixture is rewired by hand. Run this in a terminal."
        if mode == Mode.OFFSET and self.board.levels.max_offset is None:
            return "unproven", f"Board {self.board.name} has no levels.max_offset to allow it."
        if self._level_in_vpp(mode) < self.instruments.generator.abilities.min_amplitude_vpp:
            return "unproven", "The generator cannot go as low as the board allows in this mode."
        share, _, accuracy = self._watch(mode, _TONES_HZ[-1])
        seen = f"The stimulus channel shows {share:.1%} of the generator's level."
        if mode == Mode.SHORTED:
            if share < 0.2:
                return "ok", seen
            return self._prove_short_through_the_board(seen)
        if abs(share - 1) > accuracy + 2e-3 / self._level_in_vpp(mode):
            return "failed", f"{seen} Check this mode's relays, and that nothing shorts the inputs."
        return "ok", seen

    def _prove_short_through_the_board(self, seen: str) -> tuple[Outcome, str]:
        """A fixture may short the inputs after the stimulus probe."""
        analyser = self._analyser
        gains = {
            node: abs(analyser.design.gains(Mode.DIFFERENTIAL, node, [self.board.reference_hz])[0])
            for node in analyser.wiring.placement
        }
        node = max(gains, key=gains.__getitem__)
        swings_v = {}
        for mode in (Mode.DIFFERENTIAL, Mode.SHORTED):
            level_vpp = self._level_in_vpp(Mode.SHORTED) / analyser.source.attenuation(mode)
            swings_v[mode] = self._read(mode, level_vpp).fits[node].tones[0]
        driven, shorted = swings_v.values()
        if not driven.is_resolved:
            return "unproven", f"{seen} Fit a good board, to see whether its inputs are shorted."
        if shorted.is_resolved and abs(shorted.phasor_v) > 0.3 * abs(driven.phasor_v):
            return "failed", f"{seen} The board's {node} still has it too. Check this mode's relay."
        return "ok", f"The board's {node} falls silent."

    def _read(self, mode: Mode, level_vpp: float) -> Estimate:
        analyser, frequency_hz = self._analyser, self.board.reference_hz
        stimulus = Stimulus(Sine(frequency_hz, level_vpp), {frequency_hz: level_vpp / 2}, 0.5)
        return analyser.read(mode, stimulus, dict.fromkeys(analyser.wiring.placement, Span(-1, 1)))

    def _through_the_board(self) -> tuple[Outcome, str]:
        """Only a board can show where the other probes are, and that the modes differ."""
        analyser, board, modes = self._analyser, self.board, self._stimulus_modes()
        if not self._can_switch or (len(analyser.wiring.placements) > 1 and not self._has_operator):
            return "unproven", "This needs an operator. Run it in a terminal."
        station = self.instruments.station
        highest_hz = station.converter.highest_hz if station.converter else math.inf
        usable_hz = [f for f in board.frequencies_hz if 1 <= f <= highest_hz]
        frequencies_hz = sorted({board.reference_hz, *usable_hz[:1], *usable_hz[-1:]})
        response, sweeper = Response.of(board), Sweeper(analyser)
        for route in analyser.wiring.tour(routes_for(station, board, modes)):
            level_vpp = self._level_vpp() / analyser.source.attenuation(route.mode)
            plan = {f: sweeper.stimuli(route.mode, f, level_vpp) for f in frequencies_hz}
            sweeper.sweep(route, plan, [response], lambda *_: None)
        self._gain_ratios = gain_ratios(response, analyser.design)
        plausibility = Plausibility(
            response, analyser.design, station, analyser.corrections.divider
        )
        if mistake := plausibility.mistake():
            return "failed", mistake
        if unlike := plausibility.unlike_the_design():
            return "unproven", (
                f"{', '.join(unlike)}: not what board {board.name} should give. Fit a good one, or "
                "name yours with --board. With a good one, check these probes and the divider."
            )
        if analyser.witness.silent() and not prove_common_mode(analyser):
            return "unproven", f"No stage shows any tone in common mode. {NEEDS_UNBALANCED}"
        return "ok", f"Each probe shows its node of board {board.name}, and the modes differ."


def _amplitude_advice(share: float) -> str:
    if share < _MOST_LEAK:
        return (
            "Check the generator's cable, that the stimulus probe is on the fixture's input, and "
            "that no relay is stuck."
        )
    if abs(np.log10(share)) > 0.7:
        return "Check the probe's 1x/10x switch against scope.probes in the station file."
    if abs(share - 0.5) < 0.05:
        return "Remove the 50 Ω terminator, or set the scope's input to 1 MΩ."
    return "Check the probe's compensation, and that the fixture does not load the generator."

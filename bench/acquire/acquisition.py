"""Plans and takes a run's sweeps, multitones and captures."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Protocol

import numpy as np

from bench.acquire.analyser import GainAnalyser, Stimulus
from bench.acquire.multitone import Multitone
from bench.acquire.second_look import SecondLooks
from bench.acquire.stream_analyser import StreamAnalyser
from bench.acquire.stream_waves import record_stream
from bench.acquire.survey import Survey, SweepPlan
from bench.acquire.sweep import Sweeper, cost_s
from bench.acquire.waves import WaveAnalyser, WaveRequest
from bench.acquire.wiring import Route, check_rate, check_wiring, routes_for, with_weighing
from bench.analysis.bands import bands_of
from bench.analysis.wave import Wave
from bench.model.capture import Spans
from bench.model.drives import unchecked_electrodes
from bench.model.errors import InputError
from bench.model.mode import Mode
from bench.model.response import Gain, Response
from instruments.errors import ShapeError
from instruments.roles import Sine, Waveform

_SAMPLES_PER_CARRIER = 2.2


class Listener(Protocol):
    def note(self, text: str) -> None: ...

    def warn(self, text: str) -> None: ...

    def progress(self, activity: str, done_s: float, left_s: float) -> None: ...


class Acquisition:
    """Each finished point of the two ordinary modes also enters `response`, the run's own."""

    def __init__(
        self,
        analyser: GainAnalyser,
        response: Response,
        listener: Listener,
        spans: dict[str, Spans],
    ) -> None:
        self.design = analyser.design
        self.board = analyser.design.board
        self._analyser = analyser
        self._response = response
        self._listener = listener
        self._spans = spans
        self._sweeper = Sweeper(analyser)
        self._waves = WaveAnalyser(analyser)
        self._gains: dict[tuple[Mode, float, str], Gain] = {}
        self._planned_s = self._done_s = 0.0
        if self.board.carrier_hz:
            analyser.recorder.least_rate_hz = _SAMPLES_PER_CARRIER * self.board.carrier_hz

    @property
    def lowest_frequency_hz(self) -> float:
        """That the generator can make, and the scope can record one period of."""
        instruments = self._analyser.instruments
        longest_s = instruments.longest_record_s
        return max(instruments.generator.abilities.min_frequency_hz, 1 / longest_s)

    def largest_vpp(self, mode: Mode) -> float:
        """The largest sine that both the board and the generator allow."""
        return self._analyser.source.largest_vpp(Mode(mode))

    @property
    def arbitrary_points(self) -> int:
        """Raises `InputError` if the generator has no arbitrary waveform."""
        generator = self._analyser.instruments.generator
        if not generator.abilities.arbitrary_points:
            raise InputError(
                f"The {generator.identity.model} has no arbitrary waveform, which this test needs."
            )
        return generator.abilities.arbitrary_points

    def require(self, mode: Mode, waveform: Waveform | None = None) -> None:
        """Raise `InputError` unless the bench has this mode, and may play the waveform in it."""
        check_wiring(self._analyser.instruments.station, self.board.nodes, [mode])
        self._check_inputs(mode)
        if mode.is_common:
            self._analyser.source.level_vpp(mode)
        if waveform is not None:
            self._analyser.source.for_generator(mode, waveform)

    def apply(self, mode: Mode, waveform: Waveform) -> None:
        self.require(mode, waveform)
        self._analyser.source.apply(mode, waveform)

    def ask(self, request: str) -> None:
        """The operator may change the board, so nothing that was measured is used again."""
        self._analyser.source.turn_off()
        self._analyser.wiring.ask(request, [])
        self.forget()

    def forget(self) -> None:
        self._gains.clear()

    def gains(self, mode: Mode, frequency_hz: float, nodes: Sequence[str]) -> dict[str, Gain]:
        """Each is measured once, until `forget`."""
        self.require(mode)
        stimuli = self._plan(mode, [frequency_hz], None)[frequency_hz]
        missing = [node for node in nodes if (mode, frequency_hz, node) not in self._gains]
        for route in self._analyser.wiring.tour([Route(mode, missing, mode)]):
            self._expect(route, stimuli)
            self._progress(f"{mode} at {frequency_hz:g} Hz", sum(map(cost_s, stimuli)))
            found = self._sweeper.spot(route, frequency_hz, stimuli)
            self._gains |= {(mode, frequency_hz, node): gain for node, gain in found.items()}
        return {node: self._gains[mode, frequency_hz, node] for node in nodes}

    def capture(self, request: WaveRequest, nodes: Sequence[str]) -> dict[str, Wave]:
        for waveform in filter(None, (request.waveform, request.before)):
            self.require(request.mode, waveform)
        self._check_duration(request.duration_s)
        mode, settle_s, duration_s = request.mode, request.settle_s, request.duration_s
        waves: dict[str, Wave] = {}
        for route in self._analyser.wiring.tour([Route(mode, list(nodes), mode)]):
            self._planned_s += settle_s + 1.3 * duration_s
            self._progress(f"{mode} for {settle_s + duration_s:.0f} s", settle_s + 1.3 * duration_s)
            record = partial(self._record_waves, request, route.nodes)
            waves |= self._analyser.with_second_try(mode, request.waveform, record)
        if any(2 * wave.interval_s * (self.board.carrier_hz or 0) > 1 for wave in waves.values()):
            self._listener.warn(
                "The scope's memory is too small to sample the carrier, so it may alias."
            )
        return {node: waves[node] for node in nodes}

    def _record_waves(self, request: WaveRequest, nodes: list[str]) -> dict[str, Wave]:
        analyser, waveform = self._analyser, request.waveform
        if not (
            isinstance(analyser, StreamAnalyser) and analyser.instruments.station.streamed(nodes)
        ):
            return self._waves.record(request, nodes)
        if isinstance(waveform, Sine):
            check_rate(analyser.instruments.station, nodes, [waveform.frequency_hz])
        return record_stream(analyser, request, nodes)

    def sweep(
        self,
        *modes: Mode,
        frequencies_hz: Sequence[float] | None = None,
        level_vpp: float | None = None,
    ) -> Response:
        """Measure every stage with one sine at a time, by default at the board's frequencies."""
        covers_bands = frequencies_hz is None and level_vpp is None
        frequencies_hz = self.board.frequencies_hz if frequencies_hz is None else frequencies_hz
        routes = self._routes(modes)
        plans = {route.mode: self._plan(route.mode, frequencies_hz, level_vpp) for route in routes}
        fill = Multitone(self._analyser, False) if covers_bands and bands_of(self.board) else None
        if fill and fill.plan.tones_hz:
            with suppress(ShapeError):  # sines then fill the bands
                return self._measure(routes, plans, fill, covers_bands)
        return self._measure(routes, plans, None, covers_bands)

    def multitone(self, *modes: Mode) -> Response:
        """Measure every stage at all the board's frequencies, from one capture in each mode.

        Frequencies that the generator cannot put in one waveform are measured with sines. Once a
        stage has proved dead, the rest is skipped.
        """
        routes = self._routes(modes)
        multitone = Multitone(self._analyser)
        sines_hz = [f for f in multitone.plan.left_out_hz if f in self.board.frequencies_hz]
        only_sines = not multitone.plan.tones_hz
        if only_sines:
            model = self._analyser.instruments.generator.identity.model
            self._listener.warn(
                f"The {model} has no arbitrary waveform for this, so sines were used."
            )
        elif sines_hz:
            self._listener.note(f"Measured with sines: {', '.join(f'{f:g}' for f in sines_hz)} Hz.")
        plans = {r.mode: self._plan(r.mode, sines_hz, None, seeks_spurs=only_sines) for r in routes}
        try:
            return self._measure(routes, plans, None if only_sines else multitone, True)
        except ShapeError as error:
            self._listener.warn(f"Sines were used, which is slower. {error}")
        every_hz = self.board.frequencies_hz
        plans = {r.mode: self._plan(r.mode, every_hz, None, seeks_spurs=True) for r in routes}
        return self._measure(routes, plans, None, True)

    def _measure(
        self,
        routes: list[Route],
        plans: dict[Mode, SweepPlan],
        multitone: Multitone | None,
        covers_bands: bool,
    ) -> Response:
        for route in routes:
            first = [multitone.stimulus(route.mode)] if multitone else []
            self._expect(route, [*first, *chain(*plans[route.mode].values())])
        response = Response.of(self.board)
        if covers_bands:
            routes = with_weighing(self._analyser.instruments.station, self.board, routes)
        weighed = {node for each in routes for node in each.nodes if self._is_weighed(node, each)}
        looks = SecondLooks(self._analyser, self._sweeper, self._progress, self._listener.note)
        surveyed = []
        for stop in self._analyser.wiring.tour(routes):
            mode, responses = stop.mode, [response]
            route = stop._replace(nodes=[n for n in stop.nodes if not self._is_weighed(n, stop)])
            if stop.filed_under == Mode.DIFFERENTIAL:
                self._weigh([node for node in stop.nodes if node in weighed], mode, response)
            if not route.nodes:
                continue
            if is_kept := route.filed_under in (Mode.DIFFERENTIAL, Mode.COMMON_MODE):
                responses.append(self._response)
            survey = Survey(
                self._analyser, self._sweeper, route, responses, self._progress, self._listener.note
            )
            is_dead = multitone and not survey.play(multitone, self._spans)
            # Of several leads, the live ones are still measured.
            if multitone and is_dead and multitone.gives_points and not self.board.leads:
                self._listener.note(
                    "A stage is dead or saturated, so the other tests were skipped."
                )
                return response
            survey.sweep(plans[mode])
            if covers_bands:
                survey.cover_bands()
            if covers_bands and is_kept:
                looks.settle(route, responses)
                surveyed.append(route)
        for route in self._analyser.wiring.tour(looks.worth_a_return(surveyed, response)):
            looks.settle(route, [response, self._response])
        return response

    def _is_weighed(self, node: str, route: Route) -> bool:
        return route.filed_under == Mode.DIFFERENTIAL and not self.board.is_driven(node, route.mode)

    def _weigh(self, nodes: list[str], mode: Mode, response: Response) -> None:
        """One short sine gives these leads' shares of the electrode that is being driven.

        A lead's own electrode gets one too, so that both sides of a weight are on one range.
        """
        if not nodes:
            return
        reference_hz = self.board.reference_hz
        stimuli = self._plan(mode, [reference_hz], None)[reference_hz]
        route = Route(mode, nodes, mode)
        gains = self._sweeper.spot(route, reference_hz, stimuli, finds_levels=True)
        for node, gain in gains.items():
            [number] = self.board.driven_electrodes(node, mode)
            for each in (response, self._response):  # the diagnosis reads the run's own
                each.shares[node, self.board.inputs[number - 1]] = gain

    def _routes(self, modes: Sequence[Mode]) -> list[Route]:
        usable = list(dict.fromkeys(map(Mode, modes)))
        if not usable:
            raise InputError("Name a mode to measure in, such as Mode.DIFFERENTIAL.")
        if len(self.board.inputs) == 1 and Mode.COMMON_MODE in usable and len(usable) > 1:
            self._listener.note("The board has one input, so it has no common mode to measure.")
            usable.remove(Mode.COMMON_MODE)
        routes = routes_for(self._analyser.instruments.station, self.board, usable)
        for mode in usable:
            self._check_inputs(mode)
        if any(len(route.mode.electrode_numbers) > 1 for route in routes):
            self._listener.note(
                "Several electrodes were driven at once, so a bridge between them would not show. "
                "`crosstalk` tests for that."
            )
        if Mode.DIFFERENTIAL in usable:
            if unseen := unchecked_electrodes(self.board):
                self._listener.warn(
                    f"A fault on the way from {', '.join(unseen)} would pass: only a CMRR shows "
                    "it, and that has no limit. Add one on cmrr_db.*."
                )
            for node in self.board.nodes:
                if not any(node in p.nodes and p.filed_under == Mode.DIFFERENTIAL for p in routes):
                    self._listener.note(
                        f"The fixture has no mode {self.board.drive(node)}, so the gain of {node} "
                        "was not measured."
                    )
        return routes

    def _check_inputs(self, mode: Mode) -> None:
        if mode.electrode_number > len(self.board.inputs):
            raise InputError(f"Board {self.board.name} has too few inputs for {mode}.")

    def _check_duration(self, duration_s: float) -> None:
        instruments = self._analyser.instruments
        if duration_s > instruments.longest_record_s:
            scope = instruments.scope
            raise InputError(
                f"The {scope.identity.model} records {scope.abilities.longest_record_s:g} s at "
                f"most, and {duration_s:g} s are needed. Raise the lowest frequency."
            )

    def _plan(
        self,
        mode: Mode,
        frequencies_hz: Sequence[float],
        level_vpp: float | None,
        seeks_spurs: bool = False,
    ) -> SweepPlan:
        if not all(0 < frequency_hz < np.inf for frequency_hz in frequencies_hz):
            raise InputError("Every frequency of a sweep must be above zero.")
        return {
            float(f): self._sweeper.stimuli(mode, float(f), level_vpp, seeks_spurs)
            for f in frequencies_hz
        }

    def _expect(self, route: Route, stimuli: Sequence[Stimulus]) -> None:
        """Refuse now what would fail half way, and add the rest to the progress bar."""
        for stimulus in stimuli:
            self._analyser.source.for_generator(route.mode, stimulus.waveform)
            self._check_duration(stimulus.duration_s)
            check_rate(self._analyser.instruments.station, route.nodes, [*stimulus.tones_v], True)
            self._planned_s += cost_s(stimulus) * self._analyser.wiring.visits(route)

    def _progress(self, activity: str, duration_s: float) -> None:
        self._listener.progress(activity, self._done_s, max(self._planned_s - self._done_s, 0))
        self._done_s += duration_s

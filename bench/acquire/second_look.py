"""Measures a gain again, with whole sines, while a verdict hangs on its noise or on the converter.

Each repeat moves the traces to another place on the screen, so that the converter's errors average.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from bench.acquire.analyser import GainAnalyser, Stimulus
from bench.acquire.doubts import LimitedValue, limited_values
from bench.acquire.sweep import RINGING_PERIODS, Progress, Sweeper, cost_s
from bench.acquire.swing import expected_span
from bench.acquire.wiring import Route
from bench.analysis.pooling import Spot, conflict, pooled
from bench.model.capture import Span, Spans
from bench.model.errors import InputError
from bench.model.key import Key
from bench.model.mode import Mode
from bench.model.quantities import same_frequency
from bench.model.response import Gain, Response
from bench.model.uncertain import covariance, nominal, standard

# Of the room that a trace has above and below it. No frequency gets more looks than these.
_PLACES = (-0.3, 0.6, -0.9, 0.3, -0.6, 0.9, 0.0, -0.45, 0.45)
_HALF_SPAN_DIVISIONS = 3.8  # so wide that no finer range shows it, nor the last place's
_MOST_S = 30.0  # at one place of the probes; no look starts later
_LONGEST_RECORD_S = 60.0
_TWO_PERIODS_S = 6.0  # worth up to this, since one period is much like a settling level
_LEAST_WAIT_S = 1.0
_MATTERS = 0.5  # a gain's say in a value, over the greatest
_NARROWED = 0.95  # two looks that leave more of an uncertainty than this have stopped helping


class SecondLooks:
    """Those of one sweep or multitone. The first of the `responses` holds it alone."""

    def __init__(
        self,
        analyser: GainAnalyser,
        sweeper: Sweeper,
        progress: Progress,
        note: Callable[[str], None],
    ) -> None:
        self._analyser, self._sweeper, self._board = analyser, sweeper, analyser.design.board
        self._progress, self._note = progress, note
        self._counts: Counter[Spot] = Counter()
        self._spreads: defaultdict[Key, list[float]] = defaultdict(list)  # before each of its looks
        self._failed: set[str | None] = set()  # leads, or None for a board that has none
        self._noted: set[str] = set()
        self._wants_other_probes = False

    def settle(self, route: Route, responses: Sequence[Response]) -> None:
        """Look again at what the probes reach now."""
        clock = self._analyser.clock
        until_s = clock.now_s() + _MOST_S
        while clock.now_s() < until_s and (found := self._next(route, responses[0])):
            doubt, frequencies_hz = found
            self._spreads[doubt.key].append(doubt.spread)
            for frequency_hz in frequencies_hz:
                self._look(route, frequency_hz, responses)

    def worth_a_return(self, routes: Sequence[Route], response: Response) -> list[Route]:
        """A value may also rest on another mode, or on a stage that the probes have left."""
        return [each for each in routes if self._wants_other_probes and self._next(each, response)]

    def _next(self, route: Route, response: Response) -> tuple[LimitedValue, list[float]] | None:
        """The worst value that looks from here can help, and their frequencies."""
        for doubt in self._doubts(route, response):
            is_narrowing = _is_narrowing([*self._spreads[doubt.key], doubt.spread])
            if is_narrowing and (frequencies_hz := self._plan(doubt, route, response)):
                if doubt.key.stem not in self._noted:  # once for a whole curve
                    self._noted.add(doubt.key.stem)
                    name = doubt.key.name
                    self._note(f"{name} was too near its limit to call, so it got a second look.")
                return doubt, frequencies_hz
        return None

    def _doubts(self, route: Route, response: Response) -> list[LimitedValue]:
        """A board or lead that has failed beyond doubt is worth no more time."""

        def lead(value: LimitedValue) -> str | None:
            return value.key.node if self._board.leads else None

        if None in self._failed:
            return []
        values = limited_values(response, self._analyser.design, route.filed_under, route.nodes)
        self._failed |= {lead(each) for each in values if each.has_failed}
        doubts = [each for each in values if each.is_in_doubt and lead(each) not in self._failed]
        return sorted(doubts, key=lambda each: each.margin / (each.spread or 1))

    def _plan(self, doubt: LimitedValue, route: Route, response: Response) -> list[float]:
        says = {}
        for wanted in doubt.rests_on:
            curve = response.whole_curve(wanted.mode, wanted.node)
            known_hz = (f for f in curve if same_frequency(f, wanted.frequency_hz))
            spot = wanted._replace(frequency_hz=next(known_hz, wanted.frequency_hz))
            says[spot] = _say_in(doubt, curve.get(spot.frequency_hz))
        frequencies_hz, least = [], _MATTERS * max(says.values())
        for spot, say in says.items():
            if not say or say < least or self._counts[spot] >= len(_PLACES):
                continue
            if spot.mode != route.filed_under or spot.node not in route.nodes:
                self._wants_other_probes = True
            elif self._can_take(route, spot.frequency_hz, is_new=say == math.inf):
                frequencies_hz.append(spot.frequency_hz)
        return list(dict.fromkeys(frequencies_hz))

    def _can_take(self, route: Route, frequency_hz: float, is_new: bool) -> bool:
        instruments = self._analyser.instruments
        station = instruments.station
        # A converter's records go on until their noise is low, and it has no screen to move on.
        converter = station.converter if station.streamed(route.nodes) else None
        if converter and not (is_new and frequency_hz <= converter.highest_hz):
            return False
        stimulus, *_ = self._sweeper.stimuli(route.mode, frequency_hz, None)
        try:
            self._analyser.source.for_generator(route.mode, stimulus.waveform)
        except InputError:
            return False
        return stimulus.duration_s < min(instruments.longest_record_s, _LONGEST_RECORD_S)

    def _look(self, route: Route, frequency_hz: float, responses: Sequence[Response]) -> None:
        known = {
            Spot(Mode(mode), node, f): gain
            for mode, node in responses[0].gains
            for f, gain in responses[0].whole_curve(mode, node).items()
        }
        spots = {node: Spot(route.filed_under, node, frequency_hz) for node in route.nodes}
        count = min(self._counts[spot] for spot in spots.values())
        found = self._read(route, frequency_hz, {n: known.get(s) for n, s in spots.items()}, count)
        readings = {spots[node]: gain for node, gain in found.items()}
        is_clipped = any(gain.is_clipped for gain in readings.values())
        for spot, gain in readings.items():
            conflicts = not is_clipped and spot in known and conflict(known[spot], gain)
            self._counts[spot] += len(_PLACES) if is_clipped or conflicts or gain.is_bound else 1
            if conflicts:
                self._note(
                    f"{spot.node} gave two unlike gains at {frequency_hz:g} Hz. Check its probe, "
                    "and the board's joints."
                )
        if is_clipped:  # a whole sine may overdrive a stage that weak tones do not
            return
        for (mode, node, f), gain in pooled(known, readings).items():
            if gain is not known.get(Spot(mode, node, f)):
                for response in responses:
                    response.revise(mode, node, f, gain)

    def _read(
        self, route: Route, frequency_hz: float, known: dict[str, Gain | None], count: int
    ) -> dict[str, Gain]:
        # The board may have a resonance that its design has not. It rings when a sine starts.
        wait_s = min(RINGING_PERIODS / frequency_hz, max(self._analyser.ringing_s, _LEAST_WAIT_S))
        stimuli = self._sweeper.stimuli(route.mode, frequency_hz, None)
        playing = self._analyser.source.playing
        if playing == self._analyser.source.for_generator(route.mode, stimuli[0].waveform):
            wait_s = 0.0
        longest_s = min(_TWO_PERIODS_S, self._analyser.instruments.longest_record_s)
        duration_s = max(min(2 / frequency_hz, longest_s), *(s.duration_s for s in stimuli))
        stimuli = [
            replace(each, duration_s=duration_s, settling_s=wait_s, is_second_look=True)
            for each in stimuli
        ]
        self._progress(f"{route.mode} again at {frequency_hz:g} Hz", sum(map(cost_s, stimuli)))

        def spans(stimulus: Stimulus) -> Spans:
            return {
                node: self._placed(route.mode, node, stimulus, gain, _PLACES[count])
                for node, gain in known.items()
            }

        return self._sweeper.read_point(route.mode, frequency_hz, stimuli, spans)

    def _placed(
        self, mode: Mode, node: str, stimulus: Stimulus, known: Gain | None, place: float
    ) -> Span:
        analyser, design, sine = self._analyser, self._analyser.design, stimulus.waveform
        designed = abs(design.gains(mode, node, [sine.frequency_hz])[0]) + 1e-12
        resting = analyser.backgrounds.span(node, stimulus.duration_s)
        ratio = nominal(known.magnitude) / designed if known else None
        span = expected_span(design, mode, node, sine, resting, ratio)
        if analyser.instruments.station.streamed([node]):
            return span
        scale_v = analyser.recorder.finest(node, span).scale_v
        if not (analyser.corrections.is_calibrated or mode.is_common):
            # On another range, the range's own error would outweigh what the look can add.
            at_reference = replace(sine, frequency_hz=self._board.reference_hz)
            usual = expected_span(design, mode, node, at_reference, resting)
            scale_v = max(scale_v, analyser.recorder.finest(node, usual).scale_v)
        half_v = _HALF_SPAN_DIVISIONS * scale_v
        room_v = half_v - span.width_v / 2
        middle_v = span.middle_v - place * room_v
        return Span(middle_v, middle_v).widened(half_v) if room_v > 0.3 * scale_v else span


def _is_narrowing(spreads: Sequence[float]) -> bool:
    return len(spreads) < 3 or spreads[-1] < _NARROWED * max(spreads[-3:-1])


def _say_in(doubt: LimitedValue, gain: Gain | None) -> float:
    """How far a value's error goes with a gain's, from 0 to 1. One that is missing comes first."""
    if gain is None:
        return math.inf
    if gain.is_bound or doubt.measurement.bound:
        return float(gain.is_bound)
    if len(doubt.rests_on) == 1:
        return 1.0
    shared = covariance(doubt.measurement.value, gain.magnitude)
    return abs(shared) / (doubt.spread * standard(gain.magnitude))

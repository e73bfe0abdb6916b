"""Measures one route's curve: its points, and enough between them to cover each limit's band."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from bench.acquire.analyser import GainAnalyser, Stimulus
from bench.acquire.multitone import Multitone
from bench.acquire.sweep import RINGING_PERIODS, Progress, Sweeper, cost_s, is_smooth
from bench.acquire.wiring import Route
from bench.analysis.bands import CLOSE_RATIO, WIDEST_RATIO, bands_of, edges_hz, filling_hz, gaps
from bench.model.capture import Spans
from bench.model.quantities import same_frequency
from bench.model.response import Gain, Response
from bench.model.uncertain import nominal

SweepPlan = dict[float, list[Stimulus]]


class Survey:
    def __init__(
        self,
        analyser: GainAnalyser,
        sweeper: Sweeper,
        route: Route,
        responses: Sequence[Response],
        progress: Progress,
        note: Callable[[str], None],
    ) -> None:
        self._analyser, self._sweeper, self._route = analyser, sweeper, route
        self._responses, self._progress, self._note = responses, progress, note
        self._board = analyser.design.board
        self._bands = bands_of(self._board, route.filed_under, route.nodes)
        self._dense = Response.of(self._board)  # all that this route has shown
        self._tones: dict[str, dict[float, Gain]] = {}
        self._swept: SweepPlan = {}

    def play(self, multitone: Multitone, remembered: dict[str, Spans]) -> bool:
        """Returns whether every stage is alive."""
        mode, nodes, filed_under = self._route
        self._progress(f"{mode} multitone", cost_s(multitone.stimulus(mode)))
        estimate = multitone.measure(self._route, remembered)
        if not multitone.gives_points:
            self._sweeper.listen_for_hum(mode, estimate)
        self._tones, sharp_hz = multitone.curves(self._route, estimate)
        is_alive = not self._analyser.is_dead(mode, estimate)
        sharp_hz = sharp_hz if is_alive else []
        if multitone.gives_points:
            found = estimate.beside_gains(filed_under, {})
            for node in nodes:
                for f in sorted(
                    self._tones[node].keys() & {*self._board.frequencies_hz} - {*sharp_hz}
                ):
                    found.add(filed_under, node, f, self._tones[node][f])
            self._publish(found)
        for frequency_hz in sharp_hz:
            self._measure({frequency_hz: [self._sweeper.on_a_sharp_curve(mode, frequency_hz)]})
        return is_alive

    def sweep(self, plan: SweepPlan) -> None:
        responses = [*self._responses, self._dense]
        if self._tones and self._route.mode.is_common:
            # The highest tones have set the ranges, which from there on need only shrink.
            plan = dict(reversed(plan.items()))
        self._sweeper.sweep(self._route, plan, responses, self._progress)
        self._swept = plan

    def cover_bands(self) -> None:
        """Close the gaps that are left, and hand in the dense curve."""
        mode, nodes, filed_under = self._route
        for node, tones in self._tones.items():
            known = self._dense.curve(filed_under, node)
            self._dense.gains[filed_under, node] = self._tied(tones, known) | known
        self._add_sines([*edges_hz(self._bands), *self._references_hz()])
        for low_hz, high_hz in list(gaps(self._known_hz(), self._bands, WIDEST_RATIO)):
            self._add_sines(filling_hz(low_hz, high_hz, WIDEST_RATIO))
        doubtful = [
            gap
            for node in nodes
            for gap in gaps(
                self._known_hz(), bands_of(self._board, filed_under, [node]), CLOSE_RATIO
            )
            if not self._is_smooth(node, *gap)
        ]
        if doubtful := sorted(set(doubtful)):
            self._note(
                f"The {mode.replace('_', ' ')} curve is not smooth between {doubtful[0][0]:g} and "
                f"{doubtful[-1][1]:g} Hz, so more tones were measured there."
            )
            closer_hz = [f for gap in doubtful for f in filling_hz(*gap, CLOSE_RATIO)]
            self._add_sines(closer_hz, RINGING_PERIODS)
            self._sweep_again(doubtful)
            # Common mode is so much weaker that the ringing must die down twice as long.
            self._analyser.ringing_s = 2 * RINGING_PERIODS / doubtful[0][0]
        is_dense = (
            self._tones or self._bands or len(self._known_hz()) > len(self._board.frequencies_hz)
        )
        for response in self._responses if is_dense else ():
            response.dense |= self._dense.gains

    def _publish(self, found: Response) -> None:
        for response in (*self._responses, self._dense):
            response.merge(found)

    def _measure(self, plan: SweepPlan) -> None:
        """Only the board's own frequencies become points."""
        for frequency_hz, stimuli in plan.items():
            listed = self._responses if frequency_hz in self._board.frequencies_hz else ()
            self._sweeper.sweep(
                self._route, {frequency_hz: stimuli}, [*listed, self._dense], self._progress
            )

    def _add_sines(self, frequencies_hz: Sequence[float], wait_periods: float = 0.0) -> None:
        known_hz, mode = self._known_hz(), self._route.mode
        new_hz = [f for f in frequencies_hz if not any(same_frequency(f, k) for k in known_hz)]
        for frequency_hz in new_hz:
            stimuli = self._sweeper.stimuli(mode, frequency_hz, None)
            wait_s = wait_periods / frequency_hz
            self._measure({frequency_hz: [replace(each, settling_s=wait_s) for each in stimuli]})

    def _sweep_again(self, doubtful: Sequence[tuple[float, float]]) -> None:
        """The sines near a resonance were taken while it still rang. A gated one has waited."""
        for f, stimuli in self._swept.items():
            near = [low for low, high in doubtful if low / WIDEST_RATIO <= f <= high * WIDEST_RATIO]
            if near and not stimuli[0].gated:
                wait_s = RINGING_PERIODS / min(near)
                self._measure({f: [replace(each, settling_s=wait_s) for each in stimuli]})

    def _known_hz(self) -> list[float]:
        return list(self._dense.curve(self._route.filed_under, self._route.nodes[0]))

    def _references_hz(self) -> set[float]:
        return {band.limit.relative_to_hz for band in self._bands if band.limit.relative_to_hz}

    def _tied(self, tones: dict[float, Gain], sines: dict[float, Gain]) -> dict[float, Gain]:
        """Tones scaled to the reference's sine, so that their own range's error cancels."""
        sine, tone = (each.get(self._board.reference_hz) for each in (sines, tones))
        if self._route.mode.is_common or not (sine and tone) or sine is tone:
            return tones
        if sine.is_bound or tone.is_bound or sine.is_clipped or tone.is_clipped:
            return tones
        factor = sine.magnitude / tone.magnitude
        return {
            f: replace(
                gain, magnitude=gain.magnitude * (nominal(factor) if gain.is_bound else factor)
            )
            for f, gain in tones.items()
        }

    def _is_smooth(self, node: str, low_hz: float, high_hz: float) -> bool:
        curve = self._dense.curve(self._route.filed_under, node)
        return is_smooth(self._analyser.design, self._route.mode, node, curve, low_hz, high_hz)

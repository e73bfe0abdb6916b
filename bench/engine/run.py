"""What a procedure can do."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bench.acquire.meter import Meter, Stimulus
from bench.acquire.multitone import Multitone, Spans
from bench.acquire.sweep import Sweeper, cost_s
from bench.acquire.wiring import check_wiring
from bench.analysis.response import Response
from bench.config.board import Board
from bench.engine.observer import Observer
from bench.errors import InputError
from bench.findings import Findings
from bench.limits import Measurement
from bench.record import Chart, Series
from instruments.modes import Mode

SweepPlan = dict[float, list[Stimulus]]


def empty_response(board: Board) -> Response:
    return Response(board.nodes, board.reference_hz, board.notch_hz)


class Run:
    """Given to a procedure. Whatever it measures enters the record, even if it then fails."""

    def __init__(
        self, meter: Meter, findings: Findings, observer: Observer, spans: dict[str, Spans]
    ) -> None:
        self.board = meter.design.board
        self._meter = meter
        self._findings = findings
        self._observer = observer
        self._spans = spans
        self._sweeper = Sweeper(meter)
        self._planned_s = self._done_s = 0.0

    def sweep(
        self,
        *modes: Mode,
        frequencies_hz: Sequence[float] | None = None,
        level_vpp: float | None = None,
    ) -> Response:
        """Measure every stage with one sine at a time, by default at the board's frequencies."""
        frequencies_hz = self.board.frequencies_hz if frequencies_hz is None else frequencies_hz
        plans = {Mode(mode): self._plan(Mode(mode), frequencies_hz, level_vpp) for mode in modes}
        self._expect({mode: _stimuli(plan) for mode, plan in plans.items()})
        response = empty_response(self.board)
        for placement, mode in self._meter.wiring.tour(list(plans)):
            self._meter.wiring.place(placement)
            self._sweeper.sweep(mode, plans[mode], self._into(response), self._progress)
        return response

    def multitone(self, *modes: Mode) -> Response:
        """Measure every stage at all the board's frequencies, from one capture in each mode.

        Frequencies that the generator cannot put in one waveform are measured with sines. Once a
        stage has proved dead, the rest is skipped.
        """
        meter, modes = self._meter, tuple(Mode(mode) for mode in modes)
        multitone = Multitone(meter, self.board.frequencies_hz)
        if not multitone.plan.tones_hz:
            model = meter.rack.generator.identity.model
            self.warn(f"The {model} has no arbitrary waveform for this, so sines were used.")
            return self.sweep(*modes)
        if left_out_hz := multitone.plan.left_out_hz:
            self.note(f"Measured with sines: {', '.join(f'{f:g}' for f in left_out_hz)} Hz.")
        plans = {mode: self._plan(mode, left_out_hz, None) for mode in modes}
        self._expect({mode: [multitone.stimulus(mode), *_stimuli(plans[mode])] for mode in modes})
        response = empty_response(self.board)
        for placement, mode in meter.wiring.tour(modes):
            meter.wiring.place(placement)
            self._progress(f"{mode} multitone", cost_s(multitone.stimulus(mode)))
            reading = multitone.measure(mode, self._into(response), self._spans)
            if mode == Mode.DIFFERENTIAL and meter.is_dead(reading):
                self.note("A stage is dead or saturated, so the other tests were skipped.")
                break
            self._sweeper.sweep(mode, plans[mode], self._into(response), self._progress)
        return response

    def judge(self, *measurements: Measurement | Iterable[Measurement]) -> None:
        """Hold figures against the board's limits of the same names."""
        self._findings.judge(*measurements)

    def plot(
        self,
        title: str,
        x_label: str,
        y_label: str,
        series: Mapping[str, tuple[ArrayLike, ArrayLike]],
        style: Literal["linear", "log_x", "log_log", "ecg_paper"] = "linear",
    ) -> None:
        """Add a plot to the report and a sheet to the workbook. Each series is (x, y)."""
        lines = tuple(
            Series(label=label, x=np.asarray(x, float).tolist(), y=np.asarray(y, float).tolist())
            for label, (x, y) in series.items()
        )
        self._findings.charts.append(
            Chart(title=title, x_label=x_label, y_label=y_label, series=lines, style=style)
        )

    def note(self, text: str) -> None:
        """Add a remark to the record, and show it now."""
        self._findings.notes.append(text)
        self._observer.say(text)

    def warn(self, text: str) -> None:
        """Add a warning to the record. It does not change the verdict."""
        self._findings.warnings.append(text)

    def ask(self, request: str) -> None:
        """Wait until the operator has done something. The generator is off meanwhile."""
        self._meter.source.turn_off()
        self._meter.wiring.ask(request, [])

    def _into(self, response: Response) -> list[Response]:
        return [response, self._findings.response]

    def _plan(
        self, mode: Mode, frequencies_hz: Sequence[float], level_vpp: float | None
    ) -> SweepPlan:
        if not all(0 < frequency_hz < np.inf for frequency_hz in frequencies_hz):
            raise InputError("Every frequency of a sweep must be above zero.")
        return {float(f): self._sweeper.stimuli(mode, float(f), level_vpp) for f in frequencies_hz}

    def _expect(self, stimuli_by_mode: Mapping[Mode, list[Stimulus]]) -> None:
        """Refuse now what would fail half way, and add the rest to the progress bar."""
        meter = self._meter
        if not stimuli_by_mode:
            raise InputError("Name a mode to measure in, such as Mode.DIFFERENTIAL.")
        check_wiring(meter.rack.station, self.board.nodes, list(stimuli_by_mode))
        model, longest_s = (
            meter.rack.scope.identity.model,
            meter.rack.scope.abilities.longest_record_s,
        )
        for mode, stimuli in stimuli_by_mode.items():
            for stimulus in stimuli:
                meter.source.for_generator(mode, stimulus.waveform)
                if stimulus.duration_s > longest_s:
                    raise InputError(
                        f"The {model} records {longest_s:g} s at most, and "
                        f"{stimulus.duration_s:g} s are needed. Raise the lowest frequency."
                    )
                self._planned_s += cost_s(stimulus) * len(meter.wiring.placements)

    def _progress(self, activity: str, duration_s: float) -> None:
        self._observer.measured(self._findings.points())
        self._observer.progress(activity, self._done_s, max(self._planned_s - self._done_s, 0))
        self._done_s += duration_s


def _stimuli(plan: SweepPlan) -> list[Stimulus]:
    return [stimulus for stimuli in plan.values() for stimulus in stimuli]

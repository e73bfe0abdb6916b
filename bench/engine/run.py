"""What a procedure can do."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bench.acquire.meter import Meter, Stimulus
from bench.acquire.multitone import Multitone, Spans
from bench.acquire.pattern import Pattern
from bench.acquire.spot import spot_gains
from bench.acquire.sweep import Sweeper, cost_s
from bench.acquire.waves import Take, WaveRecorder
from bench.acquire.wiring import check_wiring
from bench.analysis.response import Gain, Response
from bench.analysis.uncertain import nominal
from bench.analysis.wave import Wave
from bench.config.board import Board
from bench.engine.ledger import Ledger, series_of
from bench.engine.observer import Observer
from bench.errors import InputError, suggest
from bench.findings import Findings
from bench.limits import Measurement
from bench.record import Chart
from instruments.circuit.ac import Complexes
from instruments.modes import Mode
from instruments.roles import Floats, Level, Sine, Waveform

SweepPlan = dict[float, list[Stimulus]]
Signal = Sine | Level | Pattern

_LEAST_SIGNAL_PERCENT = 20.0
_SAMPLES_PER_CARRIER = 2.2


class Prediction(NamedTuple):
    """By frequency, from the board's input to one node."""

    gain: Complexes
    noise_v_rthz: Floats  # at the node, with the inputs shorted


def empty_response(board: Board) -> Response:
    leads = [stage.node for stage in board.stages if stage.weights]
    return Response(board.nodes, board.reference_hz, board.notch_hz, leads=leads)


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
        self._waves = WaveRecorder(meter, self.time_constant_s)
        self._ledger = Ledger(findings, self.board)
        self._gains: dict[tuple[Mode, float, str], Gain] = {}
        self._planned_s = self._done_s = 0.0
        if self.board.carrier_hz:
            meter.recorder.least_rate_hz = _SAMPLES_PER_CARRIER * self.board.carrier_hz

    @property
    def time_constant_s(self) -> float:
        """The slowest of the design's. Without a netlist, that of a 0.05 Hz high-pass."""
        return self._meter.design.slowest_s

    @property
    def lowest_frequency_hz(self) -> float:
        """That the generator can make, and the scope can record one period of."""
        rack = self._meter.rack
        longest_s = rack.scope.abilities.longest_record_s
        return max(rack.generator.abilities.min_frequency_hz, 1 / longest_s)

    def largest_vpp(self, mode: Mode) -> float:
        """The largest sine that both the board and the generator allow."""
        return self._meter.source.largest_vpp(Mode(mode))

    def predict(self, node: str, frequencies_hz: ArrayLike) -> Prediction | None:
        """What the netlist says of a stage; None if the board has none."""
        design, at_hz = self._meter.design, np.atleast_1d(np.asarray(frequencies_hz, float))
        self._check_nodes([node])
        if design.model is None:
            return None
        gains = design.gains(Mode.DIFFERENTIAL, node, at_hz.tolist())
        return Prediction(gains, design.model.noise_v_rthz([node.lower()], at_hz)[0])

    def require(self, *needs: Mode | tuple[Mode, Signal]) -> None:
        """Raise `InputError` now unless the bench has each mode, and may play each signal in it."""
        pairs = [need if isinstance(need, tuple) else (need, None) for need in needs]
        check_wiring(self._meter.rack.station, self.board.nodes, [Mode(mode) for mode, _ in pairs])
        for mode, signal in pairs:
            if Mode(mode).electrode_number > len(self.board.inputs):
                raise InputError(f"Board {self.board.name} has too few inputs for {mode}.")
            if Mode(mode).is_common:
                self._meter.source.level_vpp(Mode(mode))
            if signal is not None:
                self._meter.source.for_generator(Mode(mode), self._playable(signal))

    def apply(self, mode: Mode, signal: Signal) -> None:
        """Put a signal on the board's input, and leave it there."""
        self.require((mode, signal))
        self._meter.source.apply(Mode(mode), self._playable(signal))

    def responds(self) -> bool:
        """Judge `signal_percent`, and tell whether the board has enough gain to be tested.

        A dead board has no noise and no distortion, and must not pass for that.
        """
        board, node = self.board, self.board.outputs[-1]
        weights = board.stages[board.nodes.index(node)].weights
        strongest = max(weights, key=lambda name: abs(weights[name]), default=board.inputs[0])
        gain = self.gains(Mode.DIFFERENTIAL, board.reference_hz)[node]
        if weights and not weights.get(board.inputs[0]):
            raise InputError(
                f"Lead {node} does not use {board.inputs[0]}, which this test drives. "
                f"Put {strongest} first in the board's inputs, or another lead last."
            )
        expected = board.nominal_gain(node) * abs(weights.get(board.inputs[0], 1))
        percent = 100 * gain.magnitude / expected
        bound: Literal["upper"] | None = "upper" if gain.is_bound else None
        self.judge(
            Measurement("signal_percent", percent, "%", bound=bound), low=_LEAST_SIGNAL_PERCENT
        )
        return not gain.is_bound and nominal(percent) >= _LEAST_SIGNAL_PERCENT

    def gains(
        self, mode: Mode, frequency_hz: float, nodes: Sequence[str] | None = None
    ) -> dict[str, Gain]:
        """The gain at one frequency in any mode, by default of the board's outputs.

        Each is measured once in a run, and none enters the record's points.
        """
        meter, mode, nodes = self._meter, Mode(mode), self._check_nodes(nodes or self.board.outputs)
        self.require(mode)
        stimuli = self._plan(mode, [frequency_hz], None)[frequency_hz]
        for probed in self._visit([n for n in nodes if (mode, frequency_hz, n) not in self._gains]):
            self._expect({mode: stimuli}, placements=1)
            self._progress(f"{mode} at {frequency_hz:g} Hz", sum(map(cost_s, stimuli)))
            found = spot_gains(meter, mode, frequency_hz, stimuli, probed)
            self._gains |= {(mode, frequency_hz, node): gain for node, gain in found.items()}
        return {node: self._gains[mode, frequency_hz, node] for node in nodes}

    def capture(
        self,
        mode: Mode,
        signal: Signal,
        duration_s: float,
        *,
        nodes: Sequence[str] | None = None,
        settle_s: float = 0.0,
        before: Signal | None = None,
        rate_hz: float = 0.0,
        division_v: float = 0.0,
    ) -> dict[str, Wave]:
        """Record some stages, by default the outputs, once `signal` has played for `settle_s`.

        With `before`, the board settles under that, and `signal` starts a tenth into the record.
        The record may be longer than `duration_s`, and sampled faster than `rate_hz`. No range is
        finer than `division_v`: on the range of another record, the scope's gain error cancels.
        """
        mode, nodes = Mode(mode), self._check_nodes(nodes or self.board.outputs)
        self.require(*((mode, each) for each in (signal, before) if each is not None))
        if not (0 < duration_s < math.inf and 0 <= settle_s < math.inf and 0 <= rate_hz < math.inf):
            raise InputError("duration_s must be above zero, and settle_s and rate_hz not below.")
        self._check_duration(duration_s)
        rate_hz = max(rate_hz, 20 * signal.frequency_hz if isinstance(signal, Sine) else 0)
        first = None if before is None else self._playable(before)
        take = Take(
            mode, self._playable(signal), max(duration_s, 0.2), settle_s, first, rate_hz, division_v
        )
        waves: dict[str, Wave] = {}
        for probed in self._visit(nodes):
            self._planned_s += settle_s + 1.3 * duration_s
            self._progress(f"{mode} for {settle_s + duration_s:.0f} s", settle_s + 1.3 * duration_s)
            waves |= self._waves.record(take, probed)
        if any(2 * wave.interval_s * (self.board.carrier_hz or 0) > 1 for wave in waves.values()):
            self.warn("The scope's memory is too small to sample the carrier, so it may alias.")
        return {node: waves[node] for node in nodes}

    def sweep(
        self,
        *modes: Mode,
        frequencies_hz: Sequence[float] | None = None,
        level_vpp: float | None = None,
    ) -> Response:
        """Measure every stage with one sine at a time, by default at the board's frequencies."""
        frequencies_hz = self.board.frequencies_hz if frequencies_hz is None else frequencies_hz
        plans = {mode: self._plan(mode, frequencies_hz, level_vpp) for mode in self._usable(modes)}
        self._expect({mode: _stimuli(plan) for mode, plan in plans.items()})
        response = empty_response(self.board)
        for placement, mode in self._meter.wiring.tour(list(plans)):
            self._meter.wiring.place(placement)
            self._sweeper.sweep(mode, plans[mode], self._into(response, mode), self._progress)
        return response

    def multitone(self, *modes: Mode) -> Response:
        """Measure every stage at all the board's frequencies, from one capture in each mode.

        Frequencies that the generator cannot put in one waveform are measured with sines. Once a
        stage has proved dead, the rest is skipped.
        """
        meter, modes = self._meter, self._usable(modes)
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
            reading = multitone.measure(mode, self._into(response, mode), self._spans)
            if mode == Mode.DIFFERENTIAL and meter.is_dead(reading):
                self.note("A stage is dead or saturated, so the other tests were skipped.")
                break
            self._sweeper.sweep(mode, plans[mode], self._into(response, mode), self._progress)
        return response

    def judge(
        self,
        *measurements: Measurement | Iterable[Measurement],
        low: float | None = None,
        high: float | None = None,
    ) -> None:
        """Hold figures against the board's limits of the same names.

        `low` and `high` hold for the figures on which the board file has no limit. They are added
        to the limits in the record.
        """
        self._ledger.judge(measurements, low, high)

    def plot(
        self,
        title: str,
        x_label: str,
        y_label: str,
        series: Mapping[str, tuple[ArrayLike, ArrayLike]],
        style: Literal["linear", "log_x", "log_log", "ecg_paper"] = "linear",
    ) -> None:
        """Add a plot to the report and a sheet to the workbook. Each series is (x, y)."""
        lines = tuple(s for label, (x, y) in series.items() if (s := series_of(label, x, y)).x)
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

    def _into(self, response: Response, mode: Mode) -> list[Response]:
        is_ordinary = mode in (Mode.DIFFERENTIAL, Mode.COMMON_MODE)
        return [response, self._findings.response] if is_ordinary else [response]

    def _usable(self, modes: Sequence[Mode]) -> tuple[Mode, ...]:
        usable = tuple(Mode(mode) for mode in modes)
        if len(self.board.inputs) == 1 and Mode.COMMON_MODE in usable and len(usable) > 1:
            self.note("The board has one input, so it has no common mode to measure.")
            return tuple(mode for mode in usable if mode != Mode.COMMON_MODE)
        return usable

    def _check_nodes(self, nodes: Sequence[str]) -> list[str]:
        nodes = [nodes] if isinstance(nodes, str) else list(nodes)
        for node in set(nodes) - set(self.board.nodes):
            raise InputError(
                f"Board {self.board.name} has no stage {node}. {suggest(node, self.board.nodes)}"
            )
        return nodes

    def _visit(self, nodes: Sequence[str]) -> Iterator[list[str]]:
        """Put the probes on the nodes, as many at a time as the scope allows."""
        wiring = self._meter.wiring
        for placement in sorted(wiring.placements, key=lambda each: each is not wiring.placement):
            if probed := [node for node in placement if node in nodes]:
                wiring.place(placement)
                yield probed

    def _playable(self, signal: Signal) -> Waveform:
        if isinstance(signal, Sine | Level):
            return signal
        if not isinstance(signal, Pattern):
            raise InputError(f"{signal!r} is no signal. Give a Sine, a Level or a Pattern.")
        generator = self._meter.rack.generator
        if not generator.abilities.arbitrary_points:
            raise InputError(
                f"The {generator.identity.model} has no arbitrary waveform, which this test needs."
            )
        return signal.sampled(generator.abilities.arbitrary_points)

    def _check_duration(self, duration_s: float) -> None:
        scope = self._meter.rack.scope
        if duration_s > scope.abilities.longest_record_s:
            raise InputError(
                f"The {scope.identity.model} records {scope.abilities.longest_record_s:g} s at "
                f"most, and {duration_s:g} s are needed. Raise the lowest frequency."
            )

    def _plan(
        self, mode: Mode, frequencies_hz: Sequence[float], level_vpp: float | None
    ) -> SweepPlan:
        if not all(0 < frequency_hz < np.inf for frequency_hz in frequencies_hz):
            raise InputError("Every frequency of a sweep must be above zero.")
        return {float(f): self._sweeper.stimuli(mode, float(f), level_vpp) for f in frequencies_hz}

    def _expect(
        self, stimuli_by_mode: Mapping[Mode, list[Stimulus]], placements: int | None = None
    ) -> None:
        """Refuse now what would fail half way, and add the rest to the progress bar."""
        meter = self._meter
        if not stimuli_by_mode:
            raise InputError("Name a mode to measure in, such as Mode.DIFFERENTIAL.")
        check_wiring(meter.rack.station, self.board.nodes, list(stimuli_by_mode))
        for mode, stimuli in stimuli_by_mode.items():
            for stimulus in stimuli:
                meter.source.for_generator(mode, stimulus.waveform)
                self._check_duration(stimulus.duration_s)
                self._planned_s += cost_s(stimulus) * (placements or len(meter.wiring.placements))

    def _progress(self, activity: str, duration_s: float) -> None:
        self._observer.measured(self._findings.points())
        self._observer.progress(activity, self._done_s, max(self._planned_s - self._done_s, 0))
        self._done_s += duration_s


def _stimuli(plan: SweepPlan) -> list[Stimulus]:
    return [stimulus for stimuli in plan.values() for stimulus in stimuli]

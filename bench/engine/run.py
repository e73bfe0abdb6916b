"""What a procedure can do."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bench.acquire.analyser import GainAnalyser
from bench.acquire.waves import WaveRequest
from bench.analysis.points import points_of
from bench.analysis.wave import Wave
from bench.engine.declaration import SIGNAL, resolved
from bench.engine.observer import Observer
from bench.engine.pattern import Pattern
from bench.engine.preview import Preview
from bench.engine.procedures import Need, Procedure
from bench.engine.results import Results
from bench.model.capture import Spans
from bench.model.errors import InputError
from bench.model.measurement import Measurement
from bench.model.mode import Mode
from bench.model.record import Chart, Series
from bench.model.response import Gain, Response
from bench.model.uncertain import nominal
from bench.station.by_hand.acquisition import acquisition_for
from bench.store.typed_readings import TypedReadings
from instruments.roles import Level, Sine, Waveform

Signal = Sine | Level | Pattern


class Run(Preview):
    """Given to a procedure. Whatever it measures enters the record, even if it then fails."""

    def __init__(
        self,
        analyser: GainAnalyser,
        results: Results,
        observer: Observer,
        spans: dict[str, Spans],
        typed: TypedReadings,
    ) -> None:
        super().__init__(analyser.design, analyser.instruments.station)
        self.tests: list[Procedure] = []  # of those that it includes, the ones to make
        self.has_begun = False  # after that, a refusal is an ERROR and leaves a record
        self._results = results
        self._observer = observer
        self._acquisition = acquisition_for(
            analyser, results.response, self, spans, observer, typed
        )

    def performing(self, procedure: Procedure) -> AbstractContextManager[None]:
        """Take on what a procedure declares. Calling the procedure does this."""
        self.require(*resolved(procedure.needs, self))
        self._results.owe(procedure.owed(self), procedure.measures)
        return self._results.attribution.during(procedure)

    def progress(self, activity: str, done_s: float, left_s: float) -> None:
        self._observer.measured(points_of(self._results.response))
        self._observer.progress(activity, done_s, left_s)

    @property
    def lowest_frequency_hz(self) -> float:
        return self._acquisition.lowest_frequency_hz

    def largest_vpp(self, mode: Mode) -> float:
        return self._acquisition.largest_vpp(mode)

    def drives(self, nodes: Sequence[str] | None = None) -> dict[Mode, list[str]]:
        """As in a `Preview`, with a warning for each stage that is left out."""
        driven = super().drives(nodes)
        for node in self._check_nodes(nodes or self.board.outputs):
            try:
                if not any(node in each for each in driven.values()):
                    self.require(self.board.drive(node))
            except InputError as reason:
                self.warn(f"{node} cannot be driven. {reason}")
        return driven

    def require(self, *needs: Need) -> None:
        """Raise `InputError` now unless the bench has each mode, and may play each signal in it."""
        for need in needs:
            mode, signal = need if isinstance(need, tuple) else (need, None)
            self._acquisition.require(
                Mode(mode), None if signal is None else self._playable(signal)
            )

    def apply(self, mode: Mode, signal: Signal) -> None:
        self._acquisition.apply(Mode(mode), self._playable(signal))
        self.has_begun = True

    def responds(self) -> bool:
        """Judge `signal_percent`, and tell whether every output has enough gain to be tested."""
        board, percents = self.board, []
        self._results.owe(SIGNAL.owed(self), [SIGNAL])
        for mode, nodes in self.drives().items():
            for node, gain in self.gains(mode, board.reference_hz, nodes, reuse=True).items():
                percent = 100 * gain.magnitude / board.driven_gain(node)
                bound: Literal["upper"] | None = "upper" if gain.is_bound else None
                self.judge(Measurement(SIGNAL.name, percent, bound=bound, node=node))
                percents.append(0 if gain.is_bound else nominal(percent))
        return min(percents, default=0) >= (SIGNAL.low or 0)

    def gains(
        self,
        mode: Mode,
        frequency_hz: float,
        nodes: Sequence[str] | None = None,
        *,
        reuse: bool = False,
    ) -> dict[str, Gain]:
        """The gain at one frequency in any mode, by default of the board's outputs.

        None enters the record's points. With `reuse`, a gain that this run has is not measured
        again, unless the operator has been asked to do something since.
        """
        nodes = self._check_nodes(nodes or self.board.outputs)
        if not reuse:
            self._acquisition.forget()
        return self._acquisition.gains(Mode(mode), frequency_hz, nodes)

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
        if not (0 < duration_s < math.inf and 0 <= settle_s < math.inf and 0 <= rate_hz < math.inf):
            raise InputError("duration_s must be above zero, and settle_s and rate_hz not below.")
        rate_hz = max(rate_hz, 20 * signal.frequency_hz if isinstance(signal, Sine) else 0)
        first = None if before is None else self._playable(before)
        take = WaveRequest(
            mode, self._playable(signal), max(duration_s, 0.2), settle_s, first, rate_hz, division_v
        )
        return self._acquisition.capture(take, nodes)

    def sweep(
        self,
        *modes: Mode,
        frequencies_hz: Sequence[float] | None = None,
        level_vpp: float | None = None,
    ) -> Response:
        """Measure every stage with one sine at a time, by default at the board's frequencies.

        At those and at the board's level, it also covers each band that a limit names.
        """
        return self._acquisition.sweep(*modes, frequencies_hz=frequencies_hz, level_vpp=level_vpp)

    def multitone(self, *modes: Mode) -> Response:
        """Measure every stage at all the board's frequencies, from one capture in each mode.

        Frequencies that the generator cannot put in one waveform are measured with sines. Once a
        stage has proved dead, the rest is skipped.
        """
        return self._acquisition.multitone(*modes)

    def judge(
        self,
        *measurements: Measurement | Iterable[Measurement],
        low: float | None = None,
        high: float | None = None,
    ) -> None:
        """Hand in measurements. Each is kept, and held against the board's limits on its name.

        `low` and `high` hold where the board file has no limit, in place of the declared ones.
        """
        self.has_begun = True
        self._results.add(*measurements, low=low, high=high)

    def plot(
        self,
        title: str,
        x_label: str,
        y_label: str,
        series: Mapping[str, tuple[ArrayLike, ArrayLike]],
        style: Literal["linear", "log_x", "log_log", "ecg_paper"] = "linear",
        *,
        limits_of: str = "",
        categories: Mapping[float, str] | None = None,
    ) -> None:
        """Add a plot to the report and a sheet to the workbook. Each series is (x, y).

        `limits_of` names the measurement that y shows, in its own unit; its limits are drawn.
        `categories` names x values that have nothing between them, so no line joins them.
        """
        chart = Chart(
            title=title,
            x_label=x_label,
            y_label=y_label,
            series=tuple(s for label, (x, y) in series.items() if (s := _series(label, x, y)).x),
            style=style,
            limits_of=limits_of,
            categories=tuple((categories or {}).items()),
            test=self._results.attribution.current,
        )
        self._results.charts.append(chart)

    def note(self, text: str) -> None:
        """Add a remark to the record, and show it now."""
        self._results.notes.append(text)
        self._results.attribution.noted(text)
        self.say(text)

    def say(self, text: str) -> None:
        """Show something now, such as how long a step will take. The record does not keep it."""
        self._observer.say(text)

    def warn(self, text: str) -> None:
        """Add a warning to the record. It does not change the verdict."""
        self._results.warnings.append(text)

    def ask(self, request: str) -> None:
        """Wait until the operator has done something. The generator is off meanwhile."""
        self._acquisition.ask(request)

    def _playable(self, signal: Signal) -> Waveform:
        if isinstance(signal, Sine | Level):
            return signal
        if not isinstance(signal, Pattern):
            raise InputError(f"{signal!r} is no signal. Give a Sine, a Level or a Pattern.")
        return signal.sampled(self._acquisition.arbitrary_points)


def _series(label: str, x: ArrayLike, y: ArrayLike) -> Series:
    """Uncertain numbers are drawn at their values, and points that are not finite are left out."""
    across, up = ([nominal(value) for value in np.ravel(values)] for values in (x, y))
    if len(across) != len(up):
        raise InputError(f"Series {label} has {len(across)} x values and {len(up)} y values.")
    pairs = [pair for pair in zip(across, up, strict=True) if np.isfinite(pair).all()]
    return Series(label=label, x=tuple(x for x, _ in pairs), y=tuple(y for _, y in pairs))

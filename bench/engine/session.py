"""A station that stays connected while boards come and go."""

import gc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Self

from bench.acquire.analyser import GainAnalyser
from bench.acquire.instruments import StationInstruments
from bench.acquire.stream_analyser import analyser_for
from bench.acquire.wiring import GENERATOR_OFF
from bench.circuit.design import Design
from bench.config.station import load_station
from bench.engine.converter_checks import judge_converter
from bench.engine.courier import Courier
from bench.engine.evidence import (
    demand_proof,
    report_disturbances,
    rule_out_a_lost_supply,
    withhold_unproven_bounds,
)
from bench.engine.interrupts import Interrupts, StoppableClock
from bench.engine.labels import Labels as Labels
from bench.engine.observer import Observer
from bench.engine.plan import Plan
from bench.engine.procedures import Procedure, describe_exception
from bench.engine.results import Results
from bench.engine.run import Run
from bench.engine.traveller import Traveller
from bench.model.board import Board
from bench.model.capture import Recording, Spans
from bench.model.errors import InputError
from bench.model.mode import Mode
from bench.model.record import Record, Verdict
from bench.station.by_hand.acquisition import notes_on
from bench.station.calibrate import calibration_for, refuse_overdue
from bench.station.idle import idle_limits
from bench.station.lock import hold_station
from bench.station.plausibility import Plausibility
from bench.station.scale_errors import bench_suspects
from bench.station.virtual.bench import VirtualBench
from bench.station.virtual.simulation import Simulation, station_of
from bench.store import folders, index, ranges
from bench.store.outbox import Outbox
from bench.store.sequence import last_saved, numbered, saving_turn
from bench.store.typed_readings import TypedReadings
from instruments.clock import Clock
from instruments.errors import InstrumentError


class Session:
    """`station` is a station file, or the virtual bench to start instead.

    It holds the station's instruments against other programs until it is left.
    """

    def __init__(self, board: Board, station: Path | Simulation, results: Path) -> None:
        self.board = board
        self.results = results
        self.where = station
        self.virtual_bench: VirtualBench | None = None
        self._design = Design(board)
        self._interrupts = Interrupts()
        clock: Clock
        with ExitStack() as exits:
            if isinstance(station, Simulation):
                self.virtual_bench = station.start(board)
                exits.callback(self.virtual_bench.close)
                self.station, clock = station_of(self.virtual_bench), self.virtual_bench.clock
            else:
                self.station, clock = load_station(station), Clock()
                exits.enter_context(hold_station(self.station))
            self._clock = StoppableClock(clock, self._interrupts)
            self.instruments = StationInstruments(self.station, self._clock)
            exits.callback(self.instruments.close)
            self._typed = TypedReadings(results, self.station.name, board.name)
            self._exits = exits.pop_all()

    @property
    def is_simulated(self) -> bool:
        return self.virtual_bench is not None or self.instruments.is_simulated

    @cached_property
    def courier(self) -> Courier | None:
        """None unless the station delivers its records."""
        if not self.station.line.deliver:
            return None
        folder = self.where.parent if isinstance(self.where, Path) else Path()
        courier = Courier(Outbox(self.results, self.station.name), self.station.line, folder)
        self._exits.callback(courier.close)
        return courier

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def stop(self) -> None:
        """Abort the run in progress. Any thread may call this."""
        self._interrupts.request_stop()

    @contextmanager
    def safely(self) -> Iterator[StationInstruments]:
        """The instruments, for work that is not a run. However it ends, outputs go off."""
        with self._interrupts.held():
            try:
                with self._interrupts.allowed():
                    yield self.instruments
            finally:
                if danger := self._make_safe():
                    raise InstrumentError(danger)

    def plan(self, procedure: Procedure) -> Plan:
        return Plan(procedure, self._design, self.station)

    def run(
        self,
        procedure: Procedure,
        labels: Labels | None = None,
        observer: Observer | None = None,
        on_saved: Callable[[Record], None] | None = None,
    ) -> tuple[Record, Path]:
        """Test one board, and save its record. `bench.report.write_exports` adds the rest."""
        observer, board, instruments = observer or Observer(), self.board, self.instruments
        _spare_the_modules_collection()
        plan = self.plan(procedure)
        traveller = Traveller(self.station, board, procedure.name, self.results, labels or Labels())
        traveller.refuse_a_retest_too_many(self.is_simulated)
        results = plan.results()
        results.notes += notes_on(self.station)
        spans = ranges.load_spans(self.results, self.station.name, board.name)
        with self._interrupts.held():
            folder = folders.create_folder(self.results, results.id)
            instruments.transcript.take()
            try:
                verdict, error = self._attempt(plan, results, folder, observer, spans)
            finally:
                danger = self._make_safe()
            results.warnings += instruments.advice()
            if danger:
                results.warnings.append(danger)
                verdict, error = (verdict, error) if error else (Verdict.ERROR, danger)
            now_s = self._clock.now_s()
            started_s = next((entry.time_s for entry in instruments.transcript.entries), now_s)
            judgement = results.judgement()
            record = results.record(
                judgement,
                verdict or judgement.verdict,
                is_own_bench=True,
                error=error,
                bench_time_s=now_s - started_s,
                simulated=instruments.is_simulated,
                station=self.station.name,
                instruments=instruments.identities(),
            )
            if error:
                instruments.close()  # one may be restarted or replaced before the next board
            record, folder = self._save(traveller.complete(record), folder, observer, on_saved)
            if self.station.scope.is_manual and not record.error:
                self._typed.clear()
            if self.station.generator.is_manual and instruments.has_person:
                observer.say(GENERATOR_OFF)
            if record.verdict in (Verdict.PASS, Verdict.INCONCLUSIVE) and spans:
                ranges.save_spans(self.results, self.station.name, board.name, spans)
        return record, folder

    def _attempt(
        self,
        plan: Plan,
        results: Results,
        folder: Path,
        observer: Observer,
        spans: dict[str, Spans],
    ) -> tuple[Verdict | None, str | None]:
        """ERROR or ABORTED with its cause; None for both if the run came to its end."""
        analyser, run, error = None, None, None
        try:
            with self._interrupts.allowed():
                self._power_up(results)
                if not results.has_failed():  # such as a shorted supply
                    analyser = self._prepare(results, folder, observer)
                    run = Run(analyser, results, observer, spans, self._typed)
                    plan.carry_out(run, results)
                    self._rule_out_a_stuck_relay(run, analyser, results, plan)
                    rule_out_a_lost_supply(run, self._plausibility(analyser, results), results)
                    demand_proof(analyser, results)
                    judge_converter(run, analyser, results)
                    report_disturbances(analyser, results)
        except KeyboardInterrupt:
            self._interrupts.has_interrupted = True
        except InputError as refusal:
            if not (any(folder.glob("*")) or (run and run.has_begun)):
                folder.rmdir()  # refused before the board was driven
                raise
            error = str(refusal)
        except InstrumentError as failure:
            error = str(failure)
        except (Exception, SystemExit) as failure:
            error = describe_exception(failure, *plan.filenames)
        mistake = self._find_miswiring(analyser, results) if analyser else None
        if analyser and (error or self._interrupts.has_interrupted):
            self._withhold_unproven(analyser, results, plan)
        if self._interrupts.has_interrupted:
            return Verdict.ABORTED, f"Stopped by the operator. {mistake or ''}".strip()
        if mistake or error:
            return Verdict.ERROR, " ".join(filter(None, (mistake, error)))
        return None, None

    def _power_up(self, results: Results) -> None:
        readings = self.instruments.prepare(self.board)
        results.limits = idle_limits(readings, results.limits)
        results.add(reading.measurement for reading in readings)

    def _prepare(self, results: Results, folder: Path, observer: Observer) -> GainAnalyser:
        calibration = calibration_for(self.instruments, self.board.nodes, results.warnings)
        refuse_overdue(calibration, self.station)
        if calibration:
            results.calibration = calibration.model_dump(mode="json")
        kept: list[Path] = []

        def keep(recording: Recording, mode: Mode, about: dict[str, object]) -> None:
            kept.append(folder / "captures" / f"{len(kept) + 1:03d}-{mode}.npz")
            try:
                folders.save_capture(kept[-1], recording, {"mode": mode} | about)
            except OSError as error:
                raise InstrumentError(folders.cannot_write(self.results, error)) from None

        return analyser_for(self.instruments, self._design, observer.prompt, calibration, keep)

    def _plausibility(self, analyser: GainAnalyser, results: Results) -> Plausibility:
        return Plausibility(
            results.response, self._design, self.station, analyser.corrections.divider
        )

    def _rule_out_a_stuck_relay(
        self, run: Run, analyser: GainAnalyser, results: Results, plan: Plan
    ) -> None:
        """A procedure may stop at a board that seems dead, before the other mode can show it."""
        if self._is_switched(plan):
            frequency_hz = self._plausibility(analyser, results).suspect_frequency_hz()
            if frequency_hz is not None and results.has_failed():
                # A broken board may short or outgrow this stimulus, and has failed already.
                with suppress(InstrumentError):
                    run.sweep(Mode.COMMON_MODE, frequencies_hz=[frequency_hz])

    def _find_miswiring(self, analyser: GainAnalyser, results: Results) -> str | None:
        plausibility = self._plausibility(analyser, results)
        if mistake := plausibility.mistake():
            results.discard()
            return mistake
        results.bench_suspects += bench_suspects(results.response, self._design, self.station)
        if (doubt := plausibility.doubt()) and results.has_failed():
            results.warnings.append(doubt)
        return None

    def _withhold_unproven(self, analyser: GainAnalyser, results: Results, plan: Plan) -> None:
        """A run that ends early may hold what a stuck relay gave, with no other mode to show it."""
        withhold_unproven_bounds(analyser, results, analyser.witness.silent())
        if self._is_switched(plan) and self._plausibility(analyser, results).suspect_frequency_hz():
            results.discard()
            results.warnings.append(
                "The gains so far are unlike the design's, and the run ended before a stuck relay "
                "could be ruled out. They are left out; the raw captures are saved."
            )
        elif doubts := [each for each in results.bench_suspects if "supply" not in each.parts]:
            results.discard()  # only a FAIL lists its suspects beside such gains
            results.warnings.append(
                f"{doubts[0].explanation} These gains are left out; the raw captures are saved."
            )

    def _is_switched(self, plan: Plan) -> bool:
        return Mode.COMMON_MODE in plan.modes and self.station.fixture.has_relays

    def _make_safe(self) -> str | None:
        """Returns a warning if that failed."""
        self._interrupts.forbid()
        try:
            self.instruments.make_safe()
        except InstrumentError as error:
            return str(error)
        return None

    def _write(self, record: Record, folder: Path) -> tuple[Record, Path]:
        try:
            if self.courier:
                self.courier.outbox.reserve(record)
            folders.save_record(folder, record)
        except OSError as error:
            if not record.error:  # a PASS that leaves no trace must not count
                cause = folders.cannot_write(self.results, error)
                changes = {"verdict": Verdict.ERROR, "error": cause, "suspects": ()}
                record = record.model_copy(update=changes)
            record, folder = folders.rescue_record(folder, record, error)
        if self.courier:
            with suppress(OSError):  # the courier then takes it from the run's folder
                self.courier.outbox.fill(record)
        return record, folder

    def _save(
        self,
        record: Record,
        folder: Path,
        observer: Observer,
        on_saved: Callable[[Record], None] | None,
    ) -> tuple[Record, Path]:
        """The verdict is shown even if nothing can be saved."""
        with saving_turn(self.results):
            before = last_saved(self.results)[1]
            record, folder = self._write(numbered(self.results, record), folder)
        try:
            if on_saved:
                on_saved(record)
            observer.finished(record, folder)
        finally:
            if self.courier:
                self.courier.send()
            try:
                folders.save_transcript(folder, self.instruments.transcript.take())
            except OSError as error:
                observer.say(f"The transcript is lost. {folders.cannot_write(folder, error)}")
            if (self.results / record.id / folders.RECORD_NAME).exists():
                index.index_run(folder, self.station.database, before)
        return record, folder


@cache
def _spare_the_modules_collection() -> None:
    """Looking through them for garbage would stall a run for a tenth of a second."""
    gc.freeze()

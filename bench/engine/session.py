"""A station that stays connected while boards come and go."""

import threading
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from bench.acquire.meter import Meter
from bench.acquire.multitone import Spans
from bench.acquire.rack import Rack
from bench.acquire.recorder import Recorder, Recording
from bench.acquire.source import Source
from bench.acquire.wiring import Wiring, check_wiring
from bench.config.board import Board
from bench.config.station import load_station
from bench.design import Design
from bench.engine.calibrate import corrections_for
from bench.engine.observer import Observer
from bench.engine.procedures import Procedure, describe_exception
from bench.engine.run import Run, empty_response
from bench.engine.simulation import Simulation, station_of
from bench.errors import InputError
from bench.findings import Findings
from bench.record import Record, Verdict
from bench.store import folders, index, station_state
from instruments.clock import Clock
from instruments.errors import InstrumentError
from instruments.modes import Mode
from instruments.virtual.bench import VirtualBench


@dataclass(frozen=True)
class Labels:
    """The user's text. It is stored, and never interpreted."""

    serial: str | None = None
    operator: str | None = None
    lot: str | None = None


class _StoppableClock(Clock):
    """Lets another thread interrupt a run wherever it waits, as Ctrl-C does."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.stop_request = threading.Event()

    def now_s(self) -> float:
        return self._clock.now_s()

    def sleep(self, duration_s: float) -> None:
        end_s = self.now_s() + duration_s
        while True:
            if self.stop_request.is_set():
                self.stop_request.clear()
                raise KeyboardInterrupt
            left_s = end_s - self.now_s()
            if left_s <= 1e-9:
                return
            self._clock.sleep(min(left_s, 0.1))


class Session:
    """`station` is a station file, or the virtual bench to start instead."""

    def __init__(self, board: Board, station: Path | Simulation, results: Path) -> None:
        self.board = board
        self.results = results
        self.virtual_bench: VirtualBench | None = None
        self._design = Design(board)
        self._exits = ExitStack()
        if isinstance(station, Simulation):
            self.virtual_bench = station.start(board)
            self._exits.callback(self.virtual_bench.close)
            self.station, clock = station_of(self.virtual_bench), self.virtual_bench.clock
        else:
            self.station, clock = load_station(station), Clock()
        self._clock = _StoppableClock(clock)
        self.rack = Rack(self.station, self._clock)
        self._exits.callback(self.rack.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def stop(self) -> None:
        """Abort the run in progress. Any thread may call this."""
        self._clock.stop_request.set()

    def run(
        self, procedure: Procedure, labels: Labels | None = None, observer: Observer | None = None
    ) -> tuple[Record, Path]:
        """Test one board, and save its record. `bench.export.write_exports` adds the rest."""
        observer, board, rack = observer or Observer(), self.board, self.rack
        check_wiring(self.station, board.nodes, procedure.modes)
        findings = Findings(procedure.name, board, empty_response(board))
        folder = folders.create_folder(self.results, findings.id)
        spans = station_state.load_spans(self.results, self.station.name, board.name)
        self._clock.stop_request.clear()
        started_s = self._clock.now_s()
        try:
            verdict, error = self._attempt(procedure, findings, folder, observer, spans)
        finally:
            self._make_safe(findings)
        record = findings.record(
            verdict,
            error=error,
            bench_time_s=self._clock.now_s() - started_s,
            simulated=rack.is_simulated,
            station=self.station.name,
            instruments=rack.identities(),
            **vars(labels or Labels()),
        )
        folders.save_record(folder, record)
        observer.finished(record, folder)
        folders.save_transcript(folder, rack.transcript.take())
        index.index_run(folder, self.station.database)
        if verdict is Verdict.PASS and spans:
            station_state.save_spans(self.results, self.station.name, board.name, spans)
        return record, folder

    def _attempt(
        self,
        procedure: Procedure,
        findings: Findings,
        folder: Path,
        observer: Observer,
        spans: dict[str, Spans],
    ) -> tuple[Verdict | None, str | None]:
        try:
            procedure(Run(self._prepare(findings, folder, observer), findings, observer, spans))
        except KeyboardInterrupt:
            return Verdict.ABORTED, "Stopped by the operator."
        except InputError as error:
            if any(folder.iterdir()):
                return Verdict.ERROR, str(error)
            folder.rmdir()  # refused before anything was measured
            raise
        except InstrumentError as error:
            return Verdict.ERROR, str(error)
        except Exception as error:
            return Verdict.ERROR, describe_exception(error, procedure.steps.__code__.co_filename)
        return findings.verdict(), None

    def _prepare(self, findings: Findings, folder: Path, observer: Observer) -> Meter:
        rack, board = self.rack, self.board
        findings.judge(rack.prepare(board))
        recorder = Recorder(rack, board.nodes)
        recorder.prepare()
        wiring = Wiring(rack, board.nodes, observer.prompt)
        corrections = corrections_for(rack, recorder.probes, findings)
        kept: list[Path] = []

        def keep(recording: Recording, mode: Mode, tones_hz: list[float]) -> None:
            kept.append(folder / "captures" / f"{len(kept) + 1:03d}-{mode}.npz")
            folders.save_capture(kept[-1], recording, {"mode": mode, "tones_hz": tones_hz})

        source = Source(rack, wiring, board)
        return Meter(rack, wiring, source, recorder, self._design, corrections, keep)

    def _make_safe(self, findings: Findings) -> None:
        self._clock.stop_request.clear()
        try:
            self.rack.make_safe()
        except InstrumentError as error:
            findings.warnings.append(f"The generator may still be on. Turn it off by hand. {error}")

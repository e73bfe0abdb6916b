"""One board after another, as the operator's page and `bench run --loop` test them."""

import logging
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Self

from pydantic import BaseModel

from bench.engine.gauge_study import GaugeStudy
from bench.engine.known_boards import serials_of
from bench.engine.labels import Labels, read_labels, tidy
from bench.engine.observer import Observer
from bench.engine.procedures import Procedure
from bench.engine.session import Session
from bench.engine.shift import Shift, shift_start
from bench.engine.sources import Sources
from bench.model.board_hash import board_hash
from bench.model.errors import InputError, RefusedError
from bench.model.record import Record, Verdict
from bench.report import write_exports
from bench.store.folders import RECORD_NAME, cannot_write
from bench.store.index.runs import Index
from bench.store.line_state import load_state, save_state, state_path

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Hold:
    """No board is tested until someone has acknowledged it."""

    word: str
    reason: str
    is_about_files: bool = False


class _Memory(BaseModel):
    """What outlives the program."""

    shift: Shift
    study: GaugeStudy | None = None


class Line:
    """Refuses at once a station or a results folder that could serve no board.

    With `sources`, it notices when a file changes, and then makes itself a new session.
    """

    def __init__(
        self, session: Session, procedure: Procedure, sources: Sources | None = None
    ) -> None:
        try:
            session.results.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(cannot_write(session.results, error)) from None
        self._sources = sources
        self._changed: list[Path] = []
        self._is_set_up = False
        self._exits = ExitStack()
        self._set_up(session, procedure)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    @property
    def shift(self) -> Shift:
        return self._memory.shift.at(_shift_start(self.session))

    @property
    def study(self) -> GaugeStudy | None:
        return self._memory.study

    @property
    def hold(self) -> Hold | None:
        if self._changed:
            names = ", ".join(path.name for path in self._changed)
            return Hold("FILE CHANGED", f"{names} changed after the station read it.", True)
        return Hold("HALTED", halt) if (halt := self.shift.halt) else None

    def instruction(self) -> str:
        """Which board must come next. Empty if any may."""
        if due := self._known_board_due():
            return due
        return self.study.instruction() if self.study else ""

    def look_at_files(self) -> None:
        if self._sources and self._is_set_up:
            self._changed = self._sources.changed()

    def acknowledge(self, operator: str | None, is_unattended: bool = False) -> None:
        """Lift the hold, and say so in the next record. `InputError` if a new file is unusable."""
        if (hold := self.hold) is None:
            return
        if self.session.station.line.require_operator and not (tidy(operator) or is_unattended):
            raise RefusedError("Give your name as the operator, then acknowledge.", "operator")
        changes: dict[str, object] = {"halt": None, "failing": {}}
        if hold.is_about_files:
            self._read_files_again()
            changes = {"as_before": ()}
        how = f"acknowledged by {tidy(operator) or 'the operator'}"
        note = f"Before this run, {'unattended' if is_unattended else how}: {hold.reason}"
        shift = self.shift.model_copy(update=changes | {"notes": (*self.shift.notes, note)})
        self._remember(shift, self.study)

    def set_study(self, study: GaugeStudy | None) -> None:
        self._remember(self.shift, study)

    def labels(
        self, scan: str, operator: str | None, lot: str | None, repair_note: str | None = None
    ) -> Labels:
        """From what was scanned or typed. Raises `InputError` if that board may not be tested."""
        self.look_at_files()
        if hold := self.hold:
            raise RefusedError(f"{hold.reason} Nothing is tested until that is acknowledged.")
        board = self.session.board
        labels = read_labels(board, scan or " ", tidy(operator), tidy(lot), repair_note)
        labels = replace(labels, notes=(*self.shift.notes, *labels.notes))
        if labels.serial in serials_of(board).values():
            return labels
        if due := self._known_board_due():
            raise RefusedError(due)
        if self.study and (step := self.study.next_step):
            if labels.serial != step[1]:
                raise RefusedError(f"That is not the next board. {self.study.instruction()}")
            return replace(labels, operator=step[0], study=self.study.name)
        return labels

    def test(self, labels: Labels, observer: Observer) -> Record:
        """The observer has the verdict before the exports are written."""
        record, folder = self.session.run(self.procedure, labels, observer, self._count)
        if (folder / RECORD_NAME).exists():
            try:
                write_exports(record, folder)
            except (OSError, InputError) as error:
                observer.say(str(error))
        if record.verdict is Verdict.PASS:
            self.session.instruments.return_to_first_ranges()
        return record

    def _set_up(self, session: Session, procedure: Procedure) -> None:
        session.plan(procedure)  # refuses now what every board would be refused
        names = session.station.name, session.board.name, procedure.name
        path = state_path(session.results, "shift", *names)
        memory = load_state(path, _Memory) or _Memory(shift=Shift(start=_shift_start(session)))
        self.session, self.procedure, self._path, self._memory = session, procedure, path, memory
        self.board_hash = board_hash(session.board)
        self.index = self._exits.enter_context(Index(session.results, session.station.database))
        session.instruments.open_early()
        if session.courier:
            session.courier.send()  # what an earlier program left
        self._is_set_up = True

    def _read_files_again(self) -> None:
        if self._sources is None:
            return
        sources, old = self._sources.read_again(), self.session
        self._is_set_up = False  # if the new session fails, the hold stays whatever the files say
        self._exits.close()
        old.__exit__()
        session = self._exits.enter_context(Session(sources.board, old.where, old.results))
        self._set_up(session, sources.procedure)
        self._sources, self._changed = sources, []

    def _known_board_due(self) -> str:
        for purpose, serial in serials_of(self.session.board).items():
            if serial not in self.shift.as_before:
                return f"Scan the {purpose.words}, {serial}. Others wait until it reads as before."
        return ""

    def _count(self, record: Record) -> None:
        study = self.study
        if study and record.study and not record.error:
            study = study.model_copy(update={"done": study.done + 1})
        elif study and not study.next_step:
            study = None
        self._remember(self.shift.after(record, self.session.station.line.halt_after), study)

    def _remember(self, shift: Shift, study: GaugeStudy | None) -> None:
        self._memory = _Memory(shift=shift, study=study)
        try:
            save_state(self._path, self._memory)
        except OSError as error:
            _log.warning("The shift's counts will not outlive this program: %s", error)


def _shift_start(session: Session) -> datetime:
    return shift_start(session.station.line.shift_starts, datetime.now())

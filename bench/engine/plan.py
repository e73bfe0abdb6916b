"""What a run will do and what it owes, worked out from the declarations and the board."""

from collections.abc import Iterator
from dataclasses import dataclass

from bench.acquire.wiring import check_rate, check_wiring
from bench.analysis.bands import bands_of, edges_hz
from bench.circuit.design import Design
from bench.config.station import Station
from bench.engine.declaration import CLOCK, CONVERTER_GAIN, SUPPLY_CURRENT, resolved
from bench.engine.limit_names import refuse_impossible_limits, refuse_slips
from bench.engine.preview import Preview
from bench.engine.procedures import Procedure, in_users_words
from bench.engine.results import Results
from bench.engine.run import Run
from bench.judge.entries import Entry
from bench.judge.judgement import judge
from bench.model.errors import InputError
from bench.model.key import Key
from bench.model.measurement import Measurement
from bench.model.mode import Mode
from bench.model.record import Check, UnappliedLimit
from bench.model.response import Response


@dataclass(frozen=True)
class PlannedTest:
    procedure: Procedure
    owed: list[Entry]
    modes: list[Mode]
    takes_s: float | None  # None where the procedure does not say
    obstacle: str | None = None  # why this station cannot make the test


class Plan:
    """Raises `InputError` for whatever can be refused without an instrument.

    Without a station, every fixture mode is taken to be there, as on the virtual bench.
    """

    def __init__(self, procedure: Procedure, design: Design, station: Station | None) -> None:
        self.procedure, self.board, self._station = procedure, design.board, station
        preview = Preview(design, station)
        self.own = self._planned(procedure, preview)
        with in_users_words(procedure):
            included, self.skipped = procedure.tests(preview)
        if self.own.obstacle:
            raise InputError(self.own.obstacle)
        self.tests = [self._planned(test, preview) for test in included]
        self._supply = station.supply if station else None
        has_ammeter = self._supply and self._supply.has_ammeter
        self._powered = list(SUPPLY_CURRENT.owed(preview)) if has_ammeter else []
        self._digitised: list[Entry] = []
        if station and station.converter and station.converter.channels.keys() & self.board.nodes:
            self._digitised = [*CLOCK.owed(preview), *CONVERTER_GAIN.owed(preview)]
        declared = [
            each for test in (procedure, *included, *self.skipped) for each in test.measures
        ]
        refuse_impossible_limits(self.board, declared)
        # A script that declares nothing may measure any name, so its slips show only afterwards.
        if self.is_declared:
            refuse_slips(self.board, [declaration.name for declaration in declared])

    @property
    def is_declared(self) -> bool:
        return all(test.procedure.measures for test in self.tests or [self.own])

    @property
    def is_timed(self) -> bool:
        return all(test.takes_s is not None for test in self.tests or [self.own])

    @property
    def modes(self) -> list[Mode]:
        return [mode for test in self._feasible() for mode in test.modes]

    @property
    def filenames(self) -> list[str]:
        return [test.procedure.filename for test in (self.own, *self.tests)]

    @property
    def takes_s(self) -> float:
        return sum(test.takes_s or 0 for test in self._feasible())

    def results(self) -> Results:
        """With everything owed, and nothing measured yet."""
        results = Results(self.procedure.name, self.board, Response.of(self.board))
        results.skipped = self.skipped
        results.owe(self._powered)
        if self._digitised:
            results.owe(self._digitised, [CLOCK, CONVERTER_GAIN])
        if self._supply and not self._supply.has_ammeter:
            results.notes.append("This supply neither measures nor limits the board's current.")
        for test in (self.own, *self.tests):
            results.owe(test.owed, test.procedure.measures)
        for test in self.tests:
            results.attribution.expect(test.procedure)
        return results

    def carry_out(self, run: Run, results: Results) -> None:
        """A test that the bench or the board does not allow is named first, and stays owed."""
        for test in self.tests:
            procedure, obstacle = test.procedure, test.obstacle
            try:
                if not obstacle:
                    run.require(*resolved(procedure.needs, run))
            except InputError as refusal:
                obstacle = str(refusal)
            if obstacle:
                run.note(_left_out(procedure.name, obstacle))
            else:
                run.tests.append(procedure)
            if obstacle and not procedure.measures:
                blank = Measurement(procedure.name, None, note="left out")
                results.owe([Entry(Key(procedure.name), blank, title=procedure.summary)])
        self.procedure(run)

    def checks(self) -> Iterator[tuple[PlannedTest, list[Check]]]:
        """Each test with its checks, as they would stand if nothing were measured."""
        for test in (self.own, *self.tests):
            results = Results(test.procedure.name, self.board, Response.of(self.board))
            of_the_station = [*self._powered, *self._digitised] if test is self.own else []
            results.owe([*of_the_station, *test.owed])
            yield test, judge([*results.owed.values()], (), results.rules()).checks

    def not_applied(self) -> tuple[UnappliedLimit, ...]:
        results = self.results()
        return results.not_applied(results.judgement())

    def _feasible(self) -> list[PlannedTest]:
        return [test for test in (self.own, *self.tests) if not test.obstacle]

    def _planned(self, procedure: Procedure, preview: Preview) -> PlannedTest:
        with in_users_words(procedure):
            owed, modes = procedure.owed(preview), procedure.needed_modes(preview)
            takes_s, obstacle = resolved(procedure.takes_s, preview), None
        try:
            if self._station:
                check_wiring(self._station, self.board.nodes, modes)
                check_rate(self._station, self.board.nodes, self._frequencies_hz(owed))
        except InputError as refusal:
            obstacle = str(refusal)
        return PlannedTest(procedure, owed, modes, takes_s, obstacle)

    def _frequencies_hz(self, owed: list[Entry]) -> list[float]:
        """Those that a test measures at, the edges of its limits' bands included."""
        covers_bands = any(entry.measurement.is_dense for entry in owed)
        edges = edges_hz(bands_of(self.board)) if covers_bands else []
        return [*(entry.key.frequency_hz for entry in owed if entry.key.frequency_hz), *edges]


def _left_out(name: str, obstacle: str) -> str:
    return (
        f"{name} is left out, so the run cannot PASS. {obstacle} To do without it, give "
        f"--skip {name}."
    )

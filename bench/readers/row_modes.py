"""Whether a table's readings are differential or common mode, row by row."""

from itertools import pairwise

from bench.model.mode import Mode
from bench.readers.cells import CellReader
from bench.readers.grid import Row
from bench.readers.headings import Role, mode_in
from bench.readers.numbers import is_blank
from bench.readers.questions import Option
from bench.readers.readings import Choices, Readings
from bench.readers.tables import Caption, Column, Table, at, is_from_instrument


class RowModes:
    def __init__(
        self,
        table: Table,
        measured: list[Column],
        is_simulation: bool,
        cells: CellReader,
        choices: Choices,
        readings: Readings,
    ) -> None:
        self._table, self._measured, self._is_simulation = table, measured, is_simulation
        self._cells, self._choices, self._readings = cells, choices, readings
        self._columns = table.having(Role.MODE)
        self._default: Mode | None = None
        self._above: Mode | None = None
        # A mode that heads a block, as merged cells do, is never written twice running.
        texts = [at(row, column.index).text for column in self._columns for _, row in table.rows]
        self._is_on_each_row = any(a == b and not is_blank(a) for a, b in pairwise(texts))

    def enter(self, row: Row) -> None:
        if not self._columns:
            return
        cell = at(row, self._columns[0].index)
        if not is_blank(cell.text):
            self._above = self._cells.mode(cell)
        elif self._above:
            if self._is_on_each_row:
                raise self._cells.error(cell, "the mode is empty. Write dm or cm")
            path = self._table.sheet.path
            self._readings.notes.append(f"{path}: an empty mode repeats the one above.")

    def of(self, column: Column, fed: Column | None, caption: Caption) -> Mode:
        mode = column.heading.mode or self._above or (fed and fed.heading.mode) or caption.mode
        if not mode:
            mode = self._default = self._default or self._guess()
        return mode

    def _guess(self) -> Mode:
        """For rows that do not say: by the derived columns, the option, or the file's name."""
        choices, sheet = self._choices, self._table.sheet
        roles = {column.heading.role for column in self._measured}
        derived = {c.heading.mode for c in self._measured if c.heading.role is Role.GAIN} - {None}
        if mode := (derived.pop() if len(derived) == 1 else choices.mode):
            return mode
        if {Role.CMRR, Role.OUTPUT} <= roles:
            return Mode.COMMON_MODE
        is_sweep = self._is_simulation or is_from_instrument(sheet) or Role.CMRR in roles
        mode = mode_in(sheet.path.stem) or (Mode.DIFFERENTIAL if is_sweep else choices.assumed_mode)
        if not mode:
            raise self._cells.question(
                self._table.having(Role.FREQUENCY)[0].cell,
                "nothing tells whether this table is differential or common mode. Give the file "
                "as --dm FILE or --cm FILE, or add a `mode` column of dm and cm",
                (Option("--dm", str(sheet.path)),),
            )
        self._readings.notes.append(mode_note(sheet.path, mode))
        return mode


def mode_note(source: object, mode: Mode) -> str:
    return f"{source} was taken as {mode.replace('_', ' ')}. --dm and --cm state a file's mode."

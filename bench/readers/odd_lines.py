"""Lines among a log's samples that hold none: garbled ones, messages, and a lead that is off."""

import re
from dataclasses import dataclass, field

from bench.model.errors import InputError
from bench.readers.gaps import MOST_MISSING_SHARE
from bench.readers.grid import Cell, Sheet

LEAD_OFF = re.compile(r"(?i)!$|\W*leads?[ _-]?off")  # what an AD8232's sketch prints for a sample
_MESSAGE = re.compile(r"[^\W\d]{3,}[ :]+\w|\w [^\W\d]{3,}")  # such as `Heart rate: 72`
_MOST_IN_A_ROW = 2


@dataclass
class OddLines:
    sheet: Sheet
    marks_gaps: bool = False
    _firsts: dict[str, str] = field(default_factory=dict)  # a warning for each kind
    _problem_count: int = 0

    def count_of_samples(self, run: list[Cell]) -> int:
        """How many were lost in a run of lines, of which these are the first cells."""
        first, texts = run[0], {cell.text for cell in run}
        start = f"{self.sheet.where(first)}: {first.text[:40]!r}"
        if len(texts) > _MOST_IN_A_ROW:
            raise InputError(
                f"{start} seems to start another record. Keep one in a file, with a column for "
                "each channel."
            )
        if any(map(LEAD_OFF.match, texts)) or (len(texts) == 1 and len(run) > _MOST_IN_A_ROW):
            self.marks_gaps = True
            self._firsts.setdefault("off", f"{start} was taken to stand for a lost sample.")
        elif all(map(_MESSAGE.search, texts)):
            self._firsts.setdefault("message", f"{start} is a message. Such lines were left out.")
            return 0
        else:
            for cell in run:
                self.add_problem(cell, f"{cell.text[:40]!r} is not a sample. Remove it")
        return len(run)

    def add_problem(self, cell: Cell, cause: str) -> None:
        self._firsts.setdefault("problem", f"{self.sheet.where(cell)}: {cause}.")
        self._problem_count += 1

    def warnings(self, sample_count: int) -> list[str]:
        if self._problem_count > MOST_MISSING_SHARE * sample_count:
            raise InputError(self._firsts["problem"])
        return list(self._firsts.values())

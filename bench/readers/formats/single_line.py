"""A log whose samples all stand on one line, as a loop of `print` calls leaves them."""

import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from bench.config.text import open_text
from bench.model.errors import InputError
from bench.readers.grid import Cell
from bench.readers.samples import MOST_CHANNELS, Samples, read_settings

_LARGEST_BYTES = 50_000_000
_MOST_LINES = 8
_MOST_TITLES = 20
_LONGEST_TITLE = 2 * MOST_CHANNELS  # characters, which no line of samples is as short as
_NUMBERS_ALONE = re.compile(r"\[?[-+\d.eE,;\t ]+\]?")


def is_single_line(start: str) -> bool:
    lines = [line.strip() for line in start.splitlines() if line.strip()]
    first = next(iter(lines[len(_titles(lines)) :]), "")
    return bool(_NUMBERS_ALONE.fullmatch(first)) and len(_split(first)) > MOST_CHANNELS


def _titles(lines: list[str]) -> list[str]:
    """The short lines at the start. A wide table's header is too long to be among them."""
    return list(takewhile(lambda line: len(line) <= _LONGEST_TITLE, lines[:_MOST_TITLES]))


def read_single_line(path: Path) -> Samples:
    """A few such lines of one length are a channel each."""
    if path.stat().st_size > _LARGEST_BYTES:
        raise InputError(
            f"{path} is over {_LARGEST_BYTES / 1e6:g} MB, the limit for samples across the page. "
            "Save it with one sample on each line."
        )
    with open_text(path) as file:
        lines = [line.strip() for line in file if line.strip()]
    titles = _titles(lines)
    lines = lines[len(titles) :]
    rows = [_split(line) for line in lines[: _MOST_LINES + 1]]
    if len(rows) > _MOST_LINES or len({len(row) for row in rows}) > 1:
        raise InputError(
            f"{path} has over {MOST_CHANNELS} columns, on {len(lines):,} lines. Save each channel "
            "in a column, with one sample on each line."
        )
    try:
        samples = Samples([""] * len(rows), [np.array(row, np.float64) for row in rows])
    except ValueError as error:
        raise InputError(f"{path} has a sample that is no number ({error}). Correct it.") from None
    if titles:
        read_settings([[Cell(title, n, 1)] for n, title in enumerate(titles, start=1)], samples)
        samples.notes.append(
            f"{path}: the {len(titles)} short line(s) at its start hold no samples."
        )
    return samples


def _split(line: str) -> list[str]:
    """A comma is a decimal one only where something else parts the numbers."""
    line = line.strip().strip("[],;")
    cells = re.split(r",?[;\s]+", line)
    return [cell.replace(",", ".") for cell in cells] if len(cells) > 1 else line.split(",")

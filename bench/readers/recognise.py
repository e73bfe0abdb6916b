"""Tells what a file or a folder holds, from its content, and has it read."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from bench.config.text import decode, read_start
from bench.model.errors import InputError
from bench.readers import formats
from bench.readers.advice import explained, survey_of
from bench.readers.claims import settle_claims
from bench.readers.formats.foreign import refuse_foreign
from bench.readers.formats.spice_raw import is_spice_raw, read_ac_sweep
from bench.readers.formats.touchstone import is_touchstone, read_touchstone
from bench.readers.gaps import LONGEST_TYPED_ROWS, looks_like_times
from bench.readers.grid import Row, Sheet, first_sheets, read_sheets
from bench.readers.headings import mode_in, names_time
from bench.readers.mapping import (
    header_above_numbers,
    maps_frequency,
    names_frequency,
    not_understood,
    with_meanings,
)
from bench.readers.own import add_record, read_points_table, read_record
from bench.readers.questions import Question, UnknownLayoutError
from bench.readers.raw_captures import refit_run
from bench.readers.readings import Choices, NoMeasurementError, Readings
from bench.readers.scope_files import are_one_capture, read_capture
from bench.readers.sweeps import read_sweeps
from bench.readers.tables import has_table
from bench.readers.waveforms import Waveform, read_waveform
from bench.readers.workbooks import is_workbook
from bench.store.folders import RECORD_NAME

MOST_FILES = 2000
_LARGEST_RECORD_BYTES = 200_000_000
_LARGEST_TYPED_BYTES = 1_000_000
_FEWEST_TYPED_ROWS = 3
_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods", *formats.SUFFIXES}


def read_source(path: Path, choices: Choices, readings: Readings) -> None:
    if (path / RECORD_NAME).is_file():
        refit_run(path, choices, readings)
    elif path.is_dir():
        _read_folder(path, choices, readings)
    else:
        with _explaining(path, choices):
            _read_alone(path, choices, readings)


def _read_alone(path: Path, choices: Choices, readings: Readings) -> None:
    try:
        waveform = _read_file(path, choices, readings)
    except NoMeasurementError as error:
        raise _as_short_table(path, choices) or error from None
    if waveform:
        _read_capture(waveform, path, choices, readings)
    # Before other files are read, a copy shows whether this one's columns dispute each other.
    if any(claim.dispute for claim in readings.claims):
        claims = [claim for claim in readings.claims if claim.dispute]
        settle_claims(Readings(list(readings.gains), claims), choices.board)


@contextmanager
def _explaining(path: Path, choices: Choices) -> Iterator[None]:
    try:
        yield
    except Question as question:
        raise explained(
            question, path, choices, lambda answered: _read_alone(path, answered, Readings())
        ) from None


def _read_file(path: Path, choices: Choices, readings: Readings) -> Waveform | None:
    """A waveform is handed back, since the next file may hold another of its channels."""
    refuse_foreign(path)
    if decode(read_start(path, 400)).lstrip().startswith("{"):
        if path.stat().st_size > _LARGEST_RECORD_BYTES:
            raise InputError(f"{path} is too large to be a run's record. Check the path.")
        add_record(read_record(path), path, choices, readings)
        return None
    if sheets := _tables_in(path, choices):
        if choices.columns or not read_points_table(sheets, choices, readings):
            read_sweeps(sheets, choices, readings)
        return None
    try:
        return read_waveform(path, choices.rate_hz, choices.decimal, choices.columns)
    except UnknownLayoutError as error:
        raise _neither(path, error) from None
    except (Question, NoMeasurementError):
        raise
    except InputError as error:
        if as_table := _as_short_table(path, choices):
            raise Question(f"{as_table} If it is a waveform: {error}") from None
        raise


def _as_short_table(path: Path, choices: Choices) -> InputError | None:
    """A few typed rows are seldom a waveform, so what they lack as one is not the true cause."""
    is_timed = choices.rate_hz or any(names_time(meaning) for meaning, _ in choices.columns)
    if is_timed or formats.reader_of(path) or path.stat().st_size > _LARGEST_TYPED_BYTES:
        return None
    found = survey_of(path)
    if not found or len(found.sheet.rows) >= LONGEST_TYPED_ROWS or len(found.series) < 2:
        return None
    header = header_above_numbers(found.sheet)
    common_rows = found.series[0].rows & found.series[1].rows
    if len(common_rows) < _FEWEST_TYPED_ROWS or any(names_time(cell.text) for cell in header[:1]):
        return None
    return not_understood(found.sheet, header)


def _tables_in(path: Path, choices: Choices) -> list[Sheet]:
    """The sheets of a file that holds readings against frequency. Empty for any other."""
    if is_spice_raw(path):
        sweep = read_ac_sweep(path, choices)
        return [sweep] if sweep else []
    if is_touchstone(path):
        return [read_touchstone(path)]
    if any(names_time(meaning) for meaning, _ in choices.columns):
        return []
    is_mapped = maps_frequency(choices.columns)
    if formats.reader_of(path):
        sheet = formats.as_sheet(path)
        is_sweep = sheet and (is_mapped or _is_against_frequency(sheet.rows[0]))
        return _with_table(with_meanings([sheet], choices.columns)) if sheet and is_sweep else []
    sheets = first_sheets(path)
    is_sweep = any(has_table(s) or _is_against_frequency(header_above_numbers(s)) for s in sheets)
    if not (is_mapped or is_sweep):
        return []
    sheets = sheets if is_workbook(path) else read_sheets(path)
    return _with_table(with_meanings(sheets, choices.columns))


def _is_against_frequency(header: Row) -> bool:
    return names_frequency(header) and not names_time(header[0].text)


def _with_table(sheets: list[Sheet]) -> list[Sheet]:
    if not any(map(has_table, sheets)):
        sheet = max(sheets, key=lambda each: names_frequency(header_above_numbers(each)))
        raise not_understood(sheet, header_above_numbers(sheet))
    return sheets


def _neither(path: Path, as_waveform: UnknownLayoutError) -> InputError:
    """For numbers that are no known table and no waveform. What is likelier comes first."""
    found = survey_of(path)
    if not found or len(found.series) < 2:
        return as_waveform
    as_table, tables = (
        not_understood(found.sheet, header_above_numbers(found.sheet)),
        found.readings(),
    )
    if not (frequency := found.frequency()):
        cause = "No column rises as a frequency does, so it is no sweep."
        if len(found.sheet.rows) < LONGEST_TYPED_ROWS:
            return Question(f"{as_table} {cause} A waveform needs rising times, or --rate.")
        return Question(f"{as_waveform} {cause}", *as_waveform.answers)
    if len(found.sheet.rows) < LONGEST_TYPED_ROWS or not looks_like_times(
        np.array(frequency.values)
    ):
        return Question(str(as_table), *tables)
    return Question(
        f"{as_table} If it is a waveform: {as_waveform}", *as_waveform.answers[:2], *tables
    )


def _read_capture(
    waveform: Waveform, path: Path, choices: Choices, readings: Readings, place: str = ""
) -> None:
    try:
        read_capture(waveform, path, choices, readings, place)
    except UnknownLayoutError as error:
        raise _neither(path, error) from None


def _read_folder(folder: Path, choices: Choices, readings: Readings) -> None:
    paths = list(islice(folder.rglob("*"), MOST_FILES + 1))
    if runs := [path.parent for path in paths if path.name == RECORD_NAME]:
        raise InputError(f"{folder} holds whole runs. Give one of them, such as {max(runs)}.")
    if len(paths) > MOST_FILES:
        raise InputError(f"{folder} holds over {MOST_FILES} files. Give one measurement's folder.")
    paths = [p for p in paths if p.is_file() and not p.name.startswith((".", "~$"))]
    paths.sort(key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(12), str(path)))
    others = [path.name for path in paths if path.suffix.lower() not in _SUFFIXES]
    waiting: tuple[Waveform, Path] | None = None

    def finish(waveform: Waveform, path: Path) -> None:
        names = (path.stem, *(parent.name for parent in path.relative_to(folder.parent).parents))
        with _explaining(path, choices):
            _read_capture(waveform, path, choices, readings, next(filter(mode_in, names), ""))

    for path in (path for path in paths if path.suffix.lower() in _SUFFIXES):
        try:
            with _explaining(path, choices):
                waveform = _read_file(path, choices, readings)
        except NoMeasurementError as error:
            others.append(path.name)
            if path.suffix.lower() not in (".txt", ".raw"):  # settings, and operating points
                readings.warnings.append(f"Left out a file. {error}")
            continue
        if not waveform:
            continue
        if waiting and waiting[1].parent == path.parent and are_one_capture(waiting[0], waveform):
            first = waiting[0]
            channels, units = first.channels | waveform.channels, first.units | waveform.units
            warnings = first.warnings + waveform.warnings
            waiting = replace(first, channels=channels, units=units, warnings=warnings), waiting[1]
            continue
        if waiting:
            finish(*waiting)
        waiting = waveform, path
    if waiting:
        finish(*waiting)
    listed = ", ".join([*others[:5], "..."] if len(others) > 5 else others)
    if len(others) == len(paths):
        raise InputError(
            f"{folder} holds no table and no waveform that is read, only: {listed or 'nothing'}. "
            "Check the path, or give one file to learn how to export it."
        )
    if others:
        readings.notes.append(f"{folder}: left out {len(others)} file(s) of other kinds: {listed}.")

"""A past run's raw captures, fitted again."""

from pathlib import Path

from bench.readers.own import add_record
from bench.readers.readings import Choices, Readings
from bench.store.folders import load_record


def refit_run(folder: Path, choices: Choices, readings: Readings) -> None:
    add_record(load_record(folder), folder, choices, readings)

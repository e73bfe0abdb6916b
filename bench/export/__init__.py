"""A record as people read it: in the terminal, a spreadsheet or a report."""

from pathlib import Path

from bench.record import Record


def write_exports(record: Record, folder: Path) -> None:
    """Write the CSV files, the workbook and the report into a run's folder."""

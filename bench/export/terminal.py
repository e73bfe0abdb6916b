"""A record in the terminal."""

from rich.console import Console
from rich.table import Table

from bench.record import Record


def show_record(record: Record, console: Console) -> None:
    table = Table("Check", "Value", "U", "Low", "High", "Verdict")
    for check in record.checks:
        numbers = [check.value, check.u, check.low, check.high]
        cells = ["" if number is None else f"{number:.5g}" for number in numbers]
        table.add_row(check.name, *cells, check.verdict)
    console.print(table, record.verdict, record.error or "", record.bench_time_s)

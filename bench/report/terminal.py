"""A record in the terminal."""

from dataclasses import replace
from io import StringIO

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table as Grid
from rich.text import Text

from bench.judge.decision import badness
from bench.model.record import Check, Record, Verdict
from bench.report import summary, tables
from bench.report.cells import printable
from bench.report.check_tables import check_table
from bench.report.contents import opening_tables
from bench.report.lead_tables import LEADS, has_leads
from bench.report.released import brought_up_to_date
from bench.report.sections import overview_table
from bench.report.side_by_side import side_by_side
from bench.report.tables import Cell, Row, Table

_STYLES = {
    Verdict.PASS: "green",
    Verdict.FAIL: "bold red",
    Verdict.INCONCLUSIVE: "bold yellow",
    Verdict.NOT_MEASURED: "dim",
}

_MOST_ROWS = 40
_MATRIX_LETTERS = 9
_MOST_LINES = 69  # and one more says where the run is saved
_ROWS_TO_TRY = (20, 12, 10, 8, 7, 6, 5)
_FACTS_IN_FULL_ONLY = ("Revision", "Serial number", "Started")  # the title has the serial number


def show_record(record: Record, console: Console, full: bool = False) -> None:
    """The short form shows as many of a sweep's rows as fit. The verdict comes last in both."""
    record, most_rows = brought_up_to_date(record), None
    for most_rows in () if full else _ROWS_TO_TRY[: 1 if has_leads(record) else None]:
        page = StringIO()
        _show(record, Console(file=page, width=console.width), most_rows)
        if page.getvalue().count("\n") <= _MOST_LINES:
            break
    _show(record, console, most_rows)


def _show(record: Record, console: Console, most_rows: int | None) -> None:
    console.print(_text(summary.title(record), "bold"))
    _show_simulated(record, console)
    if most_rows:
        _show_in_short(record, console, most_rows)
    else:
        _show_in_full(record, console)
    for heading, lines in reversed(summary.remarks(record).items()):
        if not most_rows or heading != summary.NOT_APPLIED:  # the verdict names them too
            console.print(_text(f"\n{heading}", "bold yellow" if heading == "Warnings" else "bold"))
            for line in lines:
                console.print(Padding(_text(line), (0, 0, 0, 2), expand=False))
    console.print()
    show_verdict(record, console)


def _show_in_full(record: Record, console: Console) -> None:
    show_facts(summary.identity(record) + summary.circumstances(record), console)
    for table in (
        *_opening_tables(record, console),
        *(table for own in tables.node_tables(record).values() for table in own),
        *tables.difference_tables(record),
        check_table(record),
        overview_table(record, with_worst=False),
    ):
        if table:
            show_table(table, console, most_rows=None)
    plots = [("Plot in the report", chart.title) for chart in record.charts]
    if facts := summary.headlines(record) + plots:
        console.print()
        show_facts(facts, console)


def _show_in_short(record: Record, console: Console, most_rows: int) -> None:
    facts = [fact for fact in summary.identity(record) if fact[0] not in _FACTS_IN_FULL_ONLY]
    show_facts([*facts, *summary.circumstances_in_short(record)], console)
    if overview := overview_table(record, with_worst=False):
        unmet = [c for c in record.checks if c.verdict in (Verdict.FAIL, Verdict.INCONCLUSIVE)]
        show_table(overview, console, most_rows=None)
        if table := check_table(record, unmet):
            show_table(replace(table, title="Checks that did not pass"), console)
        console.print()
        show_facts(summary.headlines(record), console)
    else:
        (_show_leads if has_leads(record) else _show_response)(record, console, most_rows)
    if record.points or record.checks:
        hint = "± is the uncertainty at k = 2. --full prints every table and check."
        console.print(_text(hint, "dim"))


def _opening_tables(record: Record, console: Console) -> list[Table]:
    """On a narrow screen, the leads' corners and then their matches are left to the report."""
    found = opening_tables(record, most_columns=max(console.width // _MATRIX_LETTERS - 1, 1))
    while (table := found.get(LEADS)) and len(table.columns) > 4 and _width(table) > console.width:
        columns, rows = table.columns, table.rows
        rows = tuple(Row(row.cells[:-3] + row.cells[-2:]) for row in rows)
        found[LEADS] = Table(table.title, columns[:-3] + columns[-2:], rows)
    return list(found.values())


def _width(table: Table) -> int:
    lines = [[column.title for column in table.columns], *table.texts]
    return sum(max(map(len, column)) + 1 for column in zip(*lines, strict=True))


def _show_leads(record: Record, console: Console, most_rows: int) -> None:
    for table in (*_opening_tables(record, console), *tables.difference_tables(record)):
        show_table(table, console)
    unmet = [c for c in record.checks if c.verdict in (Verdict.FAIL, Verdict.INCONCLUSIVE)]
    if checks := check_table(record, unmet):
        show_table(replace(checks, title="Checks that did not pass"), console, most_rows)


def _show_response(record: Record, console: Console, most_rows: int) -> None:
    if stages := tables.stage_table(record):
        show_table(stages, console, most_rows=None)
    if len({point.node for point in record.points}) == 1:  # there is room for its levels
        (shown,) = tables.node_tables(record).values()
    else:
        shown = side_by_side(record, console.width)
    for table in (*shown, *tables.difference_tables(record)):
        show_table(table, console, most_rows)
    _show_telling_checks(record, console, most_rows)


def _show_telling_checks(record: Record, console: Console, most_rows: int) -> None:
    """Of those that passed, not the stages' gains, and of a curve only the nearest to a limit."""
    nearest: dict[tuple[str, bool], Check] = {}
    kept = []
    for check in record.checks:
        key = check.key()
        if check.verdict is Verdict.PASS and key.is_on_curve:
            curve = key.stem, bool(key.relative_to_hz)
            nearest[curve] = max(check, nearest.get(curve, check), key=badness)
        elif not (check.verdict in (Verdict.PASS, None) and key.kind == "stage_gain"):
            kept.append(check)
    if table := check_table(record, [*kept, *nearest.values()]):
        singles = sum(not row.is_on_curve for row in table.rows)
        rows = _thinned(table.rows, min(singles + most_rows // 2, _MOST_ROWS))
        title = table.title
        if len(rows) < len(record.checks):
            title += f", {len(rows)} of {len(record.checks)} checks"
        show_table(replace(table, title=title, rows=rows), console)


def show_verdict(record: Record, console: Console) -> None:
    outcome = summary.outcome(record)
    background, colour = summary.COLOURS[record.verdict]
    width = min(console.width, 80)
    rule = " " if console.color_system and not console.no_color else "="
    for line in (rule * width, outcome.word.center(width), rule * width):
        console.print(Text(line, f"bold #{colour} on #{background}"))
    console.print(_text(outcome.reason))
    _show_simulated(record, console)


def show_facts(facts: summary.Facts, console: Console) -> None:
    grid = Grid.grid(padding=(0, 2))
    grid.add_column(style="cyan", overflow="fold")
    grid.add_column(overflow="fold")
    for label, text in facts:
        grid.add_row(_text(label), _text(text))
    console.print(grid)


def _show_simulated(record: Record, console: Console) -> None:
    if record.simulated:
        console.print(_text(summary.SIMULATED, "bold magenta"))


def show_table(whole: Table, console: Console, most_rows: int | None = _MOST_ROWS) -> None:
    table = replace(whole, rows=_thinned(whole.rows, most_rows or len(whole.rows)))
    marks = table.marks()
    lines = [[_cell(cell) for cell in row.cells] for row in table.rows]
    for line, row in zip(lines, table.rows, strict=True):
        if marks and not table.columns[0].is_text:
            line[0].append(marks.get(row.note, " "))
        elif row.note:
            line[0].append(marks[row.note])
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    has_units = any(column.unit for column in table.columns)
    for column in table.columns:
        heading = _text(f"{column.title}\n{column.unit}" if has_units else column.title)
        grid.add_column(heading, justify="left" if column.is_text else "right", overflow="fold")
    for line in lines:
        grid.add_row(*line)
    if console.measure(grid, options=console.options.update_width(1000)).maximum > console.width:
        _tighten(grid, table, lines, console.width)
    console.print(_text(f"\n{table.title}", "bold"))
    console.print(grid)
    for note, mark in marks.items():
        console.print(_text(f"{mark} {tables.footnote(note)}", "dim"))
    if len(table.rows) < len(whole.rows):
        shown = f"{len(table.rows)} of {len(whole.rows)} rows. The report has them all."
        console.print(_text(shown, "dim"))


def _tighten(grid: Grid, table: Table, lines: list[list[Text]], width: int) -> None:
    """Give up the padding, then let names wrap, rather than break a number in two."""
    grid.padding = (0, 0, 0, 0)
    widths = [
        max(len(column.title), len(column.unit), *(line[index].cell_len for line in lines))
        for index, column in enumerate(table.columns)
    ]
    left = width - sum(widths[1:]) - len(widths) + 1
    if table.columns[0].is_text and left >= 12:
        for column, own in zip(grid.columns, [min(left, widths[0]), *widths[1:]], strict=True):
            column.width = own


def _thinned(rows: tuple[Row, ...], most: int) -> tuple[Row, ...]:
    """Evenly spaced rows of a long table. What did not pass, and single values, go first."""
    if len(rows) <= most:
        return rows

    def rank(row: Row) -> int:
        if row.verdict in (Verdict.FAIL, Verdict.INCONCLUSIVE):
            return 1 if row.is_on_curve else 0
        return 3 if row.is_on_curve else 2

    chosen: list[int] = []
    for wanted in range(4):
        indices = [index for index, row in enumerate(rows) if rank(row) == wanted]
        room = min(most - len(chosen), len(indices))
        chosen += [indices[i * (len(indices) - 1) // max(room - 1, 1)] for i in range(room)]
    return tuple(rows[index] for index in sorted(chosen))


def _cell(cell: Cell) -> Text:
    return _text(tables.cell_text(cell), _STYLES.get(cell, "") if isinstance(cell, Verdict) else "")


def _text(text: str, style: str = "") -> Text:
    """Rich reads markup and emoji codes in a `str`, and not in a `Text`."""
    return Text(printable(text), style)

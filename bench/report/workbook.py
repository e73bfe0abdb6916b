"""A record as a workbook: a summary, then a sheet of tables and charts for each stage."""

from dataclasses import replace
from io import BytesIO
from typing import get_args

from openpyxl import Workbook
from openpyxl.chart import ScatterChart

from bench.model.mode import MOST_ELECTRODES
from bench.model.record import Chart, Point, Record
from bench.report import summary, tables
from bench.report.cells import safe_cell
from bench.report.check_tables import check_table
from bench.report.lead_tables import lead_tables
from bench.report.plots import Plot, Quantity, chart_plot, response_plot
from bench.report.released import brought_up_to_date
from bench.report.sections import overview_table
from bench.report.sheet_charts import charts_of
from bench.report.sheets import Sheet, new_workbook

_SUMMARY_WIDTHS = (36, *(15,) * 7, 24)  # NOT MEASURED may stand in any column
_TABLE_WIDTHS = (12,) * 9 + (14,)
_CHART_ROWS, _CHART_SIZE_CM = 18, (25, 9)
_MOST_ROWS_ABOVE_CHARTS = 30
_MOST_SAMPLES = 1_000_000  # a sheet ends at row 1,048,576


def render_workbook(record: Record) -> bytes:
    record = brought_up_to_date(record)
    workbook = new_workbook()
    _add_summary(workbook, record)
    if of_leads := lead_tables(record, MOST_ELECTRODES):
        most = max(len(table.columns) for table in of_leads.values())
        sheet = Sheet(workbook, "Leads", (15,) * 2 * most, record.simulated)  # with their ±
        sheet.worksheet.page_setup.orientation = "landscape"
        for table in of_leads.values():
            sheet.table(table)
    plots: list[tuple[Sheet, list[Plot]]] = []
    points = tables.by_node(record.points)
    for node, own in tables.node_tables(record).items():
        sheet = Sheet(workbook, node, _TABLE_WIDTHS, record.simulated)
        sheet.across(tables.node_title(node, record.board_file), "title", lines=1.5)
        for table in own:
            sheet.table(table)
        plots.append((sheet, []))
        for quantity in get_args(Quantity):
            if plot := response_plot(quantity, points[node], record.board_file, record.comparisons):
                plots[-1][1].append(_titled(plot, f"{plot.title} at {node}", record))
    if differences := tables.difference_tables(record):
        sheet = Sheet(workbook, "Differences", (16,) * 6, record.simulated)
        for table in differences:
            sheet.table(table)
    for chart in record.charts:
        _add_chart_sheet(workbook, chart, record)
    if record.points:
        _add_points(workbook, record)
    if any(drawn for _, drawn in plots):
        data = Sheet(workbook, "Chart data", (17,) * 24, record.simulated)
        data.worksheet.page_setup.orientation = "landscape"
        for sheet, drawn in plots:
            data.heading(f"What the charts of {sheet.worksheet.title} show")
            _place(charts_of(drawn, data), sheet)
    buffer = BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()


def _add_summary(workbook: Workbook, record: Record) -> None:
    sheet = Sheet(workbook, "Summary", _SUMMARY_WIDTHS, record.simulated)
    outcome = summary.outcome(record)
    sheet.across(summary.title(record), "title", lines=1.5)
    sheet.across(outcome.word, f"banner {record.verdict}", lines=2.4)
    sheet.across(outcome.reason, "prose")
    sheet.append()
    sheet.facts(summary.identity(record) + summary.headlines(record))
    for heading, lines in summary.remarks(record).items():
        sheet.heading(heading)
        for line in lines:
            sheet.across(line, "prose")
    for table in (
        overview_table(record, with_worst=False),
        tables.stage_table(record),
        check_table(record),
    ):
        if table:
            sheet.table(table)
    sheet.heading("How it was measured")
    sheet.facts(summary.circumstances(record))


def _add_points(workbook: Workbook, record: Record) -> None:
    """As in points.csv, so that `bench analyze` can read the workbook back."""
    names = [*Point.model_fields, "simulated"]
    sheet = Sheet(workbook, "Points", (16,) * len(names), record.simulated)
    sheet.worksheet.page_setup.orientation = "landscape"
    sheet.header([tables.Column(name) for name in names], lines=1)
    for point in record.points:
        node, *numbers, trial = point.model_dump().values()
        first, last = (safe_cell(sheet.worksheet, text or None) for text in (node, trial))
        sheet.append([first, *numbers, last, record.simulated])


def _add_chart_sheet(workbook: Workbook, chart: Chart, record: Record) -> None:
    plot = _titled(chart_plot(chart), chart.title, record)
    sheet = Sheet(workbook, chart.title, (16,) * max(2 * len(plot.curves), 9), record.simulated)
    sheet.across(chart.title, "title", lines=1.5)
    if not plot.curves:
        sheet.across("There is nothing to plot.", "prose")
        return
    if any(len(curve.x) > _MOST_SAMPLES for curve in plot.curves):
        sheet.across(f"The first {_MOST_SAMPLES} samples. record.json has them all.", "prose")
        cut = [replace(c, x=c.x[:_MOST_SAMPLES], y=c.y[:_MOST_SAMPLES]) for c in plot.curves]
        plot = replace(plot, curves=cut)
    anchor = f"A{sheet.rows + 1}"
    for _ in range(_CHART_ROWS + 1):
        sheet.append()
    sheet.worksheet.print_area = f"A1:I{sheet.rows}"  # the samples would run to many pages
    _anchor(charts_of([plot], sheet)[0], sheet, anchor)


def _titled(plot: Plot, title: str, record: Record) -> Plot:
    """A chart gets pasted into other documents, and must still say that it is simulated."""
    return replace(plot, title=f"{title} (simulated)" if record.simulated else title)


def _place(charts: list[ScatterChart], sheet: Sheet) -> None:
    """Under short tables, so that a stage prints on one page, and beside long ones."""
    is_short = sheet.rows <= _MOST_ROWS_ABOVE_CHARTS
    column, row = ("A", sheet.rows + 2) if is_short else ("L", 3)
    sheet.worksheet.page_setup.fitToHeight = int(is_short)
    for index, chart in enumerate(charts):
        _anchor(chart, sheet, f"{column}{row + index * _CHART_ROWS}")


def _anchor(chart: ScatterChart, sheet: Sheet, cell: str) -> None:
    chart.width, chart.height = _CHART_SIZE_CM
    sheet.worksheet.add_chart(chart, cell)

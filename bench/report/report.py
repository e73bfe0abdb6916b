"""A record as one HTML page that needs no other file, and prints well."""

from base64 import b64encode
from dataclasses import dataclass

from markupsafe import Markup

from bench.model.record import Record
from bench.report import contents, summary, svg, tables
from bench.report.document.latex import render_latex
from bench.report.document.markdown import render_markdown
from bench.report.lead_tables import has_leads, lead_tables
from bench.report.pictures import BODE, CMRR, Picture, pictures_of
from bench.report.released import brought_up_to_date
from bench.report.sections import Section, sections_of
from bench.report.tables import Table
from bench.report.templating import environment


@dataclass(frozen=True)
class _Exhibit:
    """A figure or a table, with the files that the page offers of it: label, name and address."""

    title: str
    downloads: list[tuple[str, str, Markup]]
    drawing: Markup | None = None
    table: Table | None = None


def render_report(record: Record) -> str:
    record = brought_up_to_date(record)
    pictures = pictures_of(record)
    rest = {name: _table(record, name, table) for name, table in contents.tables_of(record).items()}
    overview = rest.pop(contents.TESTS, None)
    leads = [rest.pop(name) for name in lead_tables(record)]
    sections = [(each, _exhibits(record, each, pictures, rest)) for each in sections_of(record)]
    template = environment("bench.report").get_template("report.html")
    return template.render(
        record=record,
        title=summary.title(record),
        simulated=summary.SIMULATED if record.simulated else "",
        outcome=summary.outcome(record),
        headlines=summary.headlines(record),
        identity=summary.identity(record),
        remarks=summary.remarks(record, has_sections=True),
        circumstances=summary.circumstances(record),
        overview=overview,
        leads=leads,
        sections=sections,
        rest=list(rest.values()),
    )


def _exhibits(
    record: Record, section: Section, pictures: dict[str, Picture], rest: dict[str, _Exhibit]
) -> list[_Exhibit]:
    """Takes the section's tables out of `rest`. A test opens with its checks, a run with plots."""
    figures = [
        _figure(record, name, picture)
        for name, picture in pictures.items()
        if picture.chart in section.charts or (section.has_response and name in (BODE, CMRR))
    ]
    checks = [rest.pop(name)] if (name := contents.limits_name(section)) in rest else []
    names = [contents.STAGES]
    if not has_leads(record):  # or two tables for each would bury the rest
        names += contents.node_tables(record, tables.output_nodes(record))
    own = [rest.pop(name) for name in names if name in rest] if section.has_response else []
    return [*checks, *figures, *own] if section.title else [*figures, *checks, *own]


def _figure(record: Record, name: str, picture: Picture) -> _Exhibit:
    inline, file = svg.inline_and_file(picture, summary.provenance(record, picture.title))
    downloads = [("SVG", f"{name}.svg", _address("image/svg+xml", file))]
    return _Exhibit(picture.title, downloads, drawing=Markup(inline))


def _table(record: Record, name: str, table: Table) -> _Exhibit:
    markdown, latex = (
        render([table], record).encode() for render in (render_markdown, render_latex)
    )
    downloads = [
        ("Markdown", f"{name}.md", _address("text/markdown", markdown)),
        ("LaTeX", f"{name}.tex", _address("application/x-tex", latex)),
    ]
    return _Exhibit(table.title, downloads, table=table)


def _address(media_type: str, content: bytes) -> Markup:
    """The file is in the link itself, so the page needs neither a server nor a script."""
    return Markup(f"data:{media_type};base64,{b64encode(content).decode()}")

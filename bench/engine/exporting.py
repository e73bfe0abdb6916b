"""One run as a figure, as tables or as a Word document, chosen by the file's ending."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from bench.model.errors import InputError, suggest
from bench.model.record import Comparison, Record
from bench.report import summary
from bench.report.contents import tables_of
from bench.report.document.latex import render_latex
from bench.report.document.markdown import render_markdown
from bench.report.pictures import pictures_of
from bench.report.released import brought_up_to_date

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_ENDINGS, TABLE_ENDINGS, WORD_ENDING = (".png", ".svg", ".pdf"), (".md", ".tex"), ".docx"
ENDINGS = (*FIGURE_ENDINGS, *TABLE_ENDINGS, WORD_ENDING)

T = TypeVar("T")


def render(record: Record, output: Path, figure: str | None, table: str | None) -> bytes:
    ending = output.suffix.lower()
    if ending not in ENDINGS:
        raise InputError(
            f"One run cannot be written as {output}. End the name in .png, .svg or .pdf for a "
            "figure, .md or .tex for tables, or .docx for a report. The run's folder has its "
            "workbook and CSV files."
        )
    if figure is not None and ending not in FIGURE_ENDINGS:
        raise InputError("--figure needs an --output that ends in .png, .svg or .pdf.")
    if table is not None and ending not in TABLE_ENDINGS:
        raise InputError("--table needs an --output that ends in .md or .tex.")
    if ending in FIGURE_ENDINGS:
        from bench.report.figure_frame import saved  # matplotlib is slow to import

        return saved(figure_of(record, figure), ending[1:])
    record = brought_up_to_date(record)
    if ending == WORD_ENDING:
        from bench.report.document.word import render_word

        return render_word(record, _design(record))
    found = tables_of(record)
    first = _chosen(found, table, "table", record)
    tables = [first] if table else list(found.values())
    if ending == ".md":
        return render_markdown(tables, record).encode()
    return render_latex(tables, record).encode()


def figure_of(record: Record, name: str | None) -> "Figure":
    from bench.report.drawing import draw

    record = brought_up_to_date(record)
    picture = _chosen(pictures_of(record), name, "figure", record)
    return draw(picture, summary.provenance(record, picture.title))


def contents_of(record: Record) -> dict[str, dict[str, str]]:
    """The titles of its figures and of its tables, each under its name."""
    record = brought_up_to_date(record)
    return {
        "figure": {name: picture.title for name, picture in pictures_of(record).items()},
        "table": {name: table.title for name, table in tables_of(record).items()},
    }


def _chosen(found: Mapping[str, T], name: str | None, what: str, record: Record) -> T:
    if not found:
        cause = f" It ended in {record.verdict}: {record.error}" if record.error else ""
        raise InputError(f"Run {record.id} has no {what}. Choose another run.{cause}")
    if name is None:
        return next(iter(found.values()))
    by_name = {each.lower(): content for each, content in found.items()}
    if (wanted := name.strip().lower()) not in by_name:
        raise InputError(f"Run {record.id} has no {what} {name!r}. {suggest(name, found)}")
    return by_name[wanted]


def _design(record: Record) -> Comparison | None:
    from bench.engine.compare import NETLIST, with_comparisons
    from bench.readers.readings import Choices

    board = record.board_file
    if not (board and board.has_design and record.points):
        return None
    try:
        return with_comparisons(record, [NETLIST], Choices(board)).comparisons[0]
    except InputError:  # the netlist and the readings have no node in common
        return None

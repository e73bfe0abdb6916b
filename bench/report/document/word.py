"""A whole lab report as a Word document, in Word's own styles so that it can be edited."""

from collections.abc import Iterable
from io import BytesIO

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor
from docx.table import _Row
from docx.text.paragraph import Paragraph

from bench.model.record import Comparison, Record
from bench.report import contents, summary, tables
from bench.report.cells import printable
from bench.report.document.method import method, set_up
from bench.report.drawing import draw
from bench.report.figure_frame import saved
from bench.report.pictures import BODE, CMRR, RESPONSE, Picture, pictures_of, response_pictures
from bench.report.sections import sections_of
from bench.report.tables import Table

_PAGE_CM, _MARGIN_CM = (21.0, 29.7), 2.0
_TEXT_CM = _PAGE_CM[0] - 2 * _MARGIN_CM
_LETTER_CM, _PADDING_CM = 0.205, 0.45
_MOST_ROWS_KEPT_TOGETHER = 25
_CELL, _NUMBER, _SMALL_PRINT = "Table Text", "Table Number", "Small Print"


def render_word(record: Record, design: Comparison | None) -> bytes:
    """`design` is the run set against the board's netlist, if it has one."""
    writer = _Writer(record)
    outcome, found = summary.outcome(record), contents.tables_of(record)
    writer.heading(summary.title(record), level=0)
    writer.paragraphs([summary.SIMULATED] if record.simulated else [])
    writer.facts([*summary.identity(record), ("Verdict", outcome.word), *summary.headlines(record)])
    writer.table(found.pop(contents.TESTS, None))
    writer.heading("Set-up")
    writer.paragraphs(set_up(record))
    writer.facts(summary.circumstances(record))
    writer.heading("Method")
    writer.paragraphs(method(record))
    _add_results(writer, record, found)
    _add_comparison(writer, record, design)
    writer.heading("Verdict")
    writer.verdict(outcome.word, outcome.reason)
    writer.table(found.pop(contents.LIMITS, None))
    for heading, lines in summary.remarks(record, has_sections=True).items():
        writer.heading(heading, level=2)
        writer.paragraphs(lines)
    if found:
        writer.heading("Further tables")
    for table in found.values():
        writer.table(table)
    return writer.content()


def _add_results(writer: "_Writer", record: Record, found: dict[str, Table]) -> None:
    """Takes the tables that it shows out of `found`."""
    writer.heading("Results")
    pictures = pictures_of(record)
    for section in sections_of(record):
        if section.title:
            verdict = tables.cell_text(section.verdict)
            writer.heading(f"{section.title}: {verdict}" if verdict else section.title, level=2)
        writer.paragraphs(filter(None, [section.summary, *section.notes]), is_lead_in=True)
        if section.has_response:
            for name in (
                *contents.opening_tables(record),
                *contents.node_tables(record, tables.output_nodes(record)),
            ):
                writer.table(found.pop(name, None))
            writer.figure(pictures.get(BODE))
            writer.figure(pictures.get(CMRR))
        if section.title:
            writer.table(found.pop(contents.limits_name(section), None))
        for picture in pictures.values():
            if picture.chart in section.charts:
                writer.figure(picture)


def _add_comparison(writer: "_Writer", record: Record, design: Comparison | None) -> None:
    if not record.points:
        return
    writer.heading("Comparison with the design")
    outputs = tables.output_nodes(record)
    compared = [tables.against_table(record, design, node) for node in outputs] if design else []
    if not (design and any(compared)):
        writer.paragraphs(["There is no netlist to work out the design's response from."])
        return
    writer.paragraphs(
        [
            "The design's response is worked out from the board's netlist, with every part at its "
            "nominal value. CMRR depends on how well real parts match, so it may differ widely."
        ]
    )
    points = [point for point in record.points if point.node in outputs]
    picture = response_pictures(points, record.board_file, [design])[RESPONSE]
    writer.figure(Picture("The measured response and the design's", picture.panels))
    for table in compared:
        writer.table(table)


class _Writer:
    def __init__(self, record: Record) -> None:
        self._document = document = docx.Document()
        self._counts = {"Table": 0, "Figure": 0}
        self._footer = [summary.SIMULATED] if record.simulated else []
        page = document.sections[0]
        page.page_width, page.page_height = map(Cm, _PAGE_CM)
        page.left_margin = page.right_margin = Cm(_MARGIN_CM)
        about = document.core_properties
        about.title, about.comments = printable(summary.title(record))[:255], record.software[:255]
        about.author = about.last_modified_by = printable(record.operator or "")[:255]
        about.created = about.modified = record.started
        document.styles["Normal"].font.name, document.styles["Normal"].font.size = "Arial", Pt(10)
        for name in (_CELL, _NUMBER, _SMALL_PRINT):
            style = document.styles.add_style(name, document.styles["Normal"].type)
            style.base_style, style.font.size = document.styles["Normal"], Pt(9)
            style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(1.5)
            style.paragraph_format.line_spacing = 1
        document.styles[_NUMBER].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        document.styles["Caption"].paragraph_format.space_before = Pt(10)
        document.styles["Caption"].paragraph_format.space_after = Pt(4)
        for name in ("Title", "Heading 1", "Heading 2", "Caption"):
            document.styles[name].font.color.rgb = RGBColor(0, 0, 0)
        page.header.paragraphs[0].text = "".join(self._footer)
        page.footer.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.CENTER
        _add_field(page.footer.paragraphs[0], "PAGE", "1")

    def heading(self, text: str, level: int = 1) -> None:
        self._document.add_heading(printable(text), level)

    def paragraphs(
        self, texts: Iterable[str], style: str | None = None, is_lead_in: bool = False
    ) -> None:
        for text in texts:
            paragraph = self._document.add_paragraph(printable(text), style)
            paragraph.paragraph_format.keep_with_next = is_lead_in or None

    def verdict(self, word: str, reason: str) -> None:
        paragraph = self._document.add_paragraph()
        paragraph.add_run(f"{word}. ").bold = True
        paragraph.add_run(printable(reason))

    def facts(self, facts: summary.Facts) -> None:
        self._grid([list(fact) for fact in facts], [5, _TEXT_CM - 5], [_CELL, _CELL], None)

    def table(self, table: Table | None) -> None:
        if table is None:
            return
        self._caption("Table", table.title).paragraph_format.keep_with_next = True
        lines = [[column.heading for column in table.columns], *table.marked_texts()]
        styles = [_CELL if column.is_text else _NUMBER for column in table.columns]
        header = self._grid(lines, _widths_cm(table, lines), styles, "Table Grid")
        header._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))  # again on each page
        for cell in header.cells:
            cell.paragraphs[0].runs[0].bold = True
        notes = table.marks().items()
        self.paragraphs((f"{mark} {tables.footnote(note)}" for note, mark in notes), _SMALL_PRINT)

    def figure(self, picture: Picture | None) -> None:
        if picture is None:
            return
        figure = draw(picture, self._footer)
        # ECG paper keeps its scale, and reaches a little into the margins for that.
        is_to_scale = picture.panels[0][0].style == "ecg_paper"
        width_cm = 2.54 * figure.get_figwidth() if is_to_scale else _TEXT_CM
        paragraph = self._document.add_paragraph()
        paragraph.add_run().add_picture(BytesIO(saved(figure, "png", dpi=200)), Cm(width_cm))
        layout = paragraph.paragraph_format
        layout.keep_with_next, layout.space_before, layout.space_after = True, Pt(12), Pt(0)
        layout.left_indent = layout.right_indent = Cm((_TEXT_CM - width_cm) / 2)
        self._caption("Figure", picture.title)

    def content(self) -> bytes:
        buffer = BytesIO()
        self._document.save(buffer)
        return buffer.getvalue()

    def _caption(self, kind: str, title: str) -> Paragraph:
        """Numbered by a field, which Word renumbers when the user adds one."""
        self._counts[kind] += 1
        paragraph = self._document.add_paragraph(f"{kind} ", "Caption")
        _add_field(paragraph, f"SEQ {kind} \\* ARABIC", str(self._counts[kind]))
        paragraph.add_run(f". {printable(title)}")
        return paragraph

    def _grid(
        self, lines: list[list[str]], widths_cm: list[float], styles: list[str], look: str | None
    ) -> _Row:
        """Returns the first row."""
        grid = self._document.add_table(0, len(widths_cm), look)
        grid.autofit = False
        for column, width_cm in zip(grid.columns, widths_cm, strict=True):
            column.width = Cm(width_cm)
        style_ids = [self._document.styles[name].style_id for name in styles]
        for number, line in enumerate(lines, start=1):
            for cell, text, style_id in zip(grid.add_row().cells, line, style_ids, strict=True):
                paragraph = cell.paragraphs[0]
                paragraph._p.style = style_id  # by name, it is looked up anew for every cell
                paragraph.add_run(printable(text))
                if number < len(lines) <= _MOST_ROWS_KEPT_TOGETHER:
                    paragraph.paragraph_format.keep_with_next = True
        first: _Row = grid.rows[0]
        return first


def _widths_cm(table: Table, lines: list[list[str]]) -> list[float]:
    """The page's width. Where room is short, headings and the longest text wrap, never a number."""
    widths = [
        _PADDING_CM
        + _LETTER_CM * max(*(1.15 * len(word) for word in heading.split()), *map(_letters, texts))
        for heading, *texts in zip(*lines, strict=True)
    ]
    longest = max(range(len(widths)), key=lambda i: (table.columns[i].is_text, widths[i]))
    if table.columns[longest].is_text:
        widths[longest] = min(widths[longest], max(_TEXT_CM - sum(widths) + widths[longest], 3))
    return [width * _TEXT_CM / sum(widths) for width in widths]


def _letters(text: str) -> float:
    """Its width, in digits."""
    wide, narrow = sum(map(text.count, "mMNOU+<>±%")), sum(map(text.count, " .,"))
    return len(text) + 0.4 * (wide - narrow)


def _add_field(paragraph: Paragraph, instruction: str, shown: str) -> None:
    field = OxmlElement("w:fldSimple", {qn("w:instr"): instruction})
    field.append(paragraph.add_run(shown)._r)
    paragraph._p.append(field)

"""A workbook for readings that are still to be taken. `bench analyze` reads it once filled in."""

from io import BytesIO

from openpyxl import Workbook

from bench.model.board import Board
from bench.model.mode import Mode
from bench.report.sheets import Sheet, new_workbook

_WIDTHS = (18, 18, 18, 18)


def render_blank_workbook(board: Board) -> bytes:
    workbook, levels = new_workbook(), board.levels
    sweeps = {"Differential": "mV" if levels.differential < 0.1 else "V"}  # with the input's unit
    if levels.common_mode and len(board.inputs) > 1:
        sweeps["Common mode"] = "V"
    _add_instructions(workbook, board, has_common_mode=len(sweeps) > 1)
    for name, input_unit in sweeps.items():
        sheet = Sheet(workbook, name, _WIDTHS, simulated=False)
        sheet.across(name, "title", lines=1.5)
        headings = ("Frequency (Hz)", f"Input ({input_unit}pp)", "Output (Vpp)")
        sheet.append(
            [sheet.cell("Node", "text header"), *(sheet.cell(h, "number header") for h in headings)]
        )
        for node in board.nodes:
            for frequency_hz in board.frequencies_hz:
                numbers = (sheet.cell(value, "number") for value in (frequency_hz, None, None))
                sheet.append([sheet.cell(node, "text"), *numbers])
    buffer = BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()


def _add_instructions(workbook: Workbook, board: Board, has_common_mode: bool) -> None:
    sheet = Sheet(workbook, "How to fill it in", (22, 70), simulated=False)
    sheet.across(f"Readings of {board.title or board.name}", "title", lines=1.5)
    facts = [("Where to probe", "\n".join(_place(board, node) for node in board.nodes))]
    level = f"{board.levels.differential * 1e3:g} mV"
    facts.append(("First sweep", _wiring(Mode.DIFFERENTIAL, level)))
    if has_common_mode:
        facts.append(("Second sweep", _wiring(Mode.COMMON_MODE, f"{board.levels.common_mode:g} V")))
    facts += [
        (
            "What to read",
            "Each sine's height from trough to crest, with DC coupling, once the trace has stopped "
            "drifting. Write down the level that the board gets: with a divider, that is the "
            "generator's height over the divider's ratio.",
        ),
        (
            "How to write it",
            "A number in the column's unit, or with its own, such as 283 mV. Where no sine shows, "
            "write the trace's thickness as <4 mV. Leave empty what you do not measure.",
        ),
        ("Then", "Save this file, and give it to `bench analyze` with the same --board."),
    ]
    sheet.facts(facts)


def _wiring(mode: Mode, level: str) -> str:
    return f"{mode.wiring[0].upper()}{mode.wiring[1:]}. The board gets {level} peak to peak."


def _place(board: Board, node: str) -> str:
    title = next(stage.title for stage in board.stages if stage.node == node)
    words = f"{node}: {title}" if title else node
    if (drive := board.drive(node)) != Mode.DIFFERENTIAL:
        words += f". For its first sweep: {drive.wiring}"
    return words

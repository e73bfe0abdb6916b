"""A board with several leads: one row for each, and its weights and crosstalk as matrices."""

from collections.abc import Sequence
from dataclasses import replace

from bench.judge.decision import badness
from bench.model.board import Board
from bench.model.record import Check, Record, Verdict
from bench.report import tables
from bench.report.rounding import Number
from bench.report.tables import Cell, Column, Row, Table

LEADS, WEIGHTS, CROSSTALK = "leads", "weights", "crosstalk"

_MOST_COLUMNS = 11  # of a matrix, so that it fits a page
_SUMMED_UP = {
    "gain_match_percent": Column("Gain match", "%"),
    "phase_match_deg": Column("Phase match", "°"),
    "corner_low_hz": Column("Lower corner", "Hz"),
    "corner_high_hz": Column("Upper corner", "Hz"),
}
_MATRICES = {
    WEIGHTS: ("lead_weight", "Each lead's share of each electrode", 3),
    CROSSTALK: ("crosstalk_db", "Crosstalk from each electrode into each lead, in dB", 1),
}


def has_leads(record: Record) -> bool:
    return bool(record.board_file and record.board_file.leads)


def lead_tables(record: Record, most_columns: int = _MOST_COLUMNS) -> dict[str, Table]:
    """By the names under which a user asks for them. None for a board with one output."""
    if not (record.board_file and has_leads(record)):
        return {}
    board, checks = record.board_file, checks_by_lead(record)
    found = {LEADS: _overview(record, board, checks)}
    for name, (kind, title, places) in _MATRICES.items():
        for number, part in enumerate(_matrix(board, checks, kind, places, most_columns)):
            found[f"{name}-{number + 1}" if number else name] = replace(part, title=title)
    return {name: table for name, table in found.items() if table}


def checks_by_lead(record: Record) -> dict[str, list[Check]]:
    """Those of each lead and of the stages before it."""
    board, by_node = record.board_file, dict[str | None, list[Check]]()
    if board is None:
        return {}
    nodes = board.nodes
    for check in record.checks:
        by_node.setdefault(check.key(nodes).node, []).append(check)
    return {
        lead: [check for stage in board.path(lead) for check in by_node.get(stage.node, ())]
        for lead in board.leads
    }


def lead_name(board: Board, lead: str) -> str:
    """A short title, such as aVR, is what people know the lead by."""
    title = board.path(lead)[-1].title
    is_own = sum(stage.title == title for stage in board.stages) == 1
    return title if 0 < len(title) <= len("Channel 32") and is_own else lead


def verdict_of(checks: Sequence[Check]) -> Verdict | None:
    judged = [check for check in checks if check.verdict]
    return max(judged, key=badness).verdict if judged else None


def _overview(record: Record, board: Board, checks: dict[str, list[Check]]) -> Table | None:
    points, rows = tables.by_node(record.points), []
    has_verdict = record.verdict not in (Verdict.ERROR, Verdict.ABORTED)
    summed_up = _SUMMED_UP if points else _judged_kinds(checks)
    for lead, own in checks.items():
        point = tables.point_at(points.get(lead, []), board.reference_hz)
        rejections = [each for each in map(tables.cmrr_db, points.get(lead, [])) if each]
        cells = (
            lead_name(board, lead),
            tables.a_dm(point) if point else None,
            *(_worst([c for c in own if c.name == f"{kind}.{lead}"]) for kind in summed_up),
            min(rejections, key=lambda each: each.value, default=None),
            verdict_of(own) if has_verdict else None,
        )
        rows.append(Row(cells))
    columns = (
        Column("Lead", is_text=True),
        Column(f"Gain at {board.reference_hz:g} Hz", "V/V"),
        *summed_up.values(),
        Column("Least CMRR", "dB"),
        Column("Verdict", is_text=True),
    )
    has_any = any(any(row.cells[1:]) for row in rows)
    return tables.table_of("Each lead", columns, rows) if has_any else None


def _judged_kinds(checks: dict[str, list[Check]]) -> dict[str, Column]:
    """Of a procedure that has no sweep. Those with a limit come first."""
    own = [(c, lead) for lead in checks for c in checks[lead] if c.name.endswith(f".{lead}")]
    kinds = {
        check.name.removesuffix(f".{lead}"): Column(check.title or check.name, check.unit)
        for check, lead in sorted(own, key=lambda each: each[0].verdict is None)
    }
    return dict(list(kinds.items())[: len(_SUMMED_UP)])


def _worst(checks: Sequence[Check]) -> Number | None:
    return tables.check_value(max(checks, key=badness)) if checks else None


def _matrix(
    board: Board, checks: dict[str, list[Check]], kind: str, places: int, most_columns: int
) -> list[Table]:
    """Leads down and electrodes across. The limits table has each value's uncertainty."""
    cells: dict[str, dict[str, Cell]] = {}
    for lead, own in checks.items():
        for check in sorted((c for c in own if c.name.startswith(f"{kind}.{lead}.")), key=badness):
            name = check.name.removeprefix(f"{kind}.{lead}.")
            cells.setdefault(lead, {})[name] = _cell(check, places)
    names = [name for name in board.inputs if any(name in own for own in cells.values())]
    for lead in cells if kind == "lead_weight" else ():  # a sweep counts from the driven electrode
        driven = board.inputs[board.drive(lead).electrode_number - 1]
        cells[lead].setdefault(driven, Number(board.signed_weight(lead), places=places))
    parts = []
    for start in range(0, len(names), most_columns):
        shown = names[start : start + most_columns]
        columns = (Column("Lead", is_text=True), *map(Column, shown))
        rows = [Row((lead_name(board, n), *map(own.get, shown))) for n, own in cells.items()]
        parts.append(Table("", columns, tuple(row for row in rows if any(row.cells[1:]))))
    return parts


def _cell(check: Check, places: int) -> Cell:
    if check.value is None:
        return None
    number = Number(round(check.value, places) + 0.0, bound=check.bound, places=places)
    is_unmet = check.verdict in (Verdict.FAIL, Verdict.INCONCLUSIVE)
    return (
        f"{number.text()} {'FAIL' if check.verdict is Verdict.FAIL else '?'}"
        if is_unmet
        else number
    )

"""Which tables a record has, and the names by which a user asks for them."""

from dataclasses import replace

from bench.model.record import Record
from bench.report import tables
from bench.report.check_tables import worded_table
from bench.report.lead_tables import LEADS, lead_tables
from bench.report.pictures import short_name
from bench.report.sections import Section, overview_table, sections_of
from bench.report.tables import Table

TESTS, STAGES, LIMITS = "tests", "stages", "limits"


def tables_of(record: Record) -> dict[str, Table]:
    """In the order of a lab report: the stages, the outputs, the limits, and then the rest."""
    found: dict[str, Table | None] = {TESTS: overview_table(record)}
    found |= opening_tables(record)
    outputs, nodes = tables.output_nodes(record), list(tables.by_node(record.points))
    found |= node_tables(record, outputs)
    for section in sections_of(record):
        table = worded_table(record, section.checks)
        if table and section.title:
            table = replace(table, title=f"{section.title}: {table.title.lower()}")
        found[limits_name(section)] = table
    for table in tables.difference_tables(record):
        found[short_name("differences", found)] = table
    found |= node_tables(record, [node for node in nodes if node not in outputs])
    return {name: table for name, table in found.items() if table}


def opening_tables(record: Record, **matrix: int) -> dict[str, Table]:
    """The leads, and the stages unless each of them is a lead."""
    found, board = lead_tables(record, **matrix), record.board_file
    is_covered = LEADS in found and board and board.leads == board.nodes
    stages = None if is_covered else tables.stage_table(record)
    return found | ({STAGES: stages} if stages else {})


def node_tables(record: Record, nodes: list[str]) -> dict[str, Table]:
    """A single output's are `differential` and `common-mode`. Any other's end in its node."""
    points, found = tables.by_node(record.points), {}
    suffixes: dict[str, str] = {}
    for node in points:
        suffixes[node] = short_name(node, suffixes.values())
    for node in nodes:
        suffix = "" if [node] == tables.output_nodes(record) else f"-{suffixes[node]}"
        title = tables.node_title(node, record.board_file)
        found[f"differential{suffix}"] = tables.differential_table(title, points[node])
        found[f"common-mode{suffix}"] = tables.common_mode_table(title, points[node])
    return {name: table for name, table in found.items() if table}


def limits_name(section: Section) -> str:
    return f"{LIMITS}-{section.name or 'board'}" if section.title else LIMITS

"""Finds a stage in a heading although its name, such as `amp`, is also a word of headings."""

import re
from dataclasses import replace

from bench.model.board import Board
from bench.readers.headings import Role, label_of, parse_heading, says_output
from bench.readers.tables import Column
from bench.readers.vocabulary import GAIN


def of_a_stage(column: Column, board: Board | None) -> Column:
    text = column.cell.text
    if board is None or column.heading.label or column.cell.meaning:
        return column
    for node in (n.lower() for n in board.nodes if not (label_of(n) or says_output(n))):
        rest, count = re.subn(rf"(?i)(?<![^\W_]){re.escape(node)}(?![^\W_])", " ", text, count=1)
        if not count or says_output(rest):
            continue
        heading = replace(parse_heading(f"out {rest}"), unit=column.heading.unit)
        is_in_volts = heading.role is Role.OUTPUT and "v" in heading.unit.lower()
        # `A (dB)` is the board's gain, even if a stage is called a.
        if is_in_volts or (heading.role in (Role.GAIN, Role.PHASE) and node not in GAIN):
            return replace(column, heading=replace(heading, label=node, level_of=None))
    return column

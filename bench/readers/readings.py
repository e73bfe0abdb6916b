"""What the readers are told, and what they hand back."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bench.model.board import STIMULUS, Board
from bench.model.errors import InputError, suggest
from bench.model.measurement import Measurement
from bench.model.mode import Mode
from bench.model.record import Chart, Point, Record
from bench.model.response import Gain, Response
from bench.readers.headings import label_of, says_output
from bench.readers.leads import lead_nodes, numbered_alike
from bench.readers.numbers import Bound, Decimal
from bench.readers.questions import Answer, Option, Question, one_of

OPTIONS = {Mode.DIFFERENTIAL: "--dm", Mode.COMMON_MODE: "--cm"}
DEFAULT_NODE = "out"
IGNORE = "ignore"  # as a column's meaning

ColumnMap = Sequence[tuple[str, str]]  # a meaning, and the name or the number of its column


class NoMeasurementError(InputError):
    """The file holds something else, such as a scope's settings. A folder may have such files."""


@dataclass(frozen=True)
class Choices:
    """The options that settle what a file leaves open."""

    board: Board | None = None
    mode: Mode | None = None  # given as --dm or --cm
    assumed_mode: Mode | None = None  # where nothing tells
    node: str | None = None
    channels: Mapping[str, str] = field(default_factory=dict)  # the file's name, by node
    units: Mapping[str, str] = field(default_factory=dict)  # by kind of column
    decimal: Decimal | None = None
    levels_vpp: Mapping[Mode, float] = field(default_factory=dict)
    post_gain: float | None = None
    divider: float = 1.0
    rate_hz: float | None = None
    columns: ColumnMap = ()
    typed: Answer = ()  # the command as it was given, for a message to add to

    def input_scale(self, mode: Mode) -> float:
        """Volts at the board for each volt of input that a file shows."""
        return 1 / self.divider if mode == Mode.DIFFERENTIAL else 1.0


class Reading(NamedTuple):
    mode: Mode
    node: str
    frequency_hz: float
    gain: Gain
    trial: str = ""


class Claim(NamedTuple):
    """A gain or a CMRR that a file states, and that its other columns may give too."""

    where: str
    text: str
    mode: Mode | None  # None for a CMRR
    node: str
    frequency_hz: float
    trial: str
    value: float
    step: float
    unit: str  # dB, V/V, or empty where the file does not say
    bound: Bound | None
    margin: float = 0.0
    dispute: str = ""  # what to ask if it disagrees with readings that are no surer than itself


@dataclass
class Readings:
    """Everything found in the files of one analysis."""

    gains: list[Reading] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    measurements: list[Measurement] = field(default_factory=list)  # other than gains
    extras: Response = field(default_factory=lambda: Response([]))  # tails and spurious shares
    charts: list[Chart] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # warnings that rule out a PASS
    simulated: bool = False
    leads: list[str] = field(default_factory=list)  # nodes side by side, where no board tells
    is_chain: bool = True  # false where only the order of columns would make nodes into stages
    points: list[Point] = field(default_factory=list)  # of our own exports, as they were written
    checks: set[str] = field(default_factory=set)  # the names of those that stand as recorded
    records: list[Record] = field(default_factory=list)  # of the past runs that they come from


def level_of(mode: Mode) -> Answer:
    return (Option(f"{OPTIONS[mode]}-level", "VOLTS", "1"),)


def unnamed_node(source: object, choices: Choices) -> str:
    """Where a reading that names no node was taken."""
    board = choices.board
    # --channel may give it by a heading, such as Output, that leaves no label.
    given = [n for n, name in choices.channels.items() if n != STIMULUS and not channel_label(name)]
    node = choices.node or (given[0] if len(given) == 1 else None)
    if node or not board:
        return node or DEFAULT_NODE
    if len(board.outputs) > 1:
        raise Question(
            f"{source}: a reading names no node of {board.name}, which has the outputs "
            f"{', '.join(board.outputs)}. Say where it was taken, as in --node {board.outputs[0]}.",
            (Option("--node", "NAME", board.outputs[0]),),
        )
    return board.outputs[0]


def name_nodes(
    labels: Sequence[str], source: object, choices: Choices, readings: Readings
) -> dict[str, str]:
    """The node of each column or channel. One that is missing is left out, and noted."""
    board = choices.board
    labels = list(dict.fromkeys(labels))
    named = [label for label in labels if label]
    chosen = {channel_label(name): node for node, name in choices.channels.items()}
    nodes = {label: chosen[label] for label in labels if label in chosen}
    is_mapped = bool(set(nodes.values()) - {STIMULUS})
    nodes |= {
        label: node
        for label in named
        if label not in nodes and (node := node_called(label, board)) and node not in nodes.values()
    }
    unknown = [label for label in named if label not in nodes]
    leads = {} if is_mapped else _leads_among(unknown, source, board, readings)
    nodes |= leads
    unknown = [label for label in unknown if label not in leads]
    if unknown and (is_mapped or leads or (board and set(nodes.values()) - {STIMULUS})):
        readings.warnings.append(
            f"{source}: left out {', '.join(unknown)}. To use one, add --channel NODE={unknown[0]}."
        )
    elif len(unknown) == 1 and "" not in labels:
        keeps_name = not (board or choices.node) and unknown[0].startswith(("out", "stage"))
        nodes[unknown[0]] = unknown[0] if keeps_name else unnamed_node(source, choices)
    elif not board:
        nodes |= {label: label for label in unknown}
        if len(unknown) > 1 and not all(re.fullmatch(r"(out|stage)\d+|out", n) for n in unknown):
            readings.is_chain = False
            readings.warnings.append(
                f"{source}: nothing shows that {', '.join(unknown)} feed each other, so no stage's "
                f"own gain is given, and the corners are those of {chain_end(unknown)}. Name the "
                "output with --column, or the stages as in "
                f"--channel out1={unknown[0]},out2={unknown[1]}."
            )
    elif len(unknown) == len(board.nodes) and len(board.outputs) == 1:
        nodes |= dict(zip(unknown, board.nodes, strict=True))
        pairs = ", ".join(f"{label} as {nodes[label]}" for label in unknown)
        readings.notes.append(f"{source}: took {pairs}. --channel changes that.")
    elif unknown:
        raise Question(
            f"{source}: cannot tell which of {', '.join(board.nodes)} each of "
            f"{', '.join(unknown)} is. Say so, as in "
            f"--channel {choices.node or board.outputs[0]}={unknown[-1]}.",
            *one_of("--channel", choices.node or board.outputs[0], unknown),
        )
    if "" in labels and readings.leads and not choices.node:
        raise Question(
            f"{source}: a column names none of the leads {', '.join(readings.leads)}. Name its "
            "lead in its heading, or leave it out with --column ignore=N.",
            (Option("--node", "NAME", readings.leads[0]),),
        )
    if "" in labels:
        is_chain = nodes and not (board or choices.node)
        nodes[""] = chain_end(nodes.values()) if is_chain else unnamed_node(source, choices)
    return nodes


def _leads_among(
    labels: list[str], source: object, board: Board | None, readings: Readings
) -> dict[str, str]:
    nodes = numbered_alike(labels, board) if board else lead_nodes(labels)
    nodes = {label: nodes[label] for label in labels if label in nodes}
    if nodes and board:
        pairs = ", ".join(f"{label} as {node}" for label, node in nodes.items())
        readings.notes.append(f"{source}: took {pairs}. --channel changes that.")
    elif nodes:
        readings.leads += [node for node in nodes.values() if node not in readings.leads]
        readings.notes.append(f"{source}: its columns were taken as leads, side by side.")
    return nodes


def in_stage_order(nodes: Iterable[str]) -> list[str]:
    """With no board to tell: by number for names such as out1 and out2, and else as they came."""
    nodes = list(dict.fromkeys(nodes))
    parts = {n: match for n in nodes if (match := re.fullmatch(r"(\D*)(\d{1,9})", n.lower()))}
    if len(parts) < len(nodes) or len({match[1] for match in parts.values()}) > 1:
        return nodes
    return sorted(nodes, key=lambda node: int(parts[node][2]))


def chain_end(nodes: Iterable[str]) -> str:
    """The output, with no board to tell."""
    return Response(in_stage_order(nodes)).outputs[0]


def channel_label(name: str) -> str:
    return f"ch{name}" if name.isdigit() else label_of(name)


def node_called(label: str, board: Board | None) -> str | None:
    """The board's node with this name, title or number."""
    stages = list(enumerate(board.stages if board else (), start=1))
    by_name = [
        s.node for _, s in stages if label in (s.node.lower(), label_of(s.node), label_of(s.title))
    ]
    # Among leads, V2 is no second stage.
    prefixes = ("stage",) if board and len(board.outputs) > 1 else ("out", "stage")
    by_number = [s.node for n, s in stages if label in [f"{start}{n}" for start in prefixes]]
    return next(iter(by_name + by_number), None) if label else None


def is_node_name(label: str, board: Board | None) -> bool:
    """Whether it names a stage or a channel, and is no remark in a heading."""
    return bool(re.fullmatch(r"(out|stage|ch)\d+|out|", label) or node_called(label, board))


def is_weak_name(name: str, board: Board | None) -> bool:
    """Whether only its number makes a circuit's node, such as V(g1), look like a stage."""
    node = re.sub(r"(?i)^v\((.*)\)$", r"\1", name).lower()
    is_on_board = bool(board and node in map(str.lower, board.nodes))
    return bool(re.fullmatch(r"out\d+", label_of(node))) and not (says_output(node) or is_on_board)


def board_node(name: str, where: str, board: Board | None) -> str:
    """A node that the user named, as the board spells it."""
    if board is None or name in board.nodes:
        return name
    same = [node for node in board.nodes if node.lower() == name.lower()]
    if node := next(iter(same), None) or node_called(label_of(name), board):
        return node
    raise InputError(f"{where}: {board.name} has no node {name}. {suggest(name, board.nodes)}")

"""The options that settle a file's ambiguities, checked before any file is read."""

import math
import re
from collections.abc import Mapping, Sequence

from bench.model.board import STIMULUS, Board
from bench.model.errors import InputError, suggest
from bench.model.quantities import parse_quantity
from bench.readers.cells import UNIT_KINDS
from bench.readers.headings import Role, names_time, parse_heading
from bench.readers.numbers import Decimal, parse_unit
from bench.readers.questions import LISTS, Answer, Option
from bench.readers.readings import IGNORE, ColumnMap, board_node, node_called

_MEANINGS = (
    *("frequency", "time", "input", "output", "gain", "phase", "real", "imaginary", "cmrr"),
    *("mode", "node", "trial", IGNORE),
)


def positive(text: str, unit: str, option: str) -> float:
    try:
        value = float(parse_quantity(text, unit))
    except ValueError as error:
        raise InputError(f"{option}: {error}.") from None
    if not 0 < value < math.inf:
        raise InputError(f"{option}: {text} is not above zero. Correct it.")
    return value


def decimal_mark(text: str) -> Decimal:
    name = {".": "point", "dot": "point", ",": "comma"}.get(text, text.lower())
    if name not in list(Decimal):
        raise InputError(f"--decimal: there is no mark called {text}. {suggest(text, Decimal)}")
    return Decimal(name)


def units_by_kind(texts: Sequence[str]) -> dict[str, str]:
    units = {kind.lower(): unit for kind, unit in _pairs(texts, "--unit input=mV")}
    for kind, unit in units.items():
        if kind not in UNIT_KINDS:
            raise InputError(f"--unit: {kind} is no kind of column. {suggest(kind, UNIT_KINDS)}")
        try:
            if parse_unit(unit).base not in UNIT_KINDS[kind]:
                raise ValueError(f"{kind} is in {' or '.join(UNIT_KINDS[kind])}, not in {unit}")
        except ValueError as error:
            raise InputError(f"--unit: {error}.") from None
    return units


def channels_by_node(texts: Sequence[str], board: Board | None) -> dict[str, str]:
    channels = {
        STIMULUS
        if node.lower() in (STIMULUS, "input")
        else board_node(node, "--channel", board): name
        for node, name in _pairs(texts, "--channel out3=CH4")
    }
    if len({name.lower() for name in channels.values()}) < len(channels):
        raise InputError("--channel gives one channel to two nodes. Give each its own.")
    return channels


def column_map(texts: Sequence[str], board: Board | None) -> ColumnMap:
    """A meaning is any heading that would be understood in a file."""
    columns = []
    for meaning, wanted in _pairs(texts, "--column frequency=1,gain=2"):
        heading = parse_heading(meaning)
        if meaning.lower() == IGNORE:
            meaning = IGNORE
        elif heading.role in (Role.OTHER, Role.INDEX) and not (
            names_time(meaning) or node_called(heading.label, board)
        ):
            raise InputError(
                f"--column: {meaning!r} is no meaning. Write the meaning first and then the "
                f"column, as in gain=2. {suggest(meaning, _MEANINGS)}"
            )
        columns.append((meaning, wanted))
    if len({wanted.lower() for _, wanted in columns}) < len(columns):
        raise InputError("--column gives one column two meanings. Give it one.")
    return tuple(columns)


def as_options(given: Mapping[str, Sequence[object]]) -> Answer:
    """A command as it was typed, from each flag's values. Each pair of a list stands alone."""
    return tuple(
        Option(flag, text)
        for flag, values in given.items()
        for value in filter(None, values)
        for text in (_listed(str(value)) if flag in LISTS else [str(value)])
    )


def _listed(text: str) -> list[str]:
    return re.split(",(?![^,=]*!)", text)  # a sheet's name may hold a comma


def _pairs(texts: Sequence[str], example: str) -> list[tuple[str, str]]:
    pairs = []
    for text in (part for several in texts for part in _listed(several)):
        key, _, value = (part.strip() for part in text.partition("="))
        if not (key and value):
            raise InputError(f"{text!r} is not NAME=VALUE. Write it as in {example}.")
        pairs.append((key, value))
    return pairs

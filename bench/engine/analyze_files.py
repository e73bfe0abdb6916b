"""`bench.analyze`, which `bench analyze` calls too: from the user's options to a saved run."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from bench.circuit.board import load_board
from bench.config.presets import with_preset
from bench.engine.analyze import analyze as record_of
from bench.engine.compare import NETLIST, with_comparisons
from bench.engine.saved_run import Result, with_reports
from bench.model.board import Board
from bench.model.errors import InputError
from bench.model.mode import Mode
from bench.readers.options import (
    as_options,
    channels_by_node,
    column_map,
    decimal_mark,
    positive,
    units_by_kind,
)
from bench.readers.questions import FILE
from bench.readers.readings import OPTIONS, Choices, board_node
from bench.store import folders
from bench.store.lookup import find_run

Pairs = Mapping[str, str] | Sequence[str]  # {"input": "mV"}, or ["input=mV"]
Quantity = float | str  # 0.005, or "5 mV"


def analyze(
    file: str | Path | None = None,
    *,
    dm: str | Path | None = None,
    cm: str | Path | None = None,
    board: str | Path | None = None,
    limits: str | None = None,
    compare: Sequence[str | Path] | Path = (),
    serial: str | None = None,
    results: str | Path = folders.DEFAULT_RESULTS,
    units: Pairs = (),
    columns: Mapping[str, str | int] | Sequence[str] = (),
    decimal: str | None = None,
    node: str | None = None,
    channels: Pairs = (),
    differential_vpp: Quantity | None = None,
    common_mode_vpp: Quantity | None = None,
    divider: Quantity = 1,
    post_gain: Quantity | None = None,
    rate_hz: Quantity | None = None,
    reports: bool = True,
) -> Result:
    """Judge measurements that you already have, save them as a run and return the result.

    A bad argument or file raises `InputError`. Without `reports`, only the record is saved.
    """
    results = Path(results)
    given = ((file, None), (dm, Mode.DIFFERENTIAL), (cm, Mode.COMMON_MODE))
    sources = [(_located(Path(path), results), mode) for path, mode in given if path]
    if not sources:
        raise InputError("Name a file to analyse, or one for each mode with --dm and --cm.")
    chosen = _board(board, limits, sources[0][0])
    levels_vpp = {
        Mode.DIFFERENTIAL: _optional(differential_vpp, "Vpp", "--dm-level"),
        Mode.COMMON_MODE: _optional(common_mode_vpp, "Vpp", "--cm-level"),
    }
    compared = [compare] if isinstance(compare, str | Path) else compare
    typed: dict[str, Sequence[object]] = {
        **{OPTIONS[mode] if mode else FILE: [path] for path, mode in sources},
        "--board": [board],
        "--limits": [limits],
        "--compare": compared,
        "--serial": [serial],
        "--results": [results != folders.DEFAULT_RESULTS and results],
        "--unit": _as_typed(units),
        "--column": _as_typed(columns),
        "--decimal": [decimal],
        "--node": [node],
        "--channel": _as_typed(channels),
        "--dm-level": [differential_vpp],
        "--cm-level": [common_mode_vpp],
        "--divider": [str(divider) != "1" and divider],
        "--post-gain": [post_gain],
        "--rate": [rate_hz],
    }
    choices = Choices(
        chosen,
        node=node and board_node(node, "--node", chosen),
        channels=channels_by_node(_as_typed(channels), chosen),
        units=units_by_kind(_as_typed(units)),
        decimal=decimal_mark(decimal) if decimal else None,
        levels_vpp={mode: level for mode, level in levels_vpp.items() if level},
        post_gain=_optional(post_gain, "V/V", "--post-gain"),
        divider=positive(str(divider), "V/V", "--divider"),
        rate_hz=_optional(rate_hz, "Hz", "--rate"),
        columns=column_map(_as_typed(columns), chosen),
        typed=as_options(typed),
    )
    others = [NETLIST if other == NETLIST else _located(Path(other), results) for other in compared]
    record = with_comparisons(record_of(sources, choices, serial), others, choices)
    folder = folders.create_folder(results, record.id)
    folders.save_record(folder, record)
    result = Result(record, folder)
    return with_reports(result) if reports else result


def _optional(quantity: Quantity | None, unit: str, option: str) -> float | None:
    return None if quantity in (None, "") else positive(str(quantity), unit, option)


def _as_typed(pairs: Mapping[str, object] | Sequence[str]) -> Sequence[str]:
    if isinstance(pairs, Mapping):
        return [f"{name}={value}" for name, value in pairs.items()]
    return [pairs] if isinstance(pairs, str) else pairs


def _located(path: Path, results: Path) -> Path:
    """A past run may be named by its id."""
    if path.exists() or path.suffix or len(path.parts) > 1:
        return path
    return find_run(str(path), results)


def _board(name: str | Path | None, limits: str | None, source: Path) -> Board | None:
    board = load_board(name) if name else None
    if not limits:
        return board
    folder = source.parent if source.name == folders.RECORD_NAME else source
    if not board and (folder / folders.RECORD_NAME).is_file():
        board = folders.load_record(folder).board_file
    if not board:
        raise InputError("--limits are laid over a board's own. Name the board with --board.")
    return with_preset(board, limits)

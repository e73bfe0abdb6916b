"""A past run's raw captures, fitted again as the run fitted them."""

import json
import math
import zlib
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from bench.analysis.estimate import Conditions, Estimate, estimate_gains
from bench.analysis.measurements import CORNERS
from bench.analysis.points_on_mains import gain_at
from bench.analysis.spurious import Spurs
from bench.analysis.stimuli import beside_mains
from bench.analysis.stream import StreamConditions, estimate_stream
from bench.model.board import STIMULUS, Board
from bench.model.capture import Recording
from bench.model.errors import InputError
from bench.model.mode import Mode
from bench.model.quantities import same_frequency
from bench.model.response import Gain
from bench.model.uncertain import Uncertain
from bench.readers.own import add_circumstances, add_points, add_record
from bench.readers.readings import Choices, Readings
from bench.store.folders import RECORD_NAME, load_record
from instruments.errors import InstrumentError
from instruments.manual import MANUAL
from instruments.roles import Range, Trace

_NEAREST_TONES = 1.3  # as a ratio: the two that stand in for a frequency on the mains


def refit_run(folder: Path, choices: Choices, readings: Readings) -> None:
    record = load_record(folder)
    paths = sorted(
        (folder / "captures").glob("*.npz"),
        key=lambda path: (len(path.name.partition("-")[0]), path.name),
    )
    if (generator := record.instruments.get("generator")) and generator.driver == MANUAL:
        paths = []  # they lie beside the frequencies that the record's gains are referred to
    tones: dict[tuple[str, str], list[dict[float, Gain]]] = defaultdict(list)
    shared: dict[str, Uncertain] = {}
    spurs: dict[str, Spurs] = {}
    for path in paths:
        if found := _refit(path, shared, record.board_file):
            mode, estimate = found
            if estimate.conditions.is_second_look:  # the record's gains are means of several
                tones.clear()
                break
            readings.extras.merge(estimate.beside_gains(mode, spurs))
            for node, gains in estimate.gains.items():
                tones[mode, node].append(gains)
            mains_hz = estimate.conditions.mains_hz
    is_same_board = not choices.board or {node for _, node in tones} <= set(choices.board.nodes)
    if not (tones and is_same_board):
        readings.notes.append(f"The gains are those of {RECORD_NAME}. No capture was fitted again.")
        return add_record(record, folder, choices, readings)
    add_circumstances(record, readings)
    past, board = record.board_file, choices.board or record.board_file
    if (
        record.curve
        and past
        and board
        and (past.feeders, past.reference_hz) == (board.feeders, board.reference_hz)
    ):
        # Corners rest on the dense curve, which is not fitted again.
        readings.checks |= {c.name for c in record.checks if c.key().kind in CORNERS and c.value}
    first, missing = len(readings.gains), 0
    add_points(record.points, folder, choices, readings)
    for position, saved in enumerate(readings.gains[first:], start=first):
        if saved.gain.is_floor:  # of a stage that clipped
            continue
        refitted = _gain_at(saved.frequency_hz, tones[saved.mode, saved.node], saved.gain, mains_hz)
        if refitted:
            readings.gains[position] = saved._replace(gain=refitted)
        missing += refitted is None
    readings.notes.append("The run's raw captures were fitted again.")
    if missing:
        readings.warnings.append(
            f"{missing} gain(s) have no capture in {folder}, so they are those of {RECORD_NAME}."
        )


def _gain_at(
    frequency_hz: float, captures: list[dict[float, Gain]], saved: Gain, mains_hz: float
) -> Gain | None:
    """Of all that the captures give for a frequency, the last at the level that the record has."""
    own, between = [], []
    for earlier, tones in pairwise([{}, *captures]):
        by_tone = earlier | tones if len(earlier) == len(tones) == 1 else tones
        own_hz = [f for f in tones if same_frequency(f, frequency_hz)]
        low_hz = max((f for f in by_tone if f < frequency_hz and f not in own_hz), default=0)
        high_hz = min(
            (f for f in by_tone if f > frequency_hz and f not in own_hz), default=math.inf
        )
        is_near = high_hz <= _NEAREST_TONES * low_hz
        if own_hz:
            is_on_mains = (
                is_near and len(tones) > 1 and len(beside_mains(frequency_hz, mains_hz)) > 1
            )
            own.append(
                gain_at(frequency_hz, tones, [low_hz, *own_hz, high_hz] if is_on_mains else own_hz)
            )
        elif is_near and saved.is_interpolated:
            between.append(gain_at(frequency_hz, by_tone, [low_hz, high_hz]))
    found, level_vpp = [*between, *own], saved.input_vpp or 0
    alike = [gain for gain in found if math.isclose(gain.input_vpp or 0, level_vpp, rel_tol=1e-4)]
    if not found:
        return None
    return replace((alike or found)[-1], is_interpolated=saved.is_interpolated, is_clipped=False)


def _is_driven(board: Board | None, node: str, mode: Mode) -> bool:
    return (
        board.is_driven(node, mode) if board and node in board.nodes else mode == Mode.DIFFERENTIAL
    )


def _refit(
    path: Path, shared: dict[str, Uncertain], board: Board | None
) -> tuple[Mode, Estimate] | None:
    """The common-mode or differential gains in a capture. None if it has neither, as in noise."""
    try:
        with np.load(path, allow_pickle=False) as saved:
            about = json.loads(str(saved["about"]))
            mode = Mode(about["mode"])
            nodes = [
                node
                for node in about["steps_v"].keys() - {STIMULUS}
                if mode == Mode.COMMON_MODE or _is_driven(board, node, mode)
            ]
            if "scales" not in about or not nodes:
                return None
            traces = {
                node: Trace(
                    volts=saved[f"volts.{node}"].astype(np.float64),
                    step_v=step_v,
                    clipped=False,
                    range=Range(about["scales_v"][node], about["centres_v"][node]),
                )
                for node, step_v in about["steps_v"].items()
            }
        recording = Recording(about["interval_s"], traces, about["channels"])
        conditions = Conditions.from_json(about, shared)
        if "stream" in about:
            estimate: Estimate = estimate_stream(
                recording, conditions, StreamConditions(**about["stream"])
            )
        else:
            estimate = estimate_gains(recording, conditions)
        gains = {node: gains for node, gains in estimate.gains.items() if node in nodes}
        return mode if mode.is_common else Mode.DIFFERENTIAL, replace(estimate, gains=gains)
    except (
        OSError,
        ValueError,
        KeyError,
        TypeError,
        EOFError,
        BadZipFile,
        zlib.error,
        InstrumentError,
    ) as error:
        raise InputError(
            f"{path} is not a readable capture ({error}). To judge the saved gains instead, give "
            f"{path.parents[1] / RECORD_NAME}."
        ) from None

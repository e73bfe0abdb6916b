"""What a board's limits do to good boards and to bad ones, from its netlist or from past runs."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from pydantic import BaseModel

from bench.circuit.board import circuit_of
from bench.circuit.elements import Circuit, CircuitError, designator
from bench.circuit.ports import DIFFERENTIAL
from bench.circuit.variation import DEVICE_FAULTS, tolerance_of
from bench.diagnosis.batch_measurements import Column, columns
from bench.diagnosis.clipping import Drive
from bench.diagnosis.fault import OPEN, SHORT, Fault
from bench.diagnosis.prediction import Prediction, Predictor, gains_of, ports_of
from bench.diagnosis.wording import describe_fault
from bench.model.arrays import Complexes, Floats
from bench.model.board import Board
from bench.model.errors import InputError
from bench.model.limit import Limit
from bench.model.record import Record

DEFAULT_MARGIN = 0.08  # room for an uncalibrated scope's error, and for its guard band
FEWEST_RUNS = 5
_TAIL = 0.00135  # of the boards lie beyond each end of a spread, as beyond three sigma
_REDRAWS = 100  # boards in which each part is drawn again, to find its share of the variance
_WRONG_BY = (OPEN, SHORT, 10, 0.1, 2, 0.5)
_CLIPS = 0.02
_BEST_CMRR_DB = 80.0  # above this, strays and the bench's noise decide, not the netlist
_AT_ONCE = 2000


class Spread(BaseModel):
    """One check over many good boards. 99.73 % of them lie between `least` and `most`."""

    name: str
    unit: str
    low: float | None
    high: float | None
    median: float
    standard_deviation: float
    least: float
    most: float
    passing: float  # the share within `low` and `high`
    parts: dict[str, float] = {}  # their shares of the variance, largest first


class Proposal(BaseModel):
    limit: int  # its place among the board's limits, from 1
    check: str
    low: float | None
    high: float | None


class Escape(BaseModel):
    part: str
    fault: str


class Study(BaseModel):
    board: str
    count: int
    seed: int | None = None  # None for past runs
    passing: float  # the share of boards within every limit
    checks: list[Spread]
    proposals: list[Proposal]
    faults_tried: int = 0
    escapes: list[Escape] = []  # single faults that pass every check
    left_out: list[str]  # limits that nothing was learnt about
    warnings: list[str] = []


def study_design(board: Board, count: int, seed: int, margin: float = DEFAULT_MARGIN) -> Study:
    """Each part is drawn evenly from its tolerance. `margin` widens the proposed limits."""
    try:
        circuit = circuit_of(board)
        if circuit is None:
            raise InputError(
                f"Board {board.name} has no netlist. Add `netlist` to its file, "
                "or take limits from good boards with --runs."
            )
        simulated, shares = _scatter(board, circuit, count, np.random.default_rng(seed))
        tried, escapes, is_clipped = _escapes(board, circuit)
    except CircuitError as error:
        raise InputError(f"The netlist of {board.name}: {error}.") from None
    spreads = [
        _spread(column, least, most, parts)
        for column, parts in zip(simulated, shares, strict=True)
        for least, most in [np.quantile(column.values, [_TAIL, 1 - _TAIL])]
    ]
    ranges = [
        _with_margin(spread, board.limits[column.limit], margin)
        for column, spread in zip(simulated, spreads, strict=True)
    ]
    warnings = ["The design clips at the board's differential level."] * is_clipped
    if not any(tolerance_of(name, board.tolerances) for name in circuit.values):
        warnings.append('No part has a tolerance. Add R = "1 %" and C = "5 %" under [tolerances].')
    return _study(board, count, simulated, spreads, ranges).model_copy(
        update={"seed": seed, "faults_tried": tried, "escapes": escapes, "warnings": warnings}
    )


def study_runs(board: Board, records: Sequence[Record]) -> Study:
    """The spread is that in which the next good board will lie, so few runs make it wide."""
    from scipy.special import stdtrit  # slow to import

    measured, spreads, ranges = [], [], []
    by_name = [{c.name: c for c in record.checks if c.value is not None} for record in records]
    known = {name: check for checks in by_name for name, check in checks.items()}
    keys = {name: check.key(board.nodes) for name, check in known.items()}
    for index, limit in enumerate(board.limits):
        for name in (name for name, key in keys.items() if limit.covers(key, board.outputs)):
            seen = [checks.get(name) for checks in by_name]
            values = np.array([check.value if check else np.nan for check in seen])
            count = int(np.isfinite(values).sum())
            if count < FEWEST_RUNS:
                continue
            bounds = dict(zip(("low", "high"), limit.bounds, strict=True))
            measured.append(Column(index, known[name].model_copy(update=bounds), values))
            factor = stdtrit(count - 1, 1 - _TAIL) * math.sqrt(1 + 1 / count)
            mean, reach = np.nanmean(values), factor * np.nanstd(values, ddof=1)
            spreads.append(_spread(measured[-1], mean - reach, mean + reach, {}))
            room = 1.5 * max(check.u or 0 for check in seen if check)
            ranges.append((mean - reach - room, mean + reach + room))
    return _study(board, len(records), measured, spreads, ranges)


def usual_limits(board: Board) -> list[dict[str, object]]:
    """What to limit on a board that has no limits yet. The bounds are there to be replaced."""
    anything, reference_hz = {"low": 0.0, "high": 1e12}, board.reference_hz
    ends_hz = sorted({board.frequencies_hz[0], board.frequencies_hz[-1]} - {reference_hz})
    limits = [{"check": f"stage_gain.{node}", **anything} for node in board.nodes]
    for node in board.outputs:
        limits.append({"check": f"a_dm.{node}", "at_hz": [reference_hz], **anything})
        limits += [
            {"check": f"a_dm.{node}", "at_hz": [f], "relative_to_hz": reference_hz, **anything}
            for f in ends_hz
        ]
        if board.levels.common_mode and len(board.inputs) > 1:
            limits.append({"check": f"cmrr_db.{node}", "at_hz": [reference_hz], "low": 0.0})
    return limits


def _scatter(
    board: Board, circuit: Circuit, count: int, random: np.random.Generator
) -> tuple[list[Column], list[dict[str, float]]]:
    """Each check's values, and the parts' shares of its variance (Jansen's total effects)."""
    names, nominals = list(circuit.values), np.array(list(circuit.values.values()))
    tolerances = np.array([tolerance_of(name, board.tolerances) for name in names])

    def draw(boards: int) -> Floats:
        return np.asarray(nominals * (1 + tolerances * random.uniform(-1, 1, (boards, len(names)))))

    boards, base, again = draw(count), draw(_REDRAWS), draw(_REDRAWS)
    values = np.vstack([boards, base, *(np.where(one, again, base) for one in np.eye(len(names)))])

    def solve(frequencies_hz: Sequence[float], chosen: slice) -> Complexes:
        batches = np.array_split(values[chosen], -(-len(values[chosen]) // _AT_ONCE))
        return gains_of(board, circuit, frequencies_hz, batches)

    simulated, shares = [], []
    for column in columns(board, solve):
        simulated.append(column._replace(values=column.values[:count]))
        redrawn = column.values[count:].reshape(-1, _REDRAWS)
        effects = ((redrawn[1:] - redrawn[0]) ** 2).sum(axis=1)
        effects /= effects.sum() + _REDRAWS * (1e-6 * redrawn[0].mean()) ** 2 + 1e-300
        largest = [part for part in np.argsort(-effects)[:4] if effects[part] >= 0.05]
        shares.append({names[part]: round(float(effects[part]), 2) for part in largest})
    return simulated, shares


def _escapes(board: Board, circuit: Circuit) -> tuple[int, list[Escape], bool]:
    """How many faults were tried, those that pass, and whether even the sound board clips."""
    parts = ports_of(board, circuit, board.nodes, [board.reference_hz]).parts
    faults = [
        Fault(((index, part.value * factor),))
        for index, part in enumerate(parts)
        for factor in _WRONG_BY
        if part.value
    ]
    faults += [Fault(device=name, stuck=how) for name in circuit.devices for how in DEVICE_FAULTS]
    faults.append(Fault())

    def predict(frequencies_hz: Sequence[float], chosen: slice) -> list[Prediction]:
        peaks_v = np.array([board.levels.differential, board.levels.common_mode or 0]) / 2
        drive = Drive(np.tile(peaks_v, (len(frequencies_hz), 1)))
        predictor, some = (
            Predictor(board, circuit, board.nodes, frequencies_hz, drive),
            faults[chosen],
        )
        return [predictor.predict(some[first : first + 32]) for first in range(0, len(some), 32)]

    passes = np.ones(len(faults), bool)
    for column in columns(board, lambda *at: np.concatenate([p.gains for p in predict(*at)])):
        passes &= column.passes
    clipping = np.concatenate([p.clipping for p in predict([board.reference_hz], slice(None))])
    clips = clipping[..., DIFFERENTIAL].max(axis=(1, 2)) > _CLIPS
    if any(limit.is_on("spurious_percent") for limit in board.limits):
        passes &= ~clips
    escapes = [
        Escape(
            part=designator(fault.device or parts[fault.values[0][0]].name),
            fault=describe_fault(fault, parts),
        )
        for fault, escaped in zip(faults[:-1], passes, strict=False)
        if escaped
    ]
    return len(faults) - 1, escapes, bool(clips[-1])


def _spread(column: Column, least: float, most: float, parts: dict[str, float]) -> Spread:
    is_known = np.isfinite(column.values)
    return Spread(
        **column.check.model_dump(include={"name", "unit", "low", "high"}),
        median=np.nanmedian(column.values),
        standard_deviation=np.nanstd(column.values, ddof=1),
        least=least,
        most=most,
        passing=column.passes[is_known].mean(),
        parts=parts,
    )


def _with_margin(spread: Spread, limit: Limit, margin: float) -> tuple[float, float]:
    """A channel's error cancels in a relative gain. Common mode is measured less well."""
    if limit.kind in ("cmrr_db", "a_cm"):
        margin *= 5
    elif limit.relative_to_hz:
        margin /= 2
    if spread.unit != "dB":
        return spread.least / (1 + margin), spread.most * (1 + margin)
    margin_db = 20 * math.log10(1 + margin)
    ceiling_db = max(_BEST_CMRR_DB, spread.low or 0)
    return min(spread.least - margin_db, ceiling_db), spread.most + margin_db


def _study(
    board: Board,
    count: int,
    found: list[Column],
    spreads: list[Spread],
    ranges: list[tuple[float, float]],
) -> Study:
    proposals, left_out = [], []
    for index, limit in enumerate(board.limits):
        own = [each for column, each in zip(found, ranges, strict=True) if column.limit == index]
        if not own:
            left_out.append(limit.check)
            continue
        low, high = limit.bounds
        low = None if low is None else _rounded(min(least for least, _ in own), math.floor)
        high = None if high is None else _rounded(max(most for _, most in own), math.ceil)
        proposals.append(Proposal(limit=index + 1, check=limit.check, low=low, high=high))
    failing = np.zeros(count, bool)
    for column in found:
        failing |= np.isfinite(column.values) & ~column.passes
    return Study(
        board=board.name,
        count=count,
        passing=1 - failing.mean(),
        checks=spreads,
        proposals=proposals,
        left_out=left_out,
    )


def _rounded(value: float, outward: Callable[[float], int]) -> float:
    step = 10.0 ** (math.floor(math.log10(abs(value) or 1)) - 2)
    return float(f"{outward(value / step) * step:.3g}")

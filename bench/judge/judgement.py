"""The one judge, for runs, files and past runs alike. It is a pure function."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from bench.judge.bands import across_band, dense_curves
from bench.judge.decision import (
    UNBOUNDED,
    Bounds,
    badness,
    decide,
    left_open_by,
    overall_verdict,
    tightest,
)
from bench.judge.entries import Entry
from bench.model.key import Key
from bench.model.limit import Limit
from bench.model.measurement import Measurement
from bench.model.quantities import same_frequency
from bench.model.record import Check, Verdict
from bench.model.uncertain import nominal

Readings = dict[Key, list[Entry]]
Curves = dict[Key, list[Key]]


@dataclass(frozen=True)
class Rules:
    limits: Sequence[Limit] = ()
    outputs: Sequence[str] = ()
    guard_band: bool = True
    partial_may_pass: bool = False  # for a file, which never promised to hold everything


@dataclass(frozen=True)
class Judgement:
    checks: list[Check]
    verdict: Verdict
    not_applied: list[Limit]  # on kinds of measurement that were neither owed nor measured
    defaults: dict[Key, Bounds]  # the procedure's own limits, where they held


def judge(owed: Sequence[Entry], measured: Sequence[Entry], rules: Rules) -> Judgement:
    """Every reading of every key is held against every limit on it. What is missing blocks PASS."""
    dense = dense_curves(
        *([e for e in each if e.measurement.is_dense] for each in (owed, measured))
    )
    owed, measured = ([e for e in each if not e.measurement.is_dense] for each in (owed, measured))
    readings: Readings = {entry.key: [] for entry in owed}
    for entry in measured:
        readings.setdefault(entry.key, []).append(entry)
    missing = {entry.key: [entry] for entry in owed if not readings[entry.key]}
    readings |= missing
    curves = _curves(readings)

    limits: dict[Key, list[Limit]] = {}
    unanswered, not_applied, bands = [], [], []
    for limit in rules.limits:
        if not any(limit.is_on(key.kind) for key in curves):
            not_applied.append(limit)
            continue
        banded = [c for c in dense if limit.is_in_band(None) and limit.names(c, rules.outputs)]
        bands += [
            across_band(limit, curve, sweep, rules.guard_band, relative)
            for curve in banded
            for sweep in dense[curve]
        ]
        keys, gaps = _asked_by(limit, curves, readings, rules.outputs, banded)
        for key in keys:
            limits.setdefault(key, []).append(limit)
        unanswered += [decide(gap.name, gap, limit.bounds, rules.guard_band) for gap in gaps]

    found: dict[Key, list[Check]] = {}
    defaults: dict[Key, Bounds] = {}
    for key in dict.fromkeys([*limits, *readings]):
        own, checks = limits.get(key, []), []
        # A preset, or a pattern that spans kinds, adds to a procedure's limits and loosens none.
        stated = tightest(n.bounds for n in own if n.source is None and n.kind == key.kind)
        for entry in readings.get(key) or _derived(key, readings, curves):
            default = left_open_by(stated, entry.defaults)
            if default != UNBOUNDED:
                defaults[key] = default
            bounds = tightest([default, *(limit.bounds for limit in own)])
            is_reported = entry.measurement.value is not None or key in missing
            if bounds != UNBOUNDED or (is_reported and not key.is_on_curve):
                measurement = replace(entry.measurement, frequency_hz=key.frequency_hz)
                check = decide(key.name, measurement, bounds, rules.guard_band)
                declared = {"title": entry.title, "defaults": entry.defaults}
                checks.append(check.model_copy(update=declared))
        found[key] = _standing(checks)

    checks = [check for own in found.values() for check in own]
    checks += [*_worst_outputs(found, readings), *dict.fromkeys(bands), *dict.fromkeys(unanswered)]
    return Judgement(checks, overall_verdict(checks, rules.partial_may_pass), not_applied, defaults)


def _curves(readings: Readings) -> Curves:
    """The keys that differ only in their frequency, under one that has none."""
    curves: Curves = {}
    for key in readings:
        curves.setdefault(Key(key.kind, key.node, key.condition), []).append(key)
    return curves


def _asked_by(
    limit: Limit, curves: Curves, readings: Readings, outputs: Sequence[str], banded: list[Key]
) -> tuple[list[Key], list[Measurement]]:
    """The keys that a limit asks for, and a stand-in wherever it finds nothing to hold."""
    band = f"@{limit.from_hz or 0:g}-{limit.to_hz or math.inf:g}Hz"
    band = band if limit.from_hz or limit.to_hz else ""
    # A point is always equal to itself, so the reference alone leaves a limit untested.
    reference_hz = limit.relative_to_hz or math.nan
    asked, gaps = [], []
    for curve, keys in curves.items():
        is_whole = limit.names(curve, outputs)
        named = [key for key in keys if is_whole or (key.is_dotted and limit.names(key, outputs))]
        if not named:
            continue
        if curve in named and _was_not_swept(readings[curve]) and (band or len(named) > 1):
            named.remove(curve)
        chosen = [
            key
            for key in named
            if limit.holds_at(key.frequency_hz)
            and not (key.relative_to_hz or same_frequency(key.frequency_hz or 0, reference_hz))
        ]
        is_band_empty = band and not any(limit.is_in_band(key.frequency_hz) for key in chosen)
        chosen += [
            replace(curve, frequency_hz=at_hz)
            for at_hz in limit.at_hz
            if not same_frequency(at_hz, reference_hz)
            and not any(same_frequency(key.frequency_hz or 0, at_hz) for key in chosen)
        ]
        if (is_band_empty or not chosen) and curve not in banded:
            unit = readings[keys[0]][0].measurement.unit
            unit = _relative_unit(unit) if limit.relative_to_hz else unit
            gaps.append(Measurement(curve.stem + band, None, unit))
        chosen.sort(key=lambda key: key.frequency_hz or 0)
        if limit.relative_to_hz:
            chosen = [replace(key, relative_to_hz=limit.relative_to_hz) for key in chosen]
        asked += chosen
    return asked, gaps if asked or gaps or banded else [Measurement(limit.check + band, None)]


def _was_not_swept(entries: list[Entry]) -> bool:
    return all(e.measurement.value is None and e.measurement.beyond_sweep for e in entries)


def _derived(key: Key, readings: Readings, curves: Curves) -> Iterator[Entry]:
    """A key that only a limit names: one point relative to another, or one that nobody took."""
    curve = [k for k in curves[Key(key.kind, key.node, key.condition)] if not k.relative_to_hz]
    like = readings[curve[0]][0] if curve else Entry(key, Measurement(key.kind, None))
    absent = Entry(key, Measurement(key.kind, None, like.measurement.unit), title=like.title)
    if not key.relative_to_hz:
        yield absent
        return
    at = next((k for k in curve if same_frequency(k.frequency_hz or 0, key.relative_to_hz)), None)
    references = readings[at] if at else [absent]
    for entry in readings.get(replace(key, relative_to_hz=None), [absent]):
        of_its_sweep = [each for each in references if each.batch == entry.batch]
        for reference in of_its_sweep or references:
            yield Entry(key, relative(entry.measurement, reference.measurement), title=entry.title)


def relative(measurement: Measurement, reference: Measurement) -> Measurement:
    value, base = measurement.value, reference.value
    unit = _relative_unit(measurement.unit)
    if value is None or base is None or reference.bound:
        return replace(measurement, value=None, bound=None, unit=unit)
    if unit == "dB":
        return replace(measurement, value=value - base)
    if nominal(base) == 0 or (nominal(base) < 0 and measurement.bound):
        return replace(measurement, value=None, bound=None, unit=unit)
    return replace(measurement, value=value / base, unit=unit)


def _relative_unit(unit: str) -> str:
    return "dB" if unit == "dB" else "×"


def _standing(checks: list[Check]) -> list[Check]:
    """Every reading of a key stays, but for an estimate that a better reading has settled."""
    if len(checks) < 2:
        return checks
    valued = [check for check in checks if check.value is not None]
    has_direct = any(not check.basis for check in valued)

    def is_settled(check: Check) -> bool:
        is_bettered = has_direct or (check.value is None and bool(valued))
        return bool(check.basis) and is_bettered and check.verdict is not Verdict.FAIL

    return [check for check in dict.fromkeys(checks) if not is_settled(check)]


def _worst_outputs(found: dict[Key, list[Check]], readings: Readings) -> Iterator[Check]:
    """On a board with several outputs, the name without a node stands for the worst of them."""
    rivals: dict[Key, list[tuple[Check, str]]] = {}
    for key, entries in readings.items():
        if key.node and entries[0].measurement.node:
            own = [(check, key.node) for check in found[key]]
            rivals.setdefault(replace(key, node=None), []).extend(own)
    for key, checks in rivals.items():
        if checks and not found.get(key):
            # Of equals, such as those without a limit, the last output is taken.
            check, node = max(reversed(checks), key=lambda rival: badness(rival[0]))
            note = f"{node}, the worst output" if check.verdict else node
            yield check.model_copy(update={"name": key.name, "note": note})

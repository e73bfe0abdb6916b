"""Takes measurements that already exist through the judging and the record of a run."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bench.analysis.leads import matching
from bench.analysis.measurements import cmrr, gains, spurious, stage_gains
from bench.analysis.points import points_of
from bench.analysis.scatter import without_spikes
from bench.engine.declaration import Declaration
from bench.engine.limit_names import built_in_kinds, refuse_impossible_limits, refuse_slips
from bench.engine.past_runs import left_unfinished, with_past_checks, with_past_presets
from bench.engine.results import Results
from bench.judge.decision import badness, overall_verdict
from bench.judge.judgement import Judgement, judge
from bench.model.board import Board
from bench.model.errors import InputError
from bench.model.measurement import Measurement
from bench.model.mode import Mode
from bench.model.record import Check, Point, Record, Verdict, trial_node
from bench.model.response import Response
from bench.model.uncertain import nominal, standard
from bench.readers.claims import settle_claims
from bench.readers.curves import (
    align_modes,
    check_levels,
    check_pass_band,
    check_smoothness,
    corners_in,
    fill,
    is_in_noise,
)
from bench.readers.dense import add_dense_curves
from bench.readers.readings import Choices, Readings, chain_end, in_stage_order
from bench.readers.recognise import read_source
from bench.readers.trials import Trials, sort_trials

PROCEDURE = "analyze"
Source = tuple[Path, Mode | None]

_MOST_LISTED_TRIALS = 50
_MOST_ALIKE = 20  # remarks that differ only in their numbers


def analyze(sources: Sequence[Source], choices: Choices, serial: str | None = None) -> Record:
    board, readings = choices.board, Readings()
    for path, mode in sources:
        read_source(path, replace(choices, mode=mode), readings)
    settle_claims(readings, board)
    is_usable = readings.gains or readings.records or (readings.charts and not board)
    if not is_usable:
        raise InputError(" ".join(["There is no gain to analyse.", *readings.warnings[:3]]))
    if board:
        refuse_impossible_limits(board)
        refuse_slips(board, _other_kinds(readings))
        board = with_past_presets(board, readings.records)
    if board and not readings.records:
        check_levels(board, readings)
    trials = sort_trials(readings.gains, _empty_response(board, readings))
    results = Results(PROCEDURE, board, trials.mean)
    # A file gets the measurements' titles, and none of the procedures' own limits.
    results.owe((), (Declaration(each.name, each.title) for each in built_in_kinds().values()))
    judgements = {}
    for name, response in (trials.each or {"": trials.mean}).items():
        check_smoothness(response, readings)
        judgements[name] = _judge(response, results, readings)
    judgement = _worst(judgements, readings) if trials.each else judgements[""]
    points = _points(trials, board, readings)
    if any(not standard(each.gain.magnitude) and not each.gain.is_bound for each in readings.gains):
        readings.notes.append(
            "The readings state no uncertainty. A ± covers only interpolation and scatter."
        )
    names = ", ".join(str(path) for path, _ in sources)
    results.notes += [f"Read from {names}.", *_abridged(readings.notes)]
    results.warnings += _abridged(readings.doubts + readings.warnings)
    results.charts += readings.charts
    verdict = judgement.verdict if board else None
    if verdict is Verdict.PASS and readings.doubts:
        verdict = Verdict.INCONCLUSIVE
    circumstances = _inherited(readings, results) | ({"serial": serial} if serial else {})
    is_own_bench = len(readings.records) == 1 and bool(readings.records[0].station)
    record = results.record(
        judgement, verdict, is_own_bench, simulated=readings.simulated, **circumstances
    )
    skipped = tuple(dict.fromkeys(name for past in readings.records for name in past.skipped))
    changes = {"points": points, "skipped": skipped, "partial": record.partial or bool(skipped)}
    return record.model_copy(update=changes)


def _other_kinds(readings: Readings) -> set[str]:
    return {check.key().kind for record in readings.records for check in record.checks}


def _empty_response(board: Board | None, readings: Readings) -> Response:
    past = next((record.board_file for record in readings.records if record.board_file), None)
    if board:
        return replace(
            readings.extras,
            nodes=board.nodes,
            reference_hz=board.reference_hz,
            notch_hz=board.notch_hz,
            board=board,
        )
    nodes = list(dict.fromkeys(reading.node for reading in readings.gains))
    if past:
        return replace(
            readings.extras,
            nodes=nodes,
            reference_hz=past.reference_hz,
            notch_hz=past.notch_hz,
            board=past if nodes == past.nodes else None,
        )
    nodes = in_stage_order(nodes)
    return replace(readings.extras, nodes=nodes, reference_hz=_mid_band_hz(nodes, readings))


def _mid_band_hz(nodes: list[str], readings: Readings) -> float:
    """Without a board, corners are taken from 10 Hz if that is on the flat top, else the peak."""
    output = (Mode.DIFFERENTIAL, chain_end(nodes)) if nodes else None
    read = {r.frequency_hz: r.gain for r in readings.gains if r[:2] == output}
    if not read:
        return 10.0
    steady = without_spikes(dict(sorted(read.items())))
    curve = {frequency_hz: nominal(steady[frequency_hz].magnitude) for frequency_hz in read}
    peak_hz = max(curve, key=curve.__getitem__)
    return 10.0 if curve.get(10.0, 0) > 0.97 * curve[peak_hz] else peak_hz


def _judge(response: Response, results: Results, readings: Readings) -> Judgement:
    board, records = results.board, readings.records
    add_dense_curves(response, records)
    fresh = results.entries(_measurements(response, board, readings), readings.measurements)
    owed, entries = with_past_checks(fresh, records, board, readings.checks)
    if not records:  # a file owes every limit; a past run, only what its procedure set out to meet
        kinds = {entry.key.kind for entry in entries}
        unmet = [limit.check for limit in results.limits if not any(map(limit.is_on, kinds))]
        entries += results.entries(Measurement(name, None) for name in unmet)
    return judge(owed, entries, results.rules(partial_may_pass=not left_unfinished(records)))


def _measurements(response: Response, board: Board | None, readings: Readings) -> list[Measurement]:
    if not response.nodes:
        return []
    # A past run gains points only for limits that are new to it.
    old = [limit for r in readings.records if r.board_file for limit in r.board_file.limits]
    new = [limit for limit in board.limits if limit not in old] if board else []
    fill(response, [response.reference_hz], readings)
    chains = [replace(response, nodes=[lead]) for lead in readings.leads] or [response]
    # Before more straight lines are drawn into the curve.
    found = [corner for chain in chains for corner in corners_in(chain, readings)]
    if not readings.points:
        # Somebody else's scope may have been AC coupled, which adds a phase lead of its own.
        found = [
            Measurement(m.name, None, m.unit, note="beyond the sweep", node=m.node)
            if m.estimated == "fitted"
            else m
            for m in found
        ]
    if not board:  # with no limit to explain them, these would only mislead
        found = [
            replace(m, value=None) if m.beyond_sweep or is_in_noise(m, response, readings) else m
            for m in found
        ]
        check_pass_band(found, response, readings)
    if readings.leads:  # or the last would pass for the only output
        found = [replace(m, name=f"{m.name}.{m.node}", node=None) for m in found]
    fill(response, {f for n in new for f in (*n.at_hz, n.relative_to_hz) if f}, readings)
    # What is interpolated across any gap to meet the other mode serves the CMRR alone.
    own = [gain for chain in chains if readings.is_chain for gain in stage_gains(chain)]
    found = [*own, *gains(response), *found, *(() if readings.records else matching(response))]
    align_modes(response, readings)
    return [*found, *cmrr(response), *(m for m in spurious(response) if m.value is not None)]


def _worst(by_trial: dict[str, Judgement], readings: Readings) -> Judgement:
    """Each check as its worst trial has it, so that no mean hides a failure."""
    alike: dict[object, list[tuple[str, Check]]] = {}
    for trial, judgement in by_trial.items():
        for check in judgement.checks:
            alike.setdefault((check.name, check.low, check.high), []).append((trial, check))
    worst = []
    for entries in alike.values():
        # A point that one trial lacks is judged on those that have it.
        valued = [entry for entry in entries if entry[1].value is not None]
        trial, check = max(valued or entries, key=lambda entry: badness(entry[1]))
        if len({each.value for _, each in entries}) > 1:
            rank = "the worst" if check.verdict else "the first"
            note = "; ".join(filter(None, [f"trial {trial}, {rank} of {len(entries)}", check.note]))
            check = check.model_copy(update={"note": note})
        worst.append(check)
    verdict = overall_verdict(worst, partial_may_pass=not left_unfinished(readings.records))
    return replace(judgement, checks=worst, verdict=verdict)


def _points(trials: Trials, board: Board | None, readings: Readings) -> tuple[Point, ...]:
    shown = replace(trials.mean, gains=dict(trials.mean.gains), nodes=list(trials.mean.nodes))
    trial_of: dict[str, str] = {}
    if trials.each:
        fill(shown, [shown.reference_hz], readings)
        align_modes(shown, readings)
        is_listed = len(trials.each) <= _MOST_LISTED_TRIALS
        if is_listed and trials.are_named and not board:
            shown.nodes = [node for node in shown.nodes if node not in trials.repeated_nodes]
        else:
            readings.notes.append(
                f"At {', '.join(trials.repeated_nodes)}, the gains are the mean of "
                f"{len(trials.each)} trials, with their scatter as the uncertainty."
                + (" Each trial was judged on its own." if board else "")
            )
        for name, response in trials.each.items() if is_listed else ():
            for node in trials.repeated_nodes:
                shown.nodes.append(trial_node(node, name))
                trial_of[shown.nodes[-1]] = name
                for mode in (Mode.DIFFERENTIAL, Mode.COMMON_MODE):
                    shown.gains[mode, shown.nodes[-1]] = response.curve(mode, node)
    written = {(point.node, point.frequency_hz): point for point in readings.points}
    points = (
        point.model_copy(update={"trial": trial_of[point.node]})
        if point.node in trial_of
        else point
        for point in points_of(shown)
    )
    return tuple(
        earlier if (earlier := written.get((p.node, p.frequency_hz))) and _agree(p, earlier) else p
        for p in points
    )


def _agree(one: Point, other: Point) -> bool:
    return all(
        math.isclose(getattr(one, name) or 0, getattr(other, name) or 0, rel_tol=1e-9)
        for name in ("a_dm", "a_cm", "a_cm_above", *(() if other.cmrr_is_bound else ("cmrr_db",)))
    )


def _inherited(readings: Readings, results: Results) -> dict[str, object]:
    """A past run's circumstances stay with its measurements."""
    if len(readings.records) != 1:
        return {}
    record = readings.records[0]
    results.calibration = record.calibration
    results.attribution.inherit(record)
    results.charts += record.charts
    results.warnings += record.warnings
    results.notes.append(f"Measured in run {record.id}, {record.started:%Y-%m-%d %H:%M} UTC.")
    kept = ("serial", "operator", "lot", "station", "instruments")
    return {name: getattr(record, name) for name in kept}


def _abridged(remarks: list[str]) -> list[str]:
    """A thousand bad rows are counted, not listed."""
    counts: Counter[str] = Counter()
    kept, last = [], {}
    for remark in dict.fromkeys(remarks):
        counts[kind := re.sub(r"'.*'|[\d.]+", "", remark)] += 1
        last[kind] = remark
        if counts[kind] <= _MOST_ALIKE:
            kept.append(remark)
    more = {kind: count - _MOST_ALIKE for kind, count in counts.items() if count > _MOST_ALIKE}
    return kept + [f"{count:,} more, of which the last is: {last[k]}" for k, count in more.items()]

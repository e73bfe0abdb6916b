"""What a record says in words: the verdict, the headline figures and the circumstances."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC

from bench.model.record import Point, Record, UnappliedLimit, Verdict
from bench.report import tables
from bench.report.lead_tables import checks_by_lead, has_leads, lead_name, verdict_of
from bench.report.rounding import Number

Facts = list[tuple[str, str]]

SIMULATED = "SIMULATED: these numbers come from a simulation. No real board was measured."
NOT_APPLIED = "Limits that this run did not apply"

# Background and text, as RRGGBB. A verdict is always in words too.
COLOURS: dict[Verdict | None, tuple[str, str]] = {
    Verdict.PASS: ("1A7F37", "FFFFFF"),
    Verdict.FAIL: ("CF222E", "FFFFFF"),
    Verdict.INCONCLUSIVE: ("F2C230", "1F2328"),
    Verdict.ERROR: ("8250DF", "FFFFFF"),
    Verdict.ABORTED: ("57606A", "FFFFFF"),
    Verdict.NOT_MEASURED: ("D8DEE4", "1F2328"),
    None: ("D8DEE4", "1F2328"),
}
_DECISION_RULES = {
    "guard_band": (
        "Guard band w = U, as in ILAC-G8. PASS is inside the limits by at least U, FAIL is "
        "outside by more than U, and between them is INCONCLUSIVE."
    ),
    "simple_acceptance": (
        "Simple acceptance (w = 0), as in ILAC-G8. PASS is on or inside the limits, and FAIL is "
        "outside, whatever the uncertainty."
    ),
}
_MOST_NAMED = 3
_MOST_EARLIER = 5


@dataclass(frozen=True)
class Outcome:
    word: str
    reason: str


def title(record: Record) -> str:
    parts = (record.procedure, record.board, record.serial and f"serial {record.serial}")
    return " · ".join(part for part in parts if part)


def outcome(record: Record) -> Outcome:
    word = str(record.verdict or "NO VERDICT")
    if record.verdict in (Verdict.ERROR, Verdict.ABORTED):
        kept = " What was measured before that is shown." if record.points or record.charts else ""
        cause = (record.error or "The run did not finish").rstrip()
        cause += "." if cause[-1:].isalnum() else ""
        return Outcome(word, f"{cause} The board has no verdict.{kept}")
    if record.verdict is None:
        cause = "Nothing was judged." if record.board else "No board was named, so no limits apply."
        return Outcome(word, record.error or cause)
    reason = " ".join([_tally(record), *untested(record)])
    return Outcome(f"{word} (partial)" if record.partial else word, reason)


def untested(record: Record) -> list[str]:
    """Sentences on what the verdict does not cover. They go wherever the verdict goes."""
    sentences = [f"Skipped: {', '.join(record.skipped)}."] if record.skipped else []
    by_source: dict[str | None, dict[str, None]] = {}
    for limit in record.not_applied:
        by_source.setdefault(limit.source, {})[limit.check] = None
    for source, names in by_source.items():
        heading = f"Limits of {source} not tested" if source else "Limits not applied"
        sentences.append(f"{heading}: {', '.join(names)}.")
    return sentences


def provenance(record: Record, subject: str = "") -> list[str]:
    """What must stay with a figure or a table that is taken out of the run's report."""
    verdict = outcome(record)
    parts = (subject, title(record), f"run {record.id}", verdict.word)
    caveats = untested(record)
    if record.verdict in (Verdict.ERROR, Verdict.ABORTED):
        caveats = [verdict.reason, *caveats]
    if record.warnings:
        caveats.append(f"Warnings in the run's report: {len(record.warnings)}.")
    if revision := revision_text(record.revision, record.board_hash):
        caveats.append(f"Board revision {revision}.")
    lines = [" · ".join(filter(None, parts)), " ".join(caveats)]
    return [line for line in (*lines, SIMULATED if record.simulated else "") if line]


def describe_unapplied(limit: UnappliedLimit) -> str:
    source = f", of {limit.source}" if limit.source else ""
    return f"{limit.check}{source}: {limit.reason}."


def headlines(record: Record) -> Facts:
    """The numbers that someone asks for first, at each output."""
    if has_leads(record):
        return _lead_headlines(record)
    facts = []
    board, nodes = record.board_file, tables.by_node(record.points)
    for node in board.outputs if board else ():
        point = board and tables.point_at(nodes.get(node, []), board.reference_hz)
        for label, number, unit in _at_a_glance(point) if point else ():
            facts.append((label, f"{number.text()} {unit}"))
    for key, check in tables.corner_checks(record).items():
        label = "Lower corner" if key.kind == "corner_low_hz" else "Upper corner"
        where = f" at {key.node}" if key.node else ""
        how = "-3 dB, fitted" if check.basis == "fitted" else "-3 dB"
        facts.append(
            (f"{label}{where} ({how})", f"{tables.cell_text(tables.check_value(check))} Hz")
        )
    return facts


def _lead_headlines(record: Record) -> Facts:
    """Each lead has its row in a table, so these only say which leads to look at."""
    board, leads = record.board_file, dict[Verdict, list[str]]()
    for lead, checks in checks_by_lead(record).items():
        if board and (verdict := verdict_of(checks)):
            leads.setdefault(verdict, []).append(lead_name(board, lead))
    if record.verdict in (Verdict.ERROR, Verdict.ABORTED):
        return []
    count = sum(map(len, leads.values()))
    facts = [("Leads that pass", f"{len(leads.pop(Verdict.PASS, []))} of {count}")] if count else []
    return facts + [(tables.cell_text(verdict), ", ".join(own)) for verdict, own in leads.items()]


def _at_a_glance(point: Point) -> list[tuple[str, Number, str]]:
    where = f"{point.node}, {point.frequency_hz:g} Hz"
    numbers = (("Gain", tables.a_dm(point), "V/V"), ("CMRR", tables.cmrr_db(point), "dB"))
    return [(f"{label} at {where}", number, unit) for label, number, unit in numbers if number]


def identity(record: Record) -> Facts:
    board = record.board
    if board and record.board_file and record.board_file.title:
        board += f": {record.board_file.title}"
    facts = {
        "Board": board,
        "Revision": revision_text(record.revision, record.board_hash),
        "Serial number": record.serial,
        "Purpose": purpose_text(record),
        "Retest": retest_text(record.earlier_verdicts),
        "Repair": record.repair_note,
        "Lot": record.lot,
        "Operator": record.operator,
        "Started": f"{record.started.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC",
        "Run": record.id,
    }
    return [(label, text) for label, text in facts.items() if text]


def revision_text(revision: str | None, board_hash: str | None) -> str:
    if not board_hash:
        return revision or ""
    return f"{revision or 'not stated'} (hash {board_hash})"


def purpose_text(record: Record) -> str:
    if record.purpose is None:
        return ""
    return " ".join(filter(None, (record.purpose.words, record.study))) + ", not counted in yield"


def retest_text(earlier: Sequence[Verdict]) -> str:
    if not earlier:
        return ""
    verdicts = ["..."] if earlier[:-_MOST_EARLIER] else []
    verdicts += earlier[-_MOST_EARLIER:]
    return f"run {len(earlier) + 1} of this board. Before: {', '.join(verdicts)}."


def standing(record: Record) -> str:
    """What sets the run apart from a board's first test. Empty if nothing does."""
    facts = {
        "Retest": retest_text(record.earlier_verdicts),
        "Repair": record.repair_note,
        "Purpose": purpose_text(record),
    }
    return " ".join(f"{label}: {text}" for label, text in facts.items() if text)


def circumstances(record: Record) -> Facts:
    """What it takes to explain the numbers years later."""
    facts = [("Station", record.station)] if record.station else []
    for role, each in record.instruments.items():
        parts = (
            f"{each.maker} {each.model}".strip(),
            each.serial and f"serial {each.serial}",
            each.firmware and f"firmware {each.firmware}",
        )
        facts.append((role.capitalize(), ", ".join(part for part in parts if part)))
    if record.calibration:
        used = {key: value for key, value in record.calibration.items() if key != "format"}
        facts.append(("Calibration", _spelled_out(used)))
    elif record.instruments:
        facts.append(("Calibration", "None. The uncertainties rest on data-sheet accuracies."))
    if record.bench_time_s is not None:
        facts.append(("Bench time", f"{record.bench_time_s:.1f} s"))
    facts.append(("Uncertainty", _uncertainty(record)))
    rule = record.decision_rule or "None, because no limits apply."
    return [
        *facts,
        ("Decision rule", _DECISION_RULES.get(rule, rule)),
        ("Software", record.software),
    ]


def circumstances_in_short(record: Record) -> Facts:
    parts = (
        record.station,
        record.instruments and ("calibrated" if record.calibration else "not calibrated"),
        record.decision_rule and f"judged by {record.decision_rule.replace('_', ' ')}",
    )
    text = ", ".join(part for part in parts if isinstance(part, str) and part)
    return [("Station" if record.station else "Limits", text)] if text else []


def remarks(record: Record, has_sections: bool = False) -> dict[str, list[str]]:
    """Lists of sentences under their headings, the most urgent first.

    Where each test has a section, its notes stand there instead.
    """
    of_tests = {note for test in record.tests for note in test.notes if has_sections}
    suspects = [
        f"{number}. " + ": ".join(filter(None, [", ".join(suspect.parts), suspect.explanation]))
        for number, suspect in enumerate(record.suspects, start=1)
    ]
    lists = {
        "Warnings": list(record.warnings),
        "Suspects, likeliest first": suspects,
        NOT_APPLIED: list(dict.fromkeys(map(describe_unapplied, record.not_applied))),
        "Notes": [note for note in record.notes if note not in of_tests],
    }
    return {heading: lines for heading, lines in lists.items() if lines}


def _tally(record: Record) -> str:
    counts = Counter(check.verdict for check in record.checks if check.verdict)
    if not counts:
        return "No limit applies to what was measured."
    sentences = [f"Limits met: {counts[Verdict.PASS]} of {counts.total()}."]
    undecided = [check for check in record.checks if check.verdict is Verdict.INCONCLUSIVE]
    groups = {
        "Failed": [check for check in record.checks if check.verdict is Verdict.FAIL],
        "Too close to call": [check for check in undecided if not check.bound],
        "Known only as a bound": [check for check in undecided if check.bound],
    }
    for label, checks in groups.items():
        if names := list(dict.fromkeys(check.name for check in checks)):
            more = f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
            sentences.append(f"{label}: {', '.join(names[:_MOST_NAMED])}{more}.")
    if groups["Too close to call"] and record.instruments and not record.calibration:
        sentences.append("`bench calibrate` would shrink the uncertainty.")
    if counts[Verdict.NOT_MEASURED]:
        sentences.append(f"Not measured: {counts[Verdict.NOT_MEASURED]}.")
    return " ".join(sentences)


def _uncertainty(record: Record) -> str:
    is_known = any(check.u for check in record.checks) or any(
        point.a_dm_u or point.a_cm_u for point in record.points
    )
    has_bounds = any(check.bound for check in record.checks) or any(
        point.a_dm_is_bound or point.a_cm_is_bound or point.cmrr_is_bound or point.a_cm_above
        for point in record.points
    )
    text = "± is the expanded uncertainty U, at k = 2 (about 95 %)."
    text = text if is_known else "Not known, so each value is taken as it stands."
    return (
        f"{text} < and > mark a bound: the value itself was beyond reach." if has_bounds else text
    )


def _spelled_out(content: object) -> str:
    if isinstance(content, dict):
        return ", ".join(
            f"{str(key).replace('_', ' ')} "
            + (f"({_spelled_out(value)})" if isinstance(value, dict) else _spelled_out(value))
            for key, value in content.items()
        )
    if isinstance(content, list | tuple):
        if any(isinstance(each, dict) for each in content):
            return f"({len(content)}, in record.json)"
        return "/".join(map(_spelled_out, content))
    return f"{content:.6g}" if isinstance(content, float) else str(content)

"""Made-up runs, saved as a station saves them."""

from datetime import UTC, datetime, timedelta
from itertools import count

from bench.record import Check, Point, Record, Suspect, new_id
from bench.stats.summary import statistics
from bench.store.index.filter import Filter
from bench.store.index.runs import Index

AWKWARD = ["0012", "=1+1", "<b>", "Å/../7", "a\x00\x1b[2Jb", "100%_", "1e5", "[red]x"]
_minutes = count()


def check(name="gain", value=10.0, low=9.0, high=11.0, **more):
    if value is None:
        verdict = "NOT_MEASURED"
    else:
        is_inside = (low is None or value >= low) and (high is None or value <= high)
        verdict = "PASS" if is_inside else "FAIL"
    fields = {"u": None, "unit": "V/V", "verdict": verdict} | more
    return Check(name=name, value=value, low=low, high=high, **fields)


def save_run(results, serial=None, value=10.0, suspects=(), **fields):
    """Each is a minute later than the one before."""
    started = fields.pop(
        "started", datetime(2026, 3, 1, tzinfo=UTC) + timedelta(minutes=next(_minutes))
    )
    checks = fields.pop("checks", [check(value=value)])
    usual = {
        "id": new_id(started),
        "procedure": "production",
        "board": "amp",
        "station": "bench-1",
        "software": "test",
        "verdict": "FAIL" if any(each.verdict == "FAIL" for each in checks) else "PASS",
        "points": [Point(node="out", frequency_hz=f, a_dm=abs(value) + 1e-3) for f in (1, 10, 100)],
        "suspects": [Suspect(parts=parts, explanation="wrong value") for parts in suspects],
    }
    record = Record(serial=serial, started=started, checks=checks, **usual | fields)
    folder = results / record.id
    folder.mkdir(parents=True)
    (folder / "record.json").write_text(record.model_dump_json(), encoding="utf-8")
    return folder


def statistics_of(results, **where):
    with Index(results) as index:
        assert index.refresh() == []
        return statistics(index, Filter(**where))

"""The diagnosis on other people's circuits, which ngspice builds with strays and faults.

FOLDER holds board files, netlists or schematics. Where no board file has its name, one is drafted.
"""

import argparse
import statistics
import tempfile
import time
import zlib
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.circuit.board import load_board
from bench.diagnosis.draft.board import draft_board
from benchmarks.built_boards import BuiltBoard
from tests.diagnosis.responses import analysed

SUFFIXES = (".cir", ".net", ".sp", ".asc", ".sch", ".kicad_sch")
FORMS = {
    "phase and common mode": (True, True),
    "phase, no common mode": (True, False),
    "magnitudes, with common mode": (False, True),
    "magnitudes, no common mode": (False, False),
}
FAMILIES = ("single", "double", "single", "other")
BINS = (0, 0.05, 0.2, 0.5, 0.8, 0.95, 1.001)
MOST_TRIES = 12


class Outcome(NamedTuple):
    board: str
    family: str
    kind: str
    form: str
    told: str
    hits: list[bool]  # for each group that names something, whether a fault is in it
    probabilities: list[float]
    is_first: bool
    size: int  # of the first group
    named_share: float  # of the board's parts, in all groups together
    cpu_s: float
    seed: tuple[int, ...]

    @property
    def is_misled(self):
        return bool(self.hits) and not any(self.hits)


def boards_in(folder):
    yield from map(load_board, sorted(folder.glob("*.toml")))
    for path in sorted(p for p in folder.iterdir() if p.suffix in SUFFIXES):
        if path.with_suffix(".toml").exists():
            continue
        with tempfile.TemporaryDirectory() as name:
            draft = Path(name, f"{path.stem}.toml")
            draft.write_text(draft_board(path.resolve(), draft).text, encoding="utf-8")
            yield load_board(draft)


def build(board, family, seed):
    built = BuiltBoard(board, np.random.default_rng(seed))
    if family == "other":
        return built, built.break_otherwise()
    kinds = [built.break_a_part() for _ in range({"single": 1, "double": 2}.get(family, 0))]
    return built, " and ".join(kinds)


def outcome_of(board, family, form, seed):
    """None unless the board fails."""
    built, kind = build(board, family, seed)
    if (gains := built.gains()) is None:
        return None
    response = built.response(gains, *FORMS[form])
    started_s = time.process_time()
    record = analysed(board, response)
    cpu_s = time.process_time() - started_s
    if record.verdict != "FAIL":
        return None
    assert not any("diagnosis failed" in warning for warning in record.warnings), record.warnings
    named = [{*each.parts, *map(frozenset, each.bridges)} for each in record.suspects]
    hits = [bool(group & built.faulty) for group in named if group]
    chances = [s.probability for s, group in zip(record.suspects, named, strict=True) if group]
    first = named[0] if named else set()
    told, is_first = " ".join(built.told), bool(first & built.faulty)
    share = len({part for each in record.suspects for part in each.parts})
    share /= len(built.design.values) + len(built.design.devices)
    found = hits, chances, is_first, len(first), share
    return Outcome(board.name, family, kind, form, told, *found, cpu_s, seed)


def outcomes_of(board, count, first_seed):
    """`count` failed boards, if faults can fail it, and those of some sound boards that fail."""
    forms = [f for f, (_, common) in FORMS.items() if board.inputs[1:] or not common]
    name = zlib.crc32(board.name.encode())
    for number in range(count):
        family, form = FAMILIES[number % 4], forms[number // 4 % len(forms)]
        seeds = ((first_seed, name, number, attempt) for attempt in range(MOST_TRIES))
        tries = (outcome_of(board, family, form, seed) for seed in seeds)
        yield next(filter(None, tries), None)
        if number % 4 == 0:
            yield outcome_of(board, "no fault", form, (first_seed, name, number, MOST_TRIES))


def row(label, outcomes):
    def share(flags):
        return f"{statistics.mean(flags):.1%}"

    named = [each for each in outcomes if each.size]
    sizes = np.percentile([each.size for each in named] or [0], [50, 90])
    print(
        f"| {label} | {len(outcomes)} | {share(o.is_first for o in outcomes)} "
        f"| {share(any(o.hits) for o in outcomes)} | {share(not o.hits for o in outcomes)} "
        f"| {share(o.is_misled for o in outcomes)} "
        f"| {share(o.hits[:1] == [False] for o in outcomes)} "
        f"| {sizes[0]:.0f} | {sizes[1]:.0f} "
        f"| {statistics.median([each.named_share for each in named] or [0]):.0%} |"
    )


def report(outcomes):
    print("| Faults | Failed | First group | Any group | None named | Only wrong ", end="")
    print("| First group wrong | Median group | 90th percentile | Parts named, median |")
    print("|---" + "|--:" * 9 + "|")
    row("all with a fault", [each for each in outcomes if each.family != "no fault"])
    singles = [each for each in outcomes if each.family == "single"]
    row("single; without phase", [each for each in singles if not FORMS[each.form][0]])
    for field, chosen in (
        ("family", outcomes),
        ("form", singles),
        ("kind", [each for each in outcomes if each.family in ("single", "other")]),
        ("board", outcomes),
    ):
        for label in sorted({getattr(each, field) for each in chosen}):
            own = [each for each in chosen if getattr(each, field) == label]
            row("single; " * (chosen is singles) + label, own)
    print("\n| Stated | Groups | Mean stated | Held a fault |\n|---|--:|--:|--:|")
    groups = [pair for o in outcomes for pair in zip(o.probabilities, o.hits, strict=True)]
    for low, high in pairwise(BINS):
        if own := [pair for pair in groups if low <= pair[0] < high]:
            stated, held = np.mean(own, axis=0)
            print(f"| {low:.0%} to {high:.0%} | {len(own)} | {stated:.1%} | {held:.1%} |")
    times_s = [each.cpu_s for each in outcomes]
    print(f"\nCPU time: median {statistics.median(times_s):.2f} s, most {max(times_s):.2f} s")
    for each in outcomes:
        if each.is_misled or (each.family == "single" and not each.is_first):
            what = "Only wrong" if each.is_misled else "Not first"
            print(f"{what}: {each.board} {each.family} {each.told}; {each.form}; {each.seed}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=64, help="failed boards of each circuit")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    boards = list(boards_in(arguments.folder))
    if not boards:
        parser.error(f"{arguments.folder} has no file that ends in {', '.join(SUFFIXES)}")
    found = (o for board in boards for o in outcomes_of(board, arguments.count, arguments.seed))
    report(list(filter(None, found)))


if __name__ == "__main__":
    main()

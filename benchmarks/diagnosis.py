"""How often the diagnosis names the right part, and how long it and the Monte Carlo take."""

import argparse
import math
import statistics
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count, takewhile
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

from bench.circuit.board import circuit_of, load_board
from bench.circuit.elements import designator
from bench.diagnosis.study import study_design
from bench.diagnosis.suspects import find_suspects
from bench.engine.procedures import find_procedure
from bench.engine.session import Session
from bench.station.virtual.bench import Setup
from bench.station.virtual.simulation import Simulation
from tests.diagnosis.responses import analysed, ngspice_response
from tests.support import chain_boards

E12 = (1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2)
KINDS = {"open": 0.2, "short": 0.15, "decade": 0.15, "stock": 0.25, "drift": 0.15, "swap": 0.1}
UNCALIBRATED = Setup(gain_error=0.03, divider_error=0.005)


class Outcome(NamedTuple):
    board: str
    kind: str
    faults: tuple[str, ...]
    groups: list[tuple[str, ...]]  # of the board; a group of bridges is empty, and takes a place
    doubts_the_bench: bool  # ahead of those
    cpu_s: float
    seed: int

    def is_within(self, groups):
        """A swap counts only if one group has both parts."""
        truth = {fault.partition("=")[0] for fault in self.faults}
        return any(truth <= set(group) for group in self.groups[:groups])


def draw_fault(board, random):
    """Every part is as likely as any other. Returns the kind, and the faults as options."""
    circuit = circuit_of(board)
    values = circuit.values
    name = random.choice([*values, *circuit.devices])
    if name not in values:
        return "amplifier", (f"{designator(name)}={random.choice(['dead', 'high', 'low'])}",)
    kind, value = random.choice(list(KINDS), p=list(KINDS.values())), values[name]
    if kind == "swap":
        others = [n for n in values if n[0] == name[0] and abs(values[n] / value - 1) > 0.05]
        other = random.choice(others or [name])
        return kind, (f"{name}={values[other]:g}", f"{other}={value:g}")
    decade = math.floor(math.log10(value))
    stock = [digits * 10.0**power for digits in E12 for power in range(decade - 1, decade + 2)]
    wrong = {
        "decade": value * random.choice([0.1, 10]),
        "stock": random.choice([v for v in stock if 0.1 < abs(math.log(v / value)) < 2]),
        "drift": value * math.exp(random.choice([-1, 1]) * random.uniform(0.02, 0.4)),
    }
    return kind, (f"{name}={wrong[kind]:g}" if kind in wrong else f"{name}={kind}",)


def on_the_bench(board, faults, seed):
    """The verdict of `production`, the suspects, and the CPU time that finding them took."""
    spent_s = []

    def timed(*arguments):
        started_s = time.process_time()
        suspects = find_suspects(*arguments)
        spent_s.append(time.process_time() - started_s)
        return suspects

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("bench.engine.results.find_suspects", timed),
        Session(board, Simulation(faults, seed, UNCALIBRATED), Path(folder)) as session,
    ):
        record, _ = session.run(find_procedure("production"))
    return record.verdict, record.suspects, sum(spent_s)


def from_ngspice(board, faults, seed):
    response = ngspice_response(board, faults, seed)
    started_s = time.process_time()
    record = analysed(board, response)
    return record.verdict, record.suspects, time.process_time() - started_s


def is_of_the_bench(suspect):
    """A probe or the divider, which is always named first if it would give the same gains."""
    return bool(suspect.parts) and suspect.probability is None


def failures(measure, each, first_seed, name):
    """Draws faults until `each` have failed on a board. Also counts the other verdicts."""
    board, number = load_board(name), chain_boards().index(name)
    outcomes, others = [], Counter()
    for seed in count(first_seed):
        kind, faults = draw_fault(board, np.random.default_rng([number, seed]))
        verdict, suspects, cpu_s = measure(board, faults, seed)
        if verdict == "FAIL":
            doubts = list(takewhile(is_of_the_bench, suspects))
            groups = [each.parts for each in suspects[len(doubts) :]]
            outcomes.append(Outcome(name, kind, faults, groups, bool(doubts), cpu_s, seed))
        else:
            others[verdict] += 1
        if len(outcomes) == each:
            return outcomes, others


def on_every_board(measure, total, arguments):
    boards = chain_boards()
    work = partial(failures, measure, -(-total // len(boards)), arguments.seed)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        outcomes, others = zip(*pool.map(work, boards), strict=True)
    return [each for own in outcomes for each in own], sum(others, Counter())


def row(label, outcomes):
    first, three = (statistics.mean(o.is_within(n) for o in outcomes) for n in (1, 3))
    sizes = [len(o.groups[0]) for o in outcomes if o.groups and o.groups[0]] or [0]
    print(
        f"| {label} | {len(outcomes)} | {first:.1%} | {three:.1%} | {statistics.median(sizes):g} "
        f"| {max(sizes)} | {sum(o.doubts_the_bench for o in outcomes)} "
        f"| {max(o.cpu_s for o in outcomes):.2f} |",
        flush=True,
    )


def monte_carlo_s(name):
    started_s = time.process_time()
    study_design(load_board(name), count=10_000, seed=0)
    return time.process_time() - started_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=300, help="failed boards on the bench")
    parser.add_argument("--ngspice", type=int, default=100, help="failed boards from ngspice")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2, help="processes")
    arguments = parser.parse_args()
    print("Groups are those of the board. A doubt about the bench comes first, and is counted.\n")
    print("| Faults | Failed | First group | First three | Median group | Largest ", end="")
    print("| Bench doubted | Slowest, s |")
    print("|---" * 8 + "|\n| Target | 300 | 90% | 98% | 3 | | | 1 |")
    outcomes, others = on_every_board(on_the_bench, arguments.count, arguments)
    row("All, through the virtual bench", outcomes)
    for field in ("board", "kind"):
        for label in sorted({getattr(each, field) for each in outcomes}):
            row(label, [each for each in outcomes if getattr(each, field) == label])
    if arguments.ngspice:
        spiced, _ = on_every_board(from_ngspice, arguments.ngspice, arguments)
        row("ngspice's gains, without DC levels", spiced)
        outcomes += spiced
    print("\nFaults that did not fail:", ", ".join(f"{n} {v}" for v, n in others.most_common()))
    missed = [
        f"{o.board} {' '.join(o.faults)} (seed {o.seed})" for o in outcomes if not o.is_within(3)
    ]
    print("Not in the first three groups:", "; ".join(missed) or "none")
    slowest_s = max(map(monte_carlo_s, chain_boards()))
    print(f"10,000 Monte Carlo boards of the slowest design: {slowest_s:.1f} s (target: 10)")


if __name__ == "__main__":
    main()

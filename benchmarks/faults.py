"""Seeded runs on a bench with random faults, on good and bad boards.

Each run has a random scope, generator, firmware and transport, and one or two faults at a random
message: those in bench/station/virtual/faults, and the ways out of a run. The truth is the
small-signal solution of the circuit that was in the fixture.
"""

import argparse
import json
import math
import multiprocessing
import os
import re
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from bench.acquire.instruments import StationInstruments
from bench.circuit.board import load_board
from bench.circuit.design import small_signal
from bench.engine.session import Labels, Session
from bench.model.errors import InputError
from bench.station.virtual.bench import Setup
from bench.station.virtual.simulation import Simulation
from bench.store.folders import load_record
from benchmarks import fault_draws as draws

BOARD = load_board("chalmers")
DEAF = {"unplugged", "hangs"}
# A run has hung beyond either of these. Neither grows on a busy computer.
HANG_BENCH_S, HANG_CPU_S = 600, 120
DEADLOCK_S = 1200  # of real time: such a run moves no other clock
LEAST_NAMED_SHARE = 0.9
VERDICTS = ["PASS", "FAIL", "INCONCLUSIVE", "ERROR", "ABORTED"]


@contextmanager
def impatient_session(results, board=BOARD, faults=(), seed=None, timeout_s=0.2, **setup):
    """Time-outs run in real time, even on the virtual clock."""
    with Session(board, Simulation(tuple(faults), seed, Setup(**setup)), Path(results)) as session:
        if not setup.get("vxi11"):  # that simulator reports a time-out at once
            session.station = session.station.model_copy(update={"timeout_s": timeout_s})
            session.instruments = StationInstruments(session.station, session.instruments.clock)
        with closing(session.instruments):
            yield session


def least_share(record, node, name):
    pairs = [(getattr(p, name), getattr(p, f"{name}_u")) for p in record.points if p.node == node]
    return min(u / value for value, u in pairs if u)


def wrong_numbers(record, circuit):
    """The points that are further from the truth than 0.3 % and twice their noise (k = 4).

    These benches have no gain error, so most of a gain's stated uncertainty is no excuse. The
    phase's holds the noise alone, as does what a gain's has beyond that of its node's surest.
    The fixture drives one input, which adds half of A_CM to A_DM.
    """
    model, wrong = small_signal(BOARD, circuit), []
    for point in record.points:
        differential, common = (
            complex(solve([point.node], [point.frequency_hz])[0, 0])
            for solve in (model.differential, model.common_mode)
        )
        for name, phase, true, seen in (
            ("a_dm", "phase_deg", differential, differential + common / 2),
            ("a_cm", "cm_phase_deg", common, common),
        ):
            value, u = getattr(point, name), getattr(point, f"{name}_u")
            if value is None:
                continue
            if getattr(point, f"{name}_is_bound"):
                is_wrong = abs(true) > 1.5 * value
            else:
                turn = np.angle(seen * np.exp(-1j * np.radians(getattr(point, phase))), deg=True)
                own = math.sqrt((u / value) ** 2 - least_share(record, point.node, name) ** 2)
                noise = max(np.radians(getattr(point, f"{phase}_u")), own)
                is_wrong = abs(value - abs(true)) > 2 * u
                is_wrong |= abs(value - abs(seen)) > value * (0.003 + 2 * noise)
                is_wrong |= abs(turn) > 3 * getattr(point, f"{phase}_u") + 1
            if is_wrong:
                wrong.append(f"{name}.{point.node}@{point.frequency_hz:g}Hz")
    return wrong


def is_output_on(bench):
    bench.clock.now_s()  # lets the simulators act on all that they were sent
    return bench.generator.output.on


def names_a_cause(record, injected, has_one_link):
    """A fault that a run should get over has no entry, so an ERROR from it never counts."""
    return any(
        re.search(draws.CAUSES[name].format(role=r"\w+" if has_one_link else role), record.error)
        for name, role, *_ in injected
        if name in draws.CAUSES
    )


def suspects_the_scale(record, injected):
    first = record.suspects[0].parts if record.suspects else ()
    words = [draws.TENFOLD[fault.name] for fault in injected if fault.name in draws.TENFOLD]
    return any(part.startswith(word) for part in first for word in words)


def doubts_the_probe(record, injected):
    """With a dead stage after it, a probe that is off looks like a dead stage of its own."""
    advice = [f"check probe {fault.channels[0]}" for fault in injected if fault.name == "probe_off"]
    return record.verdict == "FAIL" and any(each in " ".join(record.warnings) for each in advice)


def is_saved(record, folder):
    try:
        return load_record(folder).verdict == record.verdict
    except InputError:
        return False


def trial(seed, results):
    random, started_s = np.random.default_rng([4, seed]), time.process_time()
    names = draws.draw_names(random)
    parts, curve = draws.draw_flaw(random, names)
    setup, procedure = draws.draw_setup(random, names), draws.draw_procedure(random, names)
    labels = Labels(operator="\udcc5sa" if random.random() < 0.1 else None)  # not valid Unicode
    with impatient_session(results, faults=parts, seed=seed, **setup) as session:
        bench = session.virtual_bench
        if curve:
            bench.rig.fit_board(draws.BAD_CURVES[curve](bench.rig.board))
        injected = [draws.draw_fault(random, name, bench) for name in names]
        with ExitStack() as exits:
            observers = [draws.arrange(fault, session, random, exits) for fault in injected]
            record, folder = session.run(procedure, labels, next(filter(None, observers), None))
        has_one_link, is_on = draws.is_built_in(bench), is_output_on(bench)
        wrong = wrong_numbers(record, bench.rig.board)
    is_bad, cpu_s = bool(parts or curve), time.process_time() - started_s
    is_deaf = any(f.name in DEAF and (f.role == "generator" or has_one_link) for f in injected)
    is_excused = suspects_the_scale(record, injected) or (
        is_bad and doubts_the_probe(record, injected)
    )
    defects = {
        "wrong PASS": record.verdict == "PASS" and bool(is_bad or wrong),
        "good board failed": record.verdict == "FAIL" and not (is_bad or is_excused),
        "wrong number": bool(wrong) and not is_excused,
        "lost record": not is_saved(record, folder),
        "hang": record.bench_time_s > HANG_BENCH_S or cpu_s > HANG_CPU_S,
        "output left on, and reachable": is_on and not is_deaf,
        "output left on without a warning": is_on and "by hand" not in " ".join(record.warnings),
        "ERROR from an unhandled exception": ".py" in (record.error or "")
        and "limit_is_nan" not in names,  # that one names the script's line
    }
    return {
        "seed": seed,
        "verdict": record.verdict,
        "is_bad": is_bad,
        "is_named": record.verdict == "ERROR" and names_a_cause(record, injected, has_one_link),
        "is_excused": bool(wrong) and is_excused,
        "defects": defects,
        "bench_s": round(record.bench_time_s, 1),
        "cpu_s": round(cpu_s, 1),
        "story": f"{procedure.name} {list(setup.values())} {parts or curve or 'good'} "
        f"{[tuple(fault) for fault in injected]} -> {record.verdict} {record.error or ''} "
        f"{wrong[:3]}",
    }


def trial_in_a_folder(seed):
    with tempfile.TemporaryDirectory() as folder:
        os.environ["AMPBENCH_HOME"] = folder
        return trial(seed, folder)


def trials(seeds, jobs, minutes):
    """In the order of their seeds, until those or the minutes run out."""
    end_s = time.monotonic() + 60 * minutes
    with multiprocessing.Pool(jobs) as pool:
        outcomes = pool.imap(trial_in_a_folder, seeds)
        for seed in seeds:
            try:
                yield outcomes.next(DEADLOCK_S)
            except multiprocessing.TimeoutError:
                raise SystemExit(f"Seed {seed} hangs.") from None
            if time.monotonic() > end_s:
                return


def findings(outcome):
    is_unnamed = outcome["verdict"] == "ERROR" and not outcome["is_named"]
    found = [name for name, is_found in outcome["defects"].items() if is_found]
    return found + ["cause not named"] * is_unnamed


def summarise(outcomes):
    """Prints the tables, and returns whether the targets are met."""
    print(f"| Boards | {' | '.join(VERDICTS)} |\n|{'---|' * 6}")
    for is_bad, label in ((False, "good"), (True, "bad")):
        counts = Counter(each["verdict"] for each in outcomes if each["is_bad"] == is_bad)
        print(f"| {label} | {' | '.join(str(counts[each]) for each in VERDICTS)} |")
    totals = Counter()
    for outcome in outcomes:
        totals.update({name: int(is_found) for name, is_found in outcome["defects"].items()})
    print(f"\n| Of {len(outcomes)} runs | Count |\n|---|---|")
    for name, count in totals.items():
        print(f"| {name} | {count} |")
    bench_s, cpu_s = (max(each[key] for each in outcomes) for key in ("bench_s", "cpu_s"))
    print(f"\nNo run took more than {bench_s:.0f} s of bench time or {cpu_s:.0f} s of CPU.")
    excused = sum(each["is_excused"] for each in outcomes)
    print(f"{excused} more FAILs hold wrong gains, and name the probe or divider that gave them.")
    named = [each["is_named"] for each in outcomes if each["verdict"] == "ERROR"]
    print(f"{sum(named)} of the {len(named)} ERRORs name a true cause.")
    return not any(totals.values()) and sum(named) >= LEAST_NAMED_SHARE * len(named)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true", help="describe every run")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--minutes", type=float, default=math.inf, help="stop after this long")
    parser.add_argument(
        "--log", type=Path, default=os.devnull, help="keep each outcome, and go on from those kept"
    )
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.count)
    with options.log.open("a+", encoding="utf-8") as log:
        log.seek(0)
        outcomes = [each for each in map(json.loads, log) if each["seed"] in seeds]
        left = sorted({*seeds} - {each["seed"] for each in outcomes})
        for outcome in trials(left, options.jobs, options.minutes):
            outcomes.append(outcome)
            print(json.dumps(outcome), file=log, flush=True)
            if options.verbose or findings(outcome):
                print(f"seed {outcome['seed']}: {outcome['story']}", findings(outcome), flush=True)
    raise SystemExit(not summarise(outcomes))


if __name__ == "__main__":
    main()

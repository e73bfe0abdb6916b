"""Errors, coverage and verdicts of `production` over many boards on untidy, calibrated benches.

Every bench has all the untidy options, channel gain errors of up to 3 % and a divider that is up
to 1 % off. It tests ten boards of one of the six designs. Of those, two are near or past a limit
and one has a resonance. The truth is the small-signal solution of the circuit in the fixture.
"""

import argparse
import json
import os
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the `bench` command does

import numpy as np

from bench.circuit.board import circuit_of, load_board
from bench.circuit.elements import Circuit, Element
from bench.circuit.variation import with_scatter
from bench.engine.procedures import find_procedure
from bench.engine.session import Session
from bench.station.calibrate import calibrate
from bench.station.virtual.bench import Setup
from bench.station.virtual.simulation import Simulation
from bench.station.virtual.untidiness import UNTIDY, UNTIDY_HUM
from bench.store.calibrations import save_calibration
from benchmarks.resonances import with_resonance
from benchmarks.truth import Truth

BOARDS_PER_BENCH = 10
DESIGNS = (
    "ad621_battery",
    "chalmers",
    "ina126_front_end",
    "inverting_bandpass",
    "mit_6101",
    "ad8232",
)
KINDS = ("gain", "relative gain", "phase", "CMRR", "lower corner", "upper corner")


def near_a_limit(board, circuit, random):
    """One part is moved until the board is on a limit, and then by up to 4 % more or less."""
    while True:
        part, way = random.choice(sorted(circuit.values)), random.choice([-1, 1])

        def moved(log_factor, part=part, way=way):
            return circuit.with_values({part: circuit.values[part] * np.exp(way * log_factor)})

        inside, outside = 0.0, 0.5
        if Truth(board, moved(outside)).margin() < 0:
            for _ in range(6):
                middle = (inside + outside) / 2
                is_good = Truth(board, moved(middle)).margin() > 0
                inside, outside = (middle, outside) if is_good else (inside, middle)
            return moved(outside + random.uniform(-0.04, 0.04))


def resonant(board, circuit, random):
    """In a band of ±10 % if there is one: by 10 % or more past that limit, or well inside it."""
    band = next((n for n in board.limits if n.kind == "a_dm" and n.from_hz), None)
    ends_hz = (band.from_hz, band.to_hz) if band else (1, board.frequencies_hz[-2])
    gain = random.choice([0.5, 0.8, 0.97, 1.03, 1.22, 1.5])
    frequency_hz = float(np.exp(random.uniform(*np.log(ends_hz))))
    return with_resonance(circuit, board.nodes[-1], frequency_hz, random.uniform(1, 3), gain)


def errors_of(record, truth):
    """Each stated value's kind, name, error and uncertainty. Gains and corners are in percent."""
    for point in record.points:
        node, at_hz = point.node, [point.frequency_hz]
        name, true = f"{node}@{point.frequency_hz:g}Hz", truth.differential(node, at_hz)[0]
        if point.a_dm_u:
            is_passed = abs(true) > 0.5 * truth.gain(node, [truth.board.reference_hz])[0]
            error, u = 100 * (point.a_dm / abs(true) - 1), 100 * point.a_dm_u / abs(true)
            yield "gain", name if is_passed else f"{name} (stop band)", error, u
            turn = np.angle(np.exp(1j * np.radians(point.phase_deg)) / true, deg=True)
            yield "phase", name, turn, point.phase_deg_u
        if point.cmrr_db is not None:
            true_db = truth.cmrr_db(node, at_hz)[0]
            if point.cmrr_is_bound:
                yield "bound", name, max(point.cmrr_db - true_db, 0), 0
            elif point.cmrr_db_u:
                name += " (above 80 dB)" if true_db > 80 else ""
                yield "CMRR", name, point.cmrr_db - true_db, point.cmrr_db_u
    for check in (check for check in record.checks if check.u):
        key = check.key(truth.board.nodes)
        if key.kind.startswith("corner"):
            kind, true = (
                f"{'lower' if 'low' in key.kind else 'upper'} corner",
                truth.corner_hz(key.kind),
            )
        elif key.relative_to_hz and key.frequency_hz:
            kind, true = (
                "relative gain",
                truth.gain(key.node, [key.frequency_hz], key.relative_to_hz)[0],
            )
        else:
            continue
        yield kind, check.name, 100 * (check.value / true - 1), 100 * check.u / true


def empty_fixture(board):
    """For the calibration. Without the board, the fixture's ground is the scope's."""
    leak = Element("CSTRAY", "C", (board.inputs[0], "0"), 1e-12)
    return Circuit((leak, Element("RSTRAY", "R", (board.common, "0"), 1e-3)))


def one_bench(number, untidiness=UNTIDY, procedure="production"):
    random = np.random.default_rng([12, number])
    board = load_board(DESIGNS[number % len(DESIGNS)])
    mains_hz = 60 if number // len(DESIGNS) % 3 == 2 else 50  # each design meets both
    hum = replace(UNTIDY_HUM, frequency_hz=mains_hz + random.uniform(-0.1, 0.1))
    untidiness = replace(untidiness, probe_compensation=random.uniform(-0.2, 0.2))
    setup = Setup(
        gain_error=0.03, divider_error=random.uniform(-0.01, 0.01), hum=hum, untidiness=untidiness
    )
    outcomes = []
    with tempfile.TemporaryDirectory() as folder:
        os.environ["AMPBENCH_HOME"] = folder
        with Session(board, Simulation(seed=number, setup=setup), Path(folder)) as session:
            session.virtual_bench.rig.fit_board(empty_fixture(board))
            save_calibration(session.station.name, calibrate(session.instruments, print))
            for place in range(BOARDS_PER_BENCH):
                circuit = with_scatter(circuit_of(board), board.tolerances, random)
                change = {3: near_a_limit, 6: resonant, 9: near_a_limit}.get(place)
                circuit = change(board, circuit, random) if change else circuit
                session.virtual_bench.rig.fit_board(circuit)
                record, truth = session.run(find_procedure(procedure))[0], Truth(board, circuit)
                unmet = [c.name for c in record.checks if c.verdict not in ("PASS", None)]
                outcomes.append(
                    {
                        "board": f"{board.name} {number}.{place}",
                        "verdict": record.verdict,
                        "why": record.error or ", ".join(unmet),
                        "margin": truth.margin(),
                        "time_s": record.bench_time_s,
                        "errors": list(errors_of(record, truth)),
                    }
                )
    return outcomes


def quality(margin):
    return ("clearly " if abs(margin) > 1 else "barely ") + ("good" if margin > 0 else "bad")


def summary(outcomes):
    verdicts, by_kind = defaultdict(Counter), defaultdict(list)
    for outcome in outcomes:
        verdicts[quality(outcome["margin"])][outcome["verdict"]] += 1
        for kind, name, error, u in outcome["errors"]:
            by_kind[kind].append((abs(error), u, "(" not in name))
    targets = {"clearly good": "no FAIL; 3 % INCONCLUSIVE", "barely good": ""}
    for each in ("clearly good", "barely good", "barely bad", "clearly bad"):
        counts = ", ".join(f"{n} {verdict}" for verdict, n in verdicts[each].most_common())
        yield f"Boards that are {each}", counts or "none", targets.get(each, "no PASS")
    for kind in KINDS:
        errors, us, is_plain = np.array(by_kind[kind]).T
        unit = {"phase": "°", "CMRR": " dB"}.get(kind, " %")
        typical, worst = np.quantile(errors[is_plain >= is_plain.max()], (0.95, 1))
        yield (
            f"{kind[0].upper()}{kind[1:]}, {len(errors):,} values",
            f"{100 * np.mean(errors <= us):.1f} % covered; error {typical:.2f}{unit} for 95 %, and "
            f"{worst:.2f}{unit} at worst",
            "93 to 99 %",
        )
    bounds = by_kind["bound"]
    yield "CMRR bounds that are true", f"{sum(not e for e, *_ in bounds)} of {len(bounds)}", "all"
    yield "Median bench time, s", f"{np.median([each['time_s'] for each in outcomes]):.1f}", ""


def measure(count, first=0, jobs=1, **choices):
    benches = range(first, first + -(-count // BOARDS_PER_BENCH))
    with ProcessPoolExecutor(jobs) as pool:
        for outcomes in pool.map(partial(one_bench, **choices), benches):
            yield from outcomes


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=500, help="boards")
    parser.add_argument("--first-bench", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--procedure", default="production")
    parser.add_argument("--linear", action="store_true", help="with a perfectly linear converter")
    parser.add_argument("--log", type=Path, default=os.devnull, help="gets a line for each board")
    parser.add_argument("--read", type=Path, help="sum up such a log, and run nothing")
    options, found = parser.parse_args(), []
    flaws = replace(UNTIDY, nonlinearity_steps=0) if options.linear else UNTIDY
    if options.read:
        found = [json.loads(line) for line in options.read.read_text().splitlines()]
    else:
        with options.log.open("w") as log:
            choices = {"untidiness": flaws, "procedure": options.procedure}
            for outcome in measure(options.count, options.first_bench, options.jobs, **choices):
                found.append(outcome)
                print(json.dumps(outcome), file=log, flush=True)
    print("| Figure | Measured | Target |\n|---|---|---|")
    for row in summary(found):
        print("| " + " | ".join(row) + " |")

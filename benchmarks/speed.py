"""Bench time on the virtual DS1054Z: 10 ms a query, 100 ms a range change, 1 MB/s."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from itertools import pairwise
from pathlib import Path

from bench import Mode
from bench.acquire.analyser import Stimulus
from bench.acquire.sweep import Sweeper
from bench.acquire.wiring import Route
from bench.circuit.board import load_board
from bench.engine.observer import Observer
from bench.engine.procedures import find_procedure
from bench.engine.session import Session
from bench.station.virtual.simulation import Simulation
from instruments.roles import Sine

BOARD = load_board("chalmers")
BENCH = [sys.executable, "-m", "bench"]


def run_once(procedure, results, board=BOARD, **simulation):
    """A new connection to a new virtual bench each time, as `bench run` has."""
    with Session(board, Simulation(**simulation), results) as session:
        return session.run(find_procedure(procedure))


def baseline(run):
    """One tone at a time, six periods a capture."""
    sweeper = Sweeper(run._acquisition._analyser)
    for mode in (Mode.DIFFERENTIAL, Mode.COMMON_MODE):
        level_vpp = run._acquisition._analyser.source.level_vpp(mode)
        plan = {
            f: [Stimulus(Sine(f, level_vpp), {f: level_vpp / 2}, 6 / f)]
            for f in BOARD.frequencies_hz
        }
        sweeper.sweep(Route(mode, run.board.nodes, mode), plan, [], lambda *_: None)


def baseline_s(results):
    """The baseline, once for each node."""
    boards = [BOARD.changed("the baseline", stages=[stage], limits=[]) for stage in BOARD.stages]
    return sum(run_once(baseline, results, board)[0].bench_time_s for board in boards)


def profile(folder):
    """Each gap in the transcript counts toward the command that it follows."""
    kinds = {
        "capturing": (":SING", ":TRIG:STAT", ":TFOR"),
        "transfer": (":WAV",),
        "ranging": (":SCAL", ":OFFS"),
    }
    lines = (folder / "transcript.jsonl").read_text().splitlines()
    seconds, kind = Counter(), ""
    for entry, following in pairwise(map(json.loads, lines)):
        if entry["kind"] == "send":
            text = entry.get("text", "")
            named = (name for name, marks in kinds.items() if any(mark in text for mark in marks))
            kind = next(named, f"{entry['instrument']} set-up")
        seconds[kind] += following["time_s"] - entry["time_s"]
    return ", ".join(f"{name} {spent_s:.2f}" for name, spent_s in seconds.most_common() if name)


def real_times_s(procedure, count, folder):
    """Against a new `bench sim` with 4 mV of offset: from the call of each run to its verdict.

    The boards are tested in one session, as with `--loop`. Each gives its real and its CPU time.
    """
    station, ends_s, times_s = folder / f"{procedure}.toml", [], []

    class Stopwatch(Observer):
        def finished(self, record, _):
            assert record.verdict == "PASS", record.error
            ends_s[:] = time.perf_counter(), time.process_time()

    command = [*BENCH, "sim", "--offset", "4", "--station", station]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as sim:
        try:
            deadline_s = time.monotonic() + 60
            while not station.exists() and time.monotonic() < deadline_s:
                time.sleep(0.1)
            with Session(BOARD, station, folder / procedure) as session:
                for _ in range(count):
                    real_s, cpu_s = time.perf_counter(), time.process_time()
                    session.run(find_procedure(procedure), observer=Stopwatch())
                    times_s.append((ends_s[0] - real_s, ends_s[1] - cpu_s))
                    session.instruments.return_to_first_ranges()  # as the line does between boards
        finally:
            sim.terminate()
    return times_s


def real_time_rows():
    """They need an idle computer."""
    with tempfile.TemporaryDirectory() as name:
        os.environ["AMPBENCH_HOME"] = name
        first, second, *later = real_times_s("production", 5, Path(name))
        for label, (real_s, cpu_s), target_s in (
            ("`production`, first board", first, 8),
            ("`production`, second board", second, 6.3),
            ("`production`, median of the next three", sorted(later)[1], 6.3),
            ("`freq_response`", real_times_s("freq_response", 1, Path(name))[0], 25),
        ):
            yield f"{label}, real s", f"{real_s:.2f}, with {cpu_s:.2f} of CPU", target_s


def footprint(*arguments):
    """The wall-clock seconds and peak megabytes of one command, best of three."""
    results = []
    for _ in range(3):
        started_s = time.perf_counter()
        process = subprocess.Popen([*BENCH, *arguments], stdout=subprocess.DEVNULL)
        _, _, usage = os.wait4(process.pid, 0)
        results.append((time.perf_counter() - started_s, usage.ru_maxrss / 1024))
    return min(results)


def rows():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["AMPBENCH_HOME"] = name
        yield "Floor: one period of 0.5 Hz in each mode, s", 4, ""
        first, _ = run_once("production", folder)
        yield "`production`, first board, s", f"{first.bench_time_s:.2f}", ""
        with Session(BOARD, Simulation(seed=1), folder) as session:
            for _ in range(2):
                record, run_folder = session.run(find_procedure("production"))
        yield "`production`, next board, s", f"{record.bench_time_s:.2f}", ""
        yield "Where those seconds go", profile(run_folder), ""
        for label, fault in (("dead", "U5=dead"), ("saturated", "R7=open")):
            record, _ = run_once("production", folder, faults=(fault,))
            yield (
                f"`production`, {label} board, s",
                f"{record.bench_time_s:.1f} ({record.verdict})",
                "",
            )
        for procedure, target_s in (("freq_response", ""), ("bandwidth", "")):
            yield (
                f"`{procedure}`, s",
                f"{run_once(procedure, folder)[0].bench_time_s:.1f}",
                target_s,
            )
        yield (
            "Baseline: one tone and node at a time, six periods, s",
            f"{baseline_s(folder):.0f}",
            "",
        )
        yield "`bench --help`, wall-clock s", f"{footprint('--help')[0]:.2f}", 0.5
        wall_s, peak_mb = footprint("run", "freq_response", "--results", name)
        yield (
            "`bench run freq_response`, wall-clock",
            f"{wall_s:.1f} s, {peak_mb:.0f} MB",
            "8 s, 400 MB",
        )

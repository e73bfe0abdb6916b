"""Speed and scaling of the frequency response, as one table."""

import argparse
import os
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the `bench` command does

from benchmarks import scaling, speed
from benchmarks.truth import Truth

# No stray to speak of, and gain resistors so near equal that the CMRR is 140 dB.
NEARLY_PERFECT = ("R4B=33.00005k", "CSTRAY=0.001p", "RSTRAY=1000G")


def bound_rows():
    simulation = speed.Simulation(NEARLY_PERFECT)
    truth = Truth(speed.BOARD, simulation.circuit(speed.BOARD)).cmrr_db("out3", [10])[0]
    with tempfile.TemporaryDirectory() as folder:
        record, _ = speed.run_once("production", Path(folder), faults=NEARLY_PERFECT)
    point = next(p for p in record.points if (p.node, p.frequency_hz) == ("out3", 10))
    stated = f"{'>' if point.cmrr_is_bound else ''} {point.cmrr_db:.1f} dB"
    yield f"A board with {truth:.0f} dB of CMRR at 10 Hz", stated, "a bound"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real-time", action="store_true", help="only against `bench sim`")
    parts = [speed.real_time_rows()]
    if not parser.parse_args().real_time:
        parts += [speed.rows(), bound_rows(), scaling.rows()]
    print("| Figure | Measured | Target |\n|---|---|---|")
    for rows in parts:
        for row in rows:
            print("| " + " | ".join(map(str, row)) + " |", flush=True)

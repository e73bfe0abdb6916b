"""How the work of a run grows with ten times the frequencies or ten times the samples."""

import tempfile
import time
import tracemalloc
from pathlib import Path
from unittest.mock import patch

import numpy as np

from bench.acquire.recorder import POINTS
from bench.engine.procedures import find_procedure
from bench.report import write_exports
from benchmarks.speed import BOARD, run_once


def cost(procedure, board=BOARD, points=POINTS):
    """CPU seconds, peak traced megabytes and bench seconds, simulator and exports included."""

    def steps(run):
        with patch("bench.acquire.recorder.POINTS", points):
            find_procedure(procedure)(run)

    with tempfile.TemporaryDirectory() as folder:
        started_s = time.process_time()
        record, run_folder = run_once(steps, Path(folder), board)
        write_exports(record, run_folder)
        cpu_s = time.process_time() - started_s
        tracemalloc.start()
        run_once(steps, Path(folder), board)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    assert record.error is None, record.error
    return np.array([cpu_s, peak_mb, record.bench_time_s])


def rows():
    more_hz = {*BOARD.frequencies_hz, *(np.round(np.geomspace(1.5, 490, 66) * 2) / 2).tolist()}
    longer = BOARD.changed("the benchmark", frequencies_hz=sorted(more_hz))
    cost("production")  # pays for the imports
    for procedure in ("production", "freq_response"):
        usual = cost(procedure)
        cases = {
            f"{len(longer.frequencies_hz)} frequencies, not 7": cost(procedure, longer),
            "300,000 samples, not 30,000": cost(procedure, points=300_000),
        }
        for label, larger in cases.items():
            growth = "CPU ×{:.1f}, memory ×{:.1f}, bench time ×{:.1f}".format(*larger / usual)
            yield f"`{procedure}` with {label}", growth, "about ×10"

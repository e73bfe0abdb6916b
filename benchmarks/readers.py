"""Time and memory of `bench analyze` on large files, start-up and exports included."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bench.readers.grid import MOST_ROWS

GAIN = 930.0
_CHUNK = 100_000


def write_capture(path, count, delimiter=",", mark=".", encoding="utf-8"):
    """Two channels of a 10 Hz tone for 2 s, as a Rigol DHO saves them."""
    rng = np.random.default_rng(0)
    with path.open("w", encoding=encoding) as file:
        file.write(delimiter.join(["Time(s)", "CH1V", "CH2V"]) + "\n")
        for start in range(0, count, _CHUNK):
            times_s = np.arange(start, min(start + _CHUNK, count)) * 2 / count - 1
            fed, output = np.sin(20 * np.pi * times_s) + rng.normal(0, 0.02, (2, len(times_s)))
            rows = np.column_stack([times_s, fed * 0.0025, output * 0.0025 * GAIN])
            text = (delimiter.join(["%.6e"] * 3) + "\n") * len(rows) % tuple(rows.ravel().tolist())
            file.write(text.replace(".", mark))


def write_sweep(path, count):
    rows = (f"{10 + n / 100},dm,0.005,{0.005 * GAIN}\n" for n in range(count))
    path.write_text("frequency_hz,mode,input_v,output_v\n" + "".join(rows), encoding="utf-8")


def measure(label, count, path, is_refused=False):
    command = [sys.executable, "-m", "bench", "analyze", path, "--json", "--results", path.parent]
    started_s = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    wall_s = time.perf_counter() - started_s
    assert os.waitstatus_to_exitcode(status) == (2 if is_refused else 0)
    assert is_refused or abs(json.loads(output)["points"][0]["a_dm"] / GAIN - 1) < 0.002
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    cpu_s = usage.ru_utime + usage.ru_stime
    print(f"| {label} | {count:,} | {wall_s:.1f} | {cpu_s:.1f} | {peak_mb:.0f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1_000_000, help="rows of a scope's CSV")
    count = parser.parse_args().count
    print("Target: a million rows in under 5 s and 500 MB, and linear growth.\n")
    print("| File | Rows | Wall, s | CPU, s | Peak, MB |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large.csv"
        for rows in (count // 10, count, count * 4):
            write_capture(path, rows)
            measure("Scope CSV", rows, path)
        write_capture(path, count, ";", ",", "utf-16")
        measure("Scope CSV, UTF-16, decimal commas", count, path)
        for rows in (count // 1000, count // 100):
            write_sweep(path, rows)
            measure("Table of readings", rows, path)
        write_sweep(path, 10 * MOST_ROWS)
        measure("Table of readings, refused", 10 * MOST_ROWS, path, is_refused=True)


if __name__ == "__main__":
    main()

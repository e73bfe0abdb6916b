"""The diagnosis on boards of 8, 12 and 32 leads: how often it is right, its time and its memory."""

import argparse
import statistics
import time
import tracemalloc
from itertools import count, islice
from unittest import mock

import numpy as np

from bench.circuit.board import load_board
from bench.diagnosis.suspects import find_suspects
from benchmarks.channels import with_channels
from benchmarks.diagnosis import draw_fault
from tests.diagnosis.responses import analysed, response_of_leads


def failed_boards(board):
    """Each with its one faulty part, and with what the diagnosis is given."""
    for seed in count():
        _, faults = draw_fault(board, np.random.default_rng(seed))
        if len(faults) > 1:
            continue
        with mock.patch("bench.engine.results.find_suspects", return_value=()) as asked:
            analysed(board, response_of_leads(board, faults, seed))
        if asked.called:
            yield faults[0], asked.call_args.args


def row(board, wanted):
    boards = list(islice(failed_boards(board), wanted))
    missed, sizes, times_s = [], [], []
    for fault, given in boards:
        started_s = time.process_time()
        first = find_suspects(*given)[0]
        times_s.append(time.process_time() - started_s)
        sizes.append(len(first.parts))
        if fault.partition("=")[0] not in first.parts:
            missed.append(fault)
    tracemalloc.start()
    find_suspects(*boards[int(np.argmax(times_s))][1])
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(
        f"| {len(board.leads)} | {wanted} | {1 - len(missed) / wanted:.0%} "
        f"| {statistics.median(sizes):g} | {statistics.median(times_s):.2f} | {max(times_s):.2f} "
        f"| {peak_mb:.0f} | {' '.join(missed)} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=30, help="failed boards of each size")
    arguments = parser.parse_args()
    print("| Leads | Failed | First group | Median group | Median, s | Slowest, s ", end="")
    print("| Its memory, MB | Missed |\n|--:|--:|--:|--:|--:|--:|--:|---|")
    for board in (with_channels(8), load_board("twelve_lead"), with_channels(32)):
        row(board, arguments.count)


if __name__ == "__main__":
    main()

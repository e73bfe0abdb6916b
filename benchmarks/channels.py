"""Boards with many channels or a converter of their own, on the untidy virtual bench.

python -m benchmarks.channels eight [BOARDS]    24 bits at 250 samples a second, clock 2 % off
python -m benchmarks.channels serial [BOARDS]   chalmers and ad8232 on a 10-bit Arduino
python -m benchmarks.channels faults            a wrong resistor in each lead of twelve_lead
python -m benchmarks.channels scaling           32 channels against 8
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.circuit.board import load_board
from bench.circuit.design import small_signal
from bench.engine.procedures import find_procedure
from bench.engine.session import Session
from bench.model.board import Board
from bench.model.record import Record
from bench.report import write_exports
from bench.report.lead_tables import checks_by_lead, verdict_of
from bench.station.virtual.bench import Setup
from bench.station.virtual.simulation import Simulation
from bench.station.virtual.untidiness import UNTIDY, UNTIDY_HUM
from instruments.virtual.converters.base import ConverterSetup
from instruments.virtual.converters.cyton import ADS1299

EIGHT = Path(__file__).parents[1] / "examples/boards/eight_channel.toml"
UNTIDY_BENCH = Setup(hum=UNTIDY_HUM, untidiness=UNTIDY)
FINE = replace(ADS1299, driver="serial_text", clock_error=0.02)
ARDUINO = ConverterSetup(rate_hz=500, bits=10, span_v=5, clock_error=-0.03, noise_vrms=2e-3)
SCOPES = ("rigol_dho", "rigol_ds1000z", "none")  # 12 bits, 8 bits, and the generator's word
LEADS = ["i", "ii", "iii", "avr", "avl", "avf", *(f"v{n}" for n in range(1, 7))]


def run(board: Board, simulation: Simulation, exports: bool = False) -> Record:
    with tempfile.TemporaryDirectory() as results, Session(board, simulation, Path(results)) as on:
        record, folder = on.run(find_procedure("production"))
        if exports:
            write_exports(record, folder)
    return record


def errors(record: Record, simulation: Simulation) -> tuple[list[float], list[float], list[bool]]:
    """Of the gains in % and of the CMRRs in dB, and whether each uncertainty covers its error."""
    board = record.board_file
    assert board
    truth = small_signal(board, simulation.circuit(board))
    gains, rejections, covered = [], [], []
    for point in (each for each in record.points if each.node in board.outputs and each.a_dm):
        by_input = truth.gains([point.node.lower()], [point.frequency_hz])[:, 0, 0]
        a_dm = abs(by_input[board.drive(point.node).electrode_number - 1])
        gains.append(100 * (point.a_dm / a_dm - 1))
        covered.append(abs(point.a_dm - a_dm) <= (point.a_dm_u or 0))
        if point.cmrr_db and not point.cmrr_is_bound:
            rejections.append(point.cmrr_db - 20 * np.log10(a_dm / abs(by_input.sum())))
            covered.append(abs(rejections[-1]) <= (point.cmrr_db_u or 0))
    return gains, rejections, covered


def accuracy(board: Board, converter: ConverterSetup, count: int) -> None:
    for scope in SCOPES:
        found: list[list[float]] = [[], [], []]
        times_s, verdicts = [], []
        for seed in range(1, count + 1):
            own = replace(converter, clock_error=converter.clock_error * (-1) ** seed)
            simulation = Simulation((), seed, replace(UNTIDY_BENCH, scope=scope, converter=own))
            record = run(board, simulation)
            for all_so_far, more in zip(found, errors(record, simulation), strict=True):
                all_so_far += more
            times_s.append(record.bench_time_s or 0)
            verdicts.append(f"{record.verdict}")
        gains, rejections, covered = map(np.abs, found)
        by_frequency = gains.reshape(-1, len(board.frequencies_hz)).max(axis=0)
        print(
            f"scope {scope}: {len(gains)} gains within {gains.max():.2f} %; {len(rejections)} "
            f"CMRRs within {rejections.max(initial=0):.2f} dB, {np.sum(rejections > 0.3)} over "
            f"0.3; covered {np.mean(covered):.1%}; {max(times_s):.1f} s at most; "
            f"{verdicts.count('PASS')} of {count} PASS\n  worst gain by frequency: "
            + ", ".join(
                f"{f:g} Hz {e:.2f}" for f, e in zip(board.frequencies_hz, by_frequency, strict=True)
            ),
            flush=True,
        )


def eight(count: str = "10") -> None:
    accuracy(load_board(EIGHT), FINE, int(count))


def serial(count: str = "10") -> None:
    chalmers = load_board("chalmers").changed(
        "benchmark",
        stages=[{"node": "out3", "gain": 1000}],
        frequencies_hz=[0.5, 1, 10, 50, 100, 150],
        levels={"differential": "3 mV", "common_mode": "5 V"},  # within the converter's span
        limits=[{"check": "a_dm.out3", "at_hz": [10], "nominal": 1000, "tolerance": "10 %"}],
    )
    for board, rate_hz in ((chalmers, 1000), (load_board("ad8232"), 500)):
        print(f"{board.name}, at {rate_hz} samples a second")
        accuracy(board, replace(ARDUINO, rate_hz=rate_hz), int(count))


def faults() -> None:
    board, chest = load_board("twelve_lead"), LEADS[6:]
    parts = ["RG_{}=7.5k", "RF_{}=68k", "RO_{}=1.5k", "RH_{}=1meg", "RI_{}=750"]
    cases = {"": []} | {parts[n % 5].format(lead.upper()): [lead] for n, lead in enumerate(LEADS)}
    cases |= {"RW_RA=15k": chest, "RW_LA=6.8k": chest, "RW_LL=open": chest}
    cases |= {"RAVR_LA=15k": ["avr"], "RAVF_RA=6.8k": ["avf"]}
    for seed, (fault, expected) in enumerate(cases.items(), start=1):
        record = run(board, Simulation((fault,) if fault else (), seed, UNTIDY_BENCH))
        verdicts = {
            n.removeprefix("lead_"): verdict_of(c) for n, c in checks_by_lead(record).items()
        }
        unmet = {lead: f"{verdict}" for lead, verdict in verdicts.items() if verdict != "PASS"}
        is_right = unmet == dict.fromkeys(expected, "FAIL") and not record.error
        suspect = " ".join(record.suspects[0].parts) if record.suspects else ""
        print(
            f"{'right' if is_right else 'WRONG'}  {fault or 'good':14} {record.verdict} "
            f"{record.bench_time_s:.0f} s  {unmet} {suspect} {record.error or ''}",
            flush=True,
        )


def with_channels(count: int) -> Board:
    """The example, with its first channel repeated."""
    board, numbers = load_board(EIGHT), range(1, count + 1)
    assert board.netlist
    first = [line for line in board.netlist.splitlines() if re.match(r"[A-Z]{2}1 ", line)]
    lines = [re.sub(r"(?<=[a-zA-Z])1\b", str(n), line) for n in numbers for line in first]
    return board.changed(
        "benchmark",
        netlist="\n".join(["Channels", "RB_REF ref 0 100meg", *lines, ".end"]),
        inputs=[*(f"e{n}" for n in numbers), "ref"],
        stages=[
            {"node": f"ch{n}", "gain": 24, "weights": {f"e{n}": 1, "ref": -1}} for n in numbers
        ],
    )


def scaling(count: str = "", scope: str = "") -> None:
    """Each in a process of its own, from its start to its last export."""
    if count:
        setup = replace(UNTIDY_BENCH, scope=scope, converter=FINE if scope == "none" else None)
        record = run(with_channels(int(count)), Simulation((), 1, setup), exports=True)
        print(f"{record.verdict}, {record.bench_time_s:.0f} s of bench time,", end=" ")
        return print(f"{time.process_time():.1f} s of computing,", end=" ")
    for scope in ("none", "rigol_ds1000z"):
        for channels in ("8", "32"):
            print(f"{channels} channels, scope {scope}:", end=" ", flush=True)
            child = subprocess.Popen(
                [sys.executable, "-m", __spec__.name, "scaling", channels, scope]
            )
            print(f"{os.wait4(child.pid, 0)[2].ru_maxrss / 1e3:.0f} MB")


if __name__ == "__main__":
    part, *more = sys.argv[1:] or ["eight"]
    {"eight": eight, "serial": serial, "faults": faults, "scaling": scaling}[part](*more)

"""Helpers for all tests."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from bench.circuit.board import load_board
from bench.config.board import built_in_boards
from bench.engine.procedures import find_procedure
from bench.engine.session import Session
from bench.model.mode import Mode
from bench.station.virtual.bench import Setup
from bench.station.virtual.simulation import Simulation

ROOT = Path(__file__).resolve().parents[1]


def require(found, name):
    """Skip where something is missing, except in CI, which must have everything."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is missing")
    return found


def chain_boards():
    """The built-in boards with one output."""
    return [name for name in built_in_boards() if name != "twelve_lead"]


def virtual_run(procedure, board="chalmers", faults=(), seed=None, **setup):
    """The record of one run on the virtual bench, without the exports."""
    simulation = Simulation(tuple(faults), seed, Setup(**setup))
    board = load_board(board) if isinstance(board, str | Path) else board
    with Session(board, simulation, Path("results")) as session:
        return session.run(find_procedure(procedure))[0]


def run_ngspice(netlist, sources, commands):
    """Run a netlist's text with more lines and `.control` commands that `wrdata out ...`."""
    models = ROOT / "procedures" / "boards" / "models.lib"
    lines = [line for line in netlist.splitlines() if line.strip().lower() != ".end"]
    deck = "\n".join([*lines, *sources, ".control", *commands, "quit", ".endc", ".end\n"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "models.lib").write_bytes(models.read_bytes())
        (folder / "deck.cir").write_text(deck, encoding="utf-8")
        done = subprocess.run(["ngspice", "-b", "deck.cir"], cwd=folder, capture_output=True)
        assert (folder / "out").exists(), done.stdout + done.stderr
        return np.loadtxt(folder / "out", ndmin=2)


def ngspice_gains(board, mode, frequencies_hz, netlist=None):
    """ngspice's complex gains by node and frequency, in common mode or a lead's drive."""
    count = len(board.inputs)
    differential = [1] if count == 1 else [0.5, -0.5, *[0] * (count - 2)]
    weights = [1] * count if mode == "common_mode" else differential
    if count > 2 and mode != "common_mode":  # these electrodes are driven, and the rest grounded
        weights = [int(n in Mode(mode).electrode_numbers) for n in range(1, count + 1)]
    sources = [
        f"Vtest{node} {node} {board.common} dc 0 ac {weight}"
        for node, weight in zip(board.inputs, weights, strict=True)
    ]
    vectors = " ".join(f"v({node})" for node in board.nodes)
    commands = ["set appendwrite", "set numdgt=12"]
    for frequency_hz in frequencies_hz:
        commands += [f"ac lin 1 {frequency_hz} {frequency_hz}", f"wrdata out {vectors}"]
    table = run_ngspice(netlist or board.netlist, sources, commands)
    return (table[:, 1::3] + 1j * table[:, 2::3]).T

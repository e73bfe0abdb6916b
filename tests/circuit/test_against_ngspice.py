import numpy as np
import pytest

from bench.circuit.board import load_board
from bench.circuit.design import Design
from tests.support import chain_boards, ngspice_gains


@pytest.mark.parametrize("mode", ["differential", "common_mode"])
@pytest.mark.parametrize("name", chain_boards())
def test_solver_agrees_with_ngspice(ngspice, name, mode):
    board = load_board(name)
    frequencies_hz = [0.01, 0.05, *board.frequencies_hz, 5000]
    ours = [Design(board).gains(mode, node, frequencies_hz) for node in board.nodes]
    ratio = np.array(ours) / ngspice_gains(board, mode, frequencies_hz)
    assert abs(abs(ratio) - 1).max() < 1e-3
    assert abs(np.angle(ratio, deg=True)).max() < 0.1

from contextlib import closing
from pathlib import Path

import pytest
import tomlkit

from bench.config.board import load_board
from bench.engine.simulation import Simulation


@pytest.fixture
def served():
    """The virtual bench in real time, as `bench sim` serves it, and named in ./station.toml."""
    with closing(Simulation().start(load_board("chalmers"), real_time=True)) as bench:
        Path("station.toml").write_text(tomlkit.dumps(bench.station), encoding="utf-8")
        yield bench

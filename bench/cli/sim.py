"""`bench sim`"""

import signal
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from bench.cli import options
from bench.errors import InputError, suggest

_MARK = "# Written by `bench sim`, and valid while it runs.\n"


def command(
    board: options.BoardOption = "chalmers",
    station: Annotated[Path, Option(help="The station file to write.")] = Path("sim-station.toml"),
    faults: options.FaultOption = None,
    seed: options.SeedOption = None,
    scope: Annotated[str, Option(help="The scope to imitate.")] = "rigol_ds1000z",
    generator: Annotated[str, Option(help="The generator to imitate.")] = "siglent_sdg",
    vxi11: Annotated[bool, Option("--vxi11", help="Serve VXI-11, not raw sockets.")] = False,
    gain_error: Annotated[
        float, Option(min=0, max=10, help="Put each scope range off by up to this percentage.")
    ] = 0.0,
) -> None:
    """Serve the virtual bench in real time on loopback, until Ctrl-C."""
    import tomlkit

    from bench.config.board import load_board
    from bench.config.text import read_text
    from bench.engine.simulation import Simulation
    from bench.store.folders import write_atomically
    from instruments.virtual.bench import Setup, twins

    for name, package in ((scope, "scopes"), (generator, "generators")):
        if name not in twins(package):
            raise InputError(f"There is no virtual {name}. {suggest(name, twins(package))}")
    if station.exists() and not read_text(station).startswith(_MARK):
        raise InputError(f"{station} describes another bench. Name a new file with --station.")
    setup = Setup(scope=scope, generator=generator, vxi11=vxi11, gain_error=gain_error / 100)
    simulation = Simulation(tuple(faults or ()), seed, setup)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with closing(simulation.start(load_board(board), real_time=True)) as bench:
        write_atomically(station, (_MARK + tomlkit.dumps(bench.station)).encode())
        for role in ("generator", "scope"):
            print(f"Virtual {role}: {bench.station[role]['resource']}")
        print(f"In another terminal: bench run freq_response --board {board} --station {station}")
        print("Ctrl-C stops it.", flush=True)
        with suppress(KeyboardInterrupt):
            while True:
                time.sleep(1)
        station.unlink(missing_ok=True)

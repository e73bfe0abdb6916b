"""`bench sim`"""

import signal
import time
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from bench.cli import options
from bench.model.errors import InputError, suggest

_MARK = "# Written by `bench sim`, and valid while it runs.\n"


def command(
    board: options.BoardOption = "chalmers",
    station: Annotated[Path, Option(help="The station file to write.")] = Path("sim-station.toml"),
    faults: options.FaultOption = None,
    seed: options.SeedOption = None,
    scope: Annotated[
        str, Option(help="The scope to imitate; or manual, or none.")
    ] = "rigol_ds1000z",
    generator: Annotated[str, Option(help="The generator to imitate; or manual.")] = "siglent_sdg",
    switch: Annotated[str, Option(help="The relay board to imitate; or manual, or none.")] = "lcus",
    supply: Annotated[str | None, Option(help="A supply to power the board from.")] = None,
    scope_channels: Annotated[
        int | None, Option(min=2, help="Use only this many of the scope's channels.")
    ] = None,
    probe_relays: Annotated[
        bool, Option("--probe-relays", help="Move a shared probe by relay, not by hand.")
    ] = False,
    rehearse: Annotated[
        bool, Option("--rehearse", help="Leave the prompts to you, to practise a run by hand.")
    ] = False,
    vxi11: Annotated[bool, Option("--vxi11", help="Serve VXI-11, not raw sockets.")] = False,
    firmware: Annotated[
        str, Option(help="As the makers' guides have it (guide), or as users found it (reported).")
    ] = "guide",
    gain_error: Annotated[
        float, Option(min=0, max=10, help="Put each scope range off by up to this percentage.")
    ] = 0.0,
    offset: Annotated[
        float, Option(min=-1000, max=1000, help="Put this many mV of DC between the inputs.")
    ] = 0.0,
    untidy: Annotated[
        bool, Option("--untidy", help="Add offsets, noise, spikes and a real scope's flaws.")
    ] = False,
    converter: Annotated[
        str | None, Option(help="Give the board its own converter: serial_text, or brainflow.")
    ] = None,
    rate: Annotated[
        float, Option(min=20, max=20_000, help="The samples a second of a serial_text board.")
    ] = 1000.0,
    bits: Annotated[
        int, Option(min=8, max=24, help="Its bits. Above 16, it is a sigma-delta converter.")
    ] = 12,
    clock_error: Annotated[
        float, Option(min=-30, max=30, help="Let the converter run fast by this percentage.")
    ] = 0.0,
) -> None:
    """Serve the virtual bench in real time on loopback, until Ctrl-C."""
    import tomlkit

    from bench.circuit.board import load_board
    from bench.config.station import MANUAL, NO_SWITCH
    from bench.config.text import read_text
    from bench.station.virtual.bench import NO_SCOPE, Setup, simulators
    from bench.station.virtual.digital_output import converter_setup, converter_simulators
    from bench.station.virtual.simulation import Simulation
    from bench.station.virtual.untidiness import UNTIDY, UNTIDY_HUM, Hum, Untidiness
    from bench.store.folders import write_atomically
    from instruments.virtual.dwf.device import AnalogDiscovery

    generators = [*simulators("generators").values(), AnalogDiscovery]
    for name, choices in (
        (scope, [*simulators("scopes"), AnalogDiscovery.name, MANUAL, NO_SCOPE]),
        (converter, [*converter_simulators()]),
        (generator, [*simulators("generators"), AnalogDiscovery.name, MANUAL]),
        (switch, [*simulators("switches"), MANUAL, NO_SWITCH]),
        (supply, [*simulators("supplies"), AnalogDiscovery.name]),
        (firmware, sorted({f for each in generators for f in each.firmwares})),
    ):
        if name is not None and name not in choices:
            raise InputError(f"There is no virtual {name}. {suggest(name, choices)}")
    if station.exists() and not read_text(station).startswith(_MARK):
        raise InputError(f"{station} describes another bench. Name a new file with --station.")
    untidiness = UNTIDY if untidy else Untidiness()
    if offset:
        untidiness = replace(untidiness, electrode_offset_v=offset / 1000)
    setup = Setup(
        scope=scope,
        generator=generator,
        switch=switch,
        supply=supply,
        scope_channels=scope_channels,
        probe_relays=probe_relays,
        rehearsal=rehearse,
        vxi11=vxi11,
        firmware=firmware,
        gain_error=gain_error / 100,
        converter=converter_setup(converter, rate, bits, clock_error / 100) if converter else None,
        hum=UNTIDY_HUM if untidy else Hum(),
        untidiness=untidiness,
    )
    simulation = Simulation(tuple(faults or ()), seed, setup)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with closing(simulation.start(load_board(board), real_time=True)) as bench:
        write_atomically(station, (_MARK + tomlkit.dumps(bench.station)).encode())
        for role in ("generator", "scope", "supply"):
            if role in bench.station:
                print(f"Virtual {role}: {bench.station[role].get('resource', MANUAL)}")
        if converter:
            print(f"Virtual converter: {bench.station['converter']['port']}")
        print(f"In another terminal: bench run freq_response --board {board} --station {station}")
        print("Ctrl-C stops it.", flush=True)
        with suppress(KeyboardInterrupt):
            while True:
                time.sleep(1)
        station.unlink(missing_ok=True)

"""What `benchmarks.faults` draws for a seed, and what each fault's cause is called."""

import math
import os
import signal
import sys
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

from bench import Measurement
from bench.cli.console import TerminalObserver
from bench.cli.streams import guard_standard_streams
from bench.engine.procedures import find_procedure
from bench.station.virtual.bench import simulators
from bench.station.virtual.faults import FAULTS, inject, when
from benchmarks.resonances import with_resonance, with_second_high_pass

BAD_PARTS = [
    *("R7=10k", "R7=130k", "R1=open", "C1=100n", "C3=open"),
    *("R4B=30k", "R4B=31k", "U4=dead", "U5=high"),
]
BAD_CURVES = {
    "a dip": partial(with_resonance, node="out3", frequency_hz=25, q=2, gain=0.5),
    "a notch": partial(with_resonance, node="out3", frequency_hz=50, q=30, gain=0.05),
    "a low corner": partial(with_second_high_pass, corner_hz=0.031),
}
SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGQUIT") if hasattr(signal, n)]
WAYS_OUT = ["stop", "signal", "terminal_closes", "nobody_answers", "limit_is_nan"]
# Each scales the gains, and a bad board could do the same. So the board fails.
TENFOLD = {"divider_too_weak": "divider", "divider_too_strong": "divider"} | {
    "probe_switched_to_10x": "probe"
}
# Drawn a quarter as often: each takes ten times the CPU, most of it for a board on its rails.
COSTLY = ["lead_left_grounded", "overwhelming_hum", "series_network_bypassed"]
FROM_THE_START = [
    *("load_50_ohm", "vrms_units", "modulation_on", "output_left_on", "probe_10x"),
    *("ac_coupling", "channels_inverted", "roll_mode", "reply_left_behind"),
    *("probes_swapped", "probe_not_moved", "inputs_swapped", "electrode_offset", *TENFOLD),
    *("common_mode_reaches_nothing", "lead_left_grounded", "series_network_bypassed"),
]
# What an ERROR has to say, to count as naming a fault. {role} is the instrument that had it.
_SILENT = "The {role} at .* did not answer"
_STUCK = "stuck relay|relay is stuck"
CAUSES = {
    "amplitude_clamped": "The generator .* did not take",
    "offset_clamped": "The scope .* did not take",
    "wrong_frequency": "generator's sweep, modulation and external clock",
    "generator_needs_pauses": "pause_s",
    "uploads_always_dropped": "uploaded|arbitrary waveform",
    "uploads_misread": "uploaded|arbitrary waveform",
    "records_always_short": "short or empty record",
    "record_frozen": "same record again",
    "time_step_doubled": "scope's time step",
    "endless_errors": "{role}'s error queue never empties",
    "connection_flaps": "The {role} (keeps failing|at .* closed the connection)",
    "unplugged": "The {role} at .* closed the connection",
    "hangs": _SILENT,
    "stops_answering": _SILENT,
    "probe_off": "probe is (still )?on",
    "probes_swapped": "swapped|[Ss]wap |probe is on",
    "stuck_in_differential": _STUCK,
    "stuck_in_common_mode": _STUCK,
    "stuck_shorted": _STUCK,
    "probe_switched_to_10x": "1x/10x switch",
    "probe_not_moved": "probe was not moved",
    "inputs_swapped": "polarity is reversed",
    "common_mode_reaches_nothing": "stimulus does not reach it",
    "supply_lost_in_common_mode": "board's supply",
    "lead_left_grounded": "lead may have stayed grounded",
    "spikes": "too noisy",
    "overwhelming_hum": "mains hum",
    "nobody_answers": "Nobody answered",
    "limit_is_nan": r"\bnan\b|finite",
}


class Fault(NamedTuple):
    name: str
    role: str
    after: int  # messages to the instrument in that role
    channels: tuple[int, ...]


def draw_names(random):
    names = [name for name in (*FAULTS, *WAYS_OUT) for _ in range(1 if name in COSTLY else 4)]
    return [str(random.choice(names)) for _ in range(1 + (random.random() < 0.3))]


def draw_flaw(random, names):
    """The parts that are wrong, or the name of a wrong curve. Both are empty for a good board."""
    if random.random() >= 0.4:
        return [], None
    if "series_network_bypassed" in names:
        return ["RINA=10k", "RINB=10k"], None
    flaw = str(random.choice([*BAD_PARTS, *BAD_CURVES]))
    return ([], flaw) if flaw in BAD_CURVES else ([flaw], None)


def draw_setup(random, names):
    scope = str(random.choice(sorted(simulators("scopes"))))
    generators = [
        name
        for name, simulator in sorted(simulators("generators").items())
        if getattr(simulator, "host_name", scope) == scope
    ]
    # A record in fragments of 52 bytes costs pyusb a second, and only this family is said to do it.
    small_packets = "usb_fragments" if scope == "siglent_sds1000xe" else "usb64"
    usb = ["usb512", "usb64", small_packets]
    transport = str(random.choice(["socket", "socket", "vxi11", "vxi11", *usb]))
    setup = {
        "scope": scope,
        "generator": str(random.choice(generators)),
        "firmware": str(random.choice(["guide", "guide", "reported", "sequence"])),
        "vxi11": transport == "vxi11",
        "usb": transport if transport in usb else None,
    }
    if "probe_not_moved" in names:
        setup["scope_channels"] = 2
    if "nobody_answers" in names:
        setup |= {"switch": "manual", "rehearsal": True}
    return setup


def judges_by_nan(run):
    run.sweep("differential", frequencies_hz=[10])
    run.judge(Measurement("x_v", 1.0), high=math.nan)


def draw_procedure(random, names):
    usual = "freq_response" if random.random() < 0.02 else "production"
    if "series_network_bypassed" in names:
        return find_procedure("input_impedance")
    return find_procedure(judges_by_nan if "limit_is_nan" in names else usual)


def is_built_in(bench):
    return bench.station["generator"]["resource"] == bench.station["scope"]["resource"]


def draw_fault(random, name, bench):
    role = "scope" if is_built_in(bench) else str(random.choice(["scope", "generator"]))
    after = int(random.integers(170 if role == "scope" else 24))
    after *= name not in FROM_THE_START and random.random() < 0.8
    count = max(bench.station["scope"]["channels"].values())
    channels = tuple(int(n) for n in random.permutation(count)[:2] + 1)
    if name == "probe_off":
        # The last probe, off from the start, is a dead last stage to any test. On a two-channel
        # scope the operator puts the other probe back with each move.
        channels = (int(random.integers(1, count)),)
    if name == "probes_swapped" and count == 2:
        name, channels = "probe_off", (1,)
    return Fault(name, role, after, channels)


def arrange(fault, session, random, exits: ExitStack):
    """Lets the fault happen in the next run. Returns the observer that it needs, if any."""
    bench = session.virtual_bench
    in_time = partial(when, getattr(bench, fault.role), fault.after or 1)
    match fault.name:
        case "stop":
            in_time(session.stop)
        case "signal":
            for number in SIGNALS:  # a session passes on one that comes too late to stop its run
                exits.callback(signal.signal, number, signal.signal(number, lambda *_: None))
            in_time(partial(signal.raise_signal, random.choice(SIGNALS)))
        case "nobody_answers":
            exits.enter_context(patch.object(sys, "stdin", None))
            exits.enter_context(redirect_stderr(None))
        case "terminal_closes":
            return _closed_terminal(exits)
        case "limit_is_nan":
            pass  # the procedure does it
        case _:
            inject(bench, *fault)
    return None


def _closed_terminal(exits):
    reader, writer = os.pipe()
    os.close(reader)
    pipe = exits.enter_context(os.fdopen(writer, "w", encoding="utf-8"))
    exits.enter_context(redirect_stdout(pipe))
    exits.enter_context(redirect_stderr(pipe))
    guard_standard_streams()
    return TerminalObserver(as_json=False)

"""Calibrates a station, and finds its calibration for a run."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta

from bench.acquire.instruments import StationInstruments
from bench.acquire.loop_through import LoopThrough, instrument_names
from bench.acquire.recorder import Recorder
from bench.acquire.wiring import Wiring, check_wiring
from bench.config.station import Station
from bench.model.board import STIMULUS
from bench.model.calibration import Calibration
from bench.model.errors import InputError, RefusedError
from bench.model.mode import Mode
from bench.store.calibrations import load_calibrations

STALE_AFTER = timedelta(days=90)
_DATA_SHEET = "The uncertainties use the data sheet's accuracy. Run `bench calibrate`."


def calibrate(instruments: StationInstruments, prompt: Callable[[str], None]) -> Calibration:
    if instruments.station.is_by_hand:
        raise InputError(
            "A calibration takes dozens of settings, so it needs a generator and a scope that the "
            "computer can set. Runs work without one."
        )
    if not instruments.station.has_scope:
        raise InputError(
            "A calibration compares a scope's channels, and this station has no scope."
        )
    channels = instruments.station.scope.channels
    nodes = [node for node in channels if node != STIMULUS]
    if not nodes:
        raise InputError(
            f"Station {instruments.station.name}: scope.channels needs a node to calibrate."
        )
    check_wiring(instruments.station, nodes, [Mode.DIFFERENTIAL])
    wiring = Wiring(instruments, nodes, prompt)
    try:
        instruments.generator.prepare()
        recorder = Recorder(instruments, nodes)
        recorder.prepare()
        return LoopThrough(instruments, wiring, recorder.probes).calibrate()
    finally:
        instruments.make_safe()
        # A person is told by the command; the virtual bench's operator is told here.
        homes = [f"PROB{channel} {node}" for node, channel in reversed(channels.items())]
        instruments.have_done(homes, lambda: None)


def calibration_for(
    instruments: StationInstruments, nodes: Sequence[str], warnings: list[str]
) -> Calibration | None:
    """The stored one that suits these instruments and probes. Any doubt is added to `warnings`."""
    if not instruments.station.has_scope:
        return None
    section = instruments.station.scope
    probed = [node for node in (STIMULUS, *nodes) if node in section.channels]
    probes = {section.channels[node]: section.probes.get(node, 1.0) for node in probed}
    calibrations, damaged = load_calibrations(instruments.station.name)
    names = instrument_names(instruments)
    # The generator only supplies the sine, so a calibration outlives a change of generator.
    calibration = next((c for c in calibrations if c.instruments["scope"] == names["scope"]), None)
    if calibration is None:
        if calibrations:
            other = calibrations[0].instruments["scope"]
            warnings.append(
                f"This station's calibration belongs to another scope, {other}. {_DATA_SHEET}"
            )
        warnings += [f"The calibration in {path} is damaged. {_DATA_SHEET}" for path in damaged]
        return None
    same_probes = all(calibration.probes.get(n, factor) == factor for n, factor in probes.items())
    if not same_probes or calibration.nominal_divider != instruments.station.fixture.divider:
        warnings.append(f"The calibration was made with other probes or divider. {_DATA_SHEET}")
        return None
    if calibration.instruments["generator"] != names["generator"]:
        other = calibration.instruments["generator"]
        warnings.append(f"The calibration was made with another generator, {other}.")
    age = datetime.now(UTC) - calibration.date
    if age > STALE_AFTER:
        warnings.append(f"The calibration is stale: {age.days} days old. Run `bench calibrate`.")
    return calibration


def refuse_overdue(calibration: Calibration | None, station: Station) -> None:
    if (days := station.line.calibration_days) is None:
        return
    if calibration is None:
        raise RefusedError(
            f"Station {station.name} tests only when calibrated, and has no calibration for this "
            "scope, these probes and this divider. Run `bench calibrate`."
        )
    age = datetime.now(UTC) - calibration.date
    if age > timedelta(days=days):
        raise RefusedError(
            f"The calibration is overdue: it was made on {calibration.date:%Y-%m-%d}, and "
            f"line.calibration_days is {days}. Run `bench calibrate`."
        )
    if age < -timedelta(days=1):
        raise RefusedError(
            f"The calibration is dated {calibration.date:%Y-%m-%d}, which is still to come. "
            "Set this computer's clock, or run `bench calibrate`."
        )

"""Gains from waveforms that a scope saved: one tone in each capture."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from bench.analysis.estimate import gain_between
from bench.analysis.search import MOST_DISTORTION, FoundTone, NoToneError, find_tone
from bench.analysis.tones import Tone
from bench.circuit.design import Design
from bench.model.board import STIMULUS
from bench.model.measurement import Measurement
from bench.model.mode import Mode
from bench.model.record import Chart, Series
from bench.readers.headings import mode_in
from bench.readers.leads import CHEST_LEADS
from bench.readers.questions import Question, UnknownLayoutError
from bench.readers.readings import (
    OPTIONS,
    Choices,
    Reading,
    Readings,
    channel_label,
    name_nodes,
)
from bench.readers.row_modes import mode_note
from bench.readers.sides import check_direction, sides_of
from bench.readers.waveforms import SLOWEST_S, Waveform, time_units

_CHART_BINS = 1000
_BOARD_TOLERANCE = 0.005  # a tone this near to one of the board's frequencies is that one
_ROUND_TOLERANCE = 5e-4


def are_one_capture(one: Waveform, other: Waveform) -> bool:
    """Tektronix scopes save each channel in a file of its own."""
    lengths = {len(volts) for waveform in (one, other) for volts in waveform.channels.values()}
    return (
        len(other.channels) == len(lengths) == 1
        and not one.channels.keys() & other.channels.keys()
        and np.allclose(
            [one.interval_s, one.start_s], [other.interval_s, other.start_s], rtol=1e-4, atol=0
        )
    )


def read_capture(
    waveform: Waveform, path: Path, choices: Choices, readings: Readings, place: str = ""
) -> None:
    """`place` is the path within the folder that the user gave, which may name the mode."""
    readings.warnings += waveform.warnings
    readings.notes += waveform.notes
    readings.simulated |= waveform.is_simulated
    if waveform.unitless_time and waveform.interval_s >= SLOWEST_S:
        raise (Question if waveform.has_named_time else UnknownLayoutError)(
            f"{path}: its times have no unit, and are {waveform.interval_s:g} apart. Give their "
            f'unit, as in --column "time (ms)={waveform.unitless_time}".',
            *time_units(waveform.unitless_time, waveform.interval_s),
        )
    mode = choices.mode or mode_in(place or path.stem) or Mode.DIFFERENTIAL
    stimulus, outputs = sides_of(waveform, path, choices, mode, readings)
    used = {name: waveform.channels[name] for name in (stimulus, *outputs) if name}
    waveform = replace(waveform, channels=used)
    tails_s = Design(choices.board).transients_s if choices.board else []
    try:
        found = find_tone(
            waveform.channels,
            stimulus or max(used, key=lambda name: used[name].std()),
            waveform.interval_s,
            tails_s,
        )
    except NoToneError as error:
        if not waveform.has_named_time and waveform.start_s > 0:  # a sweep in even steps, perhaps
            raise UnknownLayoutError(f"As a waveform, it has no usable sine: {error}.") from None
        advice = " If another channel has the input, name it, as in --channel stimulus=CH2."
        reason = f"has no usable sine: {error}.{advice if len(waveform.channels) > 1 else ''}"
        return _describe(waveform, path, reason, readings)
    frequency_hz = _nominal_hz(found, choices)
    if stimulus:
        fed, scale = found.fits[stimulus].tones[0], choices.input_scale(mode)
    elif mode in choices.levels_vpp:
        fed, scale = Tone(choices.levels_vpp[mode] / 2, 0, 0), 1.0
    else:
        level_vpp = 2 * abs(next(iter(found.fits.values())).tones[0].phasor_v)
        reason = (
            f"has a sine of {level_vpp:.4g} Vpp at {frequency_hz:g} Hz on its one channel. For a "
            f"gain, save the input too, or give its level, as in {OPTIONS[mode]}-level 5mV."
        )
        return _describe(waveform, path, reason, readings)
    labels = {name: channel_label(name) for name in waveform.channels if name != stimulus}
    are_chest_leads = not choices.board and labels.keys() >= CHEST_LEADS.keys()
    if are_chest_leads or len(set(labels.values())) < len(labels):  # or two would become one node
        labels = {name: name for name in labels}
    others = {node: name for node, name in choices.channels.items() if node != STIMULUS}
    nodes = name_nodes(list(labels.values()), path, replace(choices, channels=others), readings)
    for name, label in labels.items():
        if label in nodes:
            gain = gain_between(found.fits[name].tones[0], fed, 1 / (choices.post_gain or 1), scale)
            gain = gain if stimulus else replace(gain, phase_rad=None)
            readings.gains.append(Reading(mode, nodes[label], frequency_hz, gain))
            _check_distortion(found, name, path, readings)
    if stimulus and outputs and mode == Mode.DIFFERENTIAL:
        sizes_v = {name: abs(fit.tones[0].phasor_v) for name, fit in found.fits.items()}
        check_direction(stimulus, sizes_v, choices, readings)
    if not choices.mode and not mode_in(place or path.stem):
        readings.notes.append(mode_note("A waveform whose name gives no mode", mode))
    readings.notes.append(
        "Uncertainties from saved waveforms cover noise, and not the scope's gain accuracy."
    )
    if any(abs(frequency_hz / mains_hz - 1) < 0.01 for mains_hz in (50, 60)):
        readings.warnings.append(
            f"{path}: mains hum at {frequency_hz:g} Hz cannot be told from the response."
        )


def _nominal_hz(found: FoundTone, choices: Choices) -> float:
    """What the generator was set to, so that captures of one frequency meet."""
    measured_hz = found.frequency_hz
    board_hz = choices.board.frequencies_hz if choices.board else ()
    settings = [
        *((frequency_hz, _BOARD_TOLERANCE) for frequency_hz in board_hz),
        (float(f"{measured_hz:.2g}"), 2 * _ROUND_TOLERANCE),
        (float(f"{measured_hz:.3g}"), _ROUND_TOLERANCE),
    ]
    near = (
        hz for hz, tolerance in settings if abs(hz / measured_hz - 1) < tolerance + 3 * found.spread
    )
    return next(near, float(f"{measured_hz:.4g}"))


def _check_distortion(found: FoundTone, name: str, path: Path, readings: Readings) -> None:
    if found.distortions[name] > MOST_DISTORTION:
        readings.doubts.append(
            f"{path}: {name} is clipped or distorted, with harmonics of "
            f"{found.distortions[name]:.0%}. Lower the level or widen the range, and save it again."
        )


def _describe(waveform: Waveform, path: Path, reason: str, readings: Readings) -> None:
    """What a capture that gives no gain does hold."""
    count = len(next(iter(waveform.channels.values())))
    units = {name: waveform.units.get(name) or "V" for name in waveform.channels}
    spans = "; ".join(
        f"{name} spans {volts.min():.7g} to {volts.max():.7g} {units[name]}"
        for name, volts in waveform.channels.items()
    )
    readings.warnings.append(
        f"{path} {reason} It holds {count} samples, {waveform.interval_s:.6g} s apart from "
        f"{waveform.start_s:.6g} s: {spans}."
    )
    series = []
    for name, volts in waveform.channels.items():
        for family, value in (("min_v", volts.min()), ("max_v", volts.max())):
            readings.measurements.append(
                Measurement(f"{family}.{path.stem}.{name}", value, units[name])
            )
        # The least and the most of each stretch, so that no peak is lost.
        edges = np.linspace(0, count, min(count, _CHART_BINS) + 1).astype(int)
        picks = np.unique(
            [
                start + np.array([volts[start:end].argmin(), volts[start:end].argmax()])
                for start, end in pairwise(edges)
            ]
        )
        times_s = waveform.start_s + picks * waveform.interval_s
        series.append(Series(label=name, x=times_s.tolist(), y=volts[picks].tolist()))
    readings.charts.append(
        Chart(title=path.name, x_label="Time (s)", y_label="Voltage (V)", series=tuple(series))
    )

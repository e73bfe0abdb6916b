"""The beats and the rhythm in a recording from a finished amplifier."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from scipy.signal import resample_poly

from bench.analysis.beats import Indices, clean, detect, usual_intervals
from bench.analysis.ecg_quality import Stretch, covered_s, flawed_stretches, spans_s, touched
from bench.analysis.rhythm import Flags, Rhythm, normal_intervals, rhythm
from bench.model.arrays import Floats
from bench.model.errors import InputError, suggest
from bench.readers.advice import survey_of
from bench.readers.formats.recordings import ECG_NAME
from bench.readers.numbers import Decimal
from bench.readers.options import as_options
from bench.readers.questions import FILE, RATE, Question, command_line, joined, with_commands
from bench.readers.readings import ColumnMap, channel_label
from bench.readers.waveforms import Waveform, read_waveform, time_units

_SLOWEST_RATE_HZ = 50.0
_AMPLE_RATE_HZ = 1000.0
_SHORTEST_S = 3.0
_PLAUSIBLE_BPM = (30, 220)
_GOOD_SHARE, _FAIR_SHARE = 0.95, 0.5  # of the time that is clean
_FEWEST_CLEAN = 10  # intervals, for those in noise to be done without
_FEWEST_LEVELS = 8  # a marker or a digital line has fewer
_TRIAL_S = 120  # of each channel, to choose one
_LEAST_SHARPNESS = 0.3
_MOST_DOUBLED = 0.02
_MOST_LISTED = 5


@dataclass(frozen=True)
class Heart:
    rate_hz: float
    raw: Floats
    filtered: Floats
    beats: Indices
    stretches: list[Stretch]
    counted: Flags  # the intervals that `rhythm` is of
    is_normal: Flags  # and those that `normal` is of
    rhythm: Rhythm
    normal: Rhythm | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    channel: str = ""
    unit: str = ""

    @property
    def duration_s(self) -> float:
        return len(self.raw) / self.rate_hz

    @property
    def clean_share(self) -> float:
        return max(1 - covered_s(self.stretches) / self.duration_s, 0)

    @property
    def quality(self) -> Literal["good", "fair", "poor"]:
        if self.clean_share >= _GOOD_SHARE:
            return "good"
        return "fair" if self.clean_share >= _FAIR_SHARE else "poor"


def analyse_heart(
    path: Path,
    rate_hz: float | None = None,
    channel: str | None = None,
    columns: ColumnMap = (),
    decimal: Decimal | None = None,
) -> Heart:
    try:
        waveform = read_waveform(path, rate_hz, decimal, columns, may_have_gaps=True)
        _check_rate(waveform, path)
    except Question as question:
        pairs = [f"{meaning}={wanted}" for meaning, wanted in columns]
        typed = as_options(
            {FILE: [path], "--channel": [channel], "--column": pairs, "--decimal": [decimal]}
        )
        commands = [command_line("heart", joined(typed, answer)) for answer in question.answers]
        found = survey_of(path)
        raise with_commands(question, found.table() if found else "", commands) from None
    warnings = list(waveform.warnings)
    name = _named(channel, waveform, path) if channel else _likeliest(waveform)
    if not channel and len(waveform.channels) > 1:
        warnings.append(f"Used {name} of {', '.join(waveform.channels)}. See --channel.")
    heart = heart_in(waveform.channels[name], 1 / waveform.interval_s, waveform.gaps_s)
    if not heart:
        raise InputError(
            f"{path}: fewer than 3 heartbeats stand out from the noise in "
            f"{name if channel else ', '.join(_candidates(waveform))}. "
            "Check --channel and --rate, and that the recording is of an ECG."
        )
    return replace(
        heart,
        channel=name,
        unit=waveform.units[name] or "as recorded",
        warnings=(*warnings, *heart.warnings),
        notes=waveform.notes,
    )


def heart_in(
    raw: Floats, rate_hz: float, gaps_s: Sequence[tuple[float, float]] = ()
) -> Heart | None:
    """None where no three beats in a row can be trusted."""
    if (factor := int(rate_hz / _AMPLE_RATE_HZ)) > 1:  # a sound card's rate
        raw, rate_hz = resample_poly(raw, 1, factor, padtype="line"), rate_hz / factor
    filtered = clean(raw, rate_hz)
    found = detect(filtered, rate_hz)
    missing = [Stretch(start_s, end_s, "missing") for start_s, end_s in gaps_s]
    stretches = sorted(flawed_stretches(raw, rate_hz, found) + missing, key=lambda s: s.start_s)
    unusable = [stretch for stretch in stretches if stretch.flaw != "noisy"]
    kept = ~touched(found.indices / rate_hz, found.indices / rate_hz, unusable)
    beats, duration_s = found.indices[kept], len(raw) / rate_hz
    times_s = beats / rate_hz
    counted = is_clean = ~touched(times_s[:-1], times_s[1:], stretches)
    if is_clean.sum() < _FEWEST_CLEAN:
        counted = ~touched(times_s[:-1], times_s[1:], unusable)
    every = rhythm(times_s, duration_s, counted)
    # Noise throws up a few likely beats by chance.
    is_chance = counted is not is_clean and covered_s(unusable) > duration_s / 2
    if not every or is_chance or not np.ptp(raw):
        return None
    counts_noise = bool(stretches) and counted is not is_clean
    is_normal = normal_intervals(times_s, found.likenesses[kept], is_clean) & (not counts_noise)
    normal = rhythm(times_s, duration_s, is_normal)
    heart = Heart(rate_hz, raw, filtered, beats, stretches, counted, is_normal, every, normal, ())
    doubts = _doubts(heart, counts_noise, found.sharpness)
    return replace(heart, warnings=tuple(doubts))


def _doubts(heart: Heart, counts_noise: bool, sharpness: float) -> list[str]:
    doubts = []
    link = " and the link" * any(stretch.flaw == "missing" for stretch in heart.stretches)
    noisy = [stretch for stretch in heart.stretches if stretch.flaw == "noisy"]
    if unusable := [stretch for stretch in heart.stretches if stretch.flaw != "noisy"]:
        doubts.append(
            f"Left out {covered_s(unusable):.1f} s in which no beat can be read: "
            f"{_listed(unusable)}. Check the electrodes{link}."
        )
    if noisy and counts_noise:
        doubts.append(
            "The recording is noisy nearly throughout, so some beats may be false and every "
            "figure may be wrong. Record again, at rest and with fresh electrodes."
        )
    elif noisy_s := round(covered_s(heart.stretches) - covered_s(unusable), 1):
        doubts.append(
            f"The rate and the variability leave out {noisy_s:.1f} s of noise, in which "
            f"some beats may be false: {_listed(noisy)}."
        )
    intervals = np.diff(heart.beats)[heart.counted].astype(float)
    doubled = int(np.sum(intervals > 1.75 * usual_intervals(intervals)))
    if doubled > _MOST_DOUBLED * len(intervals):
        doubts.append(
            f"{doubled} interval(s) are about twice the usual or more: pauses, or beats that were "
            "missed. Look at the plot."
        )
    if heart.is_normal.sum() < 0.8 * len(intervals) and not counts_noise:
        doubts.append(
            f"Only {heart.is_normal.sum()} of {len(intervals)} intervals are between normal "
            "beats. The rest are early, late or of another shape."
        )
    if sharpness < _LEAST_SHARPNESS:
        doubts.append(
            "The beats are too slow for an ECG's, so the figures may be wrong. Check the sample "
            "rate, and that this is not a pulse wave."
        )
    if not _PLAUSIBLE_BPM[0] <= heart.rhythm.mean_bpm <= _PLAUSIBLE_BPM[1]:
        doubts.append(
            f"{heart.rhythm.mean_bpm:.0f} beats a minute is unusual. Check the sample rate."
        )
    return doubts


def _listed(stretches: list[Stretch]) -> str:
    spans = [f"{start_s:.1f} to {end_s:.1f} s" for start_s, end_s in spans_s(stretches)]
    more = len(spans) - _MOST_LISTED
    return ", ".join(spans[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def _check_rate(waveform: Waveform, path: Path) -> None:
    rate_hz = 1 / waveform.interval_s
    duration_s = len(next(iter(waveform.channels.values()))) / rate_hz
    if rate_hz < _SLOWEST_RATE_HZ and (number := waveform.unitless_time):
        units = time_units(number, waveform.interval_s, 1 / _SLOWEST_RATE_HZ)[:1]
        units = units or time_units(number, waveform.interval_s)[:1]  # to learn how slow it is
        raise Question(
            f"{path}: its times have no unit, and as seconds they give {rate_hz:.3g} samples a "
            f'second. Give their unit, as in --column "time (ms)={number}" or '
            f'"time (us)={number}". '
            "If they only count the samples, give --rate.",
            *([RATE, *units] if waveform.interval_s == 1 else [*units, RATE]),
        )
    if rate_hz < _SLOWEST_RATE_HZ * 0.999 or duration_s < _SHORTEST_S:
        raise InputError(
            f"{path} has {duration_s:.3g} s at {rate_hz:g} samples a second. Beats need at "
            f"least {_SHORTEST_S:g} s at {_SLOWEST_RATE_HZ:g}. Check the time column, or --rate."
        )


def _named(wanted: str, waveform: Waveform, path: Path) -> str:
    names = waveform.channels
    for same in (
        [name for name in names if name.lower() == wanted.lower().replace(" ", "_")],
        [name for name in names if channel_label(name) == channel_label(wanted) != ""],
        [name for name in names if wanted.lower() in name.split("_")],
    ):
        if len(same) == 1:
            return same[0]
    raise InputError(f"{path} has no channel {wanted}. {suggest(wanted, names)}")


def _candidates(waveform: Waveform) -> list[str]:
    names = list(waveform.chosen or waveform.channels)
    return [name for name in names if ECG_NAME.search(name)] or names


def _likeliest(waveform: Waveform) -> str:
    """The first channel with a good ECG in it, or else the cleanest."""
    names, rate_hz, shares = _candidates(waveform), 1 / waveform.interval_s, {}
    for name in names if len(names) > 1 else ():
        start = waveform.channels[name][: round(_TRIAL_S * rate_hz)]
        heart = heart_in(start, rate_hz) if len(np.unique(start)) >= _FEWEST_LEVELS else None
        if heart and heart.quality == "good" and not heart.warnings:
            return name
        shares[name] = heart.clean_share - 0.1 * len(heart.warnings) if heart else -1
    return max(shares, key=shares.__getitem__, default=names[0])

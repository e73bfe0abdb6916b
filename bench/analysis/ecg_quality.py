"""Which stretches of an ECG recording can be trusted."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage

from bench.analysis.beats import NOISY_FLOOR, Beats
from bench.analysis.rhythm import Flags
from bench.model.arrays import Floats

# In a noisy stretch beats are found, but some may be false. In the others none can be.
Flaw = Literal["noisy", "unreadable", "flat", "no beats", "missing"]

_NOISY_LIKENESS = 0.85
_UNREADABLE_FLOOR, _UNREADABLE_LIKENESS = 0.3, 0.75
_LEAST_LIKENESS = 0.65  # of the better beats: muscle and noise have no shape that comes again
_FLAT_S, _CLIPPED_S = 2.0, 0.25
_LONGEST_PAUSE_S = 6.0
_MARGIN_S = 0.3


@dataclass(frozen=True)
class Stretch:
    start_s: float
    end_s: float
    flaw: Flaw


def flawed_stretches(raw: Floats, rate_hz: float, beats: Beats) -> list[Stretch]:
    """In the order of their starts. They may overlap."""
    duration_s, times_s = len(raw) / rate_hz, beats.indices / rate_hz
    if not len(times_s) or np.percentile(beats.likenesses, 70) < _LEAST_LIKENESS:
        return [Stretch(0.0, duration_s, "unreadable")]
    # One odd beat is the heart's own. Many in a row, on a raised floor, are the recording's.
    likenesses = ndimage.uniform_filter1d(beats.likenesses, 7)
    is_noisy = (beats.floors > NOISY_FLOOR) & (likenesses < _NOISY_LIKENESS)
    is_unreadable = (beats.floors > _UNREADABLE_FLOOR) & (likenesses < _UNREADABLE_LIKENESS)
    is_unreadable |= beats.floors > 1.5 * _UNREADABLE_FLOOR
    edges_s = np.concatenate([[0], (times_s[1:] + times_s[:-1]) / 2, [duration_s]])
    flaws: dict[Flaw, Flags] = {"noisy": _joined(is_noisy), "unreadable": is_unreadable}
    stretches = [
        Stretch(float(edges_s[first]), float(edges_s[end]), flaw)
        for flaw, flags in flaws.items()
        for first, end in _runs(flags)
    ]
    stretches += [
        Stretch(
            max(first / rate_hz - _MARGIN_S, 0), min(end / rate_hz + _MARGIN_S, duration_s), "flat"
        )
        for first, end in _dead_runs(raw, rate_hz)
    ]
    marks_s = np.concatenate([[-_MARGIN_S], times_s, [duration_s + _MARGIN_S]])
    stretches += [
        Stretch(float(marks_s[gap] + _MARGIN_S), float(marks_s[gap + 1] - _MARGIN_S), "no beats")
        for gap in np.flatnonzero(np.diff(marks_s) > _LONGEST_PAUSE_S)
    ]
    return sorted(stretches, key=lambda stretch: stretch.start_s)


def touched(starts_s: Floats, ends_s: Floats, stretches: list[Stretch]) -> Flags:
    """Which of these spans, which are in order, reach into a stretch."""
    flags = np.zeros(len(starts_s), bool)
    for stretch in stretches:
        first = np.searchsorted(ends_s, stretch.start_s)
        flags[first : np.searchsorted(starts_s, stretch.end_s, "right")] = True
    return flags


def spans_s(stretches: list[Stretch]) -> list[tuple[float, float]]:
    """The start and the end of each run of stretches that touch."""
    spans: list[tuple[float, float]] = []
    for stretch in stretches:
        if spans and stretch.start_s <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], stretch.end_s)
        else:
            spans.append((stretch.start_s, stretch.end_s))
    return spans


def covered_s(stretches: list[Stretch]) -> float:
    return sum(end_s - start_s for start_s, end_s in spans_s(stretches))


def _joined(flags: Flags) -> Flags:
    """Noise comes and goes, and the beats at its edges are no surer than those in it."""
    return np.asarray(ndimage.maximum_filter1d(flags, 7))


def _dead_runs(raw: Floats, rate_hz: float) -> list[tuple[int, int]]:
    """A lead that is off, samples that were filled in, or an amplifier at its rail."""
    is_straight = abs(np.diff(raw, 2)) <= 1e-9 * np.ptp(raw)
    rails = [level for level in (raw.min(), raw.max()) if level != np.median(raw[::10])]
    return _runs(is_straight, _FLAT_S * rate_hz) + _runs(np.isin(raw, rails), _CLIPPED_S * rate_hz)


def _runs(flags: Flags, shortest: float = 1) -> list[tuple[int, int]]:
    starts, ends = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).T
    is_long = ends - starts >= shortest
    return list(zip(starts[is_long].tolist(), ends[is_long].tolist(), strict=True))

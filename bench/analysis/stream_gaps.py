"""Finds where samples went missing unannounced, and how many, so that their places can be kept."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.analysis.tones import Fit
from bench.model.arrays import Floats
from bench.model.capture import Recording

_PLACES = 96  # that are tried
# The fitted clock has taken up part of a gap: this many samples over the whole record.
_STRETCHES = (0.0, 0.3, 0.6, 0.9, 1.2, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0)
_LONGEST_S = 0.6
_LEAST_PERIODS = 6.0
_LEAST_SHARE = 2e-4  # of the tones' energy
BEYOND_CHANCE = 60.0  # times the residual's variance


class Gap(NamedTuple):
    first: int  # it lies between these two samples
    last: int
    length: int


def find_gap(
    fit: Fit, tones_hz: Sequence[float], is_kept: NDArray[np.bool_], interval_s: float
) -> Gap | None:
    """The one that brings the tones after it most into step with those before it."""
    count = len(is_kept)
    used = [i for i, f in enumerate(tones_hz) if f * count * interval_s >= _LEAST_PERIODS]
    if not used or count < 2 * _PLACES:
        return None
    steps_rad = 2 * np.pi * interval_s * np.array(tones_hz)[used]
    turns = np.exp(-1j * np.outer(np.arange(count) - (count - 1) / 2, steps_rad))
    # Each tone is taken from the fit, so that part of a record does not mix it with the others.
    phasors_v = np.array([fit.tones[index].phasor_v for index in used])
    by_sample = fit.residual_v[:, None] * turns + np.outer(is_kept, phasors_v / 2)
    places = np.linspace(0, count, _PLACES + 1).astype(int)
    blocks = np.add.reduceat(by_sample, places[:-1])
    lengths = np.arange(1, max(round(_LONGEST_S / interval_s), 2))
    shifts = np.exp(-1j * np.outer(steps_rad, lengths))

    def energies(stretch: float) -> Floats:
        """By place and length."""
        ramp = np.exp(1j * np.outer(np.linspace(0, stretch, _PLACES), steps_rad))
        sums = np.cumsum(blocks * ramp, axis=0)
        before, after = sums[:-1], sums[-1] - sums[:-1]
        apart = (abs(before) ** 2 + abs(after) ** 2).sum(axis=1, keepdims=True)
        return np.asarray(apart + 2 * ((after * before.conj()) @ shifts).real)

    without = np.sum(abs(blocks.sum(axis=0)) ** 2)
    gained = (np.max([*map(energies, _STRETCHES)], axis=0) - without) * 2 / is_kept.sum()
    # A single tone fits again a period later, and the shortest gap is then the likeliest.
    length = int(np.argmax(gained.max(axis=0) > 0.9 * gained.max()))
    place = int(gained[:, length].argmax())
    least = max(BEYOND_CHANCE * fit.residual_v.var(), _LEAST_SHARE * fit.tones_v @ fit.tones_v)
    if gained.max() < least:
        return None
    return Gap(int(places[place]), int(places[place + 2]), int(lengths[length]))


def with_gap(recording: Recording, gap: Gap) -> Recording:
    """The samples that may lie on either side of it are left out too."""
    blank_v = np.full(gap.last - gap.first + gap.length, np.nan)
    traces = {
        node: replace(t, volts=np.concatenate([t.volts[: gap.first], blank_v, t.volts[gap.last :]]))
        for node, t in recording.traces.items()
    }
    return replace(recording, traces=traces)

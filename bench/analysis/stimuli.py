"""Chooses the tones that give a board's response at the frequencies asked for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from bench.analysis.bands import CLOSE_RATIO, OUTSIDE_RATIO, Band
from bench.model.arrays import Floats

_LEAST_SIDESTEP_HZ = 2.0
_HIGHEST_HUM_HARMONIC = 20
_LEAST_POINTS_PER_CYCLE = 4
_WIDEST_INTERPOLATION = 0.15
_PEAK_WEIGHTS = np.array([1.0, 0.6])  # of a wave and of its slope


def beside_mains(frequency_hz: float, mains_hz: float) -> tuple[float, ...]:
    """The frequency itself, or one tone on each side where hum would pass for response."""
    harmonic = round(frequency_hz / mains_hz)
    line_hz = harmonic * mains_hz
    sidestep_hz = max(_LEAST_SIDESTEP_HZ, 0.02 * line_hz)
    if 0 < harmonic <= _HIGHEST_HUM_HARMONIC and abs(frequency_hz - line_hz) < 0.99 * sidestep_hz:
        return line_hz - sidestep_hz, line_hz + sidestep_hz
    return (frequency_hz,)


def duration_for_tone_s(frequency_hz: float, mains_hz: float) -> float:
    """One period of a slow tone, two of a faster one, and a beat against the nearest hum."""
    harmonic = min(max(round(frequency_hz / mains_hz), 1), _HIGHEST_HUM_HARMONIC)
    beat_hz = abs(frequency_hz - harmonic * mains_hz)
    return max(
        (1 if frequency_hz <= 1 else 2) / frequency_hz, 1.2 / max(beat_hz, _LEAST_SIDESTEP_HZ)
    )


@dataclass(frozen=True)
class TonePlan:
    repeat_hz: float
    tones_hz: dict[
        float, tuple[float, ...]
    ]  # for each frequency asked for: its own, or those beside it
    left_out_hz: list[float]  # to be measured with sines
    fill_hz: tuple[float, ...] = ()  # weaker tones, between the others


def plan_multitone(
    frequencies_hz: Sequence[float],
    mains_hz: float,
    points: int,
    direct_hz: Sequence[float],
    repeat_hz: float | None = None,
) -> TonePlan:
    """Every tone of a repeating waveform is a multiple of the rate at which it repeats."""
    wanted = [f for f in frequencies_hz if f not in direct_hz]
    repeat_hz = repeat_hz or repeat_rate_hz(wanted)
    tones_hz = {}
    for frequency_hz in wanted:
        targets = [f / repeat_hz for f in beside_mains(frequency_hz, mains_hz)]
        harmonics = sorted({math.floor(targets[0] + 1e-6), math.ceil(targets[-1] - 1e-6)})
        tones = tuple(float(f"{harmonic * repeat_hz:.12g}") for harmonic in harmonics)
        is_near = tones[-1] - tones[0] <= _WIDEST_INTERPOLATION * frequency_hz
        is_clear = all(len(beside_mains(tone, mains_hz)) == 1 for tone in tones)
        if (
            is_near
            and is_clear
            and harmonics[0]
            and harmonics[-1] * _LEAST_POINTS_PER_CYCLE <= points
        ):
            tones_hz[frequency_hz] = tones
    return TonePlan(repeat_hz, tones_hz, [f for f in frequencies_hz if f not in tones_hz])


def with_tones_on_the_mains(plan: TonePlan, frequencies_hz: Sequence[float]) -> TonePlan:
    """Between its two neighbours, each gets a tone of its own. That shows whether hum is there."""
    on_the_grid = {
        f: (tones[0], f, tones[1])
        for f, tones in plan.tones_hz.items()
        if f in frequencies_hz and len(tones) == 2 and abs(math.remainder(f, plan.repeat_hz)) < 1e-9
    }
    return replace(plan, tones_hz=plan.tones_hz | on_the_grid)


def filled(
    plan: TonePlan,
    bands: Sequence[Band],
    low_hz: float,
    high_hz: float,
    mains_hz: float,
    points: int,
) -> TonePlan:
    """With tones from `low_hz` to `high_hz`, as close in the bands as the waveform allows.

    Only the lowest are neighbours on the grid. The free places between the others show noise,
    distortion and the settling transient.
    """
    repeat_hz = plan.repeat_hz

    def is_clear(harmonic: int) -> bool:
        is_on_hum = len(beside_mains(harmonic * repeat_hz, mains_hz)) > 1
        return not is_on_hum and all(abs(harmonic * repeat_hz - f) >= 2 for f in (50, 60))

    taken = {round(f / repeat_hz) for tones in plan.tones_hz.values() for f in tones}
    first = max(math.ceil(low_hz / repeat_hz - 1e-6), 1)
    last = min(math.floor(high_hz / repeat_hz + 1e-6), points // _LEAST_POINTS_PER_CYCLE)
    while last > first and not is_clear(last):
        last -= 1
    ends = {n for n in (first, last) if first < last and is_clear(n)}
    fill = ends - {n for n in ends if any(abs(n - each) <= n * 0.05 for each in taken)}
    for harmonic, end in pairwise(sorted(taken | fill)):
        while True:
            is_in_band = any(
                band.overlaps(harmonic * repeat_hz, min(harmonic * OUTSIDE_RATIO, end) * repeat_hz)
                for band in bands
            )
            furthest = math.floor(harmonic * (CLOSE_RATIO if is_in_band else OUTSIDE_RATIO) + 1e-9)
            nearest = harmonic + (1 if harmonic < 3 else 2)
            if end <= max(furthest, nearest):
                break
            choices = range(min(max(furthest, nearest), max(end - 2, nearest)), nearest - 1, -1)
            choice = next((n for n in (*choices, *range(nearest, end)) if is_clear(n)), None)
            if choice is None:
                break
            fill.add(harmonic := choice)
    return replace(plan, fill_hz=tuple(float(f"{n * repeat_hz:.12g}") for n in sorted(fill)))


def repeat_rate_hz(frequencies_hz: Sequence[float]) -> float:
    """The lowest frequency, or half of it if that puts more of the low ones on the grid."""
    if not frequencies_hz:
        return 1.0
    lowest_hz = min(*frequencies_hz, _LEAST_SIDESTEP_HZ * len(frequencies_hz))
    if lowest_hz > _LEAST_SIDESTEP_HZ:
        return lowest_hz / math.ceil(lowest_hz / _LEAST_SIDESTEP_HZ)
    low = [
        Fraction(f / lowest_hz).limit_denominator(1000) for f in frequencies_hz if f < 7 * lowest_hz
    ]
    return lowest_hz / 2 if sum(ratio.denominator == 2 for ratio in low) > 1 else lowest_hz


def low_crest_wave(
    amplitudes: Mapping[int, float], points: int
) -> tuple[Floats, dict[int, complex]]:
    """One period within ±1 with these harmonics in these proportions, and the phasor of each.

    The phases descend on a high norm of the wave, which approaches its peak, and on that of its
    slope, which is what a stray capacitance passes in common mode. The start is seeded, so the
    same request gives the same wave, and a generator need not be sent it again.
    """
    harmonics, sizes = np.array(list(amplitudes)), np.array(list(amplitudes.values()))
    filters = np.array([np.ones(len(harmonics)), 1j * harmonics])
    count = min(points, 1 << math.ceil(math.log2(8 * harmonics.max())))  # enough to show the peaks

    def waves(phases: Floats, count: int) -> Floats:
        spectra = np.zeros((2, count // 2 + 1), complex)
        spectra[:, harmonics] = filters * sizes * np.exp(1j * phases)
        return np.fft.irfft(spectra, count) * count / 2

    def cost(samples: Floats) -> float:
        return float(_PEAK_WEIGHTS @ np.log(abs(samples).max(axis=1)))

    random = np.random.default_rng(0)
    starts = random.uniform(0, 2 * np.pi, (24, len(harmonics)))
    best = phases = min(starts, key=lambda start: cost(waves(start, count)))
    least_cost = math.inf
    for step in np.geomspace(0.3, 0.01, 120):
        samples = waves(phases, count)
        if (now := cost(samples)) < least_cost:
            best, least_cost = phases, now
        peaks = abs(samples).max(axis=1, keepdims=True)
        near = np.exp(30 * (abs(samples) / peaks - 1))
        pulls = np.fft.rfft(samples * near / near.sum(axis=1, keepdims=True) / peaks**2)
        pull = _PEAK_WEIGHTS @ (pulls[:, harmonics] * filters.conj())
        gradient = sizes * (pull * np.exp(-1j * phases)).imag
        phases = phases - step * gradient / (abs(gradient).max() + 1e-30)
    wave = waves(best, points)[0]
    least_peak = float(abs(wave).max())
    phasors = sizes * np.exp(1j * best) / least_peak
    return wave / least_peak, dict(zip(harmonics.tolist(), phasors.tolist(), strict=True))

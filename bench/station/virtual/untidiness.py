"""What a real bench adds to a measurement, as options of the virtual one."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from bench.circuit.elements import Amplifier, Circuit
from bench.model.arrays import Floats

_SMOOTH_HARMONICS = {1: 1.0, 2: 0.03, 3: 0.1}
_RECTIFIER_HARMONICS = {2: 1.0, 3: 0.8, 4: 0.5, 5: 0.6, 6: 0.2, 7: 0.4, 9: 0.2, 10: 0.1, 11: 0.1}
_HUM_CYCLES = np.linspace(0, 1, 2049)
_WANDER_PERIOD_S, _SWELL_PERIOD_S = 37.0, 23.0
_NOISE_RATE_HZ, _NOISE_POINTS = 1000.0, 1 << 18
_SPIKE_S = 2e-3
_SPIKES_DRAWN = 1000


@dataclass(frozen=True)
class Hum:
    """Mains pick-up between the board's inputs, with some second and third harmonic."""

    peak_v: float = 1e-4
    frequency_hz: float = 50.02
    wander_hz: float = 0.0  # its size swells by as many times 100 %
    rectifier_share: float = 0.0  # a rectifier's second harmonic, over the fundamental

    def volts(self, times_s: Floats) -> Floats:
        cycles, peak_v = self.frequency_hz * times_s + 1 / (2 * np.pi), np.array(self.peak_v)
        if self.wander_hz:
            rate = 2 * np.pi / _WANDER_PERIOD_S
            cycles += self.wander_hz / rate * _slow_sine(times_s / _WANDER_PERIOD_S)
            peak_v = peak_v * (1 + self.wander_hz * _slow_sine(times_s / _SWELL_PERIOD_S))
        shape = _hum_shape(self.rectifier_share)
        return np.asarray(peak_v * np.interp(cycles - np.floor(cycles), _HUM_CYCLES, shape))


def _slow_sine(cycles: Floats) -> Floats:
    """Single precision is ample for a wander, and ten times as quick."""
    return np.sin((2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32)).astype(np.float64)


@cache
def _hum_shape(rectifier_share: float) -> Floats:
    radians = 2 * np.pi * _HUM_CYCLES
    smooth = sum(share * np.sin(n * radians) for n, share in _SMOOTH_HARMONICS.items())
    peaky = sum(share * np.cos(n * radians) for n, share in _RECTIFIER_HARMONICS.items())
    return np.asarray(smooth + rectifier_share * peaky)


@dataclass(frozen=True)
class Untidiness:
    """All is off by default. What is "up to" a size is drawn from the bench's seed."""

    powered_for_s: float | None = None  # when a board is fitted; else it has settled
    electrode_offset_v: float = 0.0  # between the inputs
    amplifier_offset_v: float = 0.0  # up to this, in each amplifier
    flicker_vrms: float = 0.0  # 1/f noise between the inputs, from 0.1 to 10 Hz
    spike_v: float = 0.0  # 2 ms long, between the inputs
    spikes_per_s: float = 1.0
    nonlinearity_steps: float = 0.0  # the most by which the scope's converter is off its line
    skew_s: float = 0.0  # up to this, in each channel
    crosstalk: float = 0.0  # up to this share of each channel's deflection, in each other one
    probe_compensation: float | None = None  # puts a 10x probe on the last stage; 0.2 overshoots
    query_jitter_s: float = 0.0  # a query takes up to this much longer


UNTIDY_HUM = Hum(3e-4, wander_hz=0.03, rectifier_share=0.05)
UNTIDY = Untidiness(
    powered_for_s=1.0,
    electrode_offset_v=4e-3,
    amplifier_offset_v=2e-3,
    flicker_vrms=1e-6,
    spike_v=2e-3,
    nonlinearity_steps=1.0,
    skew_s=5e-9,
    crosstalk=3e-4,
    probe_compensation=0.2,
    query_jitter_s=0.03,
)


class Interference:
    """1/f noise and spikes. Each is a long table that repeats, so any instant can be asked for."""

    def __init__(self, untidiness: Untidiness, random: np.random.Generator) -> None:
        self._spike_v = untidiness.spike_v
        self._noise_v = self._edges_s = np.empty(0)
        if untidiness.flicker_vrms:
            bins_hz = np.fft.rfftfreq(_NOISE_POINTS, 1 / _NOISE_RATE_HZ)
            bins_hz[0] = math.inf
            density = untidiness.flicker_vrms / np.sqrt(math.log(100) * bins_hz)
            white = np.fft.rfft(random.standard_normal(_NOISE_POINTS))
            self._noise_v = np.fft.irfft(white * density * math.sqrt(_NOISE_RATE_HZ / 2))
        if untidiness.spike_v:
            gaps_s = _SPIKE_S + random.exponential(1 / untidiness.spikes_per_s, _SPIKES_DRAWN)
            self._edges_s = np.add.outer(np.cumsum(gaps_s), [0, _SPIKE_S]).ravel()

    def volts(self, times_s: Floats) -> Floats:
        volts = np.zeros(len(times_s))
        if len(self._noise_v):
            volts += self._noise_v[(times_s * _NOISE_RATE_HZ).astype(np.int64) % _NOISE_POINTS]
        if len(self._edges_s):
            volts += self._spike_v * (self._edges_s.searchsorted(times_s % self._edges_s[-1]) % 2)
        return volts


def with_offsets(circuit: Circuit, most_v: float, random: np.random.Generator) -> Circuit:
    return Circuit(
        tuple(
            replace(part, offset_v=part.offset_v + most_v * random.uniform(-1, 1))
            if isinstance(part, Amplifier) and most_v
            else part
            for part in circuit.parts
        )
    )

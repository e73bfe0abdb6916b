"""What a board adds between the tones: distortion and oscillation."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bench.analysis.tones import Fit
from bench.model.arrays import Floats
from bench.model.uncertain import Uncertain, uncertain

_LINE_OVER_NOISE = 20.0  # noise alone passes this in one bin of 500 million
_WORST_BEND = 1.5  # times the usual


class Spurs(NamedTuple):
    """Mean squares at one node, in one capture or over a sweep."""

    lines_v2: float
    faintest_v2: float  # the weakest line that would have been seen
    signal_v2: float
    converter_v2: float = 0.0  # the most of the lines that may be the scope's own

    def joined(self, other: "Spurs") -> "Spurs":
        """The worst lines beside the strongest signal: a tone in the stop band is no yardstick."""
        return Spurs(*map(max, self, other))

    @property
    def share(self) -> Uncertain:
        """The rms of the lines over that of the signal."""
        most_v = math.sqrt(self.lines_v2)
        least_v = math.sqrt(max(self.lines_v2 - self.converter_v2, 0))
        u_v = math.hypot(math.sqrt(self.faintest_v2), (most_v - least_v) / 2) / 2
        return uncertain((most_v + least_v) / 2, u_v) / math.sqrt(self.signal_v2)


def find_spurs(
    output: Fit, stimulus: Fit, interval_s: float, mains_hz: float, bend_v: float = 0.0
) -> Spurs:
    """The lines in the residual, without noise, hum and what the generator itself adds.

    `bend_v` is the rms of the distortion that the scope's converter usually adds.
    """
    power, fed = _power(output.residual_v), _power(stimulus.residual_v)
    floor = np.median(power) / math.log(2)
    most_gain = max(
        abs(out.phasor_v / tone.phasor_v)
        for out, tone in zip(output.tones, stimulus.tones, strict=True)
    )
    passed_on = 2 * most_gain**2 * fed * (fed > 8 * np.median(fed) / math.log(2))
    bins_hz = np.fft.rfftfreq(len(output.residual_v), interval_s)
    harmonic = np.rint(bins_hz / mains_hz)
    near_mains = (abs(bins_hz - harmonic * mains_hz) < 2.5 * bins_hz[1]) & (harmonic <= 20)
    excess = (power - passed_on)[~near_mains]
    lines = float(excess[excess > _LINE_OVER_NOISE * floor].sum())
    signal = sum(abs(tone.phasor_v) ** 2 / 2 for tone in output.tones)
    return Spurs(lines, float(_LINE_OVER_NOISE * floor), signal, (_WORST_BEND * bend_v) ** 2)


@lru_cache(maxsize=2)
def _window(count: int) -> Floats:
    return np.hanning(count)


def _power(volts: Floats) -> Floats:
    """Mean square by bin. The window keeps a strong line from spreading."""
    window = _window(len(volts))
    return np.asarray(2 * abs(np.fft.rfft(volts * window)) ** 2 / (len(volts) * window @ window))

"""Least-squares fit of known tones, beside a DC level, settling transients and mains hum.

docs/method.md gives the model and the reasons for it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bench.analysis.noise_floor import NoiseFloor, left_by_fit
from bench.analysis.sinusoids import Explained, Sinusoids, regular_inverse
from bench.model.arrays import Complexes, Floats
from bench.model.uncertain import Uncertain, uncertain

_TRANSIENT_TOLERANCE = 0.1  # how far a good board's time constant may be from the design's
_SIGNIFICANT = 4.0  # standard deviations
_MAINS_HZ = (50.0, 60.0)
_MAINS_DRIFT = 0.01
_APART_BINS = 0.7  # two lines that are nearer cannot be told apart
_AROUND_A_TONE_BINS = (-1.0, -0.5, 0.5, 1.0)  # these lines take up hum that is all but on a tone


@dataclass(frozen=True)
class Tone:
    """A peak amplitude with its phase, and the standard uncertainties along and across it."""

    phasor_v: complex
    radial_u_v: float
    tangential_u_v: float

    @property
    def u_v(self) -> float:
        return max(self.radial_u_v, self.tangential_u_v)

    @property
    def is_resolved(self) -> bool:
        return abs(self.phasor_v) > _SIGNIFICANT * self.u_v

    def less_sure(self, radial_u_v: float, tangential_u_v: float | None = None) -> "Tone":
        across_v = radial_u_v if tangential_u_v is None else tangential_u_v
        return replace(
            self,
            radial_u_v=math.hypot(self.radial_u_v, radial_u_v),
            tangential_u_v=math.hypot(self.tangential_u_v, across_v),
        )


@dataclass(frozen=True)
class Fit:
    tones: list[Tone]
    residual_v: Floats
    level_v: float  # the mean without the tones
    tones_v: Floats  # the fitted tones, sample by sample
    transient_s: Uncertain | None  # the slowest transient's time constant, where it shows


class ToneModel:
    """The terms that all channels of one capture share.

    `envelope` multiplies the tones. Samples where it is NaN are left out.
    """

    def __init__(
        self,
        count: int,
        interval_s: float,
        frequencies_hz: Sequence[float],
        envelope: Floats | None = None,
    ) -> None:
        self.interval_s = interval_s
        self.frequencies_hz = np.array(frequencies_hz, dtype=np.float64)
        self.clock_ratio = 1.0  # the generator's frequencies, as this scope sees them
        self._hum_fundamentals_hz: list[float] = []
        self._strays_v: list[Floats] = []
        self._envelope = np.ones(count) if envelope is None else envelope
        self.is_kept = np.isfinite(self._envelope)
        self._is_gated = bool((self._envelope[self.is_kept] != 1).any())
        self._duration_s = count * interval_s
        self._times_s = (np.arange(count) - (count - 1) / 2) * interval_s
        self._build()

    def add_images(self, stimulus: Fit, multiples_hz: Sequence[float]) -> None:
        """Terms for a generator's steps: the stimulus's slope, on each multiple of their rate."""
        phasors_v = np.array([tone.phasor_v for tone in stimulus.tones]) * 1j * self.frequencies_hz
        slope_v = self._sinusoids.volts(phasors_v.conj().view(np.float64))
        slope_v /= slope_v.std() + 1e-30
        for multiple_hz in multiples_hz:
            turns = rotation(multiple_hz * self.clock_ratio, len(slope_v), self.interval_s)
            self._strays_v += [slope_v * turns.real, slope_v * turns.imag]
        self._strays = [*map(self._sinusoids.explain, self._strays_v)]

    def leave_out(self, is_spoilt: np.ndarray) -> None:
        """Set more samples aside. Hum must then be locked to again."""
        self._envelope = np.where(is_spoilt, np.nan, self._envelope)
        self.is_kept, self._hum_fundamentals_hz = np.isfinite(self._envelope), []
        self._build()

    def lock_to_stimulus(self, volts: Floats, least_cycles: float = 0.0) -> None:
        """Follow the generator's clock. Over a few periods, a slip of `least_cycles` is ignored."""
        for _ in range(3):
            step, step_u = self._frequency_step(volts, self.frequencies_hz, first_term=0)
            periods = self.frequencies_hz.max() * self._duration_s
            least = max(_SIGNIFICANT * step_u, least_cycles / periods if periods < 20 else 0)
            if not least < abs(step) < 0.05:
                return
            self.clock_ratio *= 1 + step
            self._build()
            if abs(step) * periods < 0.03:
                return

    def lock_to_mains(self, channels: Sequence[Floats], nominal_hz: float) -> None:
        """Add terms for hum, at the frequency that the most affected channel shows.

        The other mains frequency is added too if it is there, as when `nominal_hz` is wrong.
        """
        if self._duration_s * nominal_hz < 2 or self.interval_s * max(_MAINS_HZ) > 0.49:
            return
        residuals = [self._sinusoids.explain(volts).residual_v for volts in channels]
        lines = {mains_hz: self._strongest_line(residuals, mains_hz) for mains_hz in _MAINS_HZ}
        threshold = _SIGNIFICANT * math.sqrt(len(self._times_s))
        strongest_hz = max(lines, key=lambda mains_hz: lines[mains_hz][0])
        for mains_hz in dict.fromkeys((strongest_hz, nominal_hz)):
            strength, channel, peak_hz = lines[mains_hz]
            if strength > threshold and mains_hz == strongest_hz:
                self._hum_fundamentals_hz.append(peak_hz if self._duration_s > 1.5 else mains_hz)
                self._build()
                if self._tone_on(self._hum_fundamentals_hz[-1]) is None:
                    self._follow_hum(channels[channel], mains_hz)
            elif mains_hz == nominal_hz:
                self._hum_fundamentals_hz.append(mains_hz)
                self._build()

    @property
    def mains_hz(self) -> float | None:
        return next(iter(self._hum_fundamentals_hz), None)

    def _strongest_line(self, residuals: list[Floats], mains_hz: float) -> tuple[float, int, float]:
        """Near a mains frequency: its size over the residual's rms, its channel and frequency."""
        # Shifted down to 0 Hz and summed in blocks, a residual needs only a short transform.
        block = max(round(0.02 / self.interval_s), 1)
        starts = np.arange(0, len(self._times_s), block)
        shift = rotation(-mains_hz, len(self._times_s), self.interval_s)
        offsets_hz = np.fft.fftfreq(32 * len(starts), block * self.interval_s)
        near = abs(offsets_hz) <= max(mains_hz * _MAINS_DRIFT, offsets_hz[1])
        sums = [np.add.reduceat(r * shift, starts) / (r.std() + 1e-30) for r in residuals]
        spectra = abs(np.fft.fft(sums, len(offsets_hz))[:, near])
        if (tone := self._tone_on(mains_hz)) is not None:  # it has taken up most of the hum
            apart = (mains_hz + offsets_hz[near] - self.frequencies_hz[tone]) * self._duration_s
            spectra /= np.sqrt(1 - np.sinc(apart) ** 2 + 1e-4)
        channel, index = divmod(int(spectra.argmax()), spectra.shape[1])
        return float(spectra.max()), channel, mains_hz + float(offsets_hz[near][index])

    def _follow_hum(self, volts: Floats, mains_hz: float) -> None:
        reach_hz = max(2 * mains_hz * _MAINS_DRIFT, 0.25 / self._duration_s)
        # A gated tone takes up part of the hum, so the search starts further off.
        most_steps, close_cycles = (20, 0.003) if self._is_gated else (3, 0.03)
        for _ in range(most_steps if len(self._hum_hz) else 0):
            step, _ = self._frequency_step(volts, self._hum_hz, 2 * len(self.frequencies_hz))
            found_hz = self._hum_fundamentals_hz[0] * (1 + step)
            if abs(found_hz - mains_hz) > reach_hz:
                return
            self._hum_fundamentals_hz[0] = found_hz
            self._build()
            if abs(step) * mains_hz * self._duration_s < close_cycles:
                return

    def fit(self, volts: Floats, step_v: float = 0.0, transients_s: Sequence[float] = ()) -> Fit:
        """`transients_s` are the design's slow time constants, longest first."""
        explained = self._sinusoids.explain(volts)
        solution, transient_s = self._solve_with_transients(explained, step_v, transients_s)
        floor = self._noise_floor(solution.residual_v)
        # Without noise to dither it, a converter's steps bias an amplitude instead of averaging.
        dither = max(np.var(solution.residual_v) / step_v**2 - 1 / 12, 0) if step_v else math.inf
        bias_v = 0.15 * step_v * math.exp(-2 * math.pi**2 * dither)
        weights = self._readout @ solution.weights
        leaks = self._readout @ solution.leaks
        inverse = self._tones_inverse + leaks @ solution.extra_inverse @ leaks.T
        peaks_v = np.hypot(*weights.reshape(-1, 2).T)
        biases_v = bias_v * _self_dithering(peaks_v / (step_v or math.inf))
        tones = []
        for index, frequency_hz in enumerate(self.frequencies_hz):
            variance = max(floor.variance(frequency_hz * self._duration_s), step_v**2 / 12)
            pair = slice(2 * index, 2 * index + 2)
            tone = _tone(weights[pair], variance * inverse[pair, pair])
            tones.append(tone.less_sure(biases_v[index]))
        tones_v = self._sinusoids.volts(weights)
        level_v = float((volts - tones_v)[self.is_kept].mean())
        return Fit(tones, solution.residual_v, level_v, tones_v, transient_s)

    def _build(self) -> None:
        self._hum_hz, hummed = self._hum_lines()
        tones_hz = self.frequencies_hz * self.clock_ratio
        around = np.array(_AROUND_A_TONE_BINS) / self._duration_s
        lines_hz = np.concatenate([tones_hz, self._hum_hz, *(tones_hz[i] + around for i in hummed)])
        sinusoids = Sinusoids(lines_hz.tolist(), self.interval_s, self._envelope, len(tones_hz))
        # A tone is read with all that the lines around it have in common with it: hum and all.
        self._readout = np.eye(2 * len(tones_hz), len(sinusoids.gram))
        for number, index in enumerate(hummed):
            first = 2 * (len(tones_hz) + len(self._hum_hz) + number * len(around))
            pair, lines = slice(2 * index, 2 * index + 2), slice(first, first + 2 * len(around))
            gram = sinusoids.gram[pair]
            self._readout[pair, lines] = np.linalg.solve(gram[:, pair], gram[:, lines])
        self._sinusoids = sinusoids
        self._tones_inverse = self._readout @ sinusoids.inverse @ self._readout.T
        self._left = left_by_fit(len(self._times_s), lines_hz * self._duration_s)
        self._strays = [*map(sinusoids.explain, self._strays_v)]
        self._transients: dict[float, list[Explained]] = {}

    def _noise_floor(self, residual_v: Floats) -> NoiseFloor:
        return NoiseFloor(residual_v, float(self.is_kept.sum()), self._left)

    def _tone_on(self, line_hz: float) -> int | None:
        """The tone that a line cannot be told from."""
        near = np.flatnonzero(abs(self.frequencies_hz - line_hz) * self._duration_s <= _APART_BINS)
        return int(near[0]) if len(near) and not self._is_gated else None

    def _hum_lines(self) -> tuple[Floats, list[int]]:
        """The first harmonics and those next to a tone; and the tones that have one on them."""
        lines_hz: list[float] = []
        hummed = set()
        reach_hz, tones_hz = 12 / self._duration_s, self.frequencies_hz
        for mains_hz in self._hum_fundamentals_hz:
            nearest = np.rint(tones_hz / mains_hz)
            is_near = (abs(tones_hz - nearest * mains_hz) < reach_hz) | (len(tones_hz) < 20)
            for order in sorted({1, 2, 3, *nearest[is_near & (nearest > 0) & (nearest <= 40)]}):
                line_hz = order * mains_hz
                gap_hz = min((abs(line_hz - f) for f in lines_hz), default=math.inf)
                if line_hz * self.interval_s >= 0.49 or gap_hz * self._duration_s <= _APART_BINS:
                    continue
                if (tone := self._tone_on(line_hz)) is None:
                    lines_hz.append(line_hz)
                elif self._duration_s > 1 and np.sum(abs(tones_hz - line_hz) < reach_hz / 4) == 1:
                    hummed.add(tone)
        return np.array(lines_hz), sorted(hummed)

    def _frequency_step(
        self, volts: Floats, frequencies_hz: Floats, first_term: int
    ) -> tuple[float, float]:
        """One Gauss-Newton step for a common factor on some of the frequencies."""
        explain = self._sinusoids.explain
        explained, drift = explain(volts), explain(self._times_s / self._duration_s)
        weights = _solve(explained, [drift]).weights[first_term:][: 2 * len(frequencies_hz)]
        cosines, sines = weights.reshape(-1, 2).T
        turned = np.column_stack([sines, -cosines]) * frequencies_hz[:, None]
        turned_v = self._sinusoids.volts(np.append(np.zeros(first_term), turned))
        solution = _solve(explained, [drift, explain(2 * np.pi * self._times_s * turned_v)])
        return float(solution.extras[-1]), solution.last_u(solution.variance)

    def _solve_with_transients(
        self, volts: Explained, step_v: float, transients_s: Sequence[float]
    ) -> tuple["_Solution", Uncertain | None]:
        if not transients_s:
            return _solve(volts, self._strays), None
        others = [*self._strays, *(self._transient(each_s)[0] for each_s in transients_s[1:])]
        slowest_s = transients_s[0]
        terms = [*others, *self._transient(slowest_s)]
        fixed, free = _solve(volts, terms[:-1]), _solve(volts, terms)
        size_v, stretch_v = fixed.extras[-1], free.extras[-1]
        # Only slow noise can hide a transient. The residual may be mostly a generator's images.
        floor = self._noise_floor(free.residual_v)
        variance = max(floor.mean_variance(0), step_v**2 / 12)
        noticeable_v = _SIGNIFICANT * free.last_u(variance)
        if abs(stretch_v) > max(noticeable_v, 3 * _TRANSIENT_TOLERANCE * abs(size_v)):
            # This board's transient is not the design's, so search for it.
            slowest_s = min(
                np.geomspace(self._duration_s / 100, self._duration_s * 10, 31),
                key=lambda each_s: _solve(volts, [*others, self._decay(each_s)]).variance,
            )
            solution = free = _solve(volts, [*others, *self._transient(slowest_s)])
            floor = self._noise_floor(free.residual_v)
        else:
            spread_v = _TRANSIENT_TOLERANCE * math.hypot(size_v, fixed.last_u(variance)) + 1e-15
            solution = _solve(volts, terms, last_prior=variance / spread_v**2)
        size_v, stretch_v = free.extras[-2:]
        stretch_u_v = free.last_u(max(floor.variance(1), step_v**2 / 12))
        if max(abs(stretch_v) / 3, stretch_u_v) >= _TRANSIENT_TOLERANCE * abs(size_v):
            return solution, None
        transient_s = slowest_s * math.exp(stretch_v / size_v)
        # A converter that is a step off its line bends a slow decay as another time constant does.
        bend = step_v / abs(size_v) * max(slowest_s / self._duration_s, 1) ** 2
        spread = math.hypot(stretch_u_v / size_v, (stretch_v / size_v) ** 2, bend)
        return solution, uncertain(transient_s, transient_s * spread)

    def _decay(self, transient_s: float) -> Explained:
        return self._sinusoids.explain(np.exp((self._times_s[0] - self._times_s) / transient_s))

    def _transient(self, transient_s: float) -> list[Explained]:
        """A decay, and how it changes with the logarithm of its time constant."""
        if transient_s not in self._transients:
            elapsed = (self._times_s - self._times_s[0]) / transient_s
            stretch = self._sinusoids.explain(elapsed * np.exp(-elapsed))
            self._transients[transient_s] = [self._decay(transient_s), stretch]
        return self._transients[transient_s]


@dataclass(frozen=True)
class _Solution:
    weights: Floats  # of the sinusoids
    extras: Floats  # the weights of the other terms
    leaks: Floats  # the sinusoids' weights in each other term
    extra_inverse: Floats
    residual_v: Floats

    @property
    def variance(self) -> float:
        return float(self.residual_v @ self.residual_v) / len(self.residual_v)

    def last_u(self, variance: float) -> float:
        return math.sqrt(variance * abs(self.extra_inverse[-1, -1]))


def _solve(volts: Explained, terms: list[Explained], last_prior: float = 0.0) -> _Solution:
    """What the sinusoids leave of the other terms is fitted to what they leave of the volts."""
    leaks = np.array([term.weights for term in terms]).reshape(-1, len(volts.weights)).T
    left = np.array([term.residual_v for term in terms]).reshape(-1, len(volts.residual_v))
    gram = left @ left.T
    sizes = np.maximum(np.diag(gram), left.shape[1])
    if last_prior:
        gram[-1, -1] += last_prior
    inverse = regular_inverse(gram, sizes)
    extras = inverse @ (left @ volts.residual_v)
    weights, residual_v = volts.weights - leaks @ extras, volts.residual_v - extras @ left
    return _Solution(weights, extras, leaks, inverse, residual_v)


def rotation(frequency_hz: float, count: int, interval_s: float) -> Complexes:
    """exp(jωt), with t = 0 in the middle. Coarse steps times fine ones beat a sine for each."""
    step_rad = 2 * np.pi * frequency_hz * interval_s
    coarse = np.exp(1j * step_rad * (np.arange(0, count, 256) - (count - 1) / 2))
    return np.outer(coarse, np.exp(1j * step_rad * np.arange(256))).ravel()[:count]


def _tone(weights: Floats, covariance: Floats) -> Tone:
    cosine_v, sine_v = weights
    angle = math.atan2(sine_v, cosine_v)
    along = np.array([math.cos(angle), math.sin(angle)])
    across = np.array([-along[1], along[0]])
    return Tone(
        complex(cosine_v, -sine_v),
        math.sqrt(along @ covariance @ along),
        math.sqrt(across @ covariance @ across),
    )


def _self_dithering(peaks_steps: Floats) -> Floats:
    """The share of the steps' bias that is left to each tone, when the tones cross many steps.

    The steps' error is a sawtooth of the input. Each tone weakens what that gives to the others
    by the Bessel function J0(2π·peak), and to itself by J1; these are their envelopes.
    """
    on_others = 1 / np.maximum(np.pi * np.sqrt(peaks_steps), 1)
    return np.asarray(on_others.prod() / on_others / np.sqrt(np.maximum(peaks_steps / 2, 1)))

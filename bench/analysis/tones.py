"""Least-squares fit of known tones, beside a DC level, settling transients and mains hum.

docs/method.md gives the model and the reasons for it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bench.analysis.other_terms import SIGNIFICANT, OtherTerms, Solution, Terms
from bench.analysis.sinusoids import Sinusoids
from bench.model.arrays import Complexes, Floats
from bench.model.uncertain import Uncertain

_MAINS_HZ = (50.0, 60.0)
_MAINS_DRIFT = 0.01
_APART_BINS = 0.7  # two lines that are nearer cannot be told apart
_AROUND_A_TONE_BINS = (-1.0, -0.5, 0.5, 1.0)  # these lines take up hum that is all but on a tone
# Beside a line of hum, these let its size and phase drift and bend in the course of a capture.
_WANDER_BINS = (-0.4, 0.4)
_WANDERS_AFTER_S = 1.0


@dataclass(frozen=True)
class Tone:
    """A peak amplitude with its phase, and the standard uncertainties along and across it."""

    phasor_v: complex
    radial_u_v: float
    tangential_u_v: float
    white_share: float = 1.0  # of the noise's power here; a finer range lessens only this
    lasting_u_v: tuple[float, float] = (0.0, 0.0)  # the parts of those two that each repeat has

    @property
    def u_v(self) -> float:
        return max(self.radial_u_v, self.tangential_u_v)

    @property
    def is_resolved(self) -> bool:
        return abs(self.phasor_v) > SIGNIFICANT * self.u_v

    def less_sure(
        self, radial_u_v: float, tangential_u_v: float | None = None, lasts: bool = False
    ) -> "Tone":
        more_v = radial_u_v, radial_u_v if tangential_u_v is None else tangential_u_v
        along_v, across_v = map(math.hypot, (self.radial_u_v, self.tangential_u_v), more_v)
        lasting_v = self.lasting_u_v
        if lasts:
            lasting_v = math.hypot(lasting_v[0], more_v[0]), math.hypot(lasting_v[1], more_v[1])
        return Tone(self.phasor_v, along_v, across_v, self.white_share, lasting_v)


@dataclass(frozen=True)
class Fit:
    tones: list[Tone]
    residual_v: Floats
    level_v: float  # the mean without the tones
    tones_v: Floats  # the fitted tones, sample by sample
    transient_s: Uncertain | None  # the slowest transient's time constant, where it shows
    solution: Solution | None = None


class ToneModel:
    """The terms that all channels of one capture share.

    `envelope` multiplies the tones. Samples where it is NaN are left out. `rings` are the
    transients that also swing, as their time constant and frequency.
    """

    def __init__(
        self,
        count: int,
        interval_s: float,
        frequencies_hz: Sequence[float],
        envelope: Floats | None = None,
        rings: Sequence[tuple[float, float]] = (),
    ) -> None:
        self.interval_s = interval_s
        self.frequencies_hz = np.array(frequencies_hz, dtype=np.float64)
        self.clock_ratio = 1.0  # the generator's frequencies, as this scope sees them
        self._hum_fundamentals_hz: list[float] = []
        self._strays_v: list[Floats] = []
        self._kicks: dict[int, float] = {}
        self._rings, self._wanders = rings, False
        self._envelope = np.ones(count) if envelope is None else envelope
        self.is_kept = np.isfinite(self._envelope)
        self._is_gated = bool((self._envelope[self.is_kept] != 1).any())
        self._duration_s = count * interval_s
        self._times_s = (np.arange(count) - (count - 1) / 2) * interval_s
        self._build()

    def add_images(self, stimulus: Fit, multiples_hz: Sequence[float]) -> None:
        """Terms for a generator's steps: the stimulus's slope, on each multiple of their rate."""
        slope_v = self.volts_of(stimulus, 1j * self.frequencies_hz)
        slope_v /= slope_v.std() + 1e-30
        for multiple_hz in multiples_hz:
            turns = rotation(multiple_hz * self.clock_ratio, len(slope_v), self.interval_s)
            self._strays_v += [slope_v * turns.real, slope_v * turns.imag]
        self._others = OtherTerms(
            self._sinusoids, self.interval_s, self._strays_v, self._kicks, self._rings
        )

    def leave_out(self, is_spoilt: np.ndarray, areas: dict[int, float] | None = None) -> None:
        """Set more samples aside. Hum must then be locked to again.

        `areas` are those of the spikes in them, by first sample. Their tails are fitted.
        """
        largest = max(map(abs, (areas or {}).values()), default=0)
        self._kicks = (
            {at: area / largest for at, area in areas.items()} if areas and largest else {}
        )
        self._envelope = np.where(is_spoilt, np.nan, self._envelope)
        self.is_kept, self._hum_fundamentals_hz = np.isfinite(self._envelope), []
        self._build()

    def lock_to_stimulus(self, volts: Floats, least_cycles: float = 0.0) -> None:
        """Follow the generator's clock. Over a few periods, a slip of `least_cycles` is ignored."""
        for _ in range(3):
            step, step_u = self._frequency_step(volts, self.frequencies_hz, first_term=0)
            periods = self.frequencies_hz.max() * self._duration_s
            least = max(SIGNIFICANT * step_u, least_cycles / periods if periods < 20 else 0)
            if not least < abs(step) < 0.05:
                return
            self.clock_ratio *= 1 + step
            self._build()
            if abs(step) * periods < 0.03:
                return

    def lock_to_mains(
        self, channels: Sequence[Floats], nominal_hz: float, may_wander: bool = False
    ) -> None:
        """Add terms for hum, at the frequency that the most affected channel shows.

        The other mains frequency is added too if it is there, as when `nominal_hz` is wrong.
        """
        if self._duration_s * nominal_hz < 2 or self.interval_s * max(_MAINS_HZ) > 0.49:
            return
        residuals = [self._sinusoids.explain(volts).residual_v for volts in channels]
        lines = {mains_hz: self._strongest_line(residuals, mains_hz) for mains_hz in _MAINS_HZ}
        threshold = SIGNIFICANT * math.sqrt(len(self._times_s))
        strongest_hz = max(lines, key=lambda mains_hz: lines[mains_hz][0])
        strength, channel, peak_hz = lines[strongest_hz]
        if is_seen := strength > threshold:
            self._hum_fundamentals_hz.append(peak_hz if self._duration_s > 1.5 else strongest_hz)
            if shown_hz := self._under_a_tone_hz(residuals, strongest_hz, threshold):
                self._hum_fundamentals_hz[-1] = shown_hz
            elif self._tone_on(self._hum_fundamentals_hz[-1]) is None:
                self._wanders = False
                self._follow_hum(channels[channel], strongest_hz)
        if not (is_seen and strongest_hz == nominal_hz):
            self._hum_fundamentals_hz.append(nominal_hz)
        is_long = self._duration_s > _WANDERS_AFTER_S
        self._wanders = may_wander and (self._is_gated or (is_seen and is_long))
        self._build()

    @property
    def mains_hz(self) -> float | None:
        return next(iter(self._hum_fundamentals_hz), None)

    def _strongest_line(self, residuals: list[Floats], mains_hz: float) -> tuple[float, int, float]:
        """Near a mains frequency: its size over the residual's rms, its channel and frequency."""
        # Shifted down to 0 Hz and summed in blocks, a residual needs only a short transform.
        block = max(round(1 / mains_hz / self.interval_s), 1)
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

    def _under_a_tone_hz(
        self, residuals: list[Floats], mains_hz: float, threshold: float
    ) -> float | None:
        """A tone on the mains blurs the hum's frequency, and its third harmonic shows it."""
        if self._tone_on(mains_hz) is None or 3 * mains_hz * self.interval_s >= 0.49:
            return None
        strength, _, third_hz = self._strongest_line(residuals, 3 * mains_hz)
        return third_hz / 3 if strength > threshold and self._tone_on(third_hz) is None else None

    def _follow_hum(self, volts: Floats, mains_hz: float) -> None:
        reach_hz = max(2 * mains_hz * _MAINS_DRIFT, 0.25 / self._duration_s)
        # A gated tone takes up part of the hum, so the search starts further off.
        most_steps, close_cycles = (20, 0.003) if self._is_gated else (3, 0.03)
        for _ in range(most_steps):
            self._build()
            if not len(self._hum_hz):
                return
            step, _ = self._frequency_step(volts, self._hum_hz, 2 * len(self.frequencies_hz))
            found_hz = self._hum_fundamentals_hz[0] * (1 + step)
            if abs(found_hz - mains_hz) > reach_hz:
                return
            self._hum_fundamentals_hz[0] = found_hz
            if abs(step) * mains_hz * self._duration_s < close_cycles:
                return

    def fit(
        self,
        volts: Floats,
        step_v: float = 0.0,
        transients_s: Sequence[float] = (),
        spike_v_s: float = 0.0,
    ) -> Fit:
        """`transients_s` are the design's slow time constants, longest first.

        `spike_v_s` is the area that the largest spike had in this channel.
        """
        solution, floor, transient_s = self._others.solve(volts, step_v, transients_s, spike_v_s)
        # Without noise to dither it, a converter's steps bias an amplitude instead of averaging.
        dither = max(np.var(solution.residual_v) / step_v**2 - 1 / 12, 0) if step_v else math.inf
        bias_v = 0.15 * step_v * math.exp(-2 * math.pi**2 * dither)
        weights = self._readout @ solution.weights
        leaks = self._readout @ solution.leaks
        inverse = self._tones_inverse + leaks @ solution.inverse @ leaks.T
        peaks_v = np.hypot(*weights.reshape(-1, 2).T)
        biases_v = bias_v * _self_dithering(peaks_v / (step_v or math.inf))
        tones = []
        for index, frequency_hz in enumerate(self.frequencies_hz):
            variance = max(floor.variance(frequency_hz * self._duration_s), step_v**2 / 12)
            pair = slice(2 * index, 2 * index + 2)
            tone = _tone(weights[pair], variance * inverse[pair, pair])
            white_share = max(floor.white_variance, step_v**2 / 12) / variance
            tones.append(replace(tone, white_share=white_share).less_sure(biases_v[index]))
        tones_v = self._sinusoids.volts(weights)
        level_v = float((volts - tones_v)[self.is_kept].mean())
        return Fit(tones, solution.residual_v, level_v, tones_v, transient_s, solution)

    def volts_of(self, fit: Fit, factors: ArrayLike) -> Floats:
        """A fit's tones, each times its factor, sample by sample."""
        phasors_v = np.array([tone.phasor_v for tone in fit.tones]) * np.asarray(factors)
        return self._sinusoids.volts(phasors_v.conj().view(np.float64))

    def peaks_v(self, volts: Floats, fit: Fit) -> Floats:
        """How much of some samples passes for each tone, directly or through a fit's transients."""
        assert fit.solution
        explained = self._sinusoids.explain(volts)
        ways = (explained.weights, fit.solution.weights_in(explained))
        peaks_v = [np.hypot(*(self._readout @ each).reshape(-1, 2).T) for each in ways]
        return np.asarray(np.max(peaks_v, axis=0))

    def _build(self) -> None:
        self._hum_hz, hummed = self._hum_lines()
        tones_hz = self.frequencies_hz * self.clock_ratio
        around = np.array(_AROUND_A_TONE_BINS) / self._duration_s
        lines_hz = np.concatenate([tones_hz, self._hum_hz, *(tones_hz[i] + around for i in hummed)])
        lines_hz = np.append(lines_hz, self._wander_lines_hz())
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
        self._others = OtherTerms(
            sinusoids, self.interval_s, self._strays_v, self._kicks, self._rings
        )

    def _wander_lines_hz(self) -> list[float]:
        """Around the mains, unless a tone is too near; and around the hum under a gated tone."""
        lines_hz = []
        for line_hz in self._hum_hz if self._wanders else ():
            apart_bins = abs(self.frequencies_hz - line_hz).min(initial=1e9) * self._duration_s
            is_free = line_hz == self.mains_hz and apart_bins > 2
            if is_free or (self._is_gated and apart_bins <= 2):
                lines_hz += [line_hz + bins / self._duration_s for bins in _WANDER_BINS]
        return lines_hz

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
        weights = (
            Terms([drift], drift).solve(explained).weights[first_term:][: 2 * len(frequencies_hz)]
        )
        cosines, sines = weights.reshape(-1, 2).T
        turned = np.column_stack([sines, -cosines]) * frequencies_hz[:, None]
        turned_v = self._sinusoids.volts(np.append(np.zeros(first_term), turned))
        slip = explain(2 * np.pi * self._times_s * turned_v)
        solution = Terms([drift, slip], drift).solve(explained)
        return float(solution.extras[-1]), solution.u(-1, solution.variance)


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

"""The terms of a fit that are no sinusoids: settling transients, and what spikes leave behind."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bench.analysis.noise_floor import NoiseFloor
from bench.analysis.sinusoids import Explained, Sinusoids, regular_inverse
from bench.model.arrays import Floats
from bench.model.uncertain import Uncertain, uncertain

SIGNIFICANT = 4.0  # standard deviations

_TRANSIENT_TOLERANCE = 0.1  # how far a good board's time constant may be from the design's
# A high-pass answers a spike with a step of its area over the time constant, for each pole.
_TAIL_SIZE, _TAIL_STRETCH = 2.0, 1.0
# The tones take up part of each spike's area, and the screen cuts some off.
_OWN_TAIL_SIZE, _LEAST_OWN_TAIL, _MOST_OWN_TAILS = 1.0, 0.5, 12
_UNKNOWN_SHAPE = 0.3, 0.1  # how far a transient that no design foretold may bend, by power of time
_FAR_FASTER = 8.0
_HELD = 1e30  # a prior that leaves a term out


@dataclass(frozen=True)
class Solution:
    """What the sinusoids leave of the other terms is fitted to what they leave of the volts."""

    volts: Explained
    left: Floats  # of each term
    leaks: Floats  # the sinusoids' weights in each term
    inverse: Floats
    extras: Floats  # the terms' weights

    @property
    def weights(self) -> Floats:
        """Of the sinusoids."""
        return np.asarray(self.volts.weights - self.leaks @ self.extras)

    @cached_property
    def residual_v(self) -> Floats:
        return np.asarray(self.volts.residual_v - self.extras @ self.left)

    @property
    def variance(self) -> float:
        return float(self.residual_v @ self.residual_v) / len(self.residual_v)

    def weights_in(self, other: Explained) -> Floats:
        """What the same fit makes of other samples."""
        return np.asarray(
            other.weights - self.leaks @ self.inverse @ (self.left @ other.residual_v)
        )

    def u(self, term: int, variance: float) -> float:
        return math.sqrt(variance * abs(self.inverse[term, term]))


class Terms:
    def __init__(self, terms: Sequence[Explained], like: Explained) -> None:
        self._leaks = np.array([t.weights for t in terms]).reshape(-1, len(like.weights)).T
        self._left = np.array([t.residual_v for t in terms]).reshape(-1, len(like.residual_v))
        self._gram = self._left @ self._left.T

    def solve(self, volts: Explained, priors: Sequence[float] = ()) -> Solution:
        """`priors` hold the last terms to zero: the noise's variance over that of each weight."""
        gram = self._gram + np.diag([*np.zeros(len(self._gram) - len(priors)), *priors])
        inverse = regular_inverse(gram, np.maximum(np.diag(gram), self._left.shape[1]))
        extras = inverse @ (self._left @ volts.residual_v)
        return Solution(volts, self._left, self._leaks, inverse, extras)


class _Shape(NamedTuple):
    """A decay, times a power of the time in its time constants, and times a cosine."""

    transient_s: float
    power: int = 0
    ringing_hz: float = 0.0
    phase_rad: float = 0.0
    spikes: tuple[int, ...] = ()  # it follows these, and not the start of the capture


class OtherTerms:
    """Beside one set of sinusoids. `strays_v` are fitted too.

    `kicks` has the largest spike's area as one, and each spike's at its first sample.
    """

    def __init__(
        self,
        sinusoids: Sinusoids,
        interval_s: float,
        strays_v: Sequence[Floats],
        kicks: dict[int, float],
        rings: Sequence[tuple[float, float]],
    ) -> None:
        self._sinusoids, self._kicks = sinusoids, kicks
        self._rings = [_Shape(t, 0, f, rad) for t, f in rings for rad in (0, math.pi / 2)]
        self._elapsed_s = interval_s * np.arange(sinusoids.count)
        self._duration_s = interval_s * sinusoids.count
        self._strays = [*map(sinusoids.explain, strays_v)]
        self._explained: dict[_Shape, Explained] = {}
        self._terms: dict[tuple[_Shape, ...], Terms] = {}

    def solve(
        self,
        volts: Floats,
        step_v: float,
        transients_s: Sequence[float],
        spike_v_s: float,
        brief_s: float = 0.0,
    ) -> tuple[Solution, NoiseFloor, Uncertain | None]:
        """With the noise, and the slowest time constant where it shows.

        `brief_s` is that of a decay at the start, which the design has not.
        """
        explained, noise_floor = self._sinusoids.explain(volts), self._sinusoids.noise_floor
        if not transients_s:
            solution = self._terms_of([], explained).solve(explained)
            return solution, noise_floor(solution.residual_v), None
        ringing_s = {ring.transient_s for ring in self._rings}
        slowest_s, *faster_s = [t for t in transients_s if t not in ringing_s] or transients_s
        tails = self._tails(transients_s)
        # A ringing transient is not searched for, and may be far from the design's.
        drifts = [ring._replace(power=power) for power in (1, 2) for ring in self._rings]
        decays = [
            *map(_Shape, faster_s),
            *(_Shape(brief_s, power) for power in range(3) if brief_s),
        ]
        others = [*decays, *self._rings, *drifts, *tails]
        terms = self._terms_of([*others, _Shape(slowest_s), _Shape(slowest_s, 1)], explained)
        # Only slow noise can hide a transient. The residual may be mostly a generator's images.
        floor = noise_floor(terms.solve(explained).residual_v)
        variance = max(floor.mean_variance(0), step_v**2 / 12)

        def held_to(*spreads_v: float) -> list[float]:
            return [variance / (spread_v + 1e-15) ** 2 for spread_v in spreads_v]

        priors = held_to(*(spike_v_s * per_s for per_s in tails.values()))
        if drifts:
            rigid = terms.solve(explained, [*[_HELD] * len(drifts), *priors, 0, _HELD])
            first = len(self._strays) + len(decays)
            ring_v = float(np.linalg.norm(rigid.extras[first : first + len(self._rings)]))
            priors = held_to(*(_UNKNOWN_SHAPE[d.power - 1] * ring_v for d in drifts)) + priors
        fixed, free = (terms.solve(explained, [*priors, 0, last]) for last in (_HELD, 0))
        size_v, stretch_v = fixed.extras[-2], free.extras[-1]
        noticeable_v = SIGNIFICANT * free.u(-1, variance)
        if abs(stretch_v) > max(noticeable_v, 3 * _TRANSIENT_TOLERANCE * abs(size_v)):
            # It may be the end of a spike from before the capture, on top of the design's.
            beside = self._terms_of([*others, _Shape(slowest_s)], explained)
            extra_s = math.inf if brief_s else self._best_decay_s(explained, beside)
            if extra_s < min(slowest_s, self._duration_s) / _FAR_FASTER:
                return self.solve(volts, step_v, transients_s, spike_v_s, extra_s)
            # This board's transient is not the design's, so search for it.
            slowest_s = self._best_decay_s(explained, self._terms_of(others, explained))
            own = [_Shape(slowest_s, power) for power in (2, 3, 0, 1)]
            terms = self._terms_of([*others, *own], explained)
            free = terms.solve(explained, [*priors, _HELD, _HELD, 0, 0])
            bends = held_to(*(share * abs(free.extras[-2]) for share in _UNKNOWN_SHAPE))
            solution = terms.solve(explained, [*priors, *bends, 0, 0])
        else:
            spread_v = _TRANSIENT_TOLERANCE * math.hypot(size_v, fixed.u(-2, variance))
            solution = terms.solve(explained, [*priors, 0, *held_to(spread_v)])
        floor, (size_v, stretch_v) = noise_floor(solution.residual_v), free.extras[-2:]
        stretch_u_v = free.u(-1, max(floor.variance(1), step_v**2 / 12))
        if max(abs(stretch_v) / 3, stretch_u_v) >= _TRANSIENT_TOLERANCE * abs(size_v):
            return solution, floor, None
        transient_s = slowest_s * math.exp(stretch_v / size_v)
        # A converter that is a step off its line bends a slow decay as another time constant does.
        bend = step_v / abs(size_v) * max(slowest_s / self._duration_s, 1) ** 2
        spread = math.hypot(stretch_u_v / size_v, (stretch_v / size_v) ** 2, bend)
        return solution, floor, uncertain(transient_s, transient_s * spread)

    def _best_decay_s(self, volts: Explained, others: Terms) -> float:
        rest_v = others.solve(volts).residual_v

        def explained_v2(transient_s: float) -> float:
            decay_v = others.solve(self._explain(_Shape(transient_s))).residual_v
            return float(decay_v @ rest_v) ** 2 / float(decay_v @ decay_v + 1e-12 * len(decay_v))

        choices_s = np.geomspace(self._duration_s / 100, self._duration_s * 10, 31).tolist()
        rough = choices_s.index(max(choices_s[::3], key=explained_v2))
        return float(max(choices_s[max(rough - 2, 0) : rough + 3], key=explained_v2))

    def _tails(self, transients_s: Sequence[float]) -> dict[_Shape, float]:
        """What follows the spikes, and its usual size for each volt-second of spike."""
        slowest_s = transients_s[0]
        apart_s = [slowest_s, *(each_s for each_s in transients_s if each_s < slowest_s / 2)]
        sizes = dict.fromkeys(self._rings or map(_Shape, apart_s), _TAIL_SIZE)
        sizes[_Shape(slowest_s, 1)] = _TAIL_STRETCH
        starts = tuple(sorted(self._kicks, key=lambda start: -abs(self._kicks[start])))
        tails = {shape._replace(spikes=starts): size for shape, size in sizes.items() if starts}
        for start in starts[:_MOST_OWN_TAILS] if starts[1:] else ():
            tails[_Shape(slowest_s, spikes=(start,))] = _OWN_TAIL_SIZE
        return {shape: size / shape.transient_s for shape, size in tails.items()}

    def _terms_of(self, shapes: Sequence[_Shape], like: Explained) -> Terms:
        if (key := tuple(shapes)) not in self._terms:
            self._terms[key] = Terms([*self._strays, *map(self._explain, shapes)], like)
        return self._terms[key]

    def _explain(self, shape: _Shape) -> Explained:
        if shape not in self._explained:
            elapsed = self._elapsed_s / shape.transient_s
            one, volts = elapsed**shape.power * np.exp(-elapsed), np.zeros(len(elapsed))
            if shape.ringing_hz:
                one *= np.cos(2 * np.pi * shape.ringing_hz * self._elapsed_s + shape.phase_rad)
            sizes = {start: self._kicks[start] for start in shape.spikes} or {0: 1.0}
            if len(sizes) == 1:  # its area may have been misjudged, even as nothing
                sizes = {start: max(abs(size), _LEAST_OWN_TAIL) for start, size in sizes.items()}
            for start, size in sizes.items():
                volts[start:] += size * one[: len(one) - start]
            self._explained[shape] = self._sinusoids.explain(volts)
        return self._explained[shape]

"""The measurements, and how well each fault's prediction agrees with them.

The differential gains are taken as jointly normal about the prediction. Noise belongs to one gain.
A scope channel's error, each part's tolerance and each stray are causes that move many together.

The common-mode gains are what is left when large terms cancel, so tolerances and strays decide
them. They count as a few rough readings, however many there are and however exact.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.circuit.ports import COMMON, DIFFERENTIAL
from bench.diagnosis.clipping import Drive
from bench.diagnosis.linear_fit import LinearFit
from bench.diagnosis.prediction import Prediction
from bench.diagnosis.taps import chosen_frequencies_hz, taps_of, usable_gains
from bench.model.arrays import Complexes, Floats
from bench.model.board import Board
from bench.model.response import Gain, Response
from bench.model.uncertain import nominal, standard

# Standard uncertainties as shares of a gain, by mode.
_UNSTATED = (0.02, 0.08)  # of a reading that comes without one
_UNSTATED_CHANNEL = 0.02  # and what it shares with the others at its node
_UNSTATED_VPP = 2e-4  # and its noise
_UNEVEN = 0.25  # the share of the strays' effect that their slopes do not foresee
_JAGGED = 0.1  # and the share of that which is not smooth in frequency
_ROUGHNESSES = ((1.0, 1.0), (0.05, 0.02))  # of clipping, and of strays
_BENDS = 3
_MODEL = np.array([0.004, 0.1])  # no netlist is the board
_ALIKE = np.array([0.01, 0.2])
_COMMON_READINGS = 4.0
_LEAKAGE = 1e-4  # the common-mode gain that real amplifiers add, as a share of the differential
_FEEDTHROUGH = 1e-4  # of the designed gain
_STRAY_SCALES = {1.0: 0.9, 10.0: 0.1}  # a share of boards has far larger strays than is usual
_TAILS = 4.0  # Student's degrees of freedom
_ROUGH = 0.04
_SECOND_SPREAD = 0.7  # of the logarithm of a second wrong value
_OUTLYING = 3.0
_DISTORTED, _HEAVY_DISTORTION, _SQUASHED = 0.05, 0.2, 0.08
_CLIPPED, _UPSET = 0.2, 0.3
_OVERDRIVEN = 0.3  # an amplifier that has become a comparator is only roughly predicted
_BELOW_BOUND, _BOUND_EDGE = 0.5, 0.35
_LEVEL_V, _LEVEL_SHARE = 0.1, 0.05


class Agreement(NamedTuple):
    """By fault."""

    log_likelihood: Floats
    with_second: Floats  # the same, if one more part may be wrong too, by part
    excess: Floats  # of chi-squared, over what is to be expected
    misfit: Floats  # chi-squared for each number measured
    shifts: Floats  # of each part from its value, in units of its spread
    errors: Floats  # what is left of each gain's, in units of its noise


class Evidence:
    """Arrays are indexed by frequency, node and mode. A node recurs for its further electrodes."""

    def __init__(self, board: Board, response: Response, stages: Sequence[str]) -> None:
        taps = taps_of(board, response, stages)
        self.nodes, self.electrodes = [tap.node for tap in taps], [tap.electrode for tap in taps]
        self.frequencies_hz = chosen_frequencies_hz(response, taps)
        self.gains = usable_gains(taps, self.frequencies_hz)
        self.is_further = [len(tap.curves) == 1 for tap in taps]  # not the stage's own electrode
        self.levels_v = np.array([response.dc_levels_v.get(n, np.nan) for n in self.nodes])
        self.levels_v[self.is_further] = np.nan
        self.has_levels = bool(np.isfinite(self.levels_v).any())
        self.spurious = np.array([nominal(response.spurious.get(n, np.nan)) for n in self.nodes])
        self.distorts_heavily = bool((self.spurious > _HEAVY_DISTORTION).any())
        self.drive = Drive(self._peaks_v(board), response.is_multitone)

        gains = list(self.gains.values())
        self._f, self._n, self._m = np.array(list(self.gains), int).reshape(-1, 3).T
        self._sizes = np.array([nominal(gain.magnitude) for gain in gains])
        self._is_bound = np.array([gain.is_bound for gain in gains], bool)
        self._has_phase = np.array([gain.phase_rad is not None for gain in gains], bool)
        self._turns = np.exp([-1j * nominal(gain.phase_rad or 0) for gain in gains])
        self._radial, self._tangential, self._shared = self._uncertainties(board, gains)
        self._bends = self._smooth_shapes()
        self._common_weight = _COMMON_READINGS / max(sum(self._m == COMMON), _COMMON_READINGS)
        self.is_outlier = np.zeros(len(gains), bool)  # such a gain counts for next to nothing

    def allow_for_feedthrough(self, design: Prediction) -> None:
        """A little of the signal crosses a stage that is broken, by way of stray capacitance."""
        designed = abs(design.gains[0, :, :, DIFFERENTIAL]).max(axis=0)[self._n]
        crossing = _FEEDTHROUGH * designed * (self._m != COMMON)
        # So little is not foreseen, and a prediction of it is not refuted by a tighter bound.
        self._sizes = np.maximum(self._sizes, 4 * crossing * self._is_bound)
        floor = np.minimum(crossing / self._sizes, _BOUND_EDGE) * ~self._is_bound
        self._radial, self._tangential = np.hypot([self._radial, self._tangential], floor)

    def rough_spreads(self, design: Prediction, spreads: Floats) -> Floats:
        """How far each gain may be from a fault's prediction, as a share of it."""
        at = (0, self._f, self._n, self._m)
        moved = np.linalg.norm(design.slopes[at] * spreads, axis=1)
        moved /= np.maximum(self._sizes, abs(design.gains[at]))
        floor = np.where(self._m == COMMON, 0.3, _ROUGH)
        return np.asarray(np.sqrt(moved**2 + floor**2 + self._radial**2))

    def distance(self, gains: Complexes, spreads: Floats, clipping: Floats | None = None) -> Floats:
        """A quick chi-squared, of gains whose last three axes are frequency, node and mode."""
        at = (..., self._f, self._n, self._m)
        gains = gains[at] * (self._turns / self._sizes)
        sizes = abs(gains)
        errors = (sizes - 1) ** 2
        if self._has_phase.any():
            errors += self._has_phase * 2 * (sizes - gains.real)
        errors *= (sizes > 1) | ~self._is_bound
        # Half a gain is as far off as twice the gain.
        scales = spreads**2 * np.clip(sizes, 0.01, 1e30)
        if clipping is not None:
            scales = scales + _OVERDRIVEN**2 * clipping[at] * sizes
        weights = np.where(self._m == COMMON, self._common_weight, 1) * (_TAILS + 1)
        return np.asarray(np.log1p(errors / (_TAILS * scales)) @ weights)

    def looks(self, gains: Complexes, prediction: Prediction) -> list[bytes]:
        """For each fault, what would have been read, in steps too fine to tell faults apart."""
        at = (slice(None), self._f, self._n, self._m)
        gains = np.nan_to_num(gains[at] * (self._turns / self._sizes), nan=1e9)
        gains = np.where(self._has_phase, gains, abs(gains))
        gains *= ~self._is_bound | (abs(gains) > _BELOW_BOUND)
        steps = gains / _ALIKE[self._m]
        levels = prediction.levels_v[:, np.isfinite(self.levels_v)] / _LEVEL_V
        clipping = 4 * prediction.clipping[at] * (abs(gains) > _BELOW_BOUND)
        rounded = np.hstack([steps.real, steps.imag, levels, clipping]).round() + 0.0
        return [row.tobytes() for row in rounded]

    def agreement(
        self, prediction: Prediction, spreads: Floats, free: NDArray[np.intp], fitted_count: int
    ) -> Agreement:
        """`spreads` is by fault and slope. `free` is the slope of each fault's own value.

        For a fault without a free value it is the last, a bridge's, which then has no spread.
        """
        # Large strays and clipping may bend a curve, or may only scale it. A fault that is allowed
        # the first would otherwise lose to any rare one whose prediction is sharp.
        each = [self._agreement(prediction, spreads, free, fitted_count, r) for r in _ROUGHNESSES]
        at = np.argmax([own.log_likelihood for own in each], axis=0), np.arange(len(free))
        return Agreement(*(np.array(field)[at] for field in zip(*each, strict=True)))

    def _agreement(
        self,
        prediction: Prediction,
        spreads: Floats,
        free: NDArray[np.intp],
        fitted_count: int,
        roughness: tuple[float, float],
    ) -> Agreement:
        at = (slice(None), self._f, self._n, self._m)
        gains, clipping = prediction.gains[at], prediction.clipping[at]
        is_complex, is_common = self._has_phase | self._is_bound, self._m == COMMON
        # Each gain is turned and scaled so that its measurement is 1, or 0 if it is a bound.
        turns = np.where(is_complex, self._turns, np.exp(-1j * np.angle(gains))) / self._sizes
        # A stage that is near a rail may rest on it, and then pass no common mode at all.
        turns = turns * ~(self._is_bound & is_common & (clipping > 0.5))
        gains = gains * turns
        # Anything well below a bound agrees with it.
        gains *= 1 - self._is_bound * _BELOW_BOUND / np.maximum(abs(gains), _BELOW_BOUND)
        slopes = prediction.slopes[at] * turns[..., None]
        is_own = np.arange(spreads.shape[1]) == free[:, None] % spreads.shape[1]

        distortion = np.nan_to_num(self.spurious)[self._n] * ~is_common
        distortion = np.minimum(distortion / 2, 0.5) * np.sqrt(np.minimum(abs(gains), 1))
        clipped = (_CLIPPED * np.sqrt(clipping) + _OVERDRIVEN * clipping**20) * abs(gains)
        clipped *= roughness[0]
        clipped += _UPSET * is_common * np.sqrt(prediction.upset[:, self._f, self._n])
        loose = _MODEL[self._m] ** 2 + distortion**2
        is_jagged = prediction.distorts[:, None] | (np.nan_to_num(self.spurious) > _DISTORTED).any()
        loose += (clipped * np.where(is_jagged, 1 / 2, _JAGGED)) ** 2
        power = abs(slopes * spreads[:, None]) ** 2
        by_strays = (power[..., fitted_count:] * ~is_own[:, None, fitted_count:]).sum(axis=2)
        by_parts = (power[..., :fitted_count] * ~is_own[:, None, :fitted_count]).sum(axis=2)
        # Slopes are straight, and what they stand for is not.
        bent = np.sqrt(_UNEVEN**2 * by_strays + np.minimum(by_parts, 0.1) ** 2 / 4)
        bent *= roughness[1]
        loose += ~is_common * (_JAGGED * bent) ** 2
        # In a notch, tolerances add to a magnitude whichever way they point: no slope shows that.
        filled = by_parts**2 / (4 * abs(gains) ** 2 + by_parts + 1e-30)
        loose += ~(is_complex | is_common) * filled
        loose += _OUTLYING**2 * self.is_outlier

        rows, turned = np.flatnonzero(~is_common), np.flatnonzero(~is_common & is_complex)
        variances = [loose[:, rows] + self._radial[rows] ** 2]
        variances += [loose[:, turned] + self._tangential[turned] ** 2]
        sigmas = np.sqrt(np.hstack(variances))

        def whitened(values: Complexes) -> Floats:
            stacked = np.hstack([values.real[:, rows], values.imag[:, turned]])
            return np.asarray(stacked / sigmas[..., None])

        # Clipping, foreseen or only measured, takes much the same share from all of a node's gains.
        taken = np.hypot(clipped, np.minimum(distortion, _SQUASHED) * (abs(gains) > 1))
        curves = 2 * taken[..., None] * np.eye(len(self.nodes))[self._n]
        bends = np.hypot(bent, clipped / 2 * ~is_jagged)[..., None] * self._bends
        moves = whitened(slopes)
        shared = whitened(np.dstack([gains[..., None] * self._shared, curves, bends]))
        fit = LinearFit(
            whitened((~self._is_bound - gains)[..., None]),
            np.dstack([moves * spreads[:, None], shared]),
            moves[..., :fitted_count] * _SECOND_SPREAD,
        )
        cost = fit.log_volume + 2 * np.log(sigmas).sum(axis=1) + self.level_cost(prediction)
        count = max(len(rows) + len(turned), 1)
        misfit, shifts = fit.chi_squared / count, fit.shifts[:, : spreads.shape[1]]
        if is_common.any():
            each = np.arange(len(free))
            differential = abs(prediction.gains[:, self._f, self._n, DIFFERENTIAL] * turns)
            common_cost, common_misfit, shift = self._common_mode(
                gains[:, is_common],
                (slopes[each, :, free] * spreads[each, free, None])[:, is_common],
                by_parts[:, is_common],
                (by_strays + (_LEAKAGE * differential) ** 2)[:, is_common],
                (loose + self._radial**2 + clipped**2)[:, is_common],
                (shifts[each, free], fit.variance_of(free)),
            )
            shifts[each, free] = shift
            cost, misfit = cost + common_cost, np.maximum(misfit, common_misfit)

        def log_likelihood(chi_squared: Floats, cost: Floats) -> Floats:
            # Beyond 1, a misfit shows that the uncertainties were too small, so it counts for less.
            each = chi_squared / count
            cost = cost + count * (np.minimum(each, 1) + np.log(np.maximum(each, 1)))
            return np.asarray(np.nan_to_num(-cost / 2, nan=-np.inf))

        errors = np.zeros(gains.shape)
        errors[:, rows] = abs(fit.left[:, : len(rows)])
        errors[:, turned] = np.hypot(errors[:, turned], fit.left[:, len(rows) :])
        return Agreement(
            log_likelihood(fit.chi_squared, cost),
            log_likelihood(fit.chi_squared_with, cost[:, None] + fit.log_volume_with),
            np.nan_to_num(count * np.log(np.maximum(fit.chi_squared / count, 1)), nan=np.inf),
            np.nan_to_num(misfit, nan=np.inf),
            np.nan_to_num(shifts),
            errors,
        )

    def _common_mode(
        self,
        gains: Complexes,
        own: Complexes,
        by_parts: Floats,
        by_strays: Floats,
        by_rest: Floats,
        shift: tuple[Floats, Floats],
    ) -> tuple[Floats, Floats, Floats]:
        """Their cost and misfit, and the shift of each fault's own value that they lead to.

        `own` is that value's slope, and `shift` its mean and variance from the differential gains.
        The three others are variances.
        """
        is_common, weight, (mean, variance) = self._m == COMMON, self._common_weight, shift
        is_bound = self._is_bound[is_common]
        is_size = ~(self._has_phase[is_common] | is_bound)
        own = np.where(is_size, own.real, own)
        costs, misfits, shifts = [], [], []
        for scale, share in _STRAY_SCALES.items():
            scatter = by_parts + scale**2 * by_strays
            variances = scatter + by_rest + (_MODEL[COMMON] * np.minimum(abs(gains), 3)) ** 2
            # Scatter adds to a magnitude, whichever way it points.
            expected = np.where(is_size, np.sqrt(abs(gains) ** 2 + scatter / 2), gains)
            residuals = ~is_bound - expected - own * mean[:, None]
            trust = weight / (variances + abs(residuals) ** 2 / _TAILS)
            firmness = 1 + variance * (trust * abs(own) ** 2).sum(axis=1)
            step = variance * (trust * (own.conj() * residuals).real).sum(axis=1) / firmness
            errors = abs(residuals - own * step[:, None]) ** 2 / variances
            each = (_TAILS + 1) * np.log1p(errors / _TAILS) + np.log(variances)
            cost = weight * each.sum(axis=1) + step**2 / variance + np.log(firmness)
            costs.append(cost - 2 * math.log(share))
            misfits.append(np.minimum(errors, 25).mean(axis=1) / 2)
            shifts.append(mean + step)
        halves = -np.nan_to_num(costs, nan=np.inf) / 2
        best = np.choose(halves.argmax(axis=0), shifts)
        return -2 * np.logaddexp.reduce(halves), np.min(misfits, axis=0), best

    def level_cost(self, prediction: Prediction) -> Floats:
        """Heavier tails for a stage that clips: an offset's sign can send it to either rail."""
        sigmas_v = _LEVEL_V + _LEVEL_SHARE * abs(self.levels_v) + prediction.level_spreads_v
        errors = (prediction.levels_v - self.levels_v) / sigmas_v
        freedom = np.where(prediction.clipping[..., DIFFERENTIAL].max(axis=1) > 0.1, 7, 40)
        costs = (freedom + 1) * np.log1p(errors**2 / freedom) + 2 * np.log(sigmas_v)
        return np.asarray(np.nansum(costs, axis=1))

    def _uncertainties(self, board: Board, gains: list[Gain]) -> tuple[Floats, Floats, Floats]:
        """Each gain's own noise in size and in phase, and its part in shared causes."""
        effects: dict[object, dict[int, float]] = defaultdict(dict)
        radial, tangential = np.zeros((2, len(gains)))
        for index, (gain, mode) in enumerate(zip(gains, self._m, strict=True)):
            if gain.is_bound:
                radial[index] = tangential[index] = _BOUND_EDGE
                continue
            level_vpp = max(gain.input_vpp or 0, _levels_vpp(board)[mode])
            noise = _UNSTATED_VPP / (level_vpp * self._sizes[index]) if level_vpp else 0
            unstated = math.hypot(_UNSTATED[mode], min(noise, _BOUND_EDGE))
            tangential[index] = standard(gain.phase_rad or 0) or unstated
            if not standard(gain.magnitude):
                radial[index] = unstated
                effects[self.nodes[self._n[index]]][index] = _UNSTATED_CHANNEL
            for cause, slope in getattr(gain.magnitude, "derivatives", {}).items():
                effects[cause][index] = slope * cause.std_dev / self._sizes[index]
        shared = np.zeros((len(gains), len(effects)))
        for column, effect in enumerate(effects.values()):
            shared[list(effect), column] = list(effect.values())
        is_own = np.count_nonzero(shared, axis=0) < 2
        radial = np.hypot(radial, np.linalg.norm(shared[:, is_own], axis=1))
        is_shared = ~is_own & shared[self._m == DIFFERENTIAL].any(axis=0)
        return radial, tangential, shared[:, is_shared]

    def _smooth_shapes(self) -> Complexes:
        """By gain: a few slow waves along each node's curve, in size and in phase."""
        along = np.linspace(0, np.pi, len(self.frequencies_hz))[self._f, None]
        waves = np.cos(along * np.arange(_BENDS)) / np.sqrt(2)
        own = np.eye(len(self.nodes))[self._n]
        shapes = (own[:, :, None] * waves[:, None]).reshape(len(own), len(self.nodes) * _BENDS)
        return np.hstack([shapes, 1j * shapes]) if self._has_phase.any() else shapes + 0j

    def _peaks_v(self, board: Board) -> Floats:
        levels_vpp = _levels_vpp(board)
        peaks_v = np.zeros((len(self.frequencies_hz), 2))
        for (frequency, node, mode), gain in self.gains.items():
            if not self.is_further[node]:
                peaks_v[frequency, mode] = (gain.input_vpp or levels_vpp[mode]) / 2
        return peaks_v


def _levels_vpp(board: Board) -> tuple[float, float]:
    return board.levels.differential, board.levels.common_mode or 0

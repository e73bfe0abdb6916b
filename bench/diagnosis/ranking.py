"""Weighs faults against the measurements, and gives each suspect its probability."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bench.diagnosis import faults
from bench.diagnosis.channels import Focus
from bench.diagnosis.evidence import Evidence
from bench.diagnosis.fault import Fault
from bench.diagnosis.prediction import Predictor, ports_of
from bench.diagnosis.search import Search
from bench.diagnosis.strays import with_couplings, with_sources, with_strays
from bench.model.arrays import Complexes, Floats
from bench.model.board import Board

_UNSTATED_TOLERANCES = {"R": 0.01, "C": 0.05, "L": 0.05}
_AT_ONCE = 64
_REFINEMENTS = 4
_HOPELESS = 25.0  # log odds behind the best, beyond which a value is not worth fitting further
_OUTLIER_SIGMAS, _MOST_OUTLIERS = 6.0, 0.08
_WORST_MISFIT, _FURTHEST_SHIFT = 3.0, 5.0
_TRUST = 0.6  # the power to which likelihoods are raised, since no model of a board is exact
_DOUBT = 10.0  # a lead in log likelihood beyond this is more and more the model's own error
_SECOND_FAULT = 0.15  # that a board with one fault has another
_NEEDED = 3.0  # the log likelihood that the first of two faults must add
_UNFORESEEN = 1e-4  # the prior of a fault that is not tried, and would give these very gains
_UNFORESEEN_FIT = 0.5  # the share of the best fault's misfit that such a one would take away
_LOOKALIKES = 0.03  # the share of boards on which such faults look just like one that is tried


@dataclass(frozen=True, eq=False)
class Fit:
    fault: Fault
    log_likelihood: float
    log_likelihood_with_second: float  # of some other wrong value as well, times its chance
    excess: float
    is_adequate: bool  # whether it explains the measurements, with all else in tolerance
    value: float  # the fault's, as fitted
    errors: Floats
    gains: Complexes  # as predicted, by frequency, node and mode
    clipping: Floats

    @cached_property
    def log_prior(self) -> float:
        return math.log(self.fault.prior * self.fault.share)

    @property
    def log_odds(self) -> float:
        """Of this fault alone."""
        return self.log_prior + self.log_likelihood

    @property
    def log_odds_with_second(self) -> float:
        return self.log_prior + self.log_likelihood_with_second


@dataclass(frozen=True, eq=False)
class Candidate:
    """All the faults of one part, or the swap of two, or a bridge, or no fault at all."""

    names: tuple[str, ...]
    nodes: tuple[str, ...]  # of a bridge
    probability: float
    fits: tuple[Fit, ...]  # likeliest first

    @property
    def is_sound(self) -> bool:
        return not (self.names or self.nodes)


class Ranking:
    def __init__(
        self, board: Board, focus: Focus, evidence: Evidence, on_our_fixture: bool
    ) -> None:
        board = board.model_copy(update={"tolerances": _UNSTATED_TOLERANCES | board.tolerances})
        self.evidence = evidence
        nodes, frequencies_hz = evidence.nodes, evidence.frequencies_hz
        circuit, strays = with_strays(focus.circuit, nodes)
        circuit, strays = with_sources(circuit, strays, () if on_our_fixture else board.inputs)
        unfitted, driven = [stray.part for stray in strays], evidence.electrodes[:1]
        ports = ports_of(board, circuit, nodes, frequencies_hz, unfitted, driven)
        self.circuit, strays = with_couplings(circuit, strays, ports)
        self.predictor = Predictor(
            board, self.circuit, nodes, frequencies_hz, evidence.drive, strays, evidence.electrodes
        )
        self.design = self.predictor.predict([Fault()])
        evidence.allow_for_feedthrough(self.design)
        # Somebody else's bench may have driven both inputs.
        has_pair = len(board.inputs) == 2 and not any(evidence.electrodes)
        may_be_balanced = has_pair and not on_our_fixture
        search = Search(self.predictor, evidence, self.design, may_be_balanced)
        fixed, free, alike = search.promising(focus.suspected)
        fits = self._weigh(fixed)
        fits += self._refine(free, max(fit.log_odds for fit in fits))
        fits = self._without_outliers(_likeliest_first(fits))
        self.fits = _likeliest_first([*fits, *_like_those_weighed(fits, alike)])

    def candidates(self, explains: Callable[[Fit], bool]) -> list[Candidate]:
        """Likeliest first. What their probabilities lack of 1 is that of a fault not tried.

        A fault that does not explain the failure counts for nothing.
        """
        # Faults that look alike share one prediction.
        distinct = {id(fit.gains): fit for fit in self.fits}
        explaining = {key for key, fit in distinct.items() if explains(fit)}
        fits = [fit for fit in self.fits if fit.fault.is_sound or id(fit.gains) in explaining]
        best = self.fits[0]
        unforeseen = best.log_likelihood + _UNFORESEEN_FIT * best.excess / 2
        # A fault earns nothing by a second one that would do as well without it.
        least = _NEEDED + max(f.log_likelihood_with_second for f in fits if f.fault.is_sound)
        own, seconds = np.array([(f.log_likelihood, f.log_likelihood_with_second) for f in fits]).T
        seconds[seconds < least] = -np.inf
        log_likelihoods = np.r_[np.logaddexp(own, seconds), unforeseen]
        behind = log_likelihoods.max() - log_likelihoods
        log_odds = np.array([*(fit.log_prior for fit in fits), math.log(_UNFORESEEN)])
        log_odds -= _TRUST * _DOUBT * np.log1p(behind / _DOUBT)
        shares = np.nan_to_num(np.exp(log_odds - np.logaddexp.reduce(log_odds)))
        shares *= 1 - _LOOKALIKES
        by_blame: dict[tuple[tuple[str, ...], tuple[str, ...]], list[int]] = {}
        for index, fit in enumerate(fits):
            by_blame.setdefault(faults.blamed(self.predictor, fit.fault), []).append(index)
        candidates = [
            Candidate(*blame, float(shares[own].sum()), tuple(fits[index] for index in own))
            for blame, own in by_blame.items()
        ]
        return sorted(candidates, key=lambda candidate: -candidate.probability)

    def _without_outliers(self, fits: list[Fit]) -> list[Fit]:
        """Hum, an alias or a slip of the pen spoils a few gains, and even the best fit shows it."""
        errors = fits[0].errors
        worst = np.argsort(-errors)[: int(_MOST_OUTLIERS * len(errors))]
        worst = worst[errors[worst] > _OUTLIER_SIGMAS]
        if not len(worst):
            return fits
        self.evidence.is_outlier = np.isin(np.arange(len(errors)), worst)
        kept = [fit.fault for fit in fits[: 2 * _AT_ONCE]]
        kept += [f.fault for f in fits[len(kept) :] if f.fault.is_sound]
        return _likeliest_first(self._weigh(kept))

    def _refine(self, free: list[Fault], best: float) -> list[Fit]:
        """Find each fault's value from its start, and try the values that are sold near it."""
        fits = self._weigh(free)
        for _ in range(_REFINEMENTS - 1):
            best = max([best, *(fit.log_odds for fit in fits)])
            hopeful = [
                f for f in fits if max(f.log_odds, f.log_odds_with_second) > best - _HOPELESS
            ]
            hopeful = [f for f in hopeful if abs(math.log(f.value / f.fault.value)) > 0.005]
            closer = [faults.with_value(self.predictor, fit.fault, fit.value) for fit in hopeful]
            moved = {fit.fault.site: fit for fit in self._weigh(closer)}
            fits = [moved.get(fit.fault.site, fit) for fit in fits]
        stock = [
            fault
            for fit in fits
            if fit.fault.is_wrong_value and fit.log_odds > best - _HOPELESS
            for fault in faults.stock_values(self.predictor, fit.fault)
        ]
        return fits + self._weigh(stock)

    def _weigh(self, hypotheses: Sequence[Fault]) -> list[Fit]:
        fits, count = [], len(self.predictor.fitted)
        for first in range(0, len(hypotheses), _AT_ONCE):
            batch = hypotheses[first : first + _AT_ONCE]
            spreads = np.tile(self.predictor.spreads, (len(batch), 1))
            free = np.array([fault.column if fault.freedom else -1 for fault in batch])
            spreads[np.arange(len(batch)), free] = [fault.freedom for fault in batch]
            prediction = self.predictor.predict(batch)
            agreement = self.evidence.agreement(prediction, spreads, free, count)
            seconds = np.logaddexp.reduce(agreement.with_second, axis=1, initial=-np.inf)
            seconds += math.log(_SECOND_FAULT / max(count, 1))
            is_adequate = agreement.misfit < _WORST_MISFIT
            is_adequate &= (abs(agreement.shifts[:, :count]) < _FURTHEST_SHIFT).all(axis=1)
            for index, fault in enumerate(batch):
                step = agreement.shifts[index, fault.column] * spreads[index, fault.column]
                fits.append(
                    Fit(
                        fault,
                        agreement.log_likelihood[index],
                        seconds[index],
                        agreement.excess[index],
                        bool(is_adequate[index]),
                        fault.value * math.exp(min(max(step, -0.5), 0.5)),
                        agreement.errors[index],
                        prediction.gains[index],
                        prediction.clipping[index],
                    )
                )
        return fits


def _like_those_weighed(
    fits: list[Fit], alike: list[tuple[list[Fault], list[Fault]]]
) -> Iterator[Fit]:
    """Each fault that was not weighed is as likely as the middle one of those that look like it."""
    by_fault = {fit.fault: fit for fit in fits}
    for weighed, rest in alike:
        own = [by_fault[fault] for fault in weighed if fault in by_fault]
        for middle in sorted(own, key=lambda fit: fit.log_likelihood)[len(own) // 2 :][:1]:
            yield from (replace(middle, fault=fault, value=fault.value) for fault in rest)


def _likeliest_first(fits: list[Fit]) -> list[Fit]:
    return sorted(fits, key=lambda fit: -fit.log_odds)

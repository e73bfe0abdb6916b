"""Finds, among thousands of faults, the few that are worth weighing with care."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bench.circuit.elements import Circuit
from bench.circuit.ports import COMMON, DIFFERENTIAL
from bench.diagnosis import faults
from bench.diagnosis.evidence import Evidence
from bench.diagnosis.fault import Fault
from bench.diagnosis.faults import Range
from bench.diagnosis.prediction import Prediction, Predictor
from bench.model.arrays import Complexes, Floats

_AT_ONCE = 256
_MOST_FIXED, _MOST_RARE, _MOST_FREE_PARTS, _MOST_FREE_OTHERS = 48, 24, 24, 20
_MOST_ALIKE = 3
_NEAR_PAIRS, _FAR_PAIRS = 350, 250
_SCREENING_OHM = (0.01, 300.0, 3e3, 3e4, 3e5)
_FINER_STEPS = 9
_RAILING_V = 1.5  # a smaller shift takes few stages to a rail
_LEAST_CLIPPING = 0.01  # of a gain
_DRIFTS = 0.7  # the share of boards whose offsets push them to a rail, where a fault lets them
_RESTS, _MOST_RESTING = 0.1, 3  # and the share on which just one given amplifier ends there
_TELLING, _APART = 0.5, 4.0  # differences in chi-squared


class Shortlist(NamedTuple):
    fixed: list[Fault]
    free: list[Fault]  # their values are yet to be fitted
    # Hundreds of faults may silence a stage. A few are among the fixed, and stand for the rest.
    alike: list[tuple[list[Fault], list[Fault]]]


class _Glance(NamedTuple):
    fault: Fault
    distance: float
    looks: Hashable  # the same for faults that the measurements cannot tell apart
    drifting: frozenset[int]  # the drivers that it may leave on a rail

    @property
    def cost(self) -> float:
        return self.distance - 2 * math.log(self.fault.prior * self.fault.share)


class Search:
    def __init__(
        self, predictor: Predictor, evidence: Evidence, design: Prediction, may_be_balanced: bool
    ) -> None:
        self._predictor, self._evidence, self._design = predictor, evidence, design
        self._spreads = evidence.rough_spreads(design, predictor.spreads)
        self._may_be_balanced = may_be_balanced
        self._quiet = self._quiet_drivers()

    def promising(self, suspected: Circuit) -> Shortlist:
        predictor, names = self._predictor, {*suspected.values, *suspected.devices}

        def is_suspected(fault: Fault) -> bool:
            blamed = faults.blamed(predictor, fault)[0]
            return not (blamed and names.isdisjoint(blamed))

        shorts = self._screened(faults.bridges(predictor, set(suspected.nodes)))
        is_linear = bool(self._design.clipping.max() < _LEAST_CLIPPING)
        distorts_oddly = self._evidence.distorts_heavily and is_linear
        tried = [faults.sound(predictor, distorts_oddly), *faults.outright_faults(predictor)]
        tried += faults.swaps(predictor) + [short for short in shorts if not short.across]
        tried += self._railing_leaks(shorts)
        ranges = [each for each in faults.ranges(predictor, shorts) if is_suspected(each.fault)]
        tried = [
            *filter(is_suspected, tried + faults.value_grid(predictor)),
            *self._closest(ranges),
        ]
        starts: dict[Hashable, Fault] = {}
        fixed: list[Fault] = []
        room = {False: _MOST_FIXED, True: _MOST_RARE}  # bridges and swaps would crowd out the rest
        alike: dict[Hashable, tuple[list[Fault], list[Fault]]] = {}
        for fault, distance, looks, _ in self._ranked(tried):
            if fault.freedom:
                starts.setdefault(fault.site, fault)
            elif fault.is_sound:
                fixed.append(fault)
            else:
                weighed, rest = alike.setdefault((looks, round(distance / _APART)), ([], []))
                is_rare = bool(fault.bridge or fault.values[1:])
                is_wanted = room[is_rare] > 0 and len(weighed) < _MOST_ALIKE
                room[is_rare] -= is_wanted
                (weighed if is_wanted else rest).append(fault)
                fixed += [fault] * is_wanted
        parts = [fault for fault in starts.values() if fault.is_wrong_value]
        others = [fault for fault in starts.values() if not fault.is_wrong_value]
        free = parts[:_MOST_FREE_PARTS] + others[:_MOST_FREE_OTHERS]
        return Shortlist(fixed, free, [each for each in alike.values() if all(each)])

    def _screened(self, shorts: list[Fault]) -> list[Fault]:
        """Of very many bridges, the nearest in the netlist and those that best fit the gains.

        The netlist does not say which tracks are neighbours, so none is ruled out unseen.
        """
        count = _NEAR_PAIRS + sum(bool(short.across) for short in shorts)
        near, far = shorts[:count], shorts[count:]
        if len(far) <= _FAR_PAIRS:
            return shorts
        distances = [
            self._distances(batch, np.tile(_SCREENING_OHM, (len(batch), 1))).min(axis=1)
            for batch in (far[first : first + _AT_ONCE] for first in range(0, len(far), _AT_ONCE))
        ]
        order = np.argsort(np.concatenate(distances), kind="stable")
        return near + [far[index] for index in order[:_FAR_PAIRS]]

    def _railing_leaks(self, shorts: list[Fault]) -> list[Fault]:
        """A leak can silence a stage by its DC level alone, which no sweep of the gains finds."""
        predictor = self._predictor
        resistors = {part.name for part in predictor.fitted if part.kind == "R"}
        shorts = [short for short in shorts if short.across not in resistors]
        if not (shorts and self._quiet):
            return []
        shifts_v = predictor.swept_shifts_v(shorts, np.tile(faults.LEAKS_OHM, (len(shorts), 1)))
        return [
            faults.coarse_leak(predictor, shorts[place], faults.LEAKS_OHM[step])
            for place, step in np.argwhere(shifts_v > _RAILING_V)
        ]

    def _distances(self, starts: Sequence[Fault], values: Floats) -> Floats:
        """By fault and value, if nothing were to clip."""
        drives = self._drives(self._predictor.swept(starts, values))
        each = [self._evidence.distance(gains, self._spreads) for gains in drives]
        return np.asarray(np.nan_to_num(np.min(each, axis=0), nan=np.inf))

    def _closest(self, ranges: Sequence[Range]) -> list[Fault]:
        """In each range the value that comes closest to the gains, if nothing were to clip."""
        found: list[tuple[float, float, Fault]] = []
        for first in range(0, len(ranges), _AT_ONCE):
            batch = ranges[first : first + _AT_ONCE]
            starts, rows = [each.fault for each in batch], np.arange(len(batch))
            values = np.array([each.values for each in batch])
            for _ in range(2):
                distances = self._distances(starts, values)
                best = distances.argmin(axis=1)
                chosen = values[rows, best]
                ends = [values[rows, np.clip(best + s, 0, values.shape[1] - 1)] for s in (-1, 1)]
                values = np.geomspace(ends[0], ends[1], _FINER_STEPS, axis=1)
            found += zip(distances.min(axis=1).tolist(), chosen.tolist(), starts, strict=True)
        found.sort(key=lambda each: each[0])
        return [
            faults.with_value(self._predictor, start, value)
            for rank, (_, value, start) in enumerate(found)
            if rank < _MOST_FIXED or start.is_wrong_value or start.device
        ]

    def _drives(self, gains: Complexes) -> list[Complexes]:
        """As our fixture drives the inputs, and then balanced, if the bench may have done that."""
        if not self._may_be_balanced:
            return [gains]
        balanced = gains.copy()
        balanced[..., DIFFERENTIAL] -= gains[..., COMMON] / 2
        return [gains, balanced]

    def _ranked(self, hypotheses: list[Fault]) -> list[_Glance]:
        """Likeliest first. Where a fault lets offsets reach a rail, it is also tried on each."""
        # One rail hides a signal as well as the other, so only DC levels call for both.
        signs = (1, -1) if self._evidence.has_levels else (1,)
        every, on_rails = [], []
        for glance in self._glances(hypotheses):
            fault = glance.fault
            if glance.drifting:
                glance = glance._replace(fault=replace(fault, share=fault.share * (1 - _DRIFTS)))
            if glance.drifting and not fault.is_balanced:
                share = _DRIFTS / len(signs)
                on_rails += [replace(fault, offset_sign=sign, share=share) for sign in signs]
                on_rails += [
                    replace(fault, resting=driver, share=_RESTS)
                    for driver in self._quiet
                    if driver in glance.drifting
                ]
            every.append(glance)
        return sorted([*every, *self._glances(on_rails)], key=lambda glance: glance.cost)

    def _quiet_drivers(self) -> list[int]:
        """Those whose silence would bring a sound board nearest to the gains."""
        gains = np.concatenate([self._design.gains, self._predictor.silenced()])
        each = [self._evidence.distance(driven, self._spreads) for driven in self._drives(gains)]
        sound, *silenced = np.min(each, axis=0)
        return [int(i) for i in np.argsort(silenced)[:_MOST_RESTING] if silenced[i] < sound]

    def _glances(self, hypotheses: Sequence[Fault]) -> Iterator[_Glance]:
        """One for each fault, or two where the way in which the inputs were driven matters."""
        evidence, usual = self._evidence, np.maximum(3 * self._design.drift, 1)
        for first in range(0, len(hypotheses), _AT_ONCE):
            batch = hypotheses[first : first + _AT_ONCE]
            prediction = self._predictor.predict(batch, with_slopes=False)
            drives, by_levels = self._drives(prediction.gains), evidence.level_cost(prediction)
            each = [evidence.distance(g, self._spreads, prediction.clipping) for g in drives]
            distances = np.nan_to_num(np.array(each) + by_levels, nan=1e9).T.tolist()
            looks = zip(*(evidence.looks(gains, prediction) for gains in drives), strict=True)
            drifts = [frozenset(row.nonzero()[0].tolist()) for row in prediction.drift > usual]
            for fault, own, its_looks, drift in zip(batch, distances, looks, drifts, strict=True):
                if abs(own[0] - own[-1]) < _TELLING:
                    yield _Glance(fault, own[0], its_looks[0], drift)
                    continue
                for is_balanced in (False, True):
                    driven = replace(fault, is_balanced=is_balanced, share=fault.share / 2)
                    yield _Glance(driven, own[is_balanced], its_looks[is_balanced], drift)

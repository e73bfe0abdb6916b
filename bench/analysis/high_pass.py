"""A lower corner that lies below the lowest tone.

Well above its poles, any high-pass is 1 / (1 + S/s + P·S²/s²). The phase gives S, the sum of the
poles. The corner also needs P, their pairing: 0 for one pole, and 1/4 for two equal ones.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from bench.analysis.low_poles import LowPoles, fit_low_poles
from bench.model.arrays import Complexes
from bench.model.response import Gain
from bench.model.uncertain import Uncertain, nominal, standard, uncertain

Designed = Callable[[Sequence[float]], Complexes]

TWO_POLES = 0.25
_HELD_PAIRING = 1e-3
_KNOWN_PAIRING = 0.05  # a standard uncertainty that tells one pole from two
_MOST_TONES = 24
_HALF_POWER_LOSS, _LEAST_LOSS = 2.0, 1.1  # (plateau / gain)²
_DESIGN_TOLERANCE = 0.08


@dataclass(frozen=True)
class LowCorner:
    """Where the order is unknown, the corner is no higher than the sum."""

    sum_hz: Uncertain
    corner_hz: Uncertain | None = None
    order_from: Literal["design", "data"] | None = None
    is_settled: bool = False  # the data show the order, or the board is as designed


def corner_share(pairing: Uncertain, plateau: Uncertain = 1.0) -> Uncertain:
    """The corner over the sum of the poles. `plateau` is over the gain at the reference."""
    excess, single = _HALF_POWER_LOSS * plateau**2 - 1, 1 - 2 * pairing
    return ((single + (single**2 + 4 * pairing**2 * excess) ** 0.5) / (2 * excess)) ** 0.5


def fit_low_corner(
    curve: Mapping[float, Gain],
    reference_hz: float,
    upper_hz: float,
    tails_s: Sequence[Uncertain] = (),
    designed: Designed | None = None,
) -> LowCorner | None:
    """`curve` rises in frequency, and holds the reference."""
    usable, reference = _usable(curve, upper_hz), curve[reference_hz]
    if (start_hz := sum_from_phase_hz(usable, upper_hz)) is None:
        return None
    fit = partial(fit_low_poles, usable, reference, upper_hz, nominal(start_hz))
    shown = fit()
    if shown is None or _is_below_the_corner(shown.plateau):
        return None
    is_shown = standard(shown.pairing) < _KNOWN_PAIRING
    # One pole gives the highest corner.
    unknown = LowCorner(shown.sum_hz * max(corner_share(0, shown.plateau), 1, key=nominal))
    design = designed and _as_designed(usable, reference, reference_hz, upper_hz, designed)
    if not design:
        return _from_data(shown, shown.pairing) if is_shown else unknown
    departure = shown.pairing - design.seeming_pairing
    if abs(nominal(departure)) > max(3.5 * standard(departure), 0.06):
        return _from_data(shown, design.pairing + departure) if is_shown else unknown
    held = fit((design.pairing, _HELD_PAIRING)) or shown
    if _is_below_the_corner(held.plateau) or _is_below_the_corner(design.plateau):
        return unknown
    sum_hz = held.sum_hz
    if design.pairing < 0.01:  # one pole's transient decays with 1 / (2π·corner)
        from_tails = [1 / (2 * math.pi * tail_s) for tail_s in tails_s]
        agreeing = [f for f in from_tails if abs(nominal(f - sum_hz)) < 3 * standard(f - sum_hz)]
        sum_hz = _weighted_mean([sum_hz, *agreeing])
    # If only one of several poles has moved, their pairing has changed too.
    moved = min(abs(math.log(max(nominal(sum_hz), 1e-9) / design.sum_hz)), 1)
    spread = (1 - corner_share(design.pairing)) * (0.02 + 0.3 * moved)
    share = design.corner_hz / design.sum_hz / corner_share(design.pairing, design.plateau)
    corner_hz = sum_hz * share * corner_share(design.pairing, held.plateau) * uncertain(1, spread)
    return LowCorner(sum_hz, corner_hz, "design", is_shown or moved < _DESIGN_TOLERANCE)


def _is_below_the_corner(plateau: Uncertain) -> bool:
    """Then the high-pass never comes within 3 dB of the reference, and has no such corner."""
    return _HALF_POWER_LOSS * nominal(plateau) ** 2 < _LEAST_LOSS


def sum_from_phase_hz(curve: Mapping[float, Gain], upper_hz: float) -> Uncertain | None:
    """A high-pass leads by about S / f, while the low-pass lags in proportion to f."""
    usable = _usable(curve, upper_hz)
    if len(usable) < 2:
        return None
    frequencies_hz = np.array(list(usable))
    phases = np.array([nominal(gain.phase_rad) for gain in usable.values()])
    # The lag is proportional only well below the upper corner.
    bends = (frequencies_hz / upper_hz) ** 3 / 2
    weights = 1 / np.hypot([standard(gain.phase_rad) for gain in usable.values()], bends)
    sum_hz = 0.0
    for _ in range(4):
        lead = np.arctan2(sum_hz, frequencies_hz)
        slope = frequencies_hz / (frequencies_hz**2 + sum_hz**2)
        slopes = np.column_stack([slope, frequencies_hz])
        shares = np.linalg.pinv(slopes * weights[:, None])[0] * weights
        sum_hz += float(shares @ (phases - lead))
    if sum_hz > 1.3 * frequencies_hz[0]:
        return None
    return uncertain(sum_hz, float(np.linalg.norm(shares / weights)))


@dataclass(frozen=True)
class _Design:
    corner_hz: float
    pairing: float
    sum_hz: float  # as the same fits would find them on a perfect board
    plateau: float
    seeming_pairing: float


def _as_designed(
    usable: Mapping[float, Gain],
    reference: Gain,
    reference_hz: float,
    upper_hz: float,
    designed: Designed,
) -> _Design | None:
    grid_hz = np.geomspace(reference_hz, 1e-4, 60)
    sizes = abs(designed(grid_hz.tolist()))
    past = np.flatnonzero(sizes < sizes[0] / math.sqrt(2))
    if not len(past):
        return None
    fine_hz = np.geomspace(grid_hz[past[0]], grid_hz[past[0] - 1], 6)
    corner_hz = float(np.interp(sizes[0] / math.sqrt(2), abs(designed(fine_hz.tolist())), fine_hz))
    scale = nominal(reference.magnitude) / sizes[0]
    perfect = {
        f: replace(
            gain,
            magnitude=gain.magnitude * (scale * abs(true) / nominal(gain.magnitude)),
            phase_rad=uncertain(float(np.angle(true)), standard(gain.phase_rad)),
        )
        for (f, gain), true in zip(usable.items(), designed(list(usable)), strict=True)
    }
    perfect = _usable(perfect, upper_hz)
    rough_hz = nominal(sum_from_phase_hz(perfect, upper_hz) or 0.0)
    fit = partial(fit_low_poles, perfect, reference, upper_hz, rough_hz)
    if rough_hz <= 0 or (shown := fit()) is None or nominal(shown.sum_hz) <= 0:
        return None
    pairings, plateau = np.linspace(0.5, 0, 51), max(nominal(shown.plateau), 0.75)
    shares = corner_share(pairings, plateau)
    pairing = float(np.interp(corner_hz / nominal(shown.sum_hz), shares, pairings))
    held = fit((pairing, _HELD_PAIRING)) or shown
    plateau = max(nominal(held.plateau), 0.75)
    return _Design(corner_hz, pairing, nominal(held.sum_hz), plateau, nominal(shown.pairing))


def _from_data(shown: LowPoles, pairing: Uncertain) -> LowCorner:
    pairing += min(max(nominal(pairing), 0), 0.5) - nominal(pairing)
    corner_hz = shown.sum_hz * corner_share(pairing, shown.plateau)
    return LowCorner(shown.sum_hz, corner_hz, "data", is_settled=True)


def _usable(curve: Mapping[float, Gain], upper_hz: float) -> dict[float, Gain]:
    """The lowest tones, with their phases unwrapped and without an inverting stage's half turn."""
    phased = [(f, g) for f, g in curve.items() if g.phase_rad is not None and standard(g.phase_rad)]
    low = [each for i, each in enumerate(phased) if i < 2 or each[0] < upper_hz / 3]
    phases = np.unwrap([nominal(gain.phase_rad) for _, gain in low[:_MOST_TONES]])
    phases -= np.pi * np.rint(phases[:1] / np.pi - 0.1)
    return {
        f: replace(gain, phase_rad=uncertain(phase_rad, standard(gain.phase_rad)))
        for (f, gain), phase_rad in zip(low, phases.tolist(), strict=False)
    }


def _weighted_mean(estimates: list[Uncertain]) -> Uncertain:
    weights = [standard(estimate) ** -2 for estimate in estimates]
    return sum(w * estimate for w, estimate in zip(weights, estimates, strict=True)) / sum(weights)

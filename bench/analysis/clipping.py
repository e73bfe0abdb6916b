"""Whether a stage ran into its rails during a capture."""

import numpy as np
from numpy.typing import NDArray

from bench.analysis.tones import Fit
from bench.model.arrays import Floats
from instruments.roles import Trace

_FLAT_STEPS = 3.5  # a rail, with the scope's noise on it
_LEAST_SHARE = 0.004
_LEAST_SWING_STEPS = 25
_SQUARE_SHARE = 0.35  # of the samples at one end; a sine has a fifth at most
_FLATTER_THAN_HUM = 0.25
_TOP_SHARE, _LEAST_LOSS = 0.05, 0.15
_TOP_STEPS, _LEVEL_SLOPE = 2.5, 0.35  # a converter that is a step off its line leaves 0.6
_PILE_UP = 8.0  # the top of a sine holds 2.4 times the samples of the band below it
_LEAST_VISITS = 2
_MORE_THAN_SPIKES = 0.02  # of the samples; spikes of one height have a flat top too


def is_clipped(
    trace: Trace, fit: Fit, is_kept: NDArray[np.bool_], clear_v: Floats | None = None
) -> bool:
    """The trace is flat at one end, where the fitted curve goes on beyond it.

    `clear_v` are the fitted tones without those on the mains, which may be mostly hum.
    """
    volts, residual_v = trace.volts[is_kept], fit.residual_v[is_kept]
    swing_v = float(np.ptp(volts))
    step_v = max(trace.step_v, trace.range.scale_v / 30)  # a finer converter has the same noise
    if swing_v < _LEAST_SWING_STEPS * step_v:
        return False
    tones_v, fitted_v = fit.tones_v[is_kept], volts - residual_v
    clear_v = tones_v if clear_v is None else clear_v[is_kept]
    is_mostly_tones = (volts - tones_v).std() < volts.std() / 4
    for side in (1, -1):
        at_end = side * volts > (side * volts).max() - _FLAT_STEPS * step_v
        if at_end.mean() > _SQUARE_SHARE and abs(fit.tones_v).max() > swing_v / 2:
            return True
        if residual_v.std() < volts.std() / 2 and _keeps_hitting_a_rail(side * volts, step_v):
            return True  # clipped hum is all harmonics of the mains, so the fit follows it
        is_flat = is_mostly_tones and _is_level_on_top(side * volts, side * fitted_v, step_v)
        # Beside hum, a misfit proves no rail where a spike has gone far past it.
        is_passed = (side * trace.volts).max() > (side * volts).max() + swing_v / 2
        if not is_flat and at_end.mean() > _LEAST_SHARE and (is_mostly_tones or not is_passed):
            overshoot_v = float(np.quantile(-side * residual_v[at_end], 0.9))
            is_rare_elsewhere = overshoot_v > 2 * np.median(abs(residual_v[~at_end][::7]))
            is_flat = is_rare_elsewhere and overshoot_v > 2 * step_v + 0.01 * swing_v
        if is_flat and (
            clear_v.std() > (fitted_v - clear_v).std()
            or at_end.mean() > _FLATTER_THAN_HUM
            or _loses_its_tones(side * clear_v, side * (fitted_v - clear_v), side * residual_v)
        ):
            return True
    return False


def _is_level_on_top(volts: Floats, fitted_v: Floats, step_v: float) -> bool:
    """Over many periods this shows a rail that cuts off too little to see in single samples."""
    on_top = fitted_v > fitted_v.max() - _TOP_STEPS * step_v
    if on_top.mean() < _TOP_SHARE:
        return False
    shared, energy, noise = _regression(fitted_v[on_top], volts[on_top])
    return shared + 3 * noise < _LEVEL_SLOPE * energy


def _loses_its_tones(tones_v: Floats, rest_v: Floats, residual_v: Floats) -> bool:
    """Hum may have a flat top of its own. The tones then ride on it, as they cannot on a rail."""
    on_top = rest_v >= np.quantile(rest_v, 1 - _TOP_SHARE)
    shared, energy, noise = _regression(tones_v[on_top], residual_v[on_top])
    return -shared > _LEAST_LOSS * energy + 4 * noise


def _regression(cause_v: Floats, seen_v: Floats) -> tuple[float, float, float]:
    """A slope's numerator and denominator, and the numerator's standard deviation."""
    cause_v, seen_v = cause_v - cause_v.mean(), seen_v - seen_v.mean()
    energy = float(cause_v @ cause_v)
    return float(cause_v @ seen_v), energy, float(seen_v.std() * np.sqrt(energy))


def _keeps_hitting_a_rail(volts: Floats, step_v: float) -> bool:
    """Again and again, which a level that settles does not."""
    bands = (volts.max() - volts) // (2 * _FLAT_STEPS * step_v)
    at_top = (bands == 0)[(bands == 0) | (bands > 1)]
    visits = np.count_nonzero(at_top[1:] & ~at_top[:-1])
    is_often = visits >= _LEAST_VISITS and np.mean(bands == 0) > _MORE_THAN_SPIKES
    return bool(is_often and at_top.sum() > _PILE_UP * (np.sum(bands == 1) + 4))

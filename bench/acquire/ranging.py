"""Chooses a channel's scale and offset."""

import math

import numpy as np
from numpy.typing import NDArray

from bench.model.capture import Span
from instruments.roles import Range, ScopeAbilities, Trace

_HALF_SCREEN_DIVISIONS = 4.0
USUAL_RAIL_V = 15.0
_ZERO_ERROR_DIVISIONS = 0.2  # how far a level may seem to move from one range to another
_NOISE_DIVISIONS = 0.6  # a trace that is thinner than this may be nothing but the scope's noise


def shows(range_: Range, span: Span) -> bool:
    reach_v = _HALF_SCREEN_DIVISIONS * range_.scale_v
    return range_.centre_v - reach_v <= span.low_v and span.high_v <= range_.centre_v + reach_v


def finest_range(span: Span, abilities: ScopeAbilities, probe: float) -> Range:
    """The most sensitive range that shows a span; the widest if none does."""
    for socket_scale_v in abilities.scales_v:
        scale_v = float(f"{socket_scale_v * probe:.6g}")
        limit_v = abilities.offset_limit_v(socket_scale_v) * probe
        # Three digits at most, since some scopes read back no more. No offset saves a command.
        middle_v = round((span.low_v + span.high_v) / scale_v * 2.5) * scale_v / 5
        for centre_v in (0.0, min(max(float(f"{middle_v:.3g}"), -limit_v), limit_v)):
            if shows(Range(scale_v, centre_v), span):
                return Range(scale_v, centre_v)
    return Range(scale_v)


def filling(span: Span, scale_v: float) -> Span:
    """The span, widened until no range finer than `scale_v` shows it."""
    return span.widened(max((_HALF_SCREEN_DIVISIONS - 0.5) * scale_v - span.width_v / 2, 0))


def is_off_screen(trace: Trace) -> NDArray[np.bool_]:
    """By sample: whether the scope may have cut it off."""
    span, range_ = Span.of(trace), trace.range
    at_end = (trace.volts < span.low_v + trace.step_v) | (trace.volts > span.high_v - trace.step_v)
    is_far = abs(trace.volts - range_.centre_v) > 0.9 * _HALF_SCREEN_DIVISIONS * range_.scale_v
    return np.asarray(at_end & is_far & trace.clipped)


def span_for_finer_range(trace: Trace) -> Span:
    """Even a flat trace does not give its level more closely than the scope's zero."""
    span = Span.of(trace).stretched(1.3)
    return span.widened(max(_ZERO_ERROR_DIVISIONS * trace.range.scale_v - span.width_v / 2, 0))


def span_from_pre_capture(trace: Trace, width_v: float) -> Span:
    """Where a swing of this width can lie, when a short trace shows only some part of it."""
    seen, scale_v = Span.of(trace), trace.range.scale_v
    if seen.width_v < _NOISE_DIVISIONS * scale_v:
        seen = Span(0, 0).moved_to(float(trace.volts.mean()))
    unseen_v = max(width_v - seen.width_v, 0.15 * seen.width_v)
    return seen.widened(unseen_v + _ZERO_ERROR_DIVISIONS * scale_v)


def is_displaced(trace: Trace) -> bool:
    """Whether much is lost off one edge only: the level is unexpected, not the size."""
    span, range_ = Span.of(trace), trace.range
    reach_v = _HALF_SCREEN_DIVISIONS * range_.scale_v
    spares_an_edge = min(range_.centre_v - span.low_v, span.high_v - range_.centre_v) < reach_v
    return trace.clipped and spares_an_edge and share_at_ends(trace, 0.5) > 0.2


def share_at_ends(trace: Trace, steps: float) -> float:
    """The share of samples within some converter steps of the lowest or the highest."""
    span, near_v = Span.of(trace), steps * trace.step_v
    at_ends = (trace.volts <= span.low_v + near_v) | (trace.volts >= span.high_v - near_v)
    return float(at_ends.mean())


def span_after_clipping(trace: Trace, attempt: int) -> Span:
    """Look further on the side that clipped: the more was lost, the further, up to the rails."""
    span, range_ = Span.of(trace), trace.range
    reach_v = _HALF_SCREEN_DIVISIONS * range_.scale_v
    # A sine loses this share of its samples when it is 1 / cos(share·π/2) times too large.
    lost = min(share_at_ends(trace, 0.5), 0.9999)
    further_v = reach_v * (2 / math.cos(lost * math.pi / 2) - 1) * (1 + 4 * lost) * 3**attempt
    rail_v = max(USUAL_RAIL_V, abs(span.low_v), abs(span.high_v)) * 2.1**attempt
    low_v, high_v = span
    if low_v < range_.centre_v - 0.98 * reach_v:
        low_v = max(low_v - further_v, -rail_v)
    if high_v > range_.centre_v + 0.98 * reach_v:
        high_v = min(high_v + further_v, rail_v)
    return Span(low_v, high_v)

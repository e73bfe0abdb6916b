"""Chooses a channel's scale and offset."""

from typing import NamedTuple

from instruments.roles import Range, ScopeAbilities, Trace

_HALF_SCREEN_DIVISIONS = 4.0


class Span(NamedTuple):
    low_v: float
    high_v: float

    @classmethod
    def of(cls, trace: Trace) -> "Span":
        return cls(float(trace.volts.min()), float(trace.volts.max()))

    def widened(self, by_v: float) -> "Span":
        return Span(self.low_v - by_v, self.high_v + by_v)

    def stretched(self, factor: float) -> "Span":
        return self.widened((factor - 1) * (self.high_v - self.low_v) / 2)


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


def span_after_clipping(trace: Trace, attempt: int) -> Span:
    """Look further each time. Only the side that clipped is unknown."""
    span, (scale_v, centre_v) = Span.of(trace), (trace.range.scale_v, trace.range.centre_v)
    is_flat = span.high_v - span.low_v < scale_v
    further_v = _HALF_SCREEN_DIVISIONS * scale_v * (0.8 * 6**attempt if not is_flat else 1e4)
    edge_v = 0.98 * _HALF_SCREEN_DIVISIONS * scale_v
    return Span(
        max(span.low_v - further_v, min(span.low_v, -19) * 2.1**attempt)
        if span.low_v < centre_v - edge_v
        else span.low_v,
        min(span.high_v + further_v, max(span.high_v, 19) * 2.1**attempt)
        if span.high_v > centre_v + edge_v
        else span.high_v,
    )

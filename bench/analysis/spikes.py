"""Tells spikes and bursts that the bench picked up from what a board does to its own signal."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bench.analysis.tones import Fit
from instruments.roles import Trace

_SMOOTHING_S = 1e-3
_JOINED_S = 8e-3
_SPIKE, _TRACE_OF_ONE = 36.0, 6.0  # times the residual's usual mean square
_MOST_SHARE = 0.1  # of a capture; what lasts longer is no spike
_PEAK = 0.8  # of the largest excursion
_BY_CHANCE = 3e-4
_OWN_SIGNAL = 10.0  # times the events' energy


def find_spikes(
    traces: Sequence[Trace],
    fits: Sequence[Fit],
    interval_s: float,
    needs_source: bool,
    may_be_faint: bool = False,
) -> list[slice]:
    """The channels are in the order of the stages.

    Events that keep to the signal's peaks are the board's own. With `needs_source`, so are those
    that the first stage does not have. Where the tones `may_be_faint`, as in common mode, their
    peaks may be only what the fit has made of the events.
    """
    width = max(round(_SMOOTHING_S / interval_s), 1)
    scores = np.array([_scores(t, fit, width) for t, fit in zip(traces, fits, strict=True)])
    loud = np.flatnonzero(scores.max(axis=0) > _SPIKE)
    if not 0 < len(loud) < _MOST_SHARE * scores.shape[1]:
        return []
    runs = np.split(
        loud, np.flatnonzero(np.diff(loud) > max(_JOINED_S / interval_s / width, 1)) + 1
    )
    events = [slice(max(run[0] - 1, 0), run[-1] + 2) for run in runs]
    if needs_source:
        events = [event for event in events if scores[0, event].max() > _TRACE_OF_ONE]
    spikes = [slice(int(event.start) * width, int(event.stop) * width) for event in events]
    fits = [fit for fit in fits if not may_be_faint or _outweighs(fit, spikes)]
    if spikes and any(_keep_to_peaks(spikes, fit) for fit in fits):
        return []
    return spikes


def spoilt_by(spikes: Sequence[slice], ringing: int, count: int) -> NDArray[np.bool_]:
    is_spoilt = np.zeros(count, bool)
    for spike in spikes:
        is_spoilt[spike.start : spike.stop + ringing] = True
    return is_spoilt


def areas_v_s(fit: Fit, is_spoilt: NDArray[np.bool_], interval_s: float) -> dict[int, float]:
    """Of each stretch of spoilt samples, by its first."""
    edges = np.flatnonzero(np.diff(is_spoilt, prepend=False, append=False)).reshape(-1, 2).tolist()
    return {start: float(fit.residual_v[start:end].sum()) * interval_s for start, end in edges}


def _scores(trace: Trace, fit: Fit, width: int) -> NDArray[np.float64]:
    squares = np.append(fit.residual_v**2, np.zeros(-len(fit.residual_v) % width))
    blocks = squares.reshape(-1, width).mean(axis=1)
    usual = max(2.2 * float(np.median(squares[::7])), trace.step_v**2 / 4)
    # A generator's steps come through in common mode as many small pulses, which are usual too.
    return np.asarray(blocks / max(usual, float(np.quantile(blocks, 0.8)) / 1.6))


def _outweighs(fit: Fit, spikes: Sequence[slice]) -> bool:
    events_v2 = sum(float(fit.residual_v[spike] @ fit.residual_v[spike]) for spike in spikes)
    return float(fit.tones_v @ fit.tones_v) > _OWN_SIGNAL * events_v2


def _keep_to_peaks(spikes: Sequence[slice], fit: Fit) -> bool:
    """Whether they do so far more often than chance would have it."""
    sizes_v = abs(fit.tones_v)
    is_peak = sizes_v > _PEAK * sizes_v.max()
    hits = sum(bool(is_peak[spike][abs(fit.residual_v[spike]).argmax()]) for spike in spikes)
    count, chance = min(len(spikes), 200), float(is_peak.mean())
    least = math.ceil(hits * count / len(spikes))
    odds = sum(
        math.comb(count, n) * chance**n * (1 - chance) ** (count - n)
        for n in range(least, count + 1)
    )
    return odds < _BY_CHANCE

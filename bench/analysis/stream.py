"""Turns a record from a board's own converter into gains. docs/converters.md gives the reasons.

No channel of it shows the stimulus, so the tones are known in size but not in time.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.analysis.clipping import is_clipped
from bench.analysis.estimate import Conditions, Estimate, gain_between
from bench.analysis.spikes import areas_v_s, find_spikes, spoilt_by
from bench.analysis.spurious import Spurs
from bench.analysis.stream_clock import (
    Timing,
    clock_drift,
    filled,
    find_interval_s,
    jitter_of,
    slips_of,
)
from bench.analysis.stream_gaps import BEYOND_CHANCE, find_gap, with_gap
from bench.analysis.stream_hum import HumLines, passed
from bench.analysis.tones import Fit, Tone, ToneModel
from bench.model.arrays import Floats
from bench.model.board import STIMULUS
from bench.model.capture import Recording
from bench.model.mode import Mode
from bench.model.response import Gain, Response
from bench.model.uncertain import nominal, standard

_MOST_GAPS, _LEAST_KEPT = 8, 0.8
_MOST_PASSES = 4  # each shows smaller spikes and a truer clock
_IN_STEP = 1e-3  # periods of the highest tone, over a whole record
_RINGING_SHARE = 1.3  # of the settling time: a fine converter sees a spike for that long
_JITTER_REACH = 0.7  # a normal spread's median size, in standard deviations
_CLIPPED_SHARE = 0.005
_LATENCY_S = 0.25

Areas = dict[str, dict[int, float]]  # of the spikes, by node and first sample


class StreamConditions(NamedTuple):
    """What must be known beside the `Conditions`. It is saved with the capture."""

    peaks_v: list[float]  # by tone, before the divider
    peaks_u_v: list[float]
    reach: float  # the share by which the clock may be off the recording's
    rails_v: tuple[float, float] | None = None  # the converter's ends
    sinc_order: int = 0
    timing_s: float = 0.0  # as other records of this board showed it, should this one not
    stop: int | None = None  # the sample that had arrived when a gated tone was stopped


@dataclass(frozen=True)
class StreamEstimate(Estimate):
    """Its recording has the fitted interval, and no gaps."""

    is_locked: bool  # the tones showed the clock
    timing: Timing | None  # None where the tones are too faint to show it
    gap_count: int = 0  # of the gaps that the fit found and closed

    def beside_gains(self, mode: Mode, spurs: dict[str, Spurs]) -> Response:
        """The level at a converter's input says little of the node's."""
        return replace(super().beside_gains(mode, spurs), dc_levels_v={})


def estimate_stream(
    recording: Recording, conditions: Conditions, stream: StreamConditions
) -> StreamEstimate:
    """Missing samples are NaN in `recording`. Those that left no trace are looked for."""
    best = _estimate(recording, conditions, stream)
    for gap_count in range(1, _MOST_GAPS + 1) if stream.stop is None else ():
        node = max(best.gains, key=lambda each: _clarity(best.fits[each]))
        fit, interval_s = best.fits[node], best.recording.interval_s
        if best.clipped or not (
            gap := find_gap(fit, conditions.played_hz, best.is_kept, interval_s)
        ):
            break
        trial = _estimate(recording := with_gap(recording, gap), conditions, stream)
        before, after = (each.fits[node].residual_v[each.is_kept].var() for each in (best, trial))
        is_better = (before / after - 1) * trial.is_kept.sum() > BEYOND_CHANCE / 2
        if not is_better or trial.is_kept.mean() < _LEAST_KEPT * best.is_kept.mean():
            break
        best = replace(trial, gap_count=gap_count)
    return best


def _estimate(
    recording: Recording, conditions: Conditions, stream: StreamConditions
) -> StreamEstimate:
    raw = [trace.volts for trace in recording.traces.values()]
    tones_hz = np.array(conditions.played_hz)
    found_s = None  # a gated tone lies on the hum, which would pull the clock its way
    if stream.stop is None:
        found_s = find_interval_s(raw, conditions.played_hz, recording.interval_s, stream.reach)
    traces = {node: replace(t, volts=filled(t.volts)) for node, t in recording.traces.items()}
    recording = Recording(found_s or recording.interval_s, traces, recording.channels)
    envelope = np.where(np.isfinite(raw).all(axis=0), 1.0, np.nan)
    if stream.stop is not None:
        envelope = _gated(envelope, stream, conditions, recording.interval_s)

    spike_count = 0
    areas: Areas = {node: {} for node in traces}
    for passes_left in reversed(range(_MOST_PASSES)):
        fits, mains_hz = _fit(recording, conditions, stream, envelope, areas)
        spikes = _find_spikes(recording, list(fits.values()), tones_hz, envelope == 1)
        ringing_s = _RINGING_SHARE * min(conditions.settling_s, 0.15)
        ringing = round(ringing_s / recording.interval_s) + stream.sinc_order
        is_spoilt = spoilt_by(spikes, ringing, len(envelope))
        is_clean = (envelope == 1) & ~is_spoilt
        residual_v, slope_v_s = _clearest(list(fits.values()), tones_hz, recording.interval_s)
        drift = clock_drift(residual_v, slope_v_s, is_clean, recording.interval_s) if found_s else 0
        is_in_step = abs(drift) * tones_hz.max() * len(envelope) * recording.interval_s < _IN_STEP
        if not passes_left or (is_in_step and not spikes):
            break
        for node, fit in fits.items():
            areas[node] = areas_v_s(fit, is_spoilt, recording.interval_s) | areas[node]
        envelope, spike_count = np.where(is_spoilt, np.nan, envelope), spike_count or len(spikes)
        recording = replace(recording, interval_s=recording.interval_s * (1 + drift))

    is_kept = np.isfinite(envelope)
    clipped = [n for n in traces if _is_clipped(recording, n, fits[n], is_kept, stream.rails_v)]
    timing = None
    if stream.stop is None and (whole := [fits[node] for node in fits if node not in clipped]):
        residual_v, slope_v_s = _clearest(whole, tones_hz, recording.interval_s)
        timing = jitter_of(residual_v, slope_v_s, is_clean, recording.interval_s)
        if slips := slips_of(max(whole, key=_clarity), conditions.played_hz, recording.interval_s):
            timing = Timing(max(slips.rms_s, timing.rms_s if timing else 0), has_slips=True)
    lost = (timing or Timing(stream.timing_s)).loss
    shares = passed(tones_hz, recording.interval_s, stream.sinc_order)
    fed = [
        Tone(peak_v * share + 0j, share * math.hypot(u_v, peak_v * lost(frequency_hz)), 0.0)
        for frequency_hz, peak_v, u_v, share in zip(
            tones_hz, stream.peaks_v, stream.peaks_u_v, shares, strict=True
        )
    ]
    gains = {
        node: _gains(fit, fed, shares, conditions, node in clipped) for node, fit in fits.items()
    }
    silence_v = np.zeros(len(envelope))
    return StreamEstimate(
        recording=recording,
        conditions=conditions,
        fits=fits | {STIMULUS: Fit(fed, silence_v, 0.0, silence_v, None)},
        gains=gains,
        mains_hz=mains_hz,
        clock_ratio=1.0,
        transients_s=conditions.tails_s,
        is_kept=is_kept,
        spike_count=spike_count,
        clipped=clipped,
        is_locked=found_s is not None,
        timing=timing,
    )


def _fit(
    recording: Recording,
    conditions: Conditions,
    stream: StreamConditions,
    envelope: Floats,
    areas: Areas,
) -> tuple[dict[str, Fit], float]:
    """Each node's fit, and the frequency of the mains."""
    traces, interval_s, tones_hz = recording.traces, recording.interval_s, conditions.played_hz
    model = ToneModel(len(envelope), interval_s, tones_hz, envelope, conditions.rings)
    # Terms for wandering hum take up a clock's error too, which under a high tone does more harm.
    may_wander = stream.stop is not None and tones_hz[0] < 1.5 * conditions.mains_hz
    model.lock_to_mains([trace.volts for trace in traces.values()], conditions.mains_hz, may_wander)
    mains_hz = model.mains_hz or conditions.mains_hz
    if stream.stop is not None:  # the tone's stopping tells it from the hum
        fits = {n: model.fit(t.volts, t.step_v, conditions.tails_s) for n, t in traces.items()}
        return fits, mains_hz
    hum = HumLines(mains_hz, tones_hz, len(envelope), interval_s, stream.sinc_order)
    model = ToneModel(
        len(envelope), interval_s, [*tones_hz, *hum.lines_hz], envelope, conditions.rings
    )
    largest_v_s = {node: max(map(abs, own.values()), default=0.0) for node, own in areas.items()}
    if any(largest_v_s.values()):
        model.leave_out(np.isnan(envelope), areas[max(largest_v_s, key=largest_v_s.__getitem__)])
    turns, fits = _turns(tones_hz, len(envelope), interval_s), {}
    for node, trace in traces.items():
        fit = model.fit(trace.volts, trace.step_v, conditions.tails_s, largest_v_s[node])
        own, lines = fit.tones[: len(tones_hz)], fit.tones[len(tones_hz) :]
        hum_v = hum.on_tones_v(np.array([line.phasor_v for line in lines]))
        hum_v = np.maximum(hum_v, conditions.hum_v.get(node, 0))
        tones = [tone.less_sure(each_v / 2) for tone, each_v in zip(own, hum_v, strict=True)]
        tones_v = (turns @ [tone.phasor_v for tone in tones]).real * np.isfinite(envelope)
        fits[node] = replace(fit, tones=tones, tones_v=tones_v)
    return fits, mains_hz


def _turns(tones_hz: Floats | list[float], count: int, interval_s: float) -> np.ndarray:
    """exp(jωt) by sample and tone, with t = 0 in the middle, as a fit's phasors have it."""
    times_s = (np.arange(count) - (count - 1) / 2) * interval_s
    return np.asarray(np.exp(2j * np.pi * np.outer(times_s, tones_hz)))


def _gated(
    envelope: Floats, stream: StreamConditions, conditions: Conditions, interval_s: float
) -> Floats:
    """Samples that were on their way still had the tone, so those around the stop are left out."""
    stop, envelope = stream.stop or 0, envelope.copy()
    envelope[stop:] *= (conditions.remains_vpp or 0) / (2 * stream.peaks_v[0])
    envelope[stop : stop + round((2 * _LATENCY_S + conditions.settling_s) / interval_s)] = np.nan
    return envelope


def _is_clipped(
    recording: Recording,
    node: str,
    fit: Fit,
    is_kept: NDArray[np.bool_],
    rails_v: tuple[float, float] | None,
) -> bool:
    trace = recording.traces[node]
    if rails_v:
        reach_v = trace.step_v / 2
        at_end = (trace.volts < rails_v[0] + reach_v) | (trace.volts > rails_v[1] - reach_v)
        if at_end[is_kept].sum() > 1 or at_end.mean() > _CLIPPED_SHARE:
            return True
    return is_clipped(trace, fit, is_kept)


def _clearest(fits: list[Fit], tones_hz: Floats, interval_s: float) -> tuple[Floats, Floats]:
    """The residual and the tones' slope in one channel. All share a clock, so it speaks for all."""
    fit = max(fits, key=_clarity)
    return fit.residual_v, _slopes_v_s([fit], tones_hz, interval_s)[0]


def _clarity(fit: Fit) -> float:
    return float(fit.tones_v.std() / (fit.residual_v.std() + 1e-30))


def _slopes_v_s(fits: list[Fit], tones_hz: Floats, interval_s: float) -> Floats:
    phasors_v = np.array([[tone.phasor_v * tone.is_resolved for tone in fit.tones] for fit in fits])
    turns = _turns(tones_hz, len(fits[0].residual_v), interval_s)
    return np.asarray(((2j * np.pi * tones_hz * phasors_v) @ turns.T).real)


def _find_spikes(
    recording: Recording, fits: list[Fit], tones_hz: Floats, is_kept: NDArray[np.bool_]
) -> list[slice]:
    """Jitter is largest where the signal is steep, and must not pass for spikes there."""
    interval_s = recording.interval_s
    timing = jitter_of(*_clearest(fits, tones_hz, interval_s), is_kept, interval_s)
    if timing and timing.rms_s:
        blurs_v = _JITTER_REACH * timing.rms_s * abs(_slopes_v_s(fits, tones_hz, interval_s))
        typical_v = [np.median(abs(fit.residual_v)) for fit in fits]
        fits = [
            replace(fit, residual_v=fit.residual_v * usual_v / np.maximum(blur_v, usual_v + 1e-30))
            for fit, blur_v, usual_v in zip(fits, blurs_v, typical_v, strict=True)
        ]
    return find_spikes(list(recording.traces.values()), fits, interval_s, False)


def _gains(
    fit: Fit, fed: list[Tone], shares: Floats, conditions: Conditions, is_clipped: bool
) -> dict[float, Gain]:
    """Each keeps its phase apart, since that holds an unknown delay."""
    input_scale = nominal(conditions.scales[STIMULUS])
    standard(output_scale := input_scale / conditions.scales[STIMULUS])  # gathered once for all
    gains = {}
    for frequency_hz, tone, own, share in zip(
        conditions.tones_hz, fit.tones, fed, shares, strict=True
    ):
        gain = gain_between(tone, own, output_scale, input_scale)
        gains[frequency_hz] = replace(
            gain,
            phase_rad=None,
            stream_phase=gain.any_phase,
            input_vpp=(gain.input_vpp or 0) / float(share),
            is_clipped=is_clipped,
        )
    return gains

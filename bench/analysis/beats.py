"""Heartbeats in an ECG recording."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from bench.model.arrays import Floats

Indices = NDArray[np.intp]

NOISY_FLOOR = 0.12  # from here on, noise makes peaks that could pass for beats
_MAINS_HZ = (50, 60)
_QRS_BAND_HZ, _WIDE_BAND_HZ = (7, 25), (2, 10)
_SHAPE_RATE_HZ = 180  # ample for a trace that ends at 40 Hz
_REFRACTORY_S = 0.2
_PEAK_REACH_S, _SAME_WAVE_S = 0.07, 0.02
_P_WAVE_S, _T_WAVE_S = 0.33, 0.38
# Sizes, as shares of the beats nearby.
_SURE, _LEAST_WIDE, _LEAST = 0.45, 0.2, 0.15
_LARGE_WIDE = 0.6
_ALIKE = 0.72  # correlation with the usual beat
_STEP_SHARE = 0.3  # of an edge, that is still there a fifth of a second on
_GAP = 1.35  # usual intervals


@dataclass(frozen=True)
class Beats:
    """One value for each beat in every array."""

    indices: Indices  # of its R peak
    floors: Floats  # the energy between beats there, as a share of a beat's
    likenesses: Floats  # its correlation with the recording's usual beat
    sharpness: float = 0.0  # of the usual beat: its fast energy over its slow


@dataclass(frozen=True)
class _Peaks:
    """Bursts of energy in the QRS band, each of which may be a beat."""

    times_s: Floats
    heights: Floats
    sizes: Floats  # the height, as a share of the beats nearby
    wide_sizes: Floats  # the same in the band of a wide, ventricular beat
    floors: Floats
    likenesses: Floats


def clean(samples: Floats, rate_hz: float) -> Floats:
    """The trace without baseline wander and hum, and without a shift in time."""
    sections = [signal.butter(2, 0.5, "highpass", fs=rate_hz, output="sos")]
    if rate_hz > 90:
        sections.append(signal.butter(4, 40, fs=rate_hz, output="sos"))
    sections += [
        signal.tf2sos(*signal.iirnotch(mains_hz, 8, fs=rate_hz))
        for mains_hz in _MAINS_HZ
        if mains_hz < 0.48 * rate_hz
    ]
    before, after = _run_on(samples[::-1], rate_hz)[::-1], _run_on(samples, rate_hz)
    filtered = _both_ways(np.vstack(sections), np.concatenate([before, samples, after]), rate_hz)
    return filtered[len(before) : -len(after)]


def _run_on(samples: Floats, rate_hz: float) -> Floats:
    """A second more of the last level and hum. Hum that stopped dead would ring like a beat."""
    known = min(len(samples), round(0.2 * rate_hz))
    radians = np.outer(np.arange(known + round(rate_hz)), _MAINS_HZ) * (2 * np.pi / rate_hz)
    terms = np.column_stack([np.ones(len(radians)), np.cos(radians), np.sin(radians)])
    return np.asarray(terms[known:] @ np.linalg.lstsq(terms[:known], samples[-known:], 1e-6)[0])


def find_beats(samples: Floats, rate_hz: float) -> Indices:
    """The sample at each R peak, whichever way up the recording is."""
    return detect(clean(samples, rate_hz), rate_hz).indices


def detect(cleaned: Floats, rate_hz: float) -> Beats:
    stride = max(int(rate_hz / _SHAPE_RATE_HZ), 1)
    trace, trace_hz = cleaned[::stride], rate_hz / stride
    energy = _energy(trace, trace_hz, _QRS_BAND_HZ, 0.12)
    wide = _energy(trace, trace_hz, _WIDE_BAND_HZ, 0.16)
    at = signal.find_peaks(energy, distance=max(_REFRACTORY_S * trace_hz, 1))[0]
    usual, usual_wide = _usual_height(energy, at, trace_hz), _usual_height(wide, at, trace_hz)
    step = max(round(trace_hz / 25), 1)
    floor = ndimage.percentile_filter(energy[::step], 30, 100, mode="mirror")[at // step]
    is_sure = energy[at] > _SURE * usual
    if not (is_sure & (usual > 3 * floor)).any():  # nothing stands out from the noise
        return Beats(np.array([], np.intp), np.array([]), np.array([]))
    around = _windows(at, round(_PEAK_REACH_S * trace_hz), len(trace))
    correlations = _correlation(trace, trace_hz, at[is_sure])[around]
    # A step counts only as a small peak does, in a gap of the rhythm, where it may hide a beat.
    is_step = _is_step(trace, trace_hz, at) & (correlations.max(axis=1) < _ALIKE)
    peaks = _Peaks(
        at / trace_hz,
        energy[at],
        (energy[at] / usual).clip(max=np.where(is_step, _SURE, np.inf)),
        np.where(is_step, 0, wide[at] / usual_wide),
        floor / usual,
        correlations.max(axis=1),
    )
    chosen = _without_intruders(peaks, _with_gaps_searched(peaks, _clear_beats(peaks)))
    is_usual = peaks.likenesses[chosen] > _ALIKE
    centres = np.where(is_usual, around[chosen, correlations[chosen].argmax(axis=1)], at[chosen])
    return Beats(
        _r_peaks(cleaned, rate_hz, centres * stride, is_usual),
        peaks.floors[chosen],
        peaks.likenesses[chosen],
        float(np.median(usual / usual_wide)),
    )


def usual_intervals(intervals: Floats) -> Floats:
    """For each interval, the median of those around it."""
    return np.asarray(ndimage.median_filter(intervals, 15, mode="mirror"))


def _energy(trace: Floats, rate_hz: float, band_hz: tuple[int, int], width_s: float) -> Floats:
    edges_hz = band_hz[0], min(band_hz[1], 0.45 * rate_hz)
    band = signal.butter(2, edges_hz, "bandpass", fs=rate_hz, output="sos")
    power = _both_ways(band, trace, rate_hz) ** 2
    return np.asarray(np.sqrt(ndimage.uniform_filter1d(power, round(width_s * rate_hz)).clip(0)))


def _usual_height(energy: Floats, at: Indices, rate_hz: float) -> Floats:
    """Most blocks hold a beat. The median of their maxima follows its size, and not the spikes."""
    block = round(1.5 * rate_hz)
    maxima = np.maximum.reduceat(energy, np.arange(0, len(energy), block))
    least = max(np.median(maxima) / 6, maxima.max() * 1e-4, 1e-30)
    return np.asarray(ndimage.median_filter(maxima, 7, mode="mirror").clip(least)[at // block])


def _correlation(trace: Floats, rate_hz: float, sure: Indices) -> Floats:
    """At each sample, the correlation with the shape that most beats share."""
    high_pass = signal.butter(2, 3, "highpass", fs=rate_hz, output="sos")
    trace, reach = _both_ways(high_pass, trace, rate_hz), round(0.12 * rate_hz)
    shapes = trace[_windows(sure[:: len(sure) // 300 + 1], reach, len(trace))]
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30
    alike = shapes @ shapes.T
    commonest = (alike.clip(0) ** 8).sum(axis=1).argmax()
    usual = shapes[np.argsort(-alike[commonest])[: max(len(shapes) // 4, 1)]].mean(axis=0)
    mean, square = (ndimage.uniform_filter1d(trace**power, len(usual)) for power in (1, 2))
    norms = np.sqrt((square - mean**2).clip(1e-12 * square.max()) * len(usual) * (usual @ usual))
    return np.asarray(ndimage.correlate1d(trace, usual) / (norms + 1e-30))


def _is_step(trace: Floats, rate_hz: float, at: Indices) -> NDArray[np.bool_]:
    """A beat comes back to where it started. An electrode that slips leaves a new level."""
    reach = round(_PEAK_REACH_S * rate_hz)
    shapes = trace[_windows(at, 3 * reach, len(trace))]
    before, edge, after = np.split(shapes, [2 * reach, 4 * reach + 1], axis=1)
    # Between the two levels where they are nearest, so that no T wave passes for one.
    rise = after.min(axis=1) - before.max(axis=1)
    fall = before.min(axis=1) - after.max(axis=1)
    return np.asarray(np.maximum(rise, fall) > _STEP_SHARE * np.ptp(edge, axis=1))


def _stands_out(peaks: _Peaks) -> NDArray[np.bool_]:
    return np.asarray(peaks.sizes > np.maximum(_LEAST, 2.5 * peaks.floors))


def _clear_beats(peaks: _Peaks) -> Indices:
    """Those that are large in either band, less the P and T waves beside a larger one."""
    is_wide = (peaks.wide_sizes > _LARGE_WIDE) & (peaks.sizes > _LEAST_WIDE)
    is_clear = (peaks.sizes > _SURE) | (is_wide & (peaks.floors < NOISY_FLOOR) & _stands_out(peaks))
    beats: list[int] = []
    for peak in np.flatnonzero(is_clear).tolist():
        if beats:
            since_s = peaks.times_s[peak] - peaks.times_s[beats[-1]]
            growth = peaks.heights[peak] / peaks.heights[beats[-1]]
            if since_s < _T_WAVE_S and growth < 0.6:
                continue
            if since_s < _P_WAVE_S and growth > 1.25:
                beats.pop()
        beats.append(peak)
    return np.array(beats, np.intp)


def _with_gaps_searched(peaks: _Peaks, beats: Indices) -> Indices:
    """Where the rhythm skips, the largest peak well inside the gap is a small beat."""
    small = np.flatnonzero(_stands_out(peaks))
    small_s = peaks.times_s[small]
    for _ in range(3 if len(beats) > 2 else 0):
        times_s = peaks.times_s[beats]
        usual_s = usual_intervals(np.diff(times_s))
        found = []
        for gap in np.flatnonzero(np.diff(times_s) > _GAP * usual_s):
            pace_s = min(usual_s[gap], 1.2)
            start_s = times_s[gap] + max(0.36, 0.45 * pace_s)
            end_s = times_s[gap + 1] - max(0.3, 0.4 * pace_s)
            if len(inside := small[slice(*np.searchsorted(small_s, [start_s, end_s]))]):
                found.append(inside[peaks.sizes[inside].argmax()])
        beats = np.union1d(beats, np.array(found, np.intp))
    return beats


def _without_intruders(peaks: _Peaks, beats: Indices) -> Indices:
    """An odd peak between two usual beats that keep the pace is none, if small or in noise."""
    usual = beats[peaks.likenesses[beats] > _ALIKE]
    if len(usual) < 10:
        return beats
    intervals_s = np.diff(peaks.times_s[usual])
    longest_s = 1.5 * np.median(np.diff(peaks.times_s[beats]))
    keeps_pace = intervals_s < np.minimum(1.3 * usual_intervals(intervals_s), longest_s)
    is_between = np.concatenate([[False], keeps_pace, [False]])[np.searchsorted(usual, beats)]
    is_small = (peaks.sizes[beats] < 0.5) & (peaks.wide_sizes[beats] < 0.8)
    is_doubtful = is_small | (peaks.floors[beats] > NOISY_FLOOR)
    return np.asarray(beats[np.isin(beats, usual) | ~(is_between & is_doubtful)])


def _r_peaks(
    cleaned: Floats, rate_hz: float, centres: Indices, is_usual: NDArray[np.bool_]
) -> Indices:
    """An odd beat's largest wave. Usual beats all get one wave, or intervals would jitter."""
    windows = _windows(centres, round(_PEAK_REACH_S * rate_hz), len(cleaned))
    shapes = cleaned[windows]
    scores = abs(shapes)
    if is_usual.any():
        usual = np.median(shapes[is_usual], axis=0)
        polarity = 1 if usual.max() + usual.min() >= 0 else -1
        offsets = abs(np.arange(len(usual)) - (polarity * usual).argmax())
        is_near = offsets <= max(_SAME_WAVE_S * rate_hz, 1)
        scores[is_usual] = np.where(is_near, polarity * shapes[is_usual], -np.inf)
    return np.asarray(windows[np.arange(len(centres)), scores.argmax(axis=1)])


def _windows(centres: Indices, reach: int, length: int) -> Indices:
    return np.asarray((centres[:, None] + np.arange(-reach, reach + 1)).clip(0, length - 1))


def _both_ways(sections: Floats, samples: Floats, rate_hz: float) -> Floats:
    padding = min(len(samples) - 1, round(3 * rate_hz))
    filtered = signal.sosfiltfilt(sections, samples, padtype="constant", padlen=padding)
    return np.asarray(filtered, dtype=np.float64)

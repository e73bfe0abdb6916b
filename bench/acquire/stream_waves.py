"""Records a converter's nodes under any waveform, beside the stimulus as it was set."""

from collections.abc import Sequence

import numpy as np

from bench.acquire.stimulus_check import StimulusError
from bench.acquire.stream_analyser import StreamAnalyser
from bench.acquire.swing import reaches_the_output
from bench.acquire.waves import CHANGE_AT, WaveRequest
from bench.analysis.baseline import find_step
from bench.analysis.periods import one_period_v
from bench.analysis.stream_clock import filled
from bench.analysis.wave import Channel, Wave
from bench.model.arrays import Floats
from bench.model.uncertain import nominal
from instruments.errors import CaptureError
from instruments.roles import Level, Waveform

_LATENCY_S = 0.3
_MOST_MISSING = 0.02  # a straight line stands in for each
_LEAST_LIKENESS = 0.5


def record_stream(
    analyser: StreamAnalyser, request: WaveRequest, nodes: Sequence[str]
) -> dict[str, Wave]:
    mode, stream, design = request.mode, analyser.stream, analyser.design
    analyser.find_clock(mode, nodes)
    rate_hz, step = analyser.rate_hz, 0
    analyser.source.apply(mode, request.before or request.waveform)
    analyser.clock.sleep(max(request.settle_s, design.settling_s) + _LATENCY_S)
    stream.start()
    if request.before:
        early = stream.read(nodes, CHANGE_AT * request.duration_s, rate_hz)
        step = len(early.traces[nodes[0]].volts)
        analyser.source.apply(mode, request.waveform)
    recording = stream.read(nodes, request.duration_s, rate_hz)
    analyser.keep(recording, mode, {"tones_hz": []})
    if any(np.isnan(trace.volts).mean() > _MOST_MISSING for trace in recording.traces.values()):
        raise CaptureError("Too many of the board's samples were lost. Check its cable or link.")

    waves = {}
    for node, trace in recording.traces.items():
        volts = filled(trace.volts)
        own_step = _step_near(volts, step, round(_LATENCY_S * rate_hz)) if step else 0
        fed_v = _played_v(analyser, request, node, request.waveform, volts, own_step)
        if request.before:
            fed_v[:own_step] = _played_v(
                analyser, request, node, request.before, volts[:own_step], 0
            )
        factor = analyser.stated.factor(max(float(np.ptp(fed_v)), 0.1))
        waves[node] = Wave(
            1 / rate_hz,
            Channel(fed_v * nominal(factor), factor / nominal(factor)),
            Channel(volts, 1.0, trace.step_v),
            analyser.attenuation(mode),
            mains_hz=analyser.mains_hz,
            tail_s=design.slowest_s,
            step=own_step,
        )
    return waves


def _step_near(volts: Floats, arrived: int, latest: int) -> int:
    """The change came after the samples that had arrived, by an unknown latency."""
    first = max(arrived - latest, 0)
    near_v = volts[first : arrived + 2 * latest]
    return max(first + find_step(near_v, max(latest // 8, 2))[0], arrived)


def _played_v(
    analyser: StreamAnalyser,
    request: WaveRequest,
    node: str,
    waveform: Waveform,
    volts: Floats,
    first: int,
) -> Floats:
    """Before the divider, at the phase at which the design's answer to it fits from `first` on."""
    mode, rate_hz = request.mode, analyser.rate_hz
    period_v = one_period_v(analyser.source.for_generator(mode, waveform))
    if isinstance(waveform, Level):
        return np.full(len(volts), period_v[0])
    points, spectrum = len(period_v), np.fft.rfft(period_v)
    places = (np.arange(len(volts)) / rate_hz * waveform.frequency_hz * points).astype(int) % points
    harmonics = np.flatnonzero(abs(spectrum[1:]) > 1e-3 * abs(spectrum[1:]).max()) + 1
    harmonics = harmonics[harmonics * waveform.frequency_hz < rate_hz / 2][:400]
    answer = np.zeros_like(spectrum)
    designed = analyser.design.gains(mode, node, (harmonics * waveform.frequency_hz).tolist())
    answer[harmonics] = spectrum[harmonics] * designed
    seen_v = volts[first:] - volts[first:].mean()
    folded = np.fft.rfft(np.bincount(places[first:], seen_v, points))
    shift = int(np.fft.irfft(folded.conj() * answer, points).argmax())
    is_checked = mode.is_lead_drive and reaches_the_output(mode) and not request.before
    expected_v = np.fft.irfft(answer, points)[(places[first:] + shift) % points]
    if is_checked and seen_v.any() and np.corrcoef(seen_v, expected_v)[0, 1] < _LEAST_LIKENESS:
        raise StimulusError(
            f"The board's {node} does not show the waveform that was set.",
            "Check the generator's cable, and that its sweep and modulation are off.",
        )
    return np.asarray(period_v[(places + shift) % points])

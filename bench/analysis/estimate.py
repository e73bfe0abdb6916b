"""Turns a recording into gains. It needs no instrument, so saved captures can be read again."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.analysis.clipping import is_clipped
from bench.analysis.converter import bend_v, bends_v
from bench.analysis.high_pass import sum_from_phase_hz
from bench.analysis.images import allow_for_images, folded_among
from bench.analysis.probes import ProbeError
from bench.analysis.spikes import areas_v_s, find_spikes, spoilt_by
from bench.analysis.spurious import Spurs, find_spurs
from bench.analysis.tones import Fit, Tone, ToneModel
from bench.model.arrays import Floats
from bench.model.board import STIMULUS
from bench.model.capture import Recording
from bench.model.mode import Mode
from bench.model.response import Gain, Response
from bench.model.uncertain import Uncertain, from_parts, nominal, standard, to_parts, uncertain
from instruments.errors import InstrumentError
from instruments.roles import Trace

_EDGE_S = 0.03  # left out on each side of where a gated tone seems to stop
_SEEMING_SLIP_CYCLES = 0.01  # a converter's distortion passes for this much error of a clock
_FEW_PERIODS = 1.9
_UNSEEN = 4.0  # a spike that left the screen may have been this many times larger
_RINGING_SHARE = 0.6  # of the settling time: after that a spike is down to half a percent


@dataclass(frozen=True)
class Conditions:
    """What must be known of a recording to read it. It is saved with the capture."""

    tones_hz: list[float]
    mains_hz: float
    tails_s: list[float]  # the time constants of the settling transients
    scales: dict[str, Uncertain]  # volts at the board for each volt in a trace
    settling_s: float = 0.0
    remains_vpp: float | None = None  # what a gated tone falls to; None if it was not gated
    detuning: float = 0.0  # the share by which the generator was set above `tones_hz`
    steps_hz: float | None = None  # the rate of an arbitrary waveform's points
    phase_shows_tail: bool = True  # in common mode, the inputs' mismatch turns the phase too
    seeks_spurs: bool = False
    sets_spikes_aside: bool = False
    crosstalk: float = 0.0  # of one channel's deflection in another (k = 1)
    hum_v: dict[str, float] = field(default_factory=dict)  # by node: the most that is on a sine
    probes: dict[str, list[ProbeError]] = field(default_factory=dict)  # by node and tone
    rings: list[tuple[float, float]] = field(default_factory=list)  # of `tails_s`, with hertz
    is_second_look: bool = False  # its gains were joined to earlier ones

    @property
    def played_hz(self) -> list[float]:
        return [tone_hz * (1 + self.detuning) for tone_hz in self.tones_hz]

    @property
    def is_clear(self) -> list[bool]:
        """By tone: false where a multitone has one on the mains, which may be hum as well."""
        is_alone = len(self.tones_hz) == 1
        return [
            is_alone or abs(math.remainder(f, self.mains_hz)) > 0.1 or f < 1 for f in self.tones_hz
        ]

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"scales": {node: to_parts(s) for node, s in self.scales.items()}}

    @classmethod
    def from_json(cls, about: dict[str, Any], shared: dict[str, Uncertain]) -> "Conditions":
        """Give all captures of a run the same `shared`, so that their errors stay correlated."""
        about = {"seeks_spurs": len(about["tones_hz"]) > 1} | about  # 0.1.0 did not store it
        fields: dict[str, Any] = {n: about[n] for n in cls.__dataclass_fields__ if n in about}
        probes = about.get("probes", {}).items()
        fields["probes"] = {node: [ProbeError(*e) for e in errors] for node, errors in probes}
        scales = {node: from_parts(parts, shared) for node, parts in about["scales"].items()}
        fields["scales"] = scales
        return cls(**fields)


@dataclass(frozen=True)
class Estimate:
    recording: Recording
    conditions: Conditions
    fits: dict[str, Fit]  # by node, and for the stimulus
    gains: dict[str, dict[float, Gain]]  # by node and tone
    mains_hz: float
    clock_ratio: float
    transients_s: list[float]  # those of the conditions, unless the phase showed another
    is_kept: NDArray[np.bool_]  # by sample
    spike_count: int
    clipped: list[str]  # the nodes that ran into their rails

    def beside_gains(self, mode: Mode, spurs: dict[str, Spurs]) -> Response:
        """DC levels, settling times and spurious energy.

        `spurs` gathers what the captures of one sweep show.
        """
        response = Response(list(self.gains), is_multitone=len(self.conditions.tones_hz) > 1)
        for node in self.gains:
            fit = self.fits[node]
            if response.is_multitone and fit.transient_s is not None:
                response.tails_s[node] = [fit.transient_s]
            if mode != Mode.DIFFERENTIAL:
                continue
            response.dc_levels_v[node] = fit.level_v
            if self.conditions.seeks_spurs and any(tone.is_resolved for tone in fit.tones):
                bent_v = bend_v(self.recording.traces[node], float(fit.tones_v.std()))
                seen = find_spurs(
                    fit, self.fits[STIMULUS], self.recording.interval_s, self.mains_hz, bent_v
                )
                spurs[node] = seen.joined(spurs.get(node, seen))
                response.spurious[node] = spurs[node].share
        return response


def gain_between(
    output: Tone, stimulus: Tone, output_scale: Uncertain, input_scale: Uncertain, name: str = ""
) -> Gain:
    """The scales turn each channel's readings into volts at the board.

    Readings of one gain are given one `name`, by which their lasting errors are matched.
    """
    stimulus_v, factor = abs(stimulus.phasor_v), output_scale / input_scale
    input_vpp = 2 * stimulus_v * nominal(input_scale)
    if not output.is_resolved:
        most_v = abs(output.phasor_v) + 3 * output.u_v
        most_factor = nominal(factor) + 2 * standard(factor)
        return Gain(most_v / stimulus_v * most_factor, is_bound=True, input_vpp=input_vpp)
    output_v = abs(output.phasor_v)
    spread = math.hypot(output.radial_u_v / output_v, stimulus.radial_u_v / stimulus_v)
    turn = math.hypot(output.tangential_u_v / output_v, stimulus.tangential_u_v / stimulus_v)
    lasting_spread, lasting_turn = (
        math.hypot(own_v / output_v, fed_v / stimulus_v)
        for own_v, fed_v in zip(output.lasting_u_v, stimulus.lasting_u_v, strict=True)
    )

    def in_two_parts(value: float, whole: float, lasting: float) -> Uncertain:
        passing = math.sqrt(max(whole**2 - lasting**2, 0))
        return uncertain(value, passing) + uncertain(0, lasting, f"strays on {name}")

    size, phase_rad = cmath.polar(output.phasor_v / stimulus.phasor_v)
    return Gain(
        in_two_parts(size, spread * size, lasting_spread * size) * factor,
        in_two_parts(phase_rad, turn, lasting_turn),
        input_vpp=input_vpp,
    )


def estimate_gains(
    recording: Recording,
    conditions: Conditions,
    slope: Callable[[str, Floats], Uncertain] | None = None,
) -> Estimate:
    """`slope` gives a further factor of a trace's scale, from its tones. The result includes it."""
    outputs = {node: trace for node, trace in recording.traces.items() if node != STIMULUS}
    fed, played_hz = recording.traces[STIMULUS], conditions.played_hz
    envelope = _envelope(fed.volts, recording.interval_s, conditions)
    model = ToneModel(len(fed.volts), recording.interval_s, played_hz, envelope, conditions.rings)
    model.lock_to_stimulus(fed.volts, _SEEMING_SLIP_CYCLES)
    if conditions.steps_hz and (
        multiples_hz := folded_among(played_hz, conditions.steps_hz, recording.interval_s)
    ):
        model.add_images(model.fit(fed.volts, fed.step_v), multiples_hz)
    fits: dict[str, Fit] = {}
    spikes_v_s = dict.fromkeys(outputs, 0.0)

    def fit_all() -> None:
        model.lock_to_mains([trace.volts for trace in outputs.values()], conditions.mains_hz, True)
        for node, trace in outputs.items():
            fits[node] = model.fit(trace.volts, trace.step_v, conditions.tails_s, spikes_v_s[node])

    if outputs:
        fit_all()
    spikes = []
    if conditions.sets_spikes_aside and outputs:
        spikes = find_spikes(
            [*outputs.values()],
            [*fits.values()],
            recording.interval_s,
            conditions.seeks_spurs,
            not conditions.phase_shows_tail,
        )
    if spikes:
        ringing = round(_RINGING_SHARE * min(conditions.settling_s, 0.3) / recording.interval_s)
        is_spoilt = spoilt_by(spikes, ringing, len(fed.volts))
        if is_spoilt.mean() > 0.9:
            is_spoilt = spoilt_by(spikes, 0, len(fed.volts))
        areas = {n: areas_v_s(fit, is_spoilt, recording.interval_s) for n, fit in fits.items()}
        for node, trace in outputs.items():
            spikes_v_s[node] = max(map(abs, areas[node].values())) * _UNSEEN**trace.clipped
        clearest = max(outputs, key=lambda n: spikes_v_s[n] / outputs[n].range.scale_v)
        model.leave_out(is_spoilt, areas[clearest])
        fit_all()
    fits[STIMULUS] = model.fit(fed.volts, fed.step_v)
    # A tone on the mains may be mostly hum, which the others ride on.
    clear_v = {node: model.volts_of(fit, conditions.is_clear) for node, fit in fits.items()}
    scales = {n: s * slope(n, clear_v[n]) if slope else s for n, s in conditions.scales.items()}
    conditions = replace(conditions, scales=scales)
    fed_tones = _corrected(fits[STIMULUS].tones, conditions.probes.get(STIMULUS))
    transients_s, gains, clipped = conditions.tails_s, {}, []
    for node, trace in outputs.items():
        if conditions.phase_shows_tail and len(played_hz) > 1:
            lowest = zip(conditions.tones_hz[:2], fits[node].tones, fed_tones, strict=False)
            phases = {f: gain_between(out, tone, 1.0, 1.0) for f, out, tone in lowest}
            if transient_s := _transient_from_phase_s(phases, conditions.tails_s):
                moved = model.fit(trace.volts, trace.step_v, [transient_s], spikes_v_s[node])
                if _is_no_worse(moved, fits[node]):
                    fits[node], transients_s = moved, [transient_s]
        if conditions.steps_hz:
            # In the scope's time, which is what decides where an image lands.
            interval_s = recording.interval_s * model.clock_ratio
            fits[node] = allow_for_images(fits[node], played_hz, conditions.steps_hz, interval_s)
        fits[node] = _allow_for_strays(node, fits, recording, conditions, model.is_kept)
        fits[node] = _allow_for_mixing(model, trace, fits[node], conditions)
        if is_clipped(trace, fits[node], model.is_kept, clear_v[node]):
            clipped.append(node)
        # All causes are gathered in one scale now, and not again for every tone.
        input_scale = nominal(scales[STIMULUS])
        standard(output_scale := scales[node] / scales[STIMULUS] * input_scale)
        own = _corrected(fits[node].tones, conditions.probes.get(node))
        gains[node] = {
            f: gain_between(output, stimulus, output_scale, input_scale, f"{node} at {f:g} Hz")
            for f, output, stimulus in zip(conditions.tones_hz, own, fed_tones, strict=True)
        }
        if node in clipped:
            gains[node] = {f: replace(gain, is_clipped=True) for f, gain in gains[node].items()}
    return Estimate(
        recording,
        conditions,
        fits,
        gains,
        model.mains_hz or conditions.mains_hz,
        model.clock_ratio,
        transients_s,
        model.is_kept,
        len(spikes),
        clipped,
    )


def _allow_for_strays(
    node: str,
    fits: dict[str, Fit],
    recording: Recording,
    conditions: Conditions,
    is_kept: NDArray[np.bool_],
) -> Fit:
    """Widen each tone's uncertainty for crosstalk, and for hum that lies on it."""
    others = [
        np.abs([tone.phasor_v for tone in fit.tones]) / recording.traces[name].range.scale_v
        for name, fit in fits.items()
        if name != node
    ]
    leaks_v = conditions.crosstalk * np.linalg.norm(others, axis=0)
    leaks_v *= recording.traces[node].range.scale_v
    hum_v = conditions.hum_v.get(node, 0) / 2
    if conditions.remains_vpp is not None:
        # With and without a gated tone, the hum meets other slopes of the converter.
        trace, fit = recording.traces[node], fits[node]
        rest_v = float((trace.volts - fit.tones_v - fit.residual_v)[is_kept].std()) + 1e-30
        hum_v = bend_v(trace, rest_v) * min(abs(fit.tones[0].phasor_v) / rest_v / 2, 1)
    strays_v = np.hypot(leaks_v, hum_v).tolist()
    tones = [
        t.less_sure(u_v, lasts=True) for t, u_v in zip(fits[node].tones, strays_v, strict=True)
    ]
    return replace(fits[node], tones=tones)


def _allow_for_mixing(model: ToneModel, trace: Trace, fit: Fit, conditions: Conditions) -> Fit:
    """The converter's bends mix the tones and the hum. Evenly spaced ones pile up on a few tones.

    What falls on all alike is in the noise already. In a few periods, a slow tone's harmonics also
    pass for a transient, which the tone then makes up for.
    """
    is_multitone = len(fit.tones) > 2
    if (
        not is_multitone
        and conditions.tones_hz[0] * model.interval_s * len(trace.volts) > _FEW_PERIODS
    ):
        return fit
    bent_v, mixed_v2 = bends_v(trace, model.is_kept), np.zeros(len(fit.tones))
    for each_v in bent_v:
        mixed_v2 += model.peaks_v(each_v, fit) ** 2 / 2
    excess_v = np.sqrt(np.maximum(mixed_v2 - is_multitone * np.median(mixed_v2), 0)).tolist()
    return replace(
        fit, tones=[t.less_sure(u_v) for t, u_v in zip(fit.tones, excess_v, strict=True)]
    )


def _corrected(tones: list[Tone], errors: list[ProbeError] | None) -> list[Tone]:
    if not errors:
        return tones
    return [
        replace(tone, phasor_v=tone.phasor_v / cmath.rect(error.gain, error.phase_rad)).less_sure(
            error.gain_u * abs(tone.phasor_v), error.phase_u_rad * abs(tone.phasor_v), lasts=True
        )
        for tone, error in zip(tones, errors, strict=True)
    ]


def _transient_from_phase_s(gains: dict[float, Gain], designed_s: list[float]) -> float | None:
    """A high-pass's time constant, where the phase shows that it is off the design's."""
    if len(designed_s) != 1:
        return None
    corner_hz = sum_from_phase_hz(gains, math.inf)
    if corner_hz is None or standard(corner_hz) > 0.05 * nominal(corner_hz):
        return None
    transient_s = 1 / (2 * math.pi * nominal(corner_hz))
    return transient_s if 0.1 < abs(math.log(transient_s / designed_s[0])) < 3 else None


def _is_no_worse(fit: Fit, rival: Fit) -> bool:
    """A resonance turns the phase too, and then the capture's own transient disagrees."""
    squares, rivals = (float(each.residual_v @ each.residual_v) for each in (fit, rival))
    return squares < rivals * (1 + 4 / len(fit.residual_v))


def _envelope(volts: Floats, interval_s: float, conditions: Conditions) -> Floats | None:
    """One while a gated tone is on, NaN while the board rings down, then the tone's remains."""
    if conditions.remains_vpp is None:
        return None
    swing_v = abs(volts - volts.mean())
    end = int(np.flatnonzero(swing_v >= swing_v.max() / 2)[-1])
    ringing = round((conditions.settling_s + _EDGE_S) / interval_s)
    if not 0.2 * len(volts) < end < 0.85 * len(volts) - ringing:
        raise InstrumentError(
            "The stimulus did not stop half way through the capture at the notch. "
            "Check the stimulus probe, and that the generator answers promptly."
        )
    envelope = np.ones(len(volts))
    envelope[end:] = conditions.remains_vpp / (2 * swing_v.max())
    envelope[end - round(_EDGE_S / interval_s) : end + ringing] = np.nan
    return envelope

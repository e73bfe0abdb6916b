"""Compares the scope's channels and ranges on one sine, and measures the divider."""

import math
from datetime import UTC, datetime

import numpy as np

from bench.acquire.corrections import CROSSTALK
from bench.acquire.instruments import StationInstruments
from bench.acquire.recorder import POINTS, SHORTEST_RECORD_S
from bench.acquire.wiring import Wiring
from bench.analysis.probes import LEVEL_HZ, overshoots_of
from bench.analysis.tones import Tone, ToneModel
from bench.model.arrays import Floats
from bench.model.board import STIMULUS
from bench.model.calibration import CalibratedValue, Calibration, Overshoot, RangeGain
from bench.model.mode import Mode
from bench.model.uncertain import Uncertain, nominal, standard, uncertain
from instruments.errors import InstrumentError
from instruments.roles import Capture, Range, Sine

_PROBE_TONES_HZ = (LEVEL_HZ, 435.0, 1235.0, 3735.0)
_DIVISIONS = 7.0
_PROBE_DIVISIONS = 5.8  # leaves room on a screen of eight for a probe that overshoots by a third
_DRIFT = 5e-4  # allowed on top of the noise, for temperature
_MOST_ERROR = 0.12
_BEND_CAPTURES, _BEND_BINS = 3, 60

Setting = tuple[int, float]  # a channel, and its scale at the probe tip


def instrument_names(instruments: StationInstruments) -> dict[str, str]:
    identities = {"scope": instruments.scope.identity, "generator": instruments.generator.identity}
    return {role: f"{each.model} {each.serial}" for role, each in identities.items()}


class LoopThrough:
    def __init__(
        self, instruments: StationInstruments, wiring: Wiring, probes: dict[int, float]
    ) -> None:
        self._instruments, self._wiring, self._probes = instruments, wiring, probes
        self._reference = instruments.station.scope.channels[STIMULUS]
        self._bends: dict[int, tuple[Floats, Floats]] = {}  # by channel: divisions, and their error

    def calibrate(self) -> Calibration:
        instruments, wiring = self._instruments, self._wiring
        others = sorted(self._probes.keys() - {self._reference})
        wiring.ask(
            "Take the board out, and put every probe on the fixture's input, beside the stimulus "
            "probe.",
            [f"PROB{channel} {STIMULUS}" for channel in others],
        )
        wiring.select(Mode.DIFFERENTIAL)
        self._measure_bends()
        gains = _solve(self._compare_ranges(), anchor_channel=self._reference)
        overshoots = self._compare_probes()
        instruments.generator.set_output(False)
        wiring.ask(f"Put probe {others[0]} on the divider's output.", [f"PROB{others[0]} divider"])
        divider = self._measure_divider(others[0], gains)
        return Calibration(
            date=datetime.now(UTC),
            instruments=instrument_names(instruments),
            probes=self._probes,
            nominal_divider=instruments.station.fixture.divider,
            divider=CalibratedValue(value=nominal(divider), standard_u=standard(divider)),
            overshoots=overshoots,
            gains=tuple(
                RangeGain(
                    channel=channel,
                    scale_v=scale_v,
                    value=nominal(gain),
                    standard_u=math.hypot(standard(gain), _DRIFT),
                )
                for (channel, scale_v), gain in sorted(gains.items())
            ),
        )

    def _measure_bends(self) -> None:
        """How each converter departs from a full screen's straight line.

        A link compares a full screen with a part of one. Left in, the bend would add up along the
        chain of ranges.
        """
        scale_v = min(0.5, self._instruments.generator.abilities.max_amplitude_vpp / 10)
        seen: dict[int, list[Floats]] = {}
        for _ in range(_BEND_CAPTURES):
            wanted_v = dict.fromkeys(self._probes, scale_v)
            capture, model = self._capture(LEVEL_HZ, _DIVISIONS * scale_v, wanted_v)
            for channel, trace in capture.traces.items():
                if not trace.clipped:
                    errors_v = model.fit(trace.volts).residual_v
                    pairs_v = np.array([trace.volts - errors_v, errors_v])
                    seen.setdefault(channel, []).append(pairs_v / trace.range.scale_v)
        for channel, parts in seen.items():
            pairs = np.hstack(parts)
            bins = np.array_split(pairs[:, pairs[0].argsort()], _BEND_BINS, axis=1)
            divisions, errors = np.array([each.mean(axis=1) for each in bins]).T
            self._bends[channel] = divisions, errors

    def _compare_ranges(self) -> list[dict[Setting, Uncertain]]:
        """At each level: all channels on one range, and then all a range up, as a link.

        Moved alone, a channel would get a larger share of crosstalk, and that would add up along
        the chain. A generator holds its level far better over the second between two captures.
        """
        generator = self._instruments.generator.abilities
        scales_v = sorted({s for channel in self._probes for s in self._scales_v(channel)})
        readings = []
        for scale_v in scales_v:
            level_vpp = min(_DIVISIONS * scale_v, generator.max_amplitude_vpp)
            if level_vpp >= generator.min_amplitude_vpp and level_vpp >= scale_v / 2:
                finer, coarser = (
                    self._read(level_vpp, dict.fromkeys(self._probes, scale_v * step_up))
                    for step_up in (1.0, 1.1)
                )
                readings.append(coarser | finer)
                self._check_level(readings[-1], level_vpp)
        return readings

    def _compare_probes(self) -> tuple[Overshoot, ...]:
        """Each channel against the reference over frequency: its probe's compensation, and skew."""
        most_vpp = self._instruments.generator.abilities.max_amplitude_vpp
        level_vpp = min(_PROBE_DIVISIONS / 2, most_vpp)
        wanted_v = dict.fromkeys(self._probes, level_vpp / _PROBE_DIVISIONS)
        phasors_v = {
            f: {n: tone.phasor_v for (n, _), tone in self._tones(f, level_vpp, wanted_v).items()}
            for f in _PROBE_TONES_HZ
        }
        return tuple(
            Overshoot(channel=channel, frequency_hz=f, real=each.real, imaginary=each.imag)
            for channel in sorted(self._probes.keys() - {self._reference})
            for f, each in overshoots_of(
                {f: seen[channel] / seen[self._reference] for f, seen in phasors_v.items()}
            ).items()
        )

    def _measure_divider(self, channel: int, gains: dict[Setting, Uncertain]) -> Uncertain:
        expected = self._instruments.station.fixture.divider
        level_vpp = 0.7 * self._instruments.generator.abilities.max_amplitude_vpp
        finest_v = min(scale_v for each, scale_v in gains if each == channel)
        wanted_v = dict.fromkeys(self._probes, level_vpp / _DIVISIONS)
        wanted_v[channel] = max(level_vpp / expected / _DIVISIONS, finest_v)
        volts = {
            each: amplitude_v / gains[each, scale_v]
            for (each, scale_v), amplitude_v in self._read(level_vpp, wanted_v).items()
            if each in (channel, self._reference)
        }
        divider = volts[self._reference] / volts[channel]
        if abs(nominal(divider) / expected - 1) > _MOST_ERROR:
            raise InstrumentError(
                f"The divider measures {nominal(divider):.4g}, and the station file says "
                f"{expected:g}. Check that probe {channel} is on its output, or correct the file."
            )
        return divider

    def _scales_v(self, channel: int) -> list[float]:
        probe = self._probes[channel]
        return [
            float(f"{scale_v * probe:.6g}")
            for scale_v in self._instruments.scope.abilities.scales_v
        ]

    def _read(self, level_vpp: float, wanted_v: dict[int, float]) -> dict[Setting, Uncertain]:
        """Each channel's peak volts, on the finest range that is at least the one wanted."""
        tones = self._tones(LEVEL_HZ, level_vpp, wanted_v)
        leak = CROSSTALK * math.hypot(*(abs(t.phasor_v) / each[1] for each, t in tones.items()))
        return {
            each: uncertain(abs(tone.phasor_v), math.hypot(tone.radial_u_v, leak * each[1]))
            for each, tone in tones.items()
        }

    def _tones(
        self, frequency_hz: float, level_vpp: float, wanted_v: dict[int, float]
    ) -> dict[Setting, Tone]:
        capture, model = self._capture(frequency_hz, level_vpp, wanted_v)
        tones = {}
        for channel, trace in capture.traces.items():
            # A generator's own offset can push its lowest levels off the screen.
            if not trace.clipped:
                scale_v, bend = trace.range.scale_v, self._bends.get(channel, ([0.0], [0.0]))
                volts = trace.volts - scale_v * np.interp(trace.volts / scale_v, *bend)
                tones[channel, float(f"{scale_v:.3g}")] = model.fit(volts, trace.step_v).tones[0]
            elif level_vpp > 0.1:
                raise _wrong_level(channel, "more than", level_vpp)
        return tones

    def _capture(
        self, frequency_hz: float, level_vpp: float, wanted_v: dict[int, float]
    ) -> tuple[Capture, ToneModel]:
        instruments = self._instruments
        instruments.generator.play(Sine(frequency_hz, level_vpp))
        instruments.generator.set_output(True)
        for channel, scale_v in wanted_v.items():
            scales_v = self._scales_v(channel)
            enough_v = next((s for s in scales_v if s >= scale_v * 0.999), scales_v[-1])
            instruments.scope.set_range(channel, Range(enough_v))
        instruments.scope.set_record(SHORTEST_RECORD_S, POINTS)
        capture = instruments.scope.capture()
        reference = capture.traces[self._reference]
        model = ToneModel(len(reference.volts), capture.interval_s, [frequency_hz])
        model.lock_to_stimulus(reference.volts)
        model.lock_to_mains(
            [t.volts for t in capture.traces.values()], instruments.station.mains_hz
        )
        return capture, model

    def _check_level(self, amplitudes_v: dict[Setting, Uncertain], level_vpp: float) -> None:
        for (channel, _), amplitude_v in amplitudes_v.items():
            seen_vpp = 2 * nominal(amplitude_v)
            if abs(seen_vpp - level_vpp) > _MOST_ERROR * level_vpp + 2e-3:
                raise _wrong_level(channel, f"{seen_vpp:.3g} Vpp, not", level_vpp)


def _wrong_level(channel: int, seen: str, level_vpp: float) -> InstrumentError:
    return InstrumentError(
        f"Channel {channel} shows {seen} the {level_vpp:.3g} Vpp that was set. Check where its "
        "probe is, and its 1x/10x switch against scope.probes in the station file."
    )


def _solve(
    readings: list[dict[Setting, Uncertain]], anchor_channel: int
) -> dict[Setting, Uncertain]:
    """Least squares on logarithms: each reading is its capture's level times its setting's gain."""
    readings = [reading for reading in readings if len(reading) > 1]
    settings = sorted({setting for reading in readings for setting in reading})
    anchor = min(settings, key=lambda s: (s[0] != anchor_channel, abs(math.log(s[1]))))
    settings.remove(anchor)
    rows, logarithms = [], []
    for index, reading in enumerate(readings):
        for setting, amplitude_v in reading.items():
            weight = nominal(amplitude_v) / standard(amplitude_v)
            row = [setting == each for each in settings] + [
                index == i for i in range(len(readings))
            ]
            rows.append(weight * np.array(row))
            logarithms.append(weight * math.log(nominal(amplitude_v)))
    inverse = np.linalg.pinv(np.array(rows))
    gains, spreads = np.exp(inverse @ logarithms), np.linalg.norm(inverse, axis=1)
    solved = zip(settings, gains, spreads, strict=False)
    return {anchor: 1.0} | {setting: uncertain(gain, gain * u) for setting, gain, u in solved}

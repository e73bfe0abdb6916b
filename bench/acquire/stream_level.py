"""How large the stimulus is when a converter cannot show it: by the scope, or as it was set."""

import math
from typing import NamedTuple

import numpy as np

from bench.acquire.analyser import Stimulus
from bench.acquire.source import Source
from bench.analysis.estimate import Estimate
from bench.config.station import Station
from bench.model.board import STIMULUS
from bench.model.mode import Mode
from bench.model.uncertain import Uncertain, uncertain

_EVEN = math.sqrt(3)  # a tolerance is taken as an even spread between its limits
_LEVEL_VPP = 1e-3  # beside the share, in every supported generator's data sheet
_SOURCE_OHM, _USUAL_LOAD_OHM = 50.0, 10e3
_FLATNESS = 3e-4  # from tone to tone


class FedTones(NamedTuple):
    peaks_v: list[float]  # before the divider
    peaks_u_v: list[float]
    scale: Uncertain  # volts at the board for each of those


def seen_by_scope(estimate: Estimate) -> FedTones:
    tones, conditions = estimate.fits[STIMULUS].tones, estimate.conditions
    errors = conditions.probes.get(STIMULUS)
    gains = [(each.gain, each.gain_u) for each in errors] if errors else [(1.0, 0.0)] * len(tones)
    pairs = list(zip(tones, gains, strict=True))
    return FedTones(
        [abs(tone.phasor_v) / gain for tone, (gain, _) in pairs],
        [math.hypot(tone.radial_u_v, u * abs(tone.phasor_v)) for tone, (_, u) in pairs],
        conditions.scales[STIMULUS],
    )


class StatedLevels:
    """The generator's word. Its error is one unknown for each level, which cancels in a ratio."""

    def __init__(self, station: Station, source: Source) -> None:
        self._source = source
        self._accuracy = station.generator.accuracy or source.abilities.level_accuracy
        self._errors: dict[float, Uncertain] = {}
        load_ohm = station.fixture.load_ohm
        self._loaded = uncertain(1, _SOURCE_OHM / _USUAL_LOAD_OHM / _EVEN)
        if load_ohm:
            self._loaded = load_ohm / (load_ohm + uncertain(_SOURCE_OHM, 1))

    def factor(self, level_vpp: float) -> Uncertain:
        """True volts before the divider, for each volt that is set."""
        if level_vpp not in self._errors:
            spread = (self._accuracy + _LEVEL_VPP / level_vpp) / _EVEN
            self._errors[level_vpp] = uncertain(1, spread)
        return self._errors[level_vpp] * self._loaded

    def tones(self, mode: Mode, stimulus: Stimulus, attenuation: Uncertain) -> FedTones:
        raised = self._source.attenuation(mode)
        peaks_v = raised * np.abs(list(stimulus.tones_v.values()))
        # An arbitrary waveform's steps weaken its highest tones, unless the generator smooths them.
        held = np.sinc(np.array(list(stimulus.tones_v)) / (stimulus.steps_hz or math.inf))
        return FedTones(
            (peaks_v * held).tolist(),
            (peaks_v * np.hypot(1 - held, _FLATNESS)).tolist(),
            self.factor(raised * stimulus.waveform.amplitude_vpp) / attenuation,
        )

"""What is left of phase when the delay to the computer is unknown.

One delay is taken out of all the channels and tones of a record: the one that brings them nearest
to the design. The rest shows a lead that is upside down or out of step, and a high-pass's corner.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bench.model.arrays import Complexes
from bench.model.response import Gain, Phase, wrap
from bench.model.uncertain import nominal

Gains = dict[str, dict[float, Gain]]  # by node and tone

_TRIALS_PER_PERIOD = 24


def with_delay_taken_out(
    gains: Gains, fed: Complexes, designed: Mapping[str, Complexes], period_s: float
) -> Gains:
    """`fed` has each tone's phase in the waveform, which repeats after `period_s`."""
    tones_hz = np.array(list(next(iter(gains.values()))))
    agreement = np.zeros(len(tones_hz), complex)
    for node, own in gains.items():
        seen = [
            np.exp(1j * nominal(gain.stream_phase.rad)) * nominal(gain.magnitude)
            if gain.stream_phase
            else 0
            for gain in own.values()
        ]
        agreement += seen * (designed[node] * fed / abs(fed)).conj()
    count = round(_TRIALS_PER_PERIOD * tones_hz.max() * period_s)
    delays_s = np.arange(count) * period_s / count
    scores = (np.exp(2j * np.pi * np.outer(delays_s, tones_hz)) @ agreement).real
    # Several tones show the polarity. With one, half a period would pass for an inversion.
    delay_s = delays_s[(abs(scores) if len(tones_hz) > 2 else scores).argmax()]
    turns_rad = 2 * np.pi * tones_hz * delay_s - np.angle(fed)
    record = object()

    def turned(gain: Gain, turn_rad: float) -> Gain:
        if gain.stream_phase is None:
            return gain
        return replace(gain, stream_phase=Phase(wrap(gain.stream_phase.rad + turn_rad), record))

    return {
        node: {
            f: turned(gain, turn) for (f, gain), turn in zip(own.items(), turns_rad, strict=True)
        }
        for node, own in gains.items()
    }

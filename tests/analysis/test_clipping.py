"""A stage on its rails is seen, even where the fitted hum follows it."""

import numpy as np
import pytest

from bench.analysis.clipping import is_clipped
from bench.analysis.tones import ToneModel
from instruments.roles import Range, Trace


@pytest.mark.parametrize(("hum_v", "expected"), [(11, False), (17, True), (20, True), (40, True)])
@pytest.mark.parametrize("tone_hz", [0.5, 10, 147])
def test_hum_that_runs_into_the_rails(hum_v, tone_hz, expected):
    times_s = np.linspace(0, max(1 / tone_hz, 0.2), 20_000, endpoint=False)
    volts = 2.5 * np.sin(2 * np.pi * tone_hz * times_s) + hum_v * np.sin(2 * np.pi * 50 * times_s)
    volts = np.clip(volts, -14, 14) + np.random.default_rng(1).normal(0, 0.1, len(volts))
    trace = Trace(np.rint(volts / 0.2) * 0.2, 0.2, False, Range(5.0))
    model = ToneModel(len(volts), times_s[1], [tone_hz])
    model.lock_to_mains([trace.volts], 50)
    assert is_clipped(trace, model.fit(trace.volts, 0.2), model.is_kept) is expected

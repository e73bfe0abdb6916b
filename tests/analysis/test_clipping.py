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


@pytest.mark.parametrize(
    ("peak_v", "expected"), [(12, False), (13.8, False), (15, True), (16, True)]
)
@pytest.mark.parametrize("noise_v", [0.02, 0.2])
def test_a_sine_just_beyond_the_rails_on_a_coarse_range(peak_v, noise_v, expected):
    times_s = np.arange(20_000) * 1e-5
    volts = np.clip(peak_v * np.sin(2 * np.pi * 97 * times_s), -13.8, 13.8)
    volts += np.random.default_rng(1).normal(0, noise_v, len(volts))
    trace = Trace(np.rint(volts / 0.45) * 0.45, 0.45, False, Range(10.0))
    model = ToneModel(len(volts), times_s[1], [97])
    assert is_clipped(trace, model.fit(trace.volts, 0.45), model.is_kept) is expected


def test_a_level_that_a_spike_has_passed_is_no_rail():
    radians = 2 * np.pi * 50 * np.arange(20_000) * 1e-4
    unfitted_v = sum(0.03 * np.cos(order * radians) for order in range(4, 9))
    hum_v = 0.6 * np.cos(2 * radians) - unfitted_v
    volts = np.cos(radians) + hum_v + np.random.default_rng(1).normal(0, 0.02, len(radians))
    is_spike = abs(np.arange(len(volts)) - 5000) < 20
    trace = Trace(np.rint((volts + 4 * is_spike) / 0.04) * 0.04, 0.04, False, Range(1.0))
    model = ToneModel(len(volts), 1e-4, [50])
    model.leave_out(is_spike)
    model.lock_to_mains([trace.volts], 50)
    assert not is_clipped(trace, model.fit(trace.volts, 0.04), model.is_kept)

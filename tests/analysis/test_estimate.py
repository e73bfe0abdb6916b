"""Gains from untidy captures that are made from formulas."""

import numpy as np
import pytest

from bench.analysis.estimate import Conditions, estimate_gains
from bench.model.capture import Recording
from bench.model.mode import Mode
from bench.model.uncertain import nominal, standard
from instruments.roles import Range, Trace

TIMES_S = np.arange(12_000) * 5e-4
TONES_HZ = [0.2, 0.4, 0.6, 1, 1.4, 2, 3, 5, 7, 10, 14, 20, 28, 40, 70]
TONES_V = sum(np.cos(2 * np.pi * f * TIMES_S + n**2) for n, f in enumerate(TONES_HZ)) / 10
SPIKES_S = (0.7, 1.9, 2.3, 4.1, 5.2)


def estimate(output_v, fed_v=TONES_V, tones_hz=TONES_HZ, scale_v=1.0, **conditions):
    random, traces = np.random.default_rng(0), {}
    for node, volts, division_v in (("stimulus", fed_v, 1.0), ("out", output_v, scale_v)):
        step_v = division_v / 25
        codes = np.rint(volts / step_v + random.normal(0, 0.5, len(volts)))
        traces[node] = Trace(codes * step_v, step_v, False, Range(division_v))
    about = {"tails_s": [0.5], "phase_shows_tail": False, "sets_spikes_aside": True} | conditions
    recording = Recording(TIMES_S[1], traces, {"stimulus": 1, "out": 2})
    scales = dict.fromkeys(traces, 1.0)
    return estimate_gains(recording, Conditions(tones_hz, 50, scales=scales, **about))


def worst_sigmas(found, true_gain):
    gains = found.gains["out"].values()
    return max(abs(nominal(g.magnitude) - true_gain) / standard(g.magnitude) for g in gains)


def spikes_v(height_v, width_s):
    """Behind a high-pass of 0.5 s."""
    edges = [(at_s + late_s, way) for at_s in SPIKES_S for late_s, way in ((0, 1), (width_s, -1))]
    return height_v * sum(way * np.exp((t - TIMES_S) / 0.5) * (t <= TIMES_S) for t, way in edges)


@pytest.mark.parametrize("hum_rad", [0, 1.5, 3, 4.5])
def test_hum_that_swells_and_wanders_is_no_part_of_a_gated_tone(hum_rad):
    fed_v = np.cos(2 * np.pi * 50 * TIMES_S) * (TIMES_S < 3)
    cycles = 50.04 * TIMES_S + 0.002 * TIMES_S**2
    hum_v = 3 * (1 + 0.008 * TIMES_S) * np.cos(2 * np.pi * cycles + hum_rad)
    found = estimate(0.3 * fed_v + hum_v, fed_v, [50], remains_vpp=0.0)
    assert worst_sigmas(found, 0.3) < 3
    assert standard(found.gains["out"][50].magnitude) < 0.01


def test_the_tails_of_spikes_are_neither_gain_nor_spurious_energy():
    found = estimate(TONES_V + spikes_v(3, 0.01), scale_v=0.5, seeks_spurs=True)
    assert found.spike_count == len(SPIKES_S)
    assert [nominal(g.magnitude) for g in found.gains["out"].values()] == pytest.approx(
        [1] * len(TONES_HZ), rel=0.02
    )
    assert nominal(found.beside_gains(Mode.DIFFERENTIAL, {}).spurious["out"]) < 0.005


def test_spikes_are_found_where_they_alone_make_the_fitted_peaks():
    assert estimate(TONES_V / 500 + spikes_v(3, 0.004)).spike_count == len(SPIKES_S)


def test_a_transient_that_rings_is_fitted():
    ringing_v = np.exp(-TIMES_S / 0.52) * np.cos(2 * np.pi * 0.33 * TIMES_S + 1)
    found = estimate(TONES_V / 3 + ringing_v, scale_v=0.5, rings=[(0.5, 0.3)])
    assert worst_sigmas(found, 1 / 3) < 3.5


@pytest.mark.parametrize(("rail_v", "clipped"), [(9, []), (2.6, ["out"])])
def test_hum_with_a_flat_top_of_its_own_is_no_clipping(rail_v, clipped):
    hum_v = np.clip(3 * np.sin(2 * np.pi * 50.03 * TIMES_S), -9, 2.6)
    assert estimate(np.minimum(hum_v + TONES_V / 2, rail_v)).clipped == clipped


@pytest.mark.parametrize(("rail_v", "clipped"), [(9, []), (1.5, ["out"])])
def test_flat_topped_hum_under_a_tone_on_the_mains_is_no_clipping(rail_v, clipped):
    tones_hz, radians = [*TONES_HZ, 50], 2 * np.pi * 50.001 * TIMES_S
    fed_v = TONES_V + np.cos(2 * np.pi * 50 * TIMES_S) / 10
    hum_v = np.minimum(2.2 * np.sin(radians), 2.08)
    output_v = np.minimum(fed_v / 50 + hum_v, rail_v)
    assert estimate(output_v, fed_v, tones_hz).clipped == clipped

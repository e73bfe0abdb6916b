"""Corners of sweeps whose points scatter."""

import numpy as np

from tests.readers.files import analysed, checks_of, lines, saved


def corners(frequencies_hz, gains):
    path = saved("f (Hz),gain (V/V)\n" + lines("{:.6g},{:.6g}", frequencies_hz, gains))
    checks = checks_of(analysed(dm=path))
    return checks.get("corner_low_hz"), checks["corner_high_hz"]


def test_the_uncertainty_covers_the_true_corner_and_little_more():
    frequencies_hz, random = np.logspace(1, 3.5, 26), np.random.default_rng(0)
    true = 10 / np.hypot(1, frequencies_hz / 330)
    found = [corners(frequencies_hz, true * random.normal(1, 0.01, 26))[1] for _ in range(20)]
    assert sum(abs(corner.value - 330) <= corner.u for corner in found) >= 18
    assert np.median([corner.u for corner in found]) < 0.12 * 330
    assert corners(frequencies_hz, true)[1].u < 0.005 * 330


def test_a_spike_and_a_dip_in_a_noisy_pass_band_make_no_corner():
    frequencies_hz = np.logspace(0, 4, 120)
    gains = np.random.default_rng(0).normal(1, 0.04, 120) / np.hypot(1, frequencies_hz / 1000)
    gains[[10, 30]] = 0.78, 1.25
    low, high = corners(frequencies_hz, gains)
    assert low is None
    assert abs(high.value - 1000) < min(high.u, 150)

"""Records made by formula: tones of 1 V, from a converter whose clock is 2 % fast."""

import numpy as np
import pytest

from bench.analysis.estimate import Conditions
from bench.analysis.stream import StreamConditions, estimate_stream
from bench.model.board import STIMULUS
from bench.model.capture import Recording
from bench.model.uncertain import expanded, nominal
from instruments.roles import Range, Trace

TONES_HZ = [1.0, 3.0, 7.0, 10.0, 17.0, 28.0, 40.0, 70.0, 98.0]
RATE_HZ, COUNT = 255.0, 1020


def estimate(places=None, spoil=lambda volts, times_s: volts, tones_hz=TONES_HZ, **stream):
    random = np.random.default_rng(1)
    times_s = (np.arange(COUNT) if places is None else places) / RATE_HZ
    volts = sum(np.cos(2 * np.pi * f * times_s + random.uniform(0, 7)) for f in tones_hz)
    volts += 0.5 * np.sin(2 * np.pi * 50.03 * times_s) + random.normal(0, 0.003, len(times_s))
    trace = Trace(spoil(volts, times_s), 1e-6, False, Range(2.0))
    return estimate_stream(
        Recording(1 / 250, {"out": trace}, {"out": 1}),
        Conditions(tones_hz, 50, [3.0], {STIMULUS: 1.0}, 0.01),
        StreamConditions([1.0] * len(tones_hz), [0.0] * len(tones_hz), 0.03, **stream),
    )


def sizes(found):
    return [nominal(gain.magnitude) for gain in found.gains["out"].values()]


def test_the_clock_is_fitted_and_there_is_no_phase():
    found = estimate()
    assert 1 / found.recording.interval_s == pytest.approx(RATE_HZ, rel=1e-5)
    assert sizes(found) == pytest.approx([1] * 9, abs=1e-3)
    assert {gain.phase_rad for gain in found.gains["out"].values()} == {None}
    assert (found.gap_count, found.timing.rms_s, found.clipped) == (0, 0, [])


def test_samples_known_to_be_missing_cost_nothing():
    found = estimate(spoil=lambda volts, _: np.where(np.arange(COUNT) % 23, volts, np.nan))
    assert sizes(found) == pytest.approx([1] * 9, abs=1e-3)


@pytest.mark.parametrize("gaps", [{400: 1}, {600: 7}, {450: 60}])
def test_a_gap_that_left_no_trace_is_found_and_closed(gaps):
    places = np.arange(COUNT) + sum(n * (np.arange(COUNT) >= at) for at, n in gaps.items())
    found = estimate(places)
    assert found.gap_count == len(gaps)
    assert sizes(found) == pytest.approx([1] * 9, abs=3e-3)


def test_gaps_that_pass_for_a_slower_clock_are_covered():
    found = estimate(np.arange(COUNT) + (np.arange(COUNT) >= 300) + (np.arange(COUNT) >= 700))
    errors = [(gain.magnitude - 1) for gain in found.gains["out"].values() if not gain.is_bound]
    assert found.gap_count == 2 or found.timing.loss(98) > 0.05
    assert all(abs(nominal(error)) < max(expanded(error), 3e-3) for error in errors)


def test_jitter_is_measured_and_covered():
    found = estimate(np.arange(COUNT) + np.random.default_rng(2).normal(0, 0.08, COUNT))
    assert found.timing.rms_s == pytest.approx(0.08 / RATE_HZ, rel=0.2)
    highest = found.gains["out"][98.0].magnitude
    assert 0.003 < 1 - nominal(highest) < expanded(highest)


def test_a_harmonic_of_the_mains_that_folds_onto_a_tone_is_covered():
    """Three times 50.03 Hz shows at 104.91 Hz."""
    found = estimate(
        spoil=lambda volts, times_s: volts + 0.04 * np.cos(2 * np.pi * 150.09 * times_s),
        tones_hz=[10.0, 104.9],
    )
    clear, hit = (gain.magnitude for gain in found.gains["out"].values())
    assert expanded(clear) < 1e-3
    assert 0.005 < abs(nominal(hit) - 1) < expanded(hit)


def test_a_converter_at_its_end_clips():
    assert estimate(spoil=lambda volts, _: volts.clip(None, 5), rails_v=(-9, 5)).clipped == ["out"]


def test_a_known_filter_is_taken_out():
    """Three means over one sample each leave (sin x / x)³ of a tone."""
    x = np.pi * 70 / RATE_HZ
    found = estimate(spoil=lambda v, _: v * (np.sin(x) / x) ** 3, tones_hz=[70.0], sinc_order=3)
    assert sizes(found) == pytest.approx([1], abs=1e-3)

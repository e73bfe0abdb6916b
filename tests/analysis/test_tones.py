"""The estimator, on signals made from formulas."""

import numpy as np
import pytest

from bench.analysis.estimate import gain_between
from bench.analysis.images import allow_for_images
from bench.analysis.spurious import find_spurs
from bench.analysis.tones import ToneModel
from bench.model.uncertain import nominal, standard

COUNT, INTERVAL_S = 12_000, 2e-4
TIMES_S = (np.arange(COUNT) - (COUNT - 1) / 2) * INTERVAL_S


def cosine(frequency_hz, peak_v=1.0, phase_rad=0.0):
    return peak_v * np.cos(2 * np.pi * frequency_hz * TIMES_S + phase_rad)


def noise(rms_v, seed=0):
    return np.random.default_rng(seed).normal(0, rms_v, COUNT)


@pytest.mark.parametrize("true_transient_s", [3.3, 3.0, 0.33])
def test_one_period_is_fitted_under_a_level_and_a_transient(true_transient_s):
    transient_v = 0.8 * np.exp(-(TIMES_S - TIMES_S[0]) / true_transient_s)
    volts = 4.5 + transient_v + cosine(0.5, 1.0, 0.3) + noise(1e-3)
    fit = ToneModel(COUNT, INTERVAL_S, [0.5]).fit(volts, transients_s=[3.3])
    assert fit.tones[0].phasor_v == pytest.approx(np.exp(0.3j), abs=1e-3)
    assert nominal(fit.transient_s) == pytest.approx(true_transient_s, rel=0.02)


@pytest.mark.parametrize("hum_hz", [49.7, 49.9, 50.0, 50.1, 60.05])
def test_hum_does_not_leak_into_tones_beside_it(hum_hz):
    volts = cosine(48, 0.1) + cosine(52, 0.1) + cosine(hum_hz, 1.0, 1.0) + noise(1e-3)
    model = ToneModel(COUNT, INTERVAL_S, [48, 52])
    model.lock_to_mains([volts], 50)
    assert model.mains_hz == pytest.approx(hum_hz, abs=1e-3)
    assert [tone.phasor_v for tone in model.fit(volts).tones] == pytest.approx([0.1] * 2, abs=1e-4)


def test_a_gate_separates_a_tone_from_hum_at_the_same_frequency():
    envelope = (TIMES_S < 0) * 1.0
    volts = envelope * cosine(50, 0.1) + cosine(50.03, 0.3, 2.0) + noise(1e-3)
    model = ToneModel(COUNT, INTERVAL_S, [50], envelope)
    model.lock_to_mains([volts], 50)
    assert model.fit(volts).tones[0].phasor_v == pytest.approx(0.1, abs=5e-4)


def test_the_generators_clock_is_followed():
    volts = cosine(500 * 1.00008) + noise(1e-2)
    model = ToneModel(COUNT, INTERVAL_S, [500])
    model.lock_to_stimulus(volts)
    assert model.clock_ratio == pytest.approx(1.00008, abs=1e-6)


def test_uncertainty_is_that_of_the_textbook():
    tone = ToneModel(COUNT, INTERVAL_S, [100]).fit(cosine(100) + noise(0.1)).tones[0]
    assert tone.radial_u_v == pytest.approx(0.1 * np.sqrt(2 / COUNT), rel=0.15)


def test_a_response_below_the_noise_is_a_true_bound():
    model = ToneModel(COUNT, INTERVAL_S, [100])
    stimulus = model.fit(cosine(100) + noise(1e-3)).tones[0]
    for seed in range(20):
        output = model.fit(cosine(100, 1e-4) + noise(0.01, seed)).tones[0]
        gain = gain_between(output, stimulus, 1.0, 1.0)
        assert gain.is_bound
        assert 1e-4 < gain.magnitude < 1e-3


def test_spurious_energy_counts_distortion_but_not_hum_or_noise():
    model = ToneModel(COUNT, INTERVAL_S, [70])
    stimulus = model.fit(cosine(70) + noise(1e-3, 1))
    volts = cosine(70) + cosine(210, 0.03) + cosine(250, 0.2) + noise(0.02)
    share = find_spurs(model.fit(volts), stimulus, INTERVAL_S, 50).share
    assert nominal(share) == pytest.approx(0.03, abs=3 * standard(share))


def test_an_image_that_lands_on_a_tone_enters_its_uncertainty():
    # Steps at 4096 Hz, sampled at 5 kHz: 5 × 4096 - 490 folds to 10 Hz, and + 490 to 970 Hz.
    volts = cosine(10, 1e-3) + cosine(490) + cosine(20480 - 490, 0.1) + cosine(20480 + 490, 0.1)
    fit = ToneModel(COUNT, INTERVAL_S, [10, 490]).fit(volts + noise(1e-3))
    low, high = allow_for_images(fit, [10, 490], 4096, INTERVAL_S).tones
    assert (fit.tones[0].is_resolved, low.is_resolved) == (True, False)
    assert high.u_v < 1e-4


def test_hum_in_the_place_of_an_images_mirror_costs_a_tone_nothing():
    tones_hz = [10, 200, 310, 490]
    volts = sum(map(cosine, tones_hz)) + cosine(970, 0.1)  # as above, but without the images
    fit = ToneModel(COUNT, INTERVAL_S, tones_hz).fit(volts + noise(1e-3))
    assert allow_for_images(fit, tones_hz, 4096, INTERVAL_S).tones[0].u_v < 1e-3


def test_tails_of_spikes_whose_areas_were_misjudged_do_not_pass_for_a_tone():
    starts, tones_hz = [1000, 4000, 7000], [0.5, 1, 1.5, 2, 2.5, 3]
    volts, is_spoilt = cosine(1, 1e-3) + noise(1e-4), np.zeros(COUNT, bool)
    for start, area_v_s in zip(starts, (1e-3, 3e-3, 2e-3), strict=True):
        volts[start:] -= area_v_s / 0.3 * np.exp(-(TIMES_S[start:] - TIMES_S[start]) / 0.3)
        is_spoilt[start : start + 50] = True
    model = ToneModel(COUNT, INTERVAL_S, tones_hz)
    model.leave_out(is_spoilt, dict.fromkeys(starts, 2e-3))
    tone = model.fit(volts, 0, [0.3], 2e-3).tones[1]
    assert abs(tone.phasor_v) == pytest.approx(1e-3, rel=0.03)


def test_a_small_transient_that_is_not_the_designs_is_found_under_fast_interference():
    transient_v = 0.02 * np.exp(-(TIMES_S - TIMES_S[0]) / 0.33)
    volts = transient_v + cosine(0.5, 0.01) + cosine(1, 0.01) + cosine(1875, 0.5) + noise(1e-3)
    tone = ToneModel(COUNT, INTERVAL_S, [0.5, 1]).fit(volts, transients_s=[3.3]).tones[0]
    assert tone.phasor_v == pytest.approx(0.01, abs=3 * tone.u_v)
    assert tone.u_v < 3e-4


@pytest.mark.parametrize(
    ("tones_hz", "peak_steps", "most_u_steps"),
    [([10], 0.8, 0.16), ([10], 60, 0.03), ([0.5, 1, 10, 48, 52, 98, 102, 198, 490], 8, 0.006)],
)
def test_the_steps_of_a_noiseless_converter_are_covered_without_excess(
    tones_hz, peak_steps, most_u_steps
):
    model, random, covered = ToneModel(COUNT, INTERVAL_S, tones_hz), np.random.default_rng(0), []
    us_steps = []
    for _ in range(30):
        peak_v = peak_steps * random.uniform(0.9, 1.1)
        volts = sum(cosine(f, peak_v, random.uniform(0, 7)) for f in tones_hz)
        tones = model.fit(np.round(volts + random.uniform()), step_v=1.0).tones
        covered += [abs(abs(tone.phasor_v) - peak_v) < 2 * tone.radial_u_v for tone in tones]
        us_steps.append([tone.radial_u_v for tone in tones])
    # Now and then the lowest bins are high by chance, and look just as 1/f noise would.
    is_over, is_slow = np.array(us_steps) >= most_u_steps, np.array(tones_hz) < 10
    assert not is_over[:, ~is_slow].any()
    assert is_over.sum(axis=0).max() <= 3
    assert np.max(us_steps) < 2 * most_u_steps
    assert np.mean(covered) > 0.9


@pytest.mark.parametrize("hum_rad", np.arange(6))
def test_hum_is_told_from_a_gated_tone_whatever_its_phase(hum_rad):
    times_s = np.arange(8000) * 5e-4
    envelope = np.where(times_s < 2, 1.0, np.where(times_s < 3.25, np.nan, 0.0))
    volts = np.nan_to_num(envelope) * np.cos(2 * np.pi * 50 * times_s)
    volts += np.cos(2 * np.pi * 50.02 * times_s + hum_rad)
    volts += np.random.default_rng(1).normal(0, 0.02, len(volts))
    model = ToneModel(len(volts), 5e-4, [50], envelope)
    model.lock_to_mains([volts], 50)
    assert abs(model.fit(volts).tones[0].phasor_v) == pytest.approx(1, abs=0.02)


def test_hum_right_under_a_tone_is_found_by_its_third_harmonic():
    hum_v = (1 + 0.02 * TIMES_S**2) * cosine(50.008, 1, 1) + cosine(3 * 50.008, 0.1)
    volts = cosine(48) + cosine(50.008) + cosine(52) + hum_v + noise(1e-3)
    model = ToneModel(COUNT, INTERVAL_S, [48, 50.008, 52])
    model.lock_to_mains([volts], 50)
    assert model.mains_hz == pytest.approx(50.008, abs=0.005)


def test_the_end_of_an_earlier_spike_does_not_hide_the_designs_transient():
    elapsed_s, tones_hz = TIMES_S - TIMES_S[0], [0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9, 10]
    volts = sum(cosine(f, 0.3, n**2) for n, f in enumerate(tones_hz)) + noise(0.02)
    volts += 1.5 * np.exp(-elapsed_s / 3.3) + 0.8 * np.exp(-elapsed_s / 0.012)
    tone = ToneModel(COUNT, INTERVAL_S, tones_hz).fit(volts, transients_s=[3.3]).tones[0]
    assert tone.phasor_v == pytest.approx(0.3, rel=0.01)


def test_a_spike_whose_area_seemed_nil_still_has_a_tail():
    tones_hz, starts = [0.5, 1, 1.5, 2], (2000, 7000)
    volts, is_spoilt = sum(cosine(f, 1e-3) for f in tones_hz) + noise(1e-4), np.zeros(COUNT, bool)
    for start in starts:
        volts[start:] -= 2e-3 / 0.3 * np.exp(-(TIMES_S[start:] - TIMES_S[start]) / 0.3)
        is_spoilt[start : start + 50] = True
    model = ToneModel(COUNT, INTERVAL_S, tones_hz)
    model.leave_out(is_spoilt, {2000: 2e-3, 7000: 0.0})
    tones = model.fit(volts, 0, [0.3], 2e-3).tones
    assert [tone.phasor_v for tone in tones] == pytest.approx([1e-3] * 4, rel=0.05)

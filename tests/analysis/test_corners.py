import numpy as np
import pytest
from scipy.optimize import brentq

from bench.analysis.corners import crossing_hz
from bench.analysis.high_pass import fit_low_corner, sum_from_phase_hz
from bench.analysis.stimuli import low_crest_wave, plan_multitone
from bench.model.response import Gain
from bench.model.uncertain import nominal, standard, uncertain


@pytest.mark.parametrize(
    ("transfer", "corner_hz"),
    [
        (lambda f: 1 / (1 + 1j * f / 150), 150.7),  # 3 dB below the gain at 10 Hz, not at 0
        (lambda f: 1 / (1 + 1j * np.sqrt(2) * f / 150 - (f / 150) ** 2), 150),
        (lambda f: 1 / (1 + 1j * f / 233) ** 2, 150.4),
    ],
)
def test_the_upper_corner_is_found_between_points_an_octave_apart(transfer, corner_hz):
    curve = {f: Gain(abs(transfer(f))) for f in (10, 50, 100, 200, 500)}
    assert nominal(crossing_hz(curve)) == pytest.approx(corner_hz, rel=2e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_lower_corner_follows_from_phase_even_after_an_inversion(sign):
    def phase_rad(f):
        return np.angle(sign * (1j * f / 0.05) / (1 + 1j * f / 0.05) / (1 + 1j * f / 100))

    curve = {f: Gain(1.0, uncertain(phase_rad(f), 1e-4)) for f in (0.5, 1, 10)}
    assert nominal(sum_from_phase_hz(curve, 100)) == pytest.approx(0.05, rel=2e-3)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_no_tone_sits_on_the_mains(mains_hz):
    plan = plan_multitone([0.5, 1, 10, 50, 60, 100, 120, 200, 500], mains_hz, 16384, [])
    tones_hz = np.concatenate(list(plan.tones_hz.values()))
    assert plan.left_out_hz == []
    assert abs(tones_hz[:, None] - mains_hz * np.arange(1, 12)).min() >= 2


def test_a_multitone_has_a_low_crest_factor_and_the_amplitudes_asked_for():
    samples, phasors = low_crest_wave(dict.fromkeys(range(1, 32), 1.0), 4096)
    assert abs(samples).max() == pytest.approx(1)
    assert 1 / samples.std() < 1.9  # Schroeder's phases give about 1.8, and equal ones 7.9
    assert np.fft.rfft(samples)[1:32] / 2048 == pytest.approx(list(phasors.values()))


@pytest.mark.parametrize(
    ("centre_hz", "q", "gain"), [(2, 3, 1.2), (1.2, 1, 0.97), (10, 2, 0.8), (20, 1, 1.2), (5, 1, 1)]
)
def test_a_resonance_does_not_pass_for_a_high_pass_pole(centre_hz, q, gain):
    def designed(frequencies_hz):
        s = 1j * np.array(frequencies_hz)
        return s / (s + 0.05) / (1 + s / 150)

    def built(f):
        off = 1j * q * (f / centre_hz - centre_hz / f)
        return designed(f) * (gain + off) / (1 + off)

    tones_hz = (0.5, 1, 1.5, 2.5, 3.5, 4.5, 6, 8, 10, 13, 17, 22, 29, 38)
    curve = {
        f: Gain(abs(built(f)) * uncertain(1, 1e-3), uncertain(np.angle(built(f)), 1e-3))
        for f in tones_hz
    }
    true_hz = brentq(lambda f: abs(built(f) / built(10)) - 0.5**0.5, 0.001, 0.4)
    corner_hz = fit_low_corner(curve, 10, 150, designed=designed).corner_hz
    assert nominal(corner_hz) == pytest.approx(true_hz, abs=standard(corner_hz))
    assert standard(corner_hz) < 0.03 * true_hz


def test_a_vague_point_between_sure_ones_does_not_blur_a_corner():
    shares = {10: 1e-3, 0.8: 1e-3, 0.6: 1e-3, 0.5: 0.02, 0.4: 1e-3}
    curve = {f: Gain(uncertain(1, u) / np.hypot(1, 0.45 / f)) for f, u in shares.items()}
    corner_hz = crossing_hz(curve)
    assert nominal(corner_hz) == pytest.approx(0.449, rel=2e-3)
    assert standard(corner_hz) < 0.002


def high_pass(frequencies_hz):
    return {f: Gain(abs(1 / (1 + 0.4 / (1j * f)))) for f in frequencies_hz}


def test_a_loose_bound_has_no_say_in_a_corner():
    loose = {0.3: Gain(1.5, is_bound=True)}
    assert crossing_hz(high_pass([10, 1, 0.5]) | loose) is None
    corner_hz = crossing_hz(high_pass([10, 1, 0.5]) | loose | high_pass([0.2]))
    assert nominal(corner_hz) == pytest.approx(0.4, rel=0.01)


def test_a_bound_past_the_corner_leaves_it_anywhere_before():
    corner_hz = crossing_hz(high_pass([10, 1, 0.5]) | {0.1: Gain(0.6, is_bound=True)})
    assert abs(nominal(corner_hz) - 0.4) < 3 * standard(corner_hz)

"""dc_gain, offset_tolerance and impulse. Chalmers' high-pass has R5·C1 = 3.3 s."""

import math

import numpy as np
import pytest

from bench.analysis.baseline import pulse_response
from tests.procedures.runs import agrees, checks, example, failed, rebuilt
from tests.support import virtual_run

TAU_S = 3.3


def test_dc_gain_is_the_first_stages_and_none_after_the_high_pass():
    record = virtual_run("dc_gain")
    found = checks(record)
    assert record.verdict == "PASS"
    assert found["dc_gain.out1"].value == pytest.approx(9.9, rel=0.005)
    assert agrees(found["dc_gain.out2"], 0, most_u=2)
    assert agrees(found["output_offset_v.out2"], 300e-6 * 101, most_u=0.025)
    assert record.charts
    assert not record.points


def test_a_shorted_coupling_capacitor_fails_dc_gain():
    record = virtual_run("dc_gain", faults=["C1=short"])
    assert {"dc_gain.out2", "dc_gain.out3"} <= failed(record)
    assert checks(record)["dc_gain.out2"].value == pytest.approx(9.9 * 101, rel=0.01)


def test_an_unbuffered_zero_wanders_and_a_buffered_one_does_not():
    bare = rebuilt("ad621_battery", "XU2 half zero zero opamp vmin=-7.8 vmax=7.8", "RJ half zero 1")
    assert "reference_drift_v" in failed(virtual_run("dc_gain", bare))
    assert virtual_run("dc_gain", "ad621_battery").verdict == "PASS"


def test_a_single_supplys_reference_is_measured():
    found = checks(virtual_run("dc_gain", "mit_6101", faults=["R2=8k"]))
    assert found["reference_v"].value == pytest.approx(9 * 8 / 18, abs=0.01)


def test_chalmers_bears_the_offset_and_recovers_as_its_high_pass_decays():
    record = virtual_run("offset_tolerance")
    found = checks(record)
    assert record.verdict == "PASS"
    assert found["saturation_offset_v.out1"].bound == "lower"
    assert agrees(found["offset_gain_error_percent.-500mV"], 0, most_u=1.5)
    # A sine of 2.5 V peak has lost 10 % when the rail cuts it at 0.69 of its peak.
    assert found["recovery_s"].value == pytest.approx(
        TAU_S * math.log(300 / (13.5 - 1.72)), abs=0.3
    )


def test_an_output_that_carries_the_offset_is_compared_on_one_range():
    record = virtual_run("offset_tolerance", example("difference_amplifier"), gain_error=0.03)
    assert record.verdict == "PASS"
    assert agrees(checks(record)["offset_gain_error_percent.+300mV"], 0, most_u=1.5)
    assert checks(record)["recovery_s"].value <= 0.1  # it has no high-pass


def test_mit_6101_fails_the_offset_as_its_gain_dictates():
    record = virtual_run("offset_tolerance", "mit_6101")
    assert record.verdict == "FAIL"
    assert {"offset_gain_error_percent.+300mV", "saturation_offset_v.out1"} <= failed(record)
    assert agrees(checks(record)["saturation_offset_v.out1"], 4.4 / 51, most_u=0.004)


@pytest.mark.parametrize(("farads", "verdict"), [(1e-6, "PASS"), (0.22e-6, "FAIL")])
def test_impulse_follows_the_high_pass(farads, verdict):
    record, tau_s = virtual_run("impulse", faults=[f"C1={farads}"]), 3.3e6 * farads
    left_v = 3e-3 * -math.expm1(-0.1 / tau_s)
    found = checks(record)
    assert record.verdict == verdict
    assert agrees(found["impulse_displacement_v"], left_v * math.exp(-0.02 / tau_s), most_u=1e-5)
    assert agrees(found["impulse_slope_v_s"], left_v / tau_s * math.exp(-0.12 / tau_s), 3e-5)


def test_spinellis_real_pulse_agrees_with_his_time_constant(shared_data):
    path = shared_data / "amplifiers" / "spinelli_impulse.csv"
    times_s, input_mv, output_v = np.loadtxt(path, delimiter=",", skiprows=1).T
    pulse = pulse_response(input_mv / 1e3, output_v / 440, times_s[1] - times_s[0], 50)
    assert (pulse.height_v, pulse.width_s) == pytest.approx((3e-3, 0.1), rel=0.01)
    # Once a second through 4.7 s: the rest lies a tenth of the pulse below zero, and climbs back.
    assert pulse.displacement_v.n == pytest.approx(3e-3 * 0.9 * 0.1 / 4.7, rel=0.12)
    assert pulse.slope_v_s.n == pytest.approx(3e-3 * 0.1 / 4.7, rel=0.2)

"""A heading that divides two voltages is a gain, or is not used. It is never a voltage."""

import numpy as np
import pytest

from bench.model.errors import InputError
from bench.model.mode import Mode
from bench.readers.headings import Role, parse_heading
from tests.readers.files import LOW_PASS, LOW_PASS_HZ, analysed, assert_is_low_pass, lines, saved

SIZE = abs(LOW_PASS)


@pytest.mark.parametrize("heading", ["Vc/Vin", "U_R/U_e", "Vo/Vs", "vr_vi", "Gain (Vout/Vin)"])
@pytest.mark.parametrize(("beside", "volts"), [("Vin (V)", [0.2] * 5), ("Vout (V)", SIZE / 5)])
def test_a_voltage_over_the_input_is_a_gain(heading, beside, volts):
    path = saved(f"f (Hz),{beside},{heading}\n" + lines("{},{},{}", LOW_PASS_HZ, volts, SIZE))
    assert_is_low_pass(analysed(dm=path), has_phase=False)


@pytest.mark.parametrize("heading", ["20log(Vout/Vin)", "Vc/Vin (dB)"])
def test_a_quotient_in_decibels(heading):
    path = saved(f"f (Hz),{heading}\n" + lines("{},{}", LOW_PASS_HZ, 20 * np.log10(SIZE)))
    assert_is_low_pass(analysed(dm=path), has_phase=False)


@pytest.mark.parametrize("heading", ["Vin/Vout", "Ue/Ua (dB)", "Vout/Vmax"])
def test_any_other_quotient_is_not_used(heading):
    path = saved(f"f (Hz),Vin (V),{heading}\n" + lines("{},0.2,{}", LOW_PASS_HZ, SIZE))
    with pytest.raises(InputError, match="not understood"):
        analysed(dm=path)


def test_the_divisor_may_give_the_mode_or_be_a_unit():
    assert parse_heading("Vocm/Vicm").mode is Mode.COMMON_MODE
    assert parse_heading("Vod/Vid").role is Role.GAIN
    assert parse_heading("U_C/Vpp").role is Role.OUTPUT

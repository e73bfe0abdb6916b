import numpy as np
import pytest

from bench.analysis.smoothness import is_smooth_between
from bench.model.response import Gain
from bench.model.uncertain import uncertain


@pytest.mark.parametrize(("dip", "expected"), [(1, True), (0.7, False)])
def test_a_leak_that_grows_and_levels_off_is_smooth_unless_it_has_a_dip(dip, expected):
    curve = {}
    for f in (31.5, 36, 41, 47, 48, 52, 58, 66.5, 76, 87):
        off = 3j * (f / 50 - 50 / f)
        leak = 1e-5 * (7 + 1j * f) / (1 + 1j * f / 200) * (dip + off) / (1 + off)
        curve[f] = Gain(abs(leak) * uncertain(1, 1e-3), uncertain(np.angle(leak), 1e-3))
    assert is_smooth_between(48, 52, curve, dict.fromkeys(curve, 1), is_leak=True) is expected

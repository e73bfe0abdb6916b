"""Two readings of one gain. The expected values are those of a weighted mean, worked by hand."""

import math

import pytest

from bench.analysis.pooling import Spot, conflict, pooled
from bench.model.mode import Mode
from bench.model.response import Gain
from bench.model.uncertain import nominal, standard, uncertain

HERE, BESIDE = (Spot(Mode.DIFFERENTIAL, "out", frequency_hz) for frequency_hz in (10, 20))


def joined(first, second):
    return pooled({HERE: first}, {HERE: second})[HERE]


def test_the_surer_reading_weighs_more_in_gain_and_phase():
    first = Gain(uncertain(100, 2), uncertain(3.13, 0.02))
    second = Gain(uncertain(101, 1.01), uncertain(3.15 - 2 * math.pi, 0.01))
    gain = joined(first, second)
    assert nominal(gain.magnitude) == pytest.approx(100.8, abs=0.01)
    assert standard(gain.magnitude) == pytest.approx(100.8 * 0.02 / math.sqrt(5), rel=1e-3)
    assert nominal(gain.phase_rad) == pytest.approx(3.146 - 2 * math.pi)
    assert standard(gain.phase_rad) == pytest.approx(0.02 / math.sqrt(5))


def test_an_error_that_each_repeat_has_does_not_average_away():
    def reading():
        return Gain(uncertain(100, 1) + uncertain(0, 1, "crosstalk"))

    gain = reading()
    for _ in range(8):
        gain = joined(gain, reading())
    assert standard(gain.magnitude) == pytest.approx(math.sqrt(1 + 1 / 9))


def test_a_gain_that_shares_the_error_is_corrected_and_another_is_not():
    slope, other = uncertain(1, 0.03), Spot(Mode.DIFFERENTIAL, "other", 10)
    known = {HERE: Gain(100 * slope), BESIDE: Gain(50 * slope), other: Gain(uncertain(7, 0.2))}
    gains = pooled(known, {HERE: Gain(uncertain(104, 0.01))})
    assert nominal(gains[BESIDE].magnitude) == pytest.approx(52, rel=1e-5)
    assert standard(gains[BESIDE].magnitude) == pytest.approx(0.005, rel=1e-3)
    assert gains[other] is known[other]


def test_readings_that_disagree_give_a_mean_that_covers_both():
    gain = joined(Gain(uncertain(100, 0.1)), Gain(uncertain(104, 0.1))).magnitude
    assert abs(nominal(gain) - 100) < 2 * standard(gain) > abs(nominal(gain) - 104)


@pytest.mark.parametrize("second", [Gain(uncertain(10, 0.1)), Gain(10, is_bound=True)])
def test_a_reading_of_something_else_leaves_the_first_in_doubt(second):
    first = Gain(uncertain(100, 0.1))
    gain = joined(first, second).magnitude
    assert conflict(first, second)
    assert (nominal(gain), 2 * standard(gain)) == (100, pytest.approx(90, rel=1e-3))


def test_a_bound_gives_way_to_a_value_or_a_tighter_bound():
    bound, tighter, value = Gain(5, is_bound=True), Gain(3, is_bound=True), Gain(uncertain(2, 0.1))
    assert joined(bound, value) is joined(value, bound) is value
    assert joined(bound, tighter) is joined(tighter, bound) is tighter

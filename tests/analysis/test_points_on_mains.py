"""A point on a harmonic of the mains, from its own tone and the two beside it."""

from bench.analysis.points_on_mains import gain_at
from bench.model.response import Gain


def test_a_tone_that_hum_has_cancelled_gives_no_bound_below_its_neighbours():
    by_tone = {f: Gain(most, is_bound=True) for f, most in {98: 3e-4, 100: 4e-5, 102: 2e-4}.items()}
    gain = gain_at(100, by_tone, [98, 100, 102])
    assert (gain.is_bound, gain.magnitude) == (True, 3e-4)

"""A record that the scope sends again is told from a live one."""

import numpy as np
import pytest

from bench.acquire.recorder import _repeats
from instruments.roles import Capture, Range, Trace


def capture(*channels):
    """Each channel is its codes, and how many of them make a division."""
    traces = [Trace(codes / each, 1 / each, False, Range(1.0)) for codes, each in channels]
    return Capture(1e-4, dict(enumerate(traces, start=1)))


@pytest.mark.parametrize(("is_noisy", "expected"), [(True, True), (False, False)])
def test_one_channel_that_repeats_is_enough_unless_it_hardly_moves(is_noisy, expected):
    first, second, third = np.random.default_rng(1).integers(-2, 3, (3, 3000))
    repeated = first if is_noisy else 50 * (np.arange(3000) > 1500)
    before, after = capture((repeated, 22), (second, 22)), capture((repeated, 22), (third, 19))
    assert _repeats(before, after) is expected

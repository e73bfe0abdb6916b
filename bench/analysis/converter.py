"""A converter that is up to one step off its straight line.

Errors in its codes' widths add up to a random curve that is pinned at both ends.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bench.model.arrays import Floats
from instruments.roles import Trace

DIVISIONS = 10.0  # from one end to the other
WANDER_STEPS = 1.25  # the curve's random walk over that length, if it is one step off at most
_EVEN_SHARE = 0.6  # of the distortion's power


def bend_v(trace: Trace, rms_v: float) -> float:
    """The usual rms of the distortion that it adds to a signal, and of its error of slope too."""
    share = rms_v / (DIVISIONS * trace.range.scale_v)
    return WANDER_STEPS * trace.step_v * math.sqrt(share / (2 * math.sqrt(math.pi)))


def bends_v(trace: Trace, is_kept: NDArray[np.bool_]) -> list[Floats]:
    """What an even and an odd bend of the usual size add to a trace, beside its slope."""
    centred_v = (trace.volts - trace.volts[is_kept].mean()) * is_kept
    rms_v = float(centred_v[is_kept].std()) + 1e-30
    even, odd = abs(centred_v), np.clip(centred_v, -rms_v / 2, rms_v / 2)
    bends = []
    for curve, share in ((even, _EVEN_SHARE), (odd, 1 - _EVEN_SHARE)):
        curve = curve - centred_v * (curve @ centred_v / (centred_v @ centred_v + 1e-60))
        bends.append(
            curve * math.sqrt(share) * bend_v(trace, rms_v) / (curve[is_kept].std() + 1e-30)
        )
    return bends

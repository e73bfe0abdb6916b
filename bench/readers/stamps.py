"""The time of day that a computer writes beside each sample that it receives."""

import re

import numpy as np

from bench.model.arrays import Floats

STAMP_HEADING = "time of day (s)"
_STAMP = re.compile(r"(?<![\d:.])([012]?\d):([0-5]\d):([0-5]\d)(?:[.,:](\d+))?")
_DAY_S = 86_400


def seconds_in(text: str) -> float | None:
    """Since midnight. A date before it is passed over."""
    if not (stamp := _STAMP.search(text)):
        return None
    return int(stamp[1]) * 3600 + int(stamp[2]) * 60 + float(f"{stamp[3]}.{stamp[4] or 0}")


def unwrapped(times_s: Floats) -> Floats:
    """From the first sample, and on through midnight."""
    is_known = np.isfinite(times_s)
    times_s[is_known] = np.unwrap(times_s[is_known], period=_DAY_S) - times_s[is_known][0]
    return times_s

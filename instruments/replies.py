"""Reads replies that may be missing, or not of the usual kind."""

import math


def number_in(reply: str | None) -> float:
    """NaN, which fails every comparison, if there is none."""
    try:
        return float(reply or "nan")
    except ValueError:
        return math.nan

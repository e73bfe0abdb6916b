"""What all gains of a curve have in common, such as a range's error, is no part of its shape."""

from collections.abc import Sequence

import numpy as np

from bench.model.arrays import Floats
from bench.model.response import Gain
from bench.model.uncertain import nominal


def relative_errors(gains: Sequence[Gain], anchor: Gain) -> Floats:
    """By gain and independent cause: the share by which it moves that gain against the anchor."""
    columns: dict[int, int] = {}
    rows = [
        {
            columns.setdefault(id(cause), len(columns)): slope * cause.std_dev
            for cause, slope in getattr(gain.magnitude, "derivatives", {}).items()
        }
        for gain in (*gains, anchor)
    ]
    errors = np.zeros((len(rows), len(columns)))
    for shares, row, gain in zip(errors, rows, (*gains, anchor), strict=True):
        shares[list(row)] = np.array(list(row.values())) / (nominal(gain.magnitude) or 1)
    return np.asarray(errors[:-1] - errors[-1])

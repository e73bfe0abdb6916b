"""Samples that a record lacks, and times that are not evenly spaced."""

from pathlib import Path

import numpy as np

from bench.model.arrays import Floats
from bench.model.errors import InputError
from bench.readers.numbers import OVERLOAD
from bench.readers.questions import RATE, Question, UnknownLayoutError

LONGEST_TYPED_ROWS = 100  # of a table that is more likely readings than a waveform
MOST_MISSING_SHARE = 0.005
_WIDEST_GAP = 50  # mean intervals
LONGEST_BRIDGED_S = 0.15  # of an ECG: a longer gap could hide a beat
_BURST = 0.3  # of the mean interval


def without_gaps(
    path: Path, columns: list[Floats], marks_gaps: bool, warnings: list[str]
) -> list[Floats]:
    """Keysight leaves the ends of a channel empty, and a logger drops a sample now and then."""
    for column in columns:
        column[(column > OVERLOAD / 2) | (column < -OVERLOAD / 2)] = np.nan
    is_whole = np.logical_and.reduce([np.isfinite(column) for column in columns])
    if is_whole.all():
        return columns
    start, end = int(is_whole.argmax()), len(is_whole) - int(is_whole[::-1].argmax())
    if cut := len(is_whole) - (end - start):
        warnings.append(f"{path}: left out {cut} incomplete row(s) at the ends of the record.")
    columns = [column[start:end] for column in columns]
    missing = np.flatnonzero(~is_whole[start:end])
    if not len(missing):
        return columns
    first = f"sample {start + missing[0] + 1:,}"
    if not is_whole.any() or (len(missing) > MOST_MISSING_SHARE * (end - start) and not marks_gaps):
        raise InputError(
            f"{path}: {first} is empty or not a number, and {len(missing):,} of {end - start:,} "
            "are. Fill them in, or cut the record there."
        )
    for column in columns:
        is_known = np.isfinite(column)
        column[~is_known] = np.interp(
            np.flatnonzero(~is_known), np.flatnonzero(is_known), column[is_known]
        )
    warnings.append(
        f"{path}: {len(missing):,} sample(s) are empty or not a number, from {first} on. "
        "They were interpolated."
    )
    return columns


def lost_runs(columns: list[Floats]) -> list[tuple[int, int]]:
    """The last sample before and the first after, counted as `without_gaps` leaves them."""
    is_known = [np.isfinite(column) for column in columns]
    start = int(np.logical_and.reduce(is_known).argmax())
    edges = np.flatnonzero(np.diff(np.logical_or.reduce(is_known)[start:])).tolist()
    return [(before, last + 1) for before, last in zip(edges[::2], edges[1::2], strict=False)]


def _rises(values: Floats) -> bool:
    return bool(values[-1] > values[0] and np.all(values[1:] >= values[:-1]))


def looks_like_times(values: Floats) -> bool:
    """A sweep's frequencies rise too, but by ever larger steps."""
    return _rises(values) and np.diff(values).max() < 3 * np.ptp(values) / (len(values) - 1)


def even_out(
    path: Path,
    times_s: Floats,
    channels: dict[str, Floats],
    cautions: list[str],
    gaps_s: list[tuple[float, float]] | None = None,
    is_simulated: bool = False,
) -> float:
    """The sample interval. Channels with uneven times, as a simulator's, are resampled.

    With `gaps_s`, a record may have gaps, and the start and the end of each are added to it.
    """
    times_s = _without_slips(times_s)
    if not _rises(times_s):
        sample = int(np.argmax(np.diff(times_s) < 0)) + 2
        # In a few rows, T may as well be a period, and the file a table of readings.
        raise (UnknownLayoutError if len(times_s) < LONGEST_TYPED_ROWS else Question)(
            f"{path}: time does not advance at sample {sample:,}. Keep one record in a file, or "
            "give the sample rate with --rate.",
            RATE,
        )
    even_s, interval_s = np.linspace(times_s[0], times_s[-1], len(times_s), retstep=True)
    # Scopes print times to six digits or so, which is coarser than a long record's interval.
    rounding_s = 5e-6 * min(max(abs(times_s[0]), abs(times_s[-1])), 10 * np.ptp(times_s))
    if abs(times_s - even_s).max() <= max(0.45 * interval_s, rounding_s):
        return float(interval_s)
    times_s = times_s if is_simulated else _spread_out(times_s)
    steps_s = np.diff(times_s)
    # A simulator takes a long step where a straight line will do.
    is_gap = steps_s > (np.inf if is_simulated else _WIDEST_GAP * interval_s)
    if gaps_s is not None and not is_simulated:
        is_gap = steps_s > max(LONGEST_BRIDGED_S, 10 * np.percentile(steps_s, 90))
    if is_gap.any() and (gaps_s is None or steps_s[is_gap].sum() > 0.9 * np.ptp(times_s)):
        raise InputError(
            f"{path}: {steps_s.max():g} s are missing after sample {steps_s.argmax() + 1:,}. "
            "Keep one unbroken record in a file."
        )
    if gaps_s is not None:
        since_s = times_s - times_s[0]
        gaps_s += [(float(since_s[n]), float(since_s[n + 1])) for n in np.flatnonzero(is_gap)]
    count = round(np.ptp(times_s) / steps_s[~is_gap].mean()) + 1
    even_s, interval_s = np.linspace(times_s[0], times_s[-1], count, retstep=True)
    channels |= {name: np.interp(even_s, times_s, volts) for name, volts in channels.items()}
    cautions.append(f"{path}: the times are uneven, so the samples were interpolated.")
    return float(interval_s)


def _without_slips(times_s: Floats) -> Floats:
    """A serial line garbles a time now and then. The clock goes on as before."""
    if len(times_s) < LONGEST_TYPED_ROWS or _rises(times_s):
        return times_s
    from scipy.ndimage import median_filter  # slow to import

    usual_s = median_filter(times_s, 7, mode="mirror")
    is_sound = abs(times_s - usual_s) <= 10 * np.percentile(abs(np.diff(usual_s)), 99)
    if (~is_sound).mean() > MOST_MISSING_SHARE:
        return times_s
    places = np.arange(len(times_s))
    return np.asarray(np.interp(places, places[is_sound], times_s[is_sound]))


def _spread_out(times_s: Floats) -> Floats:
    """A computer stamps samples as they arrive, in bursts. Each was taken since the last burst."""
    steps_s = np.diff(times_s)
    ends = np.flatnonzero(np.append(steps_s > _BURST * steps_s.mean(), True))
    if len(ends) < 3:
        return times_s
    # A simulator's steps are as uneven, but it takes the long ones in a row too.
    is_in_bursts = np.median(steps_s) < _BURST * steps_s.mean() and np.median(np.diff(ends)) > 1
    if not is_in_bursts:
        return times_s
    lead_s = (times_s[ends[-1]] - times_s[ends[0]]) / (ends[-1] - ends[0]) * (ends[0] + 1)
    known_s = [times_s[ends[0]] - lead_s, *times_s[ends]]
    return np.asarray(np.interp(np.arange(len(times_s)), [-1, *ends], known_s))

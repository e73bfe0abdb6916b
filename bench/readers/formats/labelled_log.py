"""A serial log in which each value has a label, as in `ECG:512 BPM:71` or `ECG: [512, 514]`."""

import re
from array import array
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from bench.config.text import decode, open_text, read_start
from bench.readers.samples import MOST_CHANNELS, Samples, check_count
from bench.readers.stamps import STAMP_HEADING, seconds_in, unwrapped

_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_LABELLED = re.compile(
    rf"(?<![\w:])(?P<label>[^\W\d][\w ()/]{{0,30}}?)[\"']? ?[:=]\s*(?:\[(?P<list>[^\]]*)\]"
    rf"|(?P<number>{_NUMBER})(?![\d:])(?: ?(?P<unit>[mu]?[Vs])\b)?)",
    re.IGNORECASE,
)
_FEWEST_LINES = 12
_SLACK = 2  # samples that a channel may lack, as the log starts and ends in the middle of a line


def is_labelled_log(path: Path) -> bool:
    """A scope's settings have labels too, but each comes once or twice."""
    lines = [line for line in decode(read_start(path, 20_000)).splitlines() if line.strip()]
    later = [_LABELLED.findall(line[:5000]) for line in lines[len(lines) // 2 : -1]]
    labels = Counter(pair[0] for pairs in later for pair in pairs)
    is_repeated = len(labels) <= MOST_CHANNELS and max(labels.values(), default=0) > 2
    has_labels = sum(map(bool, later)) > 0.8 * len(later)
    return len(lines) >= _FEWEST_LINES and has_labels and is_repeated and _is_steady(labels)


def read_labelled_log(path: Path) -> Samples:
    """The channels are the labels that come most often. The rest are of something slower."""
    series: dict[str, array[float]] = defaultdict(lambda: array("d"))
    with open_text(path) as file:
        for count, line in enumerate(file):
            check_count(path, count)
            if (pairs := list(_LABELLED.finditer(line))) and (
                stamp := seconds_in(line)
            ) is not None:
                series[STAMP_HEADING].append(stamp)
            for pair in pairs:
                heading = pair["label"].strip() + (f" ({pair['unit']})" if pair["unit"] else "")
                series[heading].extend(
                    map(float, re.findall(_NUMBER, pair["number"] or pair["list"], re.IGNORECASE))
                )
    stamps_s = series.pop(STAMP_HEADING, array("d"))
    most = max(map(len, series.values()))
    kept = {name: values for name, values in series.items() if len(values) >= most - _SLACK}
    count = min(map(len, kept.values()))
    samples = Samples(list(kept), [np.array(values[:count]) for values in kept.values()])
    if abs(len(stamps_s) - most) <= _SLACK and len(stamps_s) >= count:
        samples.headings.append(STAMP_HEADING)
        samples.columns.append(unwrapped(np.array(stamps_s[:count])))
    if others := [name for name in series if name not in kept]:
        samples.notes.append(f"Left out {', '.join(others[:8])}, with fewer samples.")
    return samples


def _is_steady(labels: Counter[str]) -> bool:
    """Most labels have come before."""
    return labels.total() >= 3 * len(labels)

"""Reads samples from the lines that a sketch prints, among whatever else it prints."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from instruments.roles import Floats

# Digits in a name (A0), or before a colon (ch 1: 512), are part of a label.
_NUMBER = re.compile(r"(?<![\w.])[-+]?(?>\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+)(?!\s*[:=])")
_LEAD_OFF = re.compile(r"(?:^|[\s,;:=])!+(?:$|[\s,;])(?!\s*[a-z])|leads?[ _-]?off\W*$", re.I)
_WORD = re.compile(r"[A-Za-z]{2,}")


class Line(NamedTuple):
    form: str  # the text, with # for each number
    numbers: list[str]

    @classmethod
    def of(cls, text: str) -> "Line":
        return cls(" ".join(_NUMBER.sub(" # ", text).split()), _NUMBER.findall(text))

    @property
    def is_lead_off(self) -> bool:
        return _LEAD_OFF.search(self.form) is not None


def usual_form(lines: Sequence[Line]) -> str | None:
    """That of the samples: the commonest among the lines that hold a number."""
    forms = Counter(line.form for line in lines if line.numbers)
    return forms.most_common(1)[0][0] if forms else None


def is_sample(line: Line, form: str | None) -> bool:
    """A garbled line still took a sample's time. A message, such as `BPM: 72`, did not."""
    if line.form == form or line.is_lead_off:
        return True
    return form is not None and all(word in form for word in _WORD.findall(line.form))


def counts_of(lines: Sequence[Line], form: str | None) -> Floats:
    """By column and sample, with NaN for a line that does not have the samples' form."""
    width = form.split().count("#") if form else 0
    blank = [math.nan] * width
    rows = [[*map(float, line.numbers)] if line.form == form else blank for line in lines]
    return np.array(rows, dtype=np.float64).reshape(len(lines), width).T

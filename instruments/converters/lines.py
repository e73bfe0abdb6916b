"""Reads samples from the lines that a sketch prints, among whatever else it prints."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from instruments.roles import Floats

# Digits in a name (A0), or before a colon (ch 1: 512), are part of a label.
_NUMBER = re.compile(r"(?<![\w.])[-+]?(?>\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+)(?!\s*[:=])")
_LABEL = re.compile(r"""([a-z][\w+\-]*(?: \d+)?)["']? ?[:=] $""", re.I)
_MARK_OF_LEAD_OFF = re.compile(r"(?:^|[\s,;:=])!+(?:$|[\s,;])(?!\s*[a-z])", re.I)
_WORDS_OF_LEAD_OFF = re.compile(r"(?:lead|electrode)s?[ _-]?(?:is |are )?(?:off|disconn)", re.I)
_WORD = re.compile(r"[A-Za-z]{2,}")
_REGULAR_SHARE = 0.3  # of the commonest kind of line: such a line comes with the samples


class Line(NamedTuple):
    form: str  # the text, with # for each number
    numbers: list[str]

    @classmethod
    def of(cls, text: str) -> "Line":
        return cls(" ".join(_NUMBER.sub(" # ", text).split()), _NUMBER.findall(text))

    @property
    def is_lead_off(self) -> bool:
        """Beside a number, the words are only the label of a flag."""
        says_so = not self.numbers and _WORDS_OF_LEAD_OFF.search(self.form)
        return bool(says_so or _MARK_OF_LEAD_OFF.search(self.form))


@lru_cache(maxsize=256)
def labels_of(form: str) -> tuple[str, ...]:
    """One for each number, in lower case, and empty where it has none."""
    found = map(_LABEL.search, form.split("#")[:-1])
    return tuple(label[1].lower() if label else "" for label in found)


class Forms:
    """Which kind of line holds the samples. `wanted` are the labels that it must have."""

    def __init__(self, wanted: Collection[str] = ()) -> None:
        self._wanted = {label.lower() for label in wanted}
        self._counts: Counter[str] = Counter()
        self.regular: list[str] = []  # the commonest first

    def count(self, lines: Sequence[Line]) -> None:
        self._counts.update(line.form for line in lines if line.numbers)
        ranked, kinds = self._counts.most_common(), dict[object, str]()
        for form, count in ranked:
            if count >= _REGULAR_SHARE * ranked[0][1]:
                kinds.setdefault(labels_of(form) if any(labels_of(form)) else form, form)
        self.regular = list(kinds.values())

    @property
    def fitting(self) -> list[str]:
        """Of several kinds of line, none is the first: listening may begin at any of them."""
        if self._wanted:
            return [form for form in self.regular if self._wanted <= set(labels_of(form))]
        bare = [form for form in self.regular if not re.search("[A-Za-z]", form)]
        return bare if len(bare) == 1 else self.regular

    @property
    def usual(self) -> str | None:
        return next(iter(self.fitting or self.regular), None)

    def samples_among(self, lines: Sequence[Line]) -> list[Line]:
        """A garbled line still took a sample's time. A message, such as `BPM: 72`, did not."""
        usual = self.usual

        def is_garbled(form: str) -> bool:
            if usual is None or form in self.regular:
                return False
            has_its_labels = any(labels_of(usual)) and labels_of(form) == labels_of(usual)
            return has_its_labels or all(word in usual for word in _WORD.findall(form))

        return [n for n in lines if n.form == usual or n.is_lead_off or is_garbled(n.form)]


def counts_of(lines: Sequence[Line], form: str | None) -> Floats:
    """By column and sample, with NaN for a line that does not have the samples' form."""
    width = form.split().count("#") if form else 0
    blank = [math.nan] * width
    rows = [[*map(float, line.numbers)] if line.form == form else blank for line in lines]
    return np.array(rows, dtype=np.float64).reshape(len(lines), width).T

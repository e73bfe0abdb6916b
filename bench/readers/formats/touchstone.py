"""A network analyser's two-port Touchstone file. Its S21 is the gain."""

import cmath
import math
import re
from pathlib import Path

from bench.config.text import open_text
from bench.model.errors import InputError
from bench.readers.grid import MOST_ROWS, Cell, Sheet

_HERTZ = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_NUMBERS_OF_A_POINT, _NUMBERS_OF_NOISE = 9, 5
_NO_SIGNAL = 1e-30


def is_touchstone(path: Path) -> bool:
    return path.suffix.lower() == ".s2p"


def read_touchstone(path: Path) -> Sheet:
    rows = [[Cell("Frequency (Hz)", 1, 1), Cell("S21 (dB)", 1, 2), Cell("Phase (deg)", 1, 3)]]
    options: list[str] = []
    numbers: list[float] = []
    place = 3  # of S21 among a point's numbers
    with open_text(path) as file:
        for line, whole in enumerate(file, start=1):
            text = whole.partition("!")[0].strip().lower()
            if text.startswith("#"):
                options = options or text[1:].split()
            elif text.startswith("["):
                place = 5 if re.match(r"\[two-port data order\] *12_21", text) else place
            elif text:
                # Noise parameters follow the last point, and one point may take several lines.
                if not numbers and len(text.split()) == _NUMBERS_OF_NOISE and len(rows) > 1:
                    break
                numbers += _numbers(text, path, line)
            if len(numbers) == _NUMBERS_OF_A_POINT:
                values = _point(numbers[0], numbers[place], numbers[place + 1], options)
                rows.append([Cell(f"{v:.12e}", line, n, True) for n, v in enumerate(values, 1)])
                numbers = []
    if numbers or not 1 < len(rows) <= MOST_ROWS or {"y", "z", "h", "g"} & {*options}:
        raise InputError(
            f"{path} is no Touchstone file of two ports' S-parameters, with up to {MOST_ROWS:,} "
            "points. Export S21 as CSV, with its frequency, dB and phase."
        )
    return Sheet(path, "", rows)


def _numbers(text: str, path: Path, line: int) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", ".").split()]
    except ValueError:
        raise InputError(f"{path}, line {line}: {text[:40]!r} is not numbers. Remove it.") from None


def _point(frequency: float, one: float, two: float, options: list[str]) -> list[float]:
    """In Hz, dB and degrees. Without options, the format counts in GHz, magnitude and angle."""
    frequency_hz = frequency * next((_HERTZ[word] for word in options if word in _HERTZ), 1e9)
    if "ri" in options:
        one, two = math.hypot(one, two), math.degrees(cmath.phase(complex(one, two)))
    return [frequency_hz, one if "db" in options else 20 * math.log10(abs(one) or _NO_SIGNAL), two]

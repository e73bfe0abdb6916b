"""What every figure has: its style, its margins, its key and its file."""

import io
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bench.report.cells import printable

_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # text that can be searched, and that journals accept
    "svg.hashsalt": "ampbench",
    "text.parse_math": False,  # a $ in a label is a $
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "axes.edgecolor": "#8c959f",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "xtick.color": "#8c959f",
    "ytick.color": "#8c959f",
    "xtick.labelcolor": "#1f2328",
    "ytick.labelcolor": "#1f2328",
    "grid.color": "#d8dee4",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
}
WIDTH_IN, LEFT_IN, RIGHT_IN, BOTTOM_IN, GAP_IN = 7.2, 0.75, 0.15, 0.45, 0.12
_drawing = threading.RLock()  # matplotlib's settings are global, and a web server has threads


@contextmanager
def house_style() -> Iterator[None]:
    """Build a figure, and save it, inside this. The user's matplotlibrc has no say."""
    with _drawing, style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
        yield


class ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows this, whether or not pyplot has been imported."""
        return saved(self, "png", dpi=120)


def saved(figure: Figure, kind: str, dpi: int = 300) -> bytes:
    """As `png`, `svg` or `pdf`, without a date, so that one run always gives the same file."""
    blank = {"svg": ("Creator", "Date", "Format", "Type"), "pdf": ("CreationDate",)}
    buffer = io.BytesIO()
    with house_style():
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=dict.fromkeys(blank.get(kind, ())))
    return buffer.getvalue()


def add_axes(figure: Figure, bottom_in: float, width_in: float, height_in: float) -> Axes:
    across_in, up_in = figure.get_size_inches()
    box = LEFT_IN / across_in, bottom_in / up_in, width_in / across_in, height_in / up_in
    return figure.add_axes(box)


def extent(columns: Iterable[Sequence[float | None]]) -> tuple[float, float]:
    values = [value for column in columns for value in column if value is not None]
    return min(values), max(values)


def clipped(label: str) -> str:
    label = printable(label).replace("\n", " ")
    return label if len(label) <= 80 else f"{label[:39]}…{label[-40:]}"


def key_columns(key: Sequence[tuple[str, Artist]]) -> int:
    """As many as fit. A legend fills its columns one after the other."""
    widths_in = [0.45 + 0.072 * len(label) for label, _ in key]
    for columns in range(len(key), 1, -1):
        if sum(part.max() for part in np.array_split(widths_in, columns)) < WIDTH_IN - LEFT_IN:
            return columns
    return 1


def add_key(figure: Figure, key: Sequence[tuple[str, Artist]]) -> None:
    if key:
        legend = figure.legend(
            [handle for _, handle in key],
            ["label"] * len(key),  # matplotlib drops a label that starts with _
            loc="upper left",
            bbox_to_anchor=(LEFT_IN / WIDTH_IN, 1),
            ncols=key_columns(key),
            borderaxespad=0,
            columnspacing=1.2,
            handletextpad=0.5,
        )
        for text, (label, _) in zip(legend.get_texts(), key, strict=True):
            text.set_text(label)

"""Draws a trace on ECG paper."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bench.report.cells import printable
from bench.report.figure_frame import (
    BOTTOM_IN,
    WIDTH_IN,
    ShownFigure,
    add_axes,
    add_key,
    clipped,
    extent,
    key_columns,
)
from bench.report.plots import Plot

_PENS: tuple[Any, ...] = ("-", (0, (3, 1.5)), (0, (1, 1)))
_ECG_MM_PER_S, _ECG_MM_PER_MV, _ECG_STRIP_S, _ECG_MOST_STRIPS = 25, 10, 6.4, 6
_ECG_MOST_HEIGHT_MM = 200
_MM_PER_IN = 25.4


def ecg_paper(plot: Plot, footer_in: float) -> Figure:
    """Strips at 25 mm/s and 10 mm/mV. What would not fit a page gets a scale that does."""
    first_s, last_s = extent(curve.x for curve in plot.curves)
    start_s = math.floor(5 * first_s) / 5
    duration_s = last_s - start_s
    least_mv, most_mv = extent(curve.y for curve in plot.curves)
    mm_per_mv: float = _ECG_MM_PER_MV
    while (most_mv - least_mv) * mm_per_mv > _ECG_MOST_HEIGHT_MM - 15:
        mm_per_mv /= 2
    square_mv = 5 / mm_per_mv
    low, high = math.floor(least_mv / square_mv - 0.2), math.ceil(most_mv / square_mv + 0.2)
    high = max(high, low + 4)
    strip_mm = 5 * (high - low)
    needed = max(math.ceil(duration_s / _ECG_STRIP_S - 1e-6), 1)
    strips = max(min(needed, _ECG_MOST_STRIPS, 240 // (strip_mm + 8)), 1)
    scale = f"{_ECG_MM_PER_S} mm/s, {mm_per_mv:g} mm/mV"
    if strips < needed:
        scale += f", the first {strips * _ECG_STRIP_S:g} s of {duration_s:.4g} s"
    strip_in, width_in = strip_mm / _MM_PER_IN, _ECG_STRIP_S * _ECG_MM_PER_S / _MM_PER_IN
    looks: list[dict[str, Any]] = [
        {"color": f"#{curve.colour}", "linewidth": 0.8, "linestyle": _PENS[index % len(_PENS)]}
        for index, curve in enumerate(plot.curves)
    ]
    key: list[tuple[str, Artist]] = [
        (clipped(curve.label), Line2D([], [], **look))
        for curve, look in zip(plot.curves, looks, strict=True)
        if curve.label
    ]
    top_in = 0.1 + 0.2 * math.ceil(len(key) / key_columns(key))
    lowest_in = BOTTOM_IN + footer_in
    figure = ShownFigure((WIDTH_IN, lowest_in + strips * (strip_in + 0.3) - 0.3 + top_in))
    for strip in range(strips):
        bottom_in = lowest_in + (strips - 1 - strip) * (strip_in + 0.3)
        axes = add_axes(figure, bottom_in, width_in, strip_in)
        from_s = start_s + strip * _ECG_STRIP_S
        axes.set(xlim=(from_s, from_s + _ECG_STRIP_S), ylim=(low * square_mv, high * square_mv))
        _rule_ecg_paper(axes, strip_mm)
        for curve, look in zip(plot.curves, looks, strict=True):
            x, y = np.array([curve.x, curve.y], float)
            shown = (x > from_s - 0.5) & (x < from_s + _ECG_STRIP_S + 0.5)
            axes.plot(x[shown], y[shown], **look)
        axes.set_ylabel(printable(plot.y_label))
    axes.set_xlabel(f"{printable(plot.x_label)}   ·   {scale}")
    add_key(figure, key)
    return figure


def _rule_ecg_paper(axes: Axes, height_mm: int) -> None:
    width_mm = round(_ECG_STRIP_S * _ECG_MM_PER_S)
    across, up = axes.get_xlim(), axes.get_ylim()
    for step_mm, colour, thickness in ((1, "#f8d3d3", 0.3), (5, "#e88b8b", 0.5)):
        look: dict[str, Any] = {"color": colour, "linewidth": thickness, "zorder": 0}
        # One path for each direction: a line each would be ten times the size.
        x = np.linspace(*across, width_mm // step_mm + 1).repeat(3)
        y = np.linspace(*up, height_mm // step_mm + 1).repeat(3)
        axes.plot(x, np.resize([*up, np.nan], len(x)), **look)
        axes.plot(np.resize([*across, np.nan], len(y)), y, **look)
    axes.spines[:].set_color("#e88b8b")
    axes.yaxis.set_major_locator(MaxNLocator(max(height_mm // 8, 2), steps=[1, 2, 5]))

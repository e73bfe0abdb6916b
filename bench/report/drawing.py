"""Draws pictures with matplotlib, so that they read on screen, in print and in grey."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from bench.report.cells import printable
from bench.report.ecg_paper import ecg_paper
from bench.report.figure_frame import (
    BOTTOM_IN,
    GAP_IN,
    LEFT_IN,
    RIGHT_IN,
    WIDTH_IN,
    ShownFigure,
    add_axes,
    add_key,
    clipped,
    extent,
    house_style,
    key_columns,
)
from bench.report.pictures import Picture
from bench.report.plots import LIMIT_COLOUR, PALETTE, Curve, Plot

_DASHES = ("--", ":", "-.")
# With their sizes, which differ so that one that lies over another does not hide it.
_SHAPES = (("o", 3.6), ("s", 5), ("D", 4.2), ("P", 5.5), ("p", 5.5), ("*", 7), ("X", 5.5))
_BOUNDS = {"lower": "^", "upper": "v"}
_FOOTER_LINE_IN, _FOOTER_COLUMNS = 0.125, 122
_LEAST_SHARE = 0.1  # of the values' size that an axis spans, or noise would fill the plot
_MOST_MARKERS = 40
_GREY = "57606A"


def draw(picture: Picture, footer: Sequence[str] = ()) -> Figure:
    """`footer` is paragraphs of small print, which stay with a figure that leaves its report."""
    lines = _footer_lines(footer)
    with house_style():
        plot = picture.panels[0][0]
        if plot.style == "ecg_paper":
            figure = ecg_paper(plot, footer_height_in(footer))
        else:
            figure = _stack(picture, footer_height_in(footer))
        for number, line in enumerate(reversed(lines)):
            up = (0.06 + number * _FOOTER_LINE_IN) / figure.get_figheight()
            figure.text(LEFT_IN / WIDTH_IN, up, line, size=6.5, color="#1f2328")
    return figure


def footer_height_in(footer: Sequence[str]) -> float:
    return 0.06 + _FOOTER_LINE_IN * len(_footer_lines(footer)) if footer else 0


def _footer_lines(footer: Sequence[str]) -> list[str]:
    return [line for text in footer for line in textwrap.wrap(printable(text), _FOOTER_COLUMNS)]


def _stack(picture: Picture, footer_in: float) -> Figure:
    """Plots one above the other, on one x axis. Margins are fixed, as solving for them is slow."""
    panels = [(_spread(plot), height_in) for plot, height_in in picture.panels]
    plots = [plot for plot, _ in panels]
    key, bottom_in = _key(plots), BOTTOM_IN + footer_in
    height_in = bottom_in + sum(height_in + GAP_IN for _, height_in in panels)
    figure = ShownFigure((WIDTH_IN, height_in + 0.2 * math.ceil(len(key) / key_columns(key))))
    x_span = _x_span(plots)
    for plot, own_in in reversed(panels):
        axes = add_axes(figure, bottom_in, WIDTH_IN - LEFT_IN - RIGHT_IN, own_in)
        _draw(axes, plot, x_span, is_lowest=plot is plots[-1])
        for label, corner_hz in picture.corners_hz.items():
            if x_span[0] < corner_hz < x_span[1]:
                _mark_corner(axes, label if plot is plots[0] else "", corner_hz)
        bottom_in += own_in + GAP_IN
    add_key(figure, key)
    return figure


def _spread(plot: Plot) -> Plot:
    """Categories stand at 0, 1, 2 and so on, and within each the curves stand side by side."""
    if not plot.categories:
        return plot
    names = {x: f"{x:g}" for curve in plot.curves for x in curve.x if x is not None}
    names |= dict(plot.categories)
    places: dict[float | None, int] = {x: place for place, x in enumerate(sorted(names))}
    step = min(0.7 / len(plot.curves), 0.2)
    shifts = [step * (index - (len(plot.curves) - 1) / 2) for index in range(len(plot.curves))]
    curves = [
        replace(curve, kind="separate", x=[places[x] + shift for x in curve.x])
        for curve, shift in zip(plot.curves, shifts, strict=True)
    ]
    shift_of = {curve.label: shift for curve, shift in zip(curves, shifts, strict=True)}
    edges = []
    for edge in plot.edges:
        if edge.node:
            middle = places[edge.from_x] + shift_of[edge.node]
            edge = replace(edge, node="", from_x=middle - 0.45 * step, to_x=middle + 0.45 * step)
        edges.append(edge)
    categories = [(places[x], name) for x, name in sorted(names.items())]
    return replace(plot, curves=curves, edges=edges, categories=categories, style="linear")


def _x_span(plots: Sequence[Plot]) -> tuple[float, float]:
    """A comparison may reach far beyond the run, and does not widen the plot."""
    own = [curve for plot in plots for curve in plot.curves if curve.kind != "comparison"]
    low, high = extent(curve.x for curve in own)
    if plots[0].categories:
        return -0.5, len(plots[0].categories) - 0.5
    if plots[0].style.startswith("log"):
        return low / 1.25, high * 1.25
    margin = 0.02 * (high - low) or abs(low) or 1
    return low - margin, high + margin


def _draw(axes: Axes, plot: Plot, x_span: tuple[float, float], is_lowest: bool) -> None:
    if plot.style.startswith("log"):
        axes.set_xscale("log")
    if plot.style == "log_log":
        axes.set_yscale("log")
    axes.set_xlim(x_span)
    for curve in plot.curves:
        _draw_curve(axes, _within(curve, x_span), _is_alone(curve, plot))
    low, high = _y_span(plot, *axes.get_ylim())
    if plot.least_y_span:
        steps = [1, 1.5, 3, 4.5, 9, 10] if "°" in plot.y_label and high - low > 60 else [1, 2, 5]
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=steps))
    axes.set_ylim(low, high)
    _shade_limits(axes, plot)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            _rule_decades(axes, axis)
    if plot.categories:
        places, names = zip(*plot.categories, strict=True)
        axes.set_xticks(places, [clipped(name) for name in names])
    axes.grid(axis="y" if plot.categories else "both")
    axes.set_ylabel(printable(plot.y_label))
    axes.yaxis.set_label_coords(-0.085, 0.5)
    axes.set_xlabel(printable(plot.x_label) if is_lowest else "")
    axes.tick_params(labelbottom=is_lowest)


def _y_span(plot: Plot, low: float, high: float) -> tuple[float, float]:
    """Wide enough for the limits, and never so narrow that noise looks like a trend."""
    levels = [edge.level for edge in plot.edges]
    low, high = min([low, *levels]), max([high, *levels])
    if plot.style == "log_log":
        factor = max(math.sqrt(10 * low / high), (high / low) ** 0.08 if levels else 1)
        return low / factor, high * factor
    least = plot.least_y_span or _LEAST_SHARE * max(abs(low), abs(high))
    margin = max((least - (high - low)) / 2, 0.08 * (high - low) if levels else 0)
    return low - margin, high + margin


def _is_alone(curve: Curve, plot: Plot) -> bool:
    return sum(other.kind == curve.kind for other in plot.curves) == 1


def _within(curve: Curve, x_span: tuple[float, float]) -> Curve:
    if curve.kind != "comparison":
        return curve
    kept = [index for index, x in enumerate(curve.x) if x is None or x_span[0] <= x <= x_span[1]]
    return replace(curve, x=[curve.x[i] for i in kept], y=[curve.y[i] for i in kept])


def _line_style(curve: Curve, is_alone: bool = False) -> dict[str, Any]:
    """In grey, only its markers tell a curve from the next. A dense one gets a few."""
    shape, size = _SHAPES[curve.shape % len(_SHAPES)]
    look: dict[str, Any] = {"color": f"#{curve.colour}", "linewidth": 1.3}
    look |= {"marker": shape, "markersize": size}
    is_sparse = len(curve.x) <= _MOST_MARKERS
    if curve.kind == "comparison":
        look |= {"linestyle": _DASHES[curve.dash % len(_DASHES)], "linewidth": 1.1}
        return look | {"marker": "x" if is_sparse else "", "markersize": 4}
    if curve.kind == "dense":
        return look | {"marker": ""}
    if not curve.is_joined:
        return look | {"linestyle": ""}
    if curve.kind == "separate":
        return look | {"linestyle": "", "markersize": 1.4 * size}
    if curve.kind == "interpolated":
        return look | {"linestyle": "", "markerfacecolor": "white"}
    if curve.kind in _BOUNDS:
        look |= {"linestyle": "", "markerfacecolor": "white"}
        return look | {"marker": _BOUNDS[curve.kind], "markersize": 6}
    if is_sparse:
        return look
    stride = len(curve.x) // 8
    first = stride * (1 + 3 * curve.shape % 7) // 8
    return look | ({"marker": ""} if is_alone else {"markevery": (first, stride)})


def _draw_curve(axes: Axes, curve: Curve, is_alone: bool) -> None:
    x, y = np.array([curve.x, curve.y], float)
    axes.plot(x, y, **_line_style(curve, is_alone))
    if curve.kind == "measured" and any(curve.u):
        low, high = np.subtract(y, curve.u), np.add(y, curve.u)
        if len(curve.x) <= _MOST_MARKERS:
            axes.vlines(x, low, high, color=f"#{curve.colour}", linewidth=0.9, zorder=1.9)
        else:
            axes.fill_between(x, low, high, color=f"#{curve.colour}", alpha=0.2, linewidth=0)


def _shade_limits(axes: Axes, plot: Plot) -> None:
    """A node's shade is a strip, so that it neither hides its curve nor seems to fail others."""
    low, high = axes.get_ylim()
    left, right = axes.get_xlim()
    alpha = 0.16 / max(len({edge.node for edge in plot.edges}) / 2, 1)  # leads' strips pile up
    for edge in plot.edges:
        far = high if edge.side == "high" else low
        if edge.node:
            far = edge.level + math.copysign(0.07 * (high - low), far - edge.level)
        span = max(edge.from_x, left), min(edge.to_x, right)
        axes.fill_between(span, edge.level, far, color=f"#{LIMIT_COLOUR}", alpha=alpha, linewidth=0)
        axes.plot(span, [edge.level] * 2, color=f"#{LIMIT_COLOUR}", linewidth=0.7, zorder=1.8)


def _rule_decades(axes: Axes, axis: Axis) -> None:
    """Plain labels, and one collection of lines where matplotlib would build slow minor ticks."""
    low, high = axis.get_view_interval()
    decades = math.log10(high / low)
    if decades < 0.7:
        axis.set_major_locator(MaxNLocator(6))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 3.5 else (1,), numticks=12))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())
    if 0.7 <= decades < 10:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
        places = [n * 10.0**power for power in powers for n in range(2, 10)]
        look: dict[str, Any] = {"color": "#eef1f4", "linewidth": 0.5, "zorder": 0}
        if axis is axes.xaxis:
            axes.vlines(places, *axes.get_ylim(), **look)
        else:
            axes.hlines(places, *axes.get_xlim(), **look)


def _mark_corner(axes: Axes, label: str, corner_hz: float) -> None:
    axes.axvline(corner_hz, color=f"#{_GREY}", linewidth=0.7, linestyle=(0, (1, 2)))
    place = axes.get_xaxis_transform()
    axes.text(corner_hz, 0.4, label, transform=place, rotation=90, ha="right", va="center", size=7)


def _key(plots: Sequence[Plot]) -> list[tuple[str, Artist]]:
    """Nodes go by colour and shape, and everything else by its look, in grey."""
    named: dict[tuple[str, str], Artist] = {}
    marks: dict[tuple[str, str], Artist] = {}
    labelled = [(plot, curve) for plot in plots for curve in plot.curves if curve.label]
    for plot, curve in labelled:
        if curve.kind in ("measured", "trace", "separate"):
            look = _line_style(replace(curve, is_joined=True), _is_alone(curve, plot))
            look.pop("markevery", None)
            named[curve.label, curve.colour] = Line2D([], [], **look)
        else:
            grey = replace(curve, colour=_GREY, shape=0)
            marks[curve.label, curve.kind] = Line2D([], [], **_line_style(grey))
    if nodes := dict.fromkeys(edge.node for plot in plots for edge in plot.edges):
        shade = Patch(color=f"#{LIMIT_COLOUR}", alpha=0.25, linewidth=0)
        whose = f" of {', '.join(nodes)}" if any(nodes) and len(nodes) <= len(PALETTE) else ""
        scope = f" ({plots[0].limits_scope})" if plots[0].limits_scope else ""
        marks[f"Outside the limits{whose}{scope}", ""] = shade
    return [(clipped(label), handle) for (label, _), handle in [*named.items(), *marks.items()]]

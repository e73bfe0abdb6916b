"""Draws pictures with matplotlib, so that they read on screen, in print and in grey."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from bench.report.cells import printable
from bench.report.pictures import Picture
from bench.report.plots import LIMIT_COLOUR, PALETTE, Curve, Plot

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
_WIDTH_IN, _LEFT_IN, _RIGHT_IN, _BOTTOM_IN, _GAP_IN = 7.2, 0.75, 0.15, 0.45, 0.12
_DASHES = ("--", ":", "-.")
_PENS: tuple[Any, ...] = ("-", (0, (3, 1.5)), (0, (1, 1)))
# With their sizes, which differ so that one that lies over another does not hide it.
_SHAPES = (("o", 3.6), ("s", 5), ("D", 4.2), ("P", 5.5), ("p", 5.5), ("*", 7), ("X", 5.5))
_BOUNDS = {"lower": "^", "upper": "v"}
_FOOTER_LINE_IN, _FOOTER_COLUMNS = 0.125, 122
_LEAST_SHARE = 0.1  # of the values' size that an axis spans, or noise would fill the plot
_MOST_MARKERS = 40
_GREY = "57606A"
_ECG_MM_PER_S, _ECG_MM_PER_MV, _ECG_STRIP_S, _ECG_MOST_STRIPS = 25, 10, 6.4, 6
_ECG_MOST_HEIGHT_MM = 200
_MM_PER_IN = 25.4

_drawing = threading.RLock()  # matplotlib's settings are global, and a web server has threads


@contextmanager
def house_style() -> Iterator[None]:
    """Build a figure, and save it, inside this. The user's matplotlibrc has no say."""
    with _drawing, style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
        yield


class _Figure(Figure):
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


def draw(picture: Picture, footer: Sequence[str] = ()) -> Figure:
    """`footer` is paragraphs of small print, which stay with a figure that leaves its report."""
    lines = _footer_lines(footer)
    with house_style():
        plot = picture.panels[0][0]
        if plot.style == "ecg_paper":
            figure = _ecg_paper(plot, footer_height_in(footer))
        else:
            figure = _stack(picture, footer_height_in(footer))
        for number, line in enumerate(reversed(lines)):
            up = (0.06 + number * _FOOTER_LINE_IN) / figure.get_figheight()
            figure.text(_LEFT_IN / _WIDTH_IN, up, line, size=6.5, color="#1f2328")
    return figure


def footer_height_in(footer: Sequence[str]) -> float:
    return 0.06 + _FOOTER_LINE_IN * len(_footer_lines(footer)) if footer else 0


def _footer_lines(footer: Sequence[str]) -> list[str]:
    return [line for text in footer for line in textwrap.wrap(printable(text), _FOOTER_COLUMNS)]


def _stack(picture: Picture, footer_in: float) -> Figure:
    """Plots one above the other, on one x axis. Margins are fixed, as solving for them is slow."""
    panels = [(_spread(plot), height_in) for plot, height_in in picture.panels]
    plots = [plot for plot, _ in panels]
    key, bottom_in = _key(plots), _BOTTOM_IN + footer_in
    height_in = bottom_in + sum(height_in + _GAP_IN for _, height_in in panels)
    figure = _Figure((_WIDTH_IN, height_in + 0.2 * math.ceil(len(key) / _key_columns(key))))
    x_span = _x_span(plots)
    for plot, own_in in reversed(panels):
        axes = _add_axes(figure, bottom_in, _WIDTH_IN - _LEFT_IN - _RIGHT_IN, own_in)
        _draw(axes, plot, x_span, is_lowest=plot is plots[-1])
        for label, corner_hz in picture.corners_hz.items():
            if x_span[0] < corner_hz < x_span[1]:
                _mark_corner(axes, label if plot is plots[0] else "", corner_hz)
        bottom_in += own_in + _GAP_IN
    _add_key(figure, key)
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


def _add_axes(figure: Figure, bottom_in: float, width_in: float, height_in: float) -> Axes:
    across_in, up_in = figure.get_size_inches()
    box = _LEFT_IN / across_in, bottom_in / up_in, width_in / across_in, height_in / up_in
    return figure.add_axes(box)


def _x_span(plots: Sequence[Plot]) -> tuple[float, float]:
    """A comparison may reach far beyond the run, and does not widen the plot."""
    own = [curve for plot in plots for curve in plot.curves if curve.kind != "comparison"]
    low, high = _extent(curve.x for curve in own)
    if plots[0].categories:
        return -0.5, len(plots[0].categories) - 0.5
    if plots[0].style.startswith("log"):
        return low / 1.25, high * 1.25
    margin = 0.02 * (high - low) or abs(low) or 1
    return low - margin, high + margin


def _extent(columns: Iterable[Sequence[float | None]]) -> tuple[float, float]:
    values = [value for column in columns for value in column if value is not None]
    return min(values), max(values)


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
        axes.set_xticks(places, [_clipped(name) for name in names])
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
    return [(_clipped(label), handle) for (label, _), handle in [*named.items(), *marks.items()]]


def _clipped(label: str) -> str:
    label = printable(label).replace("\n", " ")
    return label if len(label) <= 80 else f"{label[:39]}…{label[-40:]}"


def _key_columns(key: Sequence[tuple[str, Artist]]) -> int:
    """As many as fit. A legend fills its columns one after the other."""
    widths_in = [0.45 + 0.072 * len(label) for label, _ in key]
    for columns in range(len(key), 1, -1):
        if sum(part.max() for part in np.array_split(widths_in, columns)) < _WIDTH_IN - _LEFT_IN:
            return columns
    return 1


def _add_key(figure: Figure, key: Sequence[tuple[str, Artist]]) -> None:
    if key:
        legend = figure.legend(
            [handle for _, handle in key],
            ["label"] * len(key),  # matplotlib drops a label that starts with _
            loc="upper left",
            bbox_to_anchor=(_LEFT_IN / _WIDTH_IN, 1),
            ncols=_key_columns(key),
            borderaxespad=0,
            columnspacing=1.2,
            handletextpad=0.5,
        )
        for text, (label, _) in zip(legend.get_texts(), key, strict=True):
            text.set_text(label)


def _ecg_paper(plot: Plot, footer_in: float) -> Figure:
    """Strips at 25 mm/s and 10 mm/mV. What would not fit a page gets a scale that does."""
    first_s, last_s = _extent(curve.x for curve in plot.curves)
    start_s = math.floor(5 * first_s) / 5
    duration_s = last_s - start_s
    least_mv, most_mv = _extent(curve.y for curve in plot.curves)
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
        (_clipped(curve.label), Line2D([], [], **look))
        for curve, look in zip(plot.curves, looks, strict=True)
        if curve.label
    ]
    top_in = 0.1 + 0.2 * math.ceil(len(key) / _key_columns(key))
    lowest_in = _BOTTOM_IN + footer_in
    figure = _Figure((_WIDTH_IN, lowest_in + strips * (strip_in + 0.3) - 0.3 + top_in))
    for strip in range(strips):
        bottom_in = lowest_in + (strips - 1 - strip) * (strip_in + 0.3)
        axes = _add_axes(figure, bottom_in, width_in, strip_in)
        from_s = start_s + strip * _ECG_STRIP_S
        axes.set(xlim=(from_s, from_s + _ECG_STRIP_S), ylim=(low * square_mv, high * square_mv))
        _rule_ecg_paper(axes, strip_mm)
        for curve, look in zip(plot.curves, looks, strict=True):
            x, y = np.array([curve.x, curve.y], float)
            shown = (x > from_s - 0.5) & (x < from_s + _ECG_STRIP_S + 0.5)
            axes.plot(x[shown], y[shown], **look)
        axes.set_ylabel(printable(plot.y_label))
    axes.set_xlabel(f"{printable(plot.x_label)}   ·   {scale}")
    _add_key(figure, key)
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

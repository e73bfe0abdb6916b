"""What `bench init` found in a schematic, as text and as a plot."""

from collections import defaultdict
from io import BytesIO

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from bench.circuit.band import Band
from bench.diagnosis.draft.findings import Findings
from bench.diagnosis.wording import quantity
from bench.model.board import GROUND, Board
from bench.report.figure_frame import house_style
from bench.report.plots import PALETTE


def figures_text(board: Board, band: Band) -> list[str]:
    corners = [quantity(hz, "Hz") if hz else "none" for hz in (band.low_hz, band.high_hz)]
    rows = [
        (
            "Inputs",
            ", ".join(board.inputs) + f", against {board.common}" * (board.common != GROUND),
        ),
        ("Stages", ", ".join(f"{stage.node} ×{stage.gain:g}" for stage in board.stages)),
        ("Gain", f"{band.gain:.4g} at {quantity(band.reference_hz, 'Hz')}"),
        ("Corners", f"lower {corners[0]}, upper {corners[1]}"),
    ]
    for notch in band.notches:
        edges = " and ".join(quantity(hz, "Hz") for hz in notch.edges_hz or ())
        depth = "over 60" if notch.depth_db > 60 else f"{notch.depth_db:.0f}"
        text = f"{quantity(notch.frequency_hz, 'Hz')}, {depth} dB deep"
        rows.append(("Notch", text + f", -3 dB at {edges}" * bool(edges)))
    return [f"{title:<9}{text}" for title, text in rows]


def findings_text(findings: Findings) -> list[str]:
    parts = defaultdict(list)
    for part, why in findings.passed_over.items():
        parts[why].append(part)
    lines = [f"Passed over ({why}): {', '.join(names)}" for why, names in parts.items()]
    return lines + findings.remarks + [f"CHECK: {question}" for question in findings.questions]


def response_png(board: Board, band: Band) -> bytes:
    curve_colour, point_colour = (f"#{colour}" for colour in PALETTE[:2])
    ends_hz = [*board.frequencies_hz, *filter(None, (band.low_hz, band.high_hz))]
    shown = (band.grid_hz >= min(ends_hz) / 5) & (band.grid_hz <= max(ends_hz) * 5)
    with house_style():
        figure = Figure(figsize=(8, 4.5), layout="constrained")
        axes = figure.subplots()
        axes.loglog(band.grid_hz[shown], band.gains[shown], color=curve_colour, label="Design")
        gains = [band.gain_at(frequency_hz) for frequency_hz in board.frequencies_hz]
        axes.plot(board.frequencies_hz, gains, "o", color=point_colour, label="To be measured")
        for corner_hz in filter(None, (band.low_hz, band.high_hz)):
            axes.axvline(corner_hz, color="grey", linestyle=":")
            axes.annotate(
                f" {quantity(corner_hz, 'Hz')}",
                (corner_hz, 0.96),
                xycoords=("data", "axes fraction"),
                va="top",
            )
        peak = band.gains[shown].max()
        axes.set(xlabel="Frequency (Hz)", ylabel="Gain (V/V)")
        axes.set_ylim(max(band.gains[shown].min() / 2, peak / 1000), peak * 3)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_title(
            f"From {', '.join(board.inputs)} to {board.nodes[-1]}, as drawn", parse_math=False
        )
        axes.legend(loc="lower center")
        buffer = BytesIO()
        figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()

"""A picture of a recording with the beats that were found in it."""

from io import BytesIO

import numpy as np
from matplotlib.figure import Figure

from bench.readers.heart import Heart
from bench.report.figure_frame import house_style
from bench.report.plots import PALETTE

_CLOSE_UP_S = 10
_MOST_SAMPLES = 600_000


def heart_png(heart: Heart) -> bytes:
    scale, unit = (1e3, "mV") if heart.unit == "V" and np.ptp(heart.raw) < 0.1 else (1, heart.unit)
    trace_colour, beat_colour = (f"#{colour}" for colour in PALETTE[:2])
    beat_times_s = heart.beats / heart.rate_hz
    whole = min(len(heart.raw), _MOST_SAMPLES)
    panels = (
        ("Raw", heart.raw, whole),
        ("Filtered, with the beats found", heart.filtered, whole),
        ("Filtered, close up", heart.filtered, min(whole, round(_CLOSE_UP_S * heart.rate_hz))),
    )
    with house_style():
        figure = Figure(figsize=(10, 8), layout="constrained")
        *traces, intervals = figure.subplots(4)
        for axes, (title, samples, count) in zip(traces, panels, strict=True):
            times_s = np.arange(count) / heart.rate_hz
            axes.plot(times_s, scale * samples[:count], color=trace_colour, linewidth=0.6)
            if samples is heart.filtered:
                shown = heart.beats[heart.beats < count]
                axes.plot(times_s[shown], scale * samples[shown], ".", color=beat_colour)
            axes.set(title=title, ylabel=f"{heart.channel} ({unit})", xlim=(0, times_s[-1]))
        intervals_ms = 1e3 * np.diff(beat_times_s)
        for label, chosen, marker, colour in (
            ("Between normal beats", heart.is_normal, ".", trace_colour),
            ("Other", heart.counted & ~heart.is_normal, "x", beat_colour),
        ):
            ends_s = beat_times_s[1:][chosen]
            intervals.plot(ends_s, intervals_ms[chosen], marker, color=colour, label=label)
        for axes in (*traces, intervals):
            spans = [(each.start_s, each.end_s - each.start_s) for each in heart.stretches]
            axes.broken_barh(
                spans,
                (0, 1),
                transform=axes.get_xaxis_transform(),
                color="0.88",
                zorder=0,
                label="Noisy or unusable" if spans else None,
            )
        figure.legend(*intervals.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        intervals.set(title="Beat to beat", ylabel="Interval (ms)", xlabel="Time (s)")
        intervals.set_xlim(0, len(heart.raw) / heart.rate_hz)
        rate = f"{len(heart.beats)} beats, {heart.rhythm.mean_bpm:.1f} a minute"
        figure.suptitle(f"{rate}, {heart.quality} quality. A measurement, not a diagnosis.")
        buffer = BytesIO()
        figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()

"""What a run says of the board's own converter: its clock, its scale, and what it lost."""

from collections.abc import Iterator

from bench.acquire.analyser import GainAnalyser, Stimulus
from bench.acquire.stream_analyser import StreamAnalyser
from bench.acquire.stream_recorder import StreamRecorder
from bench.analysis.stimuli import beside_mains
from bench.engine.declaration import CLOCK, CONVERTER_GAIN
from bench.engine.results import Results
from bench.engine.run import Run
from bench.model.measurement import Measurement
from bench.model.uncertain import nominal
from instruments.roles import Sine

_USUAL_CLOCK_ERROR = 0.1
_NO_PHASE = (
    "The board's own converter measured {}. Its delay to the computer is unknown, so there is no "
    "phase."
)
_NO_SCOPE = (
    "No scope watched the stimulus, so each gain rests on the generator's stated accuracy, which "
    "is part of its uncertainty."
)


def judge_converter(run: Run, analyser: GainAnalyser, results: Results) -> None:
    if not isinstance(analyser, StreamAnalyser):
        return
    station, stream = analyser.instruments.station, analyser.stream
    streamed = station.streamed(run.board.nodes)
    if on_both := run.nodes_on_both:
        results.add(_against_the_scope(run, analyser, on_both))
    elif not stream.rate_hz:  # the procedure may have looked at other nodes only
        analyser.find_clock(run.board.drive(streamed[0]), streamed)
    if stream.rate_hz:
        error = stream.rate_hz / stream.section.rate_hz - 1
        note = f"{nominal(stream.rate_hz):.5g} samples a second"
        results.add(Measurement(CLOCK.name, 100 * error, note=note))
        if abs(nominal(error)) > _USUAL_CLOCK_ERROR:
            results.warnings.append(
                f"The board takes {note}, far from converter.rate_hz. The gains allow for that."
            )
    results.warnings += _losses(stream)
    if clipped := [
        node for nodes in analyser.clipped.values() for node in nodes if node in streamed
    ]:
        results.warnings.append(
            f"It may be the converter's range that {clipped[0]} runs out of. Lower the level."
        )
    if streamed:
        results.notes.append(_NO_PHASE.format(", ".join(streamed)))
    if not station.has_scope:
        results.notes.append(_NO_SCOPE)


def _against_the_scope(
    run: Run, analyser: StreamAnalyser, nodes: list[str]
) -> Iterator[Measurement]:
    tone_hz = min(run.board.reference_hz, analyser.stream.section.rate_hz / 6)
    tone_hz = beside_mains(tone_hz, analyser.mains_hz)[0]
    for mode, driven in run.drives(nodes).items():
        probed = run.gains(mode, tone_hz, driven, reuse=True)
        sine = Sine(tone_hz, analyser.source.level_vpp(mode))
        stimulus = Stimulus(sine, {tone_hz: sine.amplitude_vpp / 2}, 2 / tone_hz)
        for node, gains in analyser.read_stream(mode, stimulus, driven).gains.items():
            own, name = gains[tone_hz], f"{CONVERTER_GAIN.name}.{node}"
            if own.is_clipped:
                run.warn(f"The converter clips at {node}. Check its range against the level.")
            elif not probed[node].is_bound:
                error = 100 * (own.magnitude / probed[node].magnitude - 1)
                yield Measurement(name, error, bound="upper" if own.is_bound else None)


def _losses(stream: StreamRecorder) -> Iterator[str]:
    if stream.missing_count:
        lead_off = f", {stream.lead_off_count} of them to a lead that was off"
        yield (
            f"{stream.missing_count} of the board's samples were lost"
            f"{lead_off if stream.lead_off_count else ''}. The fits left their places empty."
        )
    if stream.gap_count:
        yield (
            f"In {stream.gap_count} place(s), samples were lost without a trace. The fits found "
            "those places, and left them empty. Check the cable, or raise the baud rate."
        )
    if stream.timing.has_slips:
        yield (
            "The board lost samples in places that could not be found, or its clock wavers. Such a "
            "record was taken again, or its uncertainty allows for that."
        )
    elif stream.timing.rms_s > 0.01 / stream.section.rate_hz:
        yield (
            f"The board samples with a jitter of {1e6 * stream.timing.rms_s:.0f} µs rms, which "
            "weakens high tones. The uncertainty allows for that. A timer would pace it better."
        )

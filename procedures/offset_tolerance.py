from functools import cache

from uncertainties import ufloat

from bench import (
    SIGNAL,
    Declaration,
    InputError,
    Measurement,
    Mode,
    Pattern,
    Preview,
    Run,
    Sine,
    Wave,
    nominal,
    procedure,
)
from procedures._shared import drive_count, labelled

STANDARD_V, MOST_V = 0.3, 0.5
LEVEL_UNCERTAINTY = 0.005  # how far a generator's amplitude moves with its offset (k = 1)


def dc_coupled_nodes(preview: Preview) -> list[str]:
    """A stage after a high-pass recovers, so only these have an offset that saturates them."""
    board = preview.board
    if board.netlist is None:
        return list(dict.fromkeys(board.path(node)[0].node for node in board.outputs))
    designs = {node: preview.predict(node, [0]) for node in board.nodes}
    return [n for n, d in designs.items() if d and abs(d.gain[0]) > board.driven_gain(n) / 4]


@procedure(
    measures=[
        SIGNAL,
        Declaration(
            "saturation_offset_v", "Offset that saturates", "V", at=dc_coupled_nodes, low=STANDARD_V
        ),
        Declaration("recovery_s", "Recovery from an offset", "s", at="outputs"),
        Declaration(
            "offset_gain_error_percent",
            "Gain error under offset",
            "%",
            at="outputs",
            conditions=["+300mV", "-300mV"],
            low=-5,
            high=5,
        ),
    ],
    needs=lambda preview: [
        Mode.DIFFERENTIAL,
        (Mode.OFFSET, _sine(preview, STANDARD_V)),
        (Mode.OFFSET, _ramp(STANDARD_V)),
    ],
    takes_s=lambda preview: drive_count(preview) * (70 * preview.time_constant_s + 20),
)
def offset_tolerance(run: Run) -> None:
    """Gain under electrode offset, the offset that saturates a stage, and the recovery time."""
    if not run.responds():
        return
    coupled = dc_coupled_nodes(run)
    for drive, nodes in run.drives([*dict.fromkeys([*run.board.outputs, *coupled])]).items():
        mode = Mode.OFFSET.on(drive.electrode_numbers)
        try:
            run.require(mode)
        except InputError as reason:
            run.warn(f"The offset does not reach {', '.join(nodes)}. {reason}")
            continue
        outputs = [node for node in nodes if node in run.board.outputs]
        _test(run, drive, mode, outputs, [node for node in nodes if node in coupled])


def _test(run: Run, drive: Mode, mode: Mode, outputs: list[str], coupled: list[str]) -> None:
    """`mode` puts the offset on the electrodes of `drive`."""
    board, frequency_hz = run.board, run.board.reference_hz
    if not outputs:
        return _find_saturation(run, mode, coupled)

    @cache
    def settled(offset_v: float, division_v: float = 0.0) -> dict[str, Wave]:
        return run.capture(
            mode,
            _sine(run, offset_v),
            max(4 / frequency_hz, 1),
            nodes=outputs,
            settle_s=10 * run.time_constant_s,
            division_v=division_v,
        )

    usual_vpp = {n: wave.distortion(frequency_hz).output_vpp for n, wave in settled(0).items()}
    for node, gain in run.gains(drive, frequency_hz, outputs, reuse=True).items():
        share = nominal(usual_vpp[node] / board.levels.differential / gain.magnitude)
        if not 0.7 < share < 1.4:
            raise InputError(
                f"Without an offset, the offset mode gives {share:.0%} of the differential mode's "
                "gain. Check its 10:1 divider, and that no relay is stuck."
            )
    _find_saturation(run, mode, coupled)
    _time_recovery(run, mode, outputs)

    errors = {node: {0.0: 0.0} for node in outputs}
    for offset_v in dict.fromkeys([STANDARD_V, _most_v(run), -STANDARD_V, -_most_v(run)]):
        for node, wave in settled(offset_v).items():
            plain, output_vpp = settled(0)[node], wave.distortion(frequency_hz).output_vpp
            # An output that carries the offset needs a coarser range. Compare on that one.
            is_coarser = wave.output.division_v > plain.output.division_v
            if is_coarser and nominal(output_vpp / usual_vpp[node]) > 0.8:
                plain = settled(0, wave.output.division_v)[node]
            ratio = output_vpp / plain.distortion(frequency_hz).output_vpp
            errors[node][offset_v] = 100 * (ratio * ufloat(1, LEVEL_UNCERTAINTY) - 1)
            name = f"offset_gain_error_percent.{1e3 * offset_v:+g}mV"
            run.judge(Measurement(name, errors[node][offset_v], node=node))
    curves = {
        node: ([1e3 * offset_v for offset_v in sorted(own)], [own[v] for v in sorted(own)])
        for node, own in errors.items()
    }
    run.plot(
        labelled("Gain under offset", ", ".join(outputs), run),
        "Offset (mV)",
        "Gain error (%)",
        curves,
        limits_of="offset_gain_error_percent",
    )


def _find_saturation(run: Run, mode: Mode, nodes: list[str]) -> None:
    if not nodes:
        return
    most_v = _most_v(run)
    waves = run.capture(mode, _ramp(most_v), 2, nodes=nodes)
    for node, wave in waves.items():
        name, knee_v = f"saturation_offset_v.{node}", wave.saturation_v()
        if knee_v is None:
            run.judge(Measurement(name, most_v, bound="lower"))
        else:
            run.judge(Measurement(name, knee_v))
    curves = {node: wave.transfer() for node, wave in waves.items()}
    title = labelled("Output against offset", ", ".join(nodes), run)
    run.plot(title, "Offset (V)", "Output (V)", curves)


def _time_recovery(run: Run, mode: Mode, outputs: list[str]) -> None:
    frequency_hz = run.board.reference_hz
    waves = run.capture(
        mode,
        _sine(run, STANDARD_V),
        max(7 * run.time_constant_s, 40 / frequency_hz, 5),
        nodes=outputs,
        settle_s=10 * run.time_constant_s,
        before=_sine(run, 0),
    )
    for node, wave in waves.items():
        if (recovery_s := wave.recovery_s(frequency_hz)) is None:
            run.judge(Measurement("recovery_s", float(wave.times_s[-1]), bound="lower", node=node))
        else:
            run.judge(Measurement("recovery_s", recovery_s, node=node))
    curves = {node: wave.thinned() for node, wave in waves.items()}
    title = labelled("Recovery from +300 mV", ", ".join(outputs), run)
    run.plot(title, "Time (s)", "Output (V)", curves)


def _most_v(run: Run) -> float:
    """As much as the board allows. A generator that cannot reach it still tests the standard's."""
    most_v = min(run.board.levels.max_offset or 0, MOST_V)
    try:
        run.require((Mode.OFFSET, _sine(run, most_v)), (Mode.OFFSET, _ramp(most_v)))
    except InputError:
        return STANDARD_V
    return max(most_v, STANDARD_V)


def _sine(preview: Preview, offset_v: float) -> Sine:
    return Sine(preview.board.reference_hz, preview.board.levels.differential, offset_v)


def _ramp(peak_v: float) -> Pattern:
    return Pattern([0, 0.25, 0.75, 1], [0, peak_v, -peak_v, 0])

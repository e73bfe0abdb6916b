from typing import Any

from uncertainties import ufloat

from bench import InputError, Level, Measurement, Mode, Pattern, Run, Sine, nominal, procedure

STANDARD_V, MOST_V = 0.3, 0.5
LEVEL_DOUBT = 0.005  # how far a generator's amplitude moves with its offset (k = 1)


def needs(run: Run) -> None:
    run.require(
        Mode.DIFFERENTIAL, (Mode.OFFSET, Level(STANDARD_V)), (Mode.OFFSET, _ramp(STANDARD_V))
    )


@procedure(modes=[Mode.DIFFERENTIAL, Mode.OFFSET])
def offset_tolerance(run: Run) -> None:
    """Gain under electrode offset, the offset that saturates a stage, and the recovery time."""
    needs(run)
    if not run.responds():
        return
    board, last, settle_s = run.board, run.board.nodes[-1], 10 * run.time_constant_s
    frequency_hz, level_vpp = board.reference_hz, board.levels.differential
    most_v = min(board.levels.max_offset or 0, MOST_V)

    def output_vpp(offset_v: float) -> Any:
        sine, duration_s = Sine(frequency_hz, level_vpp, offset_v), max(4 / frequency_hz, 1)
        wave = run.capture(Mode.OFFSET, sine, duration_s, nodes=[last], settle_s=settle_s)[last]
        return wave.distortion(frequency_hz).output_vpp

    usual_vpp = output_vpp(0)
    share = usual_vpp / level_vpp / run.gains(Mode.DIFFERENTIAL, frequency_hz)[last].magnitude
    if not 0.7 < nominal(share) < 1.4:
        raise InputError(
            f"Without an offset, the offset mode gives {nominal(share):.0%} of the differential "
            "mode's gain. Check its 10:1 divider, and that no relay is stuck."
        )
    _find_saturation(run, most_v)

    quiet, shifted = (Sine(frequency_hz, level_vpp, offset_v) for offset_v in (0, STANDARD_V))
    duration_s = max(7 * run.time_constant_s, 40 / frequency_hz, 5)
    wave = run.capture(
        Mode.OFFSET, shifted, duration_s, nodes=[last], settle_s=settle_s, before=quiet
    )[last]
    if (recovery_s := wave.recovery_s(frequency_hz)) is None:
        run.judge(Measurement("recovery_s", float(wave.times_s[-1]), "s", bound="lower"))
    else:
        run.judge(Measurement("recovery_s", recovery_s, "s"))
    run.plot("Recovery from +300 mV", "Time (s)", "Output (V)", {last: wave.thinned()})

    errors = {0.0: 0.0}
    for offset_v in dict.fromkeys([STANDARD_V, most_v, -STANDARD_V, -most_v]):
        errors[offset_v] = 100 * (output_vpp(offset_v) / usual_vpp * ufloat(1, LEVEL_DOUBT) - 1)
        figure = Measurement(
            f"offset_gain_error_percent.{1e3 * offset_v:+g}mV", errors[offset_v], "%"
        )
        if abs(offset_v) == STANDARD_V:
            run.judge(figure, low=-5, high=5)
        else:
            run.judge(figure)
    curve = [1e3 * offset_v for offset_v in sorted(errors)], [errors[v] for v in sorted(errors)]
    run.plot("Gain under offset", "Offset (mV)", "Gain error (%)", {last: curve})


def _find_saturation(run: Run, most_v: float) -> None:
    """A stage after a high-pass recovers, so only those that pass DC have such an offset."""
    board = run.board
    designs = {node: run.predict(node, [0, board.reference_hz]) for node in board.nodes}
    nodes = [n for n, d in designs.items() if d and abs(d.gain[0]) > abs(d.gain[1]) / 2]
    if board.netlist is None:
        nodes = board.nodes[:1]
    if not nodes:
        return
    curves = {}
    for node, wave in run.capture(Mode.OFFSET, _ramp(most_v), 2, nodes=nodes).items():
        name, knee_v = f"saturation_offset_v.{node}", wave.saturation_v()
        if knee_v is None:
            run.judge(Measurement(name, most_v, "V", bound="lower"), low=STANDARD_V)
        else:
            run.judge(Measurement(name, knee_v, "V"), low=STANDARD_V)
        curves[node] = wave.transfer()
    run.plot("Output against offset", "Offset (V)", "Output (V)", curves)


def _ramp(peak_v: float) -> Pattern:
    return Pattern([0, 0.25, 0.75, 1], [0, peak_v, -peak_v, 0])

from functools import cache

from uncertainties import ufloat

from bench import InputError, Measurement, Mode, Pattern, Run, Sine, Wave, nominal, procedure

STANDARD_V, MOST_V = 0.3, 0.5
LEVEL_DOUBT = 0.005  # how far a generator's amplitude moves with its offset (k = 1)


def needs(run: Run) -> None:
    sine, ramp = _sine(run, STANDARD_V), _ramp(_most_v(run))
    run.require(Mode.DIFFERENTIAL, (Mode.OFFSET, sine), (Mode.OFFSET, ramp))


@procedure(modes=[Mode.DIFFERENTIAL, Mode.OFFSET])
def offset_tolerance(run: Run) -> None:
    """Gain under electrode offset, the offset that saturates a stage, and the recovery time."""
    needs(run)
    if not run.responds():
        return
    last, frequency_hz = run.board.nodes[-1], run.board.reference_hz

    @cache
    def settled(offset_v: float, division_v: float = 0.0) -> Wave:
        return run.capture(
            Mode.OFFSET,
            _sine(run, offset_v),
            max(4 / frequency_hz, 1),
            nodes=[last],
            settle_s=10 * run.time_constant_s,
            division_v=division_v,
        )[last]

    usual_vpp = settled(0).distortion(frequency_hz).output_vpp
    gain = run.gains(Mode.DIFFERENTIAL, frequency_hz)[last].magnitude
    if not 0.7 < (share := nominal(usual_vpp / run.board.levels.differential / gain)) < 1.4:
        raise InputError(
            f"Without an offset, the offset mode gives {share:.0%} of the differential mode's "
            "gain. Check its 10:1 divider, and that no relay is stuck."
        )
    _find_saturation(run)
    _time_recovery(run)

    errors = {0.0: 0.0}
    for offset_v in dict.fromkeys([STANDARD_V, _most_v(run), -STANDARD_V, -_most_v(run)]):
        wave, plain = settled(offset_v), settled(0)
        output_vpp = wave.distortion(frequency_hz).output_vpp
        # An output that carries the offset needs a coarser range. Compare on that one.
        if (
            wave.output.division_v > plain.output.division_v
            and nominal(output_vpp / usual_vpp) > 0.8
        ):
            plain = settled(0, wave.output.division_v)
        ratio = output_vpp / plain.distortion(frequency_hz).output_vpp * ufloat(1, LEVEL_DOUBT)
        errors[offset_v] = 100 * (ratio - 1)
        name = f"offset_gain_error_percent.{1e3 * offset_v:+g}mV"
        low, high = (-5, 5) if abs(offset_v) == STANDARD_V else (None, None)
        run.judge(Measurement(name, errors[offset_v], "%"), low=low, high=high)
    curve = [1e3 * offset_v for offset_v in sorted(errors)], [errors[v] for v in sorted(errors)]
    run.plot("Gain under offset", "Offset (mV)", "Gain error (%)", {last: curve})


def _find_saturation(run: Run) -> None:
    """A stage after a high-pass recovers, so only those that pass DC have such an offset."""
    board, most_v = run.board, _most_v(run)
    designs = {node: run.predict(node, [0]) for node in board.nodes}
    nodes = [n for n, d in designs.items() if d and abs(d.gain[0]) > board.nominal_gain(n) / 4]
    if board.netlist is None:
        nodes = board.nodes[-1:] if board.stages[0].weights else board.nodes[:1]
    if not nodes:
        return
    waves = run.capture(Mode.OFFSET, _ramp(most_v), 2, nodes=nodes)
    for node, wave in waves.items():
        name, knee_v = f"saturation_offset_v.{node}", wave.saturation_v()
        if knee_v is None:
            run.judge(Measurement(name, most_v, "V", bound="lower"), low=STANDARD_V)
        else:
            run.judge(Measurement(name, knee_v, "V"), low=STANDARD_V)
    curves = {node: wave.transfer() for node, wave in waves.items()}
    run.plot("Output against offset", "Offset (V)", "Output (V)", curves)


def _time_recovery(run: Run) -> None:
    last, frequency_hz = run.board.nodes[-1], run.board.reference_hz
    wave = run.capture(
        Mode.OFFSET,
        _sine(run, STANDARD_V),
        max(7 * run.time_constant_s, 40 / frequency_hz, 5),
        nodes=[last],
        settle_s=10 * run.time_constant_s,
        before=_sine(run, 0),
    )[last]
    if (recovery_s := wave.recovery_s(frequency_hz)) is None:
        run.judge(Measurement("recovery_s", float(wave.times_s[-1]), "s", bound="lower"))
    else:
        run.judge(Measurement("recovery_s", recovery_s, "s"))
    run.plot("Recovery from +300 mV", "Time (s)", "Output (V)", {last: wave.thinned()})


def _most_v(run: Run) -> float:
    """As much as the board allows. A generator that cannot reach it still tests the standard's."""
    most_v = min(run.board.levels.max_offset or 0, MOST_V)
    try:
        run.require((Mode.OFFSET, _sine(run, most_v)))
    except InputError:
        return STANDARD_V
    return max(most_v, STANDARD_V)


def _sine(run: Run, offset_v: float) -> Sine:
    return Sine(run.board.reference_hz, run.board.levels.differential, offset_v)


def _ramp(peak_v: float) -> Pattern:
    return Pattern([0, 0.25, 0.75, 1], [0, peak_v, -peak_v, 0])

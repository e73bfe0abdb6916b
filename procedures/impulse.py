from bench import Measurement, Mode, Pattern, Run, procedure

HEIGHT_V, WIDTH_S = 3e-3, 0.1
PERIOD_S = 20.0  # pulses in quicker succession would add their tails


def period_s(run: Run) -> float:
    return min(PERIOD_S, max(1 / run.lowest_frequency_hz, PERIOD_S / 2))


def pulses(run: Run) -> Pattern:
    """Even about zero, which asks least of the generator and of the board's maximum."""
    low_v, high_v = -HEIGHT_V / 2, HEIGHT_V / 2
    return Pattern([0, 0, WIDTH_S, WIDTH_S, period_s(run)], [low_v, high_v, high_v, low_v, low_v])


def needs(run: Run) -> None:
    run.require((Mode.DIFFERENTIAL, pulses(run)))


@procedure(modes=[Mode.DIFFERENTIAL])
def impulse(run: Run) -> None:
    """The displacement and the slope that a pulse of 3 mV and 100 ms leaves behind."""
    needs(run)
    if not run.responds():
        return
    last, settle_s = run.board.nodes[-1], 8 * run.time_constant_s
    waves = run.capture(
        Mode.DIFFERENTIAL,
        pulses(run),
        period_s(run) + 1,
        nodes=[last],
        settle_s=settle_s,
        rate_hz=5000,
    )
    pulse = waves[last].pulse(run.board.reference_hz)
    # Both figures grow with the pulse's area, which the generator's steps make slightly wrong.
    share = pulse.height_v * pulse.width_s / (HEIGHT_V * WIDTH_S)
    run.judge(Measurement("impulse_displacement_v", pulse.displacement_v / share, "V"), high=100e-6)
    run.judge(Measurement("impulse_slope_v_s", pulse.slope_v_s / share, "V/s"), high=300e-6)
    shown = slice(None, None, max(len(pulse.times_s) // 1000, 1))
    traces = {"Input": pulse.input_v, f"{last}, over its gain": pulse.output_v}
    run.plot(
        "Impulse response",
        "Time (s)",
        "At the input (mV)",
        {name: (pulse.times_s[shown], 1e3 * volts[shown]) for name, volts in traces.items()},
    )

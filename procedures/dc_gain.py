from bench import Level, Measurement, Mode, Run, procedure


@procedure(modes=[Mode.DIFFERENTIAL, Mode.SHORTED])
def dc_gain(run: Run) -> None:
    """DC gain and output offset of every stage, and drift of the output and the reference."""
    if not run.responds():
        return
    board, last = run.board, run.board.nodes[-1]
    gain = run.gains(Mode.DIFFERENTIAL, board.reference_hz)[last].magnitude
    settle_s, step = max(7 * run.time_constant_s, 2), Level(board.levels.differential / 2)
    steps = run.capture(
        Mode.DIFFERENTIAL, step, settle_s, nodes=board.nodes, settle_s=settle_s, before=Level(0)
    )
    for node, wave in steps.items():
        figure = Measurement(f"dc_gain.{node}", wave.dc_gain(), "V/V")
        if design := run.predict(node, [0]):
            expected = float(design.gain[0].real)
            slack = max(0.12 * abs(expected), 0.03 * board.nominal_gain(node))
            low, high = (float(f"{end:.3g}") for end in (expected - slack, expected + slack))
            run.judge(figure, low=low, high=high)
        else:
            run.judge(figure)
    shown = {node: wave.thinned() for node, wave in steps.items()}
    run.plot(f"Step of {1e3 * step.offset_v:g} mV", "Time (s)", "Output (V)", shown)

    rests = run.capture(Mode.SHORTED, Level(0), 10, nodes=board.nodes, settle_s=settle_s)
    for node, wave in rests.items():
        offset_v = wave.output.level_v() - wave.stimulus.level_v()
        run.judge(Measurement(f"output_offset_v.{node}", offset_v, "V"), low=-0.5, high=0.5)
    drift_v_s = rests[last].drift_v_s() / gain
    run.judge(Measurement("drift_v_s", drift_v_s, "V/s"), low=-10e-6, high=10e-6)
    if board.common != "0":
        run.judge(Measurement("reference_v", rests[last].stimulus.level_v(), "V"))
        wander_v = steps[last].reference_drift_v()
        run.judge(Measurement("reference_drift_v", wander_v, "V"), high=0.025)

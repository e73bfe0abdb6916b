from bench import Mode, Run, cmrr, corners, gains, procedure, spurious, stage_gains


@procedure(modes=[Mode.DIFFERENTIAL, Mode.COMMON_MODE])
def production(run: Run) -> None:
    """All of freq_response, and distortion, from one multitone capture in each mode."""
    response = run.multitone(Mode.DIFFERENTIAL, Mode.COMMON_MODE)
    run.judge(stage_gains(response), gains(response), corners(response), cmrr(response))
    run.judge(spurious(response))

from bench import Mode, Run, cmrr, corners, gains, procedure, stage_gains


@procedure(modes=[Mode.DIFFERENTIAL, Mode.COMMON_MODE])
def freq_response(run: Run) -> None:
    """Differential gain, common-mode gain and CMRR of every stage, one sine at a time."""
    response = run.sweep(Mode.DIFFERENTIAL, Mode.COMMON_MODE)
    run.judge(stage_gains(response), gains(response), corners(response), cmrr(response))

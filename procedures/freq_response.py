from bench import (
    Mode,
    Preview,
    Run,
    cmrr,
    corners,
    gains,
    matching,
    procedure,
    stage_gains,
    weights,
)
from procedures._shared import RESPONSE, both_modes, drive_count, has_two_inputs


def takes_s(preview: Preview) -> float:
    sweeps = drive_count(preview) + has_two_inputs(preview)
    return sweeps * preview.sweep_s(preview.board.frequencies_hz)


@procedure(measures=RESPONSE, needs=both_modes, takes_s=takes_s)
def freq_response(run: Run) -> None:
    """Differential gain, common-mode gain and CMRR of every stage, from sines."""
    response = run.sweep(Mode.DIFFERENTIAL, Mode.COMMON_MODE)
    run.judge(stage_gains(response), gains(response), corners(response), cmrr(response))
    run.judge(matching(response), weights(response))

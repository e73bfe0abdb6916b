from bench import (
    Declaration,
    Mode,
    Preview,
    Run,
    cmrr,
    corners,
    gains,
    matching,
    procedure,
    spurious,
    stage_gains,
    weights,
)
from procedures._shared import RESPONSE, both_modes, drive_count, has_two_inputs

SPURIOUS = Declaration("spurious_percent", "Distortion and oscillation", "%", at="stages")


def takes_s(preview: Preview) -> float:
    captures = drive_count(preview) + has_two_inputs(preview)
    return 1 + captures * preview.sweep_s(preview.board.frequencies_hz[:1])


@procedure(measures=[*RESPONSE, SPURIOUS], needs=both_modes, takes_s=takes_s)
def production(run: Run) -> None:
    """All of freq_response, and distortion, from one multitone capture in each mode."""
    response = run.multitone(Mode.DIFFERENTIAL, Mode.COMMON_MODE)
    run.judge(stage_gains(response), gains(response), corners(response), cmrr(response))
    run.judge(spurious(response), matching(response), weights(response))

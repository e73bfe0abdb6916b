from types import ModuleType

from bench import InputError, Level, Measurement, Mode, Run, procedure
from procedures import (
    bandwidth,
    dc_gain,
    distortion,
    ecg_playback,
    freq_response,
    impulse,
    input_impedance,
    lead_weighting,
    mains_rejection,
    noise,
    offset_tolerance,
)

# In the order that enters each fixture mode once, each with the figures that it must deliver.
# Offset comes last, as a board may need minutes to recover from it.
PLAN = {
    freq_response: [],
    bandwidth: [],
    distortion: ["thd_percent", "crossover_percent", "largest_clean_vpp"],
    ecg_playback: ["qrs_error_percent", "st_shift_v", "heart_rate_error_bpm"],
    impulse: ["impulse_displacement_v", "impulse_slope_v_s"],
    dc_gain: ["dc_gain", "output_offset_v", "drift_v_s", "reference_v", "reference_drift_v"],
    noise: ["noise_vpp", "noise_vrms"],
    input_impedance: ["input_loss_percent", "input_impedance_ohm"],
    lead_weighting: ["lead_weight"],
    mains_rejection: ["mains_rejection_db", "mains_rejection_undriven_db"],
    offset_tolerance: ["offset_gain_error_percent", "saturation_offset_v", "recovery_s"],
}
FOR_ANY_AMPLIFIER = (freq_response, bandwidth, distortion, dc_gain)


@procedure(modes=[Mode.DIFFERENTIAL, Mode.COMMON_MODE])
def qualify(run: Run) -> None:
    """Every test that the board and the station allow, entering each fixture mode once."""
    board = run.board
    chosen = [module for module in PLAN if _applies(run, module)]
    if len(board.inputs) > 1:
        run.apply(Mode.COMMON_MODE, Level(0))  # a sweep starts in the mode that it finds
    freq_response.freq_response(run)
    if not run.responds():
        run.note("The board carries too little signal, so the other tests were skipped.")
        return
    # A run measures each of these gains once, so take them while their mode is wired.
    if mains_rejection in chosen:
        for frequency_hz in mains_rejection.FREQUENCIES_HZ:
            run.gains(Mode.DIFFERENTIAL, frequency_hz, [mains_rejection.watched_node(run)])
    for frequency_hz in input_impedance.FREQUENCIES_HZ * (input_impedance in chosen):
        run.gains(Mode.DIFFERENTIAL, frequency_hz)
    for module in chosen[1:]:
        if module is input_impedance and lead_weighting in chosen:
            for number in range(2, len(board.inputs) + 1):
                for frequency_hz in (board.reference_hz, *input_impedance.FREQUENCIES_HZ):
                    run.gains(Mode.electrode(number), frequency_hz)
        getattr(module, _name(module))(run)


def _applies(run: Run, module: ModuleType) -> bool:
    """A test that is left out is named now, and the board's limits on it count as not measured."""
    try:
        if len(run.board.inputs) == 1 and module not in FOR_ANY_AMPLIFIER:
            raise InputError("It is for an ECG amplifier, and the board has one input.")
        run.require(*(m for m in getattr(module, _name(module)).modes if m != Mode.COMMON_MODE))
        if hasattr(module, "needs"):
            module.needs(run)
    except InputError as reason:
        if module is ecg_playback and run.board.recording:
            raise  # it was asked for
        run.note(f"{_name(module)} is left out. {reason}")
        run.judge(Measurement(family, None) for family in PLAN[module])
        return False
    return True


def _name(module: ModuleType) -> str:
    return module.__name__.rpartition(".")[2]

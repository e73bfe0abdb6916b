from bench import SIGNAL, Level, Mode, Preview, Procedure, Run, procedure
from procedures._shared import both_modes, has_two_inputs
from procedures.bandwidth import bandwidth
from procedures.crosstalk import crosstalk, crosstalk_hz, has_crosstalk
from procedures.dc_gain import dc_gain
from procedures.distortion import distortion
from procedures.ecg_playback import ecg_playback
from procedures.freq_response import freq_response
from procedures.impulse import impulse
from procedures.input_impedance import FREQUENCIES_HZ as IMPEDANCE_HZ
from procedures.input_impedance import input_impedance
from procedures.lead_weighting import lead_weighting
from procedures.mains_rejection import FREQUENCIES_HZ as MAINS_HZ
from procedures.mains_rejection import mains_rejection, watched_node
from procedures.noise import noise
from procedures.offset_tolerance import offset_tolerance

# In the order that enters each fixture mode once.
TESTS = [freq_response, bandwidth, distortion, ecg_playback, impulse, dc_gain, noise]
TESTS += [input_impedance, lead_weighting, crosstalk, mains_rejection, offset_tolerance]
FOR_ANY_AMPLIFIER = [freq_response, bandwidth, distortion, dc_gain]


def tests(preview: Preview) -> list[Procedure]:
    """A board with one input is no ECG amplifier. It gets those tests only if it asks for them."""
    if has_two_inputs(preview):
        return [test for test in TESTS if test is not crosstalk or has_crosstalk(preview)]
    board = preview.board
    return [
        test
        for test in TESTS
        if test in FOR_ANY_AMPLIFIER
        or (test is ecg_playback and board.recording)
        or any(n.is_on(d.name) for n in board.limits for d in test.measures if d is not SIGNAL)
    ]


@procedure(includes=tests, needs=both_modes)
def qualify(run: Run) -> None:
    """Every test for this kind of board, entering each fixture mode once."""
    # Offset comes last, as a board may need minutes to recover from it.
    waiting = sorted(run.tests, key=lambda test: test is offset_tolerance)
    if freq_response in waiting:
        if has_two_inputs(run):
            run.apply(Mode.COMMON_MODE, Level(0))  # a sweep starts in the mode that it finds
        waiting.remove(freq_response)
        freq_response(run)
    if not run.responds():
        run.note("The board carries too little signal, so the other tests were not made.")
        return
    _measure_ahead(run)
    leaking_hz = [crosstalk_hz(run)] if crosstalk in waiting else []
    for test in waiting:
        if test is input_impedance and lead_weighting in waiting:
            for number in range(2, len(run.board.inputs) + 1):
                for frequency_hz in (run.board.reference_hz, *IMPEDANCE_HZ, *leaking_hz):
                    run.gains(Mode.electrode(number), frequency_hz, reuse=True)
        test(run)


def _measure_ahead(run: Run) -> None:
    """Later tests need these gains, so take them while their mode is wired."""
    if mains_rejection in run.tests:
        for mode, outputs in run.drives().items():
            for frequency_hz in MAINS_HZ:
                run.gains(mode, frequency_hz, [watched_node(run, n) for n in outputs], reuse=True)
    if input_impedance in run.tests:
        for frequency_hz in IMPEDANCE_HZ:
            run.gains(Mode.DIFFERENTIAL, frequency_hz, reuse=True)

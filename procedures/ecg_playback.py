from bench import Measurement, Mode, Pattern, Run, procedure

# The corners of M. Berka's test beat, in ms and mV.
BEAT = {0: 0, 80: 0, 120: 1.5, 160: 0, 240: 0, 265: -2, 290: 5, 315: -2.5, 340: 0}
BEAT |= {440: 0, 520: 2.5, 600: 0, 625: 0.5, 650: 0, 860: 0}
STRIP_S = 10.0


def heartbeat(run: Run) -> Pattern:
    """The board's recording, or else the test beat."""
    board = run.board
    if board.recording:
        level_vpp = board.levels.differential
        pattern = Pattern.from_recording(board.recording, board.recording_rate_hz, level_vpp)
    else:
        pattern = Pattern([ms / 1e3 for ms in BEAT], [mv / 1e3 for mv in BEAT.values()])
    return pattern.centred(run.largest_vpp(Mode.DIFFERENTIAL))


def needs(run: Run) -> None:
    run.require((Mode.DIFFERENTIAL, heartbeat(run)))


@procedure(modes=[Mode.DIFFERENTIAL])
def ecg_playback(run: Run) -> None:
    """Plays the test beat or a recording: QRS amplitude error, ST shift and heart rate."""
    pattern, last = heartbeat(run), run.board.nodes[-1]
    run.require((Mode.DIFFERENTIAL, pattern))
    if not run.responds():
        return
    settle_s = 3 * run.time_constant_s
    wave = run.capture(Mode.DIFFERENTIAL, pattern, STRIP_S, nodes=[last], settle_s=settle_s)[last]
    seen = wave.fidelity(run.board.reference_hz)
    run.judge(Measurement("qrs_error_percent", seen.qrs_error_percent, "%"), low=-10, high=10)
    run.judge(Measurement("st_shift_v", seen.st_shift_v, "V"), low=-50e-6, high=50e-6)
    run.judge(Measurement("heart_rate_bpm", seen.output_bpm, "bpm"))
    error_bpm = seen.output_bpm - seen.input_bpm
    run.judge(Measurement("heart_rate_error_bpm", error_bpm, "bpm"), low=-1, high=1)
    played = run.board.recording.name if run.board.recording else "the test beat"
    swing_mv = 1e3 * (seen.input_v.max() - seen.input_v.min())
    run.note(f"Played {played} at {swing_mv:.2g} mVpp.")
    shown = slice(0, round(6 / wave.interval_s), max(round(2e-3 / wave.interval_s), 1))
    traces = {"Input": seen.input_v, f"{last}, over its gain": seen.output_v}
    run.plot(
        "ECG playback",
        "Time (s)",
        "At the input (mV)",
        {name: (seen.times_s[shown], 1e3 * volts[shown]) for name, volts in traces.items()},
        style="ecg_paper",
    )

from uncertainties import umath

from bench import Measurement, Mode, Run, procedure

FREQUENCIES_HZ = (50.0, 60.0)


def needs(run: Run) -> None:
    run.require(Mode.DIFFERENTIAL, *(mode for mode, _, _ in _cases(run)))


def watched_node(run: Run) -> str:
    """The last stage that passes the mains. A notch would hide what is to be measured."""
    board = run.board
    if board.netlist is None:
        return board.nodes[0 if board.notch_hz else -1]
    for node in reversed(board.nodes):
        design = run.predict(node, [board.reference_hz, *FREQUENCIES_HZ])
        if design and min(abs(design.gain[1:])) > abs(design.gain[0]) / 2:
            return node
    return board.nodes[0]


@procedure(modes=[Mode.DIFFERENTIAL, Mode.mains(1)])
def mains_rejection(run: Run) -> None:
    """Rejection of 50 and 60 Hz on the body, with 51 kΩ ∥ 47 nF in each lead in turn."""
    needs(run)
    if not run.responds():
        return
    node, curves = watched_node(run), {}
    wanted = {f: run.gains(Mode.DIFFERENTIAL, f, [node])[node] for f in FREQUENCIES_HZ}
    for mode, name, is_as_used in _cases(run):
        family = "mains_rejection_db" if is_as_used else "mains_rejection_undriven_db"
        figures = []
        for frequency_hz, gain in wanted.items():
            leak = run.gains(mode, frequency_hz, [node])[node]
            ratio_db = None if gain.is_bound else 20 * umath.log10(gain.magnitude / leak.magnitude)
            check = f"{family}.{name}.{frequency_hz:g}Hz"
            figures.append(
                Measurement(check, ratio_db, "dB", bound="lower" if leak.is_bound else None)
            )
        run.judge(figures, low=89 if is_as_used else None)
        label = f"Imbalance in {name}" + ("" if is_as_used else ", drive off")
        curves[label] = FREQUENCIES_HZ, [figure.value or float("nan") for figure in figures]
    run.note(
        f"Mains rejection was measured at {node} with {run.board.levels.common_mode:g} Vpp behind "
        "200 pF. 89 dB is 1 mVpp from 28.3 Vpp, if the board is still linear at that level."
    )
    run.plot("Mains rejection", "Frequency (Hz)", "Rejection (dB)", curves)


def _cases(run: Run) -> list[tuple[Mode, str, bool]]:
    """Each mode, the input with the imbalance, and whether the leg is as the board is used."""
    has_drive = run.board.leg_drive is not None
    return [
        (Mode.mains(number, driven), name, driven == has_drive)
        for driven in dict.fromkeys([False, has_drive])
        for number, name in enumerate(run.board.inputs, start=1)
    ]

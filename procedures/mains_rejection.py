import math

from bench import SIGNAL, Declaration, Measurement, Mode, Preview, Run, procedure, rejection_db
from procedures._shared import drive_count, labelled

FREQUENCIES_HZ = (50.0, 60.0)


def cases(preview: Preview) -> list[tuple[Mode, str, bool]]:
    """Each mode, the input with the imbalance, and whether the leg is as the board is used."""
    has_drive = preview.board.leg_drive is not None
    return [
        (Mode.mains(number, driven), name, driven == has_drive)
        for driven in dict.fromkeys([False, has_drive])
        for number, name in enumerate(preview.board.inputs, start=1)
    ]


def conditions(preview: Preview) -> list[str]:
    return [f"{name}.{f:g}Hz" for name in preview.board.inputs for f in FREQUENCIES_HZ]


def watched_node(preview: Preview, output: str) -> str:
    """The last stage before an output that passes the mains. A notch would hide the leak."""
    board = preview.board
    path = [stage.node for stage in board.path(output)]
    if board.netlist is None:
        return path[0] if board.notch_hz else output
    for node in reversed(path):
        design = preview.predict(node, [board.reference_hz, *FREQUENCIES_HZ])
        if design and min(abs(design.gain[1:])) > abs(design.gain[0]) / 2:
            return node
    return path[0]


@procedure(
    measures=[
        SIGNAL,
        Declaration(
            "mains_rejection_db",
            "Mains rejection",
            "dB",
            at="outputs",
            conditions=conditions,
            low=89,
        ),
        Declaration(
            "mains_rejection_undriven_db",
            "Mains rejection without the leg drive",
            "dB",
            at="outputs",
            conditions=conditions,
            when=lambda preview: preview.board.leg_drive is not None,
        ),
    ],
    needs=lambda preview: [Mode.DIFFERENTIAL, *(mode for mode, _, _ in cases(preview))],
    takes_s=lambda p: (len(cases(p)) + drive_count(p)) * p.sweep_s(FREQUENCIES_HZ),
)
def mains_rejection(run: Run) -> None:
    """Rejection of 50 and 60 Hz on the body, with 51 kΩ ∥ 47 nF in each lead in turn."""
    if not run.responds():
        return
    board = run.board
    watched = {node: watched_node(run, node) for nodes in run.drives().values() for node in nodes}
    wanted = {
        (node, f): gain
        for mode, outputs in run.drives().items()
        for f in FREQUENCIES_HZ
        for node, gain in run.gains(mode, f, [watched[n] for n in outputs], reuse=True).items()
    }
    curves = {}
    for mode, name, is_as_used in cases(run):
        kind = "mains_rejection_db" if is_as_used else "mains_rejection_undriven_db"
        leaks = {f: run.gains(mode, f, [*watched.values()], reuse=True) for f in FREQUENCIES_HZ}
        for output, node in watched.items():
            weight_db, rejections = 20 * math.log10(board.driven_weight(output)), []
            for frequency_hz in FREQUENCIES_HZ:
                gain, leak = wanted[node, frequency_hz], leaks[frequency_hz][node]
                rejections.append(
                    Measurement(
                        f"{kind}.{name}.{frequency_hz:g}Hz",
                        None if gain.is_bound else rejection_db(gain, leak) - weight_db,
                        bound="lower" if leak.is_bound else None,
                        node=output,
                    )
                )
            run.judge(rejections)
            label = f"Imbalance in {name}" if is_as_used else f"Imbalance in {name}, drive off"
            levels_db = [each.value or math.nan for each in rejections]
            curves[labelled(label, output, run)] = FREQUENCIES_HZ, levels_db
    run.note(
        f"Mains rejection was measured at {', '.join(dict.fromkeys(watched.values()))} with "
        f"{board.levels.common_mode:g} Vpp behind 200 pF. 89 dB is 1 mVpp from 28.3 Vpp, if the "
        "board is still linear at that level."
    )
    run.plot(
        "Mains rejection",
        "Frequency (Hz)",
        "Rejection (dB)",
        curves,
        limits_of="mains_rejection_db",
        categories={f: f"{f:g}" for f in FREQUENCIES_HZ},
    )

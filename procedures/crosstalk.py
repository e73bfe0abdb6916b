from bench import (
    SIGNAL,
    Declaration,
    Gain,
    InputError,
    Measurement,
    Mode,
    Preview,
    Run,
    nominal,
    procedure,
    rejection_db,
)
from procedures._shared import drive_count

MOST_DB = -34.0  # 2 %, as ANSI/AAMI EC11 asks


def crosstalk_hz(preview: Preview) -> float:
    """30 Hz for an ECG. Leakage through stray capacitance grows with frequency."""
    board = preview.board
    frequency_hz = 3 * board.reference_hz
    is_by_notch = board.notch_hz and 0.6 < frequency_hz / board.notch_hz < 1.7
    return board.reference_hz if is_by_notch else min(frequency_hz, board.frequencies_hz[-1])


def foreign_electrodes(preview: Preview, node: str) -> list[str]:
    weights = preview.board.weights(node)
    return [name for name in preview.board.inputs if not weights.get(name)]


def disturbers(preview: Preview) -> dict[str, Mode]:
    """The electrodes that some lead should not respond to."""
    board = preview.board
    foreign = {name for node in board.leads for name in foreign_electrodes(preview, node)}
    numbered = enumerate(board.inputs, start=1)
    return {name: Mode.electrode(number) for number, name in numbered if name in foreign}


def has_crosstalk(preview: Preview) -> bool:
    return bool(disturbers(preview))


def needs(preview: Preview) -> list[Mode]:
    if not has_crosstalk(preview):
        raise InputError(
            f"Board {preview.board.name} has no two leads on different electrodes, so it has no "
            "crosstalk. Give each lead its `weights`."
        )
    return list(disturbers(preview).values())


@procedure(
    measures=[
        SIGNAL,
        Declaration(
            "crosstalk_db",
            "Crosstalk from another lead's electrode",
            "dB",
            at=lambda preview: preview.board.leads,
            conditions_at=foreign_electrodes,
            high=MOST_DB,
        ),
    ],
    needs=needs,
    takes_s=lambda p: (len(disturbers(p)) + drive_count(p)) * p.sweep_s([crosstalk_hz(p)]),
)
def crosstalk(run: Run) -> None:
    """How much of each electrode shows in the leads that should not have it."""
    if not run.responds():
        return
    board, frequency_hz = run.board, crosstalk_hz(run)
    own = {
        node: Gain(gain.magnitude / board.driven_weight(node))
        for mode, nodes in run.drives().items()
        for node, gain in run.gains(mode, board.reference_hz, nodes, reuse=True).items()
    }
    for name, mode in disturbers(run).items():
        gains = run.gains(mode, frequency_hz, board.leads, reuse=True)
        if not _has_arrived(run, name, gains):
            run.warn(
                f"No lead responds to {name} as it should, so silence in the others proves "
                "nothing. Check that electrode's lead and its relay, and look for a bridge to "
                "another electrode, which would ground it."
            )
            continue
        run.judge(
            Measurement(
                f"crosstalk_db.{node}.{name}",
                -rejection_db(own[node], gain),
                bound="upper" if gain.is_bound else None,
                note=f"at {frequency_hz:g} Hz",
            )
            for node, gain in gains.items()
            if node in own and not board.weights(node).get(name)
        )


def _has_arrived(run: Run, name: str, gains: dict[str, Gain]) -> bool:
    """An electrode that no lead uses has no witness, and is taken on trust."""
    board = run.board
    shares = [
        nominal(gain.magnitude) / abs(weight) / board.nominal_gain(node) * (not gain.is_bound)
        for node, gain in gains.items()
        if (weight := board.weights(node).get(name))
    ]
    return max(shares, default=1) > 0.2

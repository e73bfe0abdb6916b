"""What several procedures have in common."""

from collections.abc import Callable
from typing import Any

from bench import Declaration, Key, Mode, Preview, Run

WEIGHT_TOLERANCE = 0.05


def board_frequencies_hz(preview: Preview) -> tuple[float, ...]:
    return preview.board.frequencies_hz


def has_two_inputs(preview: Preview) -> bool:
    return len(preview.board.inputs) > 1


def both_modes(preview: Preview) -> list[Mode]:
    return [Mode.DIFFERENTIAL, Mode.COMMON_MODE] if has_two_inputs(preview) else [Mode.DIFFERENTIAL]


def drive_count(preview: Preview) -> int:
    """How often a test is repeated to reach every output."""
    return len(preview.drives())


def input_gains(run: Run) -> dict[str, Any]:
    """What to divide each output by, to refer it to the input."""
    board = run.board
    return {
        node: gain.magnitude / board.driven_weight(node)
        for mode, nodes in run.drives().items()
        for node, gain in run.gains(mode, board.reference_hz, nodes, reuse=True).items()
    }


def labelled(label: str, node: str, run: Run) -> str:
    """A plot's title or a curve's label, which names the output where there are several."""
    return f"{label} ({node})" if len(run.board.outputs) > 1 else label


def around_the_weight(preview: Preview, key: Key) -> tuple[float, float]:
    wanted = preview.board.weights(str(key.node)).get(key.condition, 0.0)
    return wanted - WEIGHT_TOLERANCE, wanted + WEIGHT_TOLERANCE


def leads_with_a_limit(kind: str) -> Callable[[Preview], list[str]]:
    """A match is owed only where it is limited: a lead may have no other to be compared with."""

    def leads(preview: Preview) -> list[str]:
        board = preview.board
        return [
            node
            for node in board.leads
            if any(limit.names(Key(kind, node), board.outputs) for limit in board.limits)
        ]

    return leads


def further_electrodes(preview: Preview, node: str) -> list[str]:
    """A station that is worked by hand measures no weights in a sweep."""
    return preview.board.further_electrodes(node) if preview.covers_bands else []


LEADS = [
    *(
        Declaration(name, title, unit, at=leads_with_a_limit(name))
        for name, title, unit in [
            ("gain_match_percent", "Gain, from the median lead's", "%"),
            ("phase_match_deg", "Phase, from the median lead's", "°"),
        ]
    ),
    Declaration(
        "lead_weight",
        "The lead's share of an electrode",
        at=lambda preview: preview.board.outputs,
        conditions_at=further_electrodes,
        limits=around_the_weight,
    ),
]
CORNERS = [
    Declaration("corner_low_hz", "Lower corner (-3 dB)", "Hz", at="outputs", is_magnitude=True),
    Declaration("corner_high_hz", "Upper corner (-3 dB)", "Hz", at="outputs", is_magnitude=True),
]
RESPONSE = [
    Declaration("stage_gain", "Gain of the stage", "V/V", at="stages", is_magnitude=True),
    Declaration(
        "a_dm",
        "Differential gain",
        "V/V",
        at="stages",
        frequencies_hz=board_frequencies_hz,
        is_magnitude=True,
        across_bands=True,
    ),
    *CORNERS,
    *(
        Declaration(
            name,
            title,
            unit,
            at="stages",
            frequencies_hz=board_frequencies_hz,
            when=has_two_inputs,
            across_bands=True,
        )
        for name, title, unit in [
            ("cmrr_db", "Common-mode rejection ratio", "dB"),
            ("a_cm", "Common-mode gain", "V/V"),
        ]
    ),
    *LEADS,
]

"""Which channel of a capture is the input, and which are outputs."""

import re
from pathlib import Path

from bench.model.board import STIMULUS
from bench.model.errors import InputError
from bench.model.mode import Mode
from bench.readers.headings import Role, parse_heading
from bench.readers.leads import lead_nodes
from bench.readers.questions import Question, one_of
from bench.readers.readings import (
    Choices,
    Readings,
    channel_label,
    is_weak_name,
    level_of,
    node_called,
)
from bench.readers.waveforms import Waveform

_COMPUTED = re.compile(r"(?:m|f|r|math|fft|ref|func|function|d)_?\d+|math\w*|fft\w*", re.IGNORECASE)
_PROBE = re.compile(r"CH\d+")


def sides_of(
    waveform: Waveform, path: Path, choices: Choices, mode: Mode, readings: Readings
) -> tuple[str | None, list[str]]:
    """The input is None where no channel watches it."""
    given = {node: _called(wanted, waveform) for node, wanted in choices.channels.items()}
    if STIMULUS in given and not given[STIMULUS]:
        raise InputError(
            f"{path} has no channel {choices.channels[STIMULUS]}. Give --channel one of "
            f"{', '.join(waveform.channels)}."
        )
    named = {*waveform.chosen, *given.values()}
    names = [name for name in waveform.channels if name in named or _is_probed(name, waveform)]
    names = names or list(waveform.channels)
    stimulus = given.get(STIMULUS)
    if not stimulus and len(names) > 1:
        free = [name for name in names if name not in given.values()]
        stimulus = _input_among(free, waveform, path, choices, mode)
    outputs = [name for name in names if name != stimulus]
    if chosen := [name for name in outputs if name in waveform.chosen]:
        outputs = chosen
    elif waveform.is_simulated and len(outputs) > 1:  # it holds every node of the circuit
        outputs = [
            name
            for name in outputs
            if name in named
            or (_is_output(name, choices) and not is_weak_name(name, choices.board))
        ]
        if not outputs:
            raise Question(
                f"{path}: no node is named as an output. Say which of {', '.join(names)} is, "
                "with --column output=NAME.",
                *one_of("--column", "output", (name for name in names if name != stimulus)),
            )
    if stimulus:
        readings.notes.append(
            f"{stimulus} was taken as the input, and {', '.join(outputs)} as the output. "
            "--channel changes that."
        )
    if unused := [name for name in waveform.channels if name != stimulus and name not in outputs]:
        readings.notes.append(f"Channels not used: {', '.join(unused)}.")
    return stimulus, outputs


def check_direction(
    stimulus: str, sizes_v: dict[str, float], choices: Choices, readings: Readings
) -> None:
    """An input that only its number chose, and that is much the largest, may be the output."""
    is_guess = STIMULUS not in choices.channels and _PROBE.fullmatch(stimulus)
    others = {name: size_v for name, size_v in sizes_v.items() if name != stimulus}
    if is_guess and choices.divider == 1 and max(others.values()) < sizes_v[stimulus] / 2:
        other = next(iter(others))
        readings.warnings.append(
            f"{stimulus} was taken as the input, and is larger than {other}. If the probes were "
            f"the other way round, add --channel stimulus={other}."
        )


def _input_among(
    free: list[str], waveform: Waveform, path: Path, choices: Choices, mode: Mode
) -> str | None:
    inputs = [name for name in free if parse_heading(name).role is Role.INPUT]
    inputs = [name for name in inputs if name in waveform.chosen] or inputs
    if not inputs and (mode in choices.levels_vpp or not free):
        return None
    leads = lead_nodes(map(channel_label, free))
    rest = [n for n in free if n not in waveform.chosen and not _is_output(n, choices)]
    rest = [name for name in rest if channel_label(name) not in leads]
    candidates = inputs or rest
    if not inputs and rest and all(_PROBE.fullmatch(name) for name in rest):
        return min(rest, key=lambda name: int(name[2:]))
    if len(candidates) == 1:
        return candidates[0]
    raise Question(
        f"{path}: nothing tells which of {', '.join(candidates or free)} is the input. Name it, "
        "with --channel stimulus=NAME, or give its level with --dm-level or --cm-level.",
        *one_of("--channel", STIMULUS, candidates),
        level_of(mode),
    )


def _called(wanted: str, waveform: Waveform) -> str | None:
    same = [name for name in waveform.channels if name.lower() == wanted.lower()]
    alike = [name for name in waveform.channels if channel_label(name) == channel_label(wanted)]
    return next(iter(same + alike), None)


def _is_probed(name: str, waveform: Waveform) -> bool:
    """Not what the scope worked out, nor a current or the like beside voltages."""
    unit = waveform.units.get(name, "")
    is_other_quantity = unit not in ("", "V") and "V" in waveform.units.values()
    return not (is_other_quantity or (_COMPUTED.fullmatch(name) and not waveform.is_simulated))


def _is_output(name: str, choices: Choices) -> bool:
    heading = parse_heading(name)
    is_named = heading.role is Role.OUTPUT and re.fullmatch(r"(out\d+)?", heading.label)
    return bool(is_named or node_called(heading.label, choices.board))

"""Turns the first question about a file into one message that settles them all."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from bench.model.errors import InputError
from bench.model.mode import Mode
from bench.readers import formats
from bench.readers.grid import first_sheets
from bench.readers.headings import mode_in
from bench.readers.options import channels_by_node, column_map, decimal_mark, units_by_kind
from bench.readers.questions import (
    FILE,
    WITH_INPUT,
    Answer,
    Option,
    Question,
    command_line,
    completed,
    joined,
    with_commands,
)
from bench.readers.readings import OPTIONS, Choices
from bench.readers.survey import Survey, survey

_LARGEST_TRIED_BYTES = 400_000  # a larger file would keep the user waiting for a message


def survey_of(path: Path) -> Survey | None:
    if formats.reader_of(path):
        return survey([sheet]) if (sheet := formats.as_sheet(path)) else None
    return survey(first_sheets(path))


def explained(
    question: Question, path: Path, choices: Choices, read: Callable[[Choices], None]
) -> InputError:
    """`read` is tried with each answer, so that the commands that are shown do work."""
    found = survey_of(path)
    guesses = found.readings() if found else []

    def attempt(answer: Answer) -> None:
        if path.stat().st_size > _LARGEST_TRIED_BYTES:
            return
        try:
            read(_answered(choices, answer))
        except Question as further:
            is_mapped = any(option.flag == "--column" for option in answer)
            answers = _answers_to(further, [] if is_mapped else guesses)
            raise Question(str(further), *answers) from None

    answers, then = completed(_answers_to(question, guesses), attempt)
    if not (choices.mode or mode_in(path.stem)):  # with a blank in it, no attempt gets that far
        as_dm = (Option("--dm", str(path)),)
        answers = [as_dm + each if each[-1].value.endswith("NUMBER") else each for each in answers]
    typed = choices.typed
    if not any(option.value == str(path) for option in typed):  # one file of a folder
        own = Option(OPTIONS[choices.mode] if choices.mode else FILE, str(path))
        typed = (own, *(option for option in typed if option.flag not in (FILE, "--dm", "--cm")))
    commands = [command_line("analyze", _in_order(joined(typed, answer))) for answer in answers]
    return with_commands(question, found.table() if found else "", commands, then)


def _answers_to(question: Question, guesses: list[Answer]) -> list[Answer]:
    fed = [guess for guess in guesses if any(each.value.startswith("input") for each in guess)]
    own = [
        each for answer in question.answers for each in (fed if answer == WITH_INPUT else [answer])
    ]
    return own or guesses


def _in_order(options: Answer) -> Answer:
    return tuple(sorted(options, key=lambda option: option.flag not in (FILE, "--dm", "--cm")))


def _answered(choices: Choices, answer: Answer) -> Choices:
    for flag, shown, stand_in in answer:
        value = stand_in or shown
        if flag == "--column":
            (new,) = column_map([value], choices.board)
            kept = (pair for pair in choices.columns if pair[1] != new[1])
            choices = replace(choices, columns=(*kept, new))
        elif flag == "--unit":
            choices = replace(choices, units={**choices.units, **units_by_kind([value])})
        elif flag == "--channel":
            channels = channels_by_node([value], choices.board)
            choices = replace(choices, channels={**choices.channels, **channels})
        elif flag == "--decimal":
            choices = replace(choices, decimal=decimal_mark(value))
        elif flag == "--node":
            choices = replace(choices, node=value)
        elif flag == "--rate":
            choices = replace(choices, rate_hz=float(value))
        elif flag == "--dm":
            choices = replace(choices, mode=Mode.DIFFERENTIAL)
        else:
            mode = next(mode for mode, start in OPTIONS.items() if flag == f"{start}-level")
            choices = replace(choices, levels_vpp={**choices.levels_vpp, mode: float(value)})
    return choices

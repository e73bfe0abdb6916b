"""What a file leaves open, and the whole commands that would settle it."""

import os
import shlex
import subprocess
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from bench.model.errors import InputError

FILE = "FILE"  # as a flag: the command's own argument
LISTS = ("--column", "--unit", "--channel")  # whose values are joined by commas
_COLUMN_BLANKS = ("NAME", "NUMBER")
_MOST_COMMANDS = 4
_MOST_ATTEMPTS = 16


class Option(NamedTuple):
    flag: str
    value: str
    stand_in: str = ""  # is tried in place of a value that only the user knows, such as VOLTS


Answer = tuple[Option, ...]


class Question(InputError):
    """An option can settle it. Each answer is one reading that remains, the likeliest first."""

    def __init__(self, message: str, *answers: Answer) -> None:
        super().__init__(message)
        self.answers = answers


class UnknownLayoutError(Question):
    """The file has numbers, but nothing shows that they are a waveform."""


WITH_INPUT: Answer = ()  # stands for those in which a steady column is the input
RATE: Answer = (Option("--rate", "HZ", "1000"),)


def columns(*meanings: str) -> Answer:
    return tuple(Option("--column", meaning) for meaning in meanings)


def one_of(flag: str, key: str, names: Iterable[object]) -> list[Answer]:
    """An answer for each name, or a blank to fill in where there are many."""
    values = [f"{key}={name}" for name in names]
    if len(values) > _MOST_COMMANDS:
        return [(Option(flag, f"{key}=NAME", values[-1]),)]
    return [(Option(flag, value),) for value in values]


def completed(
    answers: Sequence[Answer], attempt: Callable[[Answer], None]
) -> tuple[list[Answer], InputError | None]:
    """Each answer with those to the questions that it would meet next, and what else is wrong."""
    whole: list[Answer] = []
    stuck: list[tuple[Answer, InputError]] = []
    waiting = list(answers)
    for _ in range(_MOST_ATTEMPTS):
        if not waiting or len(whole) == _MOST_COMMANDS:
            break
        answer = waiting.pop(0)
        try:
            attempt(answer)
            whole.append(answer)
        except InputError as error:
            further = error.answers if isinstance(error, Question) else ()
            if fresh := [more for more in further if not set(more) <= set(answer)]:
                waiting += [joined(answer, more) for more in fresh]
            elif any(option.value.endswith(_COLUMN_BLANKS) for option in answer):
                whole.append(answer)  # the name that was tried may be the wrong one
            else:
                stuck.append((answer, error))
    if whole or not stuck:
        return list(dict.fromkeys(whole or waiting[:_MOST_COMMANDS])), None
    return [stuck[0][0]], stuck[0][1]


def joined(earlier: Answer, later: Answer) -> Answer:
    """A later option replaces an earlier one about the same thing."""
    subjects = set(map(_subject, later))
    return (*(option for option in earlier if _subject(option) not in subjects), *later)


def command_line(command: str, options: Answer) -> str:
    values: dict[str, list[str]] = {}
    words = ["bench", command]
    for flag, value, _ in options:
        if flag in LISTS:
            values.setdefault(flag, []).append(value)
        else:
            words += [value] if flag == FILE else [flag, value]
    for flag, listed in values.items():
        words += [flag, ",".join(listed)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def with_commands(
    question: InputError, table: str, commands: Sequence[str], then: InputError | None = None
) -> InputError:
    lines = [str(question), *filter(None, [table])]
    if commands:
        lead = "this command, if it says" if len(commands) == 1 else "the command that says"
        blanks = [name for name in ("VOLTS", "HZ", *_COLUMN_BLANKS) if name in " ".join(commands)]
        fill = f", with your own {' and '.join(blanks)}" if blanks else ""
        lines += [f"Use {lead} what the file holds{fill}. Check its units:"]
        lines += [f"  {command}" for command in commands]
    if then and str(then) != str(question):
        lines.append(f"This stands in the way too: {then}")
    return InputError("\n".join(lines))


def _subject(option: Option) -> tuple[str, str]:
    flag, value, _ = option
    if flag in (FILE, "--dm", "--cm"):
        return FILE, value
    key, _, column = value.partition("=")
    if flag == "--column":
        return flag, column if column not in _COLUMN_BLANKS else key
    return flag, key if flag in LISTS else ""

"""A text file's header, where it is not divided as the numbers under it are."""

import re
from collections.abc import Iterator

_MARK = re.compile(r"^\s*(?:[#%!*;]+|//)\s*")
_NUMBERED = re.compile(r"(?i)(?:col|spalte|kol|столб)\w*\.? ?(\d+) ?[:=)-] ?(.+)")
# A name with its unit, as in `f / Hz`, `f in kHz`, `f [Hz]` and `f Hz`.
_NAME = re.compile(
    r"\S+(?: (?:in|en|/) \S+)?(?: ?[(\[][^)\]]*[)\]]| [kmMuμµn]?(?:V|Hz|dB)(?:pp|rms|pk)?(?!\S))?"
)


def names_on(line: str, width: int) -> list[str]:
    """One for each column. Empty if no way of dividing the line gives as many."""
    return next((names for names in _divisions(_MARK.sub("", line)) if len(names) == width), [])


def numbered_names(lines: list[str], width: int) -> list[str]:
    """From comments such as `# Column 2: gain`. Empty unless each column has one."""
    matches = (_NUMBERED.fullmatch(_MARK.sub("", line).strip()) for line in lines)
    names = {int(match[1]): match[2] for match in matches if match}
    return list(names.values()) if list(names) == list(range(1, width + 1)) else []


def _divisions(line: str) -> Iterator[list[str]]:
    for divider in (r"\t+", ";", r"\|", r",(?![^(]*\))", "&", r"\s{2,}|\t"):
        yield [name.strip() for name in re.split(divider, line) if name.strip()]
    yield _NAME.findall(" ".join(line.split()))

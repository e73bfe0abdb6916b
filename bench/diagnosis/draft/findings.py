"""What the user tells the draft, and what the draft tells the user."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Choices:
    inputs: tuple[str, ...] = ()
    output: str | None = None
    common: str | None = None
    values: Mapping[str, str] = field(default_factory=dict)


@dataclass
class Findings:
    """A question names the option that settles it. Until then the draft may be wrong."""

    questions: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    passed_over: dict[str, str] = field(default_factory=dict)  # each part, and why
    is_output_open: bool = False  # whether the user has been told to look at where the draft ends

    def ask_for_output(self, why: str, output: str) -> None:
        self.questions.append(f"{why} Confirm or change the output, as in --output {output}.")
        self.is_output_open = True

    def end_at(self, output: str, obstacle: str) -> None:
        self.remarks.append(
            f"The linear path ends at {output}, before {obstacle}. --output names another end."
        )
        self.is_output_open = True

"""The lines of a netlist that could not be read, with what would settle each."""

from collections.abc import Collection, Sequence

from bench.circuit.elements import CircuitError, Part, designator

_MOST_SHOWN = 25
_KINDS = {"D": "diode", "J": "JFET", "M": "MOSFET", "Q": "transistor"}
_KINDS |= {"F": "current-controlled source", "H": "current-controlled source", "K": "coupling"}
_KINDS |= {"S": "switch", "W": "switch", "T": "transmission line"}


class UnreadPart(CircuitError):
    """A line that an entry under `[values]` would settle."""

    def __init__(self, message: str, name: str, nodes: tuple[str, ...]) -> None:
        super().__init__(message)
        self.name, self.nodes = name, nodes


class UnknownDevice(UnreadPart):
    """A part that an entry under `[models]` would explain. `ports` are its .subckt's."""

    def __init__(
        self, message: str, name: str, model: str, nodes: tuple[str, ...], ports: Sequence[str] = ()
    ) -> None:
        super().__init__(message, name, nodes)
        self.model, self.ports = model, ports


class UnreadLines(CircuitError):
    """Every line that could not be read, with the elements of the others."""

    def __init__(self, errors: list[CircuitError], elements: list[Part]) -> None:
        lines = [str(error) for error in errors[:_MOST_SHOWN]]
        more = [f"and {len(errors) - len(lines)} more"] * (len(errors) > len(lines))
        super().__init__(".\n".join(lines + more))
        self.errors, self.elements = errors, elements


def why_unknown(name: str, first: str, called: str, absent_files: Collection[str]) -> str:
    """`first` is the line's first word, and `called` its model."""
    if first[0] in "xu":
        absent = ", ".join(sorted({*absent_files} - {"models.lib"}))
        return (
            f"{name} is a {called.upper()}, which no .subckt defines"
            + f" ({absent} was not found)" * bool(absent)
            + ". Map it to an op-amp or an in-amp under [models] in the board file, "
            + f'or write {designator(name)} = "open" under [values]'
        )
    kind = _KINDS.get(first[0].upper())
    return (
        f"{name[:40]}{f', a {kind},' if kind else ''} is not a supported element. "
        "Those are R, C, L, V, I, E, G and X. If it is off in normal use, or beside the "
        f'signal path, write {name[:40]} = "open" under [values] in the board file'
    )

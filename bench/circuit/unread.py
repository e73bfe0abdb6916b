"""The lines of a netlist that could not be read, with what would settle each."""

from collections.abc import Sequence

from bench.circuit.elements import CircuitError, Part

_MOST_SHOWN = 25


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

"""A board with its netlist, each checked against the other."""

from collections.abc import Collection, Mapping
from pathlib import Path

from bench.circuit.chips import guess_models
from bench.circuit.described import described_circuit
from bench.circuit.elements import Circuit, CircuitError
from bench.circuit.library import Library, device_of
from bench.circuit.netlist import parse_netlist
from bench.circuit.schematics.formats import read_netlist
from bench.circuit.schematics.remarks import remarks_in
from bench.circuit.unread import UnreadLines
from bench.circuit.values import parse_setting
from bench.config.board import read_board_file
from bench.model.board import GROUND, Board
from bench.model.errors import InputError, suggest
from bench.model.parts import PartModel


def load_board(name_or_path: str | Path) -> Board:
    board, path = read_board_file(name_or_path)
    for name, model in board.models.items():
        try:
            device_of(model)
        except CircuitError as error:
            raise InputError(f"{path}: models.{name}: {error}.") from None
    if board.netlist is None:
        return board
    netlist_path = path.parent / board.netlist
    try:
        board = _with_netlist(board, netlist_path)
        circuit = circuit_of(board) or Circuit(())
    except InputError as error:
        raise InputError(f"{path}: netlist: {error}") from None
    except CircuitError as error:
        raise InputError(f"{netlist_path}: {error}.") from None
    for name in board.tolerances.keys() - {"R", "C", "L", *circuit.values}:
        raise InputError(
            f"{path}: tolerances: {netlist_path.name} has no resistor, capacitor or inductor "
            f"{name}. " + suggest(name, [part.lower() for part in circuit.values])
        )
    named = {
        "inputs": board.inputs,
        "stages": board.nodes,
        "common": [] if board.common == GROUND else [board.common],
        "leg_drive": [board.leg_drive] if board.leg_drive else [],
    }
    for key, nodes in named.items():
        for node in nodes:
            if node.lower() not in circuit.nodes:
                raise InputError(
                    f"{path}: {key}: {netlist_path.name} has no node {node}. "
                    + suggest(node, circuit.nodes)
                )
    return board


def circuit_of(board: Board) -> Circuit | None:
    """The design as drawn, or as its stages describe it."""
    if board.netlist:
        return build_circuit(board.netlist, board.models, board.inputs, board.values)
    return described_circuit(board) if board.has_design else None


def build_circuit(
    netlist: str,
    models: Mapping[str, PartModel],
    inputs: Collection[str] = (),
    values: Mapping[str, float | str] | None = None,
) -> Circuit:
    """The schematic's own sources on the `inputs` are left out: the bench takes their place."""
    settings = {}
    for name, value in (values or {}).items():
        try:
            settings[name] = parse_setting(value)
        except CircuitError as error:
            raise CircuitError(f"the value of {name}: {error}") from None
    devices = {name: device_of(model) for name, model in models.items()}
    return parse_netlist(netlist, devices, inputs, settings)


def _with_netlist(board: Board, path: Path) -> Board:
    """With the models of known chips written in, so that its records need no library."""
    library = Library(path.parent)
    netlist = read_netlist(path, library)
    board = _without_copied_pins(board.model_copy(update={"netlist": netlist}), netlist)
    given = {name.lower() for name in board.values}
    notes = [
        f"The schematic does not give {name}, so it is taken as {value}."
        for name, value in remarks_in(netlist, "assumed").items()
        if name.lower() not in given
    ]
    models = {}
    try:
        circuit_of(board)
    except UnreadLines as unread:
        models = {name: g.model for name, g in guess_models(unread, library).items() if g.is_safe}
    return board.model_copy(
        update={"models": models | board.models, "notes": (*board.notes, *notes)}
    )


def _without_copied_pins(board: Board, netlist: str) -> Board:
    """Older drafts gave a voltage to a supply pin that is wired on another unit of its chip."""
    nodes = {pin: node for pin, node in remarks_in(netlist, "copy").items() if pin != node}
    notes = [
        f"{name} under [values] is not used: the schematic wires that pin to {nodes[name.lower()]}."
        for name in board.values
        if name.lower() in nodes
    ]
    values = {name: value for name, value in board.values.items() if name.lower() not in nodes}
    return board.model_copy(update={"values": values, "notes": (*board.notes, *notes)})

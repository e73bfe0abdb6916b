"""The board file: what is under test, how to drive it, and its limits."""

import re
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from bench.config.files import Model, read_toml, validate
from bench.config.limit import Limit
from bench.config.models import PartModel, build_circuit, read_netlist
from bench.config.quantities import Fraction, Hertz, Volts, VoltsPeakToPeak
from bench.config.supply import SupplyRail
from bench.errors import InputError, suggest
from instruments.circuit.elements import GROUND, Circuit, CircuitError
from instruments.modes import MOST_ELECTRODES

DEFAULT_BOARD = "chalmers"
STIMULUS = "stimulus"


def _node_name(name: str) -> str:
    if not re.fullmatch(r"[\w+\-/]+", name, re.ASCII) or name == STIMULUS:
        raise ValueError(f"{name!r} cannot name a node. Use letters, digits and _, as in out1")
    return name


NodeName = Annotated[str, AfterValidator(_node_name)]


class Levels(Model):
    """Peak to peak, at the board's input. Without a maximum, the level is its own maximum."""

    differential: VoltsPeakToPeak
    common_mode: VoltsPeakToPeak | None = None
    max_differential: VoltsPeakToPeak
    max_common_mode: VoltsPeakToPeak | None = None
    max_offset: Annotated[Volts, Field(gt=0)] | None = None  # DC between the inputs, either way

    @model_validator(mode="before")
    @classmethod
    def _default_maxima(cls, content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        given = [mode for mode in ("differential", "common_mode") if mode in content]
        return {f"max_{mode}": content[mode] for mode in given} | content

    @model_validator(mode="after")
    def _within_maxima(self) -> Self:
        for mode in ("differential", "common_mode"):
            level, maximum = getattr(self, mode) or 0, getattr(self, f"max_{mode}") or 0
            if level > maximum:
                raise ValueError(
                    f"{mode} is {level:g} Vpp, above the board's max_{mode} of {maximum:g} Vpp. "
                    "Lower it"
                )
        return self


class Stage(Model):
    node: NodeName
    title: str = ""
    gain: Annotated[float, Field(gt=0)]  # expected magnitude, from the stage before
    weights: dict[str, float] = {}  # makes it a lead: its share of each input, times `gain`


class Board(Model):
    name: str
    title: str = ""
    stages: Annotated[tuple[Stage, ...], Field(min_length=1)]
    levels: Levels
    frequencies_hz: Annotated[tuple[Hertz, ...], Field(min_length=1, max_length=2000)]
    reference_hz: Hertz = 10.0
    notch_hz: Hertz | None = None
    carrier_hz: Hertz | None = None  # of a switching stage; records are sampled above it
    notes: tuple[str, ...] = ()  # copied into every record
    recording: Path | None = None  # for ecg_playback
    recording_rate_hz: Hertz | None = None
    limits: tuple[Limit, ...] = ()
    decision_rule: Literal["guard_band", "simple_acceptance"] = "guard_band"
    netlist: str | None = None  # a path in the file; the netlist's text once loaded
    inputs: Annotated[tuple[NodeName, ...], Field(min_length=1, max_length=MOST_ELECTRODES)] = (
        "inp",
        "inn",
    )
    common: str = GROUND
    leg_drive: NodeName | None = None  # the output that drives the right leg's electrode
    tolerances: dict[str, Fraction] = {}
    models: dict[str, PartModel] = {}
    supply: tuple[SupplyRail, ...] = ()
    serial_pattern: re.Pattern[str] | None = None  # the whole serial number must match

    @field_validator("frequencies_hz")
    @classmethod
    def _ascending(cls, frequencies_hz: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(frequencies_hz)))

    @field_validator("tolerances")
    @classmethod
    def _upper_case(cls, tolerances: dict[str, float]) -> dict[str, float]:
        return {name.upper(): fraction for name, fraction in tolerances.items()}

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        if len(set(self.nodes)) < len(self.nodes):
            raise ValueError("stages: two stages have the same node. Rename one")
        if len(set(self.inputs)) < len(self.inputs):
            raise ValueError("inputs: a node is named twice. Name each electrode once")
        for number, stage in enumerate(self.stages, start=1):
            for name in stage.weights.keys() - set(self.inputs):
                raise ValueError(
                    f"stages[{number}].weights: {name} is not one of the inputs. "
                    + suggest(name, self.inputs)
                )
            if stage.weights and not any(stage.weights.values()):
                raise ValueError(f"stages[{number}].weights: all are zero. Give the lead's weights")
        for number, limit in enumerate(self.limits, start=1):
            family, _, node = limit.check.partition(".")
            if family in ("stage_gain", "a_dm", "a_cm", "cmrr_db") and node not in [
                *self.nodes,
                "*",
            ]:
                choices = [f"{family}.{known}" for known in self.nodes]
                raise ValueError(
                    f"limits[{number}].check: {limit.check} names no stage. "
                    + suggest(limit.check, choices)
                )
        return self

    @property
    def nodes(self) -> list[str]:
        return [stage.node for stage in self.stages]

    @property
    def outputs(self) -> list[str]:
        """The leads, or else the last stage."""
        return [stage.node for stage in self.stages if stage.weights] or self.nodes[-1:]

    def nominal_gain(self, node: str) -> float:
        """From the board's input to a stage. A lead's own gain is all of it."""
        gain = 1.0
        for stage in self.stages[: self.nodes.index(node) + 1]:
            gain = stage.gain * (1 if stage.weights else gain)
        return gain

    def circuit(self) -> Circuit | None:
        """The design as drawn, if the board has a netlist."""
        return build_circuit(self.netlist, self.models, self.inputs) if self.netlist else None

    def changed(self, source: str, **changes: Any) -> "Board":
        return validate(Board, self.model_dump(exclude_none=True) | changes, source)


def built_in_boards() -> dict[str, Path]:
    folder = Path(str(files("procedures"))) / "boards"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_board(name_or_path: str | Path) -> Board:
    built_in = built_in_boards()
    path = built_in.get(str(name_or_path), Path(name_or_path))
    if not path.suffix and not path.is_file():
        raise InputError(f"There is no board {name_or_path}. {suggest(path.name, built_in)}")
    board = validate(Board, {"name": path.stem} | read_toml(path), path)
    if board.recording:
        board = board.model_copy(update={"recording": path.parent / board.recording})
    if board.netlist is None:
        return board
    netlist_path = path.parent / board.netlist
    try:
        board = board.model_copy(update={"netlist": read_netlist(netlist_path)})
        circuit = board.circuit() or Circuit(())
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

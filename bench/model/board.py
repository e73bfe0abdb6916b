"""The board file: what is under test, how to drive it, and its limits."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from bench.model.errors import suggest
from bench.model.limit import Limit
from bench.model.mode import MOST_ELECTRODES, Mode
from bench.model.parts import PartModel, Ratio
from bench.model.quantities import Fraction, Hertz, Volts, VoltsPeakToPeak
from bench.model.supply import SupplyRail
from bench.model.validation import Model, validate

GROUND = "0"
STIMULUS = "stimulus"


def _node_name(name: str) -> str:
    if not re.fullmatch(r"[\w+\-/]+", name, re.ASCII) or name == STIMULUS:
        raise ValueError(f"{name!r} cannot name a node. Use letters, digits and _, as in out1")
    return name


NodeName = Annotated[str, AfterValidator(_node_name)]
Order = Annotated[int, Field(ge=1, le=8)]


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
    gain: Annotated[float, Field(gt=0)]  # expected magnitude, from what feeds it
    fed_by: NodeName | None = None  # an earlier stage or the first input; else the stage before
    weights: dict[str, float] = {}  # makes it a lead: its share of each input, times `gain`
    # These describe the stage where the board has no netlist. Corners are at -3 dB.
    high_pass_hz: Hertz | None = None
    high_pass_order: Order | None = None
    low_pass_hz: Hertz | None = None
    low_pass_order: Order | None = None
    notch_hz: Hertz | None = None
    notch_width_hz: Hertz | None = None
    notch_order: Order | None = None
    cmrr: Ratio | None = None
    swing: Annotated[Volts, Field(gt=0)] | None = None  # the output's reach either way

    @model_validator(mode="after")
    def _has_corners(self) -> Self:
        for key in ("high_pass_order", "low_pass_order", "notch_order", "notch_width_hz"):
            needed = key.removesuffix("_order").removesuffix("_width_hz") + "_hz"
            if getattr(self, key) and not getattr(self, needed):
                raise ValueError(f"{key} needs {needed}. Add it")
        if (self.high_pass_hz or 0) > (self.low_pass_hz or math.inf):
            raise ValueError("high_pass_hz, the lower corner, is above low_pass_hz. Swap them")
        return self

    @property
    def is_described(self) -> bool:
        return any((self.high_pass_hz, self.low_pass_hz, self.notch_hz, self.cmrr, self.swing))


class _Chain:
    """How the stages feed one another."""

    def __init__(self, stages: tuple[Stage, ...]) -> None:
        self.stages = stages
        self.feeders: dict[str, str | None] = {}
        self.paths: dict[str, list[Stage]] = {}
        for stage, before in zip(stages, [None, *(each.node for each in stages)], strict=False):
            named = None if stage.weights else stage.fed_by or before
            feeder = self.feeders[stage.node] = named if named in self.paths else None
            self.paths[stage.node] = [*(self.paths[feeder] if feeder else ()), stage]
        feeding = set(self.feeders.values())
        self.outputs = [node for node in self.paths if node not in feeding]
        if any(stage.weights for stage in stages):
            self.outputs = [
                n for n in self.outputs if any(s.weights or s.fed_by for s in self.paths[n])
            ]


_last_chain = _Chain(())


def _chain(stages: tuple[Stage, ...]) -> _Chain:
    """A run asks many thousands of times, and nearly always of the same board."""
    global _last_chain
    if (chain := _last_chain).stages is not stages:
        chain = _last_chain = _Chain(stages)
    return chain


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
    values: dict[str, float | str] = {}  # of parts, supplies and parameters, over the netlist's
    supply: tuple[SupplyRail, ...] = ()
    serial_pattern: re.Pattern[str] | None = None  # the whole serial number must match
    revision: str | None = None
    known_good: str | None = None  # the serial number of a board that is kept to test the bench
    known_bad: str | None = None
    known_drift: Fraction = 0.1  # of the room that a check's limits give

    @field_validator("revision", "known_good", "known_bad", mode="before")
    @classmethod
    def _as_text(cls, text: Any) -> Any:
        if not isinstance(text, str | None):
            raise ValueError("put it in quotes, so that it stays as you wrote it")
        return (text or "").strip() or None

    @model_validator(mode="after")
    def _known_boards_differ(self) -> Self:
        if self.known_good and self.known_good == self.known_bad:
            raise ValueError("known_good and known_bad are one board. Give each its serial number")
        return self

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
            if stage.weights and stage.fed_by:
                raise ValueError(f"stages[{number}]: a lead is fed by the inputs. Remove fed_by")
            sources = [*self.nodes[: number - 1], self.inputs[0]]
            if stage.fed_by and stage.fed_by not in sources:
                raise ValueError(
                    f"stages[{number}].fed_by: {stage.fed_by} is neither an earlier stage nor the "
                    f"first input. {suggest(stage.fed_by, sources)}"
                )
        return self

    @model_validator(mode="after")
    def _has_one_design(self) -> Self:
        for number, stage in enumerate(self.stages, start=1):
            if stage.is_described and self.netlist:
                raise ValueError(
                    f"stages[{number}]: the netlist already sets its corners, CMRR and swing. "
                    "Remove those keys, or remove netlist"
                )
            if stage.cmrr and (self.feeders[stage.node] or stage.fed_by):
                raise ValueError(
                    f"stages[{number}].cmrr: give it to the stage that the inputs feed"
                )
        return self

    @property
    def has_design(self) -> bool:
        """Whether its response can be worked out, from a netlist or from described stages."""
        return bool(self.netlist) or any(stage.is_described for stage in self.stages)

    @property
    def nodes(self) -> list[str]:
        return [stage.node for stage in self.stages]

    @property
    def feeders(self) -> dict[str, str | None]:
        """For each stage, the stage that feeds it. None stands for the board's inputs."""
        return dict(_chain(self.stages).feeders)

    @property
    def outputs(self) -> list[str]:
        """The stages that feed no other. A buffer that is probed ahead of the leads is none."""
        return list(_chain(self.stages).outputs)

    @property
    def leads(self) -> list[str]:
        """The outputs that have weights, if there are several to compare."""
        leads = [node for node in self.outputs if self.path(node)[0].weights]
        return leads if len(leads) > 1 else []

    def path(self, node: str) -> list[Stage]:
        """The stages through which the signal reaches a node, from the inputs on."""
        return list(_chain(self.stages).paths[node])

    def nominal_gain(self, node: str) -> float:
        """From the board's input to a stage, for an electrode whose weight is one."""
        return math.prod(stage.gain for stage in self.path(node))

    def weights(self, node: str) -> dict[str, float]:
        """A node's share of each input. Without a lead on its path, that is IN+ minus IN-."""
        return self.path(node)[0].weights or dict(zip(self.inputs, (1.0, -1.0), strict=False))

    def drive(self, node: str) -> Mode:
        """The mode that gives a node its differential signal: its strongest electrode's."""
        weights = self.weights(node)
        strongest = max(self.inputs, key=lambda name: abs(weights.get(name, 0)))
        if strongest == self.inputs[0] or self._is_limited_by_first_input(node, strongest):
            return Mode.DIFFERENTIAL
        return Mode.electrode(self.inputs.index(strongest) + 1)

    def _is_limited_by_first_input(self, node: str, strongest: str) -> bool:
        """Release 0.1.0 drove only the first input, so a limit may expect that smaller share."""
        weights, lead = self.weights(node), self.path(node)[0]
        for limit in self.limits if weights.get(self.inputs[0]) else ():
            kind, _, at = limit.check.partition(".")
            if kind == "a_dm" and at in self.nodes and self.path(at)[0] is lead:
                low, high = limit.bounds
                by_first, by_strongest = (
                    (low or 0) <= abs(weights[name]) * self.nominal_gain(at) <= (high or 0)
                    for name in (self.inputs[0], strongest)
                )
                is_in_pass_band = limit.holds_at(self.reference_hz) and not limit.relative_to_hz
                if by_first and not by_strongest and is_in_pass_band:
                    return True
        return False

    def driven_electrodes(self, node: str, mode: Mode) -> list[int]:
        """The numbers of those that a mode drives and a node has a share of."""
        weights, driven = self.weights(node), mode.electrode_numbers
        return [n for n in driven if n <= len(self.inputs) and weights.get(self.inputs[n - 1])]

    def is_driven(self, node: str, mode: Mode) -> bool:
        """Whether a mode gives a node what `drive` does. It may drive other leads too."""
        wanted = [self.drive(node).electrode_number]
        return mode.is_lead_drive and self.driven_electrodes(node, mode) == wanted

    def further_electrodes(self, node: str) -> list[str]:
        """Those that `drive` leaves grounded, where a lead has more than two."""
        weights, driven = self.weights(node), self.inputs[self.drive(node).electrode_number - 1]
        others = [name for name in self.inputs if weights.get(name) and name != driven]
        is_strongest = all(abs(weights[name]) <= abs(weights[driven]) for name in others)
        return others if len(others) > 1 and is_strongest else []

    def signed_weight(self, node: str) -> float:
        """A node's share of the input that `drive` drives."""
        return self.weights(node)[self.inputs[self.drive(node).electrode_number - 1]]

    def driven_weight(self, node: str) -> float:
        return abs(self.signed_weight(node))

    def driven_gain(self, node: str) -> float:
        """The magnitude that is expected at a node in the mode that `drive` gives."""
        return self.nominal_gain(node) * self.driven_weight(node)

    def stage_gain(self, node: str) -> float:
        """What `stage_gain.<node>` should read. For a lead, that includes the driven weight."""
        feeder = self.feeders[node]
        return self.driven_gain(node) / (self.driven_gain(feeder) if feeder else 1)

    def changed(self, source: str, **changes: Any) -> "Board":
        return validate(Board, self.model_dump(exclude_none=True) | changes, source)

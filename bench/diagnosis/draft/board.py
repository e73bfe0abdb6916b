"""Puts a draft together, as a board file's text and as what to show of it."""

import hashlib
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from bench.circuit.band import Band
from bench.circuit.elements import CircuitError
from bench.circuit.library import Library
from bench.circuit.ports import COMMON, DIFFERENTIAL
from bench.circuit.schematics.formats import read_netlist
from bench.circuit.schematics.remarks import printable, remarks_in
from bench.circuit.signal_path import SignalPath
from bench.diagnosis.draft import doubts, leftovers
from bench.diagnosis.draft.findings import Choices, Findings
from bench.diagnosis.draft.limits import draft_limits
from bench.diagnosis.draft.schematic import Schematic
from bench.diagnosis.draft.tracing import trace
from bench.diagnosis.proposal import path_from
from bench.diagnosis.wording import quantity
from bench.model.board import GROUND, Board
from bench.model.errors import InputError
from bench.model.validation import validate

_SEAL = "# Until you edit this file, `bench init` may replace it. "
_COMMENTS = {
    "notes": "Open questions, which every record repeats. Delete each one once it is settled.",
    "inputs": "IN+, then IN-. The bench replaces the schematic's own sources on them.",
    "common": "The node to which the fixture's ground is tied.",
    "reference_hz": "Stage gains are measured here.",
    "levels": "Peak to peak, at the board's input. They keep every amplifier off its rails.",
    "tolerances": 'Assumed, unless they are labelled. A part can have its own: R3 = "0.1 %".',
    "values": "These override the schematic: a part's value, open or short, or a node's volts.",
    "models": "Check each chip's figures against its data sheet.",
    "stages": "The nodes to probe, in order. Each gain is from the stage before.",
    "limits": "From the tolerances, with room for the bench. See `bench limits`.",
}
_UNSOLVED = {
    "frequencies_hz": [1, 10, 100],
    "levels": {"differential": "1 mV"},
    "stages": [{"node": "?", "gain": 1}],
}


@dataclass(frozen=True)
class Draft:
    """If the circuit has no solution, `problem` says why, and `text` is a form to fill in."""

    text: str
    findings: Findings
    board: Board | None = None
    band: Band | None = None
    problem: str = ""


def draft_board(netlist_path: Path, board_path: Path, choices: Choices | None = None) -> Draft:
    """A board file that is to be saved as `board_path`."""
    choices, findings = choices or Choices(), Findings()
    try:
        netlist = read_netlist(netlist_path, Library(netlist_path.parent))
    except CircuitError as error:
        raise InputError(f"{netlist_path}: {error}.") from None
    schematic = Schematic(netlist, netlist_path.parent, choices.values, findings)
    content: dict[str, Any] = {
        "name": board_path.stem,
        "netlist": path_from(board_path, netlist_path),
    }
    try:
        schematic.make_solvable()
        path = trace(schematic, choices, findings)
        schematic.spare_blanks_beside(path.flow, path.output)
        doubts.check(path, schematic, findings)
        leftovers.account(path, schematic, choices, findings)
        content |= _settings(path, schematic, findings)
        board = validate(Board, content | _parts(schematic) | {"netlist": netlist}, netlist_path)
        content["limits"] = draft_limits(board, path, findings)
    except CircuitError as error:
        problem = f"{netlist_path}: {error}."
        schematic.ask_for_what_is_missing()
        schematic.values = dict(choices.values)  # what was taken out on trial goes back in
        text = _as_toml(_UNSOLVED | content, schematic, findings, problem)
        return Draft(text, findings, problem=problem)
    schematic.ask_for_what_is_missing()
    return Draft(_as_toml(content, schematic, findings), findings, board, path.band)


def is_untouched(text: str) -> bool:
    """Whether a file is a draft that nobody has edited."""
    first, _, rest = text.partition("\n")
    return first == _seal_of(rest)


def _settings(path: SignalPath, schematic: Schematic, findings: Findings) -> dict[str, Any]:
    flow, band = path.flow, path.band
    levels_vpp = path.levels_vpp(doubts.diodes_in_play(path, schematic, findings))
    if not path.is_readable(path.output, levels_vpp[DIFFERENTIAL]):
        findings.remarks.append(
            f"The signal at {path.output} is so small that `production` may be INCONCLUSIVE. "
            "With a smaller divider than 1000:1, raise the differential level."
        )
    rejects = len(flow.inputs) > 1 and flow.reach.leakage(path.output) < 0.1
    labelled = remarks_in(schematic.netlist, "tolerance")
    return {
        "inputs": list(flow.inputs),
        "common": flow.common,
        "frequencies_hz": band.frequencies_hz,
        "reference_hz": band.reference_hz,
        "notch_hz": band.notches[0].tested_hz if band.notches else None,
        "levels": {
            "differential": quantity(levels_vpp[DIFFERENTIAL], "V"),
            "common_mode": quantity(levels_vpp[COMMON if rejects else DIFFERENTIAL], "V"),
        },
        "tolerances": {"R": "1 %", "C": "5 %"}
        | ({"L": "10 %"} if any(name[0] == "L" for name in flow.circuit.values) else {})
        | {part: text for part, text in labelled.items() if part in flow.circuit.values},
        "stages": path.stages(levels_vpp[DIFFERENTIAL]),
    }


def _parts(schematic: Schematic) -> dict[str, Any]:
    models = {name: model.model_dump(exclude_none=True) for name, model in schematic.models.items()}
    return {"values": dict(schematic.values), "models": models}


def _as_toml(
    content: Mapping[str, Any], schematic: Schematic, findings: Findings, problem: str = ""
) -> str:
    content = {**content, **_parts(schematic)}
    # A stand-in must not be taken for the board's value.
    content["values"] |= dict.fromkeys(schematic.blanks, "?")
    content["notes"] = [f"Unsettled in the draft: {question}" for question in findings.questions]
    heading = ["A draft, guessed from the schematic. Check it before it drives a real board."]
    heading += [f"It could not be solved, so fill in each ?. {problem}"] * bool(problem)
    lines = [line for text in heading + findings.remarks for line in textwrap.wrap(text, 98)]
    pieces = [f"# {printable(line)}\n" for line in lines]
    order = [
        "name",
        "netlist",
        "notes",
        "inputs",
        "common",
        "frequencies_hz",
        "reference_hz",
        "notch_hz",
    ]
    for key in [*order, "levels", "tolerances", "values", "models", "stages", "limits"]:
        if (value := content.get(key)) and (key, value) != ("common", GROUND):
            comment = f"# {_COMMENTS[key]}\n" if key in _COMMENTS else ""
            item = tomlkit.item(value).multiline(True) if key == "notes" else _tidy(value)
            pieces.append("\n" * (key not in order) + comment + tomlkit.dumps({key: item}))
    text = "".join(pieces)
    return f"{_seal_of(text)}\n{text}"


def _seal_of(text: str) -> str:
    return _SEAL + hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]


def _tidy(value: Any) -> Any:
    """10 for 10.0."""
    if isinstance(value, dict):
        return {key: _tidy(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_tidy(each) for each in value]
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(f"{value:.6g}")
    return value

"""The next measurement: the one that tells the most suspects apart."""

from collections.abc import Sequence

import numpy as np

from bench.circuit.elements import Circuit, designator
from bench.circuit.ports import COMMON, DIFFERENTIAL
from bench.diagnosis.clipping import Drive
from bench.diagnosis.prediction import Predictor
from bench.diagnosis.ranking import Candidate, Ranking
from bench.diagnosis.wording import listed, quantity
from bench.model.arrays import Floats
from bench.model.board import Board

_VISIBLE_VPP, _VISIBLE_V = 0.01, 0.3  # differences that a scope shows at a glance


def separating_measurement(
    board: Board, circuit: Circuit, ranking: Ranking, group: Sequence[Candidate], electrode: int
) -> str:
    """A node to probe, if one will do. Otherwise the parts themselves must be measured."""
    if group[0].nodes:
        return "Measure between those nodes with the power off."
    known = {node.lower() for node in (*board.inputs, *ranking.evidence.nodes, board.common)}
    nodes = [node for node in circuit.nodes if "." not in node and node not in known]
    levels_vpp = np.array([board.levels.differential, board.levels.common_mode or 0])
    drive = Drive(levels_vpp[None] / 2)
    strays, tones_hz = ranking.predictor.strays, [board.reference_hz]
    electrodes = [electrode] * len(nodes)
    predictor = Predictor(board, ranking.circuit, nodes, tones_hz, drive, strays, electrodes)
    faults = [candidate.fits[0].fault for candidate in group]
    prediction = predictor.predict(faults, with_slopes=False)
    # Without measured levels, nothing says to which rail an offset pushes.
    is_level_known = ranking.evidence.has_levels or not any(f.offset_sign for f in faults)
    swings_vpp = abs(prediction.gains[:, 0]) * levels_vpp
    tone = f"at {board.reference_hz:g} Hz"
    driven = f"on {board.inputs[electrode]}" if board.leads else "differential"
    probes = [
        (_classes(readings[:, index], least), f"Probe {node} {setting}", unit)
        for readings, least, setting, unit in (
            (prediction.levels_v * is_level_known, _VISIBLE_V, "for its DC level", "V"),
            *(
                (
                    swings_vpp[..., mode],
                    _VISIBLE_VPP,
                    f"with {quantity(levels_vpp[mode], 'Vpp')} {name} {tone}",
                    "Vpp",
                )
                for mode, name in ((DIFFERENTIAL, driven), (COMMON, "common mode"))
            ),
        )
        for index, node in enumerate(nodes)
    ]
    if probes := [probe for probe in probes if len(probe[0]) > 1]:
        # Small classes leave the least to do afterwards.
        classes, action, unit = min(probes, key=lambda p: sum(len(c) ** 2 for c in p[0].values()))
        outcomes = [
            f"about {quantity(round(reading, 1 if unit == 'V' else 3) + 0, unit, 2)} means "
            + listed([_name(group[member]) for member in members], "or")
            for reading, members in classes.items()
        ]
        return f"{action}: {'; '.join(outcomes)}."
    names = dict.fromkeys(name for candidate in group for name in candidate.names)
    passive = [name for name in names if name in circuit.values]
    devices = [designator(name) for name in names if name not in circuit.values]
    steps = [f"measure {listed(passive)} with the power off"] * bool(passive)
    steps += [f"check the supply and output pins of {listed(devices)}"] * bool(devices)
    return f"To tell them apart, {', and '.join(steps)}."


def _name(candidate: Candidate) -> str:
    return "/".join(map(designator, candidate.names)) + " swapped" * (len(candidate.names) > 1)


def _classes(readings: Floats, least: float) -> dict[float, list[int]]:
    """The suspects that would read alike, by what they would read."""
    classes: dict[float, list[int]] = {}
    for index, reading in enumerate(readings.tolist()):
        alike = (r for r in classes if abs(r - reading) < least + 0.3 * max(abs(r), abs(reading)))
        classes.setdefault(next(alike, reading), []).append(index)
    return classes

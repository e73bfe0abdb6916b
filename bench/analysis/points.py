"""A response as the rows of the record."""

import math
from typing import Any

import numpy as np

from bench.analysis.measurements import dense_in_both_modes
from bench.analysis.shape import relative_errors
from bench.model.mode import Mode
from bench.model.record import CurvePoint, Point
from bench.model.response import Gain, Response, rejection_db
from bench.model.uncertain import COVERAGE_FACTOR, Uncertain, expanded, nominal


def points_of(response: Response) -> tuple[Point, ...]:
    return tuple(Point(**_fields(*pair)) for pair in response.stated().pairs())


def curve_of(response: Response) -> tuple[CurvePoint, ...]:
    """The dense curve. Each gain keeps what it shares with the reference's, to be judged again."""
    dense, points = dense_in_both_modes(response), []
    relative_us = {node: _relative_us(dense, node) for node in dense.nodes}
    for node, frequency_hz, differential, common in dense.pairs():
        fields = _fields(node, frequency_hz, differential, common)
        points.append(CurvePoint(**fields, relative_u=relative_us[node].get(frequency_hz)))
    return tuple(points)


def _relative_us(dense: Response, node: str) -> dict[float, float]:
    reference = dense.at(Mode.DIFFERENTIAL, node, dense.reference_hz)
    if reference is None or reference.is_bound:
        return {}
    curve = {f: g for f, g in dense.curve(Mode.DIFFERENTIAL, node).items() if not g.is_bound}
    shares = np.linalg.norm(relative_errors(list(curve.values()), reference), axis=1)
    return dict(zip(curve, (COVERAGE_FACTOR * shares).tolist(), strict=True))


def _fields(
    node: str, frequency_hz: float, differential: Gain | None, common: Gain | None
) -> dict[str, Any]:
    fields: dict[str, Any] = {"node": node, "frequency_hz": frequency_hz, "trial": ""}

    def put(name: str, number: Uncertain, factor: float = 1.0) -> None:
        u = expanded(number)
        fields[name], fields[f"{name}_u"] = nominal(number) * factor, u and u * factor

    for mode, phase_name, gain in (
        ("dm", "phase_deg", differential),
        ("cm", "cm_phase_deg", common),
    ):
        if gain:
            put(f"a_{mode}", gain.magnitude)
            fields |= {f"a_{mode}_is_bound": gain.is_bound, f"{mode}_input_vpp": gain.input_vpp}
            if gain.phase_rad is not None:
                put(phase_name, gain.phase_rad, 180 / math.pi)
    if differential and common and not differential.is_bound:
        put("cmrr_db", rejection_db(differential, common))
        fields["cmrr_is_bound"] = common.is_bound
    if common and common.is_floor:  # in fields of its own, which no program takes for a value
        fields |= {"a_cm_above": fields.pop("a_cm"), "cmrr_below_db": fields.pop("cmrr_db", None)}
        fields |= {"a_cm_u": None, "a_cm_is_bound": False, "cmrr_is_bound": False}
    interpolated = any(gain and gain.is_interpolated for gain in (differential, common))
    return fields | {"interpolated": interpolated}

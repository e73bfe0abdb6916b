"""What a good board's gains say of the fixture: the divider's ratio, and the inputs' order."""

import cmath
import math
from typing import Literal

from bench.circuit.design import Design
from bench.model.mode import Mode
from bench.model.response import Response
from bench.model.uncertain import nominal

Outcome = Literal["ok", "failed", "unproven"]

_AS_DESIGNED = 1.12  # the parts' tolerances, and two uncalibrated channels
_IN_PHASE_RAD = math.radians(30)
_NEEDS_A_BOARD = "Fit a good board that has a netlist or a stated gain."
_NO_GAIN: tuple[Outcome, str] = (
    "unproven",
    "Only a good board's gains show it. None was measured.",
)


def gain_ratios(response: Response, design: Design) -> dict[str, complex]:
    """Measured over designed gain at the reference frequency; real where the sign is unknown."""
    ratios, frequency_hz = {}, design.board.reference_hz
    for node in response.nodes:
        gain = response.at(Mode.DIFFERENTIAL, node, frequency_hz)
        designed = complex(design.differential(node, [frequency_hz])[0])
        if gain and not gain.is_bound and designed:
            ratio = cmath.rect(nominal(gain.magnitude), nominal(gain.phase_rad or 0.0)) / designed
            ratios[node] = ratio if design.model and gain.phase_rad is not None else abs(ratio)
    return ratios


def judge_divider(ratios: dict[str, complex], stated: float) -> tuple[Outcome, str]:
    """A wrong divider puts every stage off by one factor. So may a wrong part in the first."""
    if not ratios:
        return _NO_GAIN
    sizes = [abs(ratio) for ratio in ratios.values()]
    rounded = float(f"{stated / sizes[0]:.3g}")  # and shown as 1000, not as 1e+03
    seen = f"By the gain of {next(iter(ratios))}, its ratio is {rounded:g}"
    if 1 / _AS_DESIGNED < sizes[0] < _AS_DESIGNED:
        return "ok", f"{seen}; {stated:g} is stated. `bench calibrate` measures it closely."
    if max(sizes) > _AS_DESIGNED**2 * min(sizes):
        return "unproven", f"The stages disagree on its ratio. {_NEEDS_A_BOARD}"
    return "failed", (
        f"{seen}, and fixture.divider is {stated:g}. Correct that, or the divider's resistors. If "
        "both are right, this board's first stage is not as designed."
    )


def judge_polarity(ratios: dict[str, complex]) -> tuple[Outcome, str]:
    if not ratios:
        return _NO_GAIN
    turns_rad = [abs(cmath.phase(ratio)) for ratio in ratios.values() if isinstance(ratio, complex)]
    if not turns_rad:
        return "unproven", "Only a netlist and a scope show which way up each stage is."
    if max(turns_rad) < _IN_PHASE_RAD:
        return "ok", "Every stage is the right way up."
    if min(turns_rad) > math.pi - _IN_PHASE_RAD:
        return "failed", "Every stage is upside down. Swap the leads on IN+ and IN−."
    return "unproven", f"The phases are unlike the design's. {_NEEDS_A_BOARD}"

"""The measurements that are judged, drawn from a response, under the names that limits use."""

from dataclasses import replace
from functools import partial
from typing import Literal

from bench.analysis.bands import WIDEST_RATIO
from bench.analysis.corners import crossing_hz, telling
from bench.analysis.grids import gains_at
from bench.analysis.high_pass import LowCorner, fit_low_corner
from bench.circuit.design import Design
from bench.model.measurement import Measurement
from bench.model.mode import Mode
from bench.model.quantities import same_frequency
from bench.model.response import (
    Gain,
    Response,
    cmrr_bound,
    least_of,
    rejection_db,
    with_stream_phase,
)
from bench.model.uncertain import nominal, standard

CORNERS = ("corner_low_hz", "corner_high_hz")

_FITTED = {
    "design": "fitted from the phase at the lowest tones, with the design's number of poles",
    "data": "fitted from the phase and gain at the lowest tones, which show the number of poles",
    None: "fitted from the phase at the lowest tones, which leaves the number of poles open",
}
_CLOSE_POINTS = 1.3  # a corner between points that lie closer than this counts as measured


def stage_gains(response: Response) -> list[Measurement]:
    """`stage_gain.<node>`: each stage's own gain, at the reference frequency."""
    measurements, stated = [], response.stated()
    for node, feeder in response.feeders.items():
        name, at_hz = f"stage_gain.{node}", response.reference_hz
        before = stated.at(Mode.DIFFERENTIAL, feeder, at_hz) if feeder else Gain(1.0)
        after = response.at(Mode.DIFFERENTIAL, node, at_hz)
        if before is None or after is None or before.is_bound:
            is_unswept = before is None or after is None
            measurements.append(Measurement(name, None, "V/V", beyond_sweep=is_unswept))
        elif after.is_clipped:
            own = Gain(after.magnitude / before.magnitude)
            least = None if after.is_bound else least_of(own)
            measurements.append(Measurement(name, least, "V/V", None, "lower", "the stage clips"))
        else:
            value = after.magnitude / before.magnitude
            bound: Literal["upper"] | None = "upper" if after.is_bound else None
            measurements.append(Measurement(name, value, "V/V", bound=bound))
    return measurements


def gains(response: Response) -> list[Measurement]:
    """`a_dm.<node>`: the differential gain from the board's input, at each frequency."""
    stated = response.stated()
    dense = _curves(stated.densely(), Mode.DIFFERENTIAL, "a_dm")
    return _curves(stated, Mode.DIFFERENTIAL, "a_dm") + _as_dense(dense)


def cmrr(response: Response) -> list[Measurement]:
    """`cmrr_db.<node>` and the common-mode gain `a_cm.<node>`, at each frequency."""
    return _cmrr(response.stated()) + _as_dense(_cmrr(dense_in_both_modes(response), True))


def dense_in_both_modes(response: Response) -> Response:
    """The dense curves, with a differential gain wherever only common mode was looked at again."""
    dense = response.stated().densely()
    dense.gains = dict(dense.gains)
    for node in dense.nodes:
        curve = dense.curve(Mode.DIFFERENTIAL, node)
        if curve and (lone_hz := dense.curve(Mode.COMMON_MODE, node).keys() - curve.keys()):
            dense.gains[Mode.DIFFERENTIAL, node] = curve | gains_at(curve, lone_hz, WIDEST_RATIO)
    return dense


def _cmrr(response: Response, keeps_blanks: bool = False) -> list[Measurement]:
    measurements = [
        Measurement(
            f"cmrr_db.{node}",
            None if differential.is_bound else rejection_db(differential, common),
            "dB",
            frequency_hz,
            cmrr_bound(common),
            _note(differential) or _note(common),
        )
        for node, frequency_hz, differential, common in response.pairs()
        if differential and common and (keeps_blanks or not differential.is_bound)
    ]
    measurements += _unswept(response, "cmrr_db", "dB", measurements)
    return measurements + _curves(response, Mode.COMMON_MODE, "a_cm")


def _as_dense(measurements: list[Measurement]) -> list[Measurement]:
    return [replace(each, is_dense=True) for each in measurements if each.frequency_hz]


def corners(response: Response) -> list[Measurement]:
    """`corner_low_hz` and `corner_high_hz`: where each output is 3 dB below the reference."""
    board = response.board
    design = Design(board) if board and board.netlist and board.leads else None  # one for all
    return [each for n in reversed(response.outputs) for each in corners_at(response, n, design)]


def corners_at(response: Response, node: str, design: Design | None = None) -> list[Measurement]:
    response = response.stated()
    low, high = crossings(response, node)
    if low.beyond_sweep and (fitted := low_corner_of(response, node, design)):
        low = Measurement(
            low.name, fitted.corner_hz, "Hz", note=_FITTED[fitted.order_from], estimated="fitted"
        )
        if fitted.corner_hz is None:
            most_hz = max(nominal(fitted.sum_hz), 0) + 3 * standard(fitted.sum_hz)
            low = replace(low, value=most_hz, bound="upper")
    return [replace(low, node=node), replace(high, node=node)]


def crossings(response: Response, node: str) -> list[Measurement]:
    """The lower and the upper corner, as far as the curve itself shows them."""
    response = response.stated()
    reference = response.at(Mode.DIFFERENTIAL, node, response.reference_hz)
    if reference is None or reference.is_bound:
        return [Measurement(name, None, "Hz", beyond_sweep=reference is None) for name in CORNERS]
    downward, upward = _outward(response, node, reference)
    found = [_corner(CORNERS[0], downward, "upper"), _corner(CORNERS[1], upward, "lower")]
    if (Mode.DIFFERENTIAL, node) in response.dense:  # its tones are weaker than a search's sines
        return [each if each.basis else replace(each, estimated="interpolated") for each in found]
    return found


def low_corner_of(response: Response, node: str, design: Design | None = None) -> LowCorner | None:
    """A corner below the lowest tone."""
    reference = response.at(Mode.DIFFERENTIAL, node, response.reference_hz)
    if reference is None or reference.is_bound:
        return None
    downward, upward = _outward(response, node, reference)
    upper_hz = nominal(crossing_hz(upward) or max(upward))
    if design is None and response.board and response.board.netlist:
        design = Design(response.board)
    return fit_low_corner(
        dict(sorted((downward | upward).items())),
        response.reference_hz,
        min(upper_hz, response.notch_hz or upper_hz),
        response.tails_s.get(node, []),
        partial(design.differential, node) if design and design.model else None,
    )


def _outward(response: Response, node: str, reference: Gain) -> list[dict[float, Gain]]:
    """The curve from the reference down, and from the reference up."""
    reference_hz, whole = response.reference_hz, response.whole_curve(Mode.DIFFERENTIAL, node)
    curve = {
        frequency_hz: gain
        for frequency_hz, gain in sorted(with_stream_phase(whole).items())
        if not same_frequency(frequency_hz, reference_hz) and not response.is_in_notch(frequency_hz)
    }
    below = {f: curve[f] for f in reversed(curve) if f < reference_hz}
    above = {f: gain for f, gain in curve.items() if f > reference_hz}
    return [{reference_hz: reference} | side for side in (below, above)]


def spurious(response: Response) -> list[Measurement]:
    """`spurious_percent.<node>`: distortion and oscillation, beside the stimulus's own tones."""
    shares = {node: 100 * share for node, share in response.spurious.items()}
    return [
        Measurement(
            f"spurious_percent.{node}", shares.get(node), "%", beyond_sweep=node not in shares
        )
        for node in response.nodes
    ]


def _curves(response: Response, mode: Mode, kind: str) -> list[Measurement]:
    measurements = [
        Measurement(
            f"{kind}.{node}",
            gain.magnitude,
            "V/V",
            frequency_hz,
            gain.bound,
            _note(gain),
        )
        for node in response.nodes
        for frequency_hz, gain in response.curve(mode, node).items()
    ]
    return measurements + _unswept(response, kind, "V/V", measurements)


def _unswept(
    response: Response, kind: str, unit: str, found: list[Measurement]
) -> list[Measurement]:
    """A stand-in for each node without a point, so that a limit on it cannot fall away."""
    known = {measurement.name for measurement in found}
    names = [f"{kind}.{node}" for node in response.nodes]
    return [Measurement(name, None, unit, beyond_sweep=True) for name in names if name not in known]


def _corner(name: str, outward: dict[float, Gain], bound: Literal["lower", "upper"]) -> Measurement:
    outward = telling(outward)
    corner_hz = crossing_hz(outward)
    if corner_hz is not None:
        below = [f for f in outward if f <= nominal(corner_hz)]
        above = [f for f in outward if f >= nominal(corner_hz)]
        is_close = below and above and min(above) < _CLOSE_POINTS * max(below)
        return Measurement(name, corner_hz, "Hz", estimated=None if is_close else "interpolated")
    last_hz = list(outward)[-1]
    note = f"beyond the sweep, which ends at {last_hz:g} Hz"
    return Measurement(name, last_hz, "Hz", bound=bound, note=note, beyond_sweep=True)


def _note(gain: Gain) -> str:
    return "interpolated" if gain.is_interpolated else ""

"""Makes the sweeps of users' files fit to judge, and says what was done and what looks wrong."""

import math
from collections.abc import Iterable
from dataclasses import replace

from bench.analysis.grids import gains_at, is_noisy_between, zigzag
from bench.analysis.measurements import corners
from bench.analysis.scatter import scatter_share, without_spikes
from bench.model.board import Board
from bench.model.measurement import Measurement
from bench.model.mode import Mode
from bench.model.quantities import same_frequency
from bench.model.response import Response
from bench.model.uncertain import nominal, standard, uncertain
from bench.readers.readings import Readings

_WIDEST_STEP = 2.6  # of a sweep that is interpolated for a limit: 1, 2, 5, 10 still counts
_ERRATIC_SHARE = 0.3
_IMPLAUSIBLE_LEVEL = 2  # times the board's maximum
_FLAT_DB_PER_DECADE = 0.5  # one pole has this slope where its corner comes out 2.5 % off


def fill(response: Response, frequencies_hz: Iterable[float], readings: Readings) -> None:
    for (mode, node), gains in response.gains.items():
        curve = response.curve(mode, node)
        missing_hz = [f for f in frequencies_hz if not any(same_frequency(f, k) for k in curve)]
        if found := gains_at(curve, missing_hz, _WIDEST_STEP):
            gains |= found
            listed = ", ".join(f"{frequency_hz:g}" for frequency_hz in sorted(found))
            readings.notes.append(f"The sweep has no point at {listed} Hz, so it was interpolated.")


def align_modes(response: Response, readings: Readings) -> None:
    """Give both modes the same frequencies, where their sweeps overlap."""
    for node in response.nodes:
        differential = response.curve(Mode.DIFFERENTIAL, node)
        common = response.curve(Mode.COMMON_MODE, node)
        if not (differential and common) or differential.keys() == common.keys():
            continue
        at_common = gains_at(differential, common)
        measured = {id(gain) for gain in differential.values()}
        only_common = {f: g for f, g in common.items() if id(at_common.get(f)) not in measured}
        response.gains[Mode.COMMON_MODE, node] = only_common | gains_at(common, differential)
        response.gains[Mode.DIFFERENTIAL, node] |= {
            f: at_common[f] for f in only_common if f in at_common
        }
        low_hz = max(min(differential), min(common))
        high_hz = min(max(differential), max(common))
        if not (at_common or gains_at(common, differential)):
            readings.warnings.append("The two modes' sweeps do not overlap, so there is no CMRR.")
        elif any(
            dm and cm and (dm.is_interpolated or cm.is_interpolated)
            for at, _, dm, cm in response.pairs()
            if at == node
        ):
            readings.notes.append(
                "The two modes have different frequencies. Each was interpolated at the other's, "
                f"only inside their overlap, {low_hz:g} to {high_hz:g} Hz."
            )


def check_levels(board: Board, readings: Readings) -> None:
    """Millivolts typed as volts, or a forgotten divider, would pass for a board with no gain."""
    fed = [r.gain.input_vpp or 0 for r in readings.gains if r.mode == Mode.DIFFERENTIAL]
    if max(fed, default=0) > _IMPLAUSIBLE_LEVEL * board.levels.max_differential:
        readings.warnings.append(
            f"The differential input reaches {max(fed):.3g} Vpp, and {board.name} takes "
            f"{board.levels.max_differential:g} Vpp at most. Check its unit, or give --divider "
            "if it was read before one."
        )


def corners_in(response: Response, readings: Readings) -> list[Measurement]:
    """Where the readings state no uncertainty, their scatter gives the corners theirs."""
    if readings.records or readings.points:
        return corners(response)
    curves = {node: response.curve(Mode.DIFFERENTIAL, node) for node in response.outputs}
    curves = {
        node: curve
        for node, curve in curves.items()
        if curve and not any(standard(g.magnitude) for g in curve.values() if not g.is_interpolated)
    }
    steady = dict(response.gains)
    for node, curve in curves.items():
        steady[Mode.DIFFERENTIAL, node] = without_spikes(curve)
    found = []
    for corner in corners(replace(response, gains=steady)):
        if corner.value is not None and corner.node in curves and not corner.beyond_sweep:
            curve = {hz: g for hz, g in curves[corner.node].items() if not g.is_interpolated}
            share = scatter_share(curve, response.reference_hz, nominal(corner.value))
            corner = replace(corner, value=corner.value * uncertain(1, share))
        found.append(corner)
    return found


def is_in_noise(corner: Measurement, response: Response, readings: Readings) -> bool:
    """Noise further out in the stop band does a corner no harm."""
    if corner.value is None or not corner.node:
        return False
    curve = response.curve(Mode.DIFFERENTIAL, corner.node)
    if not is_noisy_between(curve, response.reference_hz, nominal(corner.value)):
        return False
    readings.warnings.append(
        f"{corner.name} of {corner.node} is not given, because the sweep is noisy between it "
        "and the pass band."
    )
    return True


def check_pass_band(corners: Iterable[Measurement], response: Response, readings: Readings) -> None:
    """A corner counts from the peak, and a sweep that ends on a slope may have missed that."""
    for corner in corners:
        if corner.value is None or not corner.node:
            continue
        curve = response.curve(Mode.DIFFERENTIAL, corner.node)
        sizes = {hz: nominal(gain.magnitude) for hz, gain in curve.items()}
        peak_hz = max(sizes, key=sizes.__getitem__)
        # Over an octave or more, so that noise between close points is no slope.
        decades = {hz: abs(math.log10(hz / peak_hz)) for hz in sizes}
        inner = [hz for hz in sizes if decades[hz] > 0.3] or [max(sizes, key=decades.__getitem__)]
        inner_hz = min(inner, key=decades.__getitem__)
        rise_db = 20 * math.log10(sizes[peak_hz] / sizes[inner_hz])
        is_rising = rise_db > _FLAT_DB_PER_DECADE * decades[inner_hz]
        if is_rising and peak_hz in (min(sizes), max(sizes)):
            side = "lower" if peak_hz == min(sizes) else "higher"
            readings.warnings.append(
                f"The gain of {corner.node} is still rising at {peak_hz:g} Hz, where the sweep "
                f"ends, so the pass band may not have been reached. {corner.name} may be off by "
                f"much more than its ±. Sweep to {side} frequencies."
            )


def check_smoothness(response: Response, readings: Readings) -> None:
    for mode, node in response.gains:
        if found := zigzag(response.curve(mode, node)):
            sweep = f"The {mode.replace('_', '-')} sweep of {node}"
            where = (
                f"from {found.low_hz:.3g} to {found.high_hz:.3g} Hz, where points jump about "
                f"{found.typical_db:.0f} dB from their neighbours"
            )
            if found.share >= _ERRATIC_SHARE:
                readings.doubts.append(
                    f"{sweep} is erratic {where}. Check the probes, the level and the settling "
                    "time, and measure it again."
                )
            else:
                readings.warnings.append(
                    f"{sweep} looks lost in noise {where}. The true gain there is likely lower."
                )

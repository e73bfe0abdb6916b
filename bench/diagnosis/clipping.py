"""What the amplifiers' rails do to many variants of a circuit."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.circuit.elements import Amplifier, Part
from bench.circuit.ports import COMMON, DIFFERENTIAL, Indices, Ports, Variants
from bench.diagnosis.strays import OUTPUT_RESISTOR
from bench.model.arrays import Complexes, Floats

Flags = NDArray[np.bool_]

_MULTITONE_CREST = 2.2
_COMPARATOR_SHARE = 0.03
_NO_RAIL_V = 1e6
_NEARLY = 0.83  # of the way from the middle to a rail. No two amplifiers have the same rails.
_ANY_DRIFT = 100.0
_OVERLOAD = 0.1  # of its span, lost in an output resistance: it may well reach its limit


@dataclass(frozen=True)
class Drive:
    """The stimulus, which decides what clips."""

    peaks_v: Floats  # by frequency and mode
    is_multitone: bool = False


class Clipped(NamedTuple):
    """By variant. `Prediction` tells what the last three are."""

    wound_up_v: Floats  # by driver: the rail to which a servo has wound up, or else NaN
    upset: Floats
    drift: Floats
    distorts: Flags


class Rails:
    def __init__(self, ports: Ports, drive: Drive) -> None:
        self._ports, self._is_multitone = ports, drive.is_multitone
        kinds = np.where(np.arange(ports.modes.stop) == COMMON, COMMON, DIFFERENTIAL)
        self._peaks_v = drive.peaks_v[:, kinds]
        self._rails_v = np.array([_rails_v(driver) for driver in ports.drivers]).reshape(-1, 2)
        self._spans_v = np.ptp(self._rails_v, axis=1) + 1e-9
        # The row of each output resistance, by the node behind it.
        drops = {
            part.nodes[0]: ports.part_rows.start + index
            for index, part in enumerate(ports.parts)
            if part.name.endswith(OUTPUT_RESISTOR)
        }
        self.drop_rows = list(drops.values())
        self._rows = [*range(ports.driver_rows.start, ports.driver_rows.stop), *self.drop_rows]
        self._drops = {node: self._rows.index(row) for node, row in drops.items()}
        # A driver that clips hides the signal from those after it, so it is dealt with first.
        reach = abs(ports.transfer[1:, ports.driver_rows, ports.driver_columns])
        self._feels = reach[0] > 1e-3 * reach[0].diagonal()  # whether a row feels a column
        self._is_buffer = abs(abs(ports.transfer[1, ports.driver_rows, COMMON]) - 1) < 0.3
        heard = abs(ports.transfer[1:, ports.nodes, ports.driver_columns])
        self._hears = heard.max(axis=0) > 1e-3
        depths = (reach[-1] > 1e-3 * reach[-1].diagonal()).sum(axis=1)
        at_rest = ports.transfer[0, ports.driver_rows].real
        self._signs = np.sign(at_rest[:, ports.driver_columns].diagonal())
        # One that is designed to rest near a rail is taken to work there.
        designed = self._off_centre(at_rest[:, DIFFERENTIAL])
        self._nearly = np.clip(designed + 0.02, _NEARLY, 1)
        if (designed > 1).any():  # until those are held, the others' levels mean nothing
            depths[ports.on_rails()] = -1
        self.order = np.argsort(depths, kind="stable")

    def latched_v(self, variants: Variants, signs: Floats) -> Floats:
        """By variant and driver: the rail to which a fault's positive feedback takes it, or NaN."""
        is_reversed = (variants.own_responses() * self._signs < 0)[:, self.order]
        is_reversed &= self._spans_v[self.order] < _NO_RAIL_V
        levels_v = np.full(is_reversed.shape, np.nan)
        if len(which := np.flatnonzero(is_reversed.any(axis=1))):
            first = self.order[is_reversed[which].argmax(axis=1)]  # that opens the loop
            levels_v[which, first] = self._rails_v[first, (signs[which] > 0).astype(int)]
        return levels_v

    def clip(
        self, variants: Variants, is_held: Flags, is_pushed: Flags, resting: Indices
    ) -> Clipped:
        """An amplifier passes the share of its swing that lies between its rails.

        A servo winds up to its rail once a stage in its loop clips, and so changes how that stage
        clips. Such drivers are to be taken as stuck in a second try.

        `resting` is the driver of each variant that is on its nearer rail in any case, or -1.
        """
        ports, watched = self._ports, variants.watch(self._rows)
        wound_up_v, has_clipped = np.full(is_held.shape, np.nan), np.zeros_like(is_held)
        upset = np.zeros((len(is_held), len(ports.laplace) - 1, ports.nodes.stop))
        distorts = np.zeros(len(is_held), bool)
        by_offsets_v = watched[:, 0, : len(ports.drivers), COMMON].real
        drift = 4 * abs(by_offsets_v) / self._spans_v * ~is_held
        # Twice, for the loops that span several amplifiers.
        for is_first, index in product((True, False), self.order):
            if not (is_first or has_clipped.any()):
                break
            outputs = watched[:, :, index]
            # A later stage that is yet to be clipped draws absurd currents, so look at the pin.
            if is_first and (drop := self._drops.get(ports.drivers[index].nodes[2])):
                outputs = outputs - watched[:, :, drop]
                drop_v = abs(watched[:, 0, drop, DIFFERENTIAL])
                is_overloaded = (drop_v > _OVERLOAD * self._spans_v[index]) & ~is_held[:, index]
                drift[is_overloaded, index] = _ANY_DRIFT
            level_v, peaks_v = outputs[:, 0, DIFFERENTIAL].real, self._swings_v(outputs)
            off_centre, (low_v, high_v) = self._off_centre(level_v, index), self._rails_v[index]
            is_near = (off_centre > self._nearly[index]) & ~is_held[:, index]
            drift[is_near & (off_centre < 2 - _NEARLY), index] = _ANY_DRIFT
            is_resting = (resting == index) & ~is_held[:, index]
            # How large an offset is, nobody knows. One that reaches a rail is taken to stay there.
            is_stuck = (is_near & is_pushed) | is_resting
            reach_v = abs(level_v - (low_v + high_v) / 2) + peaks_v[:, 0].max(axis=1)
            is_beyond = (reach_v > 1.005 * self._spans_v[index] / 2) & ~is_held[:, index]
            if not len(which := np.flatnonzero(is_beyond | is_stuck)):
                continue
            level_v, peaks_v = level_v[which], peaks_v[which]
            passed = _share_below((high_v - level_v)[:, None, None] / peaks_v)
            passed -= _share_below((low_v - level_v)[:, None, None] / peaks_v)
            passed[is_stuck[which]] = 0
            distorts[which] |= (passed > 0).any(axis=(1, 2))
            # The level moves only if it is itself beyond a rail. A servo undoes anything less.
            mean_v = np.clip(level_v, low_v, high_v)
            is_inside = mean_v == level_v
            peak_v = peaks_v[:, 0, ports.electrode_columns].max(axis=1)
            swung_v = level_v[:, None] + np.outer(peak_v, np.linspace(-0.8, 0.8, 16))
            mean_v[~is_inside] = np.clip(swung_v, low_v, high_v).mean(axis=1)[~is_inside]
            is_moved = (is_resting & ~is_near)[which]
            mean_v[is_moved] = np.where(2 * level_v > low_v + high_v, high_v, low_v)[is_moved]
            is_inside &= ~is_moved
            passed[is_inside, 0] = 1
            share = passed[:, 1:, COMMON, None] * self._hears[:, index]
            upset[which] = np.maximum(upset[which], 4 * share * (1 - share))
            # A buffer's partner clips alike, and the next stage cancels that.
            if self._is_buffer[index]:
                passed[is_inside & ~is_stuck[which], :, COMMON] = 1
            added_v = mean_v - passed[:, 0, DIFFERENTIAL] * level_v
            through = _overdriven(passed, outputs[which]) if self._is_multitone else passed
            variants.hold_driver(which, index, through, added_v)
            is_in_loop = (has_clipped[which] & self._feels[:, index]).any(axis=1)
            is_wound_up = is_in_loop & (passed < 1e-3).all(axis=(1, 2))
            wound_up_v[which[is_wound_up]] = np.nan
            wound_up_v[which[is_wound_up], index] = mean_v[is_wound_up]
            is_held[which, index] = has_clipped[which, index] = True
        return Clipped(wound_up_v, upset, drift, distorts)

    def _swings_v(self, outputs: Complexes) -> Floats:
        """Peaks, by variant, frequency and mode. The place of 0 Hz holds the largest."""
        peaks_v = abs(outputs[:, 1:]) * self._peaks_v
        if self._is_multitone:
            peaks_v[:] = _MULTITONE_CREST * np.sqrt((peaks_v**2).sum(1, keepdims=True) / 2)
        return np.hstack([peaks_v.max(axis=1, keepdims=True), peaks_v]) + 1e-9

    def _off_centre(self, levels_v: Floats, drivers: int | slice = slice(None)) -> Floats:
        """0 midway between the rails, and 1 on either."""
        twice_v = 2 * levels_v - self._rails_v[drivers].sum(axis=-1)
        return np.asarray(abs(twice_v) / self._spans_v[drivers])


def _rails_v(driver: Part) -> tuple[float, float]:
    if isinstance(driver, Amplifier):
        return driver.low_v, driver.high_v
    return -_NO_RAIL_V, _NO_RAIL_V


def _overdriven(passed: Floats, outputs: Complexes) -> Complexes:
    """The rails also stop a comparator's pole from winding up, so they cost it gain, not speed."""
    shares, tones = passed[:, 1:], outputs[:, 1:]
    strongest = np.take_along_axis(tones, abs(tones).argmax(axis=1, keepdims=True), axis=1)
    lowered = shares / (shares + (1 - shares) * tones / (strongest + 1e-30) + 1e-30)
    is_comparator = (shares > 0) & (shares < _COMPARATOR_SHARE)
    return np.hstack([passed[:, :1], np.where(is_comparator, lowered, shares)])


def _share_below(limit: Floats) -> Floats:
    """The describing function of a limiter, for a sine whose peak is one."""
    limit = np.clip(limit, -1, 1)
    return np.asarray(0.5 + (np.arcsin(limit) + limit * np.sqrt(1 - limit**2)) / np.pi)

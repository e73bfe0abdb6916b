"""What the bench would measure on a board with each of many faults."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bench.config.board import Board
from bench.diagnosis.faults import Fault
from instruments.circuit.ac import Complexes
from instruments.circuit.elements import Amplifier, Circuit, Part
from instruments.circuit.ports import COMMON, DIFFERENTIAL, Ports, Variants
from instruments.circuit.variation import stuck_level_v, tolerance_of
from instruments.roles import Floats

_DIVIDER_OHM = 10.0  # the fixture's source, which matters only if an input is shorted
_MULTITONE_CREST = 2.2
_LEAST_OFFSET_V = 1e-4
_NO_RAIL_V = 1e6


def ports_of(
    board: Board,
    circuit: Circuit,
    nodes: Sequence[str],
    frequencies_hz: ArrayLike,
    balanced: bool = False,
) -> Ports:
    inputs, nodes = ([name.lower() for name in names] for names in (board.inputs, nodes))
    return Ports(circuit, inputs, board.common.lower(), nodes, frequencies_hz, balanced)


@dataclass(frozen=True)
class Drive:
    """The stimulus, which decides what clips."""

    peaks_v: Floats  # by frequency and mode
    is_multitone: bool = False


@dataclass(frozen=True)
class Prediction:
    """Everything is indexed by fault first."""

    gains: Complexes  # by frequency, node and mode
    slopes: Complexes  # of the gains, with the logarithm of each part's value
    clipping: Floats  # the share of each gain that clipping has taken
    levels_v: Floats  # by node
    level_spreads_v: Floats  # from the parts' tolerances and the amplifiers' offsets


class Predictor:
    def __init__(
        self,
        board: Board,
        circuit: Circuit,
        nodes: Sequence[str],
        frequencies_hz: Sequence[float],
        drive: Drive,
        balanced: bool = False,
    ) -> None:
        self.ports = ports = ports_of(board, circuit, nodes, [0, *frequencies_hz], balanced)
        self.devices = circuit.devices
        self.tolerances = np.array([tolerance_of(p.name, board.tolerances) for p in ports.parts])
        self._drive = drive
        self._rails_v = np.array([_rails_v(driver) for driver in ports.drivers]).reshape(-1, 2)
        self._offsets_v = np.array(
            [max(abs(getattr(driver, "offset_v", 0)), _LEAST_OFFSET_V) for driver in ports.drivers]
        )
        # A driver that clips hides the signal from those after it, so it is dealt with first.
        reach = abs(ports.transfer[-1, ports.driver_rows, ports.driver_columns])
        self._order = np.argsort((reach > 1e-3 * reach.diagonal()).sum(axis=1), kind="stable")

    def predict(self, faults: Sequence[Fault]) -> Prediction:
        ports, variants = self.ports, Variants(self.ports, len(faults))
        values = np.tile(ports.values, (len(faults), 1))
        for turn in range(2):
            if which := [index for index, fault in enumerate(faults) if fault.values[turn:]]:
                parts, changed = map(
                    np.array, zip(*(faults[i].values[turn] for i in which), strict=True)
                )
                variants.change_parts(np.array(which), parts, changed)
                values[which, parts] = changed
        is_held = self._stick(variants, faults)
        unclipped = variants.block(ports.nodes, ports.modes)[:, 1:]
        self._clip(variants, is_held)

        seen = variants.block(slice(ports.input_row + 1), slice(None))
        loading = np.ones((*seen.shape[:2], 1, 2), np.complex128)
        loading[:, 1:, 0, DIFFERENTIAL] /= 1 + _DIVIDER_OHM * seen[:, 1:, -1, DIFFERENTIAL]
        seen = seen[:, :, ports.nodes]
        currents = variants.block(ports.part_rows, ports.modes).swapaxes(2, 3)
        currents *= -ports.slopes(values).swapaxes(1, 2)[:, :, None] * loading.swapaxes(2, 3)
        slopes = seen[:, :, :, None, ports.part_columns] * currents[:, :, None]
        gains = seen[:, 1:, :, ports.modes]
        largest = np.maximum(abs(gains), abs(unclipped)) + 1e-30
        return Prediction(
            gains * loading[:, 1:],
            slopes[:, 1:],
            np.minimum(abs(gains - unclipped) / largest, 1),
            seen[:, 0, :, DIFFERENTIAL].real,
            np.hypot(
                np.linalg.norm(slopes[:, 0, :, DIFFERENTIAL].real * self.tolerances, axis=2),
                np.linalg.norm(seen[:, 0, :, ports.driver_columns].real * self._offsets_v, axis=2),
            ),
        )

    def _stick(self, variants: Variants, faults: Sequence[Fault]) -> Floats:
        """Returns, by fault and driver, whether the driver is held."""
        drivers = self.ports.drivers
        is_held = np.zeros((len(faults), len(drivers)), bool)
        for index in self._order:
            driver = drivers[index]
            device = driver.name.partition(".")[0]
            if which := [i for i, fault in enumerate(faults) if fault.device == device]:
                levels_v = [stuck_level_v(driver, faults[i].stuck) for i in which]
                nothing = np.zeros((len(which), len(self.ports.laplace), 2))
                variants.hold_driver(np.array(which), index, nothing, np.array(levels_v))
                is_held[which, index] = True
        return is_held

    def _clip(self, variants: Variants, is_held: Floats) -> None:
        """An amplifier passes the share of its swing that lies between its rails."""
        ports, drive = self.ports, self._drive
        for index in np.tile(self._order, 2):  # twice, for the loops that span several amplifiers
            row = ports.driver_rows.start + index
            outputs = variants.block(slice(row, row + 1), ports.modes)[:, :, 0]
            level_v, peaks_v = outputs[:, 0, DIFFERENTIAL].real, abs(outputs[:, 1:]) * drive.peaks_v
            if drive.is_multitone:
                peaks_v[:] = _MULTITONE_CREST * np.sqrt((peaks_v**2).sum(1, keepdims=True) / 2)
            peaks_v = np.hstack([peaks_v.max(axis=1, keepdims=True), peaks_v]) + 1e-9
            low_v, high_v = self._rails_v[index]
            passed = _share_below((high_v - level_v)[:, None, None] / peaks_v)
            passed -= _share_below((low_v - level_v)[:, None, None] / peaks_v)
            which = np.flatnonzero((passed < 0.999).any(axis=(1, 2)) & ~is_held[:, index])
            if len(which):
                swing_v = np.outer(peaks_v[which, 0, DIFFERENTIAL], np.linspace(-0.8, 0.8, 16))
                mean_v = np.clip(level_v[which, None] + swing_v, low_v, high_v).mean(axis=1)
                passed = passed[which]
                passed[:, 0, COMMON] = 0
                added_v = mean_v - passed[:, 0, DIFFERENTIAL] * level_v[which]
                variants.hold_driver(which, index, passed, added_v)
                is_held[which, index] = True


def _rails_v(driver: Part) -> tuple[float, float]:
    if isinstance(driver, Amplifier):
        return driver.low_v, driver.high_v
    return -_NO_RAIL_V, _NO_RAIL_V


def _share_below(limit: Floats) -> Floats:
    """The describing function of a limiter, for a sine whose peak is one."""
    limit = np.clip(limit, -1, 1)
    return np.asarray(0.5 + (np.arcsin(limit) + limit * np.sqrt(1 - limit**2)) / np.pi)

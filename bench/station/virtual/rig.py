"""The analogue side of the virtual bench: generator output, fixture, board and probes."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bench.circuit.ac import noise_density, own_tones
from bench.circuit.elements import Amplifier, Circuit, Element, Part
from bench.circuit.transient import Transient
from bench.model.board import GROUND
from bench.model.mode import Mode
from bench.station.virtual.direct import SECOND_GENERATOR, DirectFixture
from bench.station.virtual.fixture import GENERATOR, HUM, STIMULUS, Fixture
from bench.station.virtual.untidiness import Hum, Interference, Untidiness, with_offsets
from instruments.roles import Floats
from instruments.virtual.clock import PacedClock
from instruments.virtual.signals import Signal

__all__ = ["Excitation", "Hum", "Rig"]

_HUM_SAMPLES_HZ = 3000.0
_MOST_IDLE_STEPS = 400_000
_MOST_RECORD_STEPS = 4_000_000
_STEPS_AT_ONCE = 100_000
_BRIEF_S = 0.03


@dataclass(frozen=True)
class Excitation:
    """Everything that the instruments impose on the circuit."""

    signal: Signal = field(default_factory=Signal)
    second_signal: Signal = field(default_factory=Signal)  # only a DirectFixture is wired to it
    mode: str = Mode.DIFFERENTIAL
    powered: bool = True


class Rig:
    """The simulators' DeviceUnderTest. It notes each change, and solves only when a scope looks."""

    def __init__(
        self,
        board: Circuit,
        fixture: Fixture,
        hum: Hum,
        clock: PacedClock,
        random: np.random.Generator,
        untidiness: Untidiness,
    ) -> None:
        self.fixture, self.hum, self.untidiness = fixture, hum, untidiness
        self.clock, self.random = clock, random
        self.setting = Excitation()
        self.probes: dict[int, str] = {}  # the node under each scope channel's probe
        self.interference = Interference(untidiness, random)
        self._followers: list[Rig] = []
        self.fit_board(board)

    @property
    def mains_hz(self) -> float:
        return self.hum.frequency_hz

    def follower(self) -> "Rig":
        """The same bench with a time of its own, for an instrument that looks beside another."""
        follower = copy.copy(self)
        follower.random, follower._followers = self.random.spawn(1)[0], []
        follower._settle()
        self._followers.append(follower)
        return follower

    def resting_v(self, node: str) -> float:
        resting = self._transient.resting
        return float(resting.across(node) @ resting.solve(resting.sources[:, 0]))

    def drive(self, channel: int, signal: Signal) -> None:
        self.change(**{"signal" if channel == 1 else "second_signal": signal})

    def set_powered(self, powered: bool) -> None:
        if powered != self.setting.powered:
            self.change(powered=powered)

    def stimulus_at(self, channel: int) -> Signal | None:
        return self.setting.signal if self.probes.get(channel) == STIMULUS else None

    def change(self, **changes: Any) -> None:
        self.setting, before = replace(self.setting, **changes), self.setting
        if self._pending and _is_selecting(before, self.setting, self._pending[-1][0], self.clock):
            self._pending.pop()
        self._pending.append((self.clock.now_s(), self.setting))
        for follower in self._followers:
            follower.change(**changes)

    def fit_board(self, board: Circuit) -> None:
        """Put another board into the fixture. It has settled, unless the bench is untidy."""
        self.board = with_offsets(board, self.untidiness.amplifier_offset_v, self.random)
        for rig in (self, *self._followers):
            rig.board = self.board
            rig._settle()

    def _settle(self) -> None:
        self._densities: dict[object, Floats] = {}
        self._pending: list[tuple[float, Excitation]] = []
        self._solved_s, self._solved_setting = self.clock.now_s(), self.setting
        self._transient = self._wire(self.setting)
        if self.untidiness.powered_for_s is not None:
            self._transient.stored = dict.fromkeys(self._transient.stored, 0.0)
            self._solved_s -= self.untidiness.powered_for_s

    def sample(
        self, channels: Sequence[int], start_s: float, interval_s: float, count: int
    ) -> Floats:
        """The volts at each channel's probe. Time cannot go back, so an overlap starts late."""
        nodes = [self.probes.get(channel, GROUND) for channel in channels]
        while self._pending and self._pending[0][0] <= start_s:
            self._idle_until(self._pending[0][0])
            self._take_change()
        self._idle_until(start_s)
        parts, left = [], count
        while left:
            due_s = self._pending[0][0] if self._pending else math.inf
            samples = int(min(left, max((due_s - self._solved_s) / interval_s, 0)))
            if samples:
                steps = math.ceil(interval_s * self._rate_hz())
                steps = max(1, min(steps, _MOST_RECORD_STEPS // count))
                parts.append(self._step(samples, interval_s, steps, nodes))
                left -= samples
            if left:
                self._take_change()
        times_s = start_s + interval_s * np.arange(count)
        carriers_v = own_tones(self._transient.circuit, self._transient.resting, nodes, times_s)
        return np.hstack(parts) + carriers_v + self._noise(nodes, interval_s, count)

    def _wire(self, setting: Excitation) -> Transient:
        board = self.board if setting.powered else Circuit(tuple(map(_unpowered, self.board.parts)))
        elements = self.fixture.elements(setting.mode)
        if offset_v := self.untidiness.electrode_offset_v:
            hum = elements.pop([element.name for element in elements].index(HUM))
            elements += [
                replace(hum, nodes=(hum.nodes[0], "fixture.electrode")),
                Element("V.ELECTRODE", "V", ("fixture.electrode", hum.nodes[1]), offset_v),
            ]
        return Transient(board.plus(elements), [*self._signals(), HUM])

    def _signals(self) -> dict[str, Signal]:
        """By the name of the source that each drives."""
        signals = {GENERATOR: self._solved_setting.signal}
        if isinstance(self.fixture, DirectFixture):
            signals[SECOND_GENERATOR] = self._solved_setting.second_signal
        return signals

    def _take_change(self) -> None:
        _, setting = self._pending.pop(0)
        solved = self._solved_setting
        if (setting.mode, setting.powered) != (solved.mode, solved.powered):
            previous, self._transient = self._transient, self._wire(setting)
            self._transient.continue_from(previous)
        self._solved_setting = setting

    def _rate_hz(self) -> float:
        return max(_HUM_SAMPLES_HZ, *(each.samples_needed_hz for each in self._signals().values()))

    def _idle_until(self, time_s: float) -> None:
        rate_hz = self._rate_hz() / 4  # nobody is looking; only the slow modes matter
        skipped_s = time_s - self._solved_s - _MOST_IDLE_STEPS / rate_hz
        if skipped_s > 0:
            means_v = np.outer([*(s.mean_v for s in self._signals().values()), 0], np.ones(501))
            self._transient.advance(means_v, skipped_s / 500, [])
            self._solved_s += skipped_s
        if time_s > self._solved_s + 1e-9:
            steps = math.ceil((time_s - self._solved_s) * rate_hz)
            self._step(steps, (time_s - self._solved_s) / steps, 1, [])

    def _step(self, samples: int, interval_s: float, steps: int, nodes: Sequence[str]) -> Floats:
        """Advance by `samples` intervals, in `steps` steps each."""
        parts, batch = [], max(1, _STEPS_AT_ONCE // steps)
        for first in range(0, samples, batch):
            count = min(batch, samples - first) * steps
            times_s = self._solved_s + np.arange(count + 1) * (interval_s / steps)
            inputs_v = [signal.volts(times_s) for signal in self._signals().values()]
            inputs_v.append(self.hum.volts(times_s) + self.interference.volts(times_s))
            volts = self._transient.advance(np.array(inputs_v), interval_s / steps, nodes)
            parts.append(volts[:, steps - 1 :: steps].copy())
            self._solved_s = float(times_s[-1])
        return np.hstack(parts)

    def _noise(self, nodes: Sequence[str], interval_s: float, count: int) -> Floats:
        """The board's own noise up to half the sample rate. One draw serves every stage."""
        bins_hz = np.fft.rfftfreq(count, interval_s)
        grid_hz = np.geomspace(bins_hz[1], bins_hz[-1], 40)
        transient, solved = self._transient, self._solved_setting
        key = (
            solved.mode,
            solved.powered,
            *nodes,
            interval_s,
            count,
        )  # a stream asks alike each time
        if key not in self._densities:
            self._densities[key] = noise_density(
                transient.circuit, transient.resting, nodes, grid_hz
            )
        densities = self._densities[key]
        white = np.fft.rfft(self.random.standard_normal(count)) / math.sqrt(2 * interval_s)
        shaped = [white * np.interp(bins_hz, grid_hz, density) for density in densities]
        return np.fft.irfft(shaped, count)


def _is_selecting(before: Excitation, after: Excitation, since_s: float, clock: PacedClock) -> bool:
    """Whether `before` was only a step on the selector's way, too brief to be worth a circuit."""
    one, other = Mode(before.mode), Mode(after.mode)
    is_brief = clock.now_s() - since_s < _BRIEF_S
    return one != other and one.on([1]) == other.on([1]) and is_brief


def _unpowered(part: Part) -> Part:
    if isinstance(part, Amplifier):
        return replace(part, low_v=0.0, high_v=0.0)
    return replace(part, value=0.0, sine=None) if part.kind in "VI" else part

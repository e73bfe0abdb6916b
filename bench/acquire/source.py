"""Puts a waveform on the board's input, and refuses any that could harm it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from bench.acquire.instruments import StationInstruments
from bench.acquire.stimulus_check import CLOCK_TOLERANCE
from bench.acquire.wiring import Wiring
from bench.model.board import Board
from bench.model.errors import InputError
from bench.model.mode import Mode
from instruments.errors import ShapeError
from instruments.roles import Level, Waveform

_FASTEST_OFFSET_HZ = 1.0  # a waveform this slow may count as an electrode offset
_ROUNDING = 1 + 1e-9


class Source:
    """Waveforms are given as the board is to see them, after the divider."""

    clock_tolerance = CLOCK_TOLERANCE

    def __init__(self, instruments: StationInstruments, wiring: Wiring, board: Board) -> None:
        self._wiring, self._fixture = wiring, instruments.fixture
        self._generator = instruments.generator
        self._board_name, self._levels = board.name, self._fixture.levels(board)
        self.abilities = self._generator.abilities
        self.playing: Waveform | None = None  # at the generator
        self.is_on = False

    def attenuation(self, mode: Mode) -> float:
        return self._fixture.attenuation(mode)

    def level_vpp(self, mode: Mode) -> float:
        """The board file's level for a mode."""
        levels = self._levels
        level_vpp = levels.common_mode if mode.is_common else levels.differential
        if level_vpp is None:
            raise InputError(f"Board {self._board_name} needs levels.common_mode for this test.")
        return level_vpp

    def largest_vpp(self, mode: Mode) -> float:
        """The largest sine that both the board and the generator allow."""
        most_vpp = min(self.abilities.max_amplitude_vpp, 2 * self.abilities.max_peak_v)
        return min(self._maximum(mode)[1], most_vpp / self.attenuation(mode))

    def for_generator(self, mode: Mode, waveform: Waveform) -> Waveform:
        """What the generator must play. Raises if the board or the generator does not allow it."""
        self._check_maxima(mode, waveform)
        abilities = self.abilities
        factor = self.attenuation(mode)
        played = replace(waveform, offset_v=waveform.offset_v * factor)
        needs = {"V peak": (peak_v(waveform) * factor, 0.0, abilities.max_peak_v)}
        if not isinstance(played, Level):
            played = replace(played, amplitude_vpp=played.amplitude_vpp * factor)
            needs = {
                "Vpp": (
                    played.amplitude_vpp,
                    abilities.min_amplitude_vpp,
                    abilities.max_amplitude_vpp,
                ),
                "Hz": (played.frequency_hz, abilities.min_frequency_hz, abilities.max_frequency_hz),
            } | needs
        for unit, (needed, least, most) in needs.items():
            if not least * (1 - 1e-9) <= needed <= most * (1 + 1e-9):
                fix = "frequencies" if unit == "Hz" else "level or the fixture's divider"
                model = self._generator.identity.model
                raise InputError(
                    f"The {model} makes {least:g} to {most:g} {unit}, "
                    f"and {mode} needs {needed:g} {unit}. Change the {fix}."
                )
        return played

    def apply(
        self, mode: Mode, waveform: Waveform, meanwhile: Callable[[], None] | None = None
    ) -> None:
        """`meanwhile` is called only if there is an output relay to wait for."""
        played = self.for_generator(mode, waveform)
        if mode != self._wiring.mode:
            self.rest_in(mode)  # one mode's level must never reach the other's path
        self._play(played)
        if not self.is_on:
            self._generator.set_output(True, meanwhile)
            self.is_on = True

    def load(self, mode: Mode, waveform: Waveform) -> None:
        """Set a run's first waveform ahead of its time, behind an output that is off."""
        if self.playing is None and not self.is_on:
            with suppress(ShapeError):  # `apply` tries again, and its caller knows what to do
                self._play(self.for_generator(mode, waveform))

    def rest_in(self, mode: Mode) -> None:
        """Wire a mode, with nothing to speak of on it."""
        if self._fixture.needs_operator and mode != self._wiring.mode:
            self.turn_off()
        elif self.is_on:
            self.mute()
        if mode != self._wiring.mode:
            self._wiring.select(mode)

    def mute(self) -> None:
        """Fall to the lowest level. This spares the output relay, and the time that it takes."""
        quiet: Waveform = Level(0.0)
        if self.playing and not isinstance(self.playing, Level):
            least_vpp = self.abilities.min_amplitude_vpp
            quiet = replace(self.playing, amplitude_vpp=least_vpp, offset_v=0.0)
        self._play(quiet)

    def turn_off(self) -> None:
        if self.is_on:
            self._generator.set_output(False)
            self.is_on = False

    def start_afresh(self) -> None:
        """The next waveform is set in full with the output off, and its shape is uploaded anew."""
        self.turn_off()
        self.playing = None
        if forget := getattr(self._generator, "forget_shapes", None):  # added drivers may lack it
            forget()

    def _maximum(self, mode: Mode) -> tuple[str, float]:
        # A relay that sticks could put all of a mains mode's level on the inputs.
        key = "max_common_mode" if mode.is_common else "max_differential"
        return key, getattr(self._levels, key) or 0.0

    def _check_maxima(self, mode: Mode, waveform: Waveform) -> None:
        name, max_offset_v = self._board_name, self._levels.max_offset
        if mode.kind == Mode.OFFSET:
            if max_offset_v is None:
                raise InputError(
                    f"Board {name} needs levels.max_offset for this test: the most DC that may "
                    'stand between its inputs, such as max_offset = "500 mV".'
                )
            if not abs(waveform.offset_v) <= max_offset_v * _ROUNDING:
                raise InputError(
                    f"An offset of {waveform.offset_v:g} V is above levels.max_offset of board "
                    f"{name}, {max_offset_v:g} V. Lower the offset."
                )
            is_slow = isinstance(waveform, Level) or waveform.frequency_hz <= _FASTEST_OFFSET_HZ
            if is_slow and peak_v(waveform) <= max_offset_v * _ROUNDING:
                return
            waveform = replace(waveform, offset_v=0.0)
        (key, maximum_vpp), swing_vpp = self._maximum(mode), 2 * peak_v(waveform)
        if not swing_vpp <= maximum_vpp * _ROUNDING:
            raise InputError(
                f"{swing_vpp:g} Vpp is above levels.{key} of board {name}, "
                f"{maximum_vpp:g} Vpp. Lower the level."
            )

    def _play(self, waveform: Waveform) -> None:
        if waveform != self.playing:
            self._generator.play(waveform)
            self.playing = waveform


def peak_v(waveform: Waveform) -> float:
    return abs(waveform.offset_v) + (
        0 if isinstance(waveform, Level) else waveform.amplitude_vpp / 2
    )

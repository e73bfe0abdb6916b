"""Puts a waveform on the board's input, and refuses any that could harm it."""

from dataclasses import replace

from bench.acquire.rack import Rack
from bench.acquire.wiring import Wiring
from bench.config.board import Board
from bench.errors import InputError
from instruments.modes import Mode
from instruments.roles import Level, Waveform


class Source:
    """Waveforms are given as the board is to see them, after the divider."""

    def __init__(self, rack: Rack, wiring: Wiring, board: Board) -> None:
        self._rack = rack
        self._wiring = wiring
        self._board = board
        self.playing: Waveform | None = None  # at the generator
        self._is_on = False

    def attenuation(self, mode: Mode) -> float:
        return self._rack.station.fixture.divider if mode == Mode.DIFFERENTIAL else 1.0

    def level_vpp(self, mode: Mode) -> float:
        """The board file's level for a mode."""
        levels = self._board.levels
        level_vpp = levels.common_mode if mode == Mode.COMMON_MODE else levels.differential
        if level_vpp is None:
            raise InputError(f"Board {self._board.name} needs levels.common_mode for this test.")
        return level_vpp

    def for_generator(self, mode: Mode, waveform: Waveform) -> Waveform:
        """What the generator must play. Raises if the board or the generator does not allow it."""
        levels, abilities = self._board.levels, self._rack.generator.abilities
        key = "max_common_mode" if mode == Mode.COMMON_MODE else "max_differential"
        maximum_vpp, swing_vpp = getattr(levels, key) or 0, 2 * peak_v(waveform)
        if not swing_vpp <= maximum_vpp * (1 + 1e-9):
            raise InputError(
                f"{swing_vpp:g} Vpp is above levels.{key} of board {self._board.name}, "
                f"{maximum_vpp:g} Vpp. Lower the level."
            )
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
                model = self._rack.generator.identity.model
                raise InputError(
                    f"The {model} makes {least:g} to {most:g} {unit}, "
                    f"and {mode} needs {needed:g} {unit}. Change the {fix}."
                )
        return played

    def apply(self, mode: Mode, waveform: Waveform) -> None:
        played = self.for_generator(mode, waveform)
        if mode != self._wiring.mode:
            if self._wiring.needs_hands(mode):
                self.turn_off()
            elif self._is_on:
                self.hush()  # one mode's level must never reach the other's path
            self._wiring.select(mode)
        self._play(played)
        if not self._is_on:
            self._rack.generator.set_output(True)
            self._is_on = True

    def hush(self) -> None:
        """Fall to the lowest level. This spares the output relay, and the time that it takes."""
        quiet: Waveform = Level(0.0)
        if self.playing and not isinstance(self.playing, Level):
            least_vpp = self._rack.generator.abilities.min_amplitude_vpp
            quiet = replace(self.playing, amplitude_vpp=least_vpp, offset_v=0.0)
        self._play(quiet)

    def turn_off(self) -> None:
        if self._is_on:
            self._rack.generator.set_output(False)
            self._is_on = False

    def _play(self, waveform: Waveform) -> None:
        if waveform != self.playing:
            self._rack.generator.play(waveform)
            self.playing = waveform


def peak_v(waveform: Waveform) -> float:
    return abs(waveform.offset_v) + (
        0 if isinstance(waveform, Level) else waveform.amplitude_vpp / 2
    )

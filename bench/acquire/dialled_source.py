"""The source, where a person sets the generator."""

from collections.abc import Callable

from quantiphy import Quantity

from bench.acquire.instruments import StationInstruments
from bench.acquire.source import Source
from bench.acquire.wiring import GENERATOR_OFF, Wiring
from bench.model.board import Board
from bench.model.mode import Mode
from instruments.roles import Level, Sine, Waveform


def source_for(instruments: StationInstruments, wiring: Wiring, board: Board) -> Source:
    kind = DialledSource if instruments.station.generator.is_manual else Source
    return kind(instruments, wiring, board)


def in_words(value: float, unit: str) -> str:
    """As an instrument's display has it, but 0.5 Hz and not 500 mHz."""
    if unit == "Hz" and value < 1:
        return f"{value:.4g} Hz"
    return str(Quantity(value, unit).render(prec=3 if unit == "Hz" else 2)).replace(" u", " µ")


class DialledSource(Source):
    """`playing` is what was asked for, until a capture has shown what was dialled."""

    clock_tolerance = 0.02  # an analogue generator drifts

    def apply(
        self, mode: Mode, waveform: Waveform, meanwhile: Callable[[], None] | None = None
    ) -> None:
        if self.for_generator(mode, waveform) != self.playing or mode != self._wiring.mode:
            self._wiring.ask(*self.request(mode, waveform))

    def request(self, mode: Mode, waveform: Waveform) -> tuple[str, list[str]]:
        """Select the mode. Returns what is then to be dialled, for a person and a virtual one."""
        played = self.for_generator(mode, waveform)
        if mode != self._wiring.mode:
            self.playing = None
            self._wiring.select(mode)
        before, self.playing = self.playing, played
        if isinstance(played, Level):
            words = f"Set the generator to {in_words(played.offset_v, 'V')} DC, and turn it on."
            return words if played.offset_v else GENERATOR_OFF, [f"DIAL 0,0,{played.offset_v}"]
        hertz, volts = in_words(played.frequency_hz, "Hz"), in_words(played.amplitude_vpp, "Vpp")
        offset = (
            f"an offset of {in_words(played.offset_v, 'V')}" if played.offset_v else "no offset"
        )
        words = f"Set the generator to a sine of {hertz} and {volts} with {offset}, and turn it on."
        if isinstance(before, Sine) and played == Sine(
            played.frequency_hz, before.amplitude_vpp, before.offset_v
        ):
            words = f"Set the generator to {hertz}."
        return words, [f"DIAL {played.frequency_hz},{played.amplitude_vpp},{played.offset_v}"]

    def load(self, mode: Mode, waveform: Waveform) -> None:
        """A person is asked only when the waveform is needed."""

    def mute(self) -> None:
        self.turn_off()

    def turn_off(self) -> None:
        if self.playing:
            self._wiring.ask(GENERATOR_OFF, ["DIAL 0,0,0"])
            self.playing = None

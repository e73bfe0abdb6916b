"""The order in which any generator's settings change."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Literal, Self

from instruments.core.driver import AnyLink, BaseDriver
from instruments.errors import InstrumentError, LinkError, ShapeError
from instruments.roles import Arbitrary, GeneratorAbilities, Identity, Level, Shape, Sine, Waveform

Function = Literal["sine", "arbitrary", "dc"]


class BaseGenerator(BaseDriver[AnyLink], ABC):
    """One channel. Between two waveforms, the output never exceeds the larger of them."""

    role = "generator"
    abilities: GeneratorAbilities
    output_relay_s: ClassVar[float] = 0.05
    amplitude_resolution: ClassVar[float] = 1e-3  # as a share of the setting

    def __init__(self, link: AnyLink, identity: Identity, channel: int = 1) -> None:
        super().__init__(link, identity)
        self.channel = channel
        self.abilities = self._abilities(identity.model.upper())
        self._playing: Waveform | None = None  # None while the settings are unknown
        self._is_on: bool | None = None
        self._trusts_memory = True

    @abstractmethod
    def _abilities(self, model: str) -> GeneratorAbilities: ...

    @abstractmethod
    def _undo_leftovers(self) -> None:
        """No modulation, sweep, burst or inversion; volts peak to peak into an open circuit."""

    @abstractmethod
    def _switch_output(self, on: bool) -> None: ...

    def _select(self, shape: Shape) -> None:
        """Make this the arbitrary waveform, and upload it unless a trusted memory holds it."""
        raise InstrumentError(f"The {self.identity.model} has no arbitrary waveforms.")

    @abstractmethod
    def _set(self, function: Function, switch: bool = False, **values: float) -> None:
        """Switch to `function` if asked, set a waveform's fields in order, and read all back."""

    def second_channel(self) -> Self:
        return type(self)(self.link, self.identity, 2)

    def prepare(self) -> None:
        self._playing = None
        self.set_output(False)
        self._undo_leftovers()

    def forget_shapes(self) -> None:
        self._playing, self._trusts_memory = None, False

    def set_output(self, on: bool, meanwhile: Callable[[], None] | None = None) -> None:
        if on and self._playing is None:
            self.play(Level(0.0))  # never the last user's level
        sent_s, self._is_on = self.clock.now_s(), None
        with self.meanwhile(*filter(None, [meanwhile])):  # the reply waits for the relay
            self._switch_output(on)
            self._is_on = on
        if on:
            self.clock.sleep_until(sent_s + self.output_relay_s)

    def play(self, waveform: Waveform) -> None:
        before, self._playing = self._playing, None
        was_on = self._is_on
        needs_dark = before is None or self._jumps(before, waveform)
        if needs_dark and was_on is not False:
            self.set_output(False)
        self._move(before or self._start(waveform), waveform)
        self._playing = waveform
        if needs_dark and was_on:
            self.set_output(True)

    def _load(self, shape: Shape) -> None:
        try:
            self._select(shape)
        except LinkError:
            raise
        except InstrumentError as error:
            raise ShapeError(str(error)) from error
        self._trusts_memory = True

    def _jumps(self, before: Waveform, after: Waveform) -> bool:
        """Whether this change needs the output off, as when it may set a level of its own."""
        return False

    def _start(self, waveform: Waveform) -> Waveform:
        """From unknown settings to the least level. The frequency is still unknown."""
        least_vpp = self.abilities.min_amplitude_vpp
        quiet: Waveform = Sine(math.nan, least_vpp)
        if isinstance(waveform, Arbitrary):
            quiet = Arbitrary(waveform.shape, math.nan, least_vpp)
            self._load(waveform.shape)
        # A full-scale offset leaves no room for any amplitude, and zero always fits.
        self._set(_function(quiet), True, offset_v=0.0, amplitude_vpp=least_vpp)
        return quiet

    def _move(self, before: Waveform, after: Waveform) -> None:
        """Whatever shrinks goes first, and a shape changes only at the least amplitude."""
        least_vpp, reshapes = self.abilities.min_amplitude_vpp, shape_of(before) != shape_of(after)
        if not isinstance(before, Level):
            next_vpp = least_vpp if reshapes or isinstance(after, Level) else after.amplitude_vpp
            if next_vpp < before.amplitude_vpp:
                self._set(_function(before), amplitude_vpp=next_vpp)
                before = replace(before, amplitude_vpp=next_vpp)
        if isinstance(after, Level):
            self._set("dc", reshapes, offset_v=after.offset_v)
            return
        if after.offset_v != before.offset_v:
            self._set(_function(before), offset_v=after.offset_v)
        if reshapes and isinstance(after, Arbitrary):
            self._load(after.shape)
        # Some generators keep separate numbers for each shape.
        changes = {"offset_v": after.offset_v} if reshapes else {}
        for name in ("frequency_hz", "amplitude_vpp"):
            if reshapes or getattr(after, name) != getattr(before, name):
                changes[name] = getattr(after, name)
        if changes:
            self._set(_function(after), reshapes, **changes)

    def _is_close(self, name: str, actual: float, wanted: float) -> bool:
        if name == "frequency_hz":
            return math.isclose(actual, wanted, rel_tol=1e-4, abs_tol=1e-6)
        step_v = 1e-3 if name == "offset_v" else 1e-4
        return math.isclose(actual, wanted, rel_tol=self.amplitude_resolution, abs_tol=step_v)


def shape_of(waveform: Waveform) -> str:
    """Equal for two waveforms that differ only in their numbers."""
    return waveform.shape.name if isinstance(waveform, Arbitrary) else _function(waveform)


def _function(waveform: Waveform) -> Function:
    if isinstance(waveform, Level):
        return "dc"
    return "arbitrary" if isinstance(waveform, Arbitrary) else "sine"

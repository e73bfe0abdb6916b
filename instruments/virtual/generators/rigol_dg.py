"""A Rigol DG1032Z and a DG832, after their programming guides."""

import math
from dataclasses import replace

import numpy as np

from instruments.roles import Floats
from instruments.virtual.device import GUIDE, REPORTED, SERIAL, boolean, command, keyword, number
from instruments.virtual.dut import DeviceUnderTest
from instruments.virtual.generators.base import Output
from instruments.virtual.generators.scpi import VirtualScpiGenerator, scaled

_SINC = np.sinc(np.linspace(-8, 8, 256))
_DEFAULT_SAMPLE_RATE_HZ = 20e6
_SETTLE_S = 0.05
_SEQUENCE = "sequence"


class _VirtualDg(VirtualScpiGenerator):
    more_shapes = {"NOISe": "noise", "USER": "arbitrary"}
    features = ("SWEep", "BURSt")
    truth = ("OFF", "ON")
    number_format = ".6E"
    out_of_range = "clip silently"
    packet_points = 16384
    takes_signed_words = False  # in the place of 14-bit codes, as a DG822 is reported to

    def __init__(self, dut: DeviceUnderTest) -> None:
        super().__init__(dut)
        self.is_tracking = False
        self._packets: list[Floats] = []

    def at_power_on(self) -> Output:
        return Output(amplitude_vpp=5, table=_SINC)

    def apply(self) -> None:
        if self.is_tracking:
            vars(self.outputs[2]).update(vars(self.output) | {"on": self.outputs[2].on})
        super().apply()

    def set_shape(self, output: Output, shape: str) -> None:
        super().set_shape(output, shape)
        if shape == "dc":
            output.table = np.zeros(8)  # DC is one of the arbitrary waveforms

    def polarity(self, channel: int) -> str:
        return "INVERTED" if self.channel(channel).inverted else "NORMAL"

    def play(self, channel: int, codes: Floats) -> None:
        lowest, highest = (-32768, 32767) if self.takes_signed_words else (0, 16383)
        self.channel(channel).table = scaled(codes, lowest, highest)
        self.set_shape(self.channel(channel), "arbitrary")

    @command("[SOURce#:]APPLy?")
    def _summary(self, channel: int) -> str:
        output, offset = self.channel(channel), VirtualScpiGenerator.offset(self, channel)
        if output.shape == "dc":
            return f'"DC,DEF,DEF,{offset},DEF"'
        numbers = (self.frequency(channel), self.amplitude(channel), offset, self.phase(channel))
        return f'"{self.function(channel)},{",".join(numbers)}"'

    @command("[SOURce#:]APPLy:SINusoid")
    def _apply(self, channel: int, text: str) -> None:
        self.apply_sine(channel, text)

    @command("[SOURce#:]APPLy:DC")
    def _apply_level(self, channel: int, text: str) -> None:
        self.set_shape(self.channel(channel), "dc")
        self.set_offset(channel, text.split(",")[-1])

    @command("[SOURce#:]MOD[:STATe]")
    def _set_modulation(self, channel: int, text: str) -> None:
        self.feature(channel, "AM", text)

    @command("[SOURce#:]MOD[:STATe]?")
    def _modulation(self, channel: int) -> str | None:
        return self.feature(channel, "AM", None)

    @command("[SOURce#:]SUM[:STATe]")
    def _set_sum(self, channel: int, text: str) -> None:
        self.feature(channel, "SUM", text)

    @command("[SOURce#:]HARMonic[:STATe]")
    def _set_harmonics(self, channel: int, text: str) -> None:
        self.feature(channel, "HARM", text)

    @command("[SOURce#:]TRACK")
    def _set_tracking(self, channel: int, text: str) -> None:
        self.is_tracking = keyword(text, "ON", "OFF", "INVerted") != "OFF"

    @command("[SOURce#:]TRACK?")
    def _tracking(self, channel: int) -> str:
        return self.truth[self.is_tracking]

    @command("COUPling[:STATe]")
    def _set_coupling(self, text: str) -> None:
        boolean(text)

    @command("[SOURce#:]PHASe:INITiate", "[SOURce#:]PHASe:SYNChronize")
    def _align(self, channel: int) -> None:
        self.align()

    @command("[SOURce#:][TRACe:]DATA:DAC16")
    def _upload_packet(self, channel: int, text: str) -> None:
        target, flag, data = [*text.split(",", 2), "", ""][:3]
        keyword(target, "VOLATILE")
        is_last = keyword(flag, "CON", "END") == "END"
        kind = "<i2" if self.takes_signed_words else "<u2"
        self._packets.append(self.samples(data, kind, 8, self.packet_points))
        if is_last:
            codes, self._packets = np.concatenate(self._packets), []
            self.play(channel, codes)


class VirtualDg800(_VirtualDg):
    """The reported firmware is 00.02. In 00.01 an upload starts the sequence mode."""

    name = "rigol_dg800"
    identity = f"Rigol Technologies,DG832,{SERIAL},00.02.06.00.01"
    firmwares = (GUIDE, REPORTED, _SEQUENCE)

    def __init__(self, dut: DeviceUnderTest) -> None:
        super().__init__(dut)
        self._sequences: dict[int, int] = {}  # the points of each channel that is in that mode

    def load_firmware(self, name: str) -> None:
        super().load_firmware(name)
        if name == REPORTED:
            self.packet_points = 8192
        if name == _SEQUENCE:
            self.identity = self.identity.replace("00.02.06", "00.01.08")

    def reset(self) -> None:
        super().reset()
        self._sequences = {}

    def play(self, channel: int, codes: Floats) -> None:
        super().play(channel, codes)
        if self.firmware == _SEQUENCE:
            self._sequences[channel] = len(codes)
            self._set_rate(channel, "1e6")

    def set_function(self, channel: int, text: str) -> None:
        super().set_function(channel, text)
        self._sequences.pop(channel, None)
        if self.is_as_reported and self.channel(channel).shape == "arbitrary":
            self.channel(channel).table = _SINC

    def function(self, channel: int) -> str:
        return "SEQUENCE" if channel in self._sequences else super().function(channel)

    def set_frequency(self, channel: int, text: str) -> None:
        if channel not in self._sequences:
            super().set_frequency(channel, text)

    @command("[SOURce#:]FUNCtion:SEQuence:SRATe")
    def _set_rate(self, channel: int, text: str) -> None:
        if channel in self._sequences:
            rate_hz = self.within(number(text), 2e3, 30e6)
            self.channel(channel).frequency_hz = rate_hz / self._sequences[channel]

    @command("[SOURce#:]FUNCtion:SEQuence:SRATe?")
    def _rate(self, channel: int) -> str:
        return self.formatted(self.channel(channel).frequency_hz * self._sequences.get(channel, 0))

    @command("[SOURce#:]FUNCtion:SEQuence:FILTer")
    def _set_filter(self, channel: int, text: str) -> None:
        keyword(text, "SMOOth", "STEP", "INSErt")


class VirtualDg1000z(_VirtualDg):
    """In its sample-rate mode, FREQuency no longer sets how often a waveform repeats."""

    name = "rigol_dg1000z"
    identity = f"Rigol Technologies,DG1032Z,{SERIAL},03.01.12  "
    amplitudes_vpp = (0.004, 20)
    firmwares = (GUIDE, REPORTED)

    def __init__(self, dut: DeviceUnderTest) -> None:
        super().__init__(dut)
        self.modes = {1: "FREQ", 2: "FREQ"}
        self._last_emitted: dict[int, Output] = {}  # while each output was on
        self._changes = dict.fromkeys(self.outputs, (Output(), -math.inf))  # the last, and when
        self._stuck: set[int] = set()

    def offset(self, channel: int) -> str:
        hides_it = self.is_as_reported and self.channel(channel).shape == "dc"
        return self.formatted(0) if hides_it else super().offset(channel)

    def emitted(self, number: int) -> Output:
        """It stays with its last waveform if that was uploaded, or if switched on in haste."""
        output, (before, changed_s) = self.outputs[number], self._changes[number]
        if not self.is_as_reported:
            return output
        now_s, last = self.clock.now_s(), self._last_emitted.get(number)
        is_changed = _settings(output) != _settings(before)
        self._changes[number] = (replace(output), now_s if is_changed else changed_s)
        if not output.on:
            self._stuck.discard(number)
            return output
        leaves_upload = before.on and before.shape == "arbitrary" != output.shape
        if last and (leaves_upload or (not before.on and now_s < changed_s + _SETTLE_S)):
            self._stuck.add(number)
        if number not in self._stuck:
            self._last_emitted[number] = replace(output)
        return self._last_emitted[number]

    def apply(self) -> None:
        for n, output in self.outputs.items():
            if output.shape == "arbitrary" and self.modes[n] == "SRATE":
                points = len(_SINC if output.table is None else output.table)
                output.frequency_hz = _DEFAULT_SAMPLE_RATE_HZ / points
        super().apply()

    def play(self, channel: int, codes: Floats) -> None:
        if len(codes) > 8192:
            self.modes[channel] = "SRATE"
        elif self.modes[channel] == "FREQ":
            places = np.arange(8192) * len(codes) / 8192
            codes = np.interp(places, np.arange(len(codes)), codes)
        super().play(channel, codes)

    @command("[SOURce#:][TRACe:]DATA:DAC")
    def _upload(self, channel: int, text: str) -> None:
        target, _, data = text.partition(",")
        keyword(target, "VOLATILE")
        self.play(channel, self.samples(data, "<u2", 8, 16384))

    @command("[SOURce#:]FUNCtion:ARBitrary:MODE")
    def _set_mode(self, channel: int, text: str) -> None:
        self.modes[channel] = "FREQ" if keyword(text, "FREQ", "SRATe") == "FREQ" else "SRATE"

    @command("[SOURce#:]FUNCtion:ARBitrary:MODE?")
    def _mode(self, channel: int) -> str:
        return self.modes[channel]


def _settings(output: Output) -> tuple[object, ...]:
    return output.shape, output.frequency_hz, output.amplitude_vpp, output.offset_v

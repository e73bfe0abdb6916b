"""A Siglent SDG1032X, after the SDG Series Programming Guide and notes from a real SDG2042X."""

import math
import re

import numpy as np

from instruments.roles import Floats
from instruments.virtual.device import (
    GUIDE,
    REPORTED,
    SERIAL,
    ScpiError,
    boolean,
    command,
    keyword,
    number,
)
from instruments.virtual.dut import DeviceUnderTest
from instruments.virtual.generators.base import VirtualGenerator

_SHAPES = {"SINE": "sine", "ARB": "arbitrary", "DC": "dc"} | {
    name.upper(): name for name in ("square", "ramp", "pulse", "noise")
}
_MOST_POINTS = 16384


class VirtualSdg(VirtualGenerator):
    name = "siglent_sdg"
    identity = f"Siglent Technologies,SDG1032X,{SERIAL},1.01.01.33R1B10"
    output_relay_s = 0.15
    firmwares = (GUIDE, REPORTED)

    def __init__(self, dut: DeviceUnderTest) -> None:
        super().__init__(dut)
        self.waves: dict[str, tuple[Floats, dict[str, str]]] = {}
        self.selected = {1: "StairUp", 2: "StairUp"}
        self.is_phase_locked = True

    def load_firmware(self, name: str) -> None:
        super().load_firmware(name)
        self.stalls_without_a_reply = self.is_as_reported
        self.is_phase_locked = not self.is_as_reported

    def message_length(self, received: bytes) -> int:
        return received.find(b"\n") + 1  # even within an upload

    def holds_binary(self, text: str) -> bool:
        return "WAVEDATA," in text

    @command("SYSTem:ERRor?")
    def _next_error(self) -> str:
        return "+0, No error"  # whatever happened

    @command("*RST")
    def _reset(self) -> None:
        self.outputs = {number: self.at_power_on() for number in self.outputs}
        self.selected = dict.fromkeys(self.outputs, "StairUp")

    @command("C#:OUTPut")
    def _set_output(self, channel: int, text: str) -> None:
        output, words = self.channel(channel), text.upper().replace(" ", "").split(",")
        if words[0] in ("ON", "OFF"):
            on = words.pop(0) == "ON"
            self.be_busy(self.output_relay_s * (on and not output.on))
            output.on = on
        for key, value in zip(words[::2], words[1::2], strict=False):
            if key == "LOAD":
                output.load_ohm = None if value == "HZ" else number(value)
            elif key == "PLRT":
                output.inverted = keyword(value, "NOR", "INVT") == "INVT"

    @command("C#:OUTPut?")
    def _output(self, channel: int) -> str:
        output = self.channel(channel)
        load = "HZ" if output.load_ohm is None else f"{output.load_ohm:g}"
        polarity = "INVT" if output.inverted else "NOR"
        return f"C{channel}:OUTP {'ON' if output.on else 'OFF'},LOAD,{load},PLRT,{polarity}"

    @command("C#:BSWV", "C#:BASIC_WAVE")
    def _set_wave(self, channel: int, text: str) -> None:
        output = self.channel(channel)
        for key, value in _pairs(text).items():
            if key == "WVTP":
                output.shape = _SHAPES[keyword(value, *_SHAPES)]
            elif key == "OFST":
                room_v = 10 - output.amplitude_vpp / 2 * (output.shape != "dc")
                offset_v = _quantity(value) / output.displayed_share
                output.offset_v = min(max(offset_v, -room_v), room_v)
            elif output.shape == "dc":
                continue  # keys that are foreign to the wave type are ignored
            elif key in ("FRQ", "FREQ"):
                output.frequency_hz = min(max(_quantity(value), 1e-6), 30e6)
            elif key in ("AMP", "AMPL"):
                amplitude_vpp = max(_quantity(value) / output.displayed_share, 0.002)
                output.amplitude_vpp = min(amplitude_vpp, 2 * (10 - abs(output.offset_v)))
            elif key == "PHSE":
                output.phase_deg = number(value)

    @command("C#:BSWV?", "C#:BASIC_WAVE?")
    def _wave(self, channel: int) -> str:
        output = self.channel(channel)
        kind = next(key for key, shape in _SHAPES.items() if shape == output.shape)
        offset_v = output.offset_v * output.displayed_share
        if kind == "DC":
            return f"C{channel}:BSWV WVTP,DC,OFST,{offset_v:g}V"
        vpp = output.amplitude_vpp * output.displayed_share
        rms = f"AMPVRMS,{vpp / math.sqrt(8):g}Vrms," if kind == "SINE" else ""
        return (
            f"C{channel}:BSWV WVTP,{kind},FRQ,{output.frequency_hz:g}HZ,"
            f"PERI,{1 / output.frequency_hz:g}S,AMP,{vpp:g}V,{rms}OFST,{offset_v:g}V,"
            f"HLEV,{offset_v + vpp / 2:g}V,LLEV,{offset_v - vpp / 2:g}V,PHSE,{output.phase_deg:g}"
        )

    @command("C#:MDWV", "C#:MODULATEWAVE")
    def _set_modulation(self, channel: int, text: str) -> None:
        self._set_feature(channel, "AM", _pairs(text).get("STATE"))

    @command("C#:MDWV?", "C#:MODULATEWAVE?")
    def _modulation(self, channel: int) -> str:
        return f"C{channel}:MDWV STATE,{'ON' if self.channel(channel).feature == 'AM' else 'OFF'}"

    @command("C#:SWWV", "C#:SWEEPWAVE")
    def _set_sweep(self, channel: int, text: str) -> None:
        self._set_feature(channel, "SWE", _pairs(text).get("STATE"))

    @command("C#:BTWV", "C#:BURSTWAVE")
    def _set_burst(self, channel: int, text: str) -> None:
        self._set_feature(channel, "BURS", _pairs(text).get("STATE"))

    @command("C#:HARMonic")
    def _set_harmonics(self, channel: int, text: str) -> None:
        self._set_feature(channel, "HARM", _pairs(text).get("HARMSTATE"))

    @command("C#:CMBN", "C#:COMBINE")
    def _set_combining(self, channel: int, text: str) -> None:
        self._set_feature(channel, "SUM", text)

    def _set_feature(self, channel: int, feature: str, state: str | None) -> None:
        if state is not None:
            self.channel(channel).set_feature(feature, boolean(state))

    @command("COUPling")
    def _set_coupling(self, text: str) -> None:
        if "ON" in _pairs(text.upper()).values():
            raise ScpiError(-221, "Settings conflict; this simulator has no coupling")

    @command("MODE")
    def _set_phase_mode(self, text: str) -> None:
        locked = "PHASE-LOCKED" if self.is_as_reported else "PHASELOCKED"
        self.is_phase_locked = keyword(text, locked, "INDEPENDENT") == locked

    @command("MODE?")
    def _phase_mode(self) -> str:
        return "MODE PHASE-LOCKED" if self.is_phase_locked else "MODE INDEPENDENT"

    @command("EQPHASE")
    def _align(self) -> None:
        if self.is_phase_locked:
            self.align()

    @command("C#:WVDT")
    def _upload(self, channel: int, text: str) -> None:
        header, _, data = text.partition("WAVEDATA,")
        settings = _pairs(header)
        codes = np.frombuffer(data[: len(data) // 2 * 2].encode("latin-1"), "<i2")
        if "WVNM" not in settings or not 2 <= len(codes) <= _MOST_POINTS:
            raise ScpiError
        self.waves[settings.pop("WVNM").strip('"')] = (codes / 32767, settings)
        self.upload_count += 1

    @command("STL?", "STORELIST?")
    def _stored(self, text: str) -> str:
        keyword(text, "USER")
        return f"STL WVNM,{','.join(self.waves)}" if self.waves else "EMPTY"

    @command("C#:ARWV", "C#:ARBWAVE")
    def _select(self, channel: int, text: str) -> None:
        output, name = self.channel(channel), _pairs(text).get("NAME", "").strip('"')
        if name in self.waves:
            self.selected[channel], output.shape = name, "arbitrary"
            output.table, settings = self.waves[name]
            self._set_wave(channel, ",".join(f"{key},{value}" for key, value in settings.items()))

    @command("C#:ARWV?", "C#:ARBWAVE?")
    def _selection(self, channel: int) -> str:
        name = self.selected[channel]
        return f"C{channel}:ARWV INDEX,2,NAME,{name}{'.bin' if name in self.waves else ''}"


def _pairs(text: str) -> dict[str, str]:
    words = [word.strip() for word in text.split(",")]
    return {key.upper(): value for key, value in zip(words[::2], words[1::2], strict=False)}


def _quantity(text: str) -> float:
    return number(re.sub(r"(?i)(HZ|V)$", "", text))

"""A Siglent SDG1032X, after the SDG Series Programming Guide and notes from a real SDG2042X."""

import math
import re

import numpy as np

from instruments.roles import Floats
from instruments.virtual.device import SERIAL, ScpiError, command, keyword, number
from instruments.virtual.generators.base import VirtualGenerator
from instruments.virtual.rig import Rig

_SHAPES = {"SINE": "sine", "ARB": "arbitrary", "DC": "dc"}
_MOST_POINTS = 16384


class VirtualSdg(VirtualGenerator):
    name = "siglent_sdg"
    identity = f"Siglent Technologies,SDG1032X,{SERIAL},1.01.01.33R1B10"
    output_relay_s = 0.15

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self.waves: dict[str, tuple[Floats, dict[str, str]]] = {}
        self.selected = "StairUp"

    def message_length(self, received: bytes) -> int:
        return received.find(b"\n") + 1  # even within an upload

    def holds_binary(self, text: str) -> bool:
        return "WAVEDATA," in text

    @command("SYSTem:ERRor?")
    def _next_error(self) -> str:
        return "+0, No error"  # whatever happened

    @command("C1:OUTPut")
    def _set_output(self, text: str) -> None:
        words = text.upper().replace(" ", "").split(",")
        if words[0] in ("ON", "OFF"):
            on = words.pop(0) == "ON"
            self.clock.sleep(self.output_relay_s * (on and not self.output.on))
            self.output.on = on
        for key, value in zip(words[::2], words[1::2], strict=False):
            if key == "LOAD":
                self.output.load_ohm = None if value == "HZ" else number(value)
            elif key == "PLRT":
                self.output.inverted = keyword(value, "NOR", "INVT") == "INVT"

    @command("C1:OUTPut?")
    def _output(self) -> str:
        output = self.output
        load = "HZ" if output.load_ohm is None else f"{output.load_ohm:g}"
        polarity = "INVT" if output.inverted else "NOR"
        return f"C1:OUTP {'ON' if output.on else 'OFF'},LOAD,{load},PLRT,{polarity}"

    @command("C1:BSWV", "C1:BASIC_WAVE")
    def _set_wave(self, text: str) -> None:
        output = self.output
        for key, value in _pairs(text).items():
            if key == "WVTP":
                output.shape = _SHAPES[keyword(value, *_SHAPES)]
            elif key == "OFST":
                room_v = 10 - output.amplitude_vpp / 2 * (output.shape != "dc")
                offset_v = _quantity(value) / output.displayed_share
                output.offset_v = min(max(offset_v, -room_v), room_v)
            elif key in ("FRQ", "FREQ") and output.shape != "dc":
                output.frequency_hz = min(max(_quantity(value), 1e-6), 30e6)
            elif key in ("AMP", "AMPL") and output.shape != "dc":
                amplitude_vpp = max(_quantity(value) / output.displayed_share, 0.002)
                output.amplitude_vpp = min(amplitude_vpp, 2 * (10 - abs(output.offset_v)))

    @command("C1:BSWV?", "C1:BASIC_WAVE?")
    def _wave(self) -> str:
        output = self.output
        kind = next(key for key, shape in _SHAPES.items() if shape == output.shape)
        offset_v = output.offset_v * output.displayed_share
        if kind == "DC":
            return f"C1:BSWV WVTP,DC,OFST,{offset_v:g}V"
        vpp = output.amplitude_vpp * output.displayed_share
        rms = f"AMPVRMS,{vpp / math.sqrt(8):g}Vrms," if kind == "SINE" else ""
        return (
            f"C1:BSWV WVTP,{kind},FRQ,{output.frequency_hz:g}HZ,PERI,{1 / output.frequency_hz:g}S,"
            f"AMP,{vpp:g}V,{rms}OFST,{offset_v:g}V,"
            f"HLEV,{offset_v + vpp / 2:g}V,LLEV,{offset_v - vpp / 2:g}V,PHSE,0"
        )

    @command("C1:MDWV", "C1:MODULATEWAVE")
    def _set_modulation(self, text: str) -> None:
        self.output.modulated = _pairs(text).get("STATE", "ON").upper() == "ON"

    @command("C1:MDWV?", "C1:MODULATEWAVE?")
    def _modulation(self) -> str:
        return f"C1:MDWV STATE,{'ON' if self.output.modulated else 'OFF'}"

    @command("C1:SWWV", "C1:BTWV")
    def _set_sweep_or_burst(self, text: str) -> None:
        self.output.modulated |= _pairs(text).get("STATE", "").upper() == "ON"

    @command("C1:SRATE")
    def _set_sample_mode(self, text: str) -> None:
        keyword(_pairs(text).get("MODE", ""), "DDS")

    @command("C1:WVDT")
    def _upload(self, text: str) -> None:
        header, _, data = text.partition("WAVEDATA,")
        settings = _pairs(header)
        codes = np.frombuffer(data[: len(data) // 2 * 2].encode("latin-1"), "<i2")
        if "WVNM" not in settings or not 2 <= len(codes) <= _MOST_POINTS:
            raise ScpiError
        self.waves[settings.pop("WVNM")] = (codes / 32767, settings)

    @command("C1:ARWV", "C1:ARBWAVE")
    def _select(self, text: str) -> None:
        name = _pairs(text).get("NAME", "")
        if name in self.waves:
            self.selected, self.output.shape = name, "arbitrary"
            self.output.table, settings = self.waves[name]
            self._set_wave(",".join(f"{key},{value}" for key, value in settings.items()))

    @command("C1:ARWV?", "C1:ARBWAVE?")
    def _selection(self) -> str:
        suffix = ".bin" if self.selected in self.waves else ""
        return f"C1:ARWV INDEX,2,NAME,{self.selected}{suffix}"


def _pairs(text: str) -> dict[str, str]:
    words = [word.strip() for word in text.split(",")]
    return {key.upper(): value for key, value in zip(words[::2], words[1::2], strict=False)}


def _quantity(text: str) -> float:
    return number(re.sub(r"(?i)(HZ|V)$", "", text))

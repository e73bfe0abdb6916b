"""Siglent SDG1000X and SDG2000X, after the SDG Series Programming Guide.

These have no usable error queue and clamp in silence, so only reading back shows a failure.
"""

import math
import re

import numpy as np

from instruments.driver import Driver
from instruments.link import Link
from instruments.roles import Arbitrary, GeneratorAbilities, Identity, Level, Shape, Waveform

_OUTPUT_RELAY_S = 0.26


class SiglentSdg(Driver):
    name = "siglent_sdg"
    role = "generator"
    identity_pattern = r"^Siglent.*,SDG[12]\d\d\dX"
    abilities = GeneratorAbilities(
        min_amplitude_vpp=0.004,
        max_amplitude_vpp=20,
        max_peak_v=10,
        min_frequency_hz=1e-6,
        max_frequency_hz=20e6,
        arbitrary_points=16384,
    )

    def __init__(self, link: Link, identity: Identity) -> None:
        super().__init__(link, identity)
        self._selected = ""

    def prepare(self) -> None:
        self._selected = ""
        self.set_output(False)
        for feature in ("MDWV", "SWWV", "BTWV"):
            self.link.write(f"C1:{feature} STATE,OFF")
        self.link.write("C1:OUTP PLRT,NOR")
        self.insist("C1:OUTP LOAD,HZ", self._output, lambda reply: "LOAD,HZ" in reply)

    def set_output(self, on: bool) -> None:
        state = "ON" if on else "OFF"
        sent_s = self.clock.now_s()
        self.insist(f"C1:OUTP {state}", self._output, lambda reply: f"OUTP {state}" in reply)
        if on:
            self.clock.sleep_until(sent_s + _OUTPUT_RELAY_S)

    def play(self, waveform: Waveform) -> None:
        if isinstance(waveform, Level):
            self._set_wave("DC", {"OFST": waveform.offset_v})
            return
        if isinstance(waveform, Arbitrary):
            self._select(waveform)
        self._set_wave(
            "ARB" if isinstance(waveform, Arbitrary) else "SINE",
            {
                "FRQ": waveform.frequency_hz,
                "AMP": waveform.amplitude_vpp,
                "OFST": waveform.offset_v,
            },
        )

    def _set_wave(self, kind: str, values: dict[str, float]) -> None:
        def is_right(reply: str) -> bool:
            fields = reply.partition(" ")[2].split(",")
            actual = dict(zip(fields[::2], fields[1::2], strict=False))
            return actual.get("WVTP") == kind and all(
                math.isclose(_number(actual.get(key, "")), value, rel_tol=1e-3, abs_tol=1e-4)
                for key, value in values.items()
            )

        settings = ",".join(f"{key},{value:.9g}" for key, value in values.items())
        command = f"C1:BSWV WVTP,{kind},{settings}"
        self.insist(command, lambda: self.link.query("C1:BSWV?"), is_right)

    def _select(self, waveform: Arbitrary) -> None:
        name = waveform.shape.name

        def read() -> str:
            return self.link.query("C1:ARWV?").upper()

        if self._selected == name:
            return
        if name not in read():
            # Selecting a wave applies the level stored with it, so store a harmless one.
            header = f"C1:WVDT WVNM,{name},FREQ,{waveform.frequency_hz:.9g},AMPL,0.004,OFST,0,"
            self.link.write_bytes(f"{header}PHASE,0,WAVEDATA,".encode() + _encode(waveform.shape))
            self.insist(f"C1:ARWV NAME,{name}", read, lambda reply: name in reply)
        self.link.write("C1:SRATE MODE,DDS")
        self._selected = name

    def _output(self) -> str:
        return self.link.query("C1:OUTP?")


def _number(text: str) -> float:
    match = re.match(r"[-+]?[\d.]+(e[-+]?\d+)?", text, re.IGNORECASE)
    return float(match[0]) if match else math.nan


def _encode(shape: Shape) -> bytes:
    """The upload has no length header, so a line feed among the samples could end it early."""
    codes = np.round(shape.samples * 32767).astype(np.int32)
    codes[codes & 0xFF == 0x0A] += 1
    in_gap = codes >> 8 == 0x0A
    codes[in_gap] = np.where(codes[in_gap] < 0x0A80, 0x09FF, 0x0B00)
    return codes.astype("<i2").tobytes() + b"\n"

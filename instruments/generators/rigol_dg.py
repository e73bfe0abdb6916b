"""Rigol DG1000Z, DG800 and DG900, after their programming guides. The Pro models differ."""

import re

import numpy as np

from instruments.generators.base import Function, ScpiGenerator
from instruments.roles import GeneratorAbilities, Shape

_UPLOAD_S = 0.2  # commands that follow an upload at once are reported to get lost


class _RigolDg(ScpiGenerator):
    source = ":SOUR{n}:"
    output = ":OUTP{n}"
    functions = {
        "sine": ("SIN", "SINUSOID"),
        "arbitrary": ("USER", "ARB", "VOLATILE"),
        "dc": ("DC",),
    }

    def prepare_pair(self) -> None:
        if self.channel == 1:
            self._turn_off("TRACK")
            self.link.write(":COUP OFF")
        self.ensure_number(f"{self._source}PHAS", 0)

    def align(self) -> None:
        self.link.write(f"{self._source}PHAS:INIT")

    def _undo_leftovers(self) -> None:
        self._turn_off("MOD:STAT", "SWE:STAT", "BURS:STAT")
        for feature in ("SUM", "HARM"):  # each applies to some functions only
            self.link.write(f"{self._source}{feature} OFF")
        self._expect_open_circuit("LOAD")
        self.ensure(f"{self._source}VOLT:UNIT", "VPP")
        self.set_inverted(False)

    def _set(self, function: Function, switch: bool = False, **values: float) -> None:
        if function == "dc":
            self._loaded = ""  # DC is one of its arbitrary waveforms, and takes the place of ours
        # An upload selects itself, and USER might then mean a built-in waveform.
        if switch and function == "arbitrary":
            switch = self._read_function() not in self.functions[function]
        super()._set(function, switch, **values)

    def _upload(self, shape: Shape) -> None:
        codes = np.round((shape.samples + 1) / 2 * 16383).astype("<u2")
        self._send_block(f"{self._source}DATA:DAC16 VOLATILE,END,", codes.tobytes(), _UPLOAD_S)


class RigolDg1000z(_RigolDg):
    name = "rigol_dg1000z"
    identity_pattern = r"^Rigol.*,DG10\d2Z"

    def _abilities(self, model: str) -> GeneratorAbilities:
        # More than 8192 points would force the sample-rate mode.
        return _abilities(arbitrary_points=8192, can_pair=True)

    def _select(self, shape: Shape) -> None:
        super()._select(shape)
        # Last, since an upload may choose the sample-rate mode.
        header = f"{self._source}FUNC:ARB:MODE"
        self.ensure_if_known(header, "FREQ", lambda mode: mode.startswith("FREQ"))


class RigolDg800(_RigolDg):
    name = "rigol_dg800"
    identity_pattern = r"^Rigol.*,DG[89]\d\d$"

    def _abilities(self, model: str) -> GeneratorAbilities:
        return _abilities(arbitrary_points=16384, can_pair=bool(re.match(r"DG\d\d2", model)))


def _abilities(arbitrary_points: int, can_pair: bool) -> GeneratorAbilities:
    return GeneratorAbilities(
        min_amplitude_vpp=0.004,
        max_amplitude_vpp=20,
        max_peak_v=10,
        min_frequency_hz=1e-6,
        max_frequency_hz=5e6,  # of an arbitrary waveform on the slowest model
        arbitrary_points=arbitrary_points,
        can_pair=can_pair,
    )

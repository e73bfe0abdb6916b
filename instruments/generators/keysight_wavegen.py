"""The WaveGen built into Keysight InfiniiVision scopes. It shares the scope's connection."""

import re

from instruments.errors import LinkError
from instruments.generators.base import ScpiGenerator
from instruments.roles import GeneratorAbilities, Shape


class KeysightWaveGen(ScpiGenerator):
    name = "keysight_wavegen"
    identity_pattern = r"^(Agilent|Keysight).*,(DSO|MSO|EDU)-?X ?(1\d{3}G|[2346]\d{3})"
    source = ":WGEN:"
    output = ":WGEN:OUTP"
    functions = {"sine": ("SIN",), "arbitrary": ("ARB",), "dc": ("DC",)}
    amplitude_resolution = 5e-3  # three digits

    def _abilities(self, model: str) -> GeneratorAbilities:
        return GeneratorAbilities(
            level_accuracy=0.02,
            min_amplitude_vpp=0.02,
            max_amplitude_vpp=5,
            max_peak_v=2.5,
            min_frequency_hz=0.1,
            max_frequency_hz=12e6,
            arbitrary_points=8192 if re.search(r"X ?[346]", model) else 0,
        )

    def prepare(self) -> None:
        try:
            super().prepare()
        except LinkError as error:
            hint = f"Check also that the {self.identity.model} has its WaveGen licence."
            raise LinkError(f"{error} {hint}") from error

    def _undo_leftovers(self) -> None:
        self._turn_off("MOD:STAT")
        self.link.write(":WGEN:MOD:NOIS 0")
        self.ensure(":WGEN:OUTP:LOAD", "ONEM")
        if not re.search(r"X ?2", self.identity.model):
            self.link.write(":WGEN:OUTP:POL NORM")  # older firmware lacks it, so do not ask

    def _upload(self, shape: Shape) -> None:
        self.ensure(":WGEN:ARB:BYT", "LSBF")
        self._send_block(":WGEN:ARB:DATA ", shape.samples.astype("<f4").tobytes())

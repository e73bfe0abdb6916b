"""Rigol DG1000Z, DG800, DG900 and DG2000, after their guides. The Pro models differ."""

import math
import re
from dataclasses import replace

import numpy as np

from instruments.errors import ShapeError
from instruments.generators.base import Function, ScpiGenerator, shape_of
from instruments.replies import number_in
from instruments.roles import Arbitrary, Floats, GeneratorAbilities, Shape, Waveform

_UPLOAD_S = 0.2  # commands that follow an upload at once are reported to get lost
_SETTLE_S = 0.1  # an output that is switched on sooner comes up with the waveform before
_POINTS = 8192  # more would force a DG1000Z's sample-rate mode, and some DG800s refuse them
_SEQUENCE = ("SEQ", "SEQUENCE")
_SLOWEST_SEQUENCE_HZ = 2000  # samples a second
_MOST_SEQUENCE_POINTS = 2_000_000


class _RigolDg(ScpiGenerator):
    source = ":SOUR{n}:"
    output = ":OUTP{n}"
    functions = {
        "sine": ("SIN", "SINUSOID"),
        "arbitrary": ("USER", "ARB", "VOLATILE", *_SEQUENCE),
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

    def _jumps(self, before: Waveform, after: Waveform) -> bool:
        """An uploaded shape plays on until the output is cycled, whatever is read back."""
        has_arbitrary = isinstance(before, Arbitrary) or isinstance(after, Arbitrary)
        return has_arbitrary and shape_of(before) != shape_of(after)

    def _switch_output(self, on: bool) -> None:
        self.clock.sleep(_SETTLE_S * on)
        super()._switch_output(on)

    def _set(self, function: Function, switch: bool = False, **values: float) -> None:
        if function != "arbitrary":
            self._loaded = ""  # only an upload selects it: USER may mean a built-in waveform
        super()._set(function, switch and function != "arbitrary", **values)

    def _set_number(self, function: Function, name: str, value: float) -> None:
        if function != "dc":
            super()._set_number(function, name, value)
            return
        self.set_verified(
            f"{self._source}VOLT:OFFS {value:.10g}",
            self._read_level_v,
            lambda actual_v: self._is_close(name, actual_v, value),
        )

    def _read_level_v(self) -> float:
        """On a DG1000Z the offset of a DC level reads 0, and only APPLy? has it."""
        fields = (self.ask(f"{self._source}APPL?") or "").strip('"').split(",")
        level_v = number_in(fields[3]) if len(fields) > 3 else math.nan
        return (
            self.link.query_float(f"{self._source}VOLT:OFFS?") if math.isnan(level_v) else level_v
        )

    def _upload(self, shape: Shape) -> None:
        for _ in range(2):
            self._send_samples(shape.samples)
            if self._read_function() in self.functions["arbitrary"]:
                return
        # Against the guide, this firmware does not select what was uploaded.
        super()._set("arbitrary", True)

    def _codes(self, samples: Floats) -> Floats:
        return np.round((samples + 1) / 2 * 16383)

    def _send_samples(self, samples: Floats, packet_points: int = 2 * _POINTS) -> None:
        codes = self._codes(samples).astype("<i2")
        for start in range(0, len(codes), packet_points):
            flag = "CON" if start + packet_points < len(codes) else "END"
            packet = codes[start : start + packet_points].tobytes()
            self._send_block(f"{self._source}DATA:DAC16 VOLATILE,{flag},", packet, _UPLOAD_S)


class RigolDg1000z(_RigolDg):
    name = "rigol_dg1000z"
    identity_pattern = r"^Rigol.*,DG10\d2Z"
    models = ("Rigol,DG1032Z", "Rigol,DG4062")

    def _abilities(self, model: str) -> GeneratorAbilities:
        return _abilities(can_pair=True)

    def _select(self, shape: Shape) -> None:
        super()._select(shape)
        # Last, since an upload may choose the sample-rate mode.
        header = f"{self._source}FUNC:ARB:MODE"
        self.ensure_if_known(header, "FREQ", lambda mode: mode.startswith("FREQ"))


class RigolDg800(_RigolDg):
    """After an upload, firmware 00.01 is in its sequence mode, which runs at a sample rate.

    Its guide asks for 14-bit codes and some users send signed words. No query tells which is right.
    """

    name = "rigol_dg800"
    identity_pattern = r"^Rigol.*,DG([89]\d\d|2\d\d2)$"
    models = ("Rigol,DG822", "Rigol,DG992", "Rigol,DG2052")
    _shape: Shape
    _repeats = 1  # how often each of its samples was sent
    _sends_signed_words = _was_doubted = False

    def _abilities(self, model: str) -> GeneratorAbilities:
        return replace(_abilities(can_pair=bool(re.match(r"DG\d+2\b", model))), upload_formats=2)

    def prepare(self) -> None:
        super().prepare()
        self._was_doubted = False

    def forget_shapes(self) -> None:
        """One upload may merely have been lost. After two, the other format is tried."""
        super().forget_shapes()
        self._sends_signed_words ^= self._was_doubted
        self._was_doubted = not self._was_doubted

    def _codes(self, samples: Floats) -> Floats:
        return np.round(samples * 32767) if self._sends_signed_words else super()._codes(samples)

    def _upload(self, shape: Shape) -> None:
        super()._upload(shape)
        self._shape, self._repeats = shape, 1

    def _set_number(self, function: Function, name: str, value: float) -> None:
        if (function, name) == ("arbitrary", "frequency_hz") and self._read_function() in _SEQUENCE:
            self._set_sequence_rate(value)
        else:
            super()._set_number(function, name, value)

    def _set_sequence_rate(self, frequency_hz: float) -> None:
        """A shape that would run below the slowest rate is sent again, with each sample held."""
        samples = self._shape.samples
        repeats = math.ceil(_SLOWEST_SEQUENCE_HZ / (frequency_hz * len(samples)))
        if repeats * len(samples) > _MOST_SEQUENCE_POINTS:
            raise ShapeError(
                f"The {self.identity.model} cannot repeat a waveform as slowly as {frequency_hz:g} "
                "Hz in its sequence mode. Update its firmware to 00.02."
            )
        if repeats != self._repeats:
            self._loaded = ""
            self._send_samples(np.repeat(samples, repeats), _POINTS)
            self._loaded, self._repeats = self._shape.name, repeats
        self.link.write(f"{self._source}FUNC:SEQ:FILT STEP")
        rate_hz = frequency_hz * len(samples) * repeats
        self._set_verified_on("FUNC:SEQ:SRAT", f"{rate_hz:.12g}", "frequency_hz", rate_hz)


def _abilities(can_pair: bool) -> GeneratorAbilities:
    return GeneratorAbilities(
        min_amplitude_vpp=0.004,
        max_amplitude_vpp=20,
        max_peak_v=10,
        min_frequency_hz=1e-6,
        max_frequency_hz=5e6,  # of an arbitrary waveform on the slowest model
        arbitrary_points=_POINTS,
        can_pair=can_pair,
    )

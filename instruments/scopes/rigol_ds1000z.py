"""Rigol DS1000Z and MSO1000Z, after the MSO1000Z/DS1000Z Series Programming Guide."""

import numpy as np

from instruments.errors import CaptureError
from instruments.link import Link
from instruments.roles import Identity, Range, ScopeAbilities, Trace
from instruments.scopes.base import Phase, ScopeDriver, at_least, steps

_DIVISIONS = 12
_TIMEBASES_S = steps(5e-9, 50)
_ONE_CHANNEL_DEPTHS = (12_000, 120_000, 1_200_000, 12_000_000)
_POINTS_PER_READ = 250_000


class RigolDs1000z(ScopeDriver):
    name = "rigol_ds1000z"
    identity_pattern = r"^RIGOL.*,(DS|MSO)1\d\d\dZ"

    def __init__(self, link: Link, identity: Identity) -> None:
        super().__init__(link, identity)
        self._depth = 0
        self.abilities = ScopeAbilities(
            channel_count=2 if "2Z" in identity.model else 4,
            scales_v=steps(1e-3, 10),
            offset_limits_v=((0, 2), (0.5, 100)),
            gain_accuracies=((0, 0.04), (0.01, 0.03)),
            longest_record_s=_DIVISIONS * _TIMEBASES_S[-1],
        )

    def _prepare(self) -> None:
        self._depth = 0
        self.link.write("*CLS")
        self.ensure(":TIM:MODE", "MAIN")
        self.ensure(":ACQ:TYPE", "NORM")
        self.ensure_number(":TIM:MAIN:OFFS", 0, tolerance=1e-9)
        for channel in range(1, self.abilities.channel_count + 1):
            self.ensure(f":CHAN{channel}:DISP", *_switch(channel in self.probes))
        for channel, factor in self.probes.items():
            self.ensure(f":CHAN{channel}:COUP", "DC")
            self.ensure_number(f":CHAN{channel}:PROB", factor)
            for setting in ("INV OFF", "VERN OFF", "BWL 20M"):
                self.link.write(f":CHAN{channel}:{setting}")
        self.link.write(":TRIG:MODE EDGE")
        self.drain_errors()

    def _set_range(self, channel: int, wanted: Range) -> Range:
        scale_v = self.ensure_number(f":CHAN{channel}:SCAL", wanted.scale_v)
        offset_v = self.ensure_number(f":CHAN{channel}:OFFS", -wanted.centre_v, scale_v / 20)
        return Range(scale_v, -offset_v)

    def _set_record(self, duration_s: float, points: int) -> float:
        timebase_s = at_least(duration_s / _DIVISIONS, _TIMEBASES_S)
        self.ensure_number(":TIM:MAIN:SCAL", timebase_s)
        sharing = {1: 1, 2: 2}.get(len(self.probes), 4)
        depth = int(at_least(points, [total // sharing for total in _ONE_CHANNEL_DEPTHS]))
        if depth != self._depth and self.link.query(":ACQ:MDEP?") != str(depth):
            self.link.write(":RUN")  # a stopped scope ignores a new depth
            self.ensure(":ACQ:MDEP", str(depth))
        self._depth = depth
        return timebase_s * _DIVISIONS

    def _arm(self) -> None:
        self.link.write(":SING")

    def _phase(self) -> Phase:
        status = self.link.query(":TRIG:STAT?")
        return {"STOP": Phase.STOPPED, "WAIT": Phase.ARMED}.get(status, Phase.BUSY)

    def _force_trigger(self) -> None:
        self.link.write(":TFOR")

    def _read(self, channel: int) -> tuple[float, Trace]:
        # Read back, or a dropped command would pass one channel's samples off as another's.
        self.insist(
            f":WAV:SOUR CHAN{channel}",
            lambda: self.link.query(":WAV:SOUR?"),
            lambda source: source.endswith(str(channel)),
        )
        self.link.write(":WAV:MODE RAW")
        self.link.write(":WAV:FORM BYTE")
        data = b""
        for start in range(1, self._depth + 1, _POINTS_PER_READ):
            self.link.write(f":WAV:STAR {start}")
            self.link.write(f":WAV:STOP {min(start + _POINTS_PER_READ - 1, self._depth)}")
            data += self.link.query_block(":WAV:DATA?")
        preamble = self.link.query(":WAV:PRE?")
        try:
            form, mode, _, _, interval_s, _, _, step_v, origin, reference = map(
                float, preamble.split(",")
            )
        except ValueError:
            raise CaptureError(f"The scope sent {preamble[:60]!r} as a preamble.") from None
        if (form, mode) != (0, 2):
            raise CaptureError("The scope did not switch to raw bytes. Restart it.")
        codes = np.frombuffer(data, np.uint8)
        clipped = bool(np.any((codes == 0) | (codes == 255)))
        volts = (codes.astype(np.float64) - origin - reference) * step_v
        return interval_s, Trace(volts, step_v, clipped, self.ranges[channel])


def _switch(on: bool) -> tuple[str, ...]:
    """A boolean as it is sent, then as it may be read back."""
    return ("ON", "1", "ON") if on else ("OFF", "0", "OFF")

"""A Rigol DS1054Z, after the MSO1000Z/DS1000Z Series Programming Guide."""

import numpy as np

from instruments.virtual.device import SERIAL, ScpiError, block, boolean, command, keyword, number
from instruments.virtual.rig import Rig
from instruments.virtual.scopes.base import Sweep, VirtualScope, clamp, nearest_step

_CODES_PER_DIVISION = 25
_MIDDLE_CODE = 127
_SCREEN_POINTS = 1200
_PROBES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
_STATUS = {Sweep.STOPPED: "STOP", Sweep.RUNNING: "AUTO", Sweep.WAITING: "WAIT"}


class VirtualDs1000z(VirtualScope):
    name = "rigol_ds1000z"
    identity = f"RIGOL TECHNOLOGIES,DS1054Z,{SERIAL},00.04.04.SP4"
    undefined_header = ScpiError(-113, "Undefined header; command cannot be found")

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self.timebase_s = 1e-6
        self.delay_s = 0.0
        self.one_channel_depth: int | None = None  # None is AUTO
        self.acquisition = "NORM"
        self.source, self.wave_mode, self.wave_format = 1, "NORM", "BYTE"
        self.first, self.last = 1, _SCREEN_POINTS
        self.bandwidths = dict.fromkeys(self.channels, "OFF")
        self.verniers = dict.fromkeys(self.channels, False)
        self.trigger_sweep, self.trigger_slope = "AUTO", "POS"

    def record_shape(self) -> tuple[float, int]:
        points = (self.one_channel_depth or 120_000) // self._sharing()
        return 12 * self.timebase_s / points, points

    def _sharing(self) -> int:
        shown = sum(channel.shown for channel in self.channels.values())
        return 4 if shown > 2 else max(shown, 1)

    @command("CHANnel#:DISPlay")
    def _set_shown(self, n: int, text: str) -> None:
        self.channel(n).shown = boolean(text)

    @command("CHANnel#:DISPlay?")
    def _shown(self, n: int) -> str:
        return f"{self.channel(n).shown:d}"

    @command("CHANnel#:COUPling")
    def _set_coupling(self, n: int, text: str) -> None:
        self.channel(n).coupling = keyword(text, "AC", "DC", "GND")

    @command("CHANnel#:COUPling?")
    def _coupling(self, n: int) -> str:
        return self.channel(n).coupling

    @command("CHANnel#:INVert")
    def _set_inverted(self, n: int, text: str) -> None:
        self.channel(n).inverted = boolean(text)

    @command("CHANnel#:INVert?")
    def _inverted(self, n: int) -> str:
        return f"{self.channel(n).inverted:d}"

    @command("CHANnel#:VERNier")
    def _set_vernier(self, n: int, text: str) -> None:
        self.verniers[n] = boolean(text)

    @command("CHANnel#:BWLimit")
    def _set_bandwidth(self, n: int, text: str) -> None:
        self.bandwidths[n] = keyword(text, "20M", "OFF")

    @command("CHANnel#:BWLimit?")
    def _bandwidth(self, n: int) -> str:
        return self.bandwidths[n]

    @command("CHANnel#:PROBe")
    def _set_probe(self, n: int, text: str) -> None:
        if number(text) not in _PROBES:
            raise ScpiError
        self.channel(n).probe = number(text)

    @command("CHANnel#:PROBe?")
    def _probe(self, n: int) -> str:
        return f"{self.channel(n).probe:e}"

    @command("CHANnel#:SCALe")
    def _set_scale(self, n: int, text: str) -> None:
        scale_v = clamp(number(text) / self.channel(n).probe, 1e-3, 10)
        scale_v = scale_v if self.verniers[n] else nearest_step(scale_v)
        self._set_clamped(n, scale_v, self.channel(n).centre_v)

    @command("CHANnel#:SCALe?")
    def _scale(self, n: int) -> str:
        return f"{self.channel(n).scale_v * self.channel(n).probe:e}"

    @command("CHANnel#:OFFSet")
    def _set_offset(self, n: int, text: str) -> None:
        self._set_clamped(n, self.channel(n).scale_v, -number(text) / self.channel(n).probe)

    @command("CHANnel#:OFFSet?")
    def _offset(self, n: int) -> str:
        return f"{0 - self.channel(n).centre_v * self.channel(n).probe:e}"

    def _set_clamped(self, n: int, scale_v: float, centre_v: float) -> None:
        limit_v = 100 if scale_v >= 0.5 else 2
        self.set_vertical(n, scale_v, clamp(centre_v, -limit_v, limit_v))

    @command("TIMebase[:MAIN]:SCALe")
    def _set_timebase(self, text: str) -> None:
        timebase_s = nearest_step(clamp(number(text), 0.2 if self.rolling else 5e-9, 50))
        if timebase_s != self.timebase_s:
            self.timebase_s = timebase_s
            self.clock.sleep(self.range_change_s)

    @command("TIMebase[:MAIN]:SCALe?")
    def _timebase(self) -> str:
        return f"{self.timebase_s:e}"

    @command("TIMebase[:MAIN]:OFFSet")
    def _set_delay(self, text: str) -> None:
        self.delay_s = number(text)

    @command("TIMebase[:MAIN]:OFFSet?")
    def _delay(self) -> str:
        return f"{self.delay_s:e}"

    @command("TIMebase:MODE")
    def _set_time_mode(self, text: str) -> None:
        self.rolling = keyword(text, "MAIN", "ROLL") == "ROLL"

    @command("TIMebase:MODE?")
    def _time_mode(self) -> str:
        return "ROLL" if self.rolling else "MAIN"

    @command("ACQuire:TYPE")
    def _set_acquisition(self, text: str) -> None:
        self.acquisition = keyword(text, "NORMal", "AVERages", "PEAK", "HRESolution")

    @command("ACQuire:TYPE?")
    def _acquisition(self) -> str:
        return self.acquisition

    @command("ACQuire:MDEPth")
    def _set_depth(self, text: str) -> None:
        depth = None if text.upper() == "AUTO" else int(number(text)) * self._sharing()
        if depth not in (None, 12_000, 120_000, 1_200_000, 12_000_000, 24_000_000):
            raise ScpiError
        if self.sweep() is not Sweep.STOPPED:
            self.one_channel_depth = depth

    @command("ACQuire:MDEPth?")
    def _depth(self) -> str:
        return str(self.record_shape()[1]) if self.one_channel_depth else "AUTO"

    @command("ACQuire:SRATe?")
    def _sample_rate(self) -> str:
        return f"{1 / self.record_shape()[0]:e}"

    @command("RUN")
    def _run(self) -> None:
        self.run()

    @command("STOP")
    def _stop(self) -> None:
        self.stop()

    @command("SINGle")
    def _single(self) -> None:
        self.trigger_sweep = "SING"
        self.arm()

    @command("TFORce")
    def _force(self) -> None:
        self.force_trigger()

    @command("TRIGger:STATus?")
    def _status(self) -> str:
        return _STATUS.get(self.sweep(), "RUN")

    @command("TRIGger:MODE")
    def _set_trigger_kind(self, text: str) -> None:
        keyword(text, "EDGE")

    @command("TRIGger:EDGe:SOURce?")
    def _trigger_source(self) -> str:
        return f"CHAN{self.trigger_channel}"

    @command("TRIGger:EDGe:SLOPe?")
    def _trigger_slope(self) -> str:
        return self.trigger_slope

    @command("TRIGger:EDGe:LEVel?")
    def _trigger_level(self) -> str:
        return f"{self.trigger_level_v:e}"

    @command("*ESR?")
    def _event_status(self) -> str:
        return "32" if self.errors else "0"

    @command("WAVeform:SOURce")
    def _set_source(self, text: str) -> None:
        self.source = int(keyword(text, *(f"CHANnel{n}" for n in self.channels))[-1])

    @command("WAVeform:SOURce?")
    def _source(self) -> str:
        return f"CHAN{self.source}"

    @command("WAVeform:MODE")
    def _set_wave_mode(self, text: str) -> None:
        self.wave_mode = keyword(text, "NORMal", "RAW")

    @command("WAVeform:FORMat")
    def _set_wave_format(self, text: str) -> None:
        self.wave_format = keyword(text, "BYTE", "WORD")

    @command("WAVeform:STARt")
    def _set_first(self, text: str) -> None:
        self.first = int(number(text))

    @command("WAVeform:STOP")
    def _set_last(self, text: str) -> None:
        self.last = int(number(text))

    @command("WAVeform:PREamble?")
    def _preamble(self) -> str:
        record = self.record()
        raw = self.wave_mode == "RAW"
        points = len(record.divisions.get(self.source, ())) if record else 0
        interval_s = record.interval_s * (1 if raw else points / _SCREEN_POINTS) if record else 0
        return (
            f"{self.wave_format == 'WORD':d},{2 * raw},{points if raw else _SCREEN_POINTS},1,"
            f"{interval_s:e},{-6 * self.timebase_s:e},0,"
            f"{self._step()},{self._origin()},{self._reference()}"
        )

    @command("WAVeform:YINCrement?")
    def _step(self) -> str:
        channel = self.channel(self.source)
        return f"{channel.scale_v * channel.probe / _CODES_PER_DIVISION:e}"

    @command("WAVeform:YORigin?")
    def _origin(self) -> str:
        channel = self.channel(self.source)
        return str(round(-channel.centre_v / channel.scale_v * _CODES_PER_DIVISION))

    @command("WAVeform:YREFerence?")
    def _reference(self) -> str:
        return str(_MIDDLE_CODE)

    @command("WAVeform:DATA?")
    def _data(self) -> bytes:
        raw, wide = self.wave_mode == "RAW", self.wave_format == "WORD"
        record = None if raw and self.sweep() is not Sweep.STOPPED else self.record()
        too_many = self.last - self.first >= (125_000 if wide else 250_000)
        if record is None or self.source not in record.divisions or too_many:
            return block(b"")
        divisions = record.divisions[self.source]
        if not raw:
            divisions = divisions[np.arange(_SCREEN_POINTS) * len(divisions) // _SCREEN_POINTS]
        codes = np.rint(divisions[self.first - 1 : self.last] * _CODES_PER_DIVISION) + _MIDDLE_CODE
        return block(np.clip(codes, 0, 255).astype("<u2" if wide else "u1").tobytes())

"""A Rigol DS1054Z and a DS1202Z-E, after the MSO1000Z/DS1000Z Series Programming Guide."""

from instruments.roles import Floats
from instruments.virtual.device import SERIAL, ScpiError, command
from instruments.virtual.scopes.base import Sweep
from instruments.virtual.scopes.rigol import VirtualRigol
from instruments.virtual.scopes.settings import Choice

_CODES_PER_DIVISION = 25
_MIDDLE_CODE = 127


class VirtualDs1000z(VirtualRigol):
    name = "rigol_ds1000z"
    identity = f"RIGOL TECHNOLOGIES,DS1054Z,{SERIAL},00.04.04.SP4"
    undefined_header = ScpiError(-113, "Undefined header; command cannot be found")
    screen_divisions = 12
    offset_limits_v = {0.499: 2, 10: 100}
    settings = (Choice("ACQuire:TYPE", "acquisition", "NORMal AVERages PEAK HRESolution"),)

    def reset(self) -> None:
        super().reset()
        self.one_channel_depth: int | None = None  # None is AUTO

    def record_shape(self) -> tuple[float, int]:
        screen_s, sharing = 12 * self.timebase_s, self._sharing()
        points = min(self.one_channel_depth or 120_000, max(round(screen_s * 1e9), 60)) // sharing
        return screen_s / points, points

    def set_timebase_s(self, timebase_s: float) -> None:
        super().set_timebase_s(max(timebase_s, 0.2) if self.rolling else timebase_s)

    def _sharing(self) -> int:
        shown = sum(channel.shown for channel in self.channels.values())
        return 4 if shown > 2 else max(shown, 1)

    def _coding(self) -> tuple[float, int]:
        return _CODES_PER_DIVISION, _MIDDLE_CODE

    def _memory(self) -> Floats:
        return self.codes(self.source, _CODES_PER_DIVISION, -127, 128) + _MIDDLE_CODE

    def _preamble_points(self) -> int:
        return len(self._memory()) if self._is_raw() else 1200

    def _most_points(self) -> int:
        return {"BYTE": 250_000, "WORD": 125_000, "ASC": 15_625}[self.wave_format]

    @command("ACQuire:MDEPth")
    def _set_depth(self, text: str) -> None:
        depth = None if text.upper() == "AUTO" else int(self.parse_number(text)) * self._sharing()
        if depth not in (None, 12_000, 120_000, 1_200_000, 12_000_000, 24_000_000):
            raise ScpiError
        if self.sweep() is not Sweep.STOPPED:
            self.one_channel_depth = depth

    @command("ACQuire:MDEPth?")
    def _depth(self) -> str:
        return str(self.one_channel_depth // self._sharing()) if self.one_channel_depth else "AUTO"


class VirtualDs1202ze(VirtualDs1000z):
    name = "rigol_ds1202ze"
    identity = f"RIGOL TECHNOLOGIES,DS1202Z-E,{SERIAL},00.06.02"
    channel_count = 2

"""The output stage that every virtual generator has."""

from dataclasses import dataclass

from instruments.roles import Floats
from instruments.virtual.device import ScpiDevice
from instruments.virtual.rig import Rig
from instruments.virtual.signals import Signal

_SOURCE_OHM = 50.0


@dataclass
class Output:
    """Volts are those on an open circuit. The load setting only rescales what is displayed."""

    on: bool = False
    shape: str = "sine"  # or "arbitrary", or "dc"
    frequency_hz: float = 1000.0
    amplitude_vpp: float = 4.0
    offset_v: float = 0.0
    load_ohm: float | None = None  # None is high impedance
    inverted: bool = False
    table: Floats | None = None
    modulated: bool = False

    @property
    def displayed_share(self) -> float:
        return 1.0 if self.load_ohm is None else self.load_ohm / (self.load_ohm + _SOURCE_OHM)


class VirtualGenerator(ScpiDevice):
    """A twin changes `output`; the rig follows after each message."""

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self.output = Output()
        self.clock_error = rig.random.uniform(-25e-6, 25e-6)
        self.level_error = rig.random.uniform(-0.01, 0.01)
        self._applied: tuple[object, ...] = ()

    def execute(self, message: bytes) -> bytes:
        reply = super().execute(message)
        self.apply()
        return reply

    def apply(self) -> None:
        output = self.output
        state = (*(vars(output) | {"table": id(output.table)}).values(), self.clock_error)
        if state == self._applied:
            return
        self._applied = state
        frequency_hz = output.frequency_hz * (1 + self.clock_error)
        # Direct digital synthesis keeps its phase through a change of frequency.
        before, now_s = self.rig.setting.signal, self.clock.now_s()
        cycles = before.cycles_at_zero + (before.frequency_hz - frequency_hz) * now_s
        peak_v = output.amplitude_vpp / 2 * (1 + self.level_error) * (-1 if output.inverted else 1)
        # Modulation is not followed in detail: the carrier halves, as with AM on most generators.
        peak_v *= (output.on and output.shape != "dc") * (0.5 if output.modulated else 1)
        table = output.table if output.shape == "arbitrary" else None
        offset_v = output.offset_v * output.on
        self.rig.change(signal=Signal(frequency_hz, peak_v, offset_v, cycles % 1, table))

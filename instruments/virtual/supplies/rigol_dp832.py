"""A Rigol DP832. A command that names no output goes to the selected one."""

from instruments.virtual.device import SERIAL, boolean, command, keyword, number
from instruments.virtual.supplies.base import VirtualSupply


class VirtualDp832(VirtualSupply):
    name = "rigol_dp832"
    identity = f"RIGOL TECHNOLOGIES,DP832,{SERIAL},00.01.14"
    ratings = {1: (30, 3), 2: (30, 3), 3: (5, 3)}
    selected = 1

    def _call(self, header: str, argument: str) -> str | bytes | None:
        root, _, rest = header.upper().partition(":")
        if root in ("SOUR", "SOURCE"):
            header = f"SOUR{self.selected}:{rest}"
        elif root.startswith(("VOLT", "CURR")):
            header = f"SOUR{self.selected}:{header}"
        return super()._call(header, argument)

    def _output(self, text: str) -> int:
        return int(keyword(text, "CH1", "CH2", "CH3")[-1]) if text else self.selected

    @command("INSTrument:NSELect")
    def _select(self, text: str) -> None:
        self.selected = self._output(f"CH{number(text):g}")

    @command("SOURce#:VOLTage[:LEVel][:IMMediate][:AMPLitude]")
    def _set_voltage(self, output: int, text: str) -> None:
        self.set_voltage(output, text)

    @command("SOURce#:VOLTage[:LEVel][:IMMediate][:AMPLitude]?")
    def _voltage(self, output: int) -> str:
        return f"{self.regulator(output).voltage_v:.2f}"

    @command("SOURce#:CURRent[:LEVel][:IMMediate][:AMPLitude]")
    def _set_current(self, output: int, text: str) -> None:
        self.set_current(output, text)

    @command("SOURce#:CURRent[:LEVel][:IMMediate][:AMPLitude]?")
    def _current(self, output: int) -> str:
        return f"{self.regulator(output).current_limit_a:.3f}"

    @command("OUTPut[:STATe]")
    def _switch(self, text: str) -> None:
        output, _, state = text.rpartition(",")
        self.regulator(self._output(output)).on = boolean(state)

    @command("OUTPut[:STATe]?")
    def _state(self, text: str = "") -> str:
        return "ON" if self.regulator(self._output(text)).on else "OFF"

    @command("OUTPut:TRACk")
    def _set_tracking(self, text: str) -> None:
        output, _, state = text.partition(",")
        keyword(output, "CH1", "CH2")
        self.tracking = (1, 2) * boolean(state)

    @command("MEASure[:VOLTage][:DC]?")
    def _measure_voltage(self, text: str = "") -> str:
        return f"{self.delivered(self._output(text))[0]:.2f}"

    @command("MEASure:CURRent[:DC]?")
    def _measure_current(self, text: str = "") -> str:
        return f"{self.delivered(self._output(text))[1]:.3f}"

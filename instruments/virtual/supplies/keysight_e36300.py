"""A Keysight EDU36311A, which replies as a real one did in a published log."""

import re

from instruments.virtual.device import SERIAL, ScpiError, boolean, command, keyword
from instruments.virtual.supplies.base import VirtualSupply

_VOLTAGE = "[SOURce:]VOLTage[:LEVel][:IMMediate][:AMPLitude]"
_CURRENT = "[SOURce:]CURRent[:LEVel][:IMMediate][:AMPLitude]"
_MEASUREMENT_S = 0.16
_CURRENT_OFFSET_A = -1e-4  # with no load, a real one reads a little below zero


class VirtualE36300(VirtualSupply):
    name = "keysight_e36300"
    identity = f"Keysight Technologies,EDU36311A,{SERIAL},K-01.08.03-01.00-01.08-02.00"
    no_error = '+0,"No error"'
    ratings = {1: (6, 5), 2: (30, 1), 3: (30, 1)}

    @command(_VOLTAGE)
    def _set_voltage(self, text: str) -> None:
        value, outputs = _split(text)
        for output in outputs:
            self.set_voltage(output, value)

    @command(_CURRENT)
    def _set_current(self, text: str) -> None:
        value, outputs = _split(text)
        for output in outputs:
            self.set_current(output, value)

    @command(_VOLTAGE + "?")
    def _voltage(self, text: str = "") -> str:
        return _numbers([self.regulator(n).voltage_v for n in _split(text)[1]])

    @command(_CURRENT + "?")
    def _current(self, text: str = "") -> str:
        return _numbers([self.regulator(n).current_limit_a for n in _split(text)[1]])

    @command("OUTPut[:STATe]")
    def _switch(self, text: str) -> None:
        state, outputs = _split(text)
        for output in outputs:
            self.regulator(output).on = boolean(state)

    @command("OUTPut[:STATe]?")
    def _state(self, text: str = "") -> str:
        return ",".join(str(int(self.regulator(n).on)) for n in _split(text)[1])

    @command("OUTPut:TRACk[:STATe]")
    def _set_tracking(self, text: str) -> None:
        self.tracking = (2, 3) * boolean(text)

    @command("OUTPut:PAIR")
    def _set_pairing(self, text: str) -> None:
        if keyword(text, "OFF", "PARallel", "SERies") != "OFF":
            self.tracking = (2, 3)

    @command("MEASure[:SCALar][:VOLTage][:DC]?")
    def _measure_voltage(self, text: str = "") -> str:
        self.clock.sleep(_MEASUREMENT_S)
        return _numbers([self.delivered(n)[0] for n in _split(text)[1]])

    @command("MEASure[:SCALar]:CURRent[:DC]?")
    def _measure_current(self, text: str = "") -> str:
        self.clock.sleep(_MEASUREMENT_S)
        return _numbers([self.delivered(n)[1] + _CURRENT_OFFSET_A for n in _split(text)[1]])


def _split(text: str) -> tuple[str, list[int]]:
    """The value, and the outputs in any channel list after it."""
    value, _, channels = text.partition("(@")
    if not re.fullmatch(r"(\d(,\d)*\))?", channels.strip()):
        raise ScpiError(-102, "Syntax error")
    return value.strip(" ,"), [int(digit) for digit in re.findall(r"\d", channels)] or [1]


def _numbers(values: list[float]) -> str:
    return ",".join(f"{value:+.8E}" for value in values)

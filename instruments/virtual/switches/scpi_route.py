"""A 34970A with a 20-channel actuator module in each of its three slots."""

import re

from instruments.virtual.device import SERIAL, ScpiDevice, ScpiError, command
from instruments.virtual.dut import DeviceUnderTest
from instruments.virtual.switches.base import Contacts

_CHANNELS = [slot + number for slot in (100, 200, 300) for number in range(1, 21)]
_RELAY_S = 0.008


class Virtual34970A(ScpiDevice):
    name = "scpi"
    identity = f"HEWLETT-PACKARD,34970A,{SERIAL},13-2-2"
    no_error = '+0,"No error"'
    first_relay, relay_numbers = _CHANNELS[0], _CHANNELS

    def __init__(self, dut: DeviceUnderTest, contacts: Contacts) -> None:
        super().__init__(dut)
        self.contacts = contacts
        self._commanded: set[int] = set()  # it cannot sense its contacts

    @command("*RST")
    def _reset(self) -> None:
        self._move(list(self._commanded), False)

    @command("ROUTe:CLOSe")
    def _close(self, text: str) -> None:
        self._move(_channel_list(text), True)

    @command("ROUTe:OPEN")
    def _open(self, text: str) -> None:
        self._move(_channel_list(text), False)

    @command("ROUTe:CLOSe?")
    def _are_closed(self, text: str) -> str:
        return ",".join(str(int(channel in self._commanded)) for channel in _channel_list(text))

    @command("ROUTe:OPEN?")
    def _are_open(self, text: str) -> str:
        return ",".join(str(int(channel not in self._commanded)) for channel in _channel_list(text))

    def _move(self, channels: list[int], closed: bool) -> None:
        for channel in channels:
            self.clock.sleep(_RELAY_S)
            (self._commanded.add if closed else self._commanded.discard)(channel)
            self.contacts.move(_CHANNELS.index(channel) + 1, closed)


def _channel_list(text: str) -> list[int]:
    if not re.fullmatch(r"\(@\d+([,:]\d+)*\)", text.replace(" ", "")):
        raise ScpiError(-102, "Syntax error")
    channels: list[int] = []
    for part in text.strip("(@) ").split(","):
        ends = [int(end) for end in part.split(":")]
        channels += range(ends[0], ends[-1] + 1)
    if not set(channels) <= set(_CHANNELS):
        raise ScpiError(112, "Channel list: channel number out of range")
    return channels

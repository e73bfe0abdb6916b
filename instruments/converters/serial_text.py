"""A board that prints one line of numbers for each sample, as an Arduino sketch does."""

import re
from contextlib import suppress

import serial

from instruments.converters.base import ConverterDriver
from instruments.converters.lines import Line, counts_of, is_sample, usual_form
from instruments.core.link import BaseLink
from instruments.errors import LinkError, first_line
from instruments.roles import Floats, Identity, StreamSettings

_BUFFER_BYTES = 1 << 20
_LONGEST_LINE = 4096
_FORM_FROM_LINES = 200


class SerialLink(BaseLink):
    """The port is open only during a run, since it comes and goes with each board."""

    scheme = "serial"
    _port: serial.SerialBase | None = None

    def open(self, address: str, timeout_s: float) -> None:
        self.address = address

    def identify(self) -> Identity:
        return Identity("", f"The board's own, on {self.address}")

    def connect(self, baud: int) -> None:
        self.close()
        try:
            self._port = serial.serial_for_url(self.address, baud, timeout=0)
        except (OSError, ValueError) as error:
            raise LinkError(
                f"The board's port {self.address} cannot be opened ({first_line(error)}). Check "
                "converter.port, plug the board in, and close any serial monitor."
            ) from None
        if enlarge := getattr(self._port, "set_buffer_size", None):  # only on Windows
            enlarge(_BUFFER_BYTES)

    def receive(self) -> bytes:
        data = b""
        try:
            while self._port and len(data) < _BUFFER_BYTES and (more := self._port.read(1 << 16)):
                data += more
        except OSError as error:
            raise LinkError(
                f"The board's port {self.address} was lost ({first_line(error)}). Check its cable."
            ) from None
        return data

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            with suppress(OSError):
                port.close()


class SerialText(ConverterDriver[SerialLink]):
    name = "serial_text"
    link_type = SerialLink

    def prepare(self, settings: StreamSettings) -> None:
        self.settings = settings
        self.link.connect(settings.baud)
        self._unfinished = self._last_heard = b""
        self._lines: list[Line] = []
        self._form: str | None = None

    def release(self) -> None:
        self.link.close()

    def _receive(self) -> int:
        if data := self.link.receive():
            self._last_heard = (self._last_heard + data)[-200:]
        *whole, unfinished = re.split(rb"[\r\n]+", self._unfinished + data)
        self._unfinished = unfinished[-_LONGEST_LINE:]
        new = [Line.of(text.decode("ascii", "replace")) for text in whole if text.strip()]
        if len(self._lines) < _FORM_FROM_LINES:
            self._form = usual_form([*self._lines, *new]) or self._form
        self._lines += [line for line in new if is_sample(line, self._form)]
        return len(self._lines)

    def _forget(self) -> None:
        self._lines = []

    def _samples(self) -> tuple[Floats, int]:
        self.link.note("note", b"The board's last lines: " + self._last_heard)
        lead_off_count = sum(line.is_lead_off and line.form != self._form for line in self._lines)
        return counts_of(self._lines, self._form), lead_off_count

    def _silence_advice(self) -> str:
        heard = self._last_heard[-60:]
        if not heard:
            return f"Nothing came from {self.link.address}. Check converter.port and the sketch."
        if sum(not (32 <= byte < 127 or byte in b"\r\n\t") for byte in heard) > len(heard) / 5:
            return (
                f"What came is not text. Check that converter.baud, {self.settings.baud}, is the "
                "number in the sketch's Serial.begin."
            )
        return (
            f"The last that came was {heard.decode('ascii', 'replace')!r}. The sketch must print "
            "one line of numbers for each sample, without being asked."
        )

"""A board that prints one line of numbers for each sample, as an Arduino sketch does."""

import re
from contextlib import suppress

import serial

from instruments.converters.base import ConverterDriver
from instruments.converters.lines import Forms, Line, counts_of, labels_of
from instruments.core.link import BaseLink
from instruments.errors import InstrumentError, LinkError, first_line
from instruments.roles import Floats, Identity, StreamSettings

_BUFFER_BYTES = 1 << 20
_LONGEST_LINE = 4096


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
        self._forms = Forms(settings.labels)

    def release(self) -> None:
        self.link.close()

    def _receive(self) -> int:
        if data := self.link.receive():
            self._last_heard = (self._last_heard + data)[-200:]
        *whole, unfinished = re.split(rb"[\r\n]+", self._unfinished + data)
        self._unfinished = unfinished[-_LONGEST_LINE:]
        new = [Line.of(text.decode("ascii", "replace")) for text in whole if text.strip()]
        self._forms.count(new)
        self._lines += self._forms.samples_among(new)
        return len(self._lines)

    def _forget(self) -> None:
        self._lines = []

    def _samples(self) -> tuple[Floats, int]:
        self.link.note("note", b"The board's last lines: " + self._last_heard)
        form = self._forms.usual
        if not _is_text(self._last_heard):
            raise InstrumentError(self._silent())
        if form and len(self._forms.fitting) != 1:
            raise InstrumentError(self._which_line())
        lead_off_count = sum(line.is_lead_off and line.form != form for line in self._lines)
        return counts_of(self._lines, form), lead_off_count

    def _labels(self) -> tuple[str, ...]:
        return labels_of(self._forms.usual or "")

    def _which_line(self) -> str:
        forms = sorted(self._forms.regular)
        seen = (
            f"The board prints {' and '.join(f'`{form}`' for form in forms[:6])}, with # a number"
        )
        labels = [label for form in forms for label in labels_of(form) if label]
        if not self._forms.fitting:
            return (
                f"{seen}, and no line has {' and '.join(self.settings.labels)}. Correct "
                "converter.channels, or have the sketch print all channels on one line."
            )
        if self.settings.labels or not labels:
            return f"{seen}. Have it print one kind of line for each sample."
        return (
            f"{seen}, so a column's number could mean any of them. Name each node's label under "
            f'converter.channels, as in out = "{labels[0]}".'
        )

    def _silence_advice(self) -> str:
        heard = self._last_heard[-60:]
        if not heard:
            return f"Nothing came from {self.link.address}. Check converter.port and the sketch."
        if not _is_text(heard):
            return (
                f"What came is not text. Check that converter.baud, {self.settings.baud}, is the "
                "number in the sketch's Serial.begin, and that it prints no binary packets."
            )
        return (
            f"The last that came was {heard.decode('ascii', 'replace')!r}. The sketch must print "
            "one line of numbers for each sample, without being asked."
        )


def _is_text(data: bytes) -> bool:
    return sum(not (32 <= byte < 127 or byte in b"\r\n\t") for byte in data) <= len(data) / 5

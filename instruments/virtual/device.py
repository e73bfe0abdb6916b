"""What every virtual instrument is: something that takes messages and may answer them."""

import math
import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar, TypeVar

from instruments.virtual.dut import DeviceUnderTest

Handler = TypeVar("Handler", bound=Callable[..., Any])

SERIAL = "VIRTUAL0001"  # tells the engine, and a record's reader, that this is no real instrument
GUIDE, REPORTED = "guide", "reported"  # firmware as its guide has it, and as its users found it


class Device(ABC):
    """A subclass that sets `name` is the simulator of the driver with that name."""

    name: ClassVar[str]
    firmwares: ClassVar[tuple[str, ...]] = (GUIDE,)
    firmware = GUIDE
    vxi11_fragment_bytes = 1 << 30
    stalls_without_a_reply = False  # over USB, a pipe error in the place of a time-out

    def __init__(self, dut: DeviceUnderTest) -> None:
        self.dut = dut
        self.clock = dut.clock
        # Replies that came too late. They outlive the connection, and go before any newer one.
        self.overdue: deque[bytes] = deque()

    def load_firmware(self, name: str) -> None:
        """One of `firmwares`. A subclass extends this with what that one does otherwise."""
        self.firmware = name

    @property
    def is_as_reported(self) -> bool:
        return self.firmware != GUIDE

    def is_still_composing(self) -> bool:
        """Whether asking for the reply over USB at this moment would lose it."""
        return False

    @abstractmethod
    def message_length(self, received: bytes) -> int:
        """The length of the first whole message in a stream of bytes; 0 if there is none yet."""

    @abstractmethod
    def execute(self, message: bytes) -> bytes:
        """Act on one message, take the time that that takes, and return any reply."""


class ScpiError(Exception):
    """Raised by a handler to refuse its command."""

    def __init__(self, code: int = -224, text: str = "Illegal parameter value") -> None:
        super().__init__(f'{code},"{text}"')


def command(*headers: str) -> Callable[[Handler], Handler]:
    """Mark a method as the handler of headers spelt as in a guide: `[SOURce#:]VOLTage[:AMPL]?`.

    It receives the number at each `#` (1 if left out), then the argument text if there is any.
    """

    def mark(handler: Handler) -> Handler:
        handler.headers = headers  # type: ignore[attr-defined]
        return handler

    return mark


@cache
def _pattern(spelling: str) -> re.Pattern[str]:
    text = spelling.replace("*", r"\*").replace("?", r"\?").replace("[", "(?:").replace("]", ")?")
    text = re.sub(r"([A-Z]+)([a-z]+)", r"\1(?:\2)?", text).replace("#", r"(\d*)")
    return re.compile(text, re.IGNORECASE)


def keyword(text: str, *spellings: str) -> str:
    """The short form of the keyword among `spellings` that `text` is."""
    for spelling in spellings:
        if _pattern(spelling).fullmatch(text.strip()):
            return re.sub("[a-z]", "", spelling)
    raise ScpiError


def boolean(text: str) -> bool:
    return keyword(text, "ON", "OFF", "1", "0") in ("ON", "1")


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ScpiError(-104, "Data type error") from None


def block(data: bytes, digits: int = 9) -> bytes:
    return f"#{digits}{len(data):0{digits}d}".encode() + data


class ScpiDevice(Device):
    """An unknown query gets no reply, only an entry in the error queue."""

    identity: str
    no_error = '0,"No error"'
    undefined_header = ScpiError(-113, "Undefined header")
    query_s = 0.010
    query_jitter_s = 0.0  # a query takes up to this much longer
    command_s = 0.001
    bytes_per_s = 1e6
    needed_pause_s = 0.0  # a message that follows another sooner is lost
    heard_s = _busy_until_s = -math.inf

    def __init__(self, dut: DeviceUnderTest) -> None:
        super().__init__(dut)
        self.errors: deque[str] = deque(maxlen=20)
        self._handlers = [
            (_pattern(header), name)
            for kind in type(self).__mro__
            for name, member in vars(kind).items()
            for header in getattr(member, "headers", ())
        ]

    def message_length(self, received: bytes) -> int:
        end = received.find(b"\n")
        header = re.search(rb"[ ,]#([1-9])", received[: max(end, 0)])
        if header:
            start = header.end() + int(header[1])
            end = received.find(b"\n", start + int(received[header.end() : start]))
        return end + 1

    def be_busy(self, duration_s: float) -> float:
        """A relay holds up this instrument's next command, and no other's. Returns until when."""
        self._busy_until_s = max(self._busy_until_s, self.clock.now_s()) + duration_s
        return self._busy_until_s

    def execute(self, message: bytes) -> bytes:
        before_s, self.heard_s = self.heard_s, self.clock.now_s()
        if self.heard_s < before_s + self.needed_pause_s:
            return b""
        text = message.decode("latin-1").removesuffix("\n")
        self.clock.sleep(len(message) / self.bytes_per_s)
        units = [text] if self.holds_binary(text) else text.strip().split(";")
        replies = [reply for unit in units if unit and (reply := self._dispatch(unit)) is not None]
        answer = b";".join(replies) + b"\n" if replies else b""
        self.clock.sleep(len(answer) / self.bytes_per_s)
        return answer

    def holds_binary(self, text: str) -> bool:
        return re.search(r"[ ,]#[1-9]", text) is not None

    def _dispatch(self, unit: str) -> bytes | None:
        header, _, argument = unit.lstrip().partition(" ")
        if self._busy_until_s > self.clock.now_s():
            self.clock.sleep_until(self._busy_until_s)
        self.clock.sleep(self.query_s if header.endswith("?") else self.command_s)
        if self.query_jitter_s and header.endswith("?"):
            self.clock.sleep(self.dut.random.uniform(0, self.query_jitter_s))
        try:
            reply = self._call(header.removeprefix(":"), argument)
        except ScpiError as error:
            self.errors.append(str(error))
            return None
        return reply.encode("latin-1") if isinstance(reply, str) else reply

    def _call(self, header: str, argument: str) -> str | bytes | None:
        for pattern, name in self._handlers:
            if match := pattern.fullmatch(header):
                arguments = [int(digits or 1) for digits in match.groups()]
                handler = getattr(self, name)
                given = [*arguments, argument] if argument else arguments
                most = handler.__code__.co_argcount - 1
                if not most - len(handler.__defaults__ or ()) <= len(given) <= most:
                    raise ScpiError(-109, "Missing parameter")
                return handler(*given)  # type: ignore[no-any-return]
        raise self.undefined_header

    @command("*IDN?")
    def _identify(self) -> str:
        return self.identity

    @command("*OPC?")
    def _operation_complete(self) -> str:
        return "1"

    @command("*CLS")
    def _clear_status(self) -> None:
        self.errors.clear()

    @command("SYSTem:ERRor[:NEXT]?")
    def _next_error(self) -> str:
        return self.errors.popleft() if self.errors else self.no_error

"""A conversation with one instrument: queries, recovery and the transcript."""

from collections.abc import Callable

from instruments.clock import Clock
from instruments.errors import InstrumentError, LinkError
from instruments.port import Port
from instruments.transcript import Entry, Kind, Transcript

ATTEMPTS = 3


class Link:
    """After any failure the port is opened anew, so a late reply cannot answer a later query."""

    def __init__(
        self, label: str, open_port: Callable[[], Port], clock: Clock, transcript: Transcript
    ) -> None:
        self.label = label
        self.clock = clock
        self._open_port = open_port
        self._transcript = transcript
        self._port: Port | None = None

    def write(self, command: str) -> None:
        self.write_bytes(command.encode("ascii") + b"\n")

    def write_bytes(self, message: bytes) -> None:
        """Send a message as it is, with no terminator added."""
        self._exchange(message, None)

    def query(self, command: str) -> str:
        return self._exchange(command.encode("ascii") + b"\n", "line").decode("latin-1")

    def query_float(self, command: str) -> float:
        reply = self.query(command)
        try:
            return float(reply)
        except ValueError:
            raise InstrumentError(
                f"The {self.label} answered {command} with {reply[:40]!r}, not a number. "
                "Restart it, and check that no other program is connected to it."
            ) from None

    def query_block(self, command: str) -> bytes:
        return self._exchange(command.encode("ascii") + b"\n", "block")

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            port.close()

    def _exchange(self, message: bytes, reply_kind: Kind | None) -> bytes:
        for attempt in range(ATTEMPTS):
            self.clock.sleep(0.2 * attempt)
            try:
                return self._try_exchange(message, reply_kind)
            except LinkError as error:
                failure = error
                self._note("error", str(error).encode())
                self.close()
            except BaseException:
                # An interrupted query leaves its reply in the port.
                self.close()
                raise
        raise LinkError(f"The {self.label} at {failure}") from failure

    def _try_exchange(self, message: bytes, reply_kind: Kind | None) -> bytes:
        self._note("send", message)
        self._port = self._port or self._open_port()
        self._port.write(message)
        if reply_kind is None:
            return b""
        reply = self._port.read_block() if reply_kind == "block" else self._port.read_line()
        self._note(reply_kind, reply)
        return reply

    def _note(self, kind: Kind, data: bytes) -> None:
        self._transcript.entries.append(Entry(self.clock.now_s(), self.label, kind, data))

"""Serves virtual instruments on loopback sockets."""

import os
import select
import socket
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from instruments.virtual.device import Device

HOST = "127.0.0.1"


class Conversation(Protocol):
    """Frames and answers the messages of one connection. A Device is one, on a raw socket."""

    def message_length(self, received: bytes) -> int: ...

    def execute(self, message: bytes) -> bytes: ...


@dataclass
class _Connection:
    conversation: Conversation
    received: bytes = b""
    unsent: bytearray = field(default_factory=bytearray)


class _Terminal:
    """Our end of a pseudo-terminal, with what the server uses of a socket."""

    def __init__(self) -> None:
        import tty  # not on Windows

        self._own, self._other = os.openpty()  # the other end stays open between its clients
        tty.setraw(self._other)
        os.set_blocking(self._own, False)
        self.path = os.ttyname(self._other)

    def fileno(self) -> int:
        return self._own

    def recv(self, most: int) -> bytes:
        return os.read(self._own, most)

    def send(self, data: bytearray) -> int:
        return os.write(self._own, data)

    def close(self) -> None:
        os.close(self._own)
        os.close(self._other)


class Server:
    """One thread serves every instrument, so they share the device under test without races."""

    has_terminals = hasattr(os, "openpty")

    def __init__(self) -> None:
        self._listeners: dict[socket.socket, Callable[[], Conversation]] = {}
        self._connections: dict[Any, _Connection] = {}  # by socket or terminal
        self._lock = threading.RLock()
        self._serving = False
        self._closed = False
        self._alarm, self._alarm_bell = socket.socketpair()
        self._thread = threading.Thread(target=self._serve, name="virtual bench", daemon=True)

    def listen(self, converse: Callable[[], Conversation]) -> int:
        """Return the port on which each new connection gets a conversation."""
        listener = socket.create_server((HOST, 0))
        self._listeners[listener] = converse
        return int(listener.getsockname()[1])

    def open_terminal(self, conversation: Conversation) -> str:
        """Return the path of a serial port, for a library that takes no socket."""
        terminal = _Terminal()
        self._connections[terminal] = _Connection(conversation)
        return terminal.path

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self.catch_up()
        self._closed = True
        self._alarm_bell.send(b"!")
        self._thread.join()
        for each in (*self._listeners, *self._connections, self._alarm, self._alarm_bell):
            each.close()

    def catch_up(self) -> None:
        """Act on everything that has arrived. Any thread may call this."""
        with self._lock:
            if self._serving or self._closed:
                return
            self._serving = True
            try:
                while self._serve_ready():
                    pass
                if self._collect_streams():
                    self._serve_ready()
            finally:
                self._serving = False

    def _collect_streams(self) -> bool:
        """A converter sends as time passes, without being asked."""
        has_news = False
        for state in self._connections.values():
            if (due := getattr(state.conversation, "due", None)) and (samples := due()):
                state.unsent += samples
                has_news = True
        return has_news

    def _serve(self) -> None:
        while not self._closed:
            with self._lock:
                readers, writers = self._watched()
            try:
                if self._alarm in select.select([*readers, self._alarm], writers, [], 0.05)[0]:
                    self._alarm.recv(64)
            except (OSError, ValueError):
                continue  # another thread has just closed one of them
            self.catch_up()

    def _watched(self) -> tuple[list[socket.socket], list[socket.socket]]:
        writers = [each for each, state in self._connections.items() if state.unsent]
        return [*self._listeners, *self._connections], writers

    def _serve_ready(self) -> bool:
        if not self._listeners:
            return False  # Windows refuses to wait on no sockets
        readable, writable, _ = select.select(*self._watched(), [], 0)
        # Oldest first: what was sent on a connection now closed comes before its successor's.
        for each in [each for each in self._watched()[0] if each in {*readable, *writable}]:
            if each in self._listeners:
                self._accept(each)
                continue
            try:
                if each in readable:
                    self._receive(each)
                self._send(each)
            except Exception as error:
                if not isinstance(
                    error, OSError
                ):  # one simulator's defect must not stop the others
                    traceback.print_exc()
                del self._connections[each]
                each.close()
        return bool(readable or writable)

    def _accept(self, listener: socket.socket) -> None:
        client, _ = listener.accept()
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._connections[client] = _Connection(self._listeners[listener]())
        self._alarm_bell.send(b"!")  # the serving thread may be waiting on an older list

    def _receive(self, client: socket.socket) -> None:
        state = self._connections[client]
        data = client.recv(1 << 20)
        if not data:
            raise ConnectionResetError
        state.received += data
        while length := state.conversation.message_length(state.received):
            message, state.received = state.received[:length], state.received[length:]
            reply = state.conversation.execute(message)
            while isinstance(state.conversation, Device) and state.conversation.overdue:
                state.unsent += state.conversation.overdue.popleft()
            state.unsent += reply

    def _send(self, client: socket.socket) -> None:
        unsent = self._connections[client].unsent
        if unsent and select.select([], [client], [], 0)[1]:
            del unsent[: client.send(unsent)]

"""Bytes to and from one VISA resource. The only module that touches pyvisa."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

import pyvisa

from instruments.errors import LinkError

_LONGEST_BLOCK_PREFIX = 64


class Port(Protocol):
    """Each method raises LinkError when it fails."""

    def write(self, data: bytes) -> None: ...

    def read_line(self) -> bytes: ...

    def read_block(self) -> bytes: ...

    def close(self) -> None: ...


class VisaPort:
    def __init__(self, resource: str, timeout_s: float, backend: str) -> None:
        self._resource = resource
        self._timeout_s = timeout_s
        with self._explained():
            manager: Any = pyvisa.ResourceManager(backend)
            self._visa: Any = manager.open_resource(resource, open_timeout=int(timeout_s * 1e3))
            self._visa.timeout = timeout_s * 1e3
            self._visa.chunk_size = 1 << 20
            # Sockets and serial lines do not mark the end of a message; the other transports do.
            self._is_stream = resource.upper().endswith("SOCKET") or resource.startswith("ASRL")
            if self._is_stream:
                self._visa.read_termination = "\n"
            self._tune_socket(manager)

    def _tune_socket(self, manager: Any) -> None:
        # pyvisa-py leaves Nagle's algorithm on (40 ms a query) and has no attribute for it.
        session = getattr(manager.visalib, "sessions", {}).get(self._visa.session)
        interface = getattr(session, "interface", None)
        connection = getattr(interface, "sock", interface)
        if isinstance(connection, socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, data: bytes) -> None:
        with self._explained():
            self._visa.write_raw(data)

    def read_line(self) -> bytes:
        with self._explained():
            line = bytes(self._visa.read_raw())
            # Some scopes end a block with two terminators; the second is not a reply.
            if self._is_stream and not line.strip():
                line = bytes(self._visa.read_raw())
            return line.strip()

    def read_block(self) -> bytes:
        """Read an IEEE 488.2 block by its declared length: samples may contain a line feed."""
        with self._explained():
            if not self._is_stream:
                return _unwrap(bytes(self._visa.read_raw()))
            prefix = b""
            while not prefix.endswith(b"#"):
                prefix += self._visa.read_bytes(1)
                if len(prefix) > _LONGEST_BLOCK_PREFIX or prefix.lstrip().endswith(b"\n"):
                    raise ValueError(f"sent {prefix!r} where a block of samples was due")
            length = int(self._visa.read_bytes(int(self._visa.read_bytes(1))))
            self._visa.read_termination = None
            data = bytes(self._visa.read_bytes(length))
            self._visa.read_termination = "\n"
            self._visa.read_raw()
            return data

    def close(self) -> None:
        with suppress(LinkError), self._explained():
            self._visa.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # pyvisa-py raises even plain Exception
            raise LinkError(f"{self._resource} {self._cause(error)}") from error

    def _cause(self, error: Exception) -> str:
        if isinstance(error, ConnectionRefusedError):
            return "refused the connection. Check the address and the port in the station file."
        if getattr(error, "error_code", None) == pyvisa.constants.StatusCode.error_timeout:
            return f"did not answer within {self._timeout_s:g} s. Check its cable, or restart it."
        return f"failed: {error}. Check its cable and its address in the station file."


def _unwrap(message: bytes) -> bytes:
    mark = message.find(b"#", 0, _LONGEST_BLOCK_PREFIX)
    if mark < 0:
        raise ValueError(f"sent {message[:40]!r} where a block of samples was due")
    start = mark + 2 + int(message[mark + 1 : mark + 2])
    length = int(message[mark + 2 : start])
    if len(message) < start + length:
        raise ValueError(f"sent {len(message) - start} of the {length} bytes that it declared")
    return message[start : start + length]

"""Plays a run's transcript through today's drivers, with no instrument."""

import json
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from instruments.calls import methods_of, revive
from instruments.errors import InstrumentError, LinkError
from instruments.registry import drivers
from instruments.roles import Identity
from instruments.scpi.link import Link
from instruments.transcript import Entry, Transcript
from instruments.virtual.clock import VirtualClock


@dataclass(frozen=True)
class Step:
    """One call of the engine on a driver, such as `scope.capture`, and what came of it."""

    call: str
    result: Any
    error: InstrumentError | None
    unrecorded: tuple[bytes, ...]  # messages that the driver sends now, and did not then


def read_transcript(path: Path) -> list[Entry]:
    entries = []
    for number, line in enumerate(path.read_text("utf-8-sig").splitlines(), start=1):
        try:
            entries += [Entry.from_json(line)] if line.strip() else []
        except (ValueError, KeyError, TypeError, zlib.error):
            raise ValueError(f"{path}, line {number}, is not part of a transcript.") from None
    return entries


class _RecordedPort:
    """Answers a query as the instrument did: within the same call if it can, else before it.

    Only a reply moves it on, so commands may come in another order than they did.
    """

    def __init__(self, entries: list[Entry], clock: VirtualClock) -> None:
        self.entries = entries
        self.unrecorded: list[bytes] = []
        self._clock = clock
        self._next = self._end = 0
        self._sent: int | None = None
        self._is_asked_who = False

    def seek(self, call: int) -> None:
        later = range(call + 1, len(self.entries))
        self._end = next((i for i in later if self.entries[i].kind == "call"), len(self.entries))
        self._next, self._sent, self.unrecorded = call, None, []
        self._clock.sleep_until(self.entries[call].time_s)

    def write(self, data: bytes) -> None:
        ahead, behind = range(self._next, self._end), range(self._next - 1, -1, -1)
        # Where the last message was found in an earlier call, so may its read-back be.
        last = self._end if self._sent is None else self._sent
        following = range(last + 1, min(last + 2, self._end))
        sends = (
            i
            for indices in (ahead, following, behind)
            for i in indices
            if self.entries[i].kind == "send" and self.entries[i].data == data
        )
        self._sent, self._is_asked_who = next(sends, None), data == b"*IDN?\n"
        if self._sent is None:
            self.unrecorded += [] if self._is_asked_who else [data]

    def read_line(self) -> bytes:
        if self._is_asked_who and self._sent is None:  # to get in step after an unrecorded query
            return b"Recorded,instrument,0,0"
        following = range(len(self.entries) if self._sent is None else self._sent + 1, self._end)
        reply = next((self.entries[i] for i in following if self.entries[i].kind != "stale"), None)
        if reply is None or reply.kind in ("send", "call"):
            raise LinkError("the transcript has no reply to this query.")
        self._next = max(self._next, following.start)
        self._clock.sleep_until(reply.time_s)
        if reply.kind == "error":
            raise LinkError(reply.data.decode())
        return reply.data

    read_block = read_line

    def read_line_if_any(self) -> bytes | None:
        try:
            return self.read_line()
        except LinkError:
            return None

    def read_until(self, prompt: bytes) -> bytes:
        return self.read_line()

    def close(self) -> None:
        pass


class _UnhurriedLink(Link):
    """The recorded times already hold whatever pauses there were."""

    def slow_to(self, pause_s: float) -> None:
        pass


def replay(path: Path) -> list[Step]:
    """Make the recorded calls again, instrument by instrument, and answer as was recorded."""
    by_instrument: dict[str, list[Entry]] = {}
    for entry in read_transcript(path):
        by_instrument.setdefault(entry.instrument, []).append(entry)
    return [step for label, entries in by_instrument.items() for step in _steps(label, entries)]


def _call_by_call(entries: list[Entry]) -> list[Entry]:
    """A call that was made in the course of another is moved behind it."""
    calls: list[list[Entry]] = [[]]
    unfinished = [calls[0]]
    for entry in entries:
        if entry.kind == "call":
            calls.append([entry])
            unfinished.append(calls[-1])
        elif entry.kind != "return":
            unfinished[-1].append(entry)
        elif unfinished[1:]:
            unfinished.pop()
    return [entry for call in calls for entry in call]


def _steps(label: str, entries: list[Entry]) -> Iterator[Step]:
    clock, entries = VirtualClock(), _call_by_call(entries)
    port = _RecordedPort(entries, clock)
    link = _UnhurriedLink(label, lambda: port, clock, Transcript())
    connected: dict[tuple[str, int], Any] = {}  # one instrument may have several drivers
    for index, entry in enumerate(entries):
        if entry.kind != "call":
            continue
        content = json.loads(entry.data)
        role, _, method = content["call"].partition(".")
        if method not in methods_of(role) or content["driver"] not in drivers(role):
            raise ValueError(f"No driver {content['driver']} has {content['call']}.")
        if content["driver"] not in drivers(role, Link):
            continue  # only a VISA instrument's replies are recorded
        port.seek(index)
        result = error = None
        try:
            if (key := (role, content["channel"])) not in connected:
                first: Any = drivers(role)[content["driver"]](link, Identity(*content["identity"]))
                connected[key] = first if content["channel"] == 1 else first.second_channel()
            keywords = {name: revive(each) for name, each in content["keywords"].items()}
            result = getattr(connected[key], method)(*revive(content["arguments"]), **keywords)
        except InstrumentError as failure:
            error = failure
        yield Step(content["call"], result, error, tuple(port.unrecorded))

"""Replies that are late, cut, stale or untrue."""

import re
from collections import deque
from dataclasses import replace

from bench.station.virtual.faults.scene import (
    FEWEST_SAMPLE_BYTES,
    Execute,
    Scene,
    fault,
    intercept,
    is_query,
    once,
)
from instruments.virtual.device import Device
from instruments.virtual.scopes.base import Acquisition

_SAMPLES = re.compile(rb"#([4-9])(\d+)")


@fault
def late_reply(scene: Scene) -> None:
    """It comes when the next message does, on whichever connection that is."""

    def hold(execute: Execute, message: bytes) -> bytes | None:
        if not is_query(message):
            return None
        held = execute(message)

        def release(execute: Execute, message: bytes) -> bytes:
            scene.device.overdue.extend([held] if held else [])
            return execute(message)

        once(scene.device, release)
        return b""

    once(scene.device, hold)


@fault
def reply_left_behind(scene: Scene) -> None:
    """A program was killed between a query and its reply."""
    scene.device.overdue.append(b"1.000000e+00\n")


@fault
def two_terminators(scene: Scene) -> None:
    intercept(scene.device, lambda execute, message: (r := execute(message)) and r + b"\n")


def _cut_records(scope: Device, share: float, count: float) -> None:
    def cut(execute: Execute, message: bytes) -> bytes:
        nonlocal count
        reply = execute(message)
        header = _SAMPLES.search(reply[:80])
        if header is None or len(reply) < FEWEST_SAMPLE_BYTES or count <= 0:
            return reply
        count -= 1
        digits = int(header[1])
        start, length = header.start(2) + digits, int(header[2][:digits])
        kept = int(length * share) // 2 * 2
        declared = f"{kept:0{digits}d}".encode()
        return reply[: header.start(2)] + declared + reply[start:][:kept] + reply[start + length :]

    intercept(scope, cut)


@fault
def short_record(scene: Scene) -> None:
    _cut_records(scene.bench.scope, 0.4, count=1)


@fault
def empty_record(scene: Scene) -> None:
    _cut_records(scene.bench.scope, 0.0, count=1)


@fault
def records_always_short(scene: Scene) -> None:
    _cut_records(scene.bench.scope, 0.4, count=float("inf"))


@fault
def stale_stopped_status(scene: Scene) -> None:
    scene.bench.scope.stale_status_s = 0.15


@fault
def record_frozen(scene: Scene) -> None:
    """The status goes through its motions, and the samples stay those of one record."""
    scope = scene.bench.scope
    record, frozen = scope.record, deque(maxlen=1)  # type: ignore[var-annotated]

    def same_record() -> object:
        fresh = record()
        if fresh is not None and not frozen:
            frozen.append(fresh.divisions)
        return fresh and replace(fresh, divisions=frozen[0])

    vars(scope)["record"] = same_record


@fault
def record_stale_once(scene: Scene) -> None:
    """The next record is the one before it, whoever took that."""
    scope = scene.bench.scope
    record = scope.record
    held: list[Acquisition] = []  # the old record, and then the one that it stands in for

    def stale_record() -> object:
        fresh = record()
        if fresh is not None and len(held) < 2 and not (held and held[0] is fresh):
            held.append(fresh)
        if len(held) == 2 and fresh is held[1]:
            return replace(fresh, divisions=fresh.divisions | held[0].divisions)
        return fresh

    held += filter(None, [record()])
    vars(scope)["record"] = stale_record


@fault
def time_step_doubled(scene: Scene) -> None:
    """Only in what the scope says of its record."""
    scope = scene.bench.scope
    interval_s = scope.interval_s
    vars(scope)["interval_s"] = lambda: 2 * interval_s()


class _EndlessErrors(deque[str]):
    def popleft(self) -> str:
        return self[0]

    def clear(self) -> None:
        pass


@fault
def endless_errors(scene: Scene) -> None:
    vars(scene.device)["errors"] = _EndlessErrors(['-310,"System error"'], 20)

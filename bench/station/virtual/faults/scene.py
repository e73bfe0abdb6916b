"""How a fault is named, timed, and put between an instrument and its messages."""

from collections.abc import Callable
from dataclasses import dataclass

from bench.station.virtual.bench import VirtualBench
from instruments.virtual.device import Device

Execute = Callable[[bytes], bytes]
FEWEST_SAMPLE_BYTES = 1000  # a shorter block is a header


@dataclass(frozen=True)
class Scene:
    bench: VirtualBench
    device: Device  # the one that it happens to
    channels: tuple[int, ...]  # the probes that it happens to


FAULTS: dict[str, Callable[[Scene], None]] = {}


def inject(
    bench: VirtualBench,
    name: str,
    role: str = "scope",
    after: int = 0,
    channels: tuple[int, ...] = (2, 3),
) -> None:
    """Let a fault happen once the instrument in `role` has taken `after` more messages."""
    scene = Scene(bench, getattr(bench, role), channels)
    when(scene.device, after, lambda: FAULTS[name](scene))


def when(device: Device, after: int, action: Callable[[], None]) -> None:
    left = after

    def count(execute: Execute, message: bytes) -> bytes:
        nonlocal left
        reply, left = execute(message), left - 1
        if left == 0:
            action()
        return reply

    if after:
        intercept(device, count)
    else:
        action()


def mend(device: Device) -> None:
    """End whatever is happening to an instrument's messages, as a restart would."""
    vars(device)["execute"] = vars(device).pop("healthy_execute", device.execute)


def fault(action: Callable[[Scene], None]) -> Callable[[Scene], None]:
    FAULTS[action.__name__] = action
    return action


def intercept(device: Device, handle: Callable[[Execute, bytes], bytes]) -> None:
    execute = device.execute
    vars(device).setdefault("healthy_execute", execute)
    vars(device)["execute"] = lambda message: handle(execute, message)


def once(device: Device, handle: Callable[[Execute, bytes], bytes | None]) -> None:
    """`handle` returns None, without executing it, for a message that it lets pass."""
    is_over = False

    def first(execute: Execute, message: bytes) -> bytes:
        nonlocal is_over
        reply = None if is_over else handle(execute, message)
        is_over |= reply is not None
        return execute(message) if reply is None else reply

    intercept(device, first)


def is_query(message: bytes) -> bool:
    return b"?" in message[:200] and message.isascii()

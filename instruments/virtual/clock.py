"""A clock that jumps instead of waiting."""

from collections.abc import Callable

from instruments.clock import Clock


class VirtualClock(Clock):
    """Time passes only when the engine waits or an instrument is busy."""

    def __init__(self) -> None:
        self._now_s = 0.0
        # Commands that were sent must take effect before time moves on.
        self.catch_up: Callable[[], None] = lambda: None

    def now_s(self) -> float:
        self.catch_up()
        return self._now_s

    def sleep(self, duration_s: float) -> None:
        self._now_s = self.now_s() + max(duration_s, 0.0)

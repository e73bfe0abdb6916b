"""The virtual bench's clocks: one that keeps real time, and one that jumps instead of waiting."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from instruments.clock import Clock

_MOST_OVERRUN_S = 0.3


class PacedClock(Clock):
    """Real time. What the simulator overruns is taken off its next waits, so that over a run the
    instruments are as slow as they are modelled, and no slower."""

    def __init__(self) -> None:
        self._overrun_s = 0.0

    def sleep(self, duration_s: float) -> None:
        wait_s = max(duration_s, 0.0) - self._overrun_s
        self._overrun_s = -wait_s
        if wait_s > 0:
            with self.computing():
                super().sleep(wait_s)

    @contextmanager
    def computing(self) -> Iterator[None]:
        started_s = self.now_s()
        yield
        self._overrun_s = min(self._overrun_s + self.now_s() - started_s, _MOST_OVERRUN_S)


class VirtualClock(PacedClock):
    """Time passes only when the engine waits or an instrument is busy."""

    def __init__(self) -> None:
        super().__init__()
        self._now_s = 0.0
        # Commands that were sent must take effect before time moves on.
        self.catch_up: Callable[[], None] = lambda: None

    def now_s(self) -> float:
        self.catch_up()
        return self._now_s

    def sleep(self, duration_s: float) -> None:
        self._now_s = self.now_s() + max(duration_s, 0.0)

"""Time as the bench sees it, so that the virtual bench can replace it."""

import time


class Clock:
    """Real time. Everything that waits for an instrument waits on a clock."""

    def now_s(self) -> float:
        return time.monotonic()

    def sleep(self, duration_s: float) -> None:
        time.sleep(max(duration_s, 0.0))

    def sleep_until(self, time_s: float) -> None:
        self.sleep(time_s - self.now_s())

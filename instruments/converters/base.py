"""What every converter's driver does: wait for a live stream, and collect it without a gap."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from instruments.core.driver import AnyLink, BaseDriver
from instruments.errors import LinkError
from instruments.roles import Floats, Stream, StreamSettings

_POLL_S = 0.05  # a serial port's buffer may hold only a quarter of a second
_LEAST_PATIENCE_S = 5.0  # an Arduino restarts when its port is opened
_LONGEST_PAUSE_S = 0.7  # between two blocks of samples
_BACKLOG = 2.5  # times the samples that are due in one poll


class ConverterDriver(BaseDriver[AnyLink], ABC):
    role = "converter"
    # What a station file may leave out, because the board's maker has fixed it.
    usual_volts_per_count: ClassVar[float | None] = None
    settings: StreamSettings

    @abstractmethod
    def _receive(self) -> int:
        """Take in what has arrived, without waiting. Returns how many samples are held."""

    @abstractmethod
    def _forget(self) -> None:
        """Drop the samples that are held."""

    @abstractmethod
    def _samples(self) -> tuple[Floats, int]:
        """Those held, as `Stream.counts`; and how many of them a lead was off for."""

    @abstractmethod
    def _silence_advice(self) -> str: ...

    def _labels(self) -> tuple[str, ...]:
        return ()

    def start(self) -> None:
        """Old samples come in a burst, and a board that restarts falls silent. Both must pass."""
        self._receive()
        began_s = heard_s = self.clock.now_s()
        live_polls = total = 0
        while live_polls < 2:
            self._forget()
            self.clock.sleep(_POLL_S)
            now_s = self.clock.now_s()
            if count := self._receive():
                due = (now_s - heard_s) * self.settings.rate_hz
                is_live = now_s - heard_s < _LONGEST_PAUSE_S and count <= _BACKLOG * due + 2
                live_polls, heard_s, total = (live_polls + 1) * is_live, now_s, total + count
            if not live_polls and now_s - began_s > self._patience_s:
                is_fast = total > (now_s - began_s) * self.settings.rate_hz
                raise LinkError(
                    self._too_fast(total / (now_s - began_s)) if is_fast else self._silent()
                )
            live_polls *= now_s - heard_s < _LONGEST_PAUSE_S
        self._forget()
        self._marks = [(self.clock.now_s(), 0)]

    def read(self, count: int) -> Stream:
        last_new_s = self.clock.now_s()
        while (held := self._marks[-1][1]) < count:
            self.clock.sleep(_POLL_S)
            self._marks.append((self.clock.now_s(), self._receive()))
            if self._marks[-1][1] > held:
                last_new_s = self._marks[-1][0]
            elif self._marks[-1][0] - last_new_s > self.settings.timeout_s:
                raise LinkError(f"The board stopped sending. {self._silence_advice()}")
        counts, lead_off_count = self._samples()
        times_s, totals = np.array(self._marks).T
        rate_hz = float(np.polyfit(times_s - times_s[0], totals, 1)[0])
        return Stream(counts, lead_off_count, rate_hz, self._labels())

    @property
    def _patience_s(self) -> float:
        return max(self.settings.timeout_s, _LEAST_PATIENCE_S)

    def _silent(self) -> str:
        return f"The board sends no samples. {self._silence_advice()}"

    def _too_fast(self, rate_hz: float) -> str:
        return (
            f"The board sends about {rate_hz:.0f} samples a second, and "
            f"converter.rate_hz is {self.settings.rate_hz:g}. Correct the station file."
        )

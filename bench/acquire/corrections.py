"""The factors that turn a channel's readings into true volts."""

import math
from collections import defaultdict
from collections.abc import Sequence

from bench.acquire.nonlinearity import Nonlinearity
from bench.analysis.probes import ProbeError, probe_errors
from bench.config.station import FixtureSection
from bench.model.calibration import Calibration
from bench.model.uncertain import Uncertain, uncertain
from instruments.roles import ScopeAbilities

_EVEN = math.sqrt(3)  # a tolerance is taken as an even spread between its limits
CROSSTALK = 3e-4 / _EVEN  # -70 dB between channels that show equal deflections
_WORST_OVERSHOOT = 0.2  # of a 10x probe that nobody has adjusted
_CALIBRATED_OVERSHOOT_U = 1e-3


class Corrections:
    """Each factor is one variable for a whole run, so that it cancels in a ratio."""

    def __init__(
        self,
        abilities: ScopeAbilities | None,  # None without a scope
        probes: dict[int, float],
        fixture: FixtureSection,
        calibration: Calibration | None,
    ) -> None:
        self._abilities, self._probes = abilities, probes
        spread = fixture.divider * fixture.divider_tolerance / _EVEN
        self.divider = uncertain(fixture.divider, spread, "divider")
        self._gains: dict[str, Uncertain] = {}
        self._common: Uncertain = 1.0
        self.nonlinearity: dict[int, Nonlinearity] = defaultdict(Nonlinearity)  # by channel
        self._overshoots: dict[int, dict[float, complex]] = {}
        self.is_calibrated = calibration is not None
        if calibration and abilities:
            for each in calibration.overshoots:
                by_frequency = self._overshoots.setdefault(each.channel, {})
                by_frequency[each.frequency_hz] = complex(each.real, each.imaginary)
            self.divider = uncertain(
                calibration.divider.value, calibration.divider.standard_u, "divider"
            )
            # A loop-through compares channels. What they have in common stays unknown.
            self._common = uncertain(1, abilities.gain_accuracy(1.0) / _EVEN, "all ranges")
            self._gains = {
                _range(gain.channel, gain.scale_v): self._common
                * uncertain(gain.value, gain.standard_u, _range(gain.channel, gain.scale_v))
                for gain in calibration.gains
            }

    def probe_errors(self, channel: int, tones_hz: Sequence[float]) -> list[ProbeError]:
        """Empty where the channel is taken as flat. Once calibrated, the stimulus channel is."""
        if channel in self._overshoots:
            return probe_errors(tones_hz, self._overshoots[channel], _CALIBRATED_OVERSHOOT_U)
        if self._probes[channel] > 1 and not self._overshoots:
            return probe_errors(tones_hz, {}, _WORST_OVERSHOOT / _EVEN)
        return []

    def scale(self, channel: int, scale_v: float) -> Uncertain:
        """True volts for each volt that a channel reads on a range."""
        key = _range(channel, scale_v)
        if key not in self._gains:
            assert self._abilities
            accuracy = self._abilities.gain_accuracy(scale_v / self._probes[channel])
            self._gains[key] = uncertain(1, accuracy / _EVEN, key)
        return 1 / self._gains[key]


def _range(channel: int, scale_v: float) -> str:
    return f"channel {channel} at {scale_v:.3g} V"

"""The checks that failed, and whether a fault would have moved what they measure."""

from collections.abc import Sequence

import numpy as np

from bench.analysis.measurements import cmrr, corners, gains, spurious, stage_gains
from bench.circuit.ports import COMMON, DIFFERENTIAL
from bench.diagnosis.ranking import Fit, Ranking
from bench.model.key import Key
from bench.model.measurement import Measurement
from bench.model.record import Check, Verdict
from bench.model.response import Response

_LEAST_CHANGE = 0.01  # of a gain
_LEAST_CLIPPING = 1e-3
_DISTORTIONS = {"thd_percent"}
_OF_LEADS = {"lead_weight", "lead_gain_percent", "gain_match_percent", "phase_match_deg"}


class Failure:
    def __init__(self, ranking: Ranking, response: Response, checks: Sequence[Check]) -> None:
        self._ranking, self._reference_hz = ranking, response.reference_hz
        self._feeders, nodes = response.feeders, ranking.evidence.nodes
        keys = {c.name: c.key(response.nodes) for c in checks if c.verdict is Verdict.FAIL}
        self.names, kinds = list(keys), {key.kind for key in keys.values()}
        # Of many leads, only a few are looked at.
        seen = {name: key for name, key in keys.items() if key.node in (None, *nodes)}
        self._keys = seen or keys
        blank = Response(response.nodes[:1])  # it still has every kind of measurement
        self._of_stages = _kinds(stage_gains(blank))
        self._corners = _kinds(corners(blank))
        self._differential = self._of_stages | self._corners | _kinds(gains(blank)) | _OF_LEADS
        self._common = _kinds(cmrr(blank))
        self._distortions = _kinds(spurious(blank)) | _DISTORTIONS
        self._design = ranking.design.gains[0]
        self.modes = [DIFFERENTIAL] if kinds - self._common else []
        self.modes += [COMMON] if kinds & self._common else []
        self.is_of_gains = not kinds.isdisjoint(self._differential | self._common)

    def is_explained_by(self, fit: Fit) -> bool:
        """Whether it accounts for at least one failed check."""
        return any(self._is_moved(key, fit) for key in self._keys.values())

    def left_by(self, fits: Sequence[Fit]) -> list[str]:
        """The failed checks that none of them accounts for."""
        keys = self._keys.items()
        return [name for name, key in keys if not any(self._is_moved(key, f) for f in fits)]

    def _is_moved(self, key: Key, fit: Fit) -> bool:
        nodes = self._ranking.evidence.nodes
        places = [nodes.index(key.node)] if key.node in nodes else list(range(len(nodes)))
        if key.kind in _OF_LEADS:
            # A lead's weights rest on all its electrodes, and its match on the other leads.
            moved = abs(fit.gains - self._design) / (abs(self._design) + 1e-30)
            return bool(moved[..., DIFFERENTIAL].max() > _LEAST_CHANGE)
        sizes, designed = abs(fit.gains[:, places]), abs(self._design[:, places])
        changes = abs(sizes - designed) / (designed + 1e-30)
        if key.kind in self._distortions:
            # A stage that has lost its signal shows only noise and hum, which count as distortion.
            is_lost = (sizes < designed / 2)[..., DIFFERENTIAL].any()
            return bool(is_lost or fit.clipping[:, places].max() > _LEAST_CLIPPING)
        if key.kind in self._common:
            return bool(changes[self._near(key)].max() > _LEAST_CHANGE)
        if key.kind in self._corners:
            # One that lies beyond the sweep shows in the phase long before it does in the gain.
            changes = abs(fit.gains - self._design)[:, places] / (designed + 1e-30)
        if key.kind in self._differential:
            if key.kind in self._of_stages and key.node in nodes:
                feeder = self._feeders[key.node]
                if feeder in nodes:
                    before = (slice(None), [nodes.index(feeder)])
                    sizes = sizes * abs(self._design[before]) / (abs(fit.gains[before]) + 1e-30)
                    changes = abs(sizes - designed) / (designed + 1e-30)
            return bool(changes[self._near(key), :, DIFFERENTIAL].max() > _LEAST_CHANGE)
        # Noise, an offset and the like are not predicted. A fault that changes the gains well
        # beyond any tolerance is taken to change them too.
        return bool(changes[..., DIFFERENTIAL].max() > 0.2)

    def _near(self, key: Key) -> list[int]:
        """Among the frequencies that are predicted, the nearest to each that a check rests on."""
        frequencies_hz = self._ranking.evidence.frequencies_hz
        wanted_hz = [key.frequency_hz, key.relative_to_hz]
        if key.kind in self._of_stages:
            wanted_hz = [self._reference_hz]
        found = [np.argmin(abs(np.log(np.divide(frequencies_hz, f)))) for f in wanted_hz if f]
        return [int(index) for index in found] or list(range(len(frequencies_hz)))


def _kinds(measurements: Sequence[Measurement]) -> set[str]:
    return {Key.of(measurement.name).kind for measurement in measurements}

"""Tells a miswired bench from a bad board, before the board is given a verdict.

Each test looks for a pattern that a wiring mistake gives and no single broken part does.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from bench.acquire.fixtures import fixture_kind
from bench.model.board import STIMULUS
from bench.model.mode import Mode
from bench.model.response import Gain, wrap
from bench.model.uncertain import Uncertain, nominal, standard
from bench.station.likeness import FITS, MISSING, Likeness, rms

_FAR_BETTER = 4.0
_PRECISE_RAD = 0.01
_UNLIKE = 0.05
_SAME = 0.006  # two measurements of one response differ by this, beyond their uncertainty


@dataclass
class Plausibility(Likeness):
    divider: Uncertain  # as it entered the differential gains

    def __post_init__(self) -> None:
        super().__post_init__()
        self._fixture = fixture_kind(self.station.fixture)

    def mistake(self) -> str | None:
        """What is wrong with the bench, and the fix; None if the board can be judged."""
        tests = [self._stuck_relay(), self._probe_lost_between_modes()]
        if self._hz:
            tests += [self._swapped_probes(), self._swapped_stimulus()]
            tests += [self._swapped_on_a_bad_board(), self._probe_off()]
            tests += [self._probe_not_moved(), self._inverted(), self._lead_left_grounded()]
        return next((message for test in tests for message in test), None)

    def doubt(self) -> str | None:
        """A mistake that would look just like this failed board."""
        weak = self._weak_nodes()
        if weak and weak == self._nodes:
            return (
                "No stage carries the signal. If the next board fails alike, check the board's "
                "supply, the leads from the fixture to its inputs, and the fixture's relays."
                + "".join(f" Then check probe {self._channels[n]}." for n in self._probed[:1])
            )
        if len(weak) == 1 and self.station.streamed(weak):
            return (
                f"Only {weak[0]} lacks its signal. If the next board fails alike, check its column "
                "under converter.channels, and converter.volts_per_count."
            )
        if len(weak) == 1 and weak[0] in self._board.outputs:
            return (
                f"Only {weak[0]} lacks its signal. If the next board fails alike, check probe "
                f"{self._channels[weak[0]]} and its 1x/10x switch."
                + " Check its electrode's lead and relay too."
                * bool(self._board.leads)
            )
        if weak and weak[0] in self._probed and not self._is_seen(weak[0]):
            return (
                f"The signal is lost at {weak[0]}. Before any repair, check probe "
                f"{self._channels[weak[0]]}, and that the board has kept its supply."
            )
        return None

    def last_live_stage(self) -> str | None:
        """The one before a dead stage, if it was probed earlier: the board may have died since."""
        weak = self._weak_nodes()
        feeder = self._board.feeders[weak[0]] if weak else None
        is_in_turn = feeder in self._probed and self._channels[feeder] == self._channels.get(
            weak[0]
        )
        return feeder if is_in_turn else None

    def suspect_frequency_hz(self) -> float | None:
        """Where one common-mode point would tell a weak board from a relay stuck in that mode."""
        if any(mode == Mode.COMMON_MODE for mode, _ in self.response.gains):
            return None
        if all(self._board.feeders[node] for node in self.unlike_the_design()):
            return None
        resolved = [
            (nominal(gain.magnitude), frequency_hz)
            for gains in self._measured.values()
            for frequency_hz, gain in zip(self._hz, gains, strict=True)
            if not gain.is_bound and not gain.is_interpolated
        ]
        return max(resolved)[1] if resolved else None

    def _stuck_relay(self) -> Iterator[str]:
        """The same circuit was measured twice, and one result was scaled by the divider."""
        pairs = [
            (dm, cm)
            for node, _, dm, cm in self.response.pairs()
            if dm and cm and self._board.drive(node) == Mode.DIFFERENTIAL
        ]
        resolved = [(dm, cm) for dm, cm in pairs if not (dm.is_bound or cm.is_bound)]
        fix = self._fixture.stuck_advice
        if fix is None or len(self._board.inputs) < 2 or not resolved:
            return
        is_same = all(_could_be_same(dm, cm, self.divider) for dm, cm in pairs)
        if is_same or any(self._ends_alike(node) for node in self._nodes):
            yield (
                "The board responds alike in differential and common mode, so the fixture did not "
                f"change over. {fix} (A board whose CMRR is just "
                f"{20 * math.log10(nominal(self.divider)):.1f} dB looks the same: try another.)"
            )

    def _ends_alike(self, node: str) -> bool:
        """A relay that gave way during a sweep shows in the point that was measured last."""
        last = [*self.response.gains.get((Mode.COMMON_MODE, node), {}).items()][-1:]
        return any(
            (differential := self.response.at(Mode.DIFFERENTIAL, node, frequency_hz))
            and all(
                gain.phase_rad is not None and standard(gain.phase_rad) < _PRECISE_RAD
                for gain in (differential, common)
            )
            and _could_be_same(differential, common, self.divider)
            for frequency_hz, common in last
        )

    def _swapped_probes(self) -> Iterator[str]:
        nodes = [node for node in self._probed if self._is_seen(node)]
        if len(nodes) < 2 or not self.unlike_the_design():
            return
        from scipy.optimize import linear_sum_assignment  # slow to import

        misfits = np.array([[self._misfit(n, self._shown(n, m)) for m in nodes] for n in nodes])
        places = linear_sum_assignment(misfits)[1]
        moved = [index for index, place in enumerate(places) if place != index]
        if not moved:
            return
        as_named, as_swapped = misfits[moved, moved], misfits[moved, places[moved]]
        if as_swapped.max() < FITS < as_named.min() and (
            as_named.sum() > _FAR_BETTER * as_swapped.sum()
        ):
            yield self._name_swap({nodes[index]: nodes[places[index]] for index in moved})

    def _swapped_on_a_bad_board(self) -> Iterator[str]:
        """Several stages seem bad, and with two probes changed over only one does."""
        is_clear = all(
            self._is_seen(n) and self._board.drive(n) == Mode.DIFFERENTIAL for n in self._nodes
        )
        if self.design.model is None or not is_clear or self._bad_stage_count({}) < 2:
            return
        for one, other in combinations(self._probed, 2):
            swap = {one: other, other: one}
            are_unlike = rms(np.log(self._designed[one] / self._designed[other])) > 2 * FITS
            if are_unlike and self._bad_stage_count(swap) <= 1:
                yield (
                    f"{self._name_swap(swap)} The board seems to have a bad stage too. (One with "
                    "two bad stages can look the same: try another.)"
                )

    def _name_swap(self, places: dict[str, str]) -> str:
        found = " and ".join(
            f"channel {self._channels[node]} shows {place} instead of {node}"
            for node, place in places.items()
        )
        return (
            f"The probes are swapped: {found}. "
            "Move them, or mend scope.channels in the station file."
        )

    def _swapped_stimulus(self) -> Iterator[str]:
        """A stage whose gain undoes the divider passes for the stimulus, but its phase does not."""
        slow = np.array(self._hz) <= self._board.reference_hz
        if self.design.model is None or not slow.any():
            return
        divider = nominal(self.divider) / self._fixture.driven_inputs  # one input is watched
        for node in self._probed:
            seen = self._designed[node] / divider
            swapped = {n: self._designed[n] / seen for n in self._nodes} | {node: divider / seen}
            path = [stage.node for stage in self._board.path(node) if stage.node in swapped]
            if len(path) > 1:  # these show it, whatever is wrong with a later stage
                swapped = {n: swapped[n] for n in path}
            if any(self._misfit(n, swapped[n]) > FITS for n in swapped):
                continue
            as_named = min(rms(self._errors(n, self._designed[n]).imag[slow]) for n in swapped)
            as_swapped = max(rms(self._errors(n, swapped[n]).imag[slow]) for n in swapped)
            if as_named > max(_FAR_BETTER * as_swapped, 0.02):
                yield (
                    f"The probes are swapped: channel {self._channels[node]} shows the stimulus, "
                    f"and channel {self._channels[STIMULUS]} shows {node}. "
                    "Move them, or mend scope.channels in the station file."
                )

    def _probe_off(self) -> Iterator[str]:
        """A signal cannot skip a stage."""
        for node, fed in self._links():
            share = self._share(node)
            is_skipped = self._is_seen(fed) and share < MISSING * min(self._share(fed), 1)
            if is_skipped and node in self._probed and self._feeds(node, fed):
                amount = f"{share:.0%} of its signal" if self._is_seen(node) else "no signal"
                yield (
                    f"Channel {self._channels[node]} shows {amount} at {node}, yet {fed} after it "
                    f"has one. Check that its probe is on {node}, and its 1x/10x switch against "
                    "scope.probes in the station file."
                )

    def _probe_not_moved(self) -> Iterator[str]:
        """Two nodes that share a probe gave one and the same curve, and should not."""
        for before, node in combinations(self._probed, 2):
            is_shared = self._channels[before] == self._channels[node]
            if not (is_shared and self._board.drive(before) == self._board.drive(node)):
                continue
            pairs = list(zip(self._measured[before], self._measured[node], strict=True))
            is_same = self._is_seen(node) and all(_could_be_same(*pair) for pair in pairs)
            if is_same and abs(self._designed[node] / self._designed[before] - 1).max() > _UNLIKE:
                yield (
                    f"Channel {self._channels[node]} shows the same at {node} as at {before}, so "
                    f"its probe was not moved. Put it on {node} when the run asks, or check "
                    "fixture.probe_relays. (A stage that is bridged looks the same.)"
                )

    def _inverted(self) -> Iterator[str]:
        """Every gain is right but for its sign."""
        if self.design.model is None or not (unlike := self.unlike_the_design()):
            return
        turned = [node for node in unlike if self._misfit(node, -self._designed[node]) <= FITS]
        first = [node for node in self._nodes if not self._board.feeders[node]]
        if turned != unlike:
            if first and set(first) <= set(turned):  # and a later stage is bad as well
                yield (
                    f"The polarity is reversed at {', '.join(turned)}. Swap the leads to IN+ and "
                    "IN-, or the order of `inputs` in the board file."
                )
        elif unlike == self._nodes:
            yield (
                "The polarity is reversed: every stage is 180° from the design. Swap the leads to "
                "IN+ and IN-, or the order of `inputs` in the board file."
            )
        else:
            yield (
                f"The polarity is reversed at {', '.join(unlike)}. Check that its probe's tip and "
                "ground are not swapped, the leads to the inputs, and that the netlist is this "
                "board's."
            )

    def _lead_left_grounded(self) -> Iterator[str]:
        """A first stage that is as designed takes common mode for a differential signal."""
        unlike = self.unlike_the_design()
        for node in (n for n in self._nodes if not self._board.feeders[n] and n not in unlike):
            pairs = [
                (differential, common)
                for each, _, differential, common in self.response.pairs()
                if each == node and differential and common and not differential.is_bound
            ]
            is_alike = bool(pairs) and all(
                not common.is_bound and abs(nominal(common.magnitude / own.magnitude) - 1) < FITS
                for own, common in pairs
            )
            clipped = self.response.clipped(Mode.COMMON_MODE)
            if is_alike or node in clipped:
                seen = (
                    f"{', '.join(clipped)} saturate(s)" if clipped else f"{node} has its full gain"
                )
                yield (
                    f"In common mode {seen}, as if only one input were driven. Check that the "
                    "fixture feeds IN+ and IN- together: a lead may have stayed grounded, or be "
                    "open. If it does, lower levels.common_mode."
                )

    def _probe_lost_between_modes(self) -> Iterator[str]:
        """A probe that falls off would make the CMRR look perfect."""
        for before, after in self._links():
            if self._board.feeders[after] != before:
                continue
            for node, witness in ((after, before), (before, after)):
                is_lost = node in self._probed and self._lost_share(node, witness) < MISSING
                if is_lost and self._feeds(before, after):
                    yield (
                        f"Channel {self._channels[node]} lost its signal during the run, and "
                        f"{witness} did not. Check that its probe is still on {node}."
                    )

    def _lost_share(self, node: str, witness: str) -> float:
        """At most this much is left of the common-mode signal that a neighbour implies."""
        shares = [
            nominal(own.magnitude / other.magnitude * other_dm.magnitude / own_dm.magnitude)
            for f, own in self.response.curve(Mode.COMMON_MODE, node).items()
            if (other := self.response.at(Mode.COMMON_MODE, witness, f))
            and (other_dm := self.response.at(Mode.DIFFERENTIAL, witness, f))
            and (own_dm := self.response.at(Mode.DIFFERENTIAL, node, f))
            and own.is_bound
            and not (other.is_bound or other_dm.is_bound or own_dm.is_bound)
        ]
        return min(shares, default=1.0)

    def _links(self) -> Iterator[tuple[str, str]]:
        """Each measured stage, with each that the board file puts after it."""
        for before, after in combinations(self._nodes, 2):
            if any(stage.node == before for stage in self._board.path(after)):
                yield before, after

    def _feeds(self, node: str, later: str) -> bool:
        """Whether all of `later` comes through `node`: then both modes pass alike between them."""
        if self.design.model is None:
            return True
        at_hz = [self._board.reference_hz]
        (dm_in, dm_out), (cm_in, cm_out) = (
            [complex(self.design.gains(mode, each, at_hz)[0]) for each in (node, later)]
            for mode in (self._board.drive(node), Mode.COMMON_MODE)
        )
        return cmath.isclose(dm_out * cm_in, cm_out * dm_in, rel_tol=0.2, abs_tol=1e-9)


def _could_be_same(one: Gain, other: Gain, factor: Uncertain = 1.0) -> bool:
    """Whether `one` is `other` times a factor."""
    if one.is_bound and other.is_bound:
        return True
    ratio = other.magnitude * factor / one.magnitude
    if one.is_bound or other.is_bound:
        return nominal(ratio) < 2 if one.is_bound else nominal(ratio) > 0.5
    differences = [ratio - 1]
    if one.phase_rad is not None and other.phase_rad is not None:
        differences.append(wrap(other.phase_rad - one.phase_rad))
    return all(abs(nominal(each)) < _SAME + 4 * standard(each) for each in differences)

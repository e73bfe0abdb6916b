"""Probes, leads, relays and dividers that are not as the station file says."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from bench.circuit.elements import Element
from bench.model.mode import Mode
from bench.station.virtual.faults.scene import Scene, fault, intercept
from bench.station.virtual.fixture import HUM, Fixture

# Probes


@fault
def probe_off(scene: Scene) -> None:
    scene.bench.rig.probes.pop(scene.channels[0], None)


@fault
def probes_swapped(scene: Scene) -> None:
    probes, (one, other) = scene.bench.rig.probes, scene.channels
    probes[one], probes[other] = probes[other], probes[one]


@fault
def probe_switched_to_10x(scene: Scene) -> None:
    scene.bench.scope.tenfold_probes[scene.channels[0]] = 0.0


@fault
def probe_not_moved(scene: Scene) -> None:
    """The operator presses Enter, and leaves the probe where it is."""
    intercept(
        scene.bench.operator,
        lambda execute, message: b"" if message.startswith(b"PROB") else execute(message),
    )


# Relays


def _stick(scene: Scene, relay: int, closed: bool) -> None:
    scene.bench.contacts.move(relay, closed)
    scene.bench.contacts.stuck.add(relay)


@fault
def stuck_in_differential(scene: Scene) -> None:
    _stick(scene, 1, closed=False)


@fault
def stuck_in_common_mode(scene: Scene) -> None:
    _stick(scene, 1, closed=True)


@fault
def stuck_shorted(scene: Scene) -> None:
    _stick(scene, 2, closed=True)


@fault
def series_network_bypassed(scene: Scene) -> None:
    _stick(scene, 4, closed=False)


@fault
def supply_lost_in_common_mode(scene: Scene) -> None:
    rig = scene.bench.rig
    change: Callable[..., None] = rig.change

    def cut(**changes: Any) -> None:
        is_common = changes.get("mode") == Mode.COMMON_MODE
        change(**changes | ({"powered": False} if is_common else {}))

    vars(rig)["change"] = cut


# Leads and the divider. Each of these puts the board into the fixture anew.


def _refit(scene: Scene, fixture: Fixture) -> None:
    scene.bench.rig.fixture = fixture
    scene.bench.rig.fit_board(scene.bench.rig.board)


def _ground_in_common_mode(scene: Scene, inputs: Collection[str]) -> None:
    fixture = scene.bench.rig.fixture
    as_built = fixture.elements

    def grounded(lead: Element) -> Element:
        board_end = lead.nodes[0 if lead.name == HUM else 1]
        return replace(lead, nodes=(board_end, fixture.common)) if board_end in inputs else lead

    def elements(mode: str) -> list[Element]:
        is_common = mode in (Mode.COMMON_MODE, Mode.UNBALANCED)
        return [grounded(each) if is_common else each for each in as_built(mode)]

    vars(fixture)["elements"] = elements
    _refit(scene, fixture)


@fault
def common_mode_reaches_nothing(scene: Scene) -> None:
    _ground_in_common_mode(scene, scene.bench.rig.fixture.inputs)


@fault
def lead_left_grounded(scene: Scene) -> None:
    _ground_in_common_mode(scene, scene.bench.rig.fixture.inputs[1:2])


@fault
def inputs_swapped(scene: Scene) -> None:
    fixture = scene.bench.rig.fixture
    plus, minus, *others = fixture.inputs
    _refit(scene, replace(fixture, inputs=(minus, plus, *others)))


@fault
def divider_too_weak(scene: Scene) -> None:
    fixture = scene.bench.rig.fixture
    _refit(scene, replace(fixture, divider=fixture.divider / 10))


@fault
def divider_too_strong(scene: Scene) -> None:
    fixture = scene.bench.rig.fixture
    _refit(scene, replace(fixture, divider=fixture.divider * 10))

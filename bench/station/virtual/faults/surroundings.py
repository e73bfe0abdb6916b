"""What the leads pick up, between the board's inputs."""

from dataclasses import replace

from bench.station.virtual.faults.scene import Scene, fault
from bench.station.virtual.untidiness import Interference


def _make_untidy(scene: Scene, **flaws: float) -> None:
    rig = scene.bench.rig
    rig.untidiness = replace(rig.untidiness, **flaws)
    rig.interference = Interference(rig.untidiness, rig.random)


@fault
def spikes(scene: Scene) -> None:
    _make_untidy(scene, spike_v=2e-3)


@fault
def flicker_noise(scene: Scene) -> None:
    _make_untidy(scene, flicker_vrms=2e-6)


@fault
def electrode_offset(scene: Scene) -> None:
    _make_untidy(scene, electrode_offset_v=4e-3)
    scene.bench.rig.fit_board(scene.bench.rig.board)


@fault
def overwhelming_hum(scene: Scene) -> None:
    """Enough to clip a gain of 1000 on rails of 15 V."""
    scene.bench.rig.hum = replace(scene.bench.rig.hum, peak_v=0.02)

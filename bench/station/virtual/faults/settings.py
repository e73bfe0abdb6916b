"""Settings that the last user left, and settings that do not take."""

from collections.abc import Callable
from dataclasses import replace

from bench.station.virtual.faults.scene import (
    FEWEST_SAMPLE_BYTES,
    Execute,
    Scene,
    fault,
    intercept,
    is_query,
    once,
)
from instruments.roles import Floats
from instruments.virtual.generators.base import Output

# What the last user left


@fault
def load_50_ohm(scene: Scene) -> None:
    scene.bench.generator.output.load_ohm = 50.0


@fault
def vrms_units(scene: Scene) -> None:
    scene.bench.generator.output.unit = "VRMS"


@fault
def modulation_on(scene: Scene) -> None:
    scene.bench.generator.output.modulated = True


@fault
def output_left_on(scene: Scene) -> None:
    scene.bench.generator.output.on = True
    scene.bench.generator.apply()


@fault
def probe_10x(scene: Scene) -> None:
    for channel in scene.bench.scope.channels.values():
        channel.probe = 10.0


@fault
def ac_coupling(scene: Scene) -> None:
    for channel in scene.bench.scope.channels.values():
        channel.coupling = "AC"


@fault
def channels_inverted(scene: Scene) -> None:
    for number in scene.channels:
        scene.bench.scope.channels[number].inverted = True


@fault
def roll_mode(scene: Scene) -> None:
    scene.bench.scope.rolling = True


# Settings that do not take


@fault
def amplitude_clamped(scene: Scene) -> None:
    generator = scene.bench.generator

    def clamp(execute: Execute, message: bytes) -> bytes:
        reply = execute(message)
        generator.output.amplitude_vpp = min(generator.output.amplitude_vpp, 2.0)
        generator.apply()
        return reply

    intercept(generator, clamp)


@fault
def offset_clamped(scene: Scene) -> None:
    scope = scene.bench.scope
    set_vertical = scope.set_vertical
    vars(scope)["set_vertical"] = lambda number, scale_v, _: set_vertical(number, scale_v, 0.0)


@fault
def command_dropped(scene: Scene) -> None:
    once(scene.device, lambda _, message: None if is_query(message) else b"")


@fault
def wrong_frequency(scene: Scene) -> None:
    scene.bench.generator.clock_error = 0.04


@fault
def generator_needs_pauses(scene: Scene) -> None:
    scene.bench.generator.needed_pause_s = 0.05


def _is_upload(message: bytes) -> bool:
    return len(message) > FEWEST_SAMPLE_BYTES


@fault
def upload_dropped(scene: Scene) -> None:
    once(scene.bench.generator, lambda _, message: b"" if _is_upload(message) else None)


@fault
def uploads_always_dropped(scene: Scene) -> None:
    intercept(
        scene.bench.generator, lambda execute, sent: b"" if _is_upload(sent) else execute(sent)
    )


@fault
def uploads_misread(scene: Scene) -> None:
    """As when 14-bit codes are taken for signed words: a quarter of the size, above zero."""
    generator = scene.bench.generator
    emitted: Callable[[int], Output] = generator.emitted
    tables: dict[
        int, tuple[Floats, Floats]
    ] = {}  # holds each original, so that its id stays its own

    def shrunk(number: int) -> Output:
        output = emitted(number)
        if output.table is None:
            return output
        pair = tables.setdefault(id(output.table), (output.table, (output.table + 1) / 4))
        return replace(output, table=pair[1])

    vars(generator)["emitted"] = shrunk

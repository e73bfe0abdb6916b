"""Connections that break, and instruments that fall silent."""

from bench.station.virtual.faults.scene import Execute, Scene, fault, intercept


def _hang_up(_: Execute, __: bytes) -> bytes:
    raise ConnectionResetError


@fault
def connection_lost_once(scene: Scene) -> None:
    is_lost = False

    def lose(execute: Execute, message: bytes) -> bytes:
        nonlocal is_lost
        was_lost, is_lost = is_lost, True
        return execute(message) if was_lost else _hang_up(execute, message)

    intercept(scene.device, lose)


@fault
def connection_flaps(scene: Scene) -> None:
    count = 0

    def flap(execute: Execute, message: bytes) -> bytes:
        nonlocal count
        count += 1
        return execute(message) if count % 12 else _hang_up(execute, message)

    intercept(scene.device, flap)


@fault
def unplugged(scene: Scene) -> None:
    intercept(scene.device, _hang_up)


@fault
def hangs(scene: Scene) -> None:
    intercept(scene.device, lambda *_: b"")


@fault
def stops_answering(scene: Scene) -> None:
    """It still obeys, so its output can be turned off."""
    intercept(scene.device, lambda execute, message: execute(message)[:0])

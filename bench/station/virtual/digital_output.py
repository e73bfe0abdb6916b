"""Gives the virtual board a converter of its own, and the station its section."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bench.model.arrays import Floats
from bench.station.virtual.fixture import fixture_node
from bench.station.virtual.rig import Rig
from instruments.plugins import named_subclasses
from instruments.virtual.converters.base import ConverterSetup, VirtualConverter
from instruments.virtual.converters.cyton import ADS1299, CHANNELS, VirtualCyton
from instruments.virtual.server import HOST, Server

_MOST_PLAIN_BITS = 16


def converter_simulators() -> dict[str, Any]:
    return named_subclasses("instruments.virtual.converters", VirtualConverter)


def converter_setup(driver: str, rate_hz: float, bits: int, clock_error: float) -> ConverterSetup:
    """A microcontroller's converter with half a count of noise, or one like the ADS1299's."""
    if driver == VirtualCyton.name:
        return replace(ADS1299, clock_error=clock_error)
    if bits > _MOST_PLAIN_BITS:
        return replace(ADS1299, driver=driver, rate_hz=rate_hz, bits=bits, clock_error=clock_error)
    plain = ConverterSetup(driver, rate_hz, bits, clock_error=clock_error)
    return replace(plain, noise_vrms=plain.volts_per_count / 2)


class DigitalOutput:
    def __init__(self, rig: Rig, nodes: list[str], setup: ConverterSetup) -> None:
        self._nodes, self._setup = nodes, setup
        own = rig.follower()
        own.probes = dict(enumerate(map(fixture_node, nodes)))
        # An output that rests near 0 V is lifted to the middle of a converter that has no sign.
        rests_v = np.array([own.resting_v(node) for node in own.probes.values()])
        needs_lift = not setup.is_signed and rests_v.min() < 0.1 * setup.span_v
        self._zero_count = 2 ** (setup.bits - 1) * bool(needs_lift)

        def inputs(start_s: float, interval_s: float, count: int) -> Floats:
            return own.sample(list(own.probes), start_s, interval_s, count)

        simulator = converter_simulators()[setup.driver]
        self.device: VirtualConverter = simulator(own, inputs, setup, self._zero_count)

    def serve(self, server: Server, refuse: Callable[[str], Exception]) -> dict[str, Any]:
        """Returns the station file's section."""
        setup, volts_per_count = self._setup, self._setup.volts_per_count
        if not isinstance(self.device, VirtualCyton):
            port = f"socket://{HOST}:{server.listen(self.device.connected)}"
        elif len(self._nodes) > CHANNELS:
            raise refuse(f"a Cyton has only {CHANNELS} channels")
        elif not server.has_terminals:
            raise refuse("a virtual Cyton needs a pseudo-terminal, and Windows has none")
        else:
            port = server.open_terminal(self.device)
        return {
            "driver": setup.driver,
            "port": port,
            "rate_hz": setup.rate_hz,
            "volts_per_count": volts_per_count,
            "bits": setup.bits,
            **({"zero_count": self._zero_count} if self._zero_count else {}),
            **({"sinc_order": setup.sinc_order} if setup.sinc_order else {}),
            "channels": {node: column for column, node in enumerate(self._nodes, start=1)},
        }

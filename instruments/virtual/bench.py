"""Puts a virtual bench together and serves it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from instruments.circuit.elements import Circuit
from instruments.clock import Clock
from instruments.plugins import named_subclasses
from instruments.virtual.clock import VirtualClock
from instruments.virtual.device import Device
from instruments.virtual.fixture import RELAYS, Fixture
from instruments.virtual.hands import Hands, fixture_node
from instruments.virtual.rig import Rig
from instruments.virtual.server import HOST, Server
from instruments.virtual.signals import Hum
from instruments.virtual.switches.base import Contacts
from instruments.virtual.vxi11 import Vxi11Conversation


@dataclass(frozen=True)
class Setup:
    """Which instruments stand on the virtual bench, and how imperfect they are."""

    scope: str = "rigol_ds1000z"
    generator: str = "siglent_sdg"
    switch: str = "lcus"  # or "manual"
    vxi11: bool = False  # rather than raw sockets
    divider: float = 1000.0
    divider_error: float = 0.0
    gain_error: float = 0.0  # each range of each scope channel is off by up to this fraction
    hum: Hum = field(default_factory=Hum)


def twins(package: str) -> dict[str, Any]:
    """The twins of `scopes`, `generators` or `switches`, by their drivers' names."""
    return named_subclasses(f"instruments.virtual.{package}", Device)


class VirtualBench:
    """Serves from construction until `close`."""

    def __init__(
        self,
        board: Circuit,
        fixture: Fixture,
        nodes: list[str],
        setup: Setup,
        random: np.random.Generator,
        real_time: bool = False,
    ) -> None:
        self.setup = setup
        self._server = Server()
        self.clock = Clock() if real_time else VirtualClock()
        self.rig = Rig(board, fixture, setup.hum, self.clock, random)
        self.scope = twins("scopes")[setup.scope](self.rig)
        self.scope.gain_error = setup.gain_error
        self.generator = twins("generators")[setup.generator](self.rig)
        self.contacts = Contacts(self.rig, RELAYS)
        spare = self.scope.channel_count - 1
        self._channels = {"stimulus": 1} | {node: 2 + i % spare for i, node in enumerate(nodes)}
        for node, channel in reversed(self._channels.items()):
            self.rig.probes[channel] = fixture_node(node)
        self.station = self._serve()
        if isinstance(self.clock, VirtualClock):
            self.clock.catch_up = self._server.catch_up
        self._server.start()

    def close(self) -> None:
        self._server.close()

    def _serve(self) -> Mapping[str, Any]:
        """Returns the content of a station file for this bench."""
        setup = self.setup
        fixture: dict[str, Any] = {"divider": setup.divider, "switch": setup.switch}
        if setup.switch != "manual":
            switch = twins("switches")[setup.switch](self.rig, self.contacts)
            fixture["port"] = self._resource(switch)
            fixture["relays"] = {str(mode): relays for mode, relays in RELAYS.items()}
        return {
            "name": "virtual",
            "mains_hz": 60 if setup.hum.frequency_hz > 55 else 50,
            "virtual_operator": self._resource(Hands(self.rig)),
            "generator": {"resource": self._resource(self.generator, setup.vxi11)},
            "scope": {
                "resource": self._resource(self.scope, setup.vxi11),
                "channels": self._channels,
            },
            "fixture": fixture,
        }

    def _resource(self, device: Device, vxi11: bool = False) -> str:
        if vxi11:
            port = self._server.listen(lambda: Vxi11Conversation(device))
            return f"TCPIP::{HOST},{port}::inst0::INSTR"
        return f"TCPIP::{HOST}::{self._server.listen(lambda: device)}::SOCKET"

"""Puts a virtual bench together and serves it."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from bench.circuit.elements import Circuit
from bench.config.station import MANUAL, all_relays
from bench.station.virtual.contacts import FixtureContacts
from bench.station.virtual.digital_output import DigitalOutput
from bench.station.virtual.fixture import Fixture, fixture_node, relays_for
from bench.station.virtual.operator import Operator
from bench.station.virtual.rig import Rig
from bench.station.virtual.untidiness import Hum, Untidiness
from instruments.plugins import named_subclasses
from instruments.virtual.clock import PacedClock, VirtualClock
from instruments.virtual.converters.base import ConverterSetup
from instruments.virtual.device import GUIDE, REPORTED, SERIAL, Device, ScpiDevice
from instruments.virtual.dwf.device import AnalogDiscovery
from instruments.virtual.server import HOST, Server
from instruments.virtual.supplies.base import Load
from instruments.virtual.vxi11 import Vxi11Conversation

NO_SCOPE = "none"
_MOST_USB_RELAYS = 32


class SetupError(ValueError):
    """These instruments cannot serve this board."""


@dataclass(frozen=True)
class Setup:
    """Which instruments stand on the virtual bench, and how imperfect they are."""

    scope: str = "rigol_ds1000z"  # "none" where the board has a converter
    generator: str = "siglent_sdg"  # either may be "manual"
    switch: str = "lcus"  # or "manual", or "none"
    supply: str | None = None  # without one, the board is always powered
    scope_channels: int | None = None  # use no more than these, as on a smaller scope
    probe_relays: bool = False  # relays move a shared probe, rather than the operator
    rehearsal: bool = False  # a person answers each prompt before the virtual operator acts
    vxi11: bool = False  # rather than raw sockets
    usb: str | None = None  # a name in instruments.virtual.usb.FRAMINGS; in this process only
    firmware: str = GUIDE  # an instrument that lacks this one has "reported" if it can
    divider: float = 1000.0
    divider_error: float = 0.0
    gain_error: float = 0.0  # each range of each scope channel is off by up to this fraction
    converter: ConverterSetup | None = None  # the board's own, on its outputs
    hum: Hum = field(default_factory=Hum)
    untidiness: Untidiness = field(default_factory=Untidiness)


def simulators(package: str) -> dict[str, Any]:
    """Those of `scopes`, `generators`, `switches` or `supplies`, by their drivers' names."""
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
        loads: Mapping[str, Load] | None = None,
        outputs: Sequence[str] = (),
    ) -> None:
        if setup.scope == NO_SCOPE and not setup.converter:
            raise SetupError("without a scope it needs a converter")
        if setup.converter and MANUAL in (setup.scope, setup.generator):
            raise SetupError("a converter cannot be used with instruments that are worked by hand")
        if setup.generator == MANUAL and setup.supply:
            raise SetupError("a manual generator cannot be used with a supply")
        self.setup = setup
        self.clock = PacedClock() if real_time else VirtualClock()
        self.rig = Rig(board, fixture, setup.hum, self.clock, random, setup.untidiness)
        self._add_scope_and_generator()
        self._digital: DigitalOutput | None = None
        if setup.converter:
            digitised = nodes if setup.scope == NO_SCOPE else list(outputs)
            self._digital = DigitalOutput(self.rig, digitised, setup.converter)
            self.converter = self._digital.device
            nodes = [node for node in nodes if node not in digitised]
        spare = min(self.scope.channel_count if self.scope else 2, setup.scope_channels or 99) - 1
        self._channels = {"stimulus": 1} | {node: 2 + i % spare for i, node in enumerate(nodes)}
        for node, channel in reversed(self._channels.items()):
            self.rig.probes[channel] = fixture_node(node)
        self._make_untidy(self._channels[nodes[-1]] if nodes else None)
        self._add_switch(nodes)
        self._add_supply(loads or {})
        self._load_firmware()
        self._server = Server()
        self.usb_instruments: list[Any] = []
        self.station = self._serve()
        if isinstance(self.clock, VirtualClock):
            self.clock.catch_up = self._server.catch_up
        self._server.start()

    def close(self) -> None:
        self._server.close()
        while self.usb_instruments:
            self.usb_instruments.pop().close()

    @cached_property
    def kit(self) -> AnalogDiscovery:
        """One device that may be the scope, the generator and the supply."""
        return AnalogDiscovery(self.rig)

    def _simulator(self, package: str, name: str) -> Any:
        if name == AnalogDiscovery.name:
            return self.kit.wire("AnalogIn" if package == "scopes" else "AnalogOut")
        return simulators(package)[name](self.rig)

    def _add_scope_and_generator(self) -> None:
        setup = self.setup
        self.scope: Any = None
        self.generator: Any = None
        if setup.scope not in (MANUAL, NO_SCOPE):
            self.scope = self._simulator("scopes", setup.scope)
            self.scope.gain_error = setup.gain_error
        if self.scope and (
            setup.gain_error or setup.divider_error or setup.untidiness != Untidiness()
        ):
            # Calibrations are filed by serial number, and this scope needs its own.
            truth = (self.rig.random.bit_generator.state, setup.gain_error, setup.divider_error)
            serial = f"VIRTUAL{zlib.crc32(repr(truth).encode()):010d}"
            self.scope.identity = self.scope.identity.replace(SERIAL, serial)
        if setup.generator != MANUAL:
            self.generator = self._simulator("generators", setup.generator)
        self._is_built_in = getattr(self.generator, "host_name", None) == setup.scope
        if self._is_built_in:
            self.generator.graft(self.scope)

    def _make_untidy(self, last_channel: int | None) -> None:
        untidiness, scope = self.setup.untidiness, self.scope
        if self.generator:
            self.generator.query_jitter_s = untidiness.query_jitter_s
        if scope is None:
            return
        scope.nonlinearity_steps = untidiness.nonlinearity_steps
        scope.skew_s, scope.crosstalk = untidiness.skew_s, untidiness.crosstalk
        scope.query_jitter_s = untidiness.query_jitter_s
        if untidiness.probe_compensation is not None and last_channel:
            scope.tenfold_probes[last_channel] = untidiness.probe_compensation

    def _add_switch(self, nodes: list[str]) -> None:
        self._relays, self._selector = relays_for(len(self.rig.fixture.inputs))
        last_relay = max(all_relays([*map(tuple, self._relays.values()), tuple(self._selector)]))
        self._switch_name = self.setup.switch
        needed = last_relay + len(nodes) * self.setup.probe_relays
        if self._switch_name in ("lcus", "numato") and needed > _MOST_USB_RELAYS:
            self._switch_name = "scpi"
        simulator = simulators("switches").get(self._switch_name)
        self._probe_relays: dict[str, list[int]] = {}
        by_channel: dict[int, dict[str, list[int]]] = {}
        if self.setup.probe_relays:
            if simulator is None:
                raise SetupError("relays can move the probes only where there is a relay board")
            spare = count(1 + last_relay)
            for node in nodes:
                # The first node of a channel is on the contacts that are closed at rest.
                sharers = by_channel.setdefault(self._channels[node], {})
                sharers[node] = self._probe_relays[node] = [next(spare)] if sharers else []
        self.contacts = FixtureContacts(self.rig, self._relays, by_channel, self._selector)
        self.switch = simulator(self.rig, self.contacts) if simulator else None

    def _add_supply(self, loads: Mapping[str, Load]) -> None:
        self.supply: Any = None
        self._outputs: dict[str, int] = {}
        if self.setup.supply is None:
            return
        if not loads:
            raise SetupError("its file has no [[supply]] rails for the supply to give")
        if self.setup.supply == AnalogDiscovery.name:
            return self._add_kit_supply(loads)
        simulator = simulators("supplies")[self.setup.supply]
        free = sorted((volts, output) for output, (volts, _) in simulator.ratings.items())
        for name, load in loads.items():
            fitting = [each for each in free if each[0] >= load.needed_v]
            if not fitting:
                raise SetupError(f"the {simulator.name} has no output left for its rail {name}")
            free.remove(fitting[0])
            self._outputs[name] = fitting[0][1]
        self.supply = simulator(
            self.rig, {self._outputs[name]: load for name, load in loads.items()}
        )
        self.supply.apply()

    def _add_kit_supply(self, loads: Mapping[str, Load]) -> None:
        self.supply = self.kit.wire("AnalogIO")
        for name, load in loads.items():
            output = self._outputs[name] = 2 if load.is_negative else 1
            if output in self.supply.loads or load.needed_v > abs(self.supply.ratings[output][0]):
                raise SetupError(f"the {self.kit.name} has no output for its rail {name}")
            self.supply.loads[output] = load
        self.supply.apply()

    def _load_firmware(self) -> None:
        for device in filter(None, (self.scope, self.generator, self.supply, self.kit)):
            known = [each for each in (self.setup.firmware, REPORTED) if each in device.firmwares]
            if known:
                device.load_firmware(known[0])

    def _serve(self) -> Mapping[str, Any]:
        """Returns the content of a station file for this bench."""
        setup = self.setup
        scope = self._section(self.scope)
        generator = scope if self._is_built_in else self._section(self.generator)
        self.operator = Operator(self.rig, is_precise=self.scope is None)
        station = {
            "name": "virtual",
            "visa_backend": "@py",  # no other knows these addresses
            "mains_hz": 60 if setup.hum.frequency_hz > 55 else 50,
            "virtual_operator": self._resource(self.operator),
            **({"rehearsal": True} if setup.rehearsal else {}),
            "generator": generator,
            "scope": scope | {"channels": self._channels} | self._probes(),
            "fixture": {"divider": setup.divider, "switch": self._switch_name}
            | self._serve_switch()
            | self._load(),
        }
        if self._digital:
            station["converter"] = self._digital.serve(self._server, SetupError)
        if setup.scope == NO_SCOPE:
            del station["scope"]
        if self.supply:
            resource = self._instrument(self.supply)
            station["supply"] = {"resource": resource, "channels": self._outputs}
        return station

    def _section(self, device: Device | None) -> dict[str, Any]:
        if device is None:
            return {"driver": MANUAL}
        return {"resource": self._instrument(device)}

    def _load(self) -> dict[str, Any]:
        """Only a station without a scope needs to know it."""
        load_ohm = self.rig.fixture.load_ohm if self.setup.scope == NO_SCOPE else None
        return {"load_ohm": round(load_ohm)} if load_ohm else {}

    def _probes(self) -> dict[str, Any]:
        tenfold = self.scope.tenfold_probes if self.scope else {}
        nodes = [node for node, n in self._channels.items() if n in tenfold]
        return {"probes": dict.fromkeys(nodes, 10)} if nodes else {}

    def _serve_switch(self) -> dict[str, Any]:
        if (switch := self.switch) is None:
            return {}

        def numbered(patterns: Mapping[str, list[int]]) -> dict[str, list[int]]:
            own = getattr(switch, "relay_numbers", range(switch.first_relay, 100))
            return {str(name): [own[n - 1] for n in relays] for name, relays in patterns.items()}

        port = self._resource(switch, self.setup.vxi11 and isinstance(switch, ScpiDevice))
        keys: dict[str, Any] = {"port": port, "relays": numbered(self._relays)}
        keys |= numbered({"selector": self._selector}) if self._selector else {}
        return keys | ({"probe_relays": numbered(self._probe_relays)} if self._probe_relays else {})

    @cached_property
    def _kit_resource(self) -> str:
        return f"dwf:{HOST}:{self._server.listen(lambda: self.kit)}"

    def _instrument(self, device: Device) -> str:
        if device in self.kit.parts.values():
            return self._kit_resource
        if self.setup.usb is None:
            return self._resource(device, self.setup.vxi11)
        from instruments.virtual.usb import FRAMINGS, UsbInstrument  # it needs pyusb

        self.usb_instruments.append(plugged := UsbInstrument(device, FRAMINGS[self.setup.usb]))
        return plugged.resource

    def _resource(self, device: Device, vxi11: bool = False) -> str:
        if vxi11:
            port = self._server.listen(lambda: Vxi11Conversation(device))
            return f"TCPIP::{HOST},{port}::inst0::INSTR"
        return f"TCPIP::{HOST}::{self._server.listen(lambda: device)}::SOCKET"

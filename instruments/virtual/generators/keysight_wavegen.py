"""The WaveGen inside an InfiniiVision scope: one identity, one error queue, one connection."""

import re

from instruments.virtual.device import SERIAL, ScpiDevice, boolean, command, keyword, number
from instruments.virtual.generators.base import Output
from instruments.virtual.generators.scpi import VirtualScpiGenerator, scaled

_OWN_HEADER = re.compile(rb"\s*:?WGEN1?:", re.IGNORECASE)
_HEADERS = re.compile(
    r"(FUNC|FUNCTION|FREQ|FREQUENCY|VOLT|VOLTAGE)\??|VOLT\w*:OFFS\w*\??"
    r"|OUTP(UT)?(:LOAD|:POL\w*)?\??|MOD\w*:\w+\??|ARB\w*:\w+\??|RST"
)


class VirtualWaveGen(VirtualScpiGenerator):
    """Alone it is a DSO-X 3024T with no probes. `graft` puts it into the bench's own scope."""

    name = "keysight_wavegen"
    identity = f"KEYSIGHT TECHNOLOGIES,DSO-X 3024T,{SERIAL},07.50.2021102830"
    no_error = '+0,"No error"'
    host_name = "keysight_infiniivision"
    channel_count = 1
    more_shapes = {"NOISe": "noise", "ARBitrary": "arbitrary"}
    features = ()
    number_format = "+.6E"
    amplitudes_vpp = (0.02, 5)
    frequencies_hz = (0.1, 20e6)

    def at_power_on(self) -> Output:
        return Output(amplitude_vpp=0.5)

    def graft(self, scope: ScpiDevice) -> None:
        """From now on the scope hands each :WGEN message to this generator."""
        scope_execute = scope.execute

        def execute(message: bytes) -> bytes:
            self.identity, self.errors = scope.identity, scope.errors
            if message.strip().upper() == b"*RST":
                self.execute(message)
            return (self.execute if _OWN_HEADER.match(message) else scope_execute)(message)

        scope.execute = execute  # type: ignore[method-assign]

    def _call(self, header: str, argument: str) -> str | bytes | None:
        root, _, rest = header.upper().partition(":")
        if root not in ("WGEN", "WGEN1"):
            if root.startswith(("*", "SYST")):
                return super()._call(header, argument)
            raise self.undefined_header
        model = self.identity.split(",")[1]
        wants_arbitrary = rest.startswith("ARB") or argument.upper().startswith("ARB")
        if (
            not _HEADERS.fullmatch(rest)
            or (wants_arbitrary and not re.search("X ?[346]", model))
            or (":POL" in rest and re.search("X ?2", model))
        ):
            raise self.undefined_header
        return super()._call("*RST" if rest == "RST" else rest, argument)

    def set_load(self, channel: int, text: str) -> None:
        self.output.load_ohm = None if keyword(text, "ONEMeg", "FIFTy") == "ONEM" else 50

    def load(self, channel: int) -> str:
        return "ONEM" if self.output.load_ohm is None else "FIFT"

    def apply(self) -> None:
        self.output.unit = "VPP"  # it knows no other
        super().apply()

    @command("MODulation:STATe")
    def _set_modulation(self, text: str) -> None:
        self.output.modulated = boolean(text)

    @command("MODulation:STATe?")
    def _modulation(self) -> str:
        return self.truth[self.output.modulated]

    @command("MODulation:NOISe")
    def _set_noise(self, text: str) -> None:
        self.within(number(text), 0, 100)

    @command("ARBitrary:BYTeorder")
    def _set_byte_order(self, text: str) -> None:
        self.is_big_endian = keyword(text, "MSBFirst", "LSBFirst") == "MSBF"

    @command("ARBitrary:BYTeorder?")
    def _byte_order(self) -> str:
        return "MSBF" if self.is_big_endian else "LSBF"

    @command("ARBitrary:DATA")
    def _upload(self, text: str) -> None:
        values = self.samples(text, ">f4" if self.is_big_endian else "<f4", 2, 8192)
        self.output.table = (scaled(values, -1, 1) * 511).round() / 511  # a 10-bit converter

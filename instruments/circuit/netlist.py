"""Reads a SPICE netlist."""

import re

from instruments.circuit.elements import GROUND, Amplifier, Circuit, CircuitError, Element, Part

_SUFFIXES = {"t": 1e12, "g": 1e9, "meg": 1e6, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6}
_SUFFIXES |= {"n": 1e-9, "p": 1e-12, "f": 1e-15, "": 1.0}
_NODE_COUNTS = {"R": 2, "C": 2, "L": 2, "V": 2, "I": 2, "E": 4, "G": 4}
_OPAMP_PARAMETERS = {
    "aol": "gain",
    "gbw": "gain_bandwidth_hz",
    "vmin": "low_v",
    "vmax": "high_v",
    "vos": "offset_v",
    "cmrr": "cmrr",
    "en": "voltage_noise_v_rthz",
    "inoise": "current_noise_a_rthz",
}


def parse_value(text: str) -> float:
    """A number as SPICE reads it: `10k`, `3.3meg`, `68nF`; `m` is milli in either case."""
    match = re.fullmatch(r"([-+]?[\d.]+(?:e[-+]?\d+)?)(meg|[tgkmuµnpf]?)[a-zω]*", text.lower())
    try:
        return float(match[1]) * _SUFFIXES[match[2]] if match else float(text)
    except ValueError:
        raise CircuitError(f"{text!r} is not a value such as 10k or 68n") from None


def parse_netlist(text: str) -> Circuit:
    """The first line is the title. `X` lines are op-amps: `XU1 in+ in- out opamp gbw=3meg`."""
    parts = []
    for number, line in enumerate(text.splitlines()[1:], start=2):
        words = line.partition(";")[0].lower().split()
        if words and words[0][0] not in "*.":
            try:
                parts.append(_part(words))
            except CircuitError as error:
                raise CircuitError(f"line {number}: {error}") from None
    return Circuit(tuple(parts))


def _part(words: list[str]) -> Part:
    name, kind = words[0].upper(), words[0][0].upper()
    words = [GROUND if word == "gnd" else word for word in words[1:] if word != "dc"]
    if kind == "X" and words[3:4] == ["opamp"]:
        settings = dict(word.split("=") for word in words[4:])
        values = {_OPAMP_PARAMETERS[key]: parse_value(text) for key, text in settings.items()}
        return Amplifier(name, tuple(words[:3]), **values)
    if kind not in _NODE_COUNTS or len(words) <= _NODE_COUNTS[kind]:
        raise CircuitError(f"{name} is not a supported element")
    count = _NODE_COUNTS[kind]
    return Element(name, kind, tuple(words[:count]), parse_value(words[count]))

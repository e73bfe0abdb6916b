"""The faults that a board may have, and how common each kind is taken to be."""

import math
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bench.circuit.elements import SHORT_OHM
from bench.circuit.ports import Form
from bench.circuit.variation import DEVICE_FAULTS
from bench.diagnosis.fault import OPEN, SHORT, Bridge, Fault
from bench.diagnosis.prediction import Predictor
from bench.model.arrays import Floats
from bench.model.board import GROUND

E12 = (1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2)
_E24_ONLY = (1.1, 1.3, 1.6, 2.0, 2.4, 3.0, 3.6, 4.3, 5.1, 6.2, 7.5, 9.1)

# The chances that each is what went wrong, given that something did with this part.
_OPEN, _SHORT, _DECADE, _STOCK_VALUE, _ANY_VALUE, _DRIFT = 0.2, 0.12, 0.08, 0.3, 0.12, 0.06
_SOUND = 0.3  # that the board failed without a fault, for each of its parts
_SOUND_YET_DISTORTED = 0.03
_SWAP, _STUCK, _LEAKY, _OPEN_OUTPUT = 0.08, 0.25, 0.12, 0.03
_FORMS = {Form.OTHER_KIND: 0.02, Form.IN_SERIES: 0.05}
# By a part's kind: what else may stand in its place, and the kind of that one's unknown value.
_OTHER_FORMS = {"R": {Form.OTHER_KIND: "C"}, "C": {Form.OTHER_KIND: "R", Form.IN_SERIES: "R"}}
_FORM_VALUES = {"R": (10.0, 1e7), "C": (1e-11, 1e-5)}  # the least and the most
_WEAK = {"speed": 0.12, "output": 0.12, "gain": 0.006, "rejection": 0.006}
_LAGS = [Form.OWN, Form.TWO_POLES]
_STUCK_OUTPUTS = (0.0, 0.4, 1.0, 2.5)  # multiples of the usual output resistance
_BRIDGE, _LEAK = 0.12, 0.1  # somewhere on the board, for each of its parts
_NEIGHBOURS = 4.0  # how much likelier a bridge is between pins that lie side by side
SOLDER_OHM, _MOST_LEAK_OHM = 10.0, 1e8  # up to the first, a bridge is a short and not a leak
_VALUE_SPREAD, _DRIFT_SPREAD = 1.5, 0.04  # of the logarithm of a wrong value, and a drifted one
_GRID = (1 / 300, 1 / 20, 1 / 3, 3, 20, 300)
_WEAK_OUTPUTS_OHM = (1e4, 1e5, 1e6)
LEAKS_OHM = (1e3, 3e4, 1e6)
_MOST_SWAPS = 400
_ANY_REEL = 0.2
_STEPS = 24
_VALUE_FREEDOM, _OTHER_FREEDOM = 0.1, 0.3


class Range(NamedTuple):
    """A fault whose value is to be looked for among these."""

    fault: Fault
    values: Floats


def blamed(predictor: Predictor, fault: Fault) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The parts, or else the nodes."""
    parts = predictor.ports.parts
    if name := fault.device or fault.across:
        return (name,), ()
    if fault.bridge:
        return (), (parts[fault.bridge.one].nodes[0], parts[fault.bridge.other].nodes[0])
    return tuple(parts[part].name for part, _ in fault.values), ()


def sound(predictor: Predictor, distorts_oddly: bool) -> Fault:
    """A sound board seldom distorts heavily where its design does not."""
    prior = _SOUND_YET_DISTORTED if distorts_oddly else _SOUND
    return Fault(prior=prior * max(len(predictor.fitted), 1))


def outright_faults(predictor: Predictor) -> list[Fault]:
    """Opens, shorts, values a decade out, and devices that are dead or on a rail."""
    faults = [
        Fault(((index, value),), prior=prior)
        for index, part in enumerate(predictor.fitted)
        for value, prior in [
            (OPEN, _OPEN),
            (SHORT, _SHORT),
            (part.value * 10, _DECADE),
            (part.value / 10, _DECADE),
        ]
        if part.value
    ]
    # What still passes a stuck amplifier depends on its output resistance, which nobody knows.
    outputs, usual = _outputs(predictor), predictor.ports.values
    for device in predictor.devices:
        ways: list[tuple[tuple[int, float], ...]] = [()]
        if (index := outputs.get(device)) is not None:
            ways = [((index, factor * usual[index]),) for factor in _STUCK_OUTPUTS]
            faults.append(Fault(((index, OPEN),), device=device, stuck="dead", prior=_OPEN_OUTPUT))
        faults += [
            Fault(values, device=device, stuck=stuck, prior=_STUCK / len(ways))
            for values in ways
            for stuck in DEVICE_FAULTS
        ]
    return faults


def _outputs(predictor: Predictor) -> dict[str, int]:
    """The index of each device's output resistance."""
    strays = enumerate(predictor.strays, start=len(predictor.fitted))
    return {stray.device: index for index, stray in strays if stray.weakness == "output"}


def swaps(predictor: Predictor) -> list[Fault]:
    """Two parts of a kind in each other's places. Neighbours in the netlist come first."""
    parts = predictor.fitted
    pairs = [
        (one, other)
        for one, other in combinations(range(len(parts)), 2)
        if parts[one].kind == parts[other].kind
        and not math.isclose(parts[one].value, parts[other].value, rel_tol=0.02)
    ]
    prior = _SWAP * len(parts) / max(2 * len(pairs), len(parts))
    return [
        Fault(((one, parts[other].value), (other, parts[one].value)), prior=prior)
        for one, other in sorted(pairs, key=lambda pair: pair[1] - pair[0])[:_MOST_SWAPS]
    ]


def value_grid(predictor: Predictor) -> list[Fault]:
    """Each part and output at a few values far from its own, for faults that make a stage clip."""
    weak = [
        with_value(predictor, Fault(((index, 0),), device=device), ohms)
        for device, index in _outputs(predictor).items()
        for ohms in _WEAK_OUTPUTS_OHM
    ]
    return weak + [
        with_value(predictor, Fault(((index, 0),)), part.value * factor)
        for index, part in enumerate(predictor.fitted)
        for factor in _GRID
        if part.value > 0
    ]


def ranges(predictor: Predictor, shorts: list[Fault]) -> list[Range]:
    """Wrong values and kinds, cracked joints, weak amplifiers, and bridges of any resistance."""
    shifts = np.geomspace(0.005, math.log(1e4), _STEPS // 2)
    factors = np.exp(np.r_[-shifts[::-1], shifts])
    found = [
        Range(Fault(((index, part.value),)), part.value * factors)
        for index, part in enumerate(predictor.fitted)
        if part.value > 0
    ]
    for index, part in enumerate(predictor.fitted):
        for form, kind in _OTHER_FORMS.get(part.kind, {}).items() if part.value > 0 else ():
            values = np.geomspace(*_FORM_VALUES[kind], _STEPS)
            found.append(Range(Fault(((index, values[0]),), form), values))
    for index, stray in enumerate(predictor.strays, start=len(predictor.fitted)):
        if stray.device:
            value, least = stray.part.element.value, 20 if stray.worst > 1 else 1 / 20
            values = value * np.geomspace(least, stray.worst, _STEPS)
            forms = _LAGS if stray.weakness == "speed" else [Form.OWN]
            weak = Fault(((index, value),), device=stray.device)
            found += [Range(replace(weak, form=form), values) for form in forms]
    solder, any_ohms = (np.geomspace(SHORT_OHM, r, _STEPS) for r in (SOLDER_OHM, _MOST_LEAK_OHM))
    # A leak across a resistor is a wrong value, which is tried already.
    resistors = {part.name for part in predictor.fitted if part.kind == "R"}
    found += [Range(short, solder if short.across in resistors else any_ohms) for short in shorts]
    return found


def with_value(predictor: Predictor, fault: Fault, value: float) -> Fault:
    """The same fault at a value near this one, which need not be one that is sold."""
    freedom = _VALUE_FREEDOM if fault.is_wrong_value else _OTHER_FREEDOM
    width = math.sqrt(math.tau) * freedom
    if fault.bridge:
        short, leak = (_SHORT, _LEAKY) if fault.across else (_BRIDGE / 2, _LEAK)
        density = short / math.log(SOLDER_OHM / SHORT_OHM)
        if value > SOLDER_OHM:
            density = leak / math.log(_MOST_LEAK_OHM / SOLDER_OHM)
        prior, bridge = fault.place_prior * density * width, fault.bridge._replace(ohms=value)
        return replace(fault, bridge=bridge, prior=prior, freedom=freedom)
    shift = math.log(value / predictor.ports.values[fault.column])
    density = _ANY_VALUE * _density(shift) + _DRIFT * _density(shift, _DRIFT_SPREAD)
    if fault.device:
        weakness = predictor.strays[fault.column - len(predictor.fitted)].weakness
        alike = sum((s.device, s.weakness) == (fault.device, weakness) for s in predictor.strays)
        alike *= len(_LAGS) if weakness == "speed" else 1
        density = _WEAK[weakness] / alike / math.log(1e4)
    elif fault.form:
        least, most = _FORM_VALUES[_OTHER_FORMS[predictor.fitted[fault.column].kind][fault.form]]
        density = _FORMS[fault.form] / math.log(most / least)
    return replace(fault, values=((fault.column, value),), prior=density * width, freedom=freedom)


def coarse_leak(predictor: Predictor, short: Fault, ohms: float) -> Fault:
    """One of `LEAKS_OHM`, which stands for all those that are nearer to it than to the next."""
    leak = with_value(predictor, short, ohms)
    widening = math.log(LEAKS_OHM[1] / LEAKS_OHM[0]) / (math.sqrt(math.tau) * leak.freedom)
    return replace(leak, prior=leak.prior * widening, freedom=0.0)


def bridges(predictor: Predictor, suspected: set[str]) -> list[Fault]:
    """A short across each part, and from each suspected node to any other, the nearest first."""
    elements = {
        stray.part.element.nodes[0]: index
        for index, stray in enumerate(predictor.strays, start=len(predictor.fitted))
        if stray.part.element.kind == "C" and stray.part.element.nodes[1:] == (GROUND,)
    }
    # An amplifier's output pin is beyond its output resistance.
    outputs = [stray.part.element for stray in predictor.strays if stray.weakness == "output"]
    pins = {resistor.nodes[0]: resistor.nodes[1] for resistor in outputs}
    neighbours = [
        {minus, other}
        for plus, minus, output in (each.nodes for each in predictor.amplifiers)
        for other in (plus, pins.get(output, output))
    ]
    order = {node: place for place, part in enumerate(predictor.fitted) for node in part.nodes} | {
        GROUND: -1
    }
    joined = {frozenset(part.nodes) for part in predictor.fitted}
    weights = {
        pair: _NEIGHBOURS if {*pair} in neighbours else 1.0
        for pair in combinations(elements, 2)
        if frozenset(pair) not in joined
    }

    def remoteness(pair: tuple[str, str]) -> int:
        is_near = weights[pair] > 1 or GROUND in pair
        return 0 if is_near else abs(order.get(pair[0], 0) - order.get(pair[1], 0))

    scale = len(predictor.fitted) / max(sum(weights.values()), len(predictor.fitted), 1)
    pairs = [pair for pair in weights if not suspected.isdisjoint(pair)]
    places = [
        Fault(
            bridge=Bridge(elements[a], elements[b], SHORT_OHM),
            prior=scale * weights[a, b] * _BRIDGE / 2,
            place_prior=scale * weights[a, b],
        )
        for a, b in sorted(pairs, key=remoteness)
    ]
    across = [
        Fault(bridge=Bridge(elements[p.nodes[0]], elements[p.nodes[1]], SHORT_OHM), across=p.name)
        for p in predictor.fitted
        if elements.keys() >= {*p.nodes}
    ]
    return across + places


def stock_values(predictor: Predictor, fault: Fault) -> list[Fault]:
    """The values of the E24 series around one. Those that are also in E12 are commoner."""
    part, near = fault.values[0]
    nominal, decade = predictor.fitted[part].value, math.floor(math.log10(near))
    shares = {
        float(f"{digits}e{power}"): 0.85 if digits in E12 else 0.15
        for digits in E12 + _E24_ONLY
        for power in (decade - 1, decade, decade + 1)
    }
    step = math.log(10) / len(E12)
    return [
        replace(
            fault,
            values=((part, value),),
            freedom=0.0,
            prior=_STOCK_VALUE * shares[value] * step * _stock_density(math.log(value / nominal)),
        )
        for value in sorted(shares, key=lambda value: abs(math.log(value / near)))[:4]
        if abs(math.log(value / nominal)) > 0.04
    ]


def _stock_density(shift: float) -> float:
    """A part from the wrong reel may have any value at all."""
    return (1 - _ANY_REEL) * _density(shift) + _ANY_REEL / math.log(1e8)


def _density(shift: float, spread: float = _VALUE_SPREAD) -> float:
    return math.exp(-abs(shift) / spread) / (2 * spread)

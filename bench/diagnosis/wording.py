"""Says what is wrong, in a technician's words."""

import math
from collections.abc import Mapping, Sequence

from quantiphy import Quantity

from bench.circuit.elements import Element, designator
from bench.circuit.ports import Form
from bench.diagnosis.fault import OPEN, SHORT, Fault
from bench.diagnosis.faults import SOLDER_OHM
from bench.diagnosis.prediction import Predictor
from bench.diagnosis.ranking import Candidate, Fit
from bench.model.board import GROUND

_UNITS = {"R": "Ω", "C": "F", "L": "H"}
_STUCK = {"dead": "dead", "high": "stuck at its upper rail", "low": "stuck at its lower rail"}
_WEAK = {
    "speed": "too slow",
    "gain": "low in open-loop gain",
    "output": "too weak at its output",
    "rejection": "poor in common-mode rejection",
}
_MOST_LISTED = 3
_SLIGHT = 0.1  # a value this near its own is told as a percentage


def quantity(value: float, unit: str, digits: int = 3) -> str:
    return str(Quantity(value, unit).render(prec=digits - 1)).replace(" u", " µ")


def listed(words: Sequence[str], conjunction: str = "and") -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def first_few(words: Sequence[str]) -> str:
    return listed([*words[:_MOST_LISTED], "others"] if words[_MOST_LISTED:] else words)


def percent(probability: float) -> str:
    return f"{100 * probability:.0f} %" if probability >= 0.01 else "under 1 %"


def node_pair(nodes: Sequence[str]) -> str:
    """Ground comes last."""
    return " to ".join("ground" if node == GROUND else node for node in reversed(nodes))


def describe_fault(fault: Fault, parts: Sequence[Element]) -> str:
    if fault.across:
        leak = f"leaking, about {quantity(fault.value, 'Ω', 1)} across it"
        return f"{fault.across} {leak if fault.value > SOLDER_OHM else 'shorted'}"
    if fault.stuck and fault.value == OPEN:
        return f"{designator(fault.device)} with its output pin open"
    if fault.stuck:
        return f"{designator(fault.device)} {_STUCK[fault.stuck]}"
    (index, value), *other = fault.values
    part = parts[index]
    if other:
        return f"{part.name} and {parts[other[0][0]].name} swapped"
    if fault.form is Form.IN_SERIES:
        return f"{part.name} with a cracked joint of about {quantity(value, 'Ω', 1)}"
    if fault.form is Form.OTHER_KIND:
        name, unit = ("capacitor", "F") if part.kind == "R" else ("resistor", "Ω")
        return f"a {name} of about {quantity(value, unit, 1)} in place of {part.name}"
    if value in (OPEN, SHORT):
        return f"{part.name} {'open' if value == OPEN else 'shorted'}"
    unit, change = _UNITS[part.kind], value / part.value - 1
    if abs(change) < _SLIGHT:
        side = "above" if change > 0 else "below"
        return f"{part.name} about {100 * abs(change):.2g} % {side} {quantity(part.value, unit)}"
    return f"{part.name} near {quantity(value, unit, 2)} instead of {quantity(part.value, unit)}"


def describe_group(group: Sequence[Candidate], predictor: Predictor, in_full: bool) -> str:
    """Two equal parts that would be off in opposite ways are a mismatched pair."""
    if group[0].nodes:
        return _describe_bridges(group)
    parts = predictor.fitted
    phrases: list[str] = []
    slight: list[tuple[Element, float, int]] = []
    for candidate in group:
        fault = _plainest(candidate).fault
        if fault.device and not fault.stuck:
            weakness = predictor.strays[fault.column - len(parts)].weakness
            phrases.append(f"{designator(fault.device)} {_WEAK[weakness]}")
            continue
        if fault.is_wrong_value and len(fault.values) == 1:
            ((index, value),) = fault.values
            part, change = parts[index], value / parts[index].value - 1
            if abs(change) < _SLIGHT:
                if partner := next(
                    (each for each in slight if _is_partner(part, change, *each[:2])), None
                ):
                    slight.remove(partner)
                    names = listed(sorted([partner[0].name, part.name]))
                    phrases[partner[2]] = f"{names} mismatched by about {100 * abs(change):.2g} %"
                    continue
                slight.append((part, change, len(phrases)))
        phrases.append(describe_fault(fault, parts))
    if not in_full and (rest := phrases[_MOST_LISTED:])[1:]:
        phrases[_MOST_LISTED:] = [f"one of {len(rest)} other faults, whose parts record.json lists"]
    return ", or ".join(phrases)


def _describe_bridges(group: Sequence[Candidate]) -> str:
    phrases = []
    for candidate in group[:_MOST_LISTED]:
        ohms = _plainest(candidate).fault.value
        kind = f"a leak of about {quantity(ohms, 'Ω', 1)}" if ohms > SOLDER_OHM else "a bridge"
        phrases.append(f"{kind} from {node_pair(candidate.nodes)}")
    if others := [node_pair(candidate.nodes) for candidate in group[_MOST_LISTED:]]:
        rest = f"one of {len(others)} other pairs of nodes, which record.json lists"
        phrases.append(f"one from {listed(others, 'or')}" if len(others) < 4 else rest)
    return ", or ".join(phrases)


def _is_partner(part: Element, change: float, other: Element, other_change: float) -> bool:
    is_equal = part.kind == other.kind and math.isclose(part.value, other.value, rel_tol=0.01)
    return is_equal and change * other_change < 0


def _plainest(candidate: Candidate) -> Fit:
    """A value that is sold, an open or a short, unless a free value fits much better."""
    best = candidate.fits[0]
    plain = (f for f in candidate.fits if not f.fault.freedom and f.log_odds > best.log_odds - 1)
    return next(plain, best)


def whereabouts(parts: Sequence[str], leads_of: Mapping[str, Sequence[str]], count: int) -> str:
    """The leads to which parts belong, of the `count` that the board has."""
    by_leads: dict[tuple[str, ...], list[str]] = {}
    for part in parts:
        if leads := leads_of.get(part):
            by_leads.setdefault(tuple(leads), []).append(part)
    sentences = []
    for leads, own in by_leads.items():
        subject = "These" if len(own) == len(parts) > _MOST_LISTED else listed(own)
        where = f"shared by {listed(leads)}" if leads[1:] else f"in {leads[0]} alone"
        if len(leads) == count:
            where = "shared by every lead"
        sentences.append(f"{subject} {'are' if own[1:] else 'is'} {where}.")
    return " ".join(sentences)

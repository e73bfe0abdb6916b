"""Numbers that carry their standard uncertainty and its correlations through arithmetic."""

import math
from typing import Any, TypeAlias

import uncertainties

COVERAGE_FACTOR = 2

# An `uncertainties` number, or a plain float where the uncertainty is unknown.
Uncertain: TypeAlias = Any


def uncertain(value: float, standard_uncertainty: float, lasting: str | None = None) -> Uncertain:
    """`lasting` names a cause that is the same in each repeat, and so does not average away."""
    if standard_uncertainty > 0:
        return uncertainties.ufloat(value, standard_uncertainty, lasting)
    return float(value)


def nominal(number: Uncertain) -> float:
    return float(uncertainties.nominal_value(number))


def standard(number: Uncertain) -> float:
    """As the library's own, which takes five times as long."""
    causes = getattr(number, "derivatives", {})
    return math.hypot(*(slope * cause.std_dev for cause, slope in causes.items()))


def lasting_standard(number: Uncertain) -> float:
    causes = getattr(number, "derivatives", {})
    return math.hypot(*(slope * cause.std_dev for cause, slope in causes.items() if cause.tag))


def with_lasting_causes_of(number: Uncertain, other: Uncertain) -> Uncertain:
    """A lasting cause that has one name in both numbers becomes one cause."""
    slopes = getattr(other, "derivatives", {})
    # A cause that was replaced before stays behind with no slope, so the largest must come last.
    theirs = {c.tag: c for c in sorted(slopes, key=lambda c: abs(slopes[c]) * c.std_dev) if c.tag}
    for cause, slope in list(getattr(number, "derivatives", {}).items()):
        if (same := theirs.get(cause.tag, cause)) is not cause:
            taken_over = (same - nominal(same)) * (cause.std_dev / same.std_dev)
            number = number + slope * (taken_over - (cause - nominal(cause)))
    return number


def covariance(one: Uncertain, other: Uncertain) -> float:
    slopes = getattr(other, "derivatives", {})
    return math.fsum(
        slope * slopes.get(cause, 0) * cause.std_dev**2
        for cause, slope in getattr(one, "derivatives", {}).items()
    )


def expanded(number: Uncertain) -> float | None:
    """The half-width of the 95 % interval; None where it is unknown."""
    return COVERAGE_FACTOR * standard(number) or None


def to_parts(number: Uncertain) -> dict[str, Any]:
    """As JSON: the value, and the standard uncertainty that each independent cause adds."""
    causes = getattr(number, "derivatives", {})
    parts = {str(id(cause)): slope * cause.std_dev for cause, slope in causes.items()}
    return {"value": nominal(number), "parts": parts}


def from_parts(content: dict[str, Any], shared: dict[str, Uncertain]) -> Uncertain:
    """`shared` collects the causes, so that numbers with one in common are correlated again."""
    parts = content["parts"].items()
    return content["value"] + sum(u * shared.setdefault(key, uncertain(0, 1)) for key, u in parts)

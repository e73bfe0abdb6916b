"""From a failed board's measurements and its netlist, the parts to look at."""

from collections.abc import Sequence

from bench.circuit.board import circuit_of
from bench.circuit.elements import designator
from bench.circuit.ports import COMMON
from bench.diagnosis.channels import Focus, focus_on
from bench.diagnosis.evidence import Evidence
from bench.diagnosis.failure import Failure
from bench.diagnosis.ranking import Candidate, Ranking
from bench.diagnosis.separation import separating_measurement
from bench.diagnosis.symptom import Symptom, symptom
from bench.diagnosis.wording import describe_group, first_few, listed, percent, whereabouts
from bench.model.board import Board
from bench.model.record import Check, Suspect
from bench.model.response import Response

# A candidate joins a group if it has this share of the leader's probability.
_ALIKE_FIRST_PARTS, _ALIKE_OTHERS = 0.05, 0.01
_UNLIKELY = 0.002
# What the groups must hold between them to be named: of all the probability, and of a fault's.
_LEAST_COVERED, _LEAST_OF_FAULTS = 0.5, 0.8
_MOST_GROUPS = 3
_UNSEEN = "Look at the design, or at what gains do not show"


def find_suspects(
    board: Board, response: Response, checks: Sequence[Check], on_our_fixture: bool = True
) -> tuple[Suspect, ...]:
    """Likeliest first. One without parts or bridges says why none is named."""
    if (circuit := circuit_of(board)) is None:
        return ()
    focus = focus_on(board, circuit, checks)
    evidence = Evidence(board, response, focus.stages)
    if not evidence.gains:
        return ()
    ranking = Ranking(board, focus, evidence, on_our_fixture)
    failure = Failure(ranking, response, checks)
    candidates = ranking.candidates(failure.is_explained_by)
    groups = _groups([each for each in candidates if not each.is_sound])
    found = symptom(board, ranking, response.reference_hz, failure.modes, focus.failed)
    is_adequate = any(fit.is_adequate for group in groups for each in group for fit in each.fits)
    # Heavy clipping is predicted only roughly, so a poor fit then rules nothing out.
    is_excused = evidence.distorts_heavily
    faulty = 1 - _probability([each for each in candidates if each.is_sound])
    # With DC levels to match as well, few faults pass for others.
    least = (
        _LEAST_COVERED if evidence.has_levels else max(_LEAST_COVERED, _LEAST_OF_FAULTS * faulty)
    )
    is_covered = sum(map(_probability, groups)) >= least
    if not (groups and (is_adequate or is_excused) and is_covered):
        leads = f" The leads that failed: {listed(focus.failed)}." * bool(focus.failed[1:])
        return (Suspect(parts=(), explanation=_why_none(ranking, failure, found) + leads),)

    suspects: list[Suspect] = []
    for group in groups:
        probability = _probability(group)
        opening = found.words if found else f"{first_few(failure.names)} failed"
        faults = describe_group(group, ranking.predictor, in_full=not suspects)
        opening = "Less likely" if suspects else opening
        sentences = [f"{opening}: {faults} ({percent(probability)} likely)."]
        if not suspects:
            sentences.append(whereabouts(_designators(group), focus.leads_of, len(board.leads)))
            if len(group) > 1:
                electrode = found.electrode if found else evidence.electrodes[0]
                step = separating_measurement(board, focus.suspected, ranking, group, electrode)
                sentences.append(step)
            if not is_adequate:
                sentences.append("The board distorts heavily, and this fits only roughly.")
            left = failure.left_by([fit for each in group for fit in each.fits])
            if left := left + _leads_beyond(group, focus):
                sentences.append(f"This does not explain {first_few(left)}.")
        named = {name for suspect in suspects for name in suspect.parts}
        suspects.append(
            Suspect(
                parts=tuple(name for name in _designators(group) if name not in named),
                bridges=tuple((each.nodes[0], each.nodes[1]) for each in group if each.nodes),
                probability=round(probability, 3),
                explanation=" ".join(filter(None, sentences)),
            )
        )
    return tuple(suspects)


def _groups(left: list[Candidate]) -> list[list[Candidate]]:
    """Likeliest first. Parts are measured and bridges are looked for, so they are kept apart."""
    groups: list[list[Candidate]] = []
    while left and left[0].probability > _UNLIKELY / 20:
        leader = left[0]
        is_first = not leader.nodes and all(group[0].nodes for group in groups)
        least = leader.probability * (_ALIKE_FIRST_PARTS if is_first else _ALIKE_OTHERS)
        alike = [each for each in left if bool(each.nodes) == bool(leader.nodes)]
        groups.append([each for each in alike if each.probability >= least])
        named = {name for group in groups for name in _designators(group)}
        left = [each for each in left if each not in groups[-1]]
        left = [each for each in left if each.nodes or not named.issuperset(_designators([each]))]
    groups.sort(key=_probability, reverse=True)
    return [group for group in groups[:_MOST_GROUPS] if _probability(group) >= _UNLIKELY]


def _why_none(ranking: Ranking, failure: Failure, found: Symptom | None) -> str:
    failed = f"{first_few(failure.names)} failed"
    is_sound = any(fit.fault.is_sound and fit.is_adequate for fit in ranking.fits)
    if not failure.is_of_gains and not is_sound:
        return f"{failed}, which no single fault that fits the gains explains. {_UNSEEN}."
    if not is_sound:
        where = f"The first bad stage is {found.node}: {found.words}" if found else failed
        advice = "two faults, or a netlist that differs from the board"
        if any(fit.is_adequate and failure.is_explained_by(fit) for fit in ranking.fits[:1]):
            return f"No fault is likely enough to name. {where}. Look for a bridge, {advice}."
        return f"No single fault fits. {where}. Look for {advice}."
    which, advice = "the", "See with `bench limits` whether the limits allow for the tolerances"
    if not failure.is_of_gains:
        advice = _UNSEEN
    elif ranking.evidence.is_outlier.any():
        which, advice = "most", "Measure the stray ones again"
    elif failure.modes == [COMMON]:
        advice += ", and look for stray capacitance at the inputs"
    return (
        f"{failed}, but {which} gains are those of a board with every part in tolerance. {advice}."
    )


def _leads_beyond(group: Sequence[Candidate], focus: Focus) -> list[str]:
    """Those that failed, were not looked at, and have none of the group's parts."""
    reached = {lead for name in _designators(group) for lead in focus.leads_of.get(name, ())}
    return [lead for lead in focus.failed if reached and lead not in {*reached, *focus.stages}]


def _probability(group: Sequence[Candidate]) -> float:
    return sum(each.probability for each in group)


def _designators(group: Sequence[Candidate]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(designator(name) for each in group for name in each.names))

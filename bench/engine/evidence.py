"""After the procedure: what the captures say against the run's own results."""

from bench.acquire.analyser import GainAnalyser
from bench.acquire.proof import NEEDS_UNBALANCED, prove_common_mode
from bench.engine.results import Results
from bench.engine.run import Run
from bench.judge.entries import Entry
from bench.model.key import Key
from bench.model.measurement import Measurement
from bench.model.mode import Mode
from bench.model.uncertain import nominal
from bench.station.plausibility import Plausibility
from instruments.errors import InstrumentError

_LOST_SHARE = 0.1
_BOUNDS_FROM = {
    "common_mode": ("cmrr_db", "a_cm"),
    "mains": ("mains_rejection_db", "mains_rejection_undriven_db"),
}


def demand_proof(analyser: GainAnalyser, results: Results) -> None:
    """A bound stands only if the stimulus is known to have reached a live board in that mode."""
    witness, path = analyser.witness, Mode.COMMON_MODE.kind
    gains = [gain for curve in results.response.gains.values() for gain in curve.values()]
    if all(gain.is_bound for gain in gains) and results.has_failed():
        return withhold_unproven_bounds(analyser, results, [])  # a dead board is silent anyway
    try:
        if path in witness.silent() and prove_common_mode(analyser):
            witness.vouch_for(path)
    except InstrumentError:
        if not results.has_failed():
            raise
    withhold_unproven_bounds(analyser, results, witness.silent())


def rule_out_a_lost_supply(run: Run, plausibility: Plausibility, results: Results) -> None:
    """Where stages are probed in turn, a board that dies between two seems to have a dead stage."""
    if (node := plausibility.last_live_stage()) and results.has_failed():
        board = run.board
        gain = run.gains(board.drive(node), board.reference_hz, [node])[node]
        if nominal(gain.magnitude) < _LOST_SHARE * board.driven_gain(node):
            results.discard()
            raise InstrumentError(
                f"{node} carried its signal earlier in the run, and now has none. Check the "
                "board's supply, and that the probe is still on."
            )


def withhold_unproven_bounds(analyser: GainAnalyser, results: Results, silent: list[str]) -> None:
    """Those of the `silent` paths, and of paths on which the board was lost."""
    can_prove = analyser.instruments.station.fixture.offers(Mode.UNBALANCED)
    advice = {} if can_prove else {Mode.COMMON_MODE.kind: NEEDS_UNBALANCED}
    reasons = {
        each: "No stage showed any tone. "
        + advice.get(each, "Check this mode's relays and wiring.")
        for each in silent
    }
    for each, reason in (reasons | analyser.witness.lapses).items():
        if each in _BOUNDS_FROM:
            results.warnings.append(f"Nothing is proved in {each.replace('_', ' ')}. {reason}")
            results.withhold_bounds(each, _BOUNDS_FROM[each], "not known to have reached the board")


def report_disturbances(analyser: GainAnalyser, results: Results) -> None:
    if count := analyser.spike_count:
        results.notes.append(
            f"{count} spike(s) or burst(s), unrelated to the signal, were left out of the fits."
        )
    for mode, nodes in analyser.clipped.items():
        results.warnings.append(
            f"{nodes[0]} clips in {mode.replace('_', ' ')}: it runs into its rails, so neither it "
            "nor a stage after it gives a gain there. Check its gain, its supply and the level."
        )
        if mode not in (Mode.DIFFERENTIAL, Mode.COMMON_MODE) or not results.response.clipped(mode):
            # A procedure was handed that gain, and may have judged it.
            blank = Measurement(f"unclipped.{mode}", None, note=f"{nodes[0]} clips")
            results.owe([Entry(Key.of(blank.name), blank, title="A gain without clipping")])

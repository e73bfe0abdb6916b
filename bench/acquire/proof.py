"""Shows that a silent common mode does reach the board, by unbalancing it a little."""

from bench.acquire.analyser import GainAnalyser, Stimulus
from bench.acquire.swing import expected_span
from bench.acquire.witness import is_loud
from bench.analysis.stimuli import beside_mains, duration_for_tone_s
from bench.model.mode import IMBALANCE, Mode
from instruments.errors import InstrumentError
from instruments.roles import Sine

NEEDS_UNBALANCED = (
    "That is what a perfect board gives, and also a fixture that feeds it nothing. Add the mode "
    "`unbalanced` to tell them apart; docs/fixture.md shows how."
)


def prove_common_mode(analyser: GainAnalyser) -> bool:
    """False if the fixture has no way to. Raises if the board stays silent."""
    design, board, source = analyser.design, analyser.design.board, analyser.source
    if analyser.instruments.fixture.driven_inputs > 1:
        return True  # without a switch, both modes take the same wires
    if not analyser.instruments.station.fixture.offers(Mode.UNBALANCED):
        return False
    level_vpp = min(source.level_vpp(Mode.COMMON_MODE), board.levels.differential / IMBALANCE)
    tone_hz = beside_mains(board.reference_hz, analyser.mains_hz)[0]
    duration_s = duration_for_tone_s(tone_hz, analyser.mains_hz)
    stimulus = Stimulus(Sine(tone_hz, level_vpp), {tone_hz: level_vpp / 2}, duration_s)
    placements = sorted(
        analyser.wiring.placements, key=lambda p: p is not analyser.wiring.placement
    )
    for placement in placements:
        if nodes := [node for node in placement if board.driven_electrodes(node, Mode.UNBALANCED)]:
            analyser.wiring.place(placement)
            break
    between = Sine(tone_hz, level_vpp * IMBALANCE)
    spans = {
        n: expected_span(design, Mode.DIFFERENTIAL, n, between, analyser.backgrounds.span(n, 0))
        for n in nodes
    }
    estimate = analyser.read(Mode.UNBALANCED, stimulus, spans)
    if any(is_loud(estimate, node) for node in nodes):
        return True
    raise InstrumentError(
        "The board shows nothing in common mode, even with its inputs unbalanced, so the stimulus "
        "does not reach it. Check the board's supply, and the contacts that feed IN+ and IN-."
    )

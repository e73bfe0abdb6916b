"""The step of `bench check` that listens to a board's own converter."""

from bench.acquire.analyser import GainAnalyser
from bench.acquire.stream_analyser import StreamAnalyser
from bench.model.uncertain import nominal
from bench.station.check_gains import Outcome


def prove_converter(analyser: GainAnalyser, can_switch: bool) -> tuple[Outcome, str]:
    board = analyser.design.board
    if not isinstance(analyser, StreamAnalyser):
        return "failed", f"converter.channels names no stage of board {board.name}. Correct it."
    stream = analyser.stream
    nodes = [node for node in board.nodes if node in stream.section.channels]
    stream.start()
    stream.read(nodes, 1.0, stream.section.rate_hz)
    arrivals = f"About {stream.arrival_rate_hz:.0f} samples a second arrive"
    if not can_switch:
        return "unproven", f"{arrivals}. The rest needs an operator. Run this in a terminal."
    analyser.find_clock(board.drive(nodes[0]), nodes)
    if not stream.rate_hz:
        return "failed", (
            f"{arrivals}, and none shows the stimulus. Fit a good board, and check the columns "
            "under converter.channels."
        )
    rate_hz = nominal(stream.rate_hz)
    error = rate_hz / stream.section.rate_hz - 1
    seen = f"It takes {rate_hz:.5g} samples a second, {error:+.1%} from converter.rate_hz."
    if stream.missing_count or stream.gap_count or stream.timing.has_slips:
        return "unproven", f"{seen} Some were lost. Check its cable, or raise the baud rate."
    return "ok", seen

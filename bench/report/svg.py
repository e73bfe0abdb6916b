"""Pictures as SVG that can stand inside a page."""

import re
from collections.abc import Sequence
from html import escape

from bench.model.board import Board
from bench.model.record import Chart, Point
from bench.report.cells import printable
from bench.report.drawing import draw, footer_height_in
from bench.report.figure_frame import saved
from bench.report.pictures import BODE, CMRR, Picture, chart_picture, response_pictures

_PT_PER_IN = 72


def inline_and_file(picture: Picture, footer: Sequence[str] = ()) -> tuple[str, bytes]:
    """Drawn once, as that is slow. In the page the footer lies outside the part that is shown."""
    figure = draw(picture, footer)
    file = saved(figure, "svg")
    body = file.decode().partition("<svg")[2].partition(">")[2]
    # Its groups' ids would repeat in a page, and its style sheet would apply to the whole page.
    body = re.sub(r'(?<=<g) id="[^"]*"|<style.*?</style>', "", body)
    width = _PT_PER_IN * figure.get_figwidth()
    height = _PT_PER_IN * (figure.get_figheight() - footer_height_in(footer))
    return (
        f'<svg role="img" aria-label="{escape(printable(picture.title))}" stroke-linejoin="round" '
        f'width="{width:g}pt" height="{height:g}pt" viewBox="0 0 {width:g} {height:g}" '
        f'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink">{body}'
    ), file


def bode_svg(points: Sequence[Point], board: Board | None = None) -> str:
    """Gain and phase of each node, with the board's limits shaded. Empty if there is no gain."""
    return _inline(response_pictures(points, board).get(BODE))


def cmrr_svg(points: Sequence[Point], board: Board | None = None) -> str:
    return _inline(response_pictures(points, board).get(CMRR))


def chart_svg(chart: Chart) -> str:
    return _inline(chart_picture(chart))


def _inline(picture: Picture | None) -> str:
    return inline_and_file(picture)[0] if picture else ""

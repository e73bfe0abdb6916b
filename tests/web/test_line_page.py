"""A line's guards in headless Chromium. Screenshots are left in each test's folder."""

import re
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from playwright.sync_api import expect

from bench.circuit.board import load_board
from bench.engine.line import Line
from bench.engine.procedures import find_procedure
from bench.engine.session import Session
from bench.engine.sources import Sources
from bench.model.calibration import Calibration
from bench.station.virtual.simulation import Simulation
from bench.store.calibrations import save_calibration
from tests.web.stand import (
    RECEIVER,
    RESULTS,
    own_board_file,
    quick,
    reading,
    received,
    records,
    served,
    set_clock,
    station,
)

GTIN = "0109506000134352"
KEYS = {
    "\n": [{"key": "Enter", "text": "\r", "windowsVirtualKeyCode": 13}],
    "\t": [{"key": "Tab", "windowsVirtualKeyCode": 9}],
    "\x1d": [{"key": "]", "code": "BracketRight", "modifiers": 2}],
    "␝": [{"key": digit, "code": f"Numpad{digit}", "modifiers": 1} for digit in "029"],
}


class Operator:
    """Each key carries its own time, as from a real keyboard, so a busy machine changes no pace."""

    def __init__(self, page):
        self.page, self._keyboard = page, page.context.new_cdp_session(page)
        self._now_s = time.time()

    def type(self, text, gap_s=0.18, pause_s=2.0):
        if pause_s > 1:  # a time from before the page was loaded would be read as zero
            self._now_s = max(self._now_s, time.time())
        self._now_s += pause_s - gap_s
        for character in text:
            for key in KEYS.get(character, [{"key": character, "text": character}]):
                self._now_s += gap_s
                event = {"type": "keyDown", "timestamp": self._now_s} | key
                self._keyboard.send("Input.dispatchKeyEvent", event)

    def scan(self, text, word=None, serial=None, gap_s=0.008, pause_s=2.0):
        self.type(text, gap_s, pause_s)
        if word:
            self.sees("#board", serial or text.strip())
            self.sees("#word", word)

    def sees(self, selector, text):
        expect(self.page.locator(selector)).to_contain_text(text, use_inner_text=True)

    def opens(self, stand):
        self.page.goto(stand.address)
        self.sees("#word", "READY")

    def follows(self, link):
        self.page.get_by_role("link", name=link).click()
        self.page.wait_for_load_state()


@pytest.fixture
def operator(page, monkeypatch):
    monkeypatch.setattr(
        "bench.engine.line.write_exports", lambda *_: None
    )  # slow, and not at issue
    return Operator(page)


def test_a_scan_never_lands_in_another_field(operator, page):
    with station(line={"require_operator": True, "require_lot": True}) as stand:
        operator.opens(stand)
        operator.scan("SN99\n", "NOT TESTED")
        expect(page.locator("#operator")).to_be_focused()
        page.screenshot(path="required.png")
        operator.type("Åsa\t8")
        operator.scan("SN100\n", "PASS")
        page.focus("#operator")
        operator.scan("7\t", "PASS", pause_s=0.2)
        page.focus("#lot")
        page.keyboard.press("Control+a")
        operator.scan("SN1", gap_s=0.04)
        operator.scan("02\t", "PASS", "SN102", gap_s=0.04, pause_s=0.2)  # it stutters
        operator.type("left over")
        operator.scan("SN103\t", "PASS")
        operator.scan(f"{GTIN}10L7\x1d21SN104\n", "PASS", "SN104")
        page.focus("#lot")
        operator.scan(f"]d2{GTIN}21SN104␝10L7\t", gap_s=0.002)
        operator.sees("#details", "run 2 of this board")
        page.screenshot(path="gs1.png")
        page.focus("#lot")
        operator.scan("SN105")  # a scanner that sends no ending
        expect(page.locator("#serial")).to_have_value("SN105")
        page.reload()
        expect(page.locator("#lot")).to_have_value("8")

        stand.test("W" * 200, operator="W" * 200, lot="8")
        operator.sees("#recent", "WWW")
        stand.post("study/cancel")  # returns once the run is indexed
        page.screenshot(path="long.png")
        operator.follows("History")
        expect(page.get_by_role("link", name="Report").first).to_be_in_viewport(ratio=1)
        assert page.evaluate("document.querySelector('table').offsetWidth <= innerWidth")
        page.screenshot(path="history.png")
    assert [(r.serial, r.operator, r.lot) for r in records()[:-1]] == [
        *((serial, "Åsa", "8") for serial in ("SN100", "7", "SN102", "SN103")),
        *[("SN104", "Åsa", "L7")] * 2,
    ]


def test_a_changed_limit_must_be_acknowledged_and_is_traced(operator, page):
    path = own_board_file()
    text = path.read_text("utf-8")
    sources = Sources(lambda: (find_procedure(quick), load_board(path)), Simulation())
    with (
        Session(sources.board, Simulation(), RESULTS) as session,
        Line(session, sources.procedure, sources) as line,
        served(line) as stand,
    ):
        operator.opens(stand)
        operator.scan("SN1\n", "PASS")
        path.write_text("revision = ")
        operator.scan("SN2\n", "NOT TESTED")
        page.click("#acknowledge")
        operator.sees("#notice", "board.toml")
        tighter = text.replace('"A"', '"B"', 1).replace("nominal = 150", "nominal = 120")
        path.write_text(tighter, "utf-8")
        page.focus("#acknowledge")
        operator.scan("\n")
        operator.scan("SN3\n", "NOT TESTED")
        page.screenshot(path="changed.png")
        page.fill("#operator", "Åsa")
        page.keyboard.press("F2")
        operator.sees("#title", "revision B")
        operator.scan("SN3\n", "FAIL")
        first, second = records()
        assert (first.revision, second.revision) == ("A", "B")
        assert "acknowledged by Åsa: board.toml changed" in second.notes[-1]
        stand.post("study/cancel")  # returns once the run is indexed
        operator.follows("Statistics")
        operator.sees(".mixture", "mix 2 revisions")
        page.screenshot(path="mixed.png")
        page.get_by_label("Revision").select_option(first.board_hash)
        page.get_by_role("button", name="Show").click()
        operator.sees(".yields", "100.0 % (1 of 1)")
        expect(page.locator(".mixture")).to_have_count(0)
        for route in ("/history", f"/runs/{second.id}"):
            assert second.board_hash in stand.client.get(route).text


def test_known_boards_a_halt_and_a_repair_with_the_clock_set_back(operator, page, monkeypatch):
    board = load_board("chalmers").changed("the test", known_good="GOLD", known_bad="BAD")
    steps = reading(150, 99, 99, 99, 99, 150, 152, 157)
    rules = {"halt_after": 2, "max_retests": 1}
    rules["shift_starts"] = [time.strftime("%H:%M", time.localtime(time.time() - 7200))]
    with station(steps, board=board, line=rules) as stand:
        operator.opens(stand)
        operator.scan("SN1\n", "NOT TESTED")
        operator.scan("GOLD\n", "AS BEFORE")
        operator.sees("#next", "known-bad board, BAD")
        page.screenshot(path="known.png")
        operator.scan("BAD\n", "AS BEFORE")
        operator.scan("SN1\n", "FAIL")
        operator.scan("SN2\n", "FAIL")
        operator.sees("#hold", "bench check")
        page.screenshot(path="halted.png")
    with station(steps, board=board, line=rules) as stand:
        page.goto(stand.address)
        operator.sees("#word", "ON HOLD")
        operator.scan("SN3\n", "NOT TESTED")
        page.click("#acknowledge")
        operator.sees("#word", "READY")
        operator.scan("SN1\n", "FAIL")
        set_clock(monkeypatch, hours=-1)
        operator.scan("SN1\n", "NOT TESTED")
        expect(page.locator("#repair")).to_be_focused()
        operator.type("New C2")
        page.screenshot(path="repair.png")
        operator.type("\n")
        operator.sees("#details", "Before: FAIL, FAIL. Repair: New C2")
        expect(page.locator("#counts")).to_contain_text("Boards 2Passed first time 0Retests 2")
        page.screenshot(path="repaired.png")
        operator.scan("GOLD\n", "AS BEFORE")
        operator.scan("GOLD\n", "ERROR")
        page.screenshot(path="drifted.png")
        operator.scan("SN4\n", "NOT TESTED")
        operator.follows("Statistics")
        operator.sees(".yields", re.compile(r"0.0 % \(0 of 2\).*50.0 % \(1 of 2\)", re.S))
        operator.sees(".statistics", "CHANGED")
        expect(page.locator(".known svg")).to_have_count(2)
        page.screenshot(path="drift.png", full_page=True)
        operator.follows("History")
        page.screenshot(path="history.png")


def test_an_overdue_calibration_and_a_receiver_that_is_down(operator, page, monkeypatch):
    monkeypatch.setattr("bench.engine.courier._LONGEST_PAUSE_S", 0.5)
    Path("down").touch()
    with station(line={"deliver": RECEIVER}) as stand:
        operator.opens(stand)
        for serial in ("SN1", "SN2"):
            operator.scan(f"{serial}\n", "PASS")
        operator.sees("#deliveries", "waiting to be delivered: 2")
        operator.sees("#deliveries", "The factory system is down")
        page.screenshot(path="waiting.png")
        Path("down").unlink()
        operator.sees("#counts", "To deliver 0")
        assert [each["serial"] for each in received()] == ["SN1", "SN2"]
    stored = Path(__file__).parents[1] / "released" / "stored" / "home" / "calibrations"
    calibration = Calibration.model_validate_json(next(stored.glob("*/*.json")).read_bytes())
    made = datetime.now(UTC) - timedelta(days=31)
    save_calibration("virtual", calibration.model_copy(update={"date": made}))
    with station(line={"calibration_days": 30}) as stand:
        operator.opens(stand)
        operator.scan("SN3\n", "NOT TESTED")
        operator.sees("#reason", "overdue")
        page.screenshot(path="overdue.png")
    assert len(list(RESULTS.glob("2*"))) == 2


def test_the_page_leads_through_a_gauge_study(operator, page):
    """Each board's two readings differ by 2 Hz, so the repeatability is √2."""
    corners_hz = {"G1": [140, 142], "G2": [160, 162]}

    def measuring(run):
        reading(corners_hz[fitted].pop())(run)

    with station(measuring) as stand:
        operator.opens(stand)
        operator.follows("Gauge study")
        page.focus("#serials")
        operator.scan("G1\t")
        page.fill("#operators", "Åsa")
        page.fill("#trials", "2")
        page.click("#begin")
        operator.sees("#notice", "at least 2 boards")
        page.focus("#serials")
        operator.scan("G2\n")
        page.screenshot(path="plan.png")
        page.click("#begin")
        operator.sees("#word", "READY")
        operator.scan("SN1\n", "NOT TESTED")
        for number in range(1, 5):
            operator.sees("#next", f"run {number} of 4. Åsa")
            expect(page.locator("#next")).to_be_visible()  # it is hidden until the last run ends
            fitted = re.search(r"board (G\d)", page.inner_text("#next"))[1]
            operator.scan(f"{fitted}\n")
        operator.sees("#next", "is complete")
        page.screenshot(path="complete.png")
        operator.follows("See the result")
        operator.sees(".statistics", "Gauge R&R: 2 boards, 1 appraiser, 2 trials")
        operator.sees(".statistics", "1.41")
        operator.sees(".yields", "no run counts")
        page.screenshot(path="result.png")

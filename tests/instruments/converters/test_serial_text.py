"""What sketches print, from a scripted port."""

import math

import numpy as np
import pytest

from instruments.converters.serial_text import SerialLink, SerialText
from instruments.errors import InstrumentError, LinkError
from instruments.roles import Identity, StreamSettings
from instruments.transcript import Transcript
from instruments.virtual.clock import VirtualClock

RATE_HZ = 200


class ScriptedLink(SerialLink):
    """`line_at` gives each sample's text. Bytes come in pieces that end within a line."""

    def __init__(self, line_at, first=b"", silent_s=0.0):
        super().__init__("converter", VirtualClock(), Transcript())
        self.address, self._line_at, self._unsent = "COM3", line_at, first
        self._silent_s, self._count = silent_s, 0

    def connect(self, baud):
        pass

    def receive(self):
        while self._count < (self.clock.now_s() - self._silent_s) * RATE_HZ:
            self._unsent += self._line_at(self._count)
            self._count += 1
        sent, self._unsent = self._unsent[:-2], self._unsent[-2:]
        return sent


def read(link, count=100, labels=()):
    driver = SerialText(link, Identity("", ""))
    driver.prepare(StreamSettings(RATE_HZ, 5, 9600, labels=labels))
    driver.start()
    return driver.read(count)


@pytest.mark.parametrize(
    "form",
    [
        "{0},{1}\r\n",
        "{0}\t{1}\n",
        "{0:6d} {1:6d}\r",
        "A0:{0},A1:{1}\r\n",
        "ch 1: {0} ch 2 = {1}\r\n",
        "Raw={0}; filtered={1}.00mV\n\n",
        ">ecg:{0}|{1}\n",
    ],
)
def test_labels_and_separators_leave_the_numbers(form):
    stream = read(ScriptedLink(lambda n: form.format(n, -2 * n).encode()))
    first, second = stream.counts
    assert set(np.diff(first)) == {1}
    assert list(second) == list(-2 * first)
    assert stream.rate_hz == pytest.approx(RATE_HZ, rel=0.03)


def test_old_samples_a_restart_and_a_banner_are_left_out():
    old = b"12\r\n" + b"999\r\n" * 500 + b"\xff\x00AD8232 v1.2\r\nGain 100\r\n"
    [counts] = read(ScriptedLink(lambda n: b"%d\r\n" % n, old, silent_s=2.0)).counts
    assert set(np.diff(counts)) == {1}
    assert counts[0] < 50


def test_a_missing_sample_keeps_its_place_and_a_message_takes_none():
    odd = {60: b"!\r\n", 61: b"Leads off!\r\n", 70: b"7\xfe0 3\r\n", 80: b"80\r\nBPM: 72\r\n"}
    stream = read(ScriptedLink(lambda n: odd.get(n, b"%d\r\n" % n)))
    [counts] = stream.counts
    expected = [math.nan if n in (60, 61, 70) else n for n in counts[0] + np.arange(len(counts))]
    np.testing.assert_array_equal(counts, expected)
    assert stream.lead_off_count == 2


def teleplot(n):
    return b">raw:%d\r\n>f:%d\r\n>lead_off:0\r\n" % (n, -n)


@pytest.mark.parametrize("first", [b"", b">f:0\r\n>lead_off:0\r\n"])
def test_of_several_lines_for_each_sample_the_label_picks_one(first):
    stream = read(ScriptedLink(teleplot, first), labels=("raw",))
    assert (stream.labels, stream.lead_off_count) == (("raw",), 0)
    assert set(np.diff(stream.counts[0])) == {1}


@pytest.mark.parametrize(
    ("labels", "message"),
    [((), "Name each node's label"), (("raw", "f"), "all channels on one line")],
)
def test_several_lines_for_each_sample_are_not_guessed_at(labels, message):
    with pytest.raises(InstrumentError, match=message):
        read(ScriptedLink(teleplot), labels=labels)


def test_bare_numbers_are_the_samples_beside_a_message_on_every_other_line():
    [counts] = read(ScriptedLink(lambda n: b"BPM: 72\n%d\n" % n)).counts
    assert set(np.diff(counts)) == {1}


@pytest.mark.parametrize("odd", [b'{"ecg":1023,"leads_off":true}\n', b"Leads off detected\n"])
def test_a_line_in_a_samples_place_shifts_no_time(odd):
    good = b'{"ecg":%d,"leads_off":false}\n'
    [counts] = read(ScriptedLink(lambda n: odd if n in (60, 61) else good % n)).counts
    assert np.isnan(counts).sum() == 2
    assert counts[-1] - counts[0] == len(counts) - 1


@pytest.mark.parametrize(
    ("line_at", "message"),
    [
        (lambda n: b"", "Nothing came from COM3"),
        (lambda n: b"\xf8\x80\xfe", "not text. Check that converter.baud, 9600,"),
        (lambda n: b"\n\xfa\t\x00\x02%d\x00\x0b" % n, "no binary packets"),
        (lambda n: b"Send s to start\n" * (n == 5), "Send s to sta"),
        (lambda n: b"1\n" * 8, "about 1600 samples a second"),
        (lambda n: b"1\n" * (n < 70), "stopped sending"),
    ],
)
def test_a_board_that_gives_no_samples_is_told_why(line_at, message):
    with pytest.raises(InstrumentError, match=message):
        read(ScriptedLink(line_at))


def test_a_port_that_is_not_there_is_named():
    link = SerialLink("converter", VirtualClock(), Transcript())
    link.open("no such port", 1)
    with pytest.raises(LinkError, match="no such port cannot be opened"):
        link.connect(9600)

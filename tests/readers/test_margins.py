"""Cells that give their own uncertainty, such as 1.0 ± 0.1."""

import pytest

from bench.readers.grid import Cell
from bench.readers.numbers import Notation
from tests.readers.files import analysed, saved


def read(text):
    return Notation(".").read(Cell(text, 1, 1))


@pytest.mark.parametrize(
    ("text", "value", "margin", "unit"),
    [
        ("1.0 ± 0.1", 1, 0.1, ""),
        ("-1.0+-0.1", -1, 0.1, ""),
        ("1.0 +/- 0.1 mV", 1, 0.1, "mV"),
        ("(1.0 ± 0.1)e-3 V", 1e-3, 1e-4, "V"),
        ("1.0 V ± 20 mV", 1, 0.02, "V"),
        (r"5 \pm 2\%", 5, 0.1, ""),
        ("1.02(13) kHz", 1.02, 0.13, "kHz"),
        ("1.2345 ± 1e-4", 1.2345, 1e-4, ""),
    ],
)
def test_the_ways_to_write_it(text, value, margin, unit):
    number = read(text)
    assert (number.value, number.margin, number.unit) == pytest.approx((value, margin, unit))


@pytest.mark.parametrize("text", ["1.2 ± 0.1e-3", "1.5 ± 20 mV", "<1 ± 0.1", "1 V ± 1 dB", "1 ±"])
def test_what_is_unclear_is_refused(text):
    with pytest.raises(ValueError, match="±"):
        read(text)


@pytest.mark.parametrize(("between", "mark"), [(",", "."), (";", ","), (" ", "."), (" & ", ",")])
def test_the_voltages_give_the_gain_its_uncertainty(between, mark):
    rows = "f (Hz)|Vin (V)|Vout (V)\n10 ± 1|0.50 ± 0.03|5.0 ± 0.4\n90 ± 1|0.50|(3.0 ± 0.1)\n"
    record = analysed(dm=saved(rows.replace(".", mark).replace("|", between)))
    assert [point.a_dm for point in record.points] == pytest.approx([10, 6])
    assert [point.a_dm_u for point in record.points] == pytest.approx([1, 0.2])
    assert "k = 2" in " ".join(record.notes)


def test_a_gain_in_decibels_with_its_phase_and_cmrr():
    text = "f (Hz),Gain ± err (dB),Phase (deg),CMRR (dB)\n10,20.0 ± 0.2,-5 ± 1,80 ± 2\n"
    (point,) = analysed(dm=saved(text)).points
    assert (point.a_dm, point.phase_deg, point.cmrr_db) == pytest.approx((10, -5, 80))
    assert (point.a_dm_u, point.phase_deg_u, point.cmrr_db_u) == pytest.approx((0.23, 1, 2), 0.01)


def test_a_column_of_uncertainties_is_no_reading():
    text = "f (Hz),± (Hz),Vin (mV),± (mV),Vout (V) ± 5 mV\n10,1,500,5,5\n90,2,500,5,3\n"
    points = analysed(dm=saved(text)).points
    assert [(point.frequency_hz, point.a_dm) for point in points] == [(10, 10), (90, 6)]

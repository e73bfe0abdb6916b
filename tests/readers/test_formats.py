"""Files with a layout of their own."""

import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from bench.model.errors import InputError
from bench.model.mode import Mode
from bench.readers import read_waveform
from bench.readers.heart import analyse_heart
from tests.readers.files import CASES, LOW_PASS, LOW_PASS_HZ, analysed, assert_is_low_pass, saved

CIRCUIT = """A low-pass with a gain of 10 at 100 Hz
V1 drive 0 AC 0.2 SIN(0 0.1 100)
R1 drive mid 1k
C1 mid 0 1.59155u
E1 out 0 mid 0 10
.control
set filetype={}
{}
write result.raw
quit
.endc
.end
"""


def ltspice_raw(kind, nodes, values, flags):
    """A header in UTF-16, and the points after it."""
    variables = [(kind, kind), *((f"V({node})", "voltage") for node in nodes)]
    header = (
        f"Title: * a.asc\nPlotname: Analysis\nFlags: {flags}\nNo. Variables: {len(variables)}\n"
        f"No. Points: {len(values)}\nCommand: Linear Technology Corporation LTspice XVII\n"
        "Variables:\n"
        + "".join(f"\t{n}\t{name}\t{what}\n" for n, (name, what) in enumerate(variables))
        + "Binary:\n"
    )
    Path("a.raw").write_bytes(header.encode("utf-16-le") + values.tobytes())
    return Path("a.raw")


def ac_raw(nodes, *phasors, steps=1):
    columns = np.broadcast_arrays(LOW_PASS_HZ + 0j, *phasors)
    return ltspice_raw("frequency", nodes, np.tile(np.column_stack(columns), (steps, 1)), "complex")


@pytest.mark.parametrize("filetype", ["binary", "ascii"])
def test_ngspices_own_results(ngspice, filetype):
    def simulated(analysis):
        circuit = saved(CIRCUIT.format(filetype, analysis), "a.cir")
        subprocess.run([ngspice, "-b", circuit], check=True, capture_output=True)
        return analysed("result.raw")

    sweep = simulated("ac dec 1 1 10k")
    assert_is_low_pass(sweep)
    with pytest.raises(InputError, match="which of drive, mid is the input"):
        simulated("tran 20u 60m 20m")
    capture = analysed("result.raw", channels={"stimulus": "drive"})
    (point,) = capture.points
    assert (point.frequency_hz, point.a_dm, point.phase_deg) == pytest.approx(
        (100, 7.071, -45), 2e-3
    )
    assert sweep.simulated
    assert capture.simulated


def test_ltspices_steps_are_trials():
    record = analysed(
        ac_raw(["v+", "v-", "a", "in", "out"], 0, 0, LOW_PASS / 7, 2, 2 * LOW_PASS, steps=2)
    )
    gains = {point.node: point.a_dm for point in record.points if point.frequency_hz == 100}
    assert gains == pytest.approx({f"out (trial step {n})": 7.07107 for n in (1, 2)})


def test_nodes_that_a_simulation_does_not_name_are_asked_about():
    path = ac_raw(["p", "n", "n003"], 0.001, -0.001, 0.002 * LOW_PASS)
    with pytest.raises(InputError, match=r"--column output=NAME.*V\(n003\)"):
        analysed(path)
    columns = [("output", "V(n003)")]
    with pytest.raises(InputError, match="--dm-level"):
        analysed(path, columns=columns)
    assert_is_low_pass(analysed(path, columns=columns, levels_vpp={Mode.DIFFERENTIAL: 0.002}))


def test_ltspices_transient_has_single_precision_and_flagged_times():
    values = np.zeros(3, "<f8,<f4")
    values["f0"], values["f1"] = [0, -1e-3, 2e-3], [0.5, 1, 2]
    waveform = read_waveform(ltspice_raw("time", ["out"], values, "real forward"))
    assert (waveform.interval_s, waveform.channels["out"].tolist()) == (1e-3, [0.5, 1, 2])


def test_tektronixs_isf():
    waveform = read_waveform(CASES / "tek.isf")
    assert waveform.interval_s == 20e-6
    assert waveform.channels["CH1"] == pytest.approx(np.sin(np.arange(200) * np.pi / 25), abs=0.006)
    assert "Vpp at 1000 Hz" in analysed(CASES / "tek.isf").warnings[0]


def test_isf_files_with_short_names_and_a_second_curve_are_one_capture():
    codes = np.round(9000 * np.sin(np.arange(200) * np.pi / 25) - 500).astype(">i2")
    Path("usb").mkdir()
    for channel, volts_per_code in ((1, 1e-4), (2, 4e-4)):
        preamble = (
            f':WFMP:BYT_N 2;ENC BIN;BN_F RI;BYT_O MSB;WFI "Ch{channel}, DC";XIN 2E-5;XZE -1E-3;'
            f"YMU {volts_per_code};YOF -500;YZE 0.25;:CURV #3400"
        )
        Path(f"usb/T0CH{channel}.ISF").write_bytes((preamble.encode() + codes.tobytes()) * 2)
    assert read_waveform("usb/T0CH1.ISF").channels["CH1"].mean() == pytest.approx(0.25)
    (point,) = analysed("usb").points
    assert (point.a_dm, point.dm_input_vpp) == pytest.approx((4, 1.8), rel=1e-3)


def test_labviews_segments_times_and_decimal_commas():
    segment = "Y_Unit_Label\tmV\t\nDelta_X\t0,001\t\n***End_of_Header***\nX_Value\tU\tComment\n"
    text = f"LabVIEW Measurement\t\n{segment}0,5\t1,5\tok\n0,6\t2,5\n\n{segment}0,7\t3,5\n"
    waveform = read_waveform(saved(text))
    assert (waveform.start_s, waveform.interval_s) == pytest.approx((0.5, 0.1))
    assert waveform.channels["u"] == pytest.approx([1.5e-3, 2.5e-3, 3.5e-3])


@pytest.mark.parametrize("separator", [" ", ",", ", ", ";", "\t"])
def test_a_long_log_on_one_line(separator):
    path = saved(separator.join(["512", "-3.5"] * 20_000))
    assert read_waveform(path, 250).channels["CH1"].tolist() == [512, -3.5] * 20_000


def test_a_log_on_one_line_under_a_title_and_its_rate():
    waveform = read_waveform(saved("Lead II\nFs: 250\n12,3\n" + "512,-3," * 100))
    assert (waveform.interval_s, waveform.channels["CH1"].tolist()) == (0.004, [512, -3] * 100)


def test_a_garbled_line_in_a_long_log_keeps_its_place():
    waveform = read_waveform(saved("1\n" * 300 + "!\n" + "3\n" * 300), 250)
    assert waveform.channels["CH1"][299:302].tolist() == [1, 2, 3]
    assert "line 301" in waveform.warnings[0]


@pytest.mark.parametrize(
    ("name", "start", "message"),
    [
        ("a.tdms", b"TDSm\x0e\0\0\0", "TDMS.*LVM"),
        ("a.bin", b"AG10\0\0\0\0", "Keysight.*CSV"),
        ("a.ods", b"PK\x03\x04", "OpenDocument.*xlsx"),
        ("a.csv", b"\x89PNG\r\n", "picture"),
        ("a.bode3", b"PK\x03\x04", "Bode Analyzer Suite.*CSV"),
    ],
)
def test_a_format_that_is_not_read_is_named(name, start, message):
    Path(name).write_bytes(start)
    for read in (analysed, read_waveform):
        with pytest.raises(InputError, match=message):
            read(Path(name))


@pytest.mark.parametrize("name", ["tek.isf", "own.edf", "labview.lvm", "a.raw"])
@pytest.mark.parametrize("length", [90, 200])
def test_a_file_that_was_cut_short_is_refused(name, length):
    whole = ac_raw(["out"], LOW_PASS) if name == "a.raw" else CASES / name
    Path(name).write_bytes(whole.read_bytes()[:length])
    with pytest.raises(InputError, match=name):
        analysed(name)


def test_a_wfdb_header_without_its_samples():
    shutil.copy(CASES / "wfdb/own.hea", ".")
    with pytest.raises(InputError, match=r"needs own\.dat"):
        analyse_heart(Path("own.hea"))


@pytest.mark.parametrize(
    ("options", "hertz", "pair"),
    [
        ("# Hz S RI R 50", 1, lambda h: (h.real, h.imag)),
        ("# KHZ S DB R 50", 1e3, lambda h: (20 * np.log10(abs(h)), np.angle(h, deg=True))),
        ("! none", 1e9, lambda h: (abs(h), np.angle(h, deg=True))),
    ],
)
def test_touchstone_gives_s21(options, hertz, pair):
    rows = (
        "{} 0.5 0 {} {} 0.01 0 0.5 0\n".format(f / hertz, *pair(h))
        for f, h in zip(LOW_PASS_HZ, LOW_PASS, strict=True)
    )
    assert_is_low_pass(analysed(saved(f"{options}\n{''.join(rows)}1 2 0.5 10 0.4\n", "a.s2p")))


def test_an_opendocument_spreadsheet():
    def row(*values):
        cells = (
            f'<table:table-cell office:value-type="string"><text:p>{v}</text:p></table:table-cell>'
            if isinstance(v, str)
            else f'<table:table-cell office:value-type="float" office:value="{v}"/>'
            for v in values
        )
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    rows = row("f (Hz)", "Gain (V/V)") + "".join(map(row, LOW_PASS_HZ, abs(LOW_PASS)))
    with zipfile.ZipFile("a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="a">{rows}</table:table>')
    assert_is_low_pass(analysed(dm="a.ods"), has_phase=False)


def test_a_mat_file_may_hold_a_sweep():
    savemat("a.mat", {"f": LOW_PASS_HZ, "wynik": abs(LOW_PASS)})
    with pytest.raises(InputError, match=r"gain \(V/V\)=2"):
        analysed(dm="a.mat")
    assert_is_low_pass(analysed(dm="a.mat", columns=[("gain (V/V)", "2")]), has_phase=False)


def test_a_copy_of_the_times_is_no_channel():
    times_s = np.arange(100) / 1e4
    volts = np.sin(2e3 * np.pi * times_s)
    np.savetxt("a.txt", np.column_stack([times_s, volts, times_s, 4 * volts]))
    assert [point.a_dm for point in analysed("a.txt").points] == pytest.approx([4])


def test_channels_one_under_the_other_are_not_joined():
    block = "#CHANNEL:CH{}\n#CLOCK=10uS\n#UNITS:V\n" + "0.1\n0.2\n" * 500
    with pytest.raises(InputError, match="another record"):
        read_waveform(saved(block.format(1) + block.format(2)), 1000)


def test_a_simulators_long_step_is_no_gap():
    times_s = np.append(np.linspace(0, 1e-4, 200), 1)
    rows = "".join(f"{time_s:e}\t{min(time_s, 1e-4):e}\n" for time_s in times_s)
    volts = read_waveform(saved(f"time\tV(out)\n{rows}")).channels["out"]
    assert volts[1:] == pytest.approx(1e-4)

"""One message shows a file's columns, and gives whole commands that read it."""

import shlex

import numpy as np
import pytest

from bench import analyze
from bench.model.errors import InputError
from tests.readers.files import LOW_PASS, LOW_PASS_HZ, analysed, assert_is_low_pass, lines, saved

SIZE, DB, DEGREES = abs(LOW_PASS), 20 * np.log10(abs(LOW_PASS)), np.angle(LOW_PASS, deg=True)
ARGUMENTS = {
    "--column": "columns",
    "--unit": "units",
    "--dm-level": "differential_vpp",
    "--dm": "dm",
    "--decimal": "decimal",
    "--serial": "serial",
}


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        analyze(path, reports=False, **options)
    return str(caught.value)


def commands_in(message):
    found = [line for line in message.splitlines() if line.startswith("  bench analyze")]
    return [shlex.split(line.replace("VOLTS", "0.1"))[2:] for line in found]


def followed(words):
    options = {ARGUMENTS[flag]: value for flag, value in zip(words[::2], words[1::2], strict=True)}
    return analyze(reports=False, **options).record


@pytest.mark.parametrize(
    ("text", "has_phase"),
    [
        (lines("{} 0.1 {} {}", LOW_PASS_HZ, SIZE / 10, DEGREES), True),
        (lines("{0:e} {1:e} {0:e} {2:e}", LOW_PASS_HZ, DB, DEGREES), True),
        (lines("{:e} {:e} {:e}", LOW_PASS_HZ, LOW_PASS.real, LOW_PASS.imag), True),
        (lines("{} 0.1 {}", SIZE / 10, LOW_PASS_HZ), False),
        (",0,1\n" + lines("{},{},{}", range(5), LOW_PASS_HZ, DB), False),
        ("# f in kHz, U_A in V\n" + lines("{} {}", LOW_PASS_HZ / 1e3, SIZE / 10), False),
        ("w,Vin (V),Vout (V)\n" + lines("{},0.1,{}", 2 * np.pi * LOW_PASS_HZ, SIZE / 10), False),
        ("f/Hz U_C/V U_0/V a/ms\n" + lines("{} {} 0.1 3", LOW_PASS_HZ, SIZE / 10), False),
        ("FREQ,Vout\n" + lines("{},{}", LOW_PASS_HZ, DB), False),
        (
            "f (Hz),Vin (V),Vout (V)\n"
            + lines("{},{},{}", LOW_PASS_HZ, [0.1, *[""] * 4], SIZE / 10),
            False,
        ),
        (
            "n; ac deg(V) X,n; ac deg(V) Y,n; ac dB20(V) X,n; ac dB20(V) Y\n"
            + lines("{0},{1},{0},{2}", LOW_PASS_HZ, DEGREES, DB),
            True,
        ),
    ],
    ids=[
        "no header",
        "ngspice",
        "ngspice complex",
        "frequency last",
        "row numbers",
        "comment",
        "angular",
        "steady input",
        "dB as a voltage",
        "input written once",
        "Cadence",
    ],
)
def test_the_first_command_reads_the_file_rightly(text, has_phase):
    first, *_ = commands_in(refusal(saved(text)))
    assert_is_low_pass(followed(first), has_phase=has_phase)


def test_the_message_shows_each_column_and_keeps_the_other_options():
    path = saved("Taktung;Pegel\n" + lines("{};{:.2f}", LOW_PASS_HZ, DB), "my file.csv")
    message = refusal(path, serial="A 1")
    assert "  2  Pegel    20.00  19.96  16.99 ..." in message
    assert commands_in(message) == [
        ["--dm", "my file.csv", "--serial", "A 1", "--column", "frequency (Hz)=1,gain (dB)=2"]
    ]


def test_each_reading_that_remains_has_its_command():
    commands = commands_in(refusal(saved("10,8\n100,6\n1000,2\n")))
    gains = [followed(words).points[0].a_dm for words in commands]
    assert gains == pytest.approx([8, 10 ** (8 / 20), 80])


def test_many_columns_without_headings_are_not_guessed():
    message = refusal(saved(lines("{} 0.01 0.1 0.002 {} 0.003", LOW_PASS_HZ, SIZE / 10)))
    meanings = "frequency (Hz)=1,input (V)=NUMBER,output (V)=NUMBER"
    assert commands_in(message)[0] == ["--dm", "readings.csv", "--column", meanings]


@pytest.mark.parametrize("heading", ["Gain (%)", "Vout (div)", "a [ms]", "log gain (div)"])
def test_no_command_is_given_for_what_is_no_gain(heading):
    message = refusal(None, dm=saved(f"f (Hz),{heading}\n10,8\n100,6\n1000,2\n"))
    assert heading in message
    assert not commands_in(message)


def test_a_bad_cell_is_named_in_the_same_message():
    assert "'6..1' is not a number" in refusal(saved("f,gain (dB)\n10,8\n100,6..1\n1000,2\n"))


@pytest.mark.parametrize(
    "header",
    [
        "Frequenza (Hz);Vin (V);Vout (V);Sfasamento (gradi)",
        "Частота, Гц;Uвх, В;Uвых, В;Фаза",  # noqa: RUF001
        "周波数[Hz];入力電圧[V];出力電圧[V];位相[deg]",
        "f (Hz);Ue (V);Us (V);phi (°)",
        "$f$ (Hz);$V_{in}$ (V);$V_{out}$ (V);arg(H) (deg)",
        "# Column 1: f (Hz)\n# Column 2: Vin (V)\n# Column 3: Vout (V)\n# Column 4: phase",
        "* f/Hz  Vin/V  Vout/V  phase",
    ],
)
def test_headings_as_people_write_them(header):
    rows = lines("{};0.1;{};{}", LOW_PASS_HZ, SIZE / 10, DEGREES)
    assert_is_low_pass(analysed(dm=saved(f"{header}\n{rows}")))


def test_a_logarithm_of_frequency_stays_one_under_column():
    path = saved("Frequency Log(Hz),Gain (dB)\n" + lines("{},{}", range(5), DB))
    assert_is_low_pass(analysed(dm=path), has_phase=False)
    assert_is_low_pass(analysed(dm=path, columns=[("frequency", "1")]), has_phase=False)


@pytest.mark.parametrize("below", ["R (ohm),I (mA),U (V)\n33,1,2\n47,2,3\n", "R1,1000\nfc,100\n"])
def test_what_stands_under_a_table_is_no_part_of_it(below):
    rows = lines("{},0.1,{}", LOW_PASS_HZ, SIZE / 10)
    record = analysed(dm=saved(f"f (Hz),Vin (V),Vout (V)\n{rows}\n{below}"))
    assert_is_low_pass(record, has_phase=False)
    assert "the table ends at" in record.warnings[0]


def test_the_output_merges_with_no_other_column():
    record = analysed(dm=saved("f (Hz),Vin (V),Stage 1 (V),Vref (V),Output (V)\n10,0.1,0.3,2,1\n"))
    assert {p.node: p.a_dm for p in record.points} == pytest.approx({"stage1": 3, "out": 10})


def test_stage_gains_are_not_multiplied_beside_voltages_that_could_tell():
    rows = lines("{},0.1,0.2,{},2,{}", LOW_PASS_HZ, SIZE / 10, SIZE)
    path = saved(f"f (Hz),CH1,CH2,CH3,gain stage 1,gain stage 2\n{rows}")
    (command,) = commands_in(refusal(path))
    assert_is_low_pass(followed(command), has_phase=False)


def test_rows_of_other_experiments_have_no_say():
    text = "configuration,f_hz,vin_v,vout_v,vin_pp_mv,vout_pp_mv\ninverting,,1,-4.5,,\n"
    rows = lines("low-pass,{},,,100,{}", LOW_PASS_HZ, SIZE * 100)
    assert_is_low_pass(analysed(dm=saved(text + rows)), has_phase=False)


def test_a_unit_in_a_remark_above_the_header_is_asked_about():
    rows = "f,gain (dB)\n" + lines("{},{}", LOW_PASS_HZ / 1e3, DB)
    first, _ = commands_in(refusal(saved(f"# all frequencies in kHz\n{rows}")))
    assert_is_low_pass(followed(first), has_phase=False)
    assert analysed(dm=saved(f"# corner at 2 kHz\n{rows}")).points[0].frequency_hz == 0.001


SAGGING_V = np.array([0.2, 0.2, 0.2, 0.1, 0.05])


@pytest.mark.parametrize(
    "text",
    [
        "f/Hz,U_C/V,U_B/V\n" + lines("{},{},{}", LOW_PASS_HZ, SIZE * SAGGING_V, SAGGING_V),
        "f/Hz,Ua/V,v\n" + lines("{},{},{}", LOW_PASS_HZ, SIZE / 10, SIZE),
    ],
)
def test_an_input_need_not_be_steady_and_a_bare_v_need_not_be_the_input(text):
    commands = commands_in(refusal(None, dm=saved(text)))
    assert_is_low_pass(followed(commands[0]), has_phase=False)


def test_a_bare_v_that_is_the_quotient_of_two_columns_is_asked_about():
    text = "f/Hz,U_C/V,U_B/V,v\n10,1.5,0.5,3.0\n100,1.4,0.5,2.8\n1000,1.1,0.5,2.2\n"
    assert "could be the gain or the input" in refusal(None, dm=saved(text))


def test_no_command_takes_a_swept_level_for_the_frequency():
    assert not commands_in(refusal(saved("U in,U out\n10,1.1\n20,2.2\n50,5.4\n100,9.9\n")))


def test_a_ratio_with_both_signs_is_offered_in_decibels():
    text = "f (Hz),in,out,ratio\n" + lines("{},1,{},{}", LOW_PASS_HZ, SIZE, DB)
    assert "gain (dB)=4" in refusal(None, dm=saved(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("R,U\n5,1\n3,2\n9,3\nsecond try\nR,U\n5,1\n3,2\n", "no heading names a frequency"),
        ("5 1\n3 2\n9 3\n" + "the fit\nwent well\nwe think\nso far\nend\n", "has no header"),
        (",Level\n0,7\n1,8\n2,7\n3,9\n", "2  Level"),
    ],
)
def test_a_short_table_is_not_blamed_for_being_a_bad_waveform(text, cause):
    assert cause in refusal(saved(text))

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat, wavfile
from scipy.signal import resample_poly

from bench.analysis.beats import find_beats
from bench.analysis.rhythm import rhythm
from bench.model.errors import InputError
from bench.readers.heart import analyse_heart, heart_in
from tests.readers.files import CASES, lines, saved

RATE_HZ = 250


def ecg(beats_s, duration_s, wide_s=()):
    """Millivolts: a narrow R wave and a T wave at each beat, and a little noise."""
    times_s = np.arange(duration_s * RATE_HZ) / RATE_HZ
    waves = [(t, 0.012, 1) for t in beats_s] + [(t + 0.25, 0.05, 0.25) for t in beats_s]
    waves += [(t, 0.04, -1.3) for t in wide_s]
    trace = sum(size * np.exp(-0.5 * ((times_s - t) / width) ** 2) for t, width, size in waves)
    return trace + np.random.default_rng(0).normal(0, 0.01, len(times_s))


@pytest.fixture(scope="module")
def minute(shared_data):
    """Millivolts at 360 Hz, and the database's own beat annotations."""
    samples = np.loadtxt(shared_data / "ecg/mitdb100_mlii_60s.csv", skiprows=1)
    beats = np.loadtxt(
        shared_data / "ecg/mitdb100_beats_60s.csv", delimiter=",", skiprows=1, usecols=0
    )
    return samples, beats


def test_the_command_finds_every_annotated_beat(cli, shared_data, minute):
    done = cli("heart", shared_data / "ecg/mitdb100_mlii_60s.csv", "--rate", 360, "--json")
    found = json.loads(done.stdout)
    assert found["beat_times_s"] == pytest.approx(minute[1] / 360, abs=0.01)
    assert (found["beats"], round(found["mean_bpm"], 1)) == (74, 73.9)
    assert found["sdnn_ms"] == pytest.approx(np.diff(minute[1]).std(ddof=1) / 0.36, rel=0.02)
    assert (found["vlf_ms2"], found["lf_ms2"]) == (None, None)
    assert Path(found["plot"]).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("sign", "mains_hz"), [(1, 50), (-1, 60.1)])
def test_polarity_hum_and_wander_change_nothing(minute, sign, mains_hz):
    samples, beats = minute
    radians = 2 * np.pi * np.arange(len(samples)) / 360
    noise = np.random.default_rng(0).normal(0, 0.1, len(samples))
    spoilt = sign * samples + 3 * np.sin(mains_hz * radians + 2) + 2 * np.sin(0.3 * radians) + noise
    assert find_beats(spoilt, 360) == pytest.approx(beats, abs=4)


def test_wav_and_mat_files(minute):
    samples = resample_poly(minute[0], 25, 9)
    savemat("ecg.mat", {"ecg": samples, "fs": 1000})
    wavfile.write("ecg.wav", 8000, (resample_poly(samples, 8, 1) * 1e4).astype(np.int16))
    for name in ("ecg.mat", "ecg.wav"):
        assert len(analyse_heart(Path(name)).beats) == 74


def test_noise_has_no_heart_rate():
    np.savetxt("noise.csv", np.random.default_rng(0).normal(size=10_000))
    with pytest.raises(InputError, match="heartbeats stand out from the noise"):
        analyse_heart(Path("noise.csv"), 500)


def test_each_band_holds_the_power_of_its_sine():
    swings_s = {0.02: 0.04, 0.1: 0.03, 0.25: 0.02}
    times_s = [0.0]
    while times_s[-1] < 600:
        wobble_s = sum(size * np.sin(2 * np.pi * f * times_s[-1]) for f, size in swings_s.items())
        times_s.append(times_s[-1] + 0.8 + wobble_s)
    found = rhythm(np.array(times_s), 600)
    assert [found.vlf_ms2, found.lf_ms2, found.hf_ms2] == pytest.approx([800, 450, 200], rel=0.05)


@pytest.mark.parametrize(
    ("name", "rate_hz", "warning"),
    [
        ("openbci_counter.txt", None, ""),
        ("wfdb/own.hea", None, ""),
        ("wfdb/own.dat", None, ""),
        ("own.edf", None, ""),
        ("ecg_one_line.txt", 250, ""),
        ("ecg_one_empty_sample.csv", None, "sample 301"),
    ],
)
def test_each_kind_of_recording_gives_its_ten_beats(name, rate_hz, warning):
    heart = analyse_heart(CASES / name, rate_hz)
    assert heart.rate_hz == pytest.approx(250)
    assert heart.beats / 250 == pytest.approx(0.5 + 0.75 * np.arange(10), abs=0.005)
    assert (heart.quality, len(heart.warnings)) == ("good", bool(warning))
    assert warning in " ".join(heart.warnings)


def test_a_log_on_one_line_asks_for_its_rate():
    with pytest.raises(InputError, match="--rate"):
        analyse_heart(CASES / "ecg_one_line.txt")


def test_wide_beats_are_beats_but_not_normal_ones():
    heart = analyse_heart(CASES / "ecg_wide_beats.csv")
    assert (len(heart.beats), heart.rhythm.mean_bpm) == (17, pytest.approx(90, abs=0.2))
    assert heart.is_normal.tolist() == [True, False, False] * 5 + [True]


def test_premature_beats_stay_out_of_the_normal_variability():
    beats_s = 0.5 + 0.8 * np.arange(37)
    beats_s[20] -= 0.3
    heart = heart_in(ecg(np.delete(beats_s, 10), 30, wide_s=[beats_s[10] - 0.25]), RATE_HZ)
    assert (len(heart.beats), heart.rhythm.intervals, heart.normal.intervals) == (37, 36, 32)
    assert heart.normal.rmssd_ms < 5 < 100 < heart.rhythm.rmssd_ms


@pytest.mark.parametrize("flaw", ["lead off", "at the rail", "muscle", "motion"])
def test_a_bad_stretch_is_left_out_and_named(flaw):
    trace = ecg(0.5 + 0.8 * np.arange(75), 60)
    bad, noise = slice(20 * RATE_HZ, 32 * RATE_HZ), np.random.default_rng(1).normal(size=3000)
    trace[bad] = {
        "lead off": 0,
        "at the rail": 4,
        "muscle": 3 * noise,
        "motion": trace[bad] + np.convolve(noise, np.hanning(20), "same") / 8,
    }[flaw]
    heart = heart_in(trace, RATE_HZ)
    assert heart.rhythm.mean_bpm == pytest.approx(75, abs=0.2)
    assert heart.rhythm.sdnn_ms < 10
    assert heart.quality == "fair"
    assert 15 < heart.stretches[0].start_s < 21 < 31 < max(s.end_s for s in heart.stretches) < 37
    assert " out " in heart.warnings[0]


def test_missing_beats_are_pointed_out():
    heart = heart_in(ecg(np.delete(0.5 + 0.8 * np.arange(25), [7, 15]), 20), RATE_HZ)
    assert "2 interval(s) are about twice" in heart.warnings[0]


def test_the_channel_is_chosen_by_what_it_holds():
    trace = ecg(0.5 + 0.75 * np.arange(10), 8)
    counts = np.arange(len(trace))
    noise, marker = np.random.default_rng(2).normal(size=len(trace)), counts % 250 < 5
    rows = lines("{},{},{:d},{:.3f},{:.3f}", 4 * counts, counts % 16, marker, noise, trace)
    path = saved("time,a,b,c,d\n" + rows)
    with pytest.raises(InputError, match=r'--column "time \(ms\)=1"'):
        analyse_heart(path)
    heart = analyse_heart(path, columns=[("time (ms)", "1")])
    assert (heart.channel, heart.rhythm.mean_bpm) == ("d", pytest.approx(80, abs=0.1))


def test_bitalino_names_its_sensors_and_shows_lost_samples():
    trace = np.round(512 + 200 * ecg(0.5 + 0.75 * np.arange(10), 8))
    device = {
        "sampling rate": 250,
        "sensor": ["EMGBITREV", "ECGBIT"],
        "label": ["A1", "A2"],
        "column": ["nSeq", "I1", "A1", "A2"],
    }
    counts = np.arange(len(trace))
    rows = lines("{}\t0\t{:g}\t{:g}\t", (counts + 2 * (counts > 996)) % 16, trace[::-1], trace)
    header = f"# OpenSignals Text File Format\n# {json.dumps({'a': device})}\n# EndOfHeader\n"
    heart = analyse_heart(saved(header + rows))
    assert (heart.channel, heart.beats[0]) == ("a2_ecg", pytest.approx(125, abs=1))
    assert "skips 2 sample(s)" in heart.warnings[0]
    assert analyse_heart(saved(header + rows), channel="A1").channel == "a1_emg"


def test_openbcis_own_rate_outranks_the_computers_stamps():
    trace = 1000 * ecg(0.5 + 0.75 * np.arange(10), 8)
    counts = np.arange(len(trace))
    rows = lines("{}.0, {:.2f}, 0.0, {:.3f}, 12:00:00", counts % 256, trace, 1.7e9 + counts // 120)
    names = "Sample Index, EXG Channel 0, Accel Channel 0, Timestamp, Timestamp (Formatted)"
    heart = analyse_heart(saved(f"%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\n{names}\n{rows}"))
    assert (heart.channel, heart.rhythm.mean_bpm) == ("exg_channel_0", pytest.approx(80, abs=0.1))


def test_the_command_gives_the_quality_and_both_variabilities(cli):
    found = json.loads(cli("heart", CASES / "own.edf", "--json").stdout)
    assert (found["beats"], found["quality"], found["left_out"]) == (10, "good", [])
    assert (found["mean_bpm"], found["normal"]["mean_bpm"]) == pytest.approx((80, 80), abs=0.1)


STEADY_S = np.arange(0.5, 12, 0.75)


def stamp(time_s):
    """As a computer gets the samples, eight at a time. Midnight comes after 5 s."""
    minutes, seconds = divmod((86_395 + np.ceil(time_s / 0.032) * 0.032) % 86_400, 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"


@pytest.mark.parametrize(
    ("line", "rate_hz"),
    [
        (lambda n, count: f"{stamp(n / RATE_HZ)} -> {count}", None),
        (lambda n, count: f"{stamp(n / RATE_HZ)} -> BPM:70,ECG:{count}", None),
        (lambda n, count: f"ECG: {count}" + "\nTEMP: 9000" * (n % 50 == 0), RATE_HZ),
        (lambda n, count: f"{count}" + "\n1 beat detected" * (n % 100 == 0), RATE_HZ),
        (lambda n, count: f"b'{count}\\r\\n'", RATE_HZ),
    ],
    ids=["stamped", "labelled", "two rates", "messages", "bytes"],
)
def test_serial_logs(line, rate_hz):
    counts = (512 + 200 * ecg(STEADY_S, 12)).astype(int)
    heart = analyse_heart(saved("\n".join(map(line, range(len(counts)), counts))), rate_hz)
    assert (len(heart.beats), heart.rhythm.mean_bpm) == (16, pytest.approx(80, abs=0.1))
    assert heart.rhythm.sdnn_ms < 5


@pytest.mark.parametrize("is_marked", [True, False], ids=["lead off", "times skip"])
def test_no_interval_spans_samples_that_are_missing(is_marked):
    trace, lost = ecg(STEADY_S, 12), range(1150, 1500)
    if is_marked:
        text = "\n".join("!" if n in lost else f"{value:.3f}" for n, value in enumerate(trace))
    else:
        kept = np.delete(np.arange(len(trace)), lost)
        text = "time (s),ecg\n" + lines("{},{:.3f}", kept / RATE_HZ, trace[kept])
    heart = analyse_heart(saved(text), RATE_HZ if is_marked else None)
    assert heart.rhythm.mean_bpm == pytest.approx(80, abs=0.1)
    missing = [(s.start_s, s.end_s) for s in heart.stretches if s.flaw == "missing"]
    assert missing == [pytest.approx((4.6, 6), abs=0.01)]


@pytest.mark.parametrize("step_mv", [1.5, -3])
def test_a_step_of_the_baseline_is_no_beat(step_mv):
    trace = ecg(STEADY_S, 12)
    trace[round(6.2 * RATE_HZ) :] += step_mv
    assert find_beats(trace, RATE_HZ) / RATE_HZ == pytest.approx(STEADY_S, abs=0.01)

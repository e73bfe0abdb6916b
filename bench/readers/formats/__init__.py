"""Files with a layout of their own. Each is known by its first bytes, and has one reader here."""

from collections.abc import Callable
from pathlib import Path

from bench.config.text import decode, read_start
from bench.readers.formats.containers import read_mat, read_wav
from bench.readers.formats.labelled_log import is_labelled_log, read_labelled_log
from bench.readers.formats.labview import read_lvm
from bench.readers.formats.recordings import is_wfdb, read_bitalino, read_edf, read_wfdb
from bench.readers.formats.single_line import is_single_line, read_single_line
from bench.readers.formats.spice_raw import is_spice_raw, read_transient
from bench.readers.formats.tektronix import is_isf, read_isf
from bench.readers.grid import MOST_ROWS, Cell, Sheet
from bench.readers.samples import Samples

SUFFIXES = {
    ".wav",
    ".mat",
    ".isf",
    ".lvm",
    ".raw",
    ".s2p",
}  # of those that a folder of captures may hold
_LARGEST_SWEEP_BYTES = 300_000


def reader_of(path: Path) -> Callable[[Path], Samples] | None:
    """None for a plain table, in a text file or a workbook."""
    start = read_start(path, 2000)
    text = decode(start)
    readers = (
        (is_wfdb(path), read_wfdb),  # first, since its samples may be in a MAT-file
        (start.startswith((b"RIFF", b"RIFX", b"RF64")), read_wav),
        (start.startswith((b"MATLAB 5", b"MATLAB 7")) or path.suffix.lower() == ".mat", read_mat),
        (start.startswith((b"0       ", b"\xffBIOSEMI")) and b"\n" not in start[:256], read_edf),
        (is_isf(start), read_isf),
        (is_spice_raw(path), read_transient),
        (text.startswith("LabVIEW Measurement"), read_lvm),
        (text.startswith("# OpenSignals"), read_bitalino),
        (is_single_line(text), read_single_line),
    )
    reader = next((reader for fits, reader in readers if fits), None)
    return reader or (read_labelled_log if b"\0\0" not in start and is_labelled_log(path) else None)


def as_sheet(path: Path) -> Sheet | None:
    """The columns of a format that may hold a sweep as well as a waveform."""
    reader = reader_of(path)
    if (
        reader not in (read_mat, read_lvm, read_labelled_log)
        or path.stat().st_size > _LARGEST_SWEEP_BYTES
    ):
        return None
    samples = reader(path)
    if not samples.columns or len(samples.columns[0]) > MOST_ROWS:
        return None
    rows = [[Cell(text, 1, n) for n, text in enumerate(samples.headings, start=1)]]
    for line, values in enumerate(zip(*samples.columns, strict=True), start=2):
        rows.append([Cell(f"{value:.12g}", line, n, True) for n, value in enumerate(values, 1)])
    return Sheet(path, "", rows)

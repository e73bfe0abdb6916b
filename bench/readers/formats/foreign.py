"""Formats that are not read, and how to get one that is."""

import zipfile
from pathlib import Path

from bench.config.text import read_start
from bench.model.errors import InputError

_FROM_SCOPE = "Save the waveform as CSV, on the scope or in its maker's PC software"
_PICTURE = "a picture", "Save the numbers behind it as CSV"
_ARCHIVE = "an archive", "Unpack it, and give the file or the folder inside"
_MANY_PORTS = "a Touchstone file of over two ports", "Save the two that matter as .s2p"
_BY_START = {
    b"<Qucs Dataset": ("a Qucs dataset", "Select the graph there, and export it as CSV"),
    b"\x89PNG": _PICTURE,
    b"\xff\xd8\xff": _PICTURE,
    b"GIF8": _PICTURE,
    b"%PDF": ("a PDF document", "Copy its table into a spreadsheet, and save that as xlsx or CSV"),
    b"\x1f\x8b": _ARCHIVE,
    b"7z\xbc\xaf": _ARCHIVE,
    b"Rar!": _ARCHIVE,
    b"\x89HDF": ("an HDF5 file", "Export CSV from the program that wrote it"),
    b"\x93NUMPY": ("a NumPy array", "Write it as text, with numpy.savetxt"),
    b"TDSm": ("a LabVIEW TDMS file", "Write a text (LVM) file, or convert it to xlsx in Excel"),
    b"AG10": ("a Keysight binary waveform", _FROM_SCOPE),
    b"RG0": ("a Rigol binary waveform", _FROM_SCOPE),
    b"\x0f\x0f:WFM#": ("a Tektronix WFM waveform", "Save it on the scope as CSV or ISF"),
    b"\xf0\xf0:WFM#": ("a Tektronix WFM waveform", "Save it on the scope as CSV or ISF"),
    b"version https://git-lfs": ("only a Git LFS pointer", "Get the file with `git lfs pull`"),
}
_BY_SUFFIX = {
    ".numbers": ("an Apple Numbers spreadsheet", "Open it, and export it as xlsx or CSV"),
    ".docx": ("a Word document", "Copy its table into a spreadsheet, and save that as xlsx or CSV"),
    ".wfm": ("a scope's own waveform file", _FROM_SCOPE),
    ".trc": ("a scope's own waveform file", _FROM_SCOPE),
    ".bode": ("a Bode Analyzer Suite project", "Open it there, and export the traces as CSV"),
    ".bode3": ("a Bode Analyzer Suite project", "Open it there, and export the traces as CSV"),
    ".dwf3work": ("a WaveForms workspace", "Open it there, and export the data as CSV"),
    ".psdata": ("a PicoScope data file", "Open it in PicoScope, and save it as CSV"),
    ".sr": ("a sigrok session", "Convert it with `sigrok-cli -i FILE -O csv`"),
    ".acq": ("a Biopac AcqKnowledge file", "Open it there, and save it as text, EDF or MAT"),
    ".dcm": ("a DICOM file", "Export the ECG as CSV or EDF"),
    ".qraw": ("a QSPICE result", "Export the traces as CSV from its waveform viewer"),
    ".asc": ("an LTspice schematic", "Simulate it, and give the .raw file that LTspice writes"),
    ".s1p": ("a Touchstone file of one port", "Measure S21, and save it as .s2p"),
    ".s3p": _MANY_PORTS,
    ".s4p": _MANY_PORTS,
    ".atr": ("a WFDB annotation file", "Give the record's .hea file"),
}


def refuse_foreign(path: Path) -> None:
    start = read_start(path, 32)
    known = next((kind for mark, kind in _BY_START.items() if start.startswith(mark)), None)
    is_text_export = path.suffix.lower() == ".asc" and b"Version" not in start.replace(b"\0", b"")
    known = known or (None if is_text_export else _BY_SUFFIX.get(path.suffix.lower()))
    if not known and start.startswith(b"PK\x03\x04") and zipfile.is_zipfile(path):
        known = _ARCHIVE if path.suffix.lower() in (".zip", ".npz") else None
    if known:
        raise InputError(f"{path} is {known[0]}, which is not read. {known[1]}.")

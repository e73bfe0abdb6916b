"""The values in a spreadsheet's cells, each with its number format where that is known."""

import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from bench.config.text import read_start
from bench.model.errors import InputError

Values = Iterable[Iterable[tuple[object, str]]]  # by row and column

LARGEST_UNPACKED_BYTES = 300_000_000
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path) -> bool:
    return read_start(path, 4) in (_ZIP, _OLE)


def kind_of(path: Path) -> str:
    """For a message about one that cannot be read."""
    if read_start(path, 4) == _OLE:
        return "Excel file, or it is locked"
    return "OpenDocument spreadsheet" if path.suffix.lower() == ".ods" else "xlsx workbook"


def values_by_sheet(path: Path) -> Iterator[tuple[str, Values]]:
    if read_start(path, 4) == _OLE:
        return _other_sheets(path)
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED_BYTES:
            raise InputError(
                f"{path} is over {LARGEST_UNPACKED_BYTES / 1e6:g} MB unpacked, the limit for a "
                "table of readings. Split it, or export fewer points."
            )
        is_other = not {"content.xml", "xl/workbook.bin"}.isdisjoint(archive.namelist())
    return _other_sheets(path) if is_other else _xlsx_sheets(path)


def _xlsx_sheets(path: Path) -> Iterator[tuple[str, Values]]:
    import openpyxl  # slow to import

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            rows = sheet.iter_rows()
            yield sheet.title, (((c.value, c.number_format or "") for c in row) for row in rows)


def _other_sheets(path: Path) -> Iterator[tuple[str, Values]]:
    """Of ods, xls and xlsb. Calamine gives no number formats."""
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    for name in workbook.sheet_names:
        rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
        yield name, (((_whole(value), "") for value in row) for row in rows)


def _whole(value: object) -> object:
    """5 shows no decimals, and is compared to the digits that it shows."""
    return int(value) if isinstance(value, float) and value.is_integer() else value

"""An Excel workbook's sheets as tab-separated text, so that one reader serves both."""

import csv
import datetime
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import BadInput

MAX_UNPACKED_MB = 200
"""About a million rows of three cells, which is all that a sheet holds."""
_BLOCK_ROWS = 5000


def is_workbook(path: Path, head: bytes) -> bool:
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise BadInput(f"{path}: this is an old or a password-protected Excel file; save it as .xlsx or as CSV")
    return head.startswith(b"PK\x03\x04")


class Workbook:
    def __init__(self, path: Path) -> None:
        import openpyxl

        self._path = path
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_MB * 1e6:
                    raise BadInput(f"{path}: it unpacks to more than the limit of {MAX_UNPACKED_MB} MB; save it as CSV")
            with warnings.catch_warnings(action="ignore"):  # They are about styles and charts.
                # From memory, so that neither its name nor an open file matters.
                self._book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
        except BadInput:
            raise
        except Exception as error:  # A damaged file raises whatever the zip and XML readers do.
            raise self._damaged() from error
        self.visible = [sheet.title for sheet in self._book.worksheets if sheet.sheet_state == "visible"]
        self.names = [sheet.title for sheet in self._book.worksheets]

    def blocks(self, name: str) -> Iterator[str]:
        sheet: Any = self._book[name]
        sheet.reset_dimensions()  # Some exporters state them wrongly.
        rows = ([_text(cell) for cell in row] for row in sheet.iter_rows())
        while True:
            text = io.StringIO()
            try:
                with warnings.catch_warnings(action="ignore"):
                    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(itertools.islice(rows, _BLOCK_ROWS))
            except Exception as error:
                raise self._damaged() from error
            if not text.tell():
                return
            yield text.getvalue()

    def _damaged(self) -> BadInput:
        return BadInput(f"{self._path}: cannot be read as an Excel workbook; unpack it, or save it as .xlsx or as CSV")


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if type(value) in (int, float):
        if "%" in cell.number_format.replace('"%"', "").replace("\\%", ""):
            return _unmistakable(f"{100 * value:.13g}") + "%"
        return _unmistakable(repr(value))
    return "" if value is None else " ".join(str(value).split())


def _unmistakable(number: str) -> str:
    """1.733 could have a thousands mark, and 1.7330 cannot."""
    return number + "0" if number[-4:-3] == "." and "e" not in number else number

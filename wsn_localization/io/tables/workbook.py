"""The sheets of an xlsx workbook."""

from __future__ import annotations

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...core.errors import LocalizationError
from ..optional import require
from ..source import Source, check_size
from .grid import Grid, Row, is_comment

_ROWS_IN_A_SHEET = 1 << 20


class SheetGrid(Grid):
    """One sheet. A formula gives the value that was saved with it."""

    def __init__(self, source: Source, worksheet: Any) -> None:
        super().__init__(source)
        self._worksheet = worksheet
        self.sheet = worksheet.title

    def rows(self) -> Iterator[Row]:
        with _as_workbook(self.source):
            self._worksheet.reset_dimensions()  # some writers state a wrong size
            for number, cells in enumerate(self._worksheet.iter_rows(), 1):
                if number > _ROWS_IN_A_SHEET:
                    raise self.source.error(f"a sheet has at most {_ROWS_IN_A_SHEET:,} rows")
                texts = [_text(cell) for cell in cells] or [""]
                commented = is_comment(texts[0]) and not any(texts[1:])
                row = Row(number, texts, commented)
                if not row.blank:
                    yield row


def sheet_grids(source: Source) -> list[Grid]:
    """Return the sheet that the user named, or else every visible one."""
    openpyxl = require("openpyxl", "reading xlsx")
    with _as_workbook(source), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that it does not keep
        unpacked = sum(member.file_size for member in zipfile.ZipFile(source.file).infolist())
        check_size(f"{source.name}, unpacked", unpacked)
        sheets = openpyxl.load_workbook(source.file, read_only=True, data_only=True).worksheets
    wanted = source.config.sheet
    chosen = [s for s in sheets if (s.title == wanted if wanted else s.sheet_state == "visible")]
    if not chosen:
        names = ", ".join(repr(sheet.title) for sheet in sheets)
        raise source.error(f"give {source.config.flag('sheet')} one of its sheets: {names}")
    return [SheetGrid(source, sheet) for sheet in chosen]


@contextmanager
def _as_workbook(source: Source) -> Iterator[None]:
    try:
        yield
    except (LocalizationError, MemoryError):
        raise
    except Exception as error:  # a damaged archive fails in zip, XML or any cell's type
        raise source.error(f"not a readable xlsx workbook: {error}") from None


def _text(cell: Any) -> str:
    """Return what a cell shows, as far as that matters: 7, not 7.0, and 0010 if so formatted."""
    value = cell.value
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if isinstance(value, int) and set(cell.number_format) == {"0"}:
        return str(value).zfill(len(cell.number_format))
    if hasattr(value, "total_seconds"):
        return f"{value.total_seconds()} s"
    return "" if value is None else str(value)

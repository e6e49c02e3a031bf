"""A table of columns as CSV, JSON, YAML or xlsx."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import LocalizationError
from ...core.network import Floats
from ...core.readings import Readings
from ..config import FilePath
from ..ids import csv_cell, printable
from ..optional import require
from .atomic import atomic_file, write_text
from .yaml_text import yaml_text

Columns = Mapping[str, Sequence[Any] | Floats]
"""A table by column name. A cell is text or a number, and NaN or None is an empty one."""

FORMAT_VERSION = 1
YAML_SUFFIXES = (".yaml", ".yml")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_ROWS_AT_ONCE = 50_000
_ROWS_IN_A_SHEET = 1_048_575


def write_readings(path: FilePath, readings: Readings) -> None:
    """Write a log, leaving out the columns that hold nothing."""
    names = np.array(readings.ids, object)
    values = {
        "range": readings.ranges,
        "difference": readings.differences,
        "sigma": readings.sigmas,
        "rssi": readings.rssi,
        "pdr": readings.pdr,
        "time": readings.times,
    }
    filled = {name: column for name, column in values.items() if not np.isnan(column).all()}
    ends = {"from": names[readings.sources], "to": names[readings.targets]}
    if "difference" in filled:
        ends["reference"] = np.where(readings.references >= 0, names[readings.references], "")
    write_table(path, ends | filled, "readings")


def write_table(path: FilePath, columns: Columns, key: str = "rows") -> None:
    """Write a table in the format of the suffix. JSON and YAML hold a list under `key`."""
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        write_text(path, json_text({"version": FORMAT_VERSION, key: records_of(columns)}))
    elif suffix in YAML_SUFFIXES:
        write_text(path, yaml_text({"version": FORMAT_VERSION, key: records_of(columns)}))
    elif suffix == ".xlsx":
        _write_workbook(path, columns)
    else:
        with atomic_file(path) as file:
            for line in csv_lines(columns, "\t" if suffix == ".tsv" else ","):
                file.write(line.encode(errors="backslashreplace"))


def json_text(document: Any) -> str:
    """Return strict JSON: arrays as lists, and null for what is not finite."""
    return json.dumps(_plain(document), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _rows(columns: Columns) -> Iterator[tuple[Any, ...]]:
    for start in range(0, max(map(len, columns.values()), default=0), _ROWS_AT_ONCE):
        yield from zip(
            *(_plain(cells[start : start + _ROWS_AT_ONCE]) for cells in columns.values())
        )


def records_of(columns: Columns) -> list[dict[str, Any]]:
    """Return a table as a list of rows, each by column name."""
    return [dict(zip(columns, row)) for row in _rows(columns)]


def csv_lines(columns: Columns, delimiter: str = ",") -> Iterator[str]:
    """Yield the header and each row. A number is the shortest text that reads back the same."""

    def cell(value: Any) -> str:
        return csv_cell(value) if isinstance(value, str) else "" if value is None else repr(value)

    for row in chain([columns], _rows(columns)):
        yield delimiter.join(map(cell, row)) + "\n"


def _spelled_out(match: re.Match[str]) -> str:
    return printable(match[0])


def _write_workbook(path: FilePath, columns: Columns) -> None:
    if max(map(len, columns.values()), default=0) > _ROWS_IN_A_SHEET:
        raise LocalizationError(f"{path}: a sheet holds {_ROWS_IN_A_SHEET:,} rows; write CSV")
    openpyxl = require("openpyxl", "writing xlsx")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = openpyxl.cell.WriteOnlyCell(sheet, _NOT_IN_XML.sub(_spelled_out, value))
        text.data_type = "s"  # openpyxl would take a leading = for a formula
        return text

    sheet.append(list(columns))
    for row in _rows(columns):
        sheet.append([cell(value) for value in row])
    with atomic_file(path) as file:
        book.save(file)

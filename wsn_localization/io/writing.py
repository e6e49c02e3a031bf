"""Outputs: tables as CSV, JSON or xlsx, and positions as YAML that loads back as anchors."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import LocalizationError
from ..core.network import Floats, Ints, Points, Solution, Status
from ..core.readings import Readings
from .atomic import atomic_file, write_text
from .config import FilePath
from .geodetic import GeodeticOrigin
from .ids import csv_cell, printable
from .optional import require
from .summary import report_dict

Columns = Mapping[str, Sequence[Any] | Floats]
"""A table by column name. A cell is text or a number, and NaN or None is an empty one."""

FORMAT_VERSION = 1
YAML_SUFFIXES = (".yaml", ".yml")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_ROWS_AT_ONCE = 50_000
_ROWS_IN_A_SHEET = 1_048_575


def write_solution(
    path: FilePath, solution: Solution, origin: GeodeticOrigin | None = None
) -> None:
    """Write positions in the format that the suffix names: .json, .yaml, .xlsx, or else CSV.

    With the `origin` of anchors in latitude and longitude, frame 0 is written in both forms.
    """
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        write_text(path, json_text(solution_dict(solution, origin)))
    elif suffix in YAML_SUFFIXES:
        rows = np.flatnonzero(solution.trusted)
        if not len(rows):
            raise LocalizationError(f"{path}: not written: no node is ok, so none can be an anchor")
        names = tuple(solution.ids[row] for row in rows)
        sigmas = np.nan_to_num(solution.sigmas[rows], posinf=0.0)
        write_points(path, Points(names, solution.positions[rows], sigmas), origin)
    else:
        write_table(path, _solution_columns(solution, origin))


def solution_dict(solution: Solution, origin: GeodeticOrigin | None = None) -> dict[str, Any]:
    """Return the report and every node, as the JSON output holds them."""
    nodes = _records(_solution_columns(solution, origin))
    return {"version": FORMAT_VERSION, "report": report_dict(solution), "nodes": nodes}


def write_points(path: FilePath, points: Points, origin: GeodeticOrigin | None = None) -> None:
    """Write anchors, a survey or the truth. With an `origin`, add latitude and longitude."""
    columns = {"id": points.ids, **dict(zip("xyz", points.positions.T))}
    if points.sigmas.any():
        columns["sigma"] = points.sigmas
    if origin:
        columns |= origin.columns(points.positions)
    write_table(path, columns, "anchors" if Path(path).suffix.lower() in YAML_SUFFIXES else "nodes")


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
        write_text(path, json_text({"version": FORMAT_VERSION, key: _records(columns)}))
    elif suffix in YAML_SUFFIXES:
        write_text(path, _yaml_text({"version": FORMAT_VERSION, key: _records(columns)}))
    elif suffix == ".xlsx":
        _write_workbook(path, columns)
    else:
        _write_csv(path, columns, "\t" if suffix == ".tsv" else ",")


def json_text(document: Any) -> str:
    """Return strict JSON: arrays as lists, and null for what is not finite."""
    return json.dumps(_plain(document), indent=2, allow_nan=False) + "\n"


def geodetic_columns(
    origin: GeodeticOrigin | None, positions: Floats, frames: Ints
) -> dict[str, Floats]:
    """Return latitude and longitude for (n, 3) positions. Only frame 0 has a place on Earth."""
    return origin.columns(np.where(frames[:, None] == 0, positions, np.nan)) if origin else {}


def _solution_columns(solution: Solution, origin: GeodeticOrigin | None) -> Columns:
    words = np.array([str(status) for status in Status], object)
    return {
        "id": solution.ids,
        **dict(zip("xyz", solution.positions.T + 0.0)),  # the sum turns -0.0 into 0.0
        "sigma": solution.sigmas,
        "status": words[solution.status],
        "frame": solution.frames,
        **geodetic_columns(origin, solution.positions, solution.frames),
    }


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


def _records(columns: Columns) -> list[dict[str, Any]]:
    return [dict(zip(columns, row)) for row in _rows(columns)]


def _write_csv(path: FilePath, columns: Columns, delimiter: str) -> None:
    """Numbers are written in full: the shortest text that reads back as the same float."""

    def cell(value: Any) -> str:
        return csv_cell(value) if isinstance(value, str) else "" if value is None else repr(value)

    with atomic_file(path) as file:
        file.write((delimiter.join(map(cell, columns)) + "\n").encode())
        for row in _rows(columns):
            file.write((delimiter.join(map(cell, row)) + "\n").encode(errors="backslashreplace"))


def _yaml_text(document: dict[str, Any]) -> str:
    """Every id is quoted: YAML readers differ on whether `1e3`, `0o17` or `n` is text."""
    yaml = require("yaml", "writing YAML")
    tree = yaml.representer.SafeRepresenter(default_flow_style=None, sort_keys=False)
    root = tree.represent_data(document)
    for record in root.value[-1][1].value:
        for _, cell in record.value:
            if cell.tag.endswith(":str"):
                cell.style = '"'
    return yaml.serialize(root, allow_unicode=True, width=1000)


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

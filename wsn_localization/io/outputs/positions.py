"""Solutions and points, in forms that load back as anchors."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import LocalizationError
from ...core.network import Floats, Ints, Points, Solution, Status
from ..config import FilePath
from ..geodetic import GeodeticOrigin
from .atomic import write_text
from .summary import report_dict
from .tables import FORMAT_VERSION, YAML_SUFFIXES, Columns, json_text, records_of, write_table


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
    nodes = records_of(_solution_columns(solution, origin))
    return {"version": FORMAT_VERSION, "report": report_dict(solution), "nodes": nodes}


def write_points(path: FilePath, points: Points, origin: GeodeticOrigin | None = None) -> None:
    """Write anchors, a survey or the truth. With an `origin`, add latitude and longitude."""
    columns = {"id": points.ids, **dict(zip("xyz", points.positions.T))}
    if points.sigmas.any():
        columns["sigma"] = points.sigmas
    if origin:
        columns |= origin.columns(points.positions)
    write_table(path, columns, "anchors" if Path(path).suffix.lower() in YAML_SUFFIXES else "nodes")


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

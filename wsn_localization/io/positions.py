"""Files with a row for each node: anchors, the truth, heights, antennas and solutions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..core.antennas import Antenna
from ..core.network import Floats, Ints, Points, Solution, Status
from .config import FileConfig, FilePath, warn
from .source import open_source
from .tables.columns import Schema
from .tables.grid import Block
from .tables.names import NO_ID
from .tables.table import Table, grids_of

_TOTALS = ("total", "totals", "sum", "summe")
_STATUS = {str(status): int(status) for status in Status}


def read_points(
    path: FilePath, config: FileConfig | None = None, *, dim: int | None = None
) -> Points:
    """Read anchors or the truth. Of the output of `solve`, take the nodes that can be trusted.

    With `dim` 2, z is not looked at. With 3, it is needed. Otherwise it is kept if all have one.
    """
    required = ("id", "x", "y", "z") if dim == 3 else ("id", "x", "y")
    schema = Schema(required, ("z",) * (dim is None) + ("sigma", "status", "frame", "unit"))
    with _whole_table(path, config, schema) as (table, block):
        status = _status(block)
        if status is not None:
            trusted = (status >= Status.OK) & (_frames(table, block) == 0)
            if not trusted.any():
                raise table.source.error("no node in it is ok")
            if not trusted.all():
                warn(f"{path}: {(~trusted).sum()} nodes are left out: not ok, or not in frame 0")
            block = block.where(trusted)
        columns = [_finite(table, block, axis) for axis in required[1:]]
        if dim is None and np.isfinite(z := table.values(block, "z")).all():
            columns.append(z)
        sigmas = table.values(block, "sigma")
        table.refuse_any(block, "sigma", (sigmas < 0) | np.isinf(sigmas), "must be 0 or more")
        ids, values = _once_each(table, block, np.column_stack([*columns, np.nan_to_num(sigmas)]))
        return Points(ids, values[:, :-1], values[:, -1])


def read_heights(path: FilePath, config: FileConfig | None = None) -> dict[str, float]:
    """Read the known z of nodes from `id,z`. A node with an empty z has none."""
    with _whole_table(path, config, Schema(("id", "z"), ("unit",))) as (table, block):
        block = block.where(~np.isnan(table.values(block, "z")))
        ids, values = _once_each(table, block, _finite(table, block, "z")[:, None])
        return dict(zip(ids, values[:, 0].tolist()))


def read_antennas(path: FilePath, config: FileConfig | None = None) -> dict[str, Antenna]:
    """Read each radio's lever arm from `id,robot,x,y[,z]`. `robot` defaults to `id`, `z` to 0."""
    schema = Schema(("id", "x", "y"), ("z", "robot", "unit"))
    with _whole_table(path, config, schema) as (table, block):
        radios = table.indices(block, "id")
        robots = table.indices(block, "robot") if "robot" in table else radios
        robots = np.where(robots == NO_ID, radios, robots)
        z = table.values(block, "z")
        table.refuse_any(block, "z", np.isinf(z), "must be a finite number")
        columns = [robots, _finite(table, block, "x"), _finite(table, block, "y"), np.nan_to_num(z)]
        ids, values = _once_each(table, block, np.column_stack(columns))
        antennas = {
            name: Antenna(table.names.ids[int(robot)], *arm)
            for name, (robot, *arm) in zip(ids, values.tolist())
        }
        for name, antenna in antennas.items():
            if (other := antennas.get(antenna.robot, antenna).robot) != antenna.robot:
                cause = f"{name!r} is on {antenna.robot!r}, which is itself an antenna of {other!r}"
                raise table.source.error(cause)
        return antennas


def read_solution(path: FilePath, config: FileConfig | None = None) -> Solution:
    """Read what `solve` wrote. In a plain `id,x,y[,z]` file, each placed node counts as ok."""
    schema = Schema(("id", "x", "y"), ("z", "sigma", "status", "frame", "unit"))
    with _whole_table(path, config, schema) as (table, block):
        x, y, z, sigmas = (table.values(block, role) for role in ("x", "y", "z", "sigma"))
        status = _status(block)
        if status is None:
            if "status" in table:
                unknown = np.array([cell.strip() not in _STATUS for cell in block.cells["status"]])
                table.refuse_any(block, "status", unknown, f"is not one of {', '.join(_STATUS)}")
            status = np.where(np.isnan(x + y), Status.UNLOCALIZED, Status.OK)
        placed = status != Status.UNLOCALIZED
        for axis in "xy":
            _finite(table, block.where(placed), axis)
        table.refuse_any(block, "z", np.isinf(z), "must be a finite number")
        positions = np.where(placed[:, None], np.column_stack([x, y, np.nan_to_num(z)]), np.nan)
        columns = np.column_stack([positions, sigmas, status, _frames(table, block)])
        ids, values = _once_each(table, block, columns)
    status, frames = values[:, 4:].astype(int).T
    dim = 3 if np.nan_to_num(values[:, 2]).any() else 2
    return Solution(ids, values[:, :3], values[:, 3], status, frames, dim)


@contextmanager
def _whole_table(
    path: FilePath, config: FileConfig | None, schema: Schema
) -> Iterator[tuple[Table, Block]]:
    with open_source(path, config) as source:
        table = Table.find(grids_of(source), schema)
        numbers: list[int] = []
        cells: dict[str, list[str]] = {role: [] for role in table.layout.columns}
        for block in table.blocks():
            indices = table.indices(block, "id")
            table.refuse_any(block, "id", indices == NO_ID, "is empty")
            if len(numbers) > 2 * len(table.names.ids):  # a log of few nodes, not a list of them
                raise source.error("each id may have one row, but they repeat", numbers[-1])
            numbers += block.numbers
            for role, column in block.cells.items():
                cells[role] += column
        yield table, _without_totals(table, Block(numbers, cells))


def _without_totals(table: Table, block: Block) -> Block:
    """Drop a last row in which a spreadsheet adds up the others."""
    if "x" in table and block.cells["id"][-1].strip(" :").casefold() in _TOTALS:
        *values, last = table.values(block, "x")
        if np.isclose(np.nansum(values), last, atol=0.01):
            return block.where(np.arange(len(values) + 1) < len(values))
    return block


def _finite(table: Table, block: Block, role: str) -> Floats:
    values = table.values(block, role)
    table.refuse_any(block, role, ~np.isfinite(values), "must be a finite number")
    return values


def _status(block: Block) -> Ints | None:
    """Return each row's status if the column is ours. Another program's is an extra column."""
    words = [cell.strip().lower() for cell in block.cells.get("status", ())]
    return np.array([_STATUS[w] for w in words]) if words and set(words) <= set(_STATUS) else None


def _frames(table: Table, block: Block) -> Floats:
    if "frame" not in table or "status" not in table:
        return np.zeros(len(block.numbers))
    frames = table.values(block, "frame")
    table.refuse_any(block, "frame", (frames < 0) | (frames > 2**32), "is not a frame's number")
    return np.nan_to_num(frames)


def _once_each(table: Table, block: Block, values: Floats) -> tuple[tuple[str, ...], Floats]:
    """Return the ids and their rows of `values`. A row may be repeated but not contradicted."""
    indices = table.indices(block, "id")
    nodes, first, node_of_row = np.unique(indices, return_index=True, return_inverse=True)
    same = np.isclose(values, values[first][node_of_row], rtol=0, atol=0, equal_nan=True)
    table.refuse_any(block, "id", np.any(~same, 1), "is given two positions")
    ids = table.names.ids
    return tuple(ids[node] for node in nodes), values[first]

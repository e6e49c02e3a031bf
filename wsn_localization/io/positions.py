"""Files with a row for each node: anchors, the truth, heights, antennas and solutions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.antennas import Antenna
from ..core.network import Floats, Ints, Points, Solution, Status
from .config import FileConfig, FilePath, warn
from .coordinates import GEODETIC, read_coordinates
from .geodetic import GeodeticOrigin
from .source import open_source
from .tables.columns import Schema
from .tables.grid import Block
from .tables.names import NO_ID
from .tables.table import Table, grids_of

_STATUS = {str(status): int(status) for status in Status}


@dataclass(frozen=True, eq=False)
class Anchors(Points):
    """Points as a file gives them. `positions` has a z only if every point has one."""

    origin: GeodeticOrigin | None = None
    """Where the frame lies on Earth, if the file has latitude and longitude."""
    heights: Mapping[str, float] = field(default_factory=dict)
    """The z of the points that have one, where others have none."""

    @staticmethod
    def of(
        ids: tuple[str, ...], positions: Floats, sigmas: Floats, origin: GeodeticOrigin | None
    ) -> Anchors:
        """Build anchors from (k, 3) positions, whose z may be NaN, and (k,) sigmas."""
        heights = {name: z for name, z in zip(ids, positions[:, 2].tolist()) if not np.isnan(z)}
        if len(heights) == len(ids):
            return Anchors(ids, positions, sigmas, origin)
        return Anchors(ids, positions[:, :2], sigmas, origin, heights)


def read_points(
    path: FilePath, config: FileConfig | None = None, *, dim: int | None = None
) -> Points:
    """Read anchors or the truth. Of the output of `solve`, take the nodes that can be trusted.

    With `dim` 2, z is left out. With 3, it is needed. Otherwise it is kept if all have one.
    Latitude and longitude become metres east and north of the first point.
    """
    points = read_anchors(path, config, dim=dim)
    return replace(points, positions=points.positions[:, :2], heights={}) if dim == 2 else points


def read_anchors(
    path: FilePath,
    config: FileConfig | None = None,
    *,
    dim: int | None = None,
    origin: GeodeticOrigin | None = None,
) -> Anchors:
    """Read points as `read_points` does, but keep their z in 2D too, where it is their height.

    `origin` puts latitude and longitude into the frame of another file.
    """
    others = ("sigma", "status", "frame", "unit")
    needed = 3 + (dim == 3)
    metric = ("id", "x", "y", "z", *others, *GEODETIC, "altitude")
    geodetic = ("id", *GEODETIC, "altitude", *others)
    schemas = (Schema(roles[:needed], roles[needed:]) for roles in (metric, geodetic))
    with _whole_table(path, config, *schemas) as (table, block):
        status = _status(block)
        if status is not None:
            trusted = (status >= Status.OK) & (_frames(table, block) == 0)
            if not trusted.any():
                raise table.source.error("no node in it is ok")
            if not trusted.all():
                warn(f"{path}: {(~trusted).sum()} nodes are left out: not ok, or not in frame 0")
            block = block.where(trusted)
        positions, origin = read_coordinates(table, block, dim, origin)
        sigmas = table.values(block, "sigma")
        table.refuse_any(block, "sigma", (sigmas < 0) | np.isinf(sigmas), "must be 0 or more")
        ids, values = _once_each(table, block, np.column_stack([positions, np.nan_to_num(sigmas)]))
        return Anchors.of(ids, values[:, :3], values[:, 3], origin)


def read_heights(path: FilePath, config: FileConfig | None = None) -> dict[str, float]:
    """Read the known z of nodes from `id,z`. A node with an empty z has none."""
    with _whole_table(path, config, Schema(("id", "z"), ("unit",))) as (table, block):
        block = block.where(~np.isnan(table.values(block, "z")))
        ids, values = _once_each(table, block, table.finite(block, "z")[:, None])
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
        columns = [robots, table.finite(block, "x"), table.finite(block, "y"), np.nan_to_num(z)]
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
            table.finite(block.where(placed), axis)
        table.refuse_any(block, "z", np.isinf(z), "must be a finite number")
        positions = np.where(placed[:, None], np.column_stack([x, y, np.nan_to_num(z)]), np.nan)
        columns = np.column_stack([positions, sigmas, status, _frames(table, block)])
        ids, values = _once_each(table, block, columns)
    status, frames = values[:, 4:].astype(int).T
    dim = 3 if np.nan_to_num(values[:, 2]).any() else 2
    return Solution(ids, values[:, :3], values[:, 3], status, frames, dim)


@contextmanager
def _whole_table(
    path: FilePath, config: FileConfig | None, *schemas: Schema
) -> Iterator[tuple[Table, Block]]:
    with open_source(path, config) as source:
        table = Table.find(grids_of(source), *schemas)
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
        yield table, Block(numbers, cells)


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

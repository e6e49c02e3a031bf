"""Odometry, from a table or a bag."""

from __future__ import annotations

import numpy as np

from ..network import Floats, Ints
from ..tracking.odometry import Odometry
from .config import FileConfig, FilePath, warn
from .source import open_source
from .tables.columns import Schema
from .tables.names import NO_ID
from .tables.table import Table, grids_of

_SCHEMA = Schema(("time", "id", "x", "y", "yaw"), ("date", "nanosec"))


def read_odometry(path: FilePath, config: FileConfig | None = None, topics: str = "") -> Odometry:
    """Read `time,id,x,y,yaw` in the file's order. For a bag, `topics` is like `/{id}/odom`."""
    with open_source(path, config) as source:
        table = Table.find(grids_of(source), _SCHEMA)
        blocks = [
            [table.indices(block, "id"), table.times(block)]
            + [table.values(block, role) for role in ("x", "y", "yaw")]
            for block in table.blocks()
        ]
    columns = np.concatenate(blocks, axis=1)
    usable = (columns[0] != NO_ID) & np.isfinite(columns).all(axis=0)
    if not usable.any():
        raise source.error("no row has all of time, id, x, y and yaw")
    if not usable.all():
        warn(f"{source.name}: dropped {(~usable).sum():,} rows with an empty or NaN cell")
    robots, times, x, y, yaw = columns[:, usable]
    if "yaw" not in table.units and _is_in_degrees(robots, times, x, y, yaw):
        flag = source.config.flag("columns")
        raise source.error(f"yaw seems to be in degrees: give {flag} 'yaw[deg]=COLUMN', or [rad]")
    ids = table.names.ids
    return Odometry(tuple(ids[int(robot)] for robot in robots), times, x, y, yaw)


def _is_in_degrees(robots: Ints, times: Floats, x: Floats, y: Floats, yaw: Floats) -> bool:
    """Large angles may be radians that were never wrapped, so ask which way the robots drive."""
    if abs(yaw).max() <= 2 * np.pi + 0.01:
        return False
    order = np.lexsort((times, robots))
    with np.errstate(all="ignore"):
        steps = np.diff((x + 1j * y)[order]) * (np.diff(robots[order]) == 0)
        # Doubled angles make driving backwards count as along the heading.
        along = [
            abs(steps) @ np.cos(2 * (np.angle(steps) - angles[order][1:]))
            for angles in (yaw, np.radians(yaw))
        ]
        return bool(along[1] - along[0] > 0.25 * abs(steps).sum())

"""Odometry, from a table or a bag."""

from __future__ import annotations

import numpy as np

from ..core.errors import LocalizationError
from ..core.network import Floats
from ..core.odometry import Odometry
from .bags.bag import is_bag, open_bag
from .bags.poses import bag_poses
from .config import FileConfig, FilePath, warn
from .source import open_source
from .tables.columns import Schema
from .tables.names import NO_ID
from .tables.table import Table, grids_of

_SCHEMA = Schema(("time", "id", "x", "y", "yaw"), ("date", "nanosec", "unit"))


def read_odometry(path: FilePath, config: FileConfig | None = None) -> Odometry:
    """Read `time,id,x,y,yaw` in the file's order, or the `nav_msgs/Odometry` of a bag."""
    if is_bag(path):
        with open_bag(path, config) as bag:
            return _odometry(bag.name, *bag_poses(bag))
    with open_source(path, config) as source:
        table = Table.find(grids_of(source), _SCHEMA)
        blocks = [
            np.array(
                [table.indices(block, "id"), table.times(block)]
                + [table.values(block, role) for role in ("x", "y", "yaw")]
            )
            for block in table.blocks()
        ]
    odometry = _odometry(source.name, table.names.ids, np.concatenate(blocks, axis=1))
    if "yaw" not in table.units and _is_in_degrees(odometry):
        flag = source.config.flag("columns")
        raise source.error(f"yaw seems to be in degrees: give {flag} 'yaw[deg]=COLUMN', or [rad]")
    return odometry


def _odometry(name: str, ids: tuple[str, ...], columns: Floats) -> Odometry:
    """Return the complete rows of columns (5, k): index into `ids`, time, x, y and yaw."""
    usable = (columns[0] != NO_ID) & np.isfinite(columns).all(axis=0)
    if not usable.any():
        raise LocalizationError(f"{name}: no row has all of time, id, x, y and yaw")
    if not usable.all():
        warn(f"{name}: dropped {(~usable).sum():,} rows with an empty or NaN cell")
    robots, *values = columns[:, usable]
    return Odometry(tuple(ids[int(robot)] for robot in robots), *values)


def _is_in_degrees(odometry: Odometry) -> bool:
    """Large angles may be radians that were never wrapped, so ask which way the robots drive."""
    x, y, yaw = odometry.x, odometry.y, odometry.yaw
    if abs(yaw).max() <= 2 * np.pi + 0.01:
        return False
    robots = np.unique(np.array(odometry.ids, object), return_inverse=True)[1]
    order = np.lexsort((odometry.times, robots))
    with np.errstate(all="ignore"):
        steps = np.diff((x + 1j * y)[order]) * (np.diff(robots[order]) == 0)
        # Doubled angles make driving backwards count as along the heading.
        along = [
            abs(steps) @ np.cos(2 * (np.angle(steps) - angles[order][1:]))
            for angles in (yaw, np.radians(yaw))
        ]
        return bool(along[1] - along[0] > 0.25 * abs(steps).sum())

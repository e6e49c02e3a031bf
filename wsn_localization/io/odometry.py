"""Odometry, from a table or a bag."""

from __future__ import annotations

import numpy as np

from ..core.errors import LocalizationError
from ..core.network import Floats
from ..core.odometry import Odometry
from ..core.report import listed
from .bags.bag import is_bag, open_bag
from .bags.poses import bag_poses
from .config import FileConfig, FilePath, warn
from .orientation import euler_angles, quaternion_faults
from .source import open_source
from .tables.columns import Schema
from .tables.names import NO_ID
from .tables.table import Table, grids_of

_QUATERNION = ("qx", "qy", "qz", "qw")
_SCHEMA = Schema(("time", "id", "x", "y"), ("yaw", "date", "nanosec", "unit", "z", *_QUATERNION))
_YAW_TOLERANCE = 0.1  # radians between a column of yaw and the quaternion beside it


def read_odometry(path: FilePath, config: FileConfig | None = None) -> Odometry:
    """Read the rows of a table in their order, or the `nav_msgs/Odometry` of a bag.

    A table has `time,id,x,y`, perhaps `z`, and `yaw` or `qx,qy,qz,qw` or both.
    """
    if is_bag(path):
        with open_bag(path, config) as bag:
            ids, columns = bag_poses(bag)
            return _odometry(bag.name, ids, columns[:5], columns[5:].T, None)
    with open_source(path, config) as source:
        table = Table.find(grids_of(source), _SCHEMA)
        flag = source.config.flag("columns")
        if "yaw" not in table and not all(role in table for role in _QUATERNION):
            raise source.error(f"no column 'yaw', nor qx,qy,qz,qw: name it with {flag} yaw=NAME")
        blocks = [
            np.array(
                [table.indices(block, "id"), table.times(block)]
                + [table.values(block, role) for role in ("x", "y", "z", "yaw", *_QUATERNION)]
            )
            for block in table.blocks()
        ]
    columns = np.concatenate(blocks, axis=1)
    yaws = columns[5] if "yaw" in table else None
    odometry = _odometry(source.name, table.names.ids, columns[:5], columns[6:].T, yaws)
    if "yaw" not in table.units and _is_in_degrees(odometry):
        raise source.error(f"yaw seems to be in degrees: give {flag} 'yaw[deg]=COLUMN', or [rad]")
    return odometry


def _odometry(
    name: str, ids: tuple[str, ...], columns: Floats, quaternions: Floats, yaws: Floats | None
) -> Odometry:
    """Return the usable rows, and warn of the others.

    `columns` is (5, k): the index into `ids`, time, x, y and z. `quaternions` is (k, 4). Where
    there are both, the (k,) `yaws` give the heading and the quaternions only roll and pitch.
    """
    robots, times, x, y, z = columns
    roll, pitch, yaw = euler_angles(quaternions)
    zero, unnormalized = quaternion_faults(quaternions)
    faults = {
        "is zero, so it is not used": zero,
        "is not normalized, so it was scaled to a length of 1": unnormalized,
    }
    if yaws is not None:
        with np.errstate(invalid="ignore"):
            differs = np.cos(yaws - yaw) < np.cos(_YAW_TOLERANCE)
        faults["disagrees with yaw, so it is not used"] = differs
        roll, pitch = np.where(differs, 0.0, [roll, pitch])
        yaw = np.where(np.isnan(yaws), yaw, yaws)
    for fault, rows in faults.items():
        if rows.any():
            who = listed(ids[int(robot)] for robot in np.unique(robots[rows]) if robot != NO_ID)
            warn(f"{name}: in {rows.sum():,} rows of {who}, the quaternion {fault}")
    usable = (robots != NO_ID) & np.isfinite([times, x, y, yaw]).all(axis=0)
    if not usable.any():
        cause = "; the quaternions are zero" if zero.any() else ""
        raise LocalizationError(f"{name}: no row has all of time, id, x, y and yaw{cause}")
    if (incomplete := ~usable & ~zero).any():
        warn(f"{name}: dropped {incomplete.sum():,} rows with an empty or NaN cell")
    z = np.where(np.isfinite(z), z, np.nan)
    values = np.array([times, x, y, yaw, z, np.nan_to_num(roll), np.nan_to_num(pitch)])
    return Odometry(tuple(ids[int(robot)] for robot in robots[usable]), *values[:, usable])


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

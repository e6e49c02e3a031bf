"""Quaternions, as files and messages hold them, to and from roll, pitch and yaw.

A quaternion is (x, y, z, w). The angles are those of ROS: the rotation is yaw about z, times pitch
about y, times roll about x.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from ..core.network import Bools, Floats

_NORM_TOLERANCE = 0.02  # rounding each part to two decimals changes the norm by up to 0.01


def quaternion_faults(quaternions: Floats) -> tuple[Bools, Bools]:
    """Return which of (k, 4) quaternions are zero, and which of the others are not normalized."""
    with np.errstate(over="ignore"):
        norms = np.linalg.norm(quaternions, axis=1)
    zero = norms < _NORM_TOLERANCE
    return zero, ~zero & (abs(norms - 1) > _NORM_TOLERANCE)


def euler_angles(quaternions: Floats) -> Floats:
    """Return (3, k) roll, pitch and yaw of (k, 4) quaternions; NaN for a zero or broken one."""
    with np.errstate(all="ignore"):
        norms = np.linalg.norm(quaternions, axis=1)
        usable = np.isfinite(norms) & (norms >= _NORM_TOLERANCE)
        x, y, z, w = quaternions.T / np.where(usable, norms, np.nan)
        roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
        pitch = np.arcsin(np.clip(2 * (w * y - z * x), -1, 1))
        yaw = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    return np.array([roll, pitch, yaw])


def quaternions_of(roll: Floats, pitch: Floats, yaw: Floats) -> Floats:
    """Return the (k, 4) quaternions of (k,) angles in radians."""
    return Rotation.from_euler("ZYX", np.column_stack([yaw, pitch, roll])).as_quat()

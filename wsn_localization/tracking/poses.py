"""A driven member's state as the pose of the robot's base."""

from __future__ import annotations

import cmath
import math

import numpy as np

from .estimate import Pose
from .heading import KNOWN_HEADING
from .movers import Movers

_SCALES = (0.6, 1.6)  # odometry whose metre is further off than this is not describing the robot
_UNMEASURED = 1e-4  # the variance of z, roll and pitch of a robot that is taken to be level
_YAW_FLOOR = 0.005  # radians: odometry's own yaw and its direction of travel never agree exactly


def map_to_odom(movers: Movers, row: int) -> tuple[float, float, float] | None:
    """Return x, y and yaw of a member's odometry frame, or None while its heading is unknown."""
    pose = pose_of(movers, row)
    return None if pose is None else pose.map_to_odom


def pose_of(movers: Movers, row: int) -> Pose | None:
    """Return the pose of a member's base, or None while its heading is unknown."""
    member, dim = movers.members[row], movers.roster.dim
    trail, (position, rate) = member.trail, movers.filter.state[row]
    heading = complex(*rate[:2])
    if trail is None or not _SCALES[0] < abs(heading) < _SCALES[1]:
        return None
    turn = heading / abs(heading)
    arm = turn * cmath.rect(1, member.yaw) * trail.antenna
    # From the state to x, y, z and yaw. The base swings about the antenna as the yaw errs.
    slopes = np.zeros((6, 2 * dim))
    slopes[5, dim : dim + 2] = np.array([-turn.imag, turn.real]) / abs(heading)
    slopes[:dim, :dim] = np.eye(dim)
    slopes[:2] += np.outer([arm.imag, -arm.real], slopes[5])
    cells = slice(2 * dim * row, 2 * dim * (row + 1))
    own = movers.filter.covariance[cells, cells]
    covariance = slopes @ own @ slopes.T
    if not covariance[5, 5] < KNOWN_HEADING**2:
        return None
    steady = max(movers.roster.sigmas[member.slot] ** 2 - np.trace(own[:dim, :dim]), 1e-9) / dim
    covariance += np.diag([steady] * dim + [_UNMEASURED] * (5 - dim) + [_YAW_FLOOR**2])
    base = complex(*position[:2]) - arm
    odom = complex(*position[:2]) + turn * (trail.shift - member.antenna)
    return Pose(
        np.array([base.real, base.imag, position[2] if dim == 3 else 0.0]),
        math.remainder(cmath.phase(turn) + member.yaw, math.tau),
        (covariance + covariance.T) / 2,
        (odom.real, odom.imag, cmath.phase(turn * trail.turn)),
    )

"""Driven members' states as the poses of the robots' bases."""

from __future__ import annotations

import numpy as np

from ..core.network import Floats, Ints
from .alignment import as_points
from .estimate import Pose
from .heading import KNOWN_HEADING
from .movers import Model, Movers

_SCALES = (0.6, 1.6)  # odometry whose metre is further off than this is not describing the robot
_UNMEASURED = 1e-4  # the variance of z, roll and pitch of a robot that is taken to be level
_YAW_FLOOR = 0.005  # radians: odometry's own yaw and its direction of travel never agree exactly


def poses_of(movers: Movers) -> dict[int, Pose]:
    """Return, by slot, the pose of the base of each member whose heading is known."""
    rows, dim = np.flatnonzero(movers.having(Model.DRIVEN)), movers.roster.dim
    if not len(rows):
        return {}
    odometry = [
        (member.antenna, member.yaw, trail.antenna, trail.shift, trail.turn)
        for member in movers.members
        if (trail := member.trail) is not None
    ]
    antennas, yaws, offsets, shifts, turns = np.array(odometry).T
    points, headings = (movers.filter.state[rows, :, :2] @ [1, 1j]).T
    scales, into_map = abs(headings), np.exp(1j * np.angle(headings))
    ahead = into_map * np.exp(1j * yaws)
    arms, origins = ahead * offsets, points + into_map * (shifts - antennas)
    covariances = _covariances(movers, rows, 1j * into_map / np.maximum(scales, _SCALES[0]), arms)
    known = (
        (scales > _SCALES[0]) & (scales < _SCALES[1]) & (covariances[:, 5, 5] < KNOWN_HEADING**2)
    )
    heights = movers.filter.state[rows, 0, 2] if dim == 3 else np.zeros(len(rows))
    bases = np.column_stack([as_points(points - arms), heights])
    frames = np.column_stack([as_points(origins), np.angle(into_map * turns)]).tolist()
    slots, angles = movers.slots[rows].tolist(), np.angle(ahead).tolist()
    return {
        slots[k]: Pose(bases[k], angles[k], covariances[k], tuple(frames[k]))
        for k in np.flatnonzero(known).tolist()
    }


def _covariances(movers: Movers, rows: Ints, across: Floats, arms: Floats) -> Floats:
    """Return (k, 6, 6). `across` is the yaw's slope in the heading; `arms` go base to antenna."""
    dim, own = movers.roster.dim, movers.filter.blocks()[rows]
    slopes = np.zeros((len(rows), 6, 2 * dim))
    slopes[:, 5, dim : dim + 2] = as_points(across)
    slopes[:, :dim, :dim] = np.eye(dim)
    # The base swings about the antenna as the yaw errs.
    slopes[:, :2] += as_points(-1j * arms)[:, :, None] * slopes[:, None, 5]
    covariances = slopes @ own @ slopes.transpose(0, 2, 1)
    steady = movers.roster.sigmas[movers.slots[rows]] ** 2 - np.einsum("kii->k", own[:, :dim, :dim])
    covariances[:, :dim, :dim] += np.maximum(steady, 1e-9)[:, None, None] * np.eye(dim) / dim
    covariances += np.diag([0.0] * dim + [_UNMEASURED] * (5 - dim) + [_YAW_FLOOR**2])
    return (covariances + covariances.transpose(0, 2, 1)) / 2

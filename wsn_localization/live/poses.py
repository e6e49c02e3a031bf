"""Poses of moving bodies as the nodes publish them, and the transforms between upright frames."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.network import Floats, Solution, Status
from ..tracking.estimate import Estimate

UNKNOWN_VARIANCE = 1e6
"""What a covariance says of an angle that is not known, as is usual in ROS."""

LEVEL_VARIANCE = 1e-4
"""The variance of a height that is given, and of a roll and a pitch that come from odometry."""


class Transform(NamedTuple):
    """A rigid transform between two frames whose z axes point up, in metres and radians."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    yaw: float = 0.0

    @staticmethod
    def planar(pose: Sequence[float]) -> Transform:
        """Return the transform of x, y and yaw."""
        return Transform(pose[0], pose[1], 0.0, pose[2])

    @property
    def rotation(self) -> Floats:
        """(3, 3)"""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])

    def __matmul__(self, other: Transform) -> Transform:
        """Return the transform that applies `other` first, and then this one."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return Transform(
            self.x + cos * other.x - sin * other.y,
            self.y + sin * other.x + cos * other.y,
            self.z + other.z,
            math.remainder(self.yaw + other.yaw, math.tau),
        )

    def inverse(self) -> Transform:
        """Return the transform that undoes this one."""
        return Transform(yaw=-self.yaw) @ Transform(-self.x, -self.y, -self.z)

    def apply(self, points: Floats) -> Floats:
        """Return the transformed points, which are (3,) or (n, 3)."""
        return points @ self.rotation.T + self[:3]


class OdometryPose(NamedTuple):
    """One odometry message. `z` is NaN if it is not measured."""

    robot: str
    stamp: float
    x: float
    y: float
    yaw: float
    z: float = math.nan
    roll: float = 0.0
    pitch: float = 0.0
    arrival: float = 0.0

    @property
    def transform(self) -> Transform:
        """The base in the odom frame."""
        return Transform(self.x, self.y, 0.0 if math.isnan(self.z) else self.z, self.yaw)


class InitialPose(NamedTuple):
    """Where a user says that a robot's base is. `covariance` is (3, 3) over x, y and yaw."""

    robot: str
    x: float
    y: float
    yaw: float
    covariance: Floats


@dataclass(frozen=True, eq=False)
class BodyPose:
    """A robot's base or, while its heading is not known, its radio."""

    time: float
    position: Floats
    """(3,)"""
    covariance: Floats
    """(6, 6) over x, y, z, roll, pitch and yaw."""
    angles: tuple[float, float, float] | None = None
    """Roll, pitch and yaw; None while the heading is not known."""
    map_to_odom: Transform | None = None
    """None without a heading, or without odometry."""

    @staticmethod
    def without_heading(time: float, position: Floats, covariance: Floats) -> BodyPose:
        """Return the pose of a (3,) position with its (3, 3) covariance."""
        whole = np.diag([0.0] * 3 + [UNKNOWN_VARIANCE] * 3)
        whole[:3, :3] = covariance
        whole[2, 2] = max(whole[2, 2], LEVEL_VARIANCE)
        return BodyPose(time, position, whole)

    @property
    def sigma(self) -> float:
        """The root-mean-square error of the position."""
        return math.sqrt(self.covariance[:3, :3].trace())

    def transformed(self, origin: Transform) -> BodyPose:
        """Return the pose in a frame in which its present frame lies at `origin`."""
        if not any(origin):
            return self
        rotation = np.kron(np.eye(2), origin.rotation)
        covariance = rotation @ self.covariance @ rotation.T
        moved = BodyPose(self.time, origin.apply(self.position), covariance)
        if self.angles is None:
            return moved
        roll, pitch, yaw = self.angles
        angles = roll, pitch, math.remainder(yaw + origin.yaw, math.tau)
        return replace(
            moved, angles=angles, map_to_odom=self.map_to_odom and origin @ self.map_to_odom
        )


def body_poses(estimate: Estimate, also: Container[str] = ()) -> dict[str, BodyPose]:
    """Return the poses of the `ok` nodes that move, send odometry or are named in `also`.

    An antenna has none of its own, since its robot has.
    """
    solution, time = estimate.solution, estimate.time
    poses = {
        name: BodyPose(
            time,
            pose.position,
            pose.covariance,
            (pose.roll, pose.pitch, pose.yaw),
            pose.map_to_odom and Transform(*pose.map_to_odom),
        )
        for name, pose in estimate.poses.items()
    }
    for row in np.flatnonzero(solution.trusted).tolist():
        name = solution.ids[row]
        wanted = name in also or name in estimate.headless or estimate.moving[row]
        if wanted and name not in poses and name not in estimate.carriers:
            position, covariance = solution.positions[row], estimate.covariances[row]
            poses[name] = BodyPose.without_heading(time, position, covariance)
    return poses


def transformed_solution(solution: Solution, origin: Transform) -> Solution:
    """Return the solution with frame 0 laid at `origin`. Other frames have no place in the map."""
    if not any(origin):
        return solution
    inside = (solution.frames == 0) & (solution.status != Status.UNLOCALIZED)
    positions = np.where(inside[:, None], origin.apply(solution.positions), solution.positions)
    return replace(solution, positions=positions)


def interpolated(history: Sequence[OdometryPose], stamp: float) -> Transform | None:
    """Return the base in the odom frame at a stamp that the sorted history covers, or None."""
    later = None
    for pose in reversed(history):
        if pose.stamp == stamp:
            return pose.transform
        if pose.stamp < stamp:
            if later is None:
                return None
            share = (stamp - pose.stamp) / (later.stamp - pose.stamp)
            step = pose.transform.inverse() @ later.transform
            return pose.transform @ Transform(*(share * part for part in step))
        later = pose
    return None

"""What the tracker knows at one instant."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ..core.network import Floats, Solution


@dataclass(frozen=True, eq=False)
class Pose:
    """A robot's base in frame 0."""

    position: Floats
    """(3,)"""
    yaw: float
    covariance: Floats
    """(6, 6) over x, y, z, roll, pitch and yaw; positive definite."""
    map_to_odom: tuple[float, float, float]
    """x, y and yaw of the robot's odometry frame."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Every live radio's position, and the pose of each robot whose heading is known."""

    time: float
    solution: Solution
    poses: Mapping[str, Pose]
    headless: Mapping[str, str]
    """Why each other robot that sends odometry has no pose."""

"""What the tracker knows at one instant."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..core.network import Bools, Floats, Solution


@dataclass(frozen=True, eq=False)
class Pose:
    """A robot's base, in metres and radians."""

    position: Floats
    """(3,). In 2D, z is 0."""
    yaw: float
    covariance: Floats
    """(6, 6) over x, y, z, roll, pitch and yaw; positive definite."""
    map_to_odom: tuple[float, float, float, float] | None
    """x, y, z and yaw of the robot's odometry frame; None for a robot without odometry."""
    roll: float = 0.0
    pitch: float = 0.0
    """As odometry reports them."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Every live node's position, and the pose of each robot in frame 0 whose heading is known."""

    time: float
    solution: Solution
    """A row for each radio's antenna, and for the base of each robot that has a name of its own."""
    poses: Mapping[str, Pose]
    headless: Mapping[str, str]
    """Why each other robot with odometry or several antennas has no pose."""
    covariances: Floats
    """(n, 3, 3) of the rows of `solution`, in m². In 2D the entries of z are 0."""
    moving: Bools
    """(n,) whether each row is followed as a node that moves."""
    carriers: Mapping[str, str] = field(default_factory=dict)
    """The robot that carries each radio, where their names differ."""

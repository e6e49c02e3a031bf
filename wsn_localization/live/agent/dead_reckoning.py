"""The leader's estimate of a robot, carried forward by the robot's own odometry."""

from __future__ import annotations

import math

import numpy as np

from ..config import KEYFRAME_PERIOD, SHARING_PERIOD
from ..poses import LEVEL_VARIANCE, BodyPose, OdometryPose
from ..protocol import SharedPose
from ..site import Site

ROUND_TRIP = KEYFRAME_PERIOD + SHARING_PERIOD
"""Seconds until the leader has answered what an agent has measured."""

_LOOSEST = 1.0  # metres of sigma beyond which there is no pose
# Odometry has been reset if a step is longer than this distance plus this speed times its time.
_JUMP_METRES, _JUMP_SPEED = 0.25, 5.0  # m and m/s


class DeadReckoning:
    """Composes the leader's last `map_to_odom` with the newest odometry."""

    def __init__(self, odometry: OdometryPose) -> None:
        self.odometry = odometry
        self._shared: SharedPose | None = None
        self._shared_at = self._jumped = -math.inf
        self._travel = 0.0  # metres since the leader's estimate

    def advance(self, odometry: OdometryPose) -> None:
        """Take the next odometry. After a jump, the leader's transform is of another odom frame."""
        last = self.odometry
        self.odometry = odometry
        step = math.dist(last.transform[:3], odometry.transform[:3])
        elapsed = max(odometry.stamp - last.stamp, odometry.arrival - last.arrival, 0.0)
        self._travel += step
        if step > _JUMP_METRES + _JUMP_SPEED * elapsed:
            self._shared = None
            self._jumped = odometry.arrival

    def correct(self, shared: SharedPose, now: float) -> None:
        """Take the leader's newest estimate, unless it may date from before a jump."""
        if abs(now - self._jumped) > ROUND_TRIP:
            self._shared = shared
            self._shared_at = now
            self._travel = 0.0

    def pose(self, site: Site, now: float) -> BodyPose | None:
        """Return the pose at the newest odometry or, with no heading, the leader's position."""
        shared, odometry, dim = self._shared, self.odometry, site.solving.dim
        if shared is None or not shared.sigma:
            return None
        axes = np.array([1.0, 1.0, dim - 2.0]) / dim
        if not shared.yaw_sigma:
            if abs(now - self._shared_at) > ROUND_TRIP:
                return None
            covariance = np.diag(shared.sigma**2 * axes)
            position = np.array(shared.transform[:3])
            return BodyPose.without_heading(self._shared_at, position, covariance)
        # Odometry's errors are random walks, and an error of heading grows into one of position.
        yaw_variance = shared.yaw_sigma**2 + site.tracking.heading_drift**2 * self._travel
        variance = shared.sigma**2 + site.tracking.odometry_drift**2 * self._travel
        variance += yaw_variance * self._travel**2
        if variance > _LOOSEST**2:
            return None
        variances = np.array([*variance * axes, 0.0, 0.0, yaw_variance])
        variances[2:5] = np.maximum(variances[2:5], LEVEL_VARIANCE)
        base = shared.transform @ odometry.transform
        angles = odometry.roll, odometry.pitch, base.yaw
        time = odometry.stamp or odometry.arrival
        return BodyPose(time, np.array(base[:3]), np.diag(variances), angles, shared.transform)

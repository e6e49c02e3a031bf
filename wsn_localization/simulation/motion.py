"""Robots that drive about a box, and the drifting odometry that they report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core.network import Floats
from ..core.settings import Settings, setting

_LONGEST_STEP = 0.05  # seconds of one integration step
_MOST_STEPS = 200  # bounds the work after a jump of the clock
_STEERING_GAIN = 2.0  # rad/s for each radian of heading error


@dataclass(frozen=True)
class MotionConfig(Settings):
    """How the robots drive, and how their odometry errs."""

    speed: float = setting(1.0, "Speed of the robots, in m/s.", low=0.0, high=100.0)
    turn_rate: float = setting(1.0, "Fastest turn, in rad/s.", low=0.01, high=100.0)
    scale_error: float = setting(
        0.02, "Standard deviation of the wheels' scale error, as a share.", low=0.0, high=0.5
    )
    yaw_bias: float = setting(
        0.003, "Standard deviation of the heading bias, in rad/m.", low=0.0, high=1.0
    )
    position_noise: float = setting(
        0.01, "Random position error of odometry after one metre, in metres.", low=0.0, high=1.0
    )
    yaw_noise: float = setting(
        0.01, "Random heading error of odometry after one metre, in radians.", low=0.0, high=1.0
    )


class Swarm:
    """Unicycles that steer for random waypoints between the corners `low` and `high`.

    `positions` (n, 2) and `yaws` (n,) are the truth. `odometry` (n, 3) holds x, y and yaw as
    each robot's dead reckoning has them. All three may be written to between steps.
    """

    def __init__(
        self,
        ids: Sequence[str],
        starts: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        config: MotionConfig | None = None,
        seed: int = 0,
    ) -> None:
        self.ids = tuple(ids)
        count = len(ids)
        self.config = config or MotionConfig()
        self._random = np.random.default_rng(seed)
        self._low, self._high = np.asarray(low, float), np.asarray(high, float)
        self.positions: Floats = np.array(starts, float).reshape(count, 2)
        self.yaws: Floats = self._random.uniform(-np.pi, np.pi, count)
        self.odometry: Floats = np.zeros((count, 3))
        self._goals = self._waypoints(count)
        self._scales = self._random.normal(1, self.config.scale_error, count)
        self._biases = self._random.normal(0, self.config.yaw_bias, count)

    def step(self, seconds: float) -> None:
        """Drive on for this long."""
        steps = min(math.ceil(seconds / _LONGEST_STEP), _MOST_STEPS)
        for _ in range(steps):
            distance = self.config.speed * seconds / steps
            turns = self._steering() * seconds / steps if distance else np.zeros(len(self.ids))
            self.positions += distance * _directions(self.yaws + turns / 2)
            self.yaws = _wrapped(self.yaws + turns)
            self._integrate_odometry(distance, turns)

    def antennas(self, lever_arm: tuple[float, float] = (0.0, 0.0)) -> Floats:
        """Return the true positions (n, 2) of antennas that sit ahead and left of the bases."""
        ahead, left = _directions(self.yaws), _directions(self.yaws + np.pi / 2)
        return self.positions + lever_arm[0] * ahead + lever_arm[1] * left

    def _waypoints(self, count: int) -> Floats:
        return self._random.uniform(self._low, self._high, (count, 2))

    def _steering(self) -> Floats:
        # A waypoint inside the turning circle would be orbited for ever, so that counts as reached.
        turning_circle = 2 * self.config.speed / self.config.turn_rate
        reached = np.linalg.norm(self._goals - self.positions, axis=1) < turning_circle
        self._goals[reached] = self._waypoints(int(reached.sum()))
        east, north = (self._goals - self.positions).T
        wanted = _STEERING_GAIN * _wrapped(np.arctan2(north, east) - self.yaws)
        return np.clip(wanted, -self.config.turn_rate, self.config.turn_rate)

    def _integrate_odometry(self, distance: float, turns: Floats) -> None:
        noise = math.sqrt(distance) * self._random.normal(size=self.odometry.shape)
        turns = turns + distance * self._biases + self.config.yaw_noise * noise[:, 2]
        strides = (distance * self._scales)[:, None] * _directions(self.odometry[:, 2] + turns / 2)
        self.odometry[:, :2] += strides + self.config.position_noise * noise[:, :2]
        self.odometry[:, 2] = _wrapped(self.odometry[:, 2] + turns)


def _directions(yaws: Floats) -> Floats:
    return np.column_stack([np.cos(yaws), np.sin(yaws)])


def _wrapped(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi

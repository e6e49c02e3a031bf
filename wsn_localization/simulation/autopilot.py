"""Velocity commands that make robots wander without hitting each other or a wall.

The method is an artificial potential field: a robot's waypoint attracts it, and other robots and
walls repel it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import LocalizationError
from ..core.network import Floats
from ..core.settings import Settings, setting
from .walls import WALLS_HELP, parse_walls, walls_crossed

_ARRIVAL_RADIUS = 1.0  # metres
_WAYPOINT_TIMEOUT = 30.0  # seconds before a waypoint is given up
_CLEARANCE = 1.4  # metres at which another robot begins to repel; half of it for a wall
_SIDESTEP = np.array([[1.0, 0.6], [-0.6, 1.0]])  # robots that meet head-on both keep right
_STEERING_GAIN = 2.0  # rad/s for each radian of heading error
_TURN_RATE = 1.0  # rad/s
_CANDIDATES = 32  # waypoints drawn at once, of which the first in line of sight is taken


@dataclass(frozen=True)
class DriverConfig(Settings):
    """Which robots `swarm_driver` steers, and where."""

    robot_ids: tuple[str, ...] = setting((), "The robots. The first also obeys cmd_vel")
    area: tuple[float, ...] = setting((0.0, 0.0, 10.0, 10.0), "Where they drive: x1, y1, x2, y2")
    walls: str = setting("", WALLS_HELP)
    speed: float = setting(1.0, "Top speed of the robots, in m/s", low=0, high=3)
    command_timeout: float = setting(
        10.0, "Seconds for which a cmd_vel holds, before the robot drives by itself again", low=0
    )
    seed: int = setting(0, "Seed of the waypoints", low=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.area) != 4 or not np.isfinite(self.area).all():
            raise LocalizationError("area must be four finite numbers: x1, y1, x2, y2")


class Autopilot:
    """Steers each robot for random waypoints that it can see."""

    def __init__(self, config: DriverConfig) -> None:
        self._low, self._high = np.sort(np.reshape(config.area, (2, 2)), axis=0)
        self._walls = parse_walls(config.walls)
        self._speed = config.speed
        self._random = np.random.default_rng(config.seed)
        self._goals: dict[str, tuple[Floats, float]] = {}

    def commands(self, ids: Sequence[str], poses: Floats, now: float) -> Floats:
        """Return forward speed and turn rate (n, 2) for robots at x, y and yaw (n, 3)."""
        places, yaws = poses[:, :2], poses[:, 2]
        self._goals = {name: self._goal(name, place, now) for name, place in zip(ids, places)}
        attraction = np.array([self._goals[name][0] for name in ids]).reshape(-1, 2) - places
        attraction /= np.maximum(np.linalg.norm(attraction, axis=1, keepdims=True), 1e-9)
        repulsion = _repulsion(places[:, None] - places, _CLEARANCE) @ _SIDESTEP
        repulsion += _repulsion(self._from_walls(places), _CLEARANCE / 2)
        east, north = (attraction + repulsion).T
        errors = np.angle(np.exp(1j * (np.arctan2(north, east) - yaws)))
        slowing = 1 + np.linalg.norm(repulsion, axis=1)
        speeds = self._speed * np.maximum(np.cos(errors), 0) / slowing
        return np.column_stack([speeds, np.clip(_STEERING_GAIN * errors, -_TURN_RATE, _TURN_RATE)])

    def _goal(self, name: str, place: Floats, now: float) -> tuple[Floats, float]:
        """Return the robot's waypoint and when it was chosen."""
        goal, since = self._goals.get(name, (place, now))
        if np.linalg.norm(goal - place) > _ARRIVAL_RADIUS and abs(now - since) < _WAYPOINT_TIMEOUT:
            return goal, since
        candidates = self._random.uniform(self._low, self._high, (_CANDIDATES, 2))
        hidden = walls_crossed(np.tile(place, (_CANDIDATES, 1)), candidates, self._walls) > 0
        return (place if hidden.all() else candidates[hidden.argmin()]), now

    def _from_walls(self, places: Floats) -> Floats:
        """Return the offset (n, walls, 2) of each place from the nearest point of each wall."""
        starts = np.array([wall.start for wall in self._walls]).reshape(-1, 2)
        spans = np.array([wall.end for wall in self._walls]).reshape(-1, 2) - starts
        offsets = places[:, None] - starts
        along = np.clip((offsets * spans).sum(axis=2) / (spans**2).sum(axis=1), 0, 1)
        return offsets - along[..., None] * spans


def _repulsion(offsets: Floats, clearance: float) -> Floats:
    """Return the force (n, 2) of obstacles at `offsets` (n, k, 2), which grows without bound."""
    distances = np.maximum(np.linalg.norm(offsets, axis=2, keepdims=True), 1e-9)
    return (2 * np.maximum(clearance / distances - 1, 0) * offsets / distances).sum(axis=1)

"""Velocity commands that make robots wander without hitting each other or a wall."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import LocalizationError
from ..core.network import Floats
from ..core.settings import Settings, setting
from .radio import walls_crossed
from .scenes import WALLS_HELP, parse_walls

_ARRIVED = 1.0  # metres
_PATIENCE = 30.0  # seconds before a waypoint is given up
_CLEARANCE = 1.4  # metres at which another robot begins to push; half of it for a wall
_SIDESTEP = np.array([[1.0, 0.6], [-0.6, 1.0]])  # robots that meet head-on both keep right
_STEERING_GAIN = 2.0
_TURN_RATE = 1.0  # rad/s
_CANDIDATES = 32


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
        self._walls, self._speed = parse_walls(config.walls), config.speed
        self._random = np.random.default_rng(config.seed)
        self._goals: dict[str, tuple[Floats, float]] = {}

    def commands(self, ids: Sequence[str], poses: Floats, now: float) -> Floats:
        """Return forward speed and turn rate (n, 2) for robots at x, y and yaw (n, 3)."""
        places, yaws = poses[:, :2], poses[:, 2]
        self._goals = {name: self._goal(name, place, now) for name, place in zip(ids, places)}
        pulls = np.array([self._goals[name][0] for name in ids]).reshape(-1, 2) - places
        pulls /= np.maximum(np.linalg.norm(pulls, axis=1, keepdims=True), 1e-9)
        pushes = _pushes(places[:, None] - places, _CLEARANCE) @ _SIDESTEP
        pushes += _pushes(self._from_walls(places), _CLEARANCE / 2)
        east, north = (pulls + pushes).T
        errors = np.angle(np.exp(1j * (np.arctan2(north, east) - yaws)))
        speeds = self._speed * np.maximum(np.cos(errors), 0) / (1 + np.linalg.norm(pushes, axis=1))
        return np.column_stack([speeds, np.clip(_STEERING_GAIN * errors, -_TURN_RATE, _TURN_RATE)])

    def _goal(self, name: str, place: Floats, now: float) -> tuple[Floats, float]:
        """Return the robot's waypoint and when it was chosen."""
        goal, since = self._goals.get(name, (place, now))
        if np.linalg.norm(goal - place) > _ARRIVED and abs(now - since) < _PATIENCE:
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


def _pushes(offsets: Floats, clearance: float) -> Floats:
    """Sum (n, 2) the pushes of obstacles at `offsets` (n, k, 2). They grow without bound."""
    distances = np.maximum(np.linalg.norm(offsets, axis=2, keepdims=True), 1e-9)
    return (2 * np.maximum(clearance / distances - 1, 0) * offsets / distances).sum(axis=1)

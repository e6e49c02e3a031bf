"""A generated field as time passes, and the settings of the node that sends its ranges."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.errors import LocalizationError
from ..core.limits import MAX_LIVE_NODES
from ..core.network import Points
from ..core.settings import Settings, setting
from .fields import FieldConfig, place
from .motion import MotionConfig, Swarm
from .scenes import WALLS_HELP

MAX_ROBOTS = 500
_STILL_RATE, _MOVING_RATE = 1.0, 10.0


@dataclass(frozen=True)
class SimulatorConfig(Settings):
    """Where `range_simulator` takes true positions from, and how often it measures."""

    source: str = setting(
        "field", "A generated field, or true poses from Gazebo", choices=("field", "gazebo")
    )
    rate: float = setting(
        0.0, "Rounds of ranges a second; 0 for 1 in a still field and otherwise 10", low=0, high=100
    )
    robots: int = setting(0, "How many of the field's last nodes drive", low=0, high=MAX_ROBOTS)
    odometry: bool = setting(True, "Publish the drifting odometry of those robots")
    antenna_x: float = setting(
        0.0, "Metres that an antenna is ahead of the base", low=-100, high=100
    )
    antenna_y: float = setting(0.0, "Metres that it is to the left", low=-100, high=100)
    antenna_z: float = setting(
        0.0, "Metres that it is above a Gazebo model's origin", low=-100, high=100
    )
    walls: str = setting("", WALLS_HELP)
    models: str = setting(
        ".*", "Regular expression for the Gazebo models with a radio; a group in it is the id"
    )
    pose_timeout: float = setting(
        2.0, "Seconds without a pose after which a model counts as deleted", low=0.01
    )

    @property
    def period(self) -> float:
        """Seconds between rounds."""
        still = self.source == "field" and not self.robots
        return 1 / (self.rate or (_STILL_RATE if still else _MOVING_RATE))


class LiveField:
    """A field whose last nodes drive. Its first ones are the anchors."""

    def __init__(self, field: FieldConfig, motion: MotionConfig, config: SimulatorConfig) -> None:
        if field.nodes > MAX_LIVE_NODES:
            raise LocalizationError(
                f"{field.nodes:,} nodes is past the limit of {MAX_LIVE_NODES:,} live nodes"
            )
        if config.robots + field.anchors > field.nodes:
            raise LocalizationError(
                f"{config.robots} robots and {field.anchors} anchors"
                f" are more than the {field.nodes} nodes"
            )
        self._start = place(field)
        self._robots = slice(field.nodes - config.robots, None)
        self._antenna = (config.antenna_x, config.antenna_y)
        self._time = np.inf
        self.anchors = self._start.ids[: field.anchors]
        self.swarm = Swarm(
            self._start.ids[self._robots],
            self._start.positions[self._robots, :2],
            (0, 0),
            (field.width, field.length),
            motion,
            field.seed,
        )

    def at(self, now: float) -> Points:
        """Drive on until `now`, and return every antenna's true position (n, 3)."""
        if not self.swarm.ids:
            return self._start
        self.swarm.step(max(now - self._time, 0.0))
        self._time = now
        positions = self._start.positions.copy()
        positions[self._robots, :2] = self.swarm.antennas(self._antenna)
        return Points(self._start.ids, positions)

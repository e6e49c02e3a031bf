"""A generated field as time passes, and the settings of the node that sends its ranges."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ..core.antennas import Antenna
from ..core.errors import LocalizationError
from ..core.limits import MAX_LIVE_NODES
from ..core.network import Floats, Points
from ..core.report import listed
from ..core.settings import Settings, setting
from .fields import FieldConfig, place
from .motion import MotionConfig, Swarm
from .mounts import Mounts
from .walls import WALLS_HELP

MAX_ROBOTS = 500
_STILL_RATE, _MOVING_RATE = 1.0, 10.0  # rounds a second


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
    antenna_z: float = setting(0.0, "Metres that it is above the base", low=-100, high=100)
    antennas_file: str = setting("", "File of the radios that robots carry: id,robot,x,y[,z]")
    beacon_ids: tuple[str, ...] = setting(
        (), "Radios that only answer the others: they report nothing and never range to each other"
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

    def mounts(self, antennas: Mapping[str, Antenna] | None = None) -> Mounts:
        """Return where the radios sit, given the content of `antennas_file`."""
        return Mounts(antennas, (self.antenna_x, self.antenna_y, self.antenna_z), self.beacon_ids)


class LiveField:
    """A field whose last nodes drive. Its first ones are the anchors."""

    def __init__(
        self,
        field: FieldConfig,
        motion: MotionConfig,
        config: SimulatorConfig,
        antennas: Mapping[str, Antenna] | None = None,
    ) -> None:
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
        self._mounts = config.mounts(antennas)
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
        self._check_names()

    def at(self, now: float) -> Points:
        """Drive on until `now`, and return the true position (n, 3) of every radio and base."""
        if not self.swarm.ids:
            return self._start
        self.swarm.step(max(now - self._time, 0.0))
        self._time = now
        still = slice(self._robots.start)
        bases = np.column_stack([self.swarm.positions, self._start.positions[self._robots, 2]])
        rotations = Rotation.from_rotvec(np.outer(self.swarm.yaws, (0, 0, 1))).as_matrix()
        carried: dict[str, Floats] = {}
        for robot, base, rotation in zip(self.swarm.ids, bases, rotations):
            carried |= self._mounts.points(robot, base, rotation)
        positions = np.vstack([self._start.positions[still], *carried.values()])
        return Points((*self._start.ids[still], *carried), positions)

    def _check_names(self) -> None:
        """Refuse antennas and beacons that do not fit the field's nodes."""
        nodes = set(self._start.ids)
        robots = self.swarm.ids
        for name, antenna in self._mounts.antennas.items():
            if antenna.robot not in robots:
                known = f"the robots are {listed(robots)}" if robots else "there are no robots"
                raise LocalizationError(
                    f"the antenna {name!r} is on {antenna.robot!r}, but {known}"
                )
            if name in nodes and name != antenna.robot:
                raise LocalizationError(f"the antenna {name!r} has the id of another node")
        if unknown := sorted(self._mounts.beacons - nodes):
            raise LocalizationError(f"beacon_ids names no node of the field: {listed(unknown)}")

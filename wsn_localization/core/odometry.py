"""Rows of odometry, as a file or a batch of messages holds them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .errors import LocalizationError
from .network import Floats, Ints


@dataclass(frozen=True, eq=False)
class Odometry:
    """Poses of robots' bases, each in the robot's own odometry frame, whose z axis points up.

    Each array is (k,), in seconds, metres and radians. A wheeled robot leaves out `z`, `roll` and
    `pitch`. The orientation is the rotation by `yaw` about z, `pitch` about y and `roll` about x,
    multiplied in that order, as in ROS.
    """

    ids: tuple[str, ...]
    """The robot of each row."""
    times: Floats
    x: Floats
    y: Floats
    yaw: Floats
    z: Floats = field(default_factory=lambda: np.zeros(0))
    """NaN where the odometry does not measure height."""
    roll: Floats = field(default_factory=lambda: np.zeros(0))
    pitch: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        object.__setattr__(self, "ids", tuple(self.ids))
        defaults = {"z": np.nan, "roll": 0.0, "pitch": 0.0}
        for name in _COLUMNS:
            column = np.asarray(getattr(self, name), float)
            if name in defaults and not column.size:
                column = np.full(len(self.ids), defaults[name])
            if column.shape != (len(self.ids),):
                raise LocalizationError("the columns of the odometry differ in length")
            object.__setattr__(self, name, column)

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, rows: Ints) -> Odometry:
        """Return the rows with these (m,) indices."""
        ids = tuple(self.ids[row] for row in rows.tolist())
        return Odometry(ids, *(getattr(self, name)[rows] for name in _COLUMNS))


_COLUMNS = ("times", "x", "y", "yaw", "z", "roll", "pitch")

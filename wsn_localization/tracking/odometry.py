"""Rows of odometry, as a file or a batch of messages holds them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import LocalizationError
from ..network import Floats


@dataclass(frozen=True, eq=False)
class Odometry:
    """Poses of robots' bases, each in the robot's own odometry frame. Each array is (k,)."""

    ids: tuple[str, ...]
    """The robot of each row."""
    times: Floats
    x: Floats
    y: Floats
    yaw: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "ids", tuple(self.ids))
        for name in ("times", "x", "y", "yaw"):
            column = np.asarray(getattr(self, name), float)
            if column.shape != (len(self.ids),):
                raise LocalizationError("the columns of the odometry differ in length")
            object.__setattr__(self, name, column)

    def __len__(self) -> int:
        return len(self.ids)

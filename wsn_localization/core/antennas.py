"""Where a radio is mounted on its robot."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .errors import LocalizationError


@dataclass(frozen=True)
class Antenna:
    """A radio's lever arm: metres ahead of, left of and above the base of `robot`."""

    robot: str
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0

    def __post_init__(self) -> None:
        if not self.robot or not all(map(math.isfinite, (self.x, self.y, self.z))):
            raise LocalizationError("an antenna needs the name of its robot and finite coordinates")

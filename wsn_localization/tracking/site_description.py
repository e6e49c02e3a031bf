"""What the user has said of the nodes: anchors, heights, antennas and which stand still."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.antennas import Antenna
from ..core.network import Points

_USUAL_HEIGHT, _HEIGHT_SIGMA = 1.0, 1.0  # metres: tags are on robots, trolleys and people
_HIGHEST_CEILING = 20.0  # metres: a greater z is an altitude, and no height above the floor


@dataclass(frozen=True, eq=False)
class SiteDescription:
    """The arguments of `Tracker` that describe the site, and the priors that follow, in metres."""

    dim: int
    anchors: Points
    heights: Mapping[str, float]
    height_range: tuple[float, float] | None
    still: frozenset[str]
    antennas: Mapping[str, Antenna]

    @cached_property
    def anchor_rows(self) -> dict[str, int]:
        """The row of each id in `anchors`."""
        return {name: row for row, name in enumerate(self.anchors.ids)}

    @cached_property
    def known_heights(self) -> dict[str, float]:
        """In 2D, the heights that are given, and otherwise each anchor's z."""
        if self.dim == 3:
            return {}
        levels = self.anchors.positions[:, 2:].ravel().tolist()
        return {**dict(zip(self.anchors.ids, levels)), **self.heights}

    @cached_property
    def height_prior(self) -> tuple[float, float]:
        """In 2D, the mean and sigma of a height that is not given. A sigma of 0 says it is known.

        Ranges do not tell above from below, so the mean lies below the known heights.
        """
        if self.dim == 3:
            return 0.0, 0.0
        if self.height_range:
            low, high = self.height_range
            return (low + high) / 2, (high - low) / np.sqrt(12)
        if not any(self.known_heights.values()):
            return 0.0, 0.0
        level = float(np.median(list(self.known_heights.values())))
        if not 0 < level < _HIGHEST_CEILING:  # z = 0 is not the floor
            return level - _USUAL_HEIGHT, _HEIGHT_SIGMA
        return min(_USUAL_HEIGHT, 0.75 * level), min(_HEIGHT_SIGMA, level / 2)

    @cached_property
    def antenna_counts(self) -> Counter[str]:
        """The number of different places at which each robot has an antenna."""
        places = {(antenna.robot, antenna.x, antenna.y) for antenna in self.antennas.values()}
        return Counter(robot for robot, _, _ in places)

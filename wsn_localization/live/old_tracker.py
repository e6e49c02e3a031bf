"""The filter-based tracker behind the interface of the keyframe smoother that replaces it."""
# mypy: ignore-errors

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np

from ..core.network import Points, Status
from ..tracking.tracker import Tracker


class OldTracker(Tracker):
    """It ignores initial poses and the height range."""

    def __init__(self, *configs: Any, antennas: Any, height_range: Any, **options: Any) -> None:
        arms = {name: (antenna.x, antenna.y) for name, antenna in antennas.items()}
        super().__init__(*configs, antennas=arms, **options)
        self._last = None

    def update(self, now: float) -> Any:
        old, roster = super().update(now), self._roster
        solution, slots = old.solution, roster.in_order()[1]
        poses = {}
        for name, pose in old.poses.items():
            x, y, yaw = pose.map_to_odom
            changes = {"map_to_odom": (x, y, pose.position[2], yaw), "roll": 0.0, "pitch": 0.0}
            poses[name] = SimpleNamespace(**vars(pose) | changes)
        axes = np.diag([1.0, 1.0, solution.dim - 2.0]) / solution.dim
        self._last = SimpleNamespace(
            **vars(old) | {"poses": poses},
            covariances=solution.sigmas[:, None, None] ** 2 * axes,
            moving=(roster.tracked | roster.moving)[slots],
        )
        return self._last

    def survey(self) -> Points:
        if self._last is None:
            return Points()
        solution = self._last.solution
        rows = np.flatnonzero(solution.trusted & ~self._last.moving)
        sigmas = np.where(solution.status == Status.ANCHOR, 0.0, solution.sigmas)[rows]
        return Points(tuple(solution.ids[row] for row in rows), solution.positions[rows], sigmas)

    def set_initial_pose(self, *_: Any) -> None:
        self._journal.warn("this tracker takes no initial pose")

    def reset(self) -> None:
        self._begin()

    def set_anchors(self, points: Points) -> None:
        if set(points.ids) != set(self._anchors.ids) or not points.sigmas.any():
            self._anchors = points
            self._begin()

"""How a merger that has tracked nothing so far carries on in the leader's frame.

The few nodes that it hears may be too few to rebuild that frame, as on the small side of a
partition. So it first localizes against the leader's last map, whose nodes it holds as anchors
with their sigmas. Once the robots are placed among them, it estimates those nodes again.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.network import Points, Status
from ...tracking.estimate import Estimate
from ...tracking.saved_frame import SavedFrame
from ...tracking.tracker import Tracker

_HOLD = 10.0  # seconds: long enough for every link to be summarized, and for robots to turn


class ColdStart:
    """Holds a map for the first seconds of a tracker."""

    def __init__(self, tracker: Tracker, anchors: Points, shared_map: Points, now: float) -> None:
        """`anchors` are the user's. `shared_map` has them and the nodes that were mapped."""
        self._tracker = tracker
        self._anchors = anchors
        self._map = shared_map
        self._began = now
        self._mapped = set(shared_map.ids).difference(anchors.ids)
        tracker.set_anchors(shared_map)

    def relabelled(self, estimate: Estimate) -> Estimate:
        """Return the estimate with the status `ok` for the held nodes that are no anchors."""
        solution = estimate.solution
        held = np.array([name in self._mapped for name in solution.ids], bool)
        status = np.where(held & (solution.status == Status.ANCHOR), Status.OK, solution.status)
        return replace(estimate, solution=replace(solution, status=status))

    def is_over(self, now: float) -> bool:
        """Say whether the map has been held for long enough."""
        return abs(now - self._began) > _HOLD

    def release(self, now: float, dim: int) -> None:
        """Let the tracker estimate the mapped nodes, and remember those that it has not heard."""
        count = len(self._map)
        positions = self._map.positions[:, :dim]
        still = np.ones(count, bool)
        no_odometry = np.full((count, 3), np.nan)
        self._tracker.set_anchors(self._anchors)
        self._tracker.adopt(
            SavedFrame(
                now, self._map.ids, positions, np.zeros_like(positions), still, no_odometry, True
            )
        )

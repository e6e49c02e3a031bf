"""Bounded buffers of what is drawn from earlier messages: ranges, ground truth and trails."""

from __future__ import annotations

import math
from bisect import bisect
from collections import deque
from collections.abc import Container, Iterable, Mapping

import numpy as np

from ...core.limits import MAX_LIVE_NODES
from ...core.network import Floats, Ints, Points, Solution

_MAX_PAIRS = 10 * MAX_LIVE_NODES
_MOVING_LINK_SECONDS = 0.5  # an older range of a moving node says nothing of where it is now
_MAX_TRAILS = 100
_TRAIL_POINTS = 60
_TRAIL_SECONDS = 20.0
_MIN_STEP_SIGMAS = 3.0  # a shorter step may be noise
_JUMP_SPEED = 10.0  # m/s; a faster step is a relocation, not motion
_JUMP_SECONDS = 0.5  # a parked node adds no points, so an older point says nothing of its speed
_TRUTH_SECONDS = 5.0  # longer than any estimate lags
_MAX_TRUTHS = 500


class LastRanges:
    """The latest range of each link in metres, with its time of arrival in seconds."""

    def __init__(self) -> None:
        self._last: dict[tuple[str, str], tuple[float, float]] = {}

    def add(self, node: str, neighbors: Iterable[str], ranges: Iterable[float], now: float) -> None:
        """Store one node's report. A range is 0 for a link that has no range measurement."""
        if len(self._last) >= _MAX_PAIRS:
            self._last.clear()
        for neighbor, distance in zip(neighbors, ranges):
            self._last[(node, neighbor) if node < neighbor else (neighbor, node)] = distance, now

    def among(
        self, rows: Mapping[str, int], moving: Container[str], now: float, expiry: float
    ) -> tuple[Ints, Floats]:
        """Drop links older than `expiry` seconds, and return those between the nodes in `rows`.

        The results are the rows (m, 2) of each link's ends, and its range (m,) or NaN.
        """
        self._last = {
            pair: last for pair, last in self._last.items() if abs(now - last[1]) < expiry
        }
        table = np.array(
            [
                (rows[first], rows[second], distance)
                for (first, second), (distance, heard) in self._last.items()
                if first in rows and second in rows
                if now - heard < _MOVING_LINK_SECONDS or not (first in moving or second in moving)
            ]
        ).reshape(-1, 3)
        return table[:, :2].astype(int), np.where(table[:, 2] > 0, table[:, 2], np.nan)


class RecentTruth:
    """The last few seconds of ground truth, since an estimate arrives later than its stamp."""

    def __init__(self) -> None:
        self._truths: deque[tuple[float, Points]] = deque(maxlen=_MAX_TRUTHS)

    def add(self, truth: Points, stamp: float) -> None:
        """Store the true positions at `stamp` seconds. A clock that ran back clears the buffer."""
        if self._truths and stamp <= self._truths[-1][0]:
            self._truths.clear()
        self._truths.append((stamp, truth))
        while stamp - self._truths[0][0] > _TRUTH_SECONDS:
            self._truths.popleft()

    def at(self, stamp: float) -> Points:
        """Return the truth at `stamp` seconds, interpolated or extrapolated by at most a step."""
        if len(self._truths) < 2:
            return self._truths[0][1] if self._truths else Points()
        later = bisect([time for time, _ in self._truths], stamp, 1, len(self._truths) - 1)
        (start, before), (end, after) = self._truths[later - 1], self._truths[later]
        if before.ids != after.ids:
            return after
        fraction = np.clip((stamp - start) / (end - start), 0, 2)
        motion = after.positions - before.positions
        return Points(after.ids, before.positions + fraction * motion)


class Trails:
    """Paths of the nodes that keep moving by more than their uncertainty."""

    def __init__(self) -> None:
        self._steps: dict[str, deque[tuple[float, list[float]]]] = {}

    def follow(self, estimate: Solution, min_step: float, now: float) -> dict[str, Floats]:
        """Append the trusted positions, and return the path (k, 3) of each moving node.

        A path gains a point once its node is `min_step` metres, and a few sigma, from the last.
        """
        known = self._steps
        self._steps = {}
        paths: dict[str, Floats] = {}
        for row in np.flatnonzero(estimate.trusted):
            name = estimate.ids[row]
            position = estimate.positions[row].tolist()
            steps = self._steps[name] = known.get(name) or deque(maxlen=_TRAIL_POINTS)
            _extend(steps, position, max(min_step, _MIN_STEP_SIGMAS * estimate.sigmas[row]), now)
            if len(steps) > 2 and len(paths) < _MAX_TRAILS:
                paths[name] = np.array([*(step[1] for step in steps), position])
        return paths


def _extend(
    steps: deque[tuple[float, list[float]]], position: list[float], min_step: float, now: float
) -> None:
    """Append a position `min_step` metres from the last. A jump or a clock reset starts anew."""
    if steps:
        seconds = now - steps[-1][0]
        distance = math.dist(position, steps[-1][1])
        if seconds < 0 or distance > min_step + _JUMP_SPEED * min(seconds, _JUMP_SECONDS):
            steps.clear()
    if not steps or math.dist(position, steps[-1][1]) > min_step:
        steps.append((now, position))
    while len(steps) > 1 and now - steps[0][0] > _TRAIL_SECONDS:
        steps.popleft()

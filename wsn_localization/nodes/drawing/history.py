"""What the picture remembers between messages: recent links, paths and truths, all bounded."""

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
_STRIDE_SIGMAS = 3.0  # a shorter step may be noise
_JUMP_SPEED = 10.0  # m/s; a faster step is a relocation, not motion
_TRUTH_SECONDS = 5.0  # longer than any estimate lags
_MAX_TRUTHS = 500


class RecentLinks:
    """The last range of each pair that was heard lately."""

    def __init__(self) -> None:
        self._last: dict[tuple[str, str], tuple[float, float]] = {}

    def add(self, node: str, neighbors: Iterable[str], ranges: Iterable[float], now: float) -> None:
        """Note one node's report. A range is 0 for a neighbour that was only heard."""
        if len(self._last) >= _MAX_PAIRS:
            self._last.clear()
        for neighbor, distance in zip(neighbors, ranges):
            self._last[(node, neighbor) if node < neighbor else (neighbor, node)] = distance, now

    def among(
        self, rows: Mapping[str, int], moving: Container[str], now: float, expiry: float
    ) -> tuple[Ints, Floats]:
        """Forget old links, and return the pairs (m, 2) of `rows` and their ranges (m,) or NaN."""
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
    """The last few seconds of the truth, since an estimate arrives some time after its stamp."""

    def __init__(self) -> None:
        self._truths: deque[tuple[float, Points]] = deque(maxlen=_MAX_TRUTHS)

    def add(self, truth: Points, stamp: float) -> None:
        """Note every true position at one time. A clock that ran backwards clears the rest."""
        if self._truths and stamp <= self._truths[-1][0]:
            self._truths.clear()
        self._truths.append((stamp, truth))
        while stamp - self._truths[0][0] > _TRUTH_SECONDS:
            self._truths.popleft()

    def at(self, stamp: float) -> Points:
        """Return the truth by linear interpolation, or extrapolated by at most one step."""
        if len(self._truths) < 2:
            return self._truths[0][1] if self._truths else Points()
        later = bisect([time for time, _ in self._truths], stamp, 1, len(self._truths) - 1)
        (start, before), (end, after) = self._truths[later - 1], self._truths[later]
        if before.ids != after.ids:
            return after
        share = np.clip((stamp - start) / (end - start), 0, 2)
        return Points(after.ids, before.positions + share * (after.positions - before.positions))


class Trails:
    """Paths of the nodes that keep moving by more than their uncertainty."""

    def __init__(self) -> None:
        self._steps: dict[str, deque[tuple[float, list[float]]]] = {}

    def follow(self, estimate: Solution, stride: float, now: float) -> dict[str, Floats]:
        """Take in the trusted positions, and return the path (k, 3) of each moving node."""
        known, self._steps = self._steps, {}
        paths: dict[str, Floats] = {}
        for row in np.flatnonzero(estimate.trusted):
            name, place = estimate.ids[row], estimate.positions[row].tolist()
            steps = self._steps[name] = known.get(name) or deque(maxlen=_TRAIL_POINTS)
            _extend(steps, place, max(stride, _STRIDE_SIGMAS * estimate.sigmas[row]), now)
            if len(steps) > 2 and len(paths) < _MAX_TRAILS:
                paths[name] = np.array([*(step[1] for step in steps), place])
        return paths


def _extend(
    steps: deque[tuple[float, list[float]]], place: list[float], stride: float, now: float
) -> None:
    """Add a step if the node has gone a stride. A jump or a reset clock starts a new path."""
    if steps:
        seconds, distance = now - steps[-1][0], math.dist(place, steps[-1][1])
        if seconds < 0 or distance > stride + _JUMP_SPEED * min(seconds, 0.5):
            steps.clear()
    if not steps or math.dist(place, steps[-1][1]) > stride:
        steps.append((now, place))
    while len(steps) > 1 and now - steps[0][0] > _TRAIL_SECONDS:
        steps.popleft()

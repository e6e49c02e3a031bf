"""True positions that arrive one by one, extrapolated to one moment at constant velocity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.limits import MAX_LIVE_NODES
from ..core.network import Floats, Points

_LONGEST_EXTRAPOLATION = 0.5  # seconds


@dataclass(frozen=True, eq=False)
class _Sample:
    position: Floats
    stamp: float
    received: float
    step_velocity: Floats
    """Over the last step alone."""
    velocity: Floats


class TruePoses:
    """The last position of each body. Either clock may pause or run backwards."""

    def __init__(self) -> None:
        self._last: dict[str, _Sample] = {}

    def __len__(self) -> int:
        return len(self._last)

    def add(self, name: str, position: Floats, stamp: float, received: float) -> None:
        """Note a position (3,). Bodies past the limit on live nodes are left out."""
        last = self._last.get(name)
        if last is None and len(self._last) >= MAX_LIVE_NODES:
            return
        step = velocity = np.zeros(3)
        if last is not None and stamp > last.stamp:
            step = (position - last.position) / (stamp - last.stamp)
            # A body that is moved by hand jumps for one step only, and that is not its velocity.
            before = last.step_velocity
            velocity = step if step @ step <= 4 * (before @ before) else before
        self._last[name] = _Sample(position, stamp, received, step, velocity)

    def forget(self, now: float, timeout: float) -> None:
        """Drop the bodies that were last received more than `timeout` from `now`."""
        self._last = {
            name: last for name, last in self._last.items() if abs(now - last.received) <= timeout
        }

    def at(self, stamp: float) -> Points:
        """Return the positions (n, 3) at a moment near their stamps, with sorted ids."""
        if not self._last:
            return Points()
        ids = tuple(sorted(self._last))
        samples = [self._last[name] for name in ids]
        gaps = stamp - np.array([last.stamp for last in samples])
        gaps[abs(gaps) > _LONGEST_EXTRAPOLATION] = 0
        positions = np.array([last.position for last in samples])
        velocities = np.array([last.velocity for last in samples])
        return Points(ids, positions + gaps[:, None] * velocities)

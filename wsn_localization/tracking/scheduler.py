"""How often the tracker's slower stages work, which depends on how many bodies it follows."""

from __future__ import annotations

import math

import numpy as np

from .inputs.measurements import BIN
from .nodes import State
from .smoothing.window import Window

_MONITORING_EVERY = 0.25  # seconds; every other interval is a multiple of it
_HOUSEKEEPING_EVERY = 1.0  # seconds
_SMOOTHER_EVERY = 2.0  # seconds, once nothing new has been placed
_OFFLINE_SMOOTHER_EVERY = 10.0  # the same for a log that is smoothed as a whole afterwards
_MANY_BODIES = 30  # from which a run of the smoother is slow


class Scheduler:
    """Each method says whether its stage is due at the window's time, and notes that it ran."""

    def __init__(self, window: Window, *, offline: bool) -> None:
        self._window = window
        self._nodes = window.nodes
        self._smoother_every = _OFFLINE_SMOOTHER_EVERY if offline else _SMOOTHER_EVERY
        self._ticks: dict[str, int] = {}
        self._smoothed = self._placed = -np.inf

    def monitoring(self) -> bool:
        """Whether to run the motion and fault detection."""
        return self._due("monitoring", _MONITORING_EVERY)

    def housekeeping(self) -> bool:
        """Whether to look for duplicate ids, and to forget what is silent."""
        return self._due("housekeeping", _HOUSEKEEPING_EVERY)

    def keyframes(self) -> bool:
        """Whether to add keyframes. Many bodies get fewer, above all if they have odometry."""
        bodies = self._nodes.bodies.sum()
        large = self._window.large
        driven = np.count_nonzero(self._nodes.state == State.DRIVEN)
        bins = 4 if large and driven > 0.8 * bodies else 2 if large or bodies > _MANY_BODIES else 1
        return self._due("keyframes", bins * BIN)

    def smoother(self) -> bool:
        """Whether to run the smoother on the keyframes that were just added."""
        window, now = self._window, self._window.now
        self._placed = now if window.changed else self._placed
        idle = now - self._smoothed
        heard = self._nodes.last_ranged.max(initial=-np.inf) > self._smoothed
        due = (heard or window.changed or idle > _SMOOTHER_EVERY) and idle > self._pause() - 0.01
        self._smoothed = now if due else self._smoothed
        return bool(due)

    def _pause(self) -> float:
        """Return the seconds between runs: few after a node was placed, and where they are cheap.

        The filter ignores how the errors of bodies are correlated, so bodies that range to each
        other without odometry need the smoother most.
        """
        window, nodes = self._window, self._nodes
        if nodes.bodies.sum() > _MANY_BODIES:
            return _SMOOTHER_EVERY
        pause = min(max(BIN, (window.now - self._placed) / 2), window.length / 2)
        without_odometry = window.coupled and (nodes.bodies & ~nodes.robot).any()
        return min(
            pause, max(BIN, 0.1 * window.coupled) if without_odometry else self._smoother_every
        )

    def _due(self, stage: str, interval: float) -> bool:
        """Whether a multiple of `interval` has passed since this stage last worked."""
        tick = math.floor(self._window.now / interval + 1e-6) * round(interval / _MONITORING_EVERY)
        due = tick > self._ticks.get(stage, tick - 1)
        self._ticks[stage] = tick
        return due

"""When a merger updates: as soon as a round of ranges is in, but no more often than it may."""

from __future__ import annotations

import math

from ..core.network import Solution

_QUIET = 0.004  # seconds without a message that end a round
_LONGEST_GATHERING = 0.03  # seconds, for a stream that is never quiet
_IDLE = 0.125  # seconds between updates without new ranges
_STILL_NODES_PER_SECOND = 2000  # what is spent on repeating a field in which nothing moves
_LONGEST_PAUSE = 1.0  # seconds


class Pace:
    """A fixed timer would add up to its period to the time from a range to its position."""

    def __init__(self, rate: float) -> None:
        self._period = self._pause = 1 / rate
        self._began = -math.inf
        self._first = self._last = math.inf

    def hear(self, now: float) -> None:
        """Note that ranges have arrived."""
        self._first, self._last = min(self._first, now), now

    def begin(self, now: float) -> None:
        """Note that an update has taken all that had arrived."""
        self._began, self._first, self._last = now, math.inf, math.inf

    def finish(self, solution: Solution) -> None:
        """Note the update's result: a large still field is repeated less often."""
        still = 0 if solution.report.figures.get("tracked") else len(solution.ids)
        self._pause = max(self._period, min(still / _STILL_NODES_PER_SECOND, _LONGEST_PAUSE))

    def wait(self, now: float) -> float:
        """Return the seconds until the next update is due."""
        gathered = min(self._last + _QUIET, self._first + _LONGEST_GATHERING)
        due = gathered if gathered < math.inf else self._began + _IDLE
        return max(due - now, self._began + self._pause - now, 0.0)

"""Exponential backoff for searches that keep failing."""

from __future__ import annotations

from collections.abc import Hashable

_GROWTH = 0.15  # pause between tries, as a share of the time for which they have failed
_LONGEST_PAUSE = 4.0  # seconds, which is the longest that a node waits once it can be found


class Backoff:
    """Remembers since when each search has failed, and when it is due again."""

    def __init__(self) -> None:
        self._now = 0.0
        self._failing: dict[Hashable, tuple[float, float]] = {}

    def begin(self, now: float) -> None:
        """Set the time, and forget the searches that are no longer tried."""
        oldest = now - 2 * _LONGEST_PAUSE
        self._now = now
        self._failing = {key: times for key, times in self._failing.items() if times[1] > oldest}

    def due(self, key: Hashable) -> bool:
        """Whether this search should be tried now."""
        return key not in self._failing or self._failing[key][1] <= self._now

    def tried(self, key: Hashable, succeeded: bool) -> bool:
        """Note a try, and return whether it `succeeded`."""
        since = self._failing.pop(key, (self._now,))[0]
        if not succeeded:
            pause = min(_GROWTH * (self._now - since), _LONGEST_PAUSE)
            self._failing[key] = since, self._now + pause
        return succeeded

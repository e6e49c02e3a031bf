"""Senders' stamps, turned into times on the tracker's clock.

A stamp that lags its arrival has been delayed, or comes from a clock that is behind. Taking a delay
for a clock offset would show a robot where it was seconds ago. But a clock that was right can only
fall behind by being set back, and then its stamps run backwards. Those of a backlog never do.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.limits import MAX_LIVE_NODES
from ...core.network import Floats, Ints
from ..diagnostics import Diagnostics

_AHEAD = 0.1  # seconds by which a stamp may lead its arrival
_NEVER_THIS_LATE = 60.0  # seconds: no network holds a message this long, so the clock is off
_PATIENCE = 2.0  # seconds of nothing but late stamps, after which the sender's clock is blamed
_LONGEST_BACKLOG = 30.0  # the same, at a steady lag, if that clock was right and never ran back


@dataclass
class _Clock:
    """What is known of one sender's clock. All are seconds."""

    last_seen: float
    last_on_time: float | None = None
    """Its last stamp that came on time, unless the clock has been set back or shifted since."""
    offset: float = 0.0
    late_since: float = np.inf
    late_by: float = np.inf
    """The lag at `late_since`."""


class Clocks:
    """Late messages are dropped; a sender whose clock is off has its stamps shifted."""

    def __init__(self, kind: str, max_delay: float, diagnostics: Diagnostics) -> None:
        self._kind = kind
        self._max_delay = max_delay
        self._diagnostics = diagnostics
        self._clocks: dict[str, _Clock] = {}

    def times(self, ids: Sequence[str], senders: Ints, stamps: Floats, received: Floats) -> Floats:
        """Return when each of k rows was measured, or NaN to drop it. `senders` index `ids`."""
        unstamped = ~np.isfinite(stamps) | ((stamps == 0) & (abs(received) > self._max_delay))
        if unstamped.any():
            self._diagnostics.warn(
                f"some {self._kind} have no stamp: their time of arrival is used"
            )
        times = np.where(unstamped, received, stamps)
        lags = received - times
        odd = (lags > self._max_delay) | (lags < -_AHEAD)
        on_time = ~odd & ~unstamped
        for sender, stamp in dict(zip(senders[on_time].tolist(), times[on_time].tolist())).items():
            if self._has_room(ids[sender]):
                self._clocks[ids[sender]] = _Clock(stamp, last_on_time=stamp)
        messages: dict[tuple[int, float, float], float] = {}
        for row in np.flatnonzero(odd):
            key = (senders[row], float(times[row]), float(received[row]))
            if key not in messages:
                messages[key] = self._corrected(ids[key[0]], key[1], key[2])
            times[row] = messages[key]
        self._diagnostics.drop(f"late {self._kind}", np.isnan(times).sum())
        return np.minimum(times, received)

    def forget(self, before: float) -> None:
        """Forget the senders that were last heard before this time."""
        self._clocks = {
            name: clock for name, clock in self._clocks.items() if clock.last_seen >= before
        }

    def _has_room(self, name: str) -> bool:
        return name in self._clocks or len(self._clocks) < MAX_LIVE_NODES

    def _corrected(self, name: str, stamp: float, received: float) -> float:
        """Return the time of a message whose stamp is early or late, or NaN to drop it."""
        if not self._has_room(name):
            return received
        clock = self._clocks.setdefault(name, _Clock(received))
        clock.last_seen = received
        lag = received - stamp - clock.offset
        if lag > self._max_delay and self._may_be_delayed(clock, stamp, lag):
            return np.nan
        clock.last_on_time = None
        clock.late_since = np.inf
        if not 0 <= lag <= self._max_delay:
            clock.offset = received - stamp
        way = "behind" if clock.offset > 0 else "ahead"
        self._diagnostics.warn(f"{self._kind} are shifted in time, as their clock is {way}", name)
        return stamp + clock.offset

    def _may_be_delayed(self, clock: _Clock, stamp: float, lag: float) -> bool:
        """Note a late stamp, and say whether it is still too soon to blame the sender's clock."""
        now = clock.last_seen
        if clock.last_on_time is not None and stamp >= clock.last_on_time:
            if abs(lag - clock.late_by) > self._max_delay:
                clock.late_since = now
                clock.late_by = lag
            return now - clock.late_since < _LONGEST_BACKLOG
        clock.last_on_time = None
        clock.late_since = min(clock.late_since, now)
        return lag < _NEVER_THIS_LATE and now - clock.late_since < _PATIENCE

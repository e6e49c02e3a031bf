"""Senders' stamps, turned into times on the tracker's clock."""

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


@dataclass
class _ClockOffset:
    """A sender whose stamps cannot be taken as they are."""

    last_seen: float
    offset: float = 0.0
    late_since: float = np.inf


class Clocks:
    """Late messages are dropped; a sender whose clock is off has its stamps shifted."""

    def __init__(self, kind: str, max_delay: float, diagnostics: Diagnostics) -> None:
        self._kind, self._max_delay, self._diagnostics = kind, max_delay, diagnostics
        self._offsets: dict[str, _ClockOffset] = {}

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
        if self._offsets:
            for sender in np.unique(senders[~odd]):
                self._offsets.pop(ids[sender], None)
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
        self._offsets = {
            name: clock for name, clock in self._offsets.items() if clock.last_seen >= before
        }

    def _corrected(self, name: str, stamp: float, received: float) -> float:
        """Return the time of a message whose stamp is early or late, or NaN to drop it."""
        if name not in self._offsets and len(self._offsets) >= MAX_LIVE_NODES:
            return received
        clock = self._offsets.setdefault(name, _ClockOffset(received))
        clock.last_seen = received
        lag = received - stamp - clock.offset
        if self._max_delay < lag < _NEVER_THIS_LATE:
            clock.late_since = min(clock.late_since, received)
            if received - clock.late_since < _PATIENCE:
                return np.nan
        clock.late_since = np.inf
        if not 0 <= lag <= self._max_delay:
            clock.offset = received - stamp
        way = "behind" if clock.offset > 0 else "ahead"
        self._diagnostics.warn(f"{self._kind} are shifted in time, as their clock is {way}", name)
        return stamp + clock.offset

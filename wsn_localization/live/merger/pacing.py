"""When a merger updates: as soon as a round of ranges is in, but no more often than it may."""

from __future__ import annotations

import math

from ..config import KEYFRAME_PERIOD

_QUIET = 0.004  # seconds without a message that end a round
_LONGEST_GATHERING = 0.03  # seconds, for a stream that is never quiet
_AGENTS_GATHERING = 0.2  # seconds to wait for the other agents' summaries of a keyframe
_IDLE = 0.125  # seconds between updates without new ranges
_STILL_NODES = 2000  # of a field in which nothing moves and that is repeated once a second
_LONGEST_REPEAT = 5.0  # seconds: half of the tracker's default expiry
_LARGE_FIELD = 500  # radios, whose solve takes so long that it should wait for a whole round
# A round of ranging is over once the number of radios has stopped growing.
_GROWTH = 1.02  # the factor on that number which counts as growth
_LULL = 3.0  # seconds without it
_LONGEST_ROUND = 20.0  # seconds, in case radios keep coming
_BYTES_PER_NODE = 56  # of `positions`
_POSITIONS_BUDGET = 16_000  # bytes a second that `positions` may cost the leader's network link
_LONGEST_POSITIONS_PERIOD = 1.0  # seconds


def positions_period(nodes: int, remote_readers: int) -> float:
    """Return the least seconds between two `positions`, of which each reader gets a copy."""
    cost = nodes * _BYTES_PER_NODE * remote_readers
    return min(cost / _POSITIONS_BUDGET, _LONGEST_POSITIONS_PERIOD)


class Pace:
    """A fixed timer would add up to its period to the time from a range to its position."""

    def __init__(self, rate: float) -> None:
        self.rate = rate
        """Most updates a second."""
        self._pause = 1 / rate
        self._idle = _IDLE
        self._began = -math.inf
        self._first = self._last = math.inf
        self._more_to_come = False
        self._radios = 0
        self._round_began = -math.inf
        self._round_ends = -math.inf

    def count_radios(self, now: float, radios: int) -> None:
        """Note how many radios report. Updates wait while those of a large field pour in."""
        if radios > max(_LARGE_FIELD, _GROWTH * self._radios):
            if now > self._round_ends + _LULL:
                self._round_began = now
            self._radios = radios
            self._round_ends = min(now + _LULL, self._round_began + _LONGEST_ROUND)
        self._radios = min(self._radios, radios)

    def hear(self, now: float, *, more_to_come: bool = False) -> None:
        """Note that ranges have arrived, and whether other agents have yet to send theirs."""
        self._first = min(self._first, now)
        self._last = now
        self._more_to_come = more_to_come

    def begin(self, now: float) -> None:
        """Note that an update has taken all that had arrived."""
        self._began = now
        self._first = math.inf
        self._last = math.inf

    def finish(self, nodes: int, *, moving: bool, raw: bool) -> None:
        """Note the update's result: a large still field is repeated less often.

        With no `raw` input there is no update between keyframes, where it could only extrapolate.
        """
        repeat = 0.0 if moving else min(nodes / _STILL_NODES, _LONGEST_REPEAT)
        self._pause = max(1 / self.rate, repeat)
        self._idle = _IDLE if raw else KEYFRAME_PERIOD + _AGENTS_GATHERING

    def wait(self, now: float) -> float:
        """Return the seconds until the next update is due."""
        gathered = min(self._last + _QUIET, self._first + _LONGEST_GATHERING)
        if self._more_to_come:
            gathered = self._first + _AGENTS_GATHERING
        due = gathered if gathered < math.inf else self._began + self._idle
        return max(due - now, self._began + self._pause - now, self._round_ends - now, 0.0)

"""Which of several mergers publishes, and which stands by. A state machine with no I/O or clock.

A frame gains seniority with each second for which each node is trusted in it, and followers
inherit that with the frame. So a newcomer never displaces the frame in use, and when a partition
heals, the side that kept more nodes keeps its leader.

One follower is the hot standby, which tracks as the leader does. The others are cold standbys:
they take no summaries, so an agent's traffic does not grow with the number of mergers. A cold
standby states a token seniority, so that it leads only where no hot one is heard.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

_MOST_PEERS = 1000
_TOKEN_SENIORITY = 0.5  # above that of a merger with no frame, and below that of any frame in use
_STANDBY_DELAY = 2.0  # timeouts before a standby turns hot or cold, so lost packets do not cause it


@dataclass(frozen=True)
class Heartbeat:
    """What a merger tells the others about itself."""

    merger_id: str
    leading: bool
    seniority: float

    @property
    def rank(self) -> tuple[float, str]:
        """Of two mergers, the greater leads."""
        return self.seniority, self.merger_id

    @property
    def standby_rank(self) -> tuple[float, str]:
        """Of two followers, the greater is the hot standby. Unlike `rank`, it does not drift."""
        return min(self.seniority, 2 * _TOKEN_SENIORITY), self.merger_id


class Election:
    """One merger's part. Each `now` is in seconds on a steady clock."""

    def __init__(self, merger_id: str, timeout: float, now: float) -> None:
        self.merger_id = merger_id
        self.leading = False
        self.hot = True
        """Whether this merger tracks: as the leader, or as a hot standby."""
        self._timeout = timeout
        self._seniority = 0.0
        self._peers: dict[str, tuple[Heartbeat, float]] = {}
        self._last_beat = self._last_led = self._standby_confirmed = now

    @property
    def leader(self) -> str:
        """The id of the leader, or nothing while there is none."""
        if self.leading:
            return self.merger_id
        return max((peer.rank for peer in self._others() if peer.leading), default=(0, ""))[1]

    @property
    def size(self) -> int:
        """The number of mergers that are heard, this one included."""
        return len(self._peers) + 1

    def is_settled(self, now: float) -> bool:
        """Say whether this merger follows a leader that it has heard just now."""
        return not self.leading and bool(self.leader) and now - self._last_led < self._timeout / 3

    def is_spare(self, now: float) -> bool:
        """Say whether this is a cold standby that hears both the leader and the hot standby."""
        return not self.hot and self.is_settled(now) and self._has_better_standby()

    def has_newcomer(self) -> bool:
        """Say whether a follower is heard that has no frame yet."""
        return any(not peer.leading and not peer.seniority for peer in self._others())

    def stands_in(self, now: float, silence: float) -> bool:
        """Say whether the leader has been silent for this long, and this merger will succeed it."""
        rivals = (peer.rank for peer in self._others() if not peer.leading)
        return now - self._last_led > silence and all(self._own().rank > rank for rank in rivals)

    def hear(self, now: float, peer: Heartbeat) -> None:
        """Take in a heartbeat, and step down if it is from a leader that ranks higher."""
        room = peer.merger_id in self._peers or len(self._peers) < _MOST_PEERS
        if peer.merger_id == self.merger_id or not (room and math.isfinite(peer.seniority)):
            return
        self._peers[peer.merger_id] = peer, now
        if peer.leading:
            self._last_led = now
            self.leading &= self._own().rank > peer.rank

    def inherit(self, seniority: float) -> None:
        """Note that this merger takes up a frame: the leader's, or a saved one."""
        self._seniority = seniority

    def beat(self, now: float, trusted: int, *, stay_hot: bool = False) -> Heartbeat:
        """Take the lead if it is this merger's turn, and return the heartbeat to send.

        Args:
            trusted: the number of nodes that hold this merger's frame.
            stay_hot: whether to track even where another follower is the hot standby.
        """
        elapsed = now - self._last_beat
        self._last_beat = now
        if elapsed > self._timeout / 2:  # this process was held up, and has yet to hear the others
            return self._own()
        self._peers = {
            name: last for name, last in self._peers.items() if now - last[1] <= self._timeout
        }
        others = self._others()
        if self.leading and not any(peer.leading for peer in others):
            # It stands still among rivals, so that each compares the same two numbers.
            self._seniority += trusted * elapsed
        elif not self.leading and now - self._last_led > self._timeout:
            self.leading = all(self._own().rank > peer.rank for peer in others)
        self._choose_standby(now, self.leading or stay_hot)
        return self._own()

    def _choose_standby(self, now: float, must_track: bool) -> None:
        needed = must_track or not self._has_better_standby()
        waited = now - self._standby_confirmed > _STANDBY_DELAY * self._timeout
        if must_track or waited or needed == self.hot:
            self.hot = needed
            self._standby_confirmed = now

    def _has_better_standby(self) -> bool:
        own = self._own().standby_rank
        return any(not peer.leading and peer.standby_rank > own for peer in self._others())

    def _own(self) -> Heartbeat:
        seniority = self._seniority if self.hot else min(self._seniority, _TOKEN_SENIORITY)
        return Heartbeat(self.merger_id, self.leading, seniority)

    def _others(self) -> list[Heartbeat]:
        return [peer for peer, _ in self._peers.values()]

"""Which of several mergers publishes. A state machine with no I/O and no clock of its own.

A frame gains seniority with each second for which each node is trusted in it, and followers
inherit that with the frame. So a newcomer never displaces the frame in use, and when a partition
heals, the side that kept more nodes keeps its leader.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

_MOST_PEERS = 1000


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


class Election:
    """One merger's part. Each `now` is in seconds on a steady clock."""

    def __init__(self, merger_id: str, timeout: float, now: float) -> None:
        self.merger_id = merger_id
        self.leading = False
        self._timeout = timeout
        self._seniority = 0.0
        self._peers: dict[str, tuple[Heartbeat, float]] = {}
        self._last_beat = self._last_led = now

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

    def beat(self, now: float, trusted: int) -> Heartbeat:
        """Take the lead if it is this merger's turn, and return the heartbeat to send."""
        elapsed, self._last_beat = now - self._last_beat, now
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
        return self._own()

    def _own(self) -> Heartbeat:
        return Heartbeat(self.merger_id, self.leading, self._seniority)

    def _others(self) -> list[Heartbeat]:
        return [peer for peer, _ in self._peers.values()]

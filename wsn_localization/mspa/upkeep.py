"""Algorithm 1 on a live network, where messages are lost and sensors come, go and move.

All state is soft. A master repeats its M1 and names in it the neighbours whose M2 it lacks. A
sensor sends M2 when it is named or its ranges have changed. Whoever falls silent is forgotten,
and the waiting timers around it start again.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Mapping
from statistics import median

from ..core.limits import MAX_NEIGHBORS_PER_MESSAGE
from .clustering import M1, M2, Message, Sensor
from .config import MspaConfig, UpkeepConfig

_SILENT_HEARTBEATS = 3.25
_SILENT_PERIODS = 3.0
_ANNOUNCING_BEATS = 3.5  # between unasked M2s of a moving sensor: frames are laid out no oftener
_FIRST_PERIOD = 3.0  # s; taken for a link until its readings show that they come more often
_MOST_REPORTED = 64  # more than a frame holds; every master around a hub pays for its M2
_MOVED_SHARE = 0.05  # of a range: above the noise of a radio worth ranging with


class LiveSensor(Sensor):
    """A `Sensor` that learns its neighbours from `measure` and never stops."""

    def __init__(self, name: str, config: MspaConfig, upkeep: UpkeepConfig, now: float) -> None:
        super().__init__(name, {}, config, now)
        self.view_changed = False
        """Set when a master has news for its local frame. Whoever builds the frame clears it."""
        self.upkeep = upkeep
        self._links: dict[str, tuple[float, float]] = {}  # last reading, and the period of readings
        self._terms: dict[str, tuple[float, float]] = {}  # a master's last M1, and its election
        self._reported_at: dict[str, float] = {}
        self._announced: Mapping[str, float] = {}
        self._elected = math.inf
        self._seniors_at_election = 0
        self._beat = now + min(self._wait, upkeep.heartbeat)
        self._answer = math.inf
        self._rested = now

    @property
    def deadline(self) -> float:
        """When `wake` next has something to do."""
        return min(self._timer, self._beat, self._answer)

    def measure(self, now: float, neighbor: str, distance: float) -> bool:
        """Take one range reading in metres, and say whether it has brought a new neighbour."""
        if link := self._links.get(neighbor):
            gap = now - link[0]
            period = link[1] - gap / 2  # rises at once and falls slowly, to bridge losses
            self._links[neighbor] = now, gap if gap > period else period
        elif len(self._links) < MAX_NEIGHBORS_PER_MESSAGE:
            self._links[neighbor] = now, _FIRST_PERIOD
        else:
            return False
        self.ranges[neighbor] = distance
        return link is None

    def receive(self, now: float, message: Message) -> list[Message]:
        """Take a message. The answer waits for `wake`, so that one M2 serves several masters."""
        sender = message.sender
        if sender not in self.ranges:
            return []
        if isinstance(message, M1):
            if sender not in self.masters:
                self._join(now, message)
            _, elected = self._terms.get(sender, (now, now - message.age))
            self._terms[sender] = now, elected
            if self.name in message.wanted:
                self._answer = now
        elif self.is_master:
            self.view_changed |= message.ranges != self.reports.get(sender)
            self.reports[sender] = message.ranges
            self._reported_at[sender] = now
        return []

    def wake(self, now: float) -> list[Message]:
        """Do what is due, and return the messages to broadcast."""
        beat = now >= self._beat
        if beat:
            self._forget_silent(now)
            self._yield_to_seniors()
        if now >= self._timer and self.ranges:
            self._take_office(now)
            beat = True
        elif now >= self._timer:
            self._set_timer(now, self._wait)
        messages: list[Message] = []
        if beat:
            self._beat = now + self.upkeep.heartbeat
            if self.is_master:
                messages.append(self._heartbeat(now))
        may_announce = beat and self.masters and now >= self._rested
        if now >= self._answer or (may_announce and _moved(self._announced, self.ranges)):
            self._announced = dict(self.ranges)
            self._answer = math.inf
            self._rested = now + _ANNOUNCING_BEATS * self.upkeep.heartbeat
            messages.append(M2(self.name, _nearest(self.ranges)))
        return messages

    def _heartbeat(self, now: float) -> M1:
        stale = now - self.upkeep.refresh
        wanted = [name for name in self.ranges if self._reported_at.get(name, stale) <= stale]
        return M1(self.name, *self._alpha_and_reach(now), now - self._elected, tuple(wanted))

    def _take_office(self, now: float) -> None:
        self.is_master = self.view_changed = True
        self._timer = math.inf
        self._elected = now
        self._seniors_at_election = len(self.masters)

    def _resign(self) -> None:
        self.is_master = self.view_changed = False
        self.reports.clear()
        self._reported_at.clear()

    def _yield_to_seniors(self) -> None:
        """Resign on meeting older masters whose M1s would have deleted this sensor's timer.

        Without this, every robot of a moving swarm would end up a master.
        """
        if not self.is_master:
            return
        before = self._elected - self.upkeep.heartbeat  # any later, and their M1s merely crossed
        seniors = [name for name, (_, elected) in self._terms.items() if elected < before]
        wait = self._wait * math.prod(self.masters[name] for name in seniors)
        if len(seniors) > self._seniors_at_election and wait > self._config.max_wait:
            self._resign()

    def _forget_silent(self, now: float) -> None:
        least = self.upkeep.link_timeout
        for name in [
            name
            for name, (last, period) in self._links.items()
            if now - last > least and now - last > _SILENT_PERIODS * period
        ]:
            del self._links[name], self.ranges[name]
            self.reports.pop(name, None)
            self._reported_at.pop(name, None)
            self.view_changed = self.is_master
        oldest = now - _SILENT_HEARTBEATS * self.upkeep.heartbeat
        lost = [
            name
            for name, (last, _) in self._terms.items()
            if last < oldest or name not in self.ranges
        ]
        for name in lost:
            del self._terms[name], self.masters[name]
        alone = self.is_master and not self.ranges
        if alone:
            self._resign()
        if (lost or alone) and not self.is_master:
            self._restart_timer(now)

    def _restart_timer(self, now: float) -> None:
        """Wait as if the remaining masters had just spoken; with none, under a heartbeat."""
        hurry = min(1.0, self.upkeep.heartbeat / self._config.max_wait)
        factor = math.prod(self.masters.values()) if self.masters else hurry
        self._set_timer(now, factor * self._wait)


def _nearest(ranges: Mapping[str, float]) -> dict[str, float]:
    return {
        name: ranges[name] for name in heapq.nsmallest(_MOST_REPORTED, ranges, ranges.__getitem__)
    }


def _moved(before: Mapping[str, float], after: Mapping[str, float]) -> bool:
    """Whether the neighbours are other ones, or half of the ranges have clearly changed."""
    if before.keys() != after.keys():
        return True
    changes = [abs(distance / before[name] - 1) for name, distance in after.items()]
    return bool(changes) and median(changes) > _MOVED_SHARE

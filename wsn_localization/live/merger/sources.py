"""Which measurements a merger takes raw and which from summaries, so that none counts twice.

A moving radio's raw ranges are used whenever they arrive, since they are the fresher. Those of a
radio that its agent calls steady are skipped unread. A row of a summary is used only if all the
readings behind it came later than anything that was taken for that radio from another source.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.limits import MAX_LIVE_NODES
from ...core.readings import Readings
from ..config import KEYFRAME_PERIOD, LOSSY_FOR, PEER_TIMEOUT
from ..poses import OdometryPose
from ..protocol import Flag, Summary
from ..reports import RangeReport
from .agents import AgentTable

TAKEOVER = 4.0
"""Seconds without an agent after which a merger subscribes to a robot's own topics. That costs
discovery traffic, so lost packets must hardly ever cause it."""

_FOLLOWERS_TAKEOVER = 30.0  # seconds: they only stand by, so a partition need not stir them all
_CLAIM_TIMEOUT = 8.0  # seconds: longer than the period of slow radios, shorter than their expiry
_SWEEP_PERIOD = 2.0  # seconds
_TRANSIT = 0.1  # seconds by which one message may reach the agent later than the merger


class Accepted(NamedTuple):
    """The part of a summary that is new, and the time that stands for its arrival."""

    readings: Readings
    odometry: list[OdometryPose]
    sent: float


@dataclass
class _Feed:
    """Where one radio's ranges, or one robot's odometry, come from."""

    opened: float
    raw: float = -math.inf
    """When a raw message was last used."""
    agent_id: str = ""
    dedicated: bool = False
    claimed: float = -math.inf
    """When that agent last spoke for it."""
    handed_over: float = -math.inf
    """When the agent before it last did."""

    @property
    def covered(self) -> float:
        """The time up to which other sources than the present agent have been used."""
        return max(self.raw, self.handed_over) + _TRANSIT


class Sources:
    """Each `now` is in seconds on the merger's clock. The agents' clocks need not agree with it."""

    def __init__(self) -> None:
        self.steady: set[str] = set()
        """The radios whose raw ranges are to be skipped."""
        self.dropped: Counter[str] = Counter()
        self.last_raw = self.last_heard = -math.inf
        """When a raw measurement was last used, and when any range last arrived."""
        self.agents = AgentTable(self.dropped)
        self.estimated = -math.inf
        """Set it to the time of each update, so that a late summary can be told."""
        self.following = False
        """Set it while another merger leads."""
        self._were_alive: set[str] = set()
        self._swept = -math.inf
        self._radios: dict[str, _Feed] = {}
        self._robots: dict[str, _Feed] = {}
        self._agentless: dict[str, tuple[float, float]] = {}  # since when, and when last asked
        self._on_shared_topic: dict[str, float] = {}
        self._odom_frames: dict[str, str] = {}

    def note_reports(self, reports: Sequence[RangeReport], now: float, *, shared: bool) -> None:
        """Note raw reports that are used. `shared` is false for those on a robot's own topic."""
        self.last_raw = self.last_heard = now
        for report in reports:
            _feed(self._radios, report.node_id, now).raw = now
        if shared:
            names = {name for one in reports for name in (one.node_id, *one.neighbor_ids)}
            self._on_shared_topic.update(dict.fromkeys(names, now))

    def note_odometry(self, poses: Iterable[OdometryPose], now: float) -> None:
        """Note raw odometry that is used."""
        for robot in {pose.robot for pose in poses}:
            self.last_raw = _feed(self._robots, robot, now).raw = now

    def accept(self, summary: Summary, now: float, *, fallback: bool = False) -> Accepted | None:
        """Return what is new in a summary, or None if it is a repeat or too late to use."""
        if not self.agents.receive(summary, now, fallback=fallback):
            return None
        sent = self.agents.sending_time(summary, now)
        if sent < min(self.estimated, now) - KEYFRAME_PERIOD:
            self.dropped["late summaries"] += 1
            return None
        readings, ids = summary.readings, summary.readings.ids
        covered = np.full(len(ids), np.inf)
        dedicated = set()
        for node in np.flatnonzero(summary.flags).tolist():
            name = ids[node]
            flags = int(summary.flags[node])
            if flags & Flag.DEDICATED:
                dedicated.add(name)
            feed = _feed(self._radios, name, now) if flags & Flag.SPOKEN_FOR else None
            if feed and self._claim(feed, summary.agent_id, name in dedicated, now):
                covered[node] = feed.covered
                (self.steady.add if flags & Flag.STEADY else self.steady.discard)(name)
        self._agentless.update(dict.fromkeys(dedicated, (now, now)))
        if len(readings):
            self.last_heard = now
        new = np.flatnonzero(sent - summary.waits > covered[readings.sources])
        if len(new) < len(readings):
            spoken = [ids[node] for node in np.flatnonzero(np.isfinite(covered)).tolist()]
            readings = readings.take(new)
            readings = replace(readings, ids=tuple(dict.fromkeys([*readings.ids, *spoken])))
        return Accepted(readings, self._new_odometry(summary, dedicated, sent, now), sent)

    @property
    def radio_count(self) -> int:
        """The number of radios that have reported of late."""
        return len(self._radios)

    def is_lossy(self, now: float) -> bool:
        """Say whether summaries have been lost of late."""
        return abs(now - self.agents.last_loss) < LOSSY_FOR

    def has_raw_input(self, now: float) -> bool:
        """Say whether measurements come between the agents' keyframes."""
        return abs(now - self.last_raw) < PEER_TIMEOUT or not self.agents.alive(now)

    def wants_ranges(self, radio: str, now: float) -> bool:
        """Say whether to subscribe to a radio's own topic of ranges, since it has no agent.

        A topic that is new is left alone for a while, in which its agent may speak up.
        """
        since = self._agentless.get(radio, (now, now))[0]
        self._agentless[radio] = since, now
        return abs(now - since) > (_FOLLOWERS_TAKEOVER if self.following else TAKEOVER)

    def wants_odometry(self, robot: str, radios: Collection[str], now: float) -> bool:
        """Say whether to subscribe to a robot's odometry.

        That is so if it has no agent of its own, or if its raw ranges come here anyway.
        """
        shared = any(radio in self._on_shared_topic for radio in radios)
        return self.wants_ranges(robot, now) or shared

    def publishers(self, now: float) -> dict[str, str]:
        """Return for each robot the agent that is to publish its pose, or "" for the leader.

        That is the robot's own agent, or else the leader if the raw odometry reaches it.
        """
        publishers = {}
        for robot, feed in self._robots.items():
            claimed, raw = (abs(now - time) < PEER_TIMEOUT for time in (feed.claimed, feed.raw))
            only_there = not raw and now - feed.opened > PEER_TIMEOUT
            if claimed or raw:
                publishers[robot] = (
                    feed.agent_id if claimed and (feed.dedicated or only_there) else ""
                )
        return publishers

    def frame_conflicts(self, own: Mapping[str, str], now: float) -> set[str]:
        """Return the robots that share an odom frame. `own` has the frames of raw odometry."""
        frames = {**own, **self._odom_frames}
        frames = {robot: frames[robot] for robot in self.publishers(now) if frames.get(robot)}
        users = Counter(frames.values())
        return {robot for robot, frame in frames.items() if users[frame] > 1}

    def expire(self, now: float) -> None:
        """Forget what has fallen silent. Raw ranges are read again once their agent has."""
        alive = self.agents.alive(now)
        if alive >= self._were_alive and abs(now - self._swept) < _SWEEP_PERIOD:
            return
        self._were_alive = alive
        self._swept = now

        def recent(time: float) -> bool:
            return abs(now - time) < _CLAIM_TIMEOUT

        self.agents.expire(now)
        self._radios, self._robots = (
            {name: feed for name, feed in feeds.items() if recent(max(feed.raw, feed.claimed))}
            for feeds in (self._radios, self._robots)
        )
        self._on_shared_topic = {k: t for k, t in self._on_shared_topic.items() if recent(t)}
        self._agentless = {k: times for k, times in self._agentless.items() if recent(times[1])}
        self._odom_frames = {
            k: frame for k, frame in self._odom_frames.items() if k in self._robots
        }
        self.steady.intersection_update(
            name for name, feed in self._radios.items() if feed.agent_id in alive
        )

    def _claim(self, feed: _Feed, agent_id: str, dedicated: bool, now: float) -> bool:
        """Let an agent speak for a feed unless a live one with as good a right does already."""
        if feed.agent_id != agent_id:
            recent = abs(now - feed.claimed) < _CLAIM_TIMEOUT
            if recent and self.agents.is_alive(feed.agent_id, now) and feed.dedicated >= dedicated:
                return False
            feed.agent_id = agent_id
            feed.handed_over = feed.claimed
        feed.dedicated = dedicated
        feed.claimed = now
        return True

    def _new_odometry(
        self, summary: Summary, dedicated: Collection[str], sent: float, now: float
    ) -> list[OdometryPose]:
        covered = {}
        for robot, frame in summary.odom_frames.items():
            feed = _feed(self._robots, robot, now)
            if self._claim(feed, summary.agent_id, robot in dedicated, now):
                covered[robot] = feed.covered
                self._odom_frames[robot] = frame
        return [
            pose._replace(arrival=sent)
            for pose in summary.odometry
            if sent + pose.arrival > covered.get(pose.robot, math.inf)
        ]


def _feed(feeds: dict[str, _Feed], name: str, now: float) -> _Feed:
    feed = feeds.get(name)
    if feed is None or feed.opened > now:  # it is new, or the clock was set back
        feed = _Feed(now)
        if name in feeds or len(feeds) < MAX_LIVE_NODES:
            feeds[name] = feed
    return feed

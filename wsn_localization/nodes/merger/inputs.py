"""Everything that a merger hears, sorted by `Sources` and queued for its next update."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection
from functools import partial

from rclpy.subscription import Subscription
from wsn_localization_msgs import msg

from ...core.errors import LocalizationError
from ...live.inbox import Inbox
from ...live.merger.merging import Merger
from ...live.merger.sources import Sources
from ...live.reports import RangeReport
from ...live.site import Site
from ..common import qos
from ..common.base import RANGE_TOPICS, WsnNode
from ..common.shared_timer import SharedTimer
from ..protocol.mspa_messages import frame_of
from ..protocol.summary_messages import summary_of
from ..robots.inputs import RobotInputs

_EXPIRY_PERIOD = 0.5  # seconds
_PROBATION = 6.0  # seconds in which a merger that has begun to track may yet turn cold


class MergerInputs:
    """`wake` is called when ranges have come, with whether other agents' are about to."""

    def __init__(
        self, node: WsnNode, timer: SharedTimer, merger: Merger, wake: Callable[[bool], None]
    ) -> None:
        self.inbox = Inbox()
        self.sources = Sources()
        self._node = node
        self._merger = merger
        self._wake = wake
        self.robots = RobotInputs(node, timer, self)
        for topic in RANGE_TOPICS:
            hear = partial(self._hear_reports, shared=True)
            node.subscribe_reports(topic, hear, skip=self.sources.steady)
        self._from_agents: list[Subscription] = []
        self._hot_since = 0.0
        self._fallback: Subscription | None = None
        self.listen(hot=True)
        timer.every(_EXPIRY_PERIOD, lambda: self.sources.expire(node.now()))

    def listen(self, *, hot: bool) -> None:
        """Subscribe to the agents, or as a cold standby only to what they send with no leader.

        That subscription stays, since discovery is too slow for a takeover on a lossy network.
        """
        node, subscribe = self._node, self._node.subscribe_batches
        while self._from_agents:
            node.destroy_subscription(self._from_agents.pop())
        if hot:
            self._hot_since = time.monotonic()
            self._from_agents = [
                subscribe(msg.AgentSummary, "summaries", self._hear_summaries, qos.HEARING),
                subscribe(
                    msg.LocalFrames, "local_frames", self._hear_frames, qos.LOSSY, paced=True
                ),
            ]
            return
        self.sources.agents.clear()
        if self._fallback is None:
            hear = partial(self._hear_summaries, fallback=True)
            self._fallback = subscribe(msg.AgentSummary, "fallback_summaries", hear, qos.LOSSY)

    def has_shared_ranges(self) -> bool:
        """Say whether ranges are published on the shared topics, which reach every merger."""
        return any(map(self._node.count_publishers, RANGE_TOPICS))

    def take(self) -> Inbox:
        """Return all that has come, and begin a new inbox."""
        inbox = self.inbox
        self.inbox = Inbox()
        inbox.initial_poses = self.robots.take_initial_poses()
        self.sources.estimated = self._node.now()
        return inbox

    def gather_odometry(self) -> None:
        """Move the raw odometry to the inbox. It must be there before a summary is judged."""
        poses = self.robots.take_odometry()
        self.inbox.make_room(len(poses))
        self.sources.note_odometry(poses, self._node.now())
        self.inbox.odometry += poses

    @property
    def site(self) -> Site:
        """The merger's present settings."""
        return self._merger.site

    def known_robots(self) -> Collection[str]:
        """Return the robots whose odometry comes, raw or in summaries."""
        return self.sources.publishers(self._node.now()).keys()

    def cares_for(self, robot: str) -> bool:
        """Say whether to open a robot's own topics, each of which is announced to every host.

        A merger that has just joined others, or has just taken over, waits with that.
        """
        first = self._fallback is None and not self.sources.following
        waited = time.monotonic() - self._hot_since > _PROBATION
        return self._hot and (first or waited)

    def wants_odometry(self, robot: str) -> bool:
        """Say whether a robot's raw odometry is needed here."""
        radios = self.site.radios_of([robot])
        now = self._node.now()
        return self._hot and self.sources.wants_odometry(robot, radios, now)

    def wants_ranges(self, radio: str) -> bool:
        """Say whether a radio's own topic has no agent."""
        return self._hot and self.sources.wants_ranges(radio, self._node.now())

    def hear_own_ranges(self, radio: str, reports: list[RangeReport]) -> None:
        """Take the reports of a radio that has no agent."""
        own = self.site.radios_of([self.site.robot_of(radio)])
        self._hear_reports(
            [one for report in reports for one in report.seen_from(own)], shared=False
        )

    @property
    def _hot(self) -> bool:
        return bool(self._from_agents)

    def _hear_reports(self, reports: list[RangeReport], *, shared: bool) -> None:
        if not reports:
            return
        now = self._node.now()
        self.inbox.make_room(sum(1 + len(report.neighbor_ids) for report in reports))
        self.inbox.reports.append((reports, now))
        self.sources.note_reports(reports, now, shared=shared)
        self._wake(False)

    def _hear_summaries(self, messages: list[msg.AgentSummary], *, fallback: bool = False) -> None:
        if not self._hot:
            return
        self.gather_odometry()
        now = self._node.now()
        news = False
        for message in messages:
            try:
                self.inbox.make_room(len(message.ids) + len(message.sources) + len(message.robots))
                new = self.sources.accept(summary_of(message), now, fallback=fallback)
            except LocalizationError as error:
                self._node.warn(str(error))
                continue
            if new:
                news = news or bool(len(new.readings) or new.odometry)
                self.inbox.readings.append((new.readings, new.sent))
                self.inbox.odometry += new.odometry
        if news:
            self._wake(not self.sources.agents.all_reported(now))

    def _hear_frames(self, messages: list[msg.LocalFrames]) -> None:
        for item in (item for message in messages for item in message.frames):
            try:
                self.inbox.make_room(len(item.ids))
                self.inbox.frames[item.master] = frame_of(item, self.site.solving.dim)
            except LocalizationError as error:
                self._node.warn(str(error))

"""Agents' summaries and local frames in, or raw ranges and odometry; the map and positions out."""

from __future__ import annotations

import sys
import time
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

from wsn_localization_msgs import msg

from ..live.config import SHARING_PERIOD, MergerConfig
from ..live.inbox import Inbox
from ..live.merger.frame_store import FrameFile
from ..live.merger.merging import Merger
from ..live.merger.pacing import Pace
from ..live.poses import BodyPose, body_poses
from ..live.protocol import SharedMap
from ..live.site import Site
from ..solver import SolveConfig
from ..tracking.config import TrackConfig
from ..tracking.estimate import Estimate
from ..tracking.saved_frame import SavedFrame
from .common import qos
from .common.base import WsnNode, run, surviving
from .common.shared_timer import SharedTimer
from .merger.diagnostics import COLD, report_state
from .merger.inputs import MergerInputs
from .merger.outputs import MapOutputs
from .merger.services import MapServices
from .merger.sharing import PoseSharing
from .merger.succession import BEATS_PER_TIMEOUT, Succession
from .protocol.summary_messages import map_of
from .robots.outputs import RobotOutputs

_CHANGEABLE = ("map_origin", "max_frames", "rate", "transform_tolerance")
_LONGEST_TICK = 1 / 6  # seconds
_EXPORT_PERIOD = 0.9  # seconds
_SAVE_PERIOD = 5.0  # seconds
_USUAL_UPDATE = 0.1  # seconds
_STAND_IN = 0.4  # share of leader_timeout after which the successor keeps the robots' topics going
_FEW_MOVING = 0.01  # share of a large field that may move without its updates speeding up


@dataclass(frozen=True)
class _Update:
    estimate: Estimate
    poses: dict[str, BodyPose]
    epoch: int
    frame: SavedFrame | None
    shared_map: SharedMap | None


class FrameMerger(WsnNode):
    """Queues its input, and solves on the worker. Of several mergers, only one publishes."""

    def __init__(self) -> None:
        super().__init__("frame_merger")
        self._config = config = self.changeable_settings(MergerConfig(), _CHANGEABLE, self._change)
        site = Site.read(config, self.settings(SolveConfig()), self.settings(TrackConfig()))
        self._merger = Merger(config, site)
        self._file = FrameFile(config.frame_file, self.warn)
        saved = self._file.load()
        self._last: _Update | None = None
        self._offered: SavedFrame | None = None
        self._leaders_map: msg.SharedMap | None = None
        self._pace = Pace(config.rate)
        self._next_export = 0.0
        self._map_is_shared = False
        timer = SharedTimer(self, min(config.leader_timeout / BEATS_PER_TIMEOUT, _LONGEST_TICK))
        self._inputs = MergerInputs(self, timer, self._merger, self._wake)
        self._robots = RobotOutputs(self, timer, self, self._inputs.robots)
        self._outputs = MapOutputs(
            self, self._merger, self._inputs.sources, self._robots.tf_publisher("/tf")
        )
        self._map_services = MapServices(self, self._merger)
        self._sharing = PoseSharing(self, self._inputs.sources)
        self._succession = Succession(self, timer, config.leader_timeout, self)
        if saved:
            self.adopt(saved)
            # So that it goes before a merger that starts with no frame.
            self._succession.election.inherit(float(len(saved.ids)))
        self.subscribe_batches(msg.SharedMap, "shared_map", self._follow, qos.LATCHED, paced=True)
        self._timer = self.every(1 / config.rate, self._update)
        timer.every(_LONGEST_TICK, self._repeat_positions)
        timer.every(SHARING_PERIOD, self._acknowledge_agents)
        timer.every(1.0, self._report_state)
        timer.every(_SAVE_PERIOD, partial(self.in_background, self._file.save))

    @property
    def site(self) -> Site:
        """The present settings and anchors."""
        return self._merger.site

    def is_publishing(self) -> bool:
        """Say whether the robots' poses and transforms are this merger's to publish."""
        election = self._succession.election
        silence = _STAND_IN * self._config.leader_timeout
        return election.leading or election.stands_in(time.monotonic(), silence)

    def served_robots(self) -> Collection[str]:
        """Return the robots that no agent publishes for."""
        publishers = self._inputs.sources.publishers(self.now())
        return {robot for robot, agent_id in publishers.items() if not agent_id}

    def frame_conflicts(self) -> Collection[str]:
        """Return the robots that have the same odom frame as another."""
        return self._inputs.sources.frame_conflicts(self._inputs.robots.odom_frames(), self.now())

    def adopt(self, frame: SavedFrame) -> None:
        """Move into this frame: the saved one, or the leader's."""
        self._offered = frame
        if self._succession.election.hot:
            self._inputs.inbox.offered = frame
        else:
            self._file.unsaved = frame

    def change_standby(self, hot: bool) -> None:
        """Start tracking from what the leader has sent, or stop."""
        self.get_logger().info("tracking" if hot else COLD)
        self._inputs.listen(hot=hot)
        self._robots.forget()
        self._last = None
        if hot:
            self.in_background(partial(self._resume, self._offered, self._leaders_map, self.now()))

    def change_role(self, leading: bool) -> None:
        """Start or stop publishing."""
        self.get_logger().info("leading" if leading else "another merger leads")
        self._map_services.offer(leading)
        self._map_is_shared = False
        if not leading:
            self._outputs.withdraw()

    def must_stay_hot(self) -> bool:
        """Ranges on the shared topic come here anyway, so tracking them costs no traffic."""
        return self._inputs.has_shared_ranges()

    def needs_every_beat(self) -> bool:
        """Say whether packets are being lost, or a successor must stand in for robots at once."""
        sources = self._inputs.sources
        now = self.now()
        return sources.is_lossy(now) or sources.has_raw_input(now)

    def finish(self) -> None:
        """Save the frame once more."""
        self._file.save()

    def _change(self, config: MergerConfig) -> None:
        self._config = config
        self._pace.rate = config.rate
        self.in_background(partial(self._merger.reconfigure, config))

    def _resume(self, frame: SavedFrame | None, message: msg.SharedMap | None, now: float) -> None:
        with surviving(self):
            self._merger.resume(frame, map_of(message) if message else None, now)

    def _follow(self, messages: list[msg.SharedMap]) -> None:
        self._leaders_map = messages[-1]
        if messages[-1].epoch > self._merger.epoch:
            self._offered = None
            self.in_background(partial(self._merger.follow, map_of(messages[-1])))

    def _wake(self, more_to_come: bool) -> None:
        self._pace.count_radios(time.monotonic(), self._inputs.sources.radio_count)
        self._pace.hear(time.monotonic(), more_to_come=more_to_come)
        # Never put it off, or a backlog of ranges would keep the timer from ever firing.
        if self._pace.wait(time.monotonic()) * 1e9 < self._timer.time_until_next_call():
            self._schedule()

    def _schedule(self) -> None:
        self._timer.timer_period_ns = round(max(self._pace.wait(time.monotonic()), 1e-3) * 1e9)
        self._timer.reset()

    async def _update(self) -> None:
        self._inputs.gather_odometry()
        if self._pace.wait(time.monotonic()):
            self._schedule()
            return
        self._pace.begin(time.monotonic())
        if self._succession.election.hot:
            await self._track(self._inputs.take(), self.now())
        else:
            self._inputs.take()
            self._pace.finish(0, moving=False, raw=False)
        self._schedule()

    async def _track(self, inbox: Inbox, now: float) -> None:
        inputs, election = self._inputs, self._succession.election
        inputs.sources.following = bool(election.leader) and not election.leading
        leading = election.leading
        publishing = leading and self._outputs.is_due(now)
        solving = partial(self._solve, inbox, now, leading=leading, publishing=publishing)
        update = await self.in_background(solving, _USUAL_UPDATE)
        estimate = update.estimate
        last = self._last
        self._last = update
        self._succession.trusted = int(estimate.solution.trusted.sum())
        if update.frame:
            self._succession.frame = self._file.unsaved = update.frame
        if last and last.epoch != update.epoch:
            self._robots.forget()
        publishers = inputs.sources.publishers(now)
        own = {name: pose for name, pose in update.poses.items() if not publishers.get(name)}
        self._robots.update(own, inputs.robots.with_odometry())
        if leading and election.leading:
            if publishing:
                self._outputs.publish(estimate, update.poses)
            self._share(update)
        if self._merger.tracker.behind:
            await self.in_background(self._merger.tracker.catch_up, _USUAL_UPDATE)
        many_move = estimate.moving.sum() > _FEW_MOVING * len(estimate.moving)
        moving = bool(publishers or many_move or self._robots.has_listeners())
        raw = inputs.sources.has_raw_input(now)
        self._pace.finish(len(estimate.solution.ids), moving=moving, raw=raw)

    def _solve(self, inbox: Inbox, now: float, *, leading: bool, publishing: bool) -> _Update:
        """Runs on the worker, which alone touches the tracker."""
        merger, frame, shared_map = self._merger, None, None
        estimate = merger.update(inbox, now)
        if time.monotonic() >= self._next_export:
            self._next_export = time.monotonic() + _EXPORT_PERIOD
            frame = merger.tracker.export()
        if publishing:
            self._outputs.prepare(estimate, self._config.max_frames)
        if leading:
            shared_map = merger.changed_map(now, anyway=not self._map_is_shared)
        poses = body_poses(estimate, self._inputs.robots.requested)
        return _Update(estimate, poses, merger.epoch, frame, shared_map)

    def _share(self, update: _Update) -> None:
        if update.shared_map:
            self._outputs.share(update.shared_map)
            self._map_is_shared = True
        self._sharing.share(
            update.estimate.time, update.epoch, update.poses, self.frame_conflicts()
        )

    def _acknowledge_agents(self) -> None:
        """Answer the agents of a field with no robots, whose updates can be seconds apart."""
        now = self.now()
        if self._succession.election.leading and not self._inputs.sources.publishers(now):
            self._sharing.share(now, self._merger.epoch, {}, ())

    def _repeat_positions(self) -> None:
        if self._succession.election.leading:
            self._outputs.repeat_positions(self.now())

    def _report_state(self) -> None:
        election = self._succession.election
        estimate = self._last.estimate if self._last else None
        report_state(self, election, self._inputs.sources, estimate, self.site.anchors.ids)


def main() -> int:
    """Run the node."""
    return run(FrameMerger)


if __name__ == "__main__":
    sys.exit(main())

"""`local_frames`, `ranges` and odometry in; `positions`, `/tf` and robots' poses out."""

from __future__ import annotations

import sys
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tf2_msgs.msg import TFMessage
from wsn_localization_msgs.msg import LocalFrames, NodePositions

from .. import io
from ..core.errors import LocalizationError
from ..live.config import MergerConfig
from ..live.frame_store import load_frame, save_frame
from ..live.merging import Inbox, Merger
from ..live.pacing import Pace
from ..live.reports import RangeReport
from ..solver import SolveConfig
from ..tracking.config import TrackConfig
from ..tracking.estimate import Estimate
from ..tracking.saved_frame import SavedFrame
from . import qos
from .base import OK, WARN, WsnNode, run
from .convert import positions_message, stamp_of, tree_message
from .protocol_messages import frame_of
from .robot_links import RobotLinks
from .succession import Succession

_EXPORT_PERIOD = 0.3  # seconds
_SAVE_PERIOD = 5.0  # seconds
_USUAL_UPDATE = 0.1  # seconds
_MOST_LISTED = 50


@dataclass(frozen=True)
class _Update:
    estimate: Estimate
    frame: SavedFrame | None
    messages: tuple[NodePositions, TFMessage] | None


class FrameMerger(WsnNode):
    """Queues its input, and solves on the worker. Every merger tracks, but only one publishes."""

    def __init__(self) -> None:
        super().__init__("frame_merger")
        config, solving = self.settings(MergerConfig()), self.settings(SolveConfig())
        self._merger = Merger(config, solving, self.settings(TrackConfig()))
        self._dim = solving.dim
        self._file = Path(config.frame_file).expanduser() if config.frame_file else None
        self._inbox = Inbox(offered=load_frame(self._file, self.warn) if self._file else None)
        self._estimate: Estimate | None = None
        self._unsaved: SavedFrame | None = None
        self._last_findings: list[str] = []
        self._pace, self._next_export = Pace(config.rate), 0.0
        self._positions = self.create_publisher(NodePositions, "positions", qos.LATCHED)
        self._tf = self.create_publisher(TFMessage, "/tf", qos.TF)
        self._robots = RobotLinks(self, config, self._tf, self._hear_odometry)
        self._succession = Succession(self, config.leader_timeout, self._offer, self._change_role)
        if saved := self._inbox.offered:  # so that it goes before one that starts with no frame
            self._succession.election.inherit(float(len(saved.ids)))
        self._ranges = self.subscribe_ranges(self._hear_ranges)
        self.subscribe_batches(
            LocalFrames, "local_frames", self._hear_frames, qos.LOSSY, paced=True
        )
        self._timer = self.every(1 / config.rate, self._update)
        self.every(1.0, self._report_state)
        self.every(_SAVE_PERIOD, partial(self.in_background, self._save))

    def finish(self) -> None:
        """Save the frame once more."""
        self._save()

    def _hear_ranges(self, reports: list[RangeReport]) -> None:
        self._inbox.make_room(sum(1 + len(report.neighbor_ids) for report in reports))
        self._inbox.reports.append((reports, self.now()))
        self._pace.hear(time.monotonic())
        # Never put it off, or a backlog of ranges would keep the timer from ever firing.
        if self._pace.wait(time.monotonic()) * 1e9 < self._timer.time_until_next_call():
            self._schedule()

    def _hear_odometry(self, name: str, stamp: float, x: float, y: float, yaw: float) -> None:
        self._inbox.make_room(1)
        self._inbox.odometry.append((name, stamp, x, y, yaw, self.now()))

    def _hear_frames(self, messages: list[LocalFrames]) -> None:
        for item in (item for message in messages for item in message.frames):
            try:
                self._inbox.make_room(len(item.ids))
                self._inbox.frames[item.master] = frame_of(item, self._dim)
            except LocalizationError as error:
                self.warn(str(error))

    def _offer(self, frame: SavedFrame) -> None:
        self._inbox.offered = frame

    def _change_role(self, leading: bool) -> None:
        self.get_logger().info("leading" if leading else "another merger leads")
        if not leading:  # or a late subscriber would be handed this merger's last positions
            self.destroy_publisher(self._positions)
            self._positions = self.create_publisher(NodePositions, "positions", qos.LATCHED)

    def _schedule(self) -> None:
        self._timer.timer_period_ns = round(max(self._pace.wait(time.monotonic()), 1e-3) * 1e9)
        self._timer.reset()

    async def _update(self) -> None:
        if self._pace.wait(time.monotonic()):
            self._schedule()
            return
        self._pace.begin(time.monotonic())
        election, inbox, self._inbox = self._succession.election, self._inbox, Inbox()
        solving = partial(self._solve, inbox, self.now(), election.leading)
        update = await self.in_background(solving, _USUAL_UPDATE)
        estimate = self._estimate = update.estimate
        solution = estimate.solution
        self._succession.trusted = int(solution.trusted.sum())
        if update.frame:
            self._succession.frame = self._unsaved = update.frame
        if update.messages and election.leading:
            self._publish(estimate, *update.messages)
        self._pace.finish(solution)
        self._schedule()

    def _solve(self, inbox: Inbox, now: float, leading: bool) -> _Update:
        """Runs on the worker, which alone touches the tracker."""
        estimate, frame = self._merger.update(inbox, now), None
        if time.monotonic() >= self._next_export:
            self._next_export = time.monotonic() + _EXPORT_PERIOD
            frame = self._merger.tracker.export()
        emptied = self._estimate is not None and self._estimate.solution.ids
        if not (leading and (estimate.solution.ids or emptied)):
            return _Update(estimate, frame, None)
        stamp = stamp_of(estimate.time)
        tree = tree_message(self._merger.tree(estimate), stamp)
        return _Update(estimate, frame, (positions_message(estimate.solution, stamp), tree))

    def _publish(self, estimate: Estimate, positions: NodePositions, tree: TFMessage) -> None:
        odom_frames = self._robots.publish(estimate)
        tree.transforms.extend(tree_message(odom_frames, positions.header.stamp).transforms)
        if tree.transforms:
            self._tf.publish(tree)
        self._positions.publish(positions)

    def _save(self) -> None:
        frame, self._unsaved = self._unsaved, None
        try:
            if frame and self._file:
                save_frame(self._file, frame)
        except LocalizationError as error:
            self.warn(str(error))

    def _report_state(self) -> None:
        election, estimate = self._succession.election, self._estimate
        role = "leader" if election.leading else "follower"
        values = {"role": role, "leader": election.leader, "mergers": election.size}
        if estimate is None or not estimate.solution.ids:
            self.diagnose(WARN, f"no ranges on {self._ranges.topic_name}", values)
            return
        solution, report = estimate.solution, estimate.solution.report
        values |= io.report_values(solution)
        for name, reason in list(estimate.headless.items())[:_MOST_LISTED]:
            values[f"no pose for {name}"] = reason
        suspects = [f"suspect anchor {name}: {why}" for name, why in report.suspect_anchors.items()]
        findings = [*report.warnings, *suspects]
        # What is gone within a second, like anchors whose first report is late, is not logged.
        self.mention([finding for finding in findings if finding in self._last_findings])
        self._last_findings = findings
        trusted, count = int(solution.trusted.sum()), len(solution.ids)
        well = trusted == count and not (report.warnings or suspects or estimate.headless)
        self.diagnose(OK if well else WARN, f"{trusted} of {count} nodes ok", values)


def main() -> int:
    """Run the node."""
    return run(FrameMerger)


if __name__ == "__main__":
    sys.exit(main())

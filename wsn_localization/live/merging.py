"""The work of `frame_merger` without ROS: what has arrived goes in, and an estimate comes out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import io
from ..core.errors import LocalizationError
from ..core.odometry import Odometry
from ..mspa.frame import LocalFrame
from ..solver import SolveConfig
from ..tracking.config import TrackConfig
from ..tracking.estimate import Estimate
from ..tracking.saved_frame import SavedFrame
from ..tracking.tracker import Tracker
from .config import MergerConfig
from .reports import RangeReport, readings_of
from .tree import Branch, tree_of

FRAME_REPEAT = 2.0
"""Seconds after which an agent sends a local frame again."""

_FRAME_EXPIRY = 3 * FRAME_REPEAT
_MOST_WAITING = 3_000_000  # rows


@dataclass
class Inbox:
    """What has arrived since the last update, each with its time of arrival."""

    reports: list[tuple[Sequence[RangeReport], float]] = field(default_factory=list)
    odometry: list[tuple[str, float, float, float, float, float]] = field(default_factory=list)
    """Id, stamp, x, y, yaw and arrival."""
    frames: dict[str, LocalFrame] = field(default_factory=dict)
    offered: SavedFrame | None = None
    """A frame to move into: the saved one, or the leader's."""
    _rows: int = 0

    def make_room(self, rows: int) -> None:
        """Count rows that are about to be added, and refuse them if too many are waiting."""
        if self._rows + rows > _MOST_WAITING:
            raise LocalizationError("dropped input that comes faster than it can be solved")
        self._rows += rows


class Merger:
    """A tracker, and the clusters that its nodes hang under. Use it from one thread."""

    def __init__(self, config: MergerConfig, solving: SolveConfig, tracking: TrackConfig) -> None:
        self._most = config.max_frames
        self._clusters: dict[str, tuple[LocalFrame, float]] = {}
        anchors, heights = config.anchors_file, config.heights_file
        self.tracker = Tracker(
            tracking,
            solving,
            anchors=io.read_points(anchors, dim=solving.dim) if anchors else None,
            axes=config.axes or None,
            heights=io.read_heights(heights) if heights else None,
            still=config.still_ids,
            antennas=_read_antennas(config.antennas_file) if config.antennas_file else None,
        )

    def update(self, inbox: Inbox, now: float) -> Estimate:
        """Bring the estimate up to this time."""
        if inbox.offered:
            self.tracker.adopt(inbox.offered)
        # What came before the clock was set back belongs to a run that is over.
        odometry = [row for row in inbox.odometry if row[-1] <= now]
        timed = [(one, time) for batch, time in inbox.reports if time <= now for one in batch]
        if odometry:
            ids, *columns, arrivals = zip(*odometry)
            self.tracker.add_odometry(Odometry(ids, *map(np.array, columns)), arrivals)
        if timed:
            reports, arrivals = zip(*timed)
            by_row = np.repeat(arrivals, [len(report.neighbor_ids) for report in reports])
            self.tracker.add_readings(readings_of(reports), by_row if len(by_row) else now)
        if inbox.frames:
            self.tracker.add_frames(list(inbox.frames.values()), now)
        estimate = self.tracker.update(now)
        self._clusters.update({name: (frame, now) for name, frame in inbox.frames.items()})
        self._clusters = {
            master: last
            for master, last in self._clusters.items()
            if 0 <= now - last[1] < _FRAME_EXPIRY and master in estimate.solution.index
        }
        return estimate

    def tree(self, estimate: Estimate) -> list[Branch]:
        """Return the estimate's TF tree. Under the cap on frames, robots come first."""
        frames = (frame for frame, _ in self._clusters.values())
        return tree_of(estimate.solution, frames, self._most, {*estimate.poses, *estimate.headless})


def _read_antennas(path: str) -> dict[str, tuple[float, float]]:
    points = io.read_points(path, dim=2)
    return {name: (x, y) for name, (x, y, *_) in zip(points.ids, points.positions.tolist())}

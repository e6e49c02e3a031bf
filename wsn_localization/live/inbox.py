"""What has arrived at a node since its tracker's last update."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from ..core.errors import LocalizationError
from ..core.odometry import Odometry
from ..core.readings import Readings
from ..mspa.frame import LocalFrame
from ..tracking.saved_frame import SavedFrame
from ..tracking.tracker import Tracker
from .config import KEYFRAME_PERIOD
from .poses import InitialPose, OdometryPose
from .reports import RangeReport, readings_of

_MOST_WAITING = 3_000_000  # rows


@dataclass
class Inbox:
    """Input for a tracker. Each measurement comes with its time of arrival."""

    reports: list[tuple[Sequence[RangeReport], float]] = field(default_factory=list)
    readings: list[tuple[Readings, float]] = field(default_factory=list)
    odometry: list[OdometryPose] = field(default_factory=list)
    initial_poses: list[InitialPose] = field(default_factory=list)
    frames: dict[str, LocalFrame] = field(default_factory=dict)
    offered: SavedFrame | None = None
    """A frame to move into: the saved one, or the leader's."""
    _rows: int = 0

    def make_room(self, rows: int) -> None:
        """Count rows that are about to be added, and refuse them if too many are waiting."""
        if self._rows + rows > _MOST_WAITING:
            raise LocalizationError("dropped input that comes faster than it can be solved")
        self._rows += rows

    def instant(self, now: float) -> float:
        """Return the time to estimate for: now, or the end of the summaries if only they came."""
        arrivals = [time for _, time in (*self.reports, *self.readings)]
        newest = max([*arrivals, *(pose.arrival for pose in self.odometry)], default=now)
        summarized = self.readings and not self.reports
        return newest if summarized and 0 <= now - newest < KEYFRAME_PERIOD else now

    def feed(self, tracker: Tracker, now: float) -> None:
        """Hand everything to the tracker, except what came before the clock was set back."""
        if self.offered:
            tracker.adopt(self.offered)
        if odometry := [pose for pose in self.odometry if pose.arrival <= now]:
            robots, *columns, arrivals = zip(*odometry)
            tracker.add_odometry(Odometry(robots, *map(np.array, columns)), arrivals)
        if timed := [(one, time) for batch, time in self.reports if time <= now for one in batch]:
            reports, arrivals = zip(*timed)
            by_row = np.repeat(arrivals, [len(report.neighbor_ids) for report in reports])
            tracker.add_readings(readings_of(reports), by_row if len(by_row) else now)
        if parts := [part for part in self.readings if part[1] <= now]:
            batches, arrivals = zip(*parts)
            by_row = np.repeat(arrivals, [len(batch) for batch in batches])
            tracker.add_readings(concatenated(batches), by_row if len(by_row) else now)
        if self.frames:
            tracker.add_frames(list(self.frames.values()), now)
        for pose in self.initial_poses:
            tracker.set_initial_pose(*pose)


def concatenated(batches: Sequence[Readings]) -> Readings:
    """Return the rows of batches, each of which has ids of its own, in order."""
    if len(batches) == 1:
        return batches[0]
    ids = tuple(dict.fromkeys(chain.from_iterable(batch.ids for batch in batches)))
    index = dict(zip(ids, range(len(ids))))
    nodes = []
    for batch in batches:
        # The last entry maps the reference -1 to itself.
        table = np.array([*map(index.__getitem__, batch.ids), -1])
        nodes.append(table[np.array([batch.sources, batch.targets, batch.references])])
    sources, targets, references = np.hstack(nodes)
    ranges, sigmas, rssi, pdr, times, differences = (
        np.concatenate([getattr(batch, name) for batch in batches])
        for name in ("ranges", "sigmas", "rssi", "pdr", "times", "differences")
    )
    return Readings(
        ids,
        sources,
        targets,
        ranges,
        sigmas,
        rssi,
        pdr,
        times,
        {},
        references,
        differences,
    )

"""An agent's summaries: the measurements of its radios and robots, thinned for the mergers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...core.network import Ints
from ..config import KEYFRAME_PERIOD
from ..poses import OdometryPose
from ..protocol import Flag, Summary
from ..reports import RangeReport, readings_of
from .links import LinkBuffer, LinkMeans

_SLOTS_PER_KEYFRAME = 5  # so a tag without odometry is reported at up to 10 Hz
_ODOMETRY_SPACING = 0.15  # seconds: a chord this long is 3 mm off a turn at 1 m/s and 1 rad/s
_ROWS_PER_MESSAGE = 50  # about one packet, since a lost packet takes its whole message with it
_MOST_MESSAGES = 20  # at once; a large field gets longer messages, which cost a merger less


class Summarizer:
    """Keyframes fall on multiples of `KEYFRAME_PERIOD`, so all agents' summaries arrive together.

    A summary goes out at every keyframe, even an empty one, to show that the agent is alive.
    """

    def __init__(self, agent_id: str) -> None:
        self.links = LinkBuffer()
        self._agent_id = agent_id
        self._sequence = itertools.count(1)
        self._odometry: dict[str, list[OdometryPose]] = {}
        self._silent: set[str] = set()
        self._slot = 0

    def add_reports(self, reports: Sequence[RangeReport], now: float) -> None:
        """Take in clean reports of radios that this agent speaks for."""
        if reports:
            self.links.add(readings_of(reports), now)
            self._silent.update(report.node_id for report in reports if not report.neighbor_ids)

    def add_odometry(self, poses: Iterable[OdometryPose]) -> None:
        """Take in odometry, and keep each robot's newest pose and a few before it."""
        for pose in poses:
            kept = self._odometry.setdefault(pose.robot, [])
            if len(kept) > 1 and abs(kept[-1].stamp - kept[-2].stamp) < _ODOMETRY_SPACING:
                kept.pop()
            kept.append(pose)

    def poll(
        self,
        now: float,
        dedicated: Collection[str],
        present: Collection[str],
        frames: Mapping[str, str],
        *,
        keyframes_only: bool = False,
    ) -> list[Summary]:
        """Return the summaries that are due.

        Args:
            dedicated: the ids that this agent was given.
            present: those of them to name at each keyframe, even if they have measured nothing.
            frames: each robot's TF topic and odom frame.
            keyframes_only: whether to hold every link until the next keyframe, to save traffic.
        """
        slot = math.floor(now / KEYFRAME_PERIOD * _SLOTS_PER_KEYFRAME)
        last = self._slot
        if slot == last:
            return []
        if slot < last:  # the clock was set back, so what is waiting belongs to another run
            self.links = LinkBuffer()
            self._odometry = {}
        self._slot = slot
        keyframe = slot // _SLOTS_PER_KEYFRAME != last // _SLOTS_PER_KEYFRAME
        if not keyframe and (keyframes_only or not self.links.has_news):
            return []
        rows = self.links.take(now, keyframe)
        if not (keyframe or len(rows.readings)):
            return []
        count = min(math.ceil(len(rows.readings) / _ROWS_PER_MESSAGE), _MOST_MESSAGES)
        first, *others = np.array_split(np.arange(len(rows.readings)), max(count, 1))
        odometry = [
            pose
            for poses in self._odometry.values()
            for pose in poses
            if poses[-1].stamp - pose.stamp < KEYFRAME_PERIOD  # a backlog would come too late
        ]
        named = {*self._odometry, *self._silent, *present}
        head = replace(
            self._summary(rows, first, named, dedicated, now),
            odometry=[_relative(pose, now) for pose in odometry],
            odom_frames={robot: frames.get(robot, "") for robot in self._odometry},
        )
        self._odometry = {}
        self._silent = set()
        return [head, *(self._summary(rows, part, set(), dedicated, now) for part in others)]

    def _summary(
        self, rows: LinkMeans, part: Ints, named: set[str], dedicated: Collection[str], now: float
    ) -> Summary:
        readings = rows.readings.take(part)
        ids = (*readings.ids, *sorted(named.difference(readings.ids)))
        flags = np.zeros(len(ids), np.uint8)
        sources = set(readings.sources.tolist())
        for node in sources.union(node for node, name in enumerate(ids) if name in named):
            name = ids[node]
            flags[node] = Flag.DEDICATED * (name in dedicated)
            if node in sources or name in self._silent:
                steady = node in sources and name not in rows.unsteady
                flags[node] += Flag.SPOKEN_FOR + Flag.STEADY * steady
        waits = now - rows.first_arrivals[part]
        return Summary(
            self._agent_id, next(self._sequence), now, replace(readings, ids=ids), flags, waits
        )


def _relative(pose: OdometryPose, now: float) -> OdometryPose:
    return pose._replace(stamp=pose.stamp or pose.arrival, arrival=pose.arrival - now)

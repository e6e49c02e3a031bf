"""What agents and mergers tell each other, beside MSPA's own messages.

Summaries go from each agent to the mergers. The map and the robots' poses go from the leading
merger to the agents.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..core.network import Floats, Ints, Points
from ..core.readings import Readings
from .poses import OdometryPose, Transform


class Flag:
    """What a summary says of an id, as bits. The values are those of `AgentSummary.msg`."""

    SPOKEN_FOR = 1
    STEADY = 2
    DEDICATED = 4


class AgentFlag:
    """How the leader hears an agent, as bits. The values are those of `SharedPoses.msg`."""

    ACKNOWLEDGED = 1
    LOSSY = 2


@dataclass(frozen=True, eq=False)
class Summary:
    """One row for each link that was due, and some odometry poses. No reading is in two."""

    agent_id: str
    sequence: int
    stamp: float
    readings: Readings
    flags: Ints
    """Sums of `Flag`, one for each of `readings.ids`."""
    waits: Floats
    """For each row, the seconds for which its first reading had waited in the agent."""
    odometry: Sequence[OdometryPose] = ()
    """Their robots are among `readings.ids`, and each `arrival` is relative to `stamp`."""
    odom_frames: dict[str, str] = field(default_factory=dict)
    """For each of those robots, its TF topic and its odom frame."""


@dataclass(frozen=True, eq=False)
class SharedMap:
    """The anchors, which come first in `points`, and the still nodes that the leader has mapped."""

    epoch: int
    settings: str
    points: Points
    anchor_count: int

    @property
    def anchors(self) -> Points:
        """The points that were given, not mapped."""
        return selected(self.points, np.arange(self.anchor_count))


@dataclass(frozen=True)
class SharedPose:
    """What the leader knows of one robot. A sigma of 0 stands for "not known"."""

    robot: str
    agent_id: str = ""
    """The agent that is to publish this robot's pose and transform; empty for the leader."""
    frame_conflict: bool = False
    transform: Transform = field(default_factory=Transform)
    """The robot's odom frame in the map or, while its heading is not known, its own position."""
    sigma: float = 0.0
    yaw_sigma: float = 0.0


@dataclass(frozen=True)
class SharedPoses:
    """Every robot that sends odometry, and every agent, as the leader knows them at one moment."""

    stamp: float
    epoch: int
    robots: Sequence[SharedPose]
    agents: Mapping[str, int] = field(default_factory=dict)
    """A sum of `AgentFlag` for each agent that the leader hears."""


def selected(points: Points, rows: Ints) -> Points:
    """Return the points with these (k,) indices."""
    ids = tuple(points.ids[row] for row in rows.tolist())
    return Points(ids, points.positions[rows], points.sigmas[rows])


def as_given(points: Points, dim: int) -> Points:
    """Return points from a message, in which a z of 0 for all stands for "no heights" in 2D."""
    if dim == 3 or points.positions[:, 2:].any():
        return points
    return Points(points.ids, points.positions[:, :2], points.sigmas)

"""The parameters of `frame_merger` and `cluster_agent`, and the timing that they share."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..core.errors import LocalizationError
from ..core.limits import MAX_LIVE_NODES
from ..core.settings import Settings, checked_height_range, setting
from .names import MAP_FRAME, RobotTopics, check_topic_pattern, node_frame
from .tree import MOST_FRAMES

KEYFRAME_PERIOD = 0.5
"""Seconds between an agent's summaries of a robot."""

SHARING_PERIOD = 1.0
"""Seconds between the leader's shared poses."""

PEER_TIMEOUT = 4.5 * KEYFRAME_PERIOD
"""Seconds of silence after which an agent counts as gone. With 30 % of
the packets lost, four messages in a row are lost less than once in 100 times."""

LOSSY_FOR = 60.0
"""Seconds after a lost packet for which summaries and `positions` are sent more than once. It is
long, because the repeats hide most of the losses that follow."""

_SHORTEST_FRAME_REPEAT = 4.0  # seconds
_FRAMES_PER_SECOND = 40  # repeats of local frames that a large field may cost a merger


def frame_repeat(count: int) -> float:
    """Return the seconds after which an agent with `count` local frames sends each one again."""
    return max(_SHORTEST_FRAME_REPEAT, count / _FRAMES_PER_SECOND)


def frame_expiry(count: int) -> float:
    """Return the seconds after which one of `count` local frames is forgotten unless repeated."""
    return 3 * frame_repeat(count)


@dataclass(frozen=True)
class RobotConfig(Settings):
    """What a node needs to localize robots. An agent takes from the leader what it is not given."""

    anchors_file: str = setting("", "File of nodes at known positions: id,x,y[,z][,sigma]")
    heights_file: str = setting("", "File of known heights, for slant ranges in 2D: id,z")
    antennas_file: str = setting("", "File of each radio's place on its robot: id,robot,x,y[,z]")
    height_range: tuple[float, ...] = setting(
        (), "The lowest and the highest z of nodes whose height is not known, in metres"
    )
    odometry_topics: tuple[str, ...] = setting(
        ("{id}/odom", "/{id}/odom"), "Robots' odometry: patterns that hold {id}, or ID=TOPIC"
    )
    robot_tf_topic: str = setting(
        "/tf", "Where a robot's odom frame is published; /{id}/tf if each has a tree of its own"
    )
    map_frame: str = setting(MAP_FRAME, "The frame of every position, pose and transform")
    map_origin: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "Pose in map_frame of the anchors' coordinate system: x, y and yaw"
    )
    transform_tolerance: float = setting(
        1.0, "Seconds by which the transform to an odom frame is post-dated", low=0.0, high=60.0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_topic_pattern("robot_tf_topic", self.robot_tf_topic)
        RobotTopics("odometry_topics", self.odometry_topics, "/")
        if not self.map_frame or self.map_frame.startswith(("/", node_frame(""))):
            raise LocalizationError(f"map_frame {self.map_frame!r} is no usable name for a frame")
        if len(self.map_origin) != 3 or not all(map(math.isfinite, self.map_origin)):
            raise LocalizationError("map_origin needs three numbers: x, y and yaw in radians")
        checked_height_range(self.height_range)


@dataclass(frozen=True)
class AgentConfig(RobotConfig):
    """The parameters of `cluster_agent` that are not those of the protocol or the tracker."""

    node_ids: tuple[str, ...] = setting(
        (), "Ids of the sensors that this agent acts for; empty for every sensor that it hears"
    )


@dataclass(frozen=True)
class MergerConfig(RobotConfig):
    """The parameters of `frame_merger` that are not those of the solver or the tracker."""

    rate: float = setting(
        20.0, "Most updates a second; a large still field gets fewer", low=0.1, high=100.0
    )
    frame_file: str = setting("", "File in which the frame is kept, for the same axes at restart")
    axes: tuple[str, ...] = setting(
        (), "Ids of the origin, a node on +x, one on the +y side and, in 3D, one on the +z side"
    )
    still_ids: tuple[str, ...] = setting((), "Ids of nodes that never move")
    max_frames: int = setting(
        MOST_FRAMES, "Most nodes that get a TF frame", low=0, high=MAX_LIVE_NODES
    )
    leader_timeout: float = setting(
        1.5, "Seconds of a leader's silence after which another takes over", low=0.5, high=600.0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.axes) not in (0, 3, 4) or len(set(self.axes)) < len(self.axes):
            raise LocalizationError("axes needs three different ids: origin, +x and the +y side")

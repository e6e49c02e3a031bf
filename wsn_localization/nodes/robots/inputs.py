"""Robots' odometry, initial poses and own topics of ranges, found as those topics appear."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.subscription import Subscription
from sensor_msgs.msg import NavSatFix

from ...core.errors import LocalizationError
from ...live.names import RobotTopics, absolute, topic_for
from ...live.poses import InitialPose, OdometryPose
from ...live.reports import RangeReport
from ...live.site import Site
from ..common import qos
from ..common.base import RANGE_TOPICS, WsnNode
from ..common.batches import waiting_messages
from ..common.shared_timer import SharedTimer
from .messages import initial_pose_of, odometry_poses

MOST_ROBOTS = 500
OUTPUT_TOPICS = {
    "pose": PoseWithCovarianceStamped,
    "position": PoseWithCovarianceStamped,
    "fix": NavSatFix,
}

_SEARCH_PERIOD = 0.5  # seconds
_LINGER = 60.0  # seconds for which a topic outlives its publisher, so that it outlasts a partition
_ODOMETRY = "nav_msgs/msg/Odometry"
_HISTORY = 100  # poses
_INITIAL_POSE_TOPICS = ("/{id}/initialpose", "{id}/initialpose")
_UNNAMED_TOPICS = ("/initialpose", "initialpose")


class RobotHost(Protocol):
    """The node that these inputs are for."""

    @property
    def site(self) -> Site:
        """Its present settings."""

    def known_robots(self) -> Collection[str]:
        """Return the robots that it knows of otherwise than by their topics of odometry."""

    def cares_for(self, robot: str) -> bool:
        """Say whether it may have to localize a robot."""

    def wants_odometry(self, robot: str) -> bool:
        """Say whether to subscribe to a robot's odometry now."""

    def wants_ranges(self, radio: str) -> bool:
        """Say whether to subscribe to `<radio>/ranges` and `<radio>/range_differences` now."""

    def hear_own_ranges(self, radio: str, reports: list[RangeReport]) -> None:
        """Take what has come on those topics."""


@dataclass
class RobotFrames:
    """The frames that a robot's odometry names, and its latest poses."""

    odom: str = ""
    base: str = ""
    history: deque[OdometryPose] = field(default_factory=lambda: deque(maxlen=_HISTORY))


class RobotInputs:
    """Subscribes to the topics that its host wants, and keeps what comes until it is taken."""

    def __init__(self, node: WsnNode, timer: SharedTimer, host: RobotHost) -> None:
        self.frames: dict[str, RobotFrames] = {}
        """Of each robot whose odometry is subscribed and has come."""
        self.requested: set[str] = set()
        """The ids that have one of the `OUTPUT_TOPICS`, as when someone has subscribed to it."""
        self._node = node
        self._host = host
        self._robots: dict[str, str] = {}  # each one's topic of odometry, subscribed or not
        self._own_entries = host.site.config.odometry_topics
        self._seen: dict[str, float] = {}
        self._subscriptions: dict[str, Subscription] = {}
        self._initial_pose_topics: dict[str, tuple[str, Subscription]] = {}
        self._odometry: list[tuple[str, Odometry, float]] = []
        self._initial_poses: dict[str, InitialPose] = {}
        self._unnamed: PoseWithCovarianceStamped | None = None
        self._own_topics = {
            name: RobotTopics(name, [f"{{id}}/{name}"], node.get_namespace())
            for name in (*RANGE_TOPICS, *OUTPUT_TOPICS)
        }
        timer.every(_SEARCH_PERIOD, self._search)

    def with_odometry(self) -> set[str]:
        """Return every robot that is known to send odometry, whether or not it is heard here."""
        return {*self._robots, *self._host.known_robots()}

    def odom_frames(self) -> dict[str, str]:
        """Return each robot's TF topic and odom frame, which no two robots may have in common."""
        pattern = self._host.site.config.robot_tf_topic
        return {name: f"{topic_for(pattern, name)} {one.odom}" for name, one in self.frames.items()}

    def take_odometry(self) -> list[OdometryPose]:
        """Return the usable odometry that has come since the last call."""
        messages = self._odometry
        self._odometry = []
        poses = odometry_poses(messages, self._node.warn) if messages else []
        for pose in poses:
            if frames := self.frames.get(pose.robot):
                frames.history.append(pose)
        return poses

    def take_initial_poses(self) -> list[InitialPose]:
        """Return the initial poses that have come since the last call."""
        poses = self._initial_poses
        self._initial_poses = {}
        return list(poses.values())

    def _search(self) -> None:
        node = self._node
        host = self._host
        now = time.monotonic()
        graph = node.get_topic_names_and_types()
        self._seen = {topic: last for topic, last in self._seen.items() if now - last < _LINGER}
        self._robots = self._find_robots([topic for topic, kinds in graph if _ODOMETRY in kinds])
        wanted: dict[str, Callable[[], Subscription]] = {
            topic: partial(self._subscribe_odometry, robot, topic)
            for robot, topic in self._robots.items()
            if host.wants_odometry(robot)
        }
        requested = set()
        for topic, kinds in graph:
            last = topic.rpartition("/")[2]
            name = self._own_topics[last].robot(topic) if last in self._own_topics else ""
            if name and last in OUTPUT_TOPICS:
                requested.add(name)
            elif (
                name and _carries(kinds, last) and host.wants_ranges(name) and self._is_live(topic)
            ):
                hear = partial(host.hear_own_ranges, name)
                wanted[topic] = partial(node.subscribe_reports, topic, hear, paced=True)
        self.requested = requested
        for topic in self._subscriptions.keys() - wanted.keys():
            node.destroy_subscription(self._subscriptions.pop(topic))
        for topic in wanted.keys() - self._subscriptions.keys():
            self._subscriptions[topic] = wanted[topic]()
        self.frames = {
            name: frames for name, frames in self.frames.items() if self._robots.get(name) in wanted
        }
        self._read_initial_poses(self.with_odometry())

    def _find_robots(self, topics: list[str]) -> dict[str, str]:
        """Return each robot's topic of odometry. The leader's patterns go before an agent's own."""
        robots: dict[str, str] = {}
        for entries in dict.fromkeys([self._host.site.config.odometry_topics, self._own_entries]):
            patterns = RobotTopics("odometry_topics", entries, self._node.get_namespace())
            for topic in topics:
                robot = patterns.robot(topic)
                if not robot or robot in robots or topic in robots.values():
                    continue
                if len(robots) >= MOST_ROBOTS:
                    self._node.warn(f"ignored odometry past {MOST_ROBOTS} robots, the limit", topic)
                elif self._is_live(topic):
                    robots[robot] = topic
        return robots

    def _is_live(self, topic: str) -> bool:
        """Say whether a topic has a publisher, or had one a short while ago."""
        now = time.monotonic()
        unchecked = topic not in self._seen or now - self._seen[topic] > _LINGER / 10
        if unchecked and self._node.count_publishers(topic):
            self._seen[topic] = now
        return topic in self._seen

    def _subscribe_odometry(self, robot: str, topic: str) -> Subscription:
        def receive(messages: list[Odometry]) -> None:
            now = self._node.now()
            frames = self.frames.setdefault(robot, RobotFrames())
            frames.odom = messages[-1].header.frame_id.lstrip("/")
            frames.base = messages[-1].child_frame_id.lstrip("/")
            self._odometry.extend((robot, message, now) for message in messages if now)

        return self._node.subscribe_batches(Odometry, topic, receive, qos.LOSSY, paced=True)

    def _read_initial_poses(self, robots: set[str]) -> None:
        """Read these rare messages here, so that hundreds of topics cost the executor nothing."""
        node, topics = self._node, self._initial_pose_topics
        wanted = dict.fromkeys(_UNNAMED_TOPICS, "")
        for robot in filter(self._host.cares_for, robots):
            wanted.update({topic_for(pattern, robot): robot for pattern in _INITIAL_POSE_TOPICS})
        namespace = node.get_namespace()
        wanted = {absolute(topic, namespace): robot for topic, robot in wanted.items()}
        for topic in topics.keys() - wanted.keys():
            node.destroy_subscription(topics.pop(topic)[1])
        for topic in wanted.keys() - topics.keys():
            subscription = node.create_subscription(
                PoseWithCovarianceStamped, topic, lambda _: None, 1, callback_group=node.unwatched
            )
            topics[topic] = wanted[topic], subscription
        for robot, subscription in topics.values():
            for message in waiting_messages(subscription):
                if robot:
                    self._accept(robot, message)
                else:
                    self._unnamed = message
        if self._unnamed and robots:  # it waits for the first robot to appear
            message = self._unnamed
            self._unnamed = None
            if len(robots) > 1:
                node.warn(
                    "refused /initialpose, as there are several robots: use /<id>/initialpose"
                )
            elif self._host.cares_for(robot := robots.pop()):
                self._accept(robot, message)

    def _accept(self, robot: str, message: PoseWithCovarianceStamped) -> None:
        site = self._host.site
        try:
            pose = initial_pose_of(robot, message, site.config.map_frame, site.origin)
        except LocalizationError as error:
            self._node.warn(str(error))
            return
        self._initial_poses[robot] = pose
        self._node.get_logger().info(f"took an initial pose for {robot!r}")


def _carries(kinds: Collection[str], name: str) -> bool:
    """Say whether a topic has the type that goes with the last part of its name."""
    return f"wsn_localization_msgs/msg/{RANGE_TOPICS[name].__name__}" in kinds

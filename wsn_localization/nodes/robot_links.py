"""The merger's topics for each robot: odometry in; its pose and its odom frame out."""

from __future__ import annotations

import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.publisher import Publisher
from rclpy.subscription import Subscription
from tf2_msgs.msg import TFMessage

from ..live.config import MergerConfig
from ..live.names import MAP_FRAME, RobotTopics, node_frame, topic_for
from ..live.tree import Branch
from ..tracking import estimate
from . import qos
from .base import WsnNode
from .convert import quaternion_of, seconds_of, stamp_of, tree_message

_SEARCH_PERIOD = 0.5  # seconds
_LINGER = 60.0  # seconds for which a topic outlives its publisher, so that it outlasts a partition
_MOST_ROBOTS = 500


@dataclass
class _Robot:
    odometry: Subscription
    pose: Publisher
    tf: Publisher
    heard: float
    frame: str = ""


class RobotLinks:
    """Finds odometry topics as they appear. `hear` gets an id, a stamp, x, y and yaw."""

    def __init__(
        self, node: WsnNode, config: MergerConfig, tf: Publisher, hear: Callable[..., None]
    ) -> None:
        self._node, self._tf, self._hear = node, tf, hear
        self._tf_pattern = config.robot_tf_topic
        self._topics = RobotTopics("odometry_topics", config.odometry_topics, node.get_namespace())
        self._robots: dict[str, _Robot] = {}
        node.every(_SEARCH_PERIOD, self._search)

    def publish(self, current: estimate.Estimate) -> list[Branch]:
        """Publish each known pose, and return the odom frames that belong in the shared tree."""
        stamp = stamp_of(current.time)
        users = Counter((robot.tf.topic_name, robot.frame) for robot in self._robots.values())
        trees: defaultdict[Publisher, list[Branch]] = defaultdict(list)
        for name, pose in current.poses.items():
            if (robot := self._robots.get(name)) is None:
                continue
            if robot.pose.get_subscription_count():
                robot.pose.publish(_pose_message(pose, stamp))
            if cause := _fault_of_frame(robot.frame, users[robot.tf.topic_name, robot.frame]):
                self._node.warn(f"no odom frame is published for {cause}", f"{name!r}")
            else:
                x, y, yaw = pose.map_to_odom
                branch = Branch(MAP_FRAME, robot.frame, (x, y, pose.position[2]), yaw)
                trees[robot.tf].append(branch)
        shared = trees.pop(self._tf, [])
        for publisher, branches in trees.items():
            publisher.publish(tree_message(branches, stamp))
        return shared

    def _search(self) -> None:
        node, now = self._node, time.monotonic()
        for name, robot in list(self._robots.items()):
            if now - robot.heard > _LINGER and not node.count_publishers(robot.odometry.topic_name):
                self._close(self._robots.pop(name))
        for topic, kinds in node.get_topic_names_and_types():
            name = self._topics.robot(topic) if "nav_msgs/msg/Odometry" in kinds else ""
            if not name or name in self._robots or not node.count_publishers(topic):
                continue
            if len(self._robots) < _MOST_ROBOTS:
                self._robots[name] = self._open(name, topic, now)
            else:
                node.warn(f"ignored odometry past the limit of {_MOST_ROBOTS} robots", topic)

    def _open(self, name: str, topic: str, now: float) -> _Robot:
        node, tf_topic = self._node, topic_for(self._tf_pattern, name)
        receive = partial(self._receive, name)
        publisher = partial(node.create_publisher, callback_group=node.unwatched)
        return _Robot(
            node.subscribe_batches(Odometry, topic, receive, qos.LOSSY, paced=True),
            publisher(PoseWithCovarianceStamped, topic_for("{id}/pose", name), 10),
            self._tf if tf_topic == "/tf" else publisher(TFMessage, tf_topic, qos.TF),
            now,
        )

    def _close(self, robot: _Robot) -> None:
        self._node.destroy_subscription(robot.odometry)
        for publisher in {robot.pose, robot.tf} - {self._tf}:
            self._node.destroy_publisher(publisher)

    def _receive(self, name: str, messages: list[Odometry]) -> None:
        robot = self._robots[name]
        robot.heard, robot.frame = time.monotonic(), messages[-1].header.frame_id.lstrip("/")
        for message in messages:
            point, q = message.pose.pose.position, message.pose.pose.orientation
            ahead = q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z
            yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), ahead)
            self._hear(name, seconds_of(message.header.stamp), point.x, point.y, yaw)


def _fault_of_frame(frame: str, users: int) -> str:
    if users > 1:
        return "robots that share one frame_id; name them apart, or set robot_tf_topic"
    if not frame or frame == MAP_FRAME or frame.startswith(node_frame("")):
        return "odometry whose frame_id is empty or one of the merger's own"
    return ""


def _pose_message(pose: estimate.Pose, stamp: Time) -> PoseWithCovarianceStamped:
    x, y, z = pose.position.tolist()
    message = PoseWithCovarianceStamped()
    message.header.stamp, message.header.frame_id = stamp, MAP_FRAME
    message.pose.pose = Pose(position=Point(x=x, y=y, z=z), orientation=quaternion_of(pose.yaw))
    message.pose.covariance = pose.covariance.ravel()
    return message

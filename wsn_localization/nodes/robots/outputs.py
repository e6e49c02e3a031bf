"""Each moving body's pose, position and fix, and each robot's transform from the map to odom."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from rclpy.publisher import Publisher
from tf2_msgs.msg import TFMessage

from ...live.names import node_frame, topic_for
from ...live.poses import BodyPose, Transform
from ...live.site import Site
from ...live.tree import Branch
from ..common import qos
from ..common.base import WsnNode
from ..common.convert import stamp_of, tree_message
from ..common.shared_timer import SharedTimer
from .inputs import MOST_ROBOTS, OUTPUT_TOPICS, RobotInputs
from .messages import fix_message, pose_message
from .odom_tf import OdomTf

_TRANSFORM_PERIOD = 0.1  # seconds
_UPKEEP_PERIOD = 1.0  # seconds
_LINGER = 60.0  # seconds for which a body's topics outlive its last pose


class PoseSource(Protocol):
    """The node that these outputs are for."""

    @property
    def site(self) -> Site:
        """Its present settings."""

    def is_publishing(self) -> bool:
        """Say whether it publishes now, rather than standing by."""

    def served_robots(self) -> Collection[str]:
        """Return the robots whose transforms are its to publish."""

    def frame_conflicts(self) -> Collection[str]:
        """Return the robots that have the same odom frame as another."""


@dataclass
class _Body:
    used: float
    stamp: float = math.nan
    publishers: dict[str, Publisher] = field(default_factory=dict)


class RobotOutputs:
    """Repeats each robot's last transform on a timer of its own.

    So the transform keeps coming through a radio outage and a long solve, as AMCL's does.
    """

    def __init__(
        self, node: WsnNode, timer: SharedTimer, source: PoseSource, inputs: RobotInputs
    ) -> None:
        self._node = node
        self._source = source
        self._inputs = inputs
        self._bodies: dict[str, _Body] = {}
        self._transforms: dict[str, Transform] = {}
        self._published: set[str] = set()
        self._last_stamp = -math.inf
        self._tf_publishers: dict[str, Publisher] = {}
        self._odom_tf = OdomTf(node)
        timer.every(_TRANSFORM_PERIOD, self._publish_transforms)
        timer.every(_UPKEEP_PERIOD, self._keep_up)

    def tf_publisher(self, topic: str) -> Publisher:
        """Return the node's one publisher on a TF topic."""
        if topic not in self._tf_publishers:
            self._tf_publishers[topic] = self._publisher(TFMessage, topic, qos.TF)
        return self._tf_publishers[topic]

    def has_listeners(self) -> bool:
        """Say whether anyone subscribes to a body's topics."""
        publishers = (one for body in self._bodies.values() for one in body.publishers.values())
        return any(publisher.get_subscription_count() for publisher in publishers)

    def forget(self) -> None:
        """Stop repeating the transforms, since their frame is no longer in use."""
        self._transforms = {}

    def update(self, poses: Mapping[str, BodyPose], robots: Collection[str]) -> None:
        """Publish new poses, which are in the anchors' coordinates.

        `robots` are those that send odometry. Their `pose` topic waits for their heading.
        """
        publishing = self._source.is_publishing()
        served = self._source.served_robots()
        self._transforms = {name: one for name, one in self._transforms.items() if name in served}
        for name, pose in poses.items():
            if pose.map_to_odom is not None:
                self._transforms[name] = pose.map_to_odom
            body = self._body(name) if publishing else None
            if body and pose.time != body.stamp:  # MAVROS drops a repeat
                body.stamp = pose.time
                complete = pose.angles is not None or name not in robots
                self._publish_pose(name, body, pose, complete)

    def _publish_pose(self, name: str, body: _Body, pose: BodyPose, complete: bool) -> None:
        site = self._source.site
        topics = [body.publishers[topic] for topic in ("position", "pose")[: 1 + complete]]
        if topics := [topic for topic in topics if topic.get_subscription_count()]:
            message = pose_message(pose.transformed(site.origin), site.config.map_frame)
            for topic in topics:
                topic.publish(message)
        if site.geodetic and body.publishers["fix"].get_subscription_count():
            frames = self._inputs.frames.get(name) if pose.map_to_odom else None
            frame = frames.base if frames and frames.base else node_frame(name)
            body.publishers["fix"].publish(fix_message(pose, site.geodetic, frame))

    def _body(self, name: str) -> _Body | None:
        if name not in self._bodies:
            if len(self._bodies) >= MOST_ROBOTS:
                self._node.warn(
                    f"moving nodes past {MOST_ROBOTS} are only in positions", repr(name)
                )
                return None
            self._bodies[name] = _Body(0.0)
        body = self._bodies[name]
        body.used = time.monotonic()
        for topic, kind in OUTPUT_TOPICS.items():
            if topic not in body.publishers and (topic != "fix" or self._source.site.geodetic):
                body.publishers[topic] = self._publisher(
                    kind, topic_for(f"{{id}}/{topic}", name), 10
                )
        return body

    def _publisher(self, kind: type, topic: str, profile: object) -> Publisher:
        node = self._node
        return node.create_publisher(kind, topic, profile, callback_group=node.unwatched)

    def _tf_topics(self) -> dict[str, str]:
        """Return the TF topic of each served robot whose odometry has come."""
        pattern = self._source.site.config.robot_tf_topic
        served = self._source.served_robots()
        return {name: topic_for(pattern, name) for name in self._inputs.frames if name in served}

    def _keep_up(self) -> None:
        """Open the topics of served robots before their first pose, and close unused ones."""
        topics = self._tf_topics()
        self._odom_tf.listen_to(set(topics.values()))
        for name, topic in topics.items():
            self._body(name)
            self.tf_publisher(topic)
        for topic in self._tf_publishers.keys() - {"/tf", *topics.values()}:
            self._node.destroy_publisher(self._tf_publishers.pop(topic))
        for name, body in list(self._bodies.items()):
            if time.monotonic() - body.used > _LINGER:
                for publisher in self._bodies.pop(name).publishers.values():
                    self._node.destroy_publisher(publisher)

    def _publish_transforms(self) -> None:
        topics = self._tf_topics()
        now = self._node.now()
        last = self._last_stamp
        self._odom_tf.update(topics, self._inputs.frames)
        if now == last:  # simulated time stands still, and tf2 warns of repeated stamps
            return
        self._last_stamp = now
        if now < last:
            self.forget()
        branches = self._branches(topics) if self._source.is_publishing() else {}
        tolerance = self._source.site.config.transform_tolerance
        # A first transform is also sent for the present, or lookups would fail for a while yet.
        first = {name: branches[name] for name in branches.keys() - self._published if tolerance}
        for chosen, stamp in ((first, now), (branches, now + tolerance)):
            trees = defaultdict(list)
            for name, branch in chosen.items():
                trees[topics[name]].append(branch)
            for topic, tree in trees.items():
                self.tf_publisher(topic).publish(tree_message(tree, stamp_of(stamp)))
        self._published = set(branches)

    def _branches(self, robots: Collection[str]) -> dict[str, Branch]:
        site = self._source.site
        conflicts = self._source.frame_conflicts()
        branches = {}
        map_frame, origin = site.config.map_frame, site.origin
        for name in self._transforms.keys() & set(robots):
            odom = self._inputs.frames[name].odom
            if cause := _fault_of_frame(odom, map_frame, name in conflicts):
                self._node.warn(f"no odom frame is published for {cause}", repr(name))
                continue
            correction = self._odom_tf.corrections.get(name, Transform())
            x, y, z, yaw = origin @ self._transforms[name] @ correction
            branches[name] = Branch(map_frame, odom, (x, y, z), yaw)
        return branches


def _fault_of_frame(frame: str, map_frame: str, shared: bool) -> str:
    if shared:
        return "robots that share one frame_id; name them apart, or set robot_tf_topic"
    if not frame or frame == map_frame or frame.startswith(node_frame("")):
        return "odometry whose frame_id is empty, the map frame or a radio's frame"
    return ""

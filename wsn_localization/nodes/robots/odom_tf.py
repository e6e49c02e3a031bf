"""How a robot's odom -> base on TF differs from its topic of odometry, as when an EKF owns it.

The tracker's `map_to_odom` puts the base of the odometry topic in the right place. Listeners
compose ours with the transform on TF instead, so the published one must be

    map_to_odom * (odom -> base on the topic) * inverse(odom -> base on TF)

with both of the latter taken at the same instant.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription
from tf2_msgs.msg import TFMessage

from ...io.orientation import euler_angles
from ...live.poses import Transform, interpolated
from ..common import qos
from ..common.base import WsnNode
from ..common.batches import waiting_messages
from ..common.convert import seconds_of
from .inputs import RobotFrames
from .messages import quaternion_rows

_OWN_TOPICS = ("mergers", "summaries")  # a node that publishes one of these is ours
_PATIENCE = 2.0  # seconds for which a transform waits for odometry with a later stamp


class OdomTf:
    """Listens to a TF topic only while some other program publishes on it."""

    def __init__(self, node: WsnNode) -> None:
        self.corrections: dict[str, Transform] = {}
        """For each robot that has one, the factor that follows `map_to_odom`."""
        self._node = node
        self._subscriptions: dict[str, Subscription] = {}
        self._samples: dict[str, tuple[float, Transform]] = {}

    def listen_to(self, topics: set[str]) -> None:
        """Subscribe to those of these topics that need it, and to no others."""
        node = self._node
        own = set().union(*map(self._publishers, _OWN_TOPICS)) if topics else set()
        topics = {topic for topic in topics if self._publishers(topic) - own}
        for topic in self._subscriptions.keys() - topics:
            node.destroy_subscription(self._subscriptions.pop(topic))
        subscribe = partial(node.create_subscription, callback_group=node.unwatched, raw=True)
        for topic in topics - self._subscriptions.keys():
            self._subscriptions[topic] = subscribe(TFMessage, topic, lambda _: None, qos.LOSSY)

    def update(self, topics: Mapping[str, str], frames: Mapping[str, RobotFrames]) -> None:
        """Read what has come for the robots in `topics`, which gives the TF topic of each."""
        self._samples = {name: one for name, one in self._samples.items() if name in topics}
        self.corrections = {name: one for name, one in self.corrections.items() if name in topics}
        for topic, subscription in self._subscriptions.items():
            sought = {
                (frames[name].odom, frames[name].base): name
                for name in topics.keys() - self._samples.keys()
                if topics[name] == topic and frames[name].base
            }
            self._sample(waiting_messages(subscription), sought)
        for name, (stamp, on_tf) in list(self._samples.items()):
            history = frames[name].history
            if on_topic := interpolated(history, stamp):
                self.corrections[name] = on_topic @ on_tf.inverse()
            if on_topic or not (history and 0 < stamp - history[-1].stamp < _PATIENCE):
                del self._samples[name]

    def _sample(self, messages: list[bytes], sought: dict[tuple[str, str], str]) -> None:
        """Keep the newest transform of each sought pair of frames. Other messages stay unread."""
        for data in reversed(messages):
            if not any(base.encode() in data for _, base in sought):
                continue
            found = [
                (name, item)
                for item in deserialize_message(data, TFMessage).transforms
                if (name := sought.pop((item.header.frame_id, item.child_frame_id), None))
            ]
            yaws = euler_angles(quaternion_rows([item.transform.rotation for _, item in found]))[2]
            for (name, item), yaw in zip(found, yaws.tolist()):
                shift = item.transform.translation
                transform = Transform(shift.x, shift.y, shift.z, yaw)
                if np.isfinite(transform).all():
                    self._samples[name] = seconds_of(item.header.stamp), transform

    def _publishers(self, topic: str) -> set[tuple[str, str]]:
        found = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(topic))
        return {(one.node_namespace, one.node_name) for one in found}

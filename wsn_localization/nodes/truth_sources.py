"""Where `range_simulator` gets the truth: a generated field, or Gazebo's poses."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence

import numpy as np
from geometry_msgs.msg import Point, Pose, TransformStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage

from ..core.network import Floats, Points
from ..live.reports import usable_id
from ..live.robots import POSE_TOPIC, robot_names
from ..simulation.gazebo.names import ModelFilter
from ..simulation.live_field import LiveField, SimulatorConfig
from ..simulation.true_poses import TruePoses
from . import qos
from .base import WsnNode
from .convert import quaternion_of, seconds_of, stamp_of, transform_message

_PATIENCE = 5.0  # seconds
_FARTHEST = 1e9  # metres
_CLOCK_ROUNDS = 10
_NO_CLOCK = "poses come, but /clock does not: add it to the bridge, or start the bridge again"


class FieldSource:
    """A generated field. It publishes its robots' odometry, and the same on /tf."""

    def __init__(self, node: WsnNode, field: LiveField, config: SimulatorConfig) -> None:
        self.anchors: Sequence[str] = field.anchors
        self._node, self._field = node, field
        self._robots = [robot_names(name) for name in field.swarm.ids if config.odometry]
        self._publishers = [
            node.create_publisher(Odometry, names.odometry_topic, qos.TF) for names in self._robots
        ]
        self._tf = node.create_publisher(TFMessage, "/tf", qos.TF) if self._robots else None
        self._last = (np.inf, field.swarm.odometry.copy())

    def advance(self) -> tuple[Points, float] | None:
        """Return the truth and its time, or None while ROS time stands still."""
        now = self._node.now()
        if now == self._last[0]:
            return None
        truth = self._field.at(now)
        poses = self._field.swarm.odometry.copy()
        if self._tf:
            self._tf.publish(TFMessage(transforms=list(self._send_odometry(poses, now))))
        self._last = (now, poses)
        return truth, now

    def trouble(self) -> str:
        """Say why there is no truth. A generated field always has one."""
        return ""

    def _send_odometry(self, poses: Floats, now: float) -> Iterator[TransformStamped]:
        stamp, (then, before) = stamp_of(now), self._last
        speeds = np.linalg.norm((poses - before)[:, :2], axis=1) / abs(now - then)
        turn_rates = np.angle(np.exp(1j * (poses - before)[:, 2])) / abs(now - then)
        rows = np.column_stack([poses, speeds, turn_rates]).tolist()
        for names, publisher, (x, y, yaw, speed, turn) in zip(self._robots, self._publishers, rows):
            message = Odometry(child_frame_id=names.base_frame)
            message.header.stamp, message.header.frame_id = stamp, names.odom_frame
            message.pose.pose = Pose(position=Point(x=x, y=y), orientation=quaternion_of(yaw))
            message.twist.twist.linear.x, message.twist.twist.angular.z = speed, turn
            publisher.publish(message)
            yield transform_message(names.odom_frame, names.base_frame, stamp, (x, y, 0), yaw)


class GazeboSource:
    """The antennas of the models whose poses the bridge sends."""

    def __init__(self, node: WsnNode, config: SimulatorConfig) -> None:
        self.anchors: Sequence[str] = ()
        self._node, self._config = node, config
        self._models = ModelFilter(config.models)
        self._poses = TruePoses()
        self._newest: float | None = None
        self._rounds = 0
        self._heard_at = time.monotonic()
        self._unmatched: str | None = None
        self._subscription = node.subscribe_batches(TFMessage, POSE_TOPIC, self._hear, qos.HEARING)

    def advance(self) -> tuple[Points, float] | None:
        """Return the truth at the newest pose's time, or None if none has come since the last."""
        stamp, self._newest = self._newest, None
        if stamp is None:
            return None
        self._rounds += 1
        self._poses.forget(self._node.now(), self._config.pose_timeout)
        return self._poses.at(stamp), stamp

    def trouble(self) -> str:
        """Say why poses or the clock have not come lately, or nothing if they have."""
        topic = self._subscription.topic_name
        if time.monotonic() - self._heard_at < _PATIENCE:
            return _NO_CLOCK if self._rounds > _CLOCK_ROUNDS and not self._node.now() else ""
        if len(self._poses):
            return f"no new poses on {topic}: Gazebo is paused or has ended, or its models are gone"
        if self._unmatched:
            return (
                f"no poses of a radio on {topic}: models {self._config.models!r}"
                f" matches no name, such as {self._unmatched[:50]!r}"
            )
        if self._unmatched is not None:
            return (
                f"no poses with a name on {topic}: bridge each model's PosePublisher,"
                " not the world's pose/info"
            )
        return (
            f"no poses on {topic}: unless Gazebo is still loading, check that it runs unpaused"
            " (-r), that each model has a PosePublisher, and that ros_gz_bridge maps"
            " /model/<name>/pose to this topic"
        )

    def _hear(self, messages: list[TFMessage]) -> None:
        now, config = self._node.now(), self._config
        offset = np.array([config.antenna_x, config.antenna_y, config.antenna_z])
        for model, stamp, position, turn in model_poses(self._node, messages):
            name = self._models.node_id(model)
            if not name:
                self._unmatched = model
            elif not usable_id(name):
                self._node.warn("ignored a model whose name is too long for an id", name[:50])
            else:
                antenna = (
                    position + Rotation.from_quat(turn).apply(offset) if offset.any() else position
                )
                stamp = stamp or now
                self._poses.add(name, antenna, stamp, now)
                self._newest = max(stamp, self._newest or 0.0)
                self._heard_at = time.monotonic()


def model_poses(
    node: WsnNode, messages: Sequence[TFMessage]
) -> Iterator[tuple[str, float, Floats, Floats]]:
    """Yield the name, stamp, position (3,) and quaternion (4,) of each model in the world."""
    for item in (item for message in messages for item in message.transforms):
        name, shift, turn = item.child_frame_id, item.transform.translation, item.transform.rotation
        if "/" in name or "::" in name:  # a link or a nested model, whose pose is not the world's
            continue
        pose = np.array([shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w])
        if (abs(pose) < _FARTHEST).all() and pose[3:] @ pose[3:] > 0:
            yield name, seconds_of(item.header.stamp), pose[:3], pose[3:]
        else:
            node.warn("ignored a pose that is not finite or has no rotation", f"of {name[:50]!r}")

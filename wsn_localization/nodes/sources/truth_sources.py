"""Where `range_simulator` gets the truth: a generated field, or Gazebo's poses."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage

from ...core.network import Floats, Points
from ...core.odometry import Odometry
from ...live.reports import usable_id
from ...live.robots import POSE_TOPIC
from ...simulation.gazebo.names import ModelFilter
from ...simulation.live_field import LiveField, SimulatorConfig
from ...simulation.mounts import Mounts
from ...simulation.true_poses import TruePoses
from ..common import qos
from ..common.base import WsnNode
from ..common.convert import seconds_of
from .odometry_publisher import OdometryPublisher

_SILENCE = 5.0  # seconds without a pose before the node warns
_FARTHEST = 1e9  # metres; a pose beyond it is a diverged simulation
_CLOCK_ROUNDS = 10  # rounds of poses after which /clock is overdue
_NO_CLOCK = "poses come, but /clock does not: add it to the bridge, or start the bridge again"


class FieldSource:
    """A generated field. It publishes its robots' odometry, and the same on /tf."""

    def __init__(self, node: WsnNode, field: LiveField, config: SimulatorConfig) -> None:
        self.anchors: Sequence[str] = field.anchors
        self._node = node
        self._field = field
        self._robots = field.swarm.ids if config.odometry else ()
        self._odometry = OdometryPublisher(node, self._robots)
        self._last = (np.inf, field.swarm.odometry.copy())

    def advance(self) -> tuple[Points, float] | None:
        """Return the truth and its time, or None while ROS time stands still."""
        now = self._node.now()
        if now == self._last[0]:
            return None
        truth = self._field.at(now)
        poses = self._field.swarm.odometry.copy()
        if self._robots:
            self._send_odometry(poses, now)
        self._last = (now, poses)
        return truth, now

    def problem(self) -> str:
        """Say why there is no truth. A generated field always has one."""
        return ""

    def _send_odometry(self, poses: Floats, now: float) -> None:
        then, before = self._last
        steps = poses - before
        twists = np.column_stack([np.hypot(*steps.T[:2]), np.angle(np.exp(1j * steps[:, 2]))])
        odometry = Odometry(self._robots, np.full(len(poses), now), *poses.T)
        self._odometry.publish(odometry, twists / abs(now - then))


class GazeboSource:
    """The antennas of the models whose poses the bridge sends."""

    def __init__(self, node: WsnNode, config: SimulatorConfig, mounts: Mounts) -> None:
        self.anchors: Sequence[str] = ()
        self._node = node
        self._config = config
        self._mounts = mounts
        self._models = ModelFilter(config.models)
        self._poses = TruePoses()
        self._newest: float | None = None
        self._rounds = 0
        self._clock_seen = False  # a reset of the world puts the clock back to 0
        self._heard_at = time.monotonic()
        self._unmatched: str | None = None
        self._subscription = node.subscribe_batches(TFMessage, POSE_TOPIC, self._hear, qos.HEARING)

    def advance(self) -> tuple[Points, float] | None:
        """Return the truth at the newest pose's time, or None if none has come since the last."""
        stamp = self._newest
        self._newest = None
        if stamp is None:
            return None
        self._rounds += 1
        self._poses.forget(self._node.now(), self._config.pose_timeout)
        return self._poses.at(stamp), stamp

    def problem(self) -> str:
        """Say why poses or the clock have not come lately, or nothing if they have."""
        topic = self._subscription.topic_name
        if time.monotonic() - self._heard_at < _SILENCE:
            return _NO_CLOCK if self._rounds > _CLOCK_ROUNDS and not self._clock_seen else ""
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
        now = self._node.now()
        self._clock_seen |= now > 0
        for model, stamp, position, quaternion in model_poses(self._node, messages):
            name = self._models.node_id(model)
            if not name:
                self._unmatched = model
            elif not usable_id(name):
                self._node.warn("ignored a model whose name is too long for an id", name[:50])
            else:
                stamp = stamp or now
                rotation = Rotation.from_quat(quaternion).as_matrix()
                for point, place in self._mounts.points(name, position, rotation).items():
                    self._poses.add(point, place, stamp, now)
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

"""Odometry as robots publish it, for the nodes that simulate or replay robots."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Transform, TransformStamped, Vector3
from nav_msgs import msg
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from ...core.network import Floats
from ...core.odometry import Odometry
from ...io.orientation import quaternions_of
from ...live.robots import robot_names
from ..common import qos
from ..common.base import WsnNode
from ..common.convert import stamp_of

_Z_VARIANCE = 14  # its place in the 6 by 6 covariance of a pose
_UNMEASURED = 1e6  # the variance by which drivers of wheeled robots mark their height as unknown


class OdometryPublisher:
    """Publishes each robot's poses on `<id>/odom`, and on /tf from its odom frame to its base."""

    def __init__(self, node: WsnNode, robots: Iterable[str]) -> None:
        self._names = {robot: robot_names(robot) for robot in robots}
        self._topics = {
            robot: node.create_publisher(msg.Odometry, names.odometry_topic, qos.TF)
            for robot, names in self._names.items()
        }
        self._tf = node.create_publisher(TFMessage, "/tf", qos.TF) if self._names else None

    def publish(self, odometry: Odometry, twists: Floats | None = None) -> None:
        """Publish k rows at their own times. `twists` (k, 2) are forward speeds and turn rates."""
        if self._tf is None or not len(odometry):
            return
        positions = np.column_stack([odometry.x, odometry.y, odometry.z])
        quaternions = quaternions_of(odometry.roll, odometry.pitch, odometry.yaw)
        twists = np.zeros((len(odometry), 2)) if twists is None else twists
        columns = (column.tolist() for column in (odometry.times, positions, quaternions, twists))
        transforms = []
        for robot, time, (x, y, height), quaternion, twist in zip(odometry.ids, *columns):
            z = 0.0 if math.isnan(height) else height
            names = self._names[robot]
            rotation = Quaternion(**dict(zip("xyzw", quaternion)))
            header = Header(stamp=stamp_of(time), frame_id=names.odom_frame)
            message = msg.Odometry(header=header, child_frame_id=names.base_frame)
            message.pose.pose = Pose(position=Point(x=x, y=y, z=z), orientation=rotation)
            message.twist.twist.linear.x, message.twist.twist.angular.z = twist
            if math.isnan(height):
                message.pose.covariance[_Z_VARIANCE] = _UNMEASURED
            self._topics[robot].publish(message)
            base = Transform(translation=Vector3(x=x, y=y, z=z), rotation=rotation)
            transforms.append(
                TransformStamped(header=header, child_frame_id=names.base_frame, transform=base)
            )
        self._tf.publish(TFMessage(transforms=transforms))

"""Robots among anchors, driven by a test: their ranges, their odometry and the truth."""

import math
from bisect import bisect
from dataclasses import dataclass, field

import numpy as np
from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage
from wsn_localization_msgs.msg import NeighborRanges

from wsn_localization.core.network import Points
from wsn_localization.live.poses import Transform
from wsn_localization.live.reports import RangeReport
from wsn_localization.nodes.common.convert import (
    quaternion_of,
    ranges_message,
    seconds_of,
    stamp_of,
    transform_message,
)

CEILING = Points(tuple("ABCD"), np.array([(0, 0, 3), (12, 0, 3), (12, 10, 3), (0, 10, 3)]))
NOISE = 0.04


@dataclass
class Robot:
    """It is parked at `start` until `sets_off`, and then drives a circle to its left."""

    start: Transform
    sets_off: float = math.inf
    climb: float = 0.0
    """Metres by which its height swings."""
    antennas: dict = field(default_factory=dict)
    """Lever arms by id. Left out, it has one radio at its base."""
    topic: str = "ranges"
    odometry: bool = True
    ekf: Transform | None = None
    """Where the odom frame of its wheels lies in the odom frame that it publishes on TF."""

    def in_odom(self, time):
        angle = max(time - self.sets_off, 0.0) / 3
        z = self.climb * (1 - math.cos(angle))
        return Transform(2 * math.sin(angle), 2 - 2 * math.cos(angle), z, angle)

    def at(self, time):
        return self.start @ self.in_odom(time)


class RobotWorld:
    def __init__(self, ros, robots, anchors=CEILING):
        self.robots, self.anchors, self.outage = robots, anchors, False
        self._ros, self._random = ros, np.random.default_rng(0)
        topics = {robot.topic for robot in robots.values()}
        self._ranges = {topic: ros.publisher(NeighborRanges, topic) for topic in topics}
        self._wheels = {
            name: ros.publisher(Odometry, f"/{name}/odom")
            for name, robot in robots.items()
            if robot.odometry
        }
        self._tf = ros.publisher(TFMessage, "/tf")
        ros.every(0.1, self._step)

    def _step(self):
        now = self._ros.now()
        for name, robot in self.robots.items():
            if robot.odometry:
                self._send_odometry(name, robot, now)
            for radio, arm in (robot.antennas or {name: (0, 0, 0)}).items():
                place = robot.at(now).apply(np.array(arm, float))
                ranges = np.linalg.norm(self.anchors.positions - place, axis=1)
                ranges += self._random.normal(0, NOISE, len(ranges))
                report = RangeReport(radio, self.anchors.ids, ranges.tolist(), stamp=now)
                if not self.outage:
                    self._ranges[robot.topic].publish(ranges_message(report))

    def _send_odometry(self, name, robot, now):
        pose, message = robot.in_odom(now), Odometry(child_frame_id=f"{name}/base")
        message.header.stamp, message.header.frame_id = stamp_of(now), f"{name}/odom"
        point = message.pose.pose.position
        point.x, point.y, point.z = map(float, pose[:3])
        message.pose.pose.orientation = quaternion_of(pose.yaw)
        self._wheels[name].publish(message)
        if robot.ekf:
            *place, yaw = robot.ekf @ pose
            item = transform_message(f"{name}/odom", f"{name}/base", stamp_of(now), place, yaw)
            self._tf.publish(TFMessage(transforms=[item]))


class OdomListener:
    """The transforms to one robot's odom frame, each with its time of arrival."""

    def __init__(self, ros, name, parent="wsn_map"):
        self.arrivals, self.stamps, self.transforms = [], [], []

        def keep(message):
            for item in message.transforms:
                if (item.header.frame_id, item.child_frame_id) == (parent, f"{name}/odom"):
                    shift, turn = item.transform.translation, item.transform.rotation
                    yaw = 2 * math.atan2(turn.z, turn.w)
                    self.transforms.append(Transform(shift.x, shift.y, shift.z, yaw))
                    self.stamps.append(seconds_of(item.header.stamp))
                    self.arrivals.append(ros.now())

        ros.node.create_subscription(TFMessage, "/tf", keep, 1000)

    def share_in_the_future(self, start, end):
        """Return the share of that time for which the newest stamp lay ahead."""
        times = np.arange(start, end, 0.01)
        return np.mean([self.stamps[bisect(self.arrivals, time) - 1] > time for time in times])

    def error(self, robot, time):
        """Return how far off a lookup of the base at this time is, in metres."""
        transform = self.transforms[max(bisect(self.stamps, time) - 1, 0)]
        base = transform @ (robot.ekf or Transform()) @ robot.in_odom(time)
        return math.dist(base[:3], robot.at(time)[:3])

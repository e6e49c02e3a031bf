"""What the live benchmarks send: rounds of ranges and odometry, as radios and robots would."""

from __future__ import annotations

import struct
import time
from collections.abc import Sequence

from geometry_msgs.msg import Point, Pose
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from wsn_localization_msgs.msg import NeighborRanges

from wsn_localization.core.network import Floats
from wsn_localization.live.reports import RangeReport
from wsn_localization.nodes.common import qos
from wsn_localization.nodes.common.convert import quaternion_of, ranges_message
from wsn_localization.nodes.probe import Probe

Packet = tuple[str, bytes]
"""A topic and a serialized message that begins with a header."""


def packets_of(
    reports: Sequence[RangeReport], robots: Sequence[str], odometry: Floats
) -> list[Packet]:
    """Return one round: each robot's odometry (n, 3), then each radio's report."""
    packets = []
    for name, (x, y, yaw) in zip(robots, odometry.tolist()):
        message = Odometry()
        message.header.frame_id = f"{name}/odom"
        message.pose.pose = Pose(position=Point(x=x, y=y), orientation=quaternion_of(yaw))
        packets.append((f"{name}/odom", serialize_message(message)))
    return packets + [("ranges", serialize_message(ranges_message(one))) for one in reports]


class Sender:
    """Publishes packets that were made beforehand, so that it takes little CPU from the nodes."""

    def __init__(self, probe: Probe) -> None:
        self._node = probe.node
        self._publishers = {
            "ranges": self._node.create_publisher(NeighborRanges, "ranges", qos.SENDING)
        }

    def open(self, robot: str) -> None:
        topic = f"{robot}/odom"
        self._publishers[topic] = self._node.create_publisher(Odometry, topic, qos.TF)

    def close(self, robot: str) -> None:
        self._node.destroy_publisher(self._publishers.pop(f"{robot}/odom"))

    def listeners(self) -> int:
        """Return the number of nodes that have found `ranges`."""
        return self._publishers["ranges"].get_subscription_count()

    def send(self, packets: Sequence[Packet], stamp: float | None = None) -> None:
        """Publish with this stamp, or the present. It lies after four bytes of CDR preamble."""
        patch = struct.pack("<iI", *divmod(round((stamp or time.time()) * 1e9), 10**9))
        for topic, data in packets:
            self._publishers[topic].publish(data[:4] + patch + data[12:])

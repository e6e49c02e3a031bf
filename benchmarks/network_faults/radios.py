"""One host's drivers and its user: it sends ranges and odometry, and prints what it is told."""

from __future__ import annotations

import json
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage
from wsn_localization_msgs.msg import NeighborRanges, NodePosition, NodePositions
from yard import REACH, Yard

from wsn_localization.core.network import Points
from wsn_localization.live.reports import reports_of
from wsn_localization.nodes.common import qos
from wsn_localization.nodes.common.base import WsnNode, run
from wsn_localization.nodes.common.convert import (
    quaternion_of,
    ranges_message,
    seconds_of,
    stamp_of,
)
from wsn_localization.simulation.radio import Radio, RadioConfig

RATE = 5.0


@dataclass(frozen=True)
class Order:
    """What the script tells a host."""

    host: int
    hosts: int
    still: int
    dead_file: str
    """It lists the ids of the radios that have died."""
    shared_ranges: bool


class Radios(WsnNode):
    """Its drivers publish best-effort, as a microcontroller's do."""

    def __init__(self, order: Order) -> None:
        super().__init__(f"radios_{order.host}")
        self._order, self._yard = order, Yard(order.hosts, order.still)
        self._radio = Radio(RadioConfig(radius=REACH), seed=order.host)
        self._robot = self._yard.robots[order.host]
        topic = "/wsn/ranges" if order.shared_ranges else f"/wsn/{self._robot}/ranges"
        self._ranges = self.create_publisher(NeighborRanges, topic, qos.LOSSY)
        self._odometry = self.create_publisher(Odometry, f"/{self._robot}/odom", qos.LOSSY)
        listen = partial(self.subscribe_batches, paced=True)
        listen(NodePositions, "/wsn/positions", self._note_nodes, qos.LATCHED)
        listen(TFMessage, f"/{self._robot}/tf", self._note_transforms, qos.LOSSY)
        listen(PoseWithCovarianceStamped, f"/wsn/{self._robot}/pose", self._note_pose, qos.LOSSY)
        self.every(1 / RATE, self._measure)

    def _measure(self) -> None:
        now, dead = self.now(), Path(self._order.dead_file).read_text().split()
        truth = self._yard.at(now)
        rows = [row for row, name in enumerate(truth.ids) if name not in dead]
        alive = Points(tuple(truth.ids[row] for row in rows), truth.positions[rows])
        for report in reports_of(self._radio.measure(alive), now):
            if report.node_id in self._yard.radios[self._order.host]:
                self._ranges.publish(ranges_message(report))
        point, yaw = self._yard.odometry(self._order.host, now)
        message = Odometry()
        message.header.stamp, message.header.frame_id = stamp_of(now), f"{self._robot}/odom"
        message.pose.pose.position.x, message.pose.pose.position.y = point.real, point.imag
        message.pose.pose.orientation = quaternion_of(yaw)
        self._odometry.publish(message)

    def _note_nodes(self, messages: list[NodePositions]) -> None:
        message = messages[-1]
        good = (one for one in message.nodes if one.status == NodePosition.OK and not one.frame)
        places = {one.id: (one.position.x, one.position.y) for one in good}
        stamp = seconds_of(message.header.stamp)
        print(json.dumps({"time": self.now(), "stamp": stamp, "ok": places}))

    def _note_transforms(self, messages: list[TFMessage]) -> None:
        newest = max(seconds_of(one.transforms[0].header.stamp) for one in messages)
        print(json.dumps({"time": self.now(), "valid_until": newest}))

    def _note_pose(self, messages: list[PoseWithCovarianceStamped]) -> None:
        point, stamp = messages[-1].pose.pose.position, seconds_of(messages[-1].header.stamp)
        places = {self._robot: (point.x, point.y)}
        print(json.dumps({"time": self.now(), "stamp": stamp, "pose": places}))


if __name__ == "__main__":
    sys.exit(run(lambda: Radios(Order(**json.loads(sys.argv[1])))))

"""`frame_merger` under simulated time, with robots whose odom frames are all called `odom`."""

import math

import numpy as np
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage
from wsn_localization_msgs.msg import NeighborRanges

from wsn_localization import io
from wsn_localization.core.network import Points
from wsn_localization.live.reports import reports_of
from wsn_localization.nodes.common.convert import (
    quaternion_of,
    ranges_message,
    seconds_of,
    stamp_of,
)
from wsn_localization.simulation.radio import Radio, RadioConfig

ANCHORS = Points(tuple("ABCD"), np.array([(0, 0), (12, 0), (12, 10), (0, 10)]))
CENTRES = {"0x1A": (4.0, 5.0), "r2": (8.0, 4.0)}  # of their circles and of their odom frames
TOPICS = {"0x1A": "/turtle/wheels", "r2": "/r2/odom"}


class World:
    def __init__(self, ros):
        self.time = 1000.0
        self.radio = Radio(RadioConfig(radius=20.0, noise=0.03))
        self.clock = ros.publisher(Clock, "/clock")
        self.ranges = ros.publisher(NeighborRanges, "ranges")
        self.wheels = [ros.publisher(Odometry, topic) for topic in TOPICS.values()]
        ros.every(0.1, self.step)

    def step(self):
        self.time += 0.1
        self.clock.publish(Clock(clock=stamp_of(self.time)))
        angle = self.time / 3
        point = 2 * math.cos(angle), 2 * math.sin(angle)
        message = Odometry()
        message.header.stamp, message.header.frame_id = stamp_of(self.time), "odom"
        message.pose.pose.position.x, message.pose.pose.position.y = point
        message.pose.pose.orientation = quaternion_of(angle + math.pi / 2)
        for publisher in self.wheels:
            publisher.publish(message)
        places = np.vstack([ANCHORS.positions, np.add(list(CENTRES.values()), point)])
        readings = self.radio.measure(Points((*ANCHORS.ids, *CENTRES), places))
        for report in reports_of(readings, self.time):
            self.ranges.publish(ranges_message(report))


def test_each_robot_gets_its_odom_frame_in_its_own_tree_even_after_a_reset(ros, tmp_path):
    io.write_points(tmp_path / "anchors.csv", ANCHORS)
    world, shared = World(ros), ros.listen(TFMessage, "/tf")
    trees = {"0x1A": ros.listen(TFMessage, "/id_0x781A/tf"), "r2": ros.listen(TFMessage, "/r2/tf")}
    common = {
        "use_sim_time": True,
        "anchors_file": str(tmp_path / "anchors.csv"),
        "odometry_topics": ("/{id}/odom", "0x1A=/turtle/wheels"),
    }
    ros.start("frame_merger", robot_tf_topic="/{id}/tf", **common)
    unaware = ros.start("frame_merger", "unaware", {"mergers": "elsewhere"}, **common)

    def found(name):
        (item,) = trees[name][-1].transforms
        shift, age = item.transform.translation, world.time - seconds_of(item.header.stamp)
        assert (item.header.frame_id, item.child_frame_id) == ("wsn_map", "odom")
        return -1.01 <= age < 5 and math.dist((shift.x, shift.y), CENTRES[name]) < 0.3

    ros.wait_for(lambda: all(trees.values()) and all(map(found, trees)), "both odom frames")
    ros.wait_for(lambda: "share one frame_id" in unaware.output(), "a warning")
    assert "odom" not in {item.child_frame_id for tree in shared for item in tree.transforms}
    world.time = 1.0
    ros.wait_for(lambda: all(map(found, trees)), "both odom frames after the reset")

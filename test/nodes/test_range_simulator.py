"""`range_simulator` as a process: on a generated field, and on poses shaped as Gazebo's are."""

import math

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_srvs.srv import SetBool
from tf2_msgs.msg import TFMessage
from wsn_localization_msgs.msg import NeighborRanges, NodePosition, NodePositions

from wsn_localization.nodes.common import qos
from wsn_localization.nodes.common.convert import points_of, seconds_of, stamp_of, transform_message
from wsn_localization.simulation.fields import FieldConfig, place


def last_ranges(reports):
    latest = {report.node_id: report for report in reports}
    return {name: dict(zip(one.neighbor_ids, one.ranges)) for name, one in latest.items()}


def test_a_field_reports_its_true_distances_and_its_truth(ros):
    reports = ros.listen(NeighborRanges, "ranges")
    truths = ros.listen(NodePositions, "ground_truth", qos.LATCHED)
    ros.start("range_simulator", nodes=100, anchors=3, noise=0.0, offset=0.25, rate=4.0)
    ros.wait_for(lambda: truths and len(last_ranges(reports)) == 100, "every node's report")

    expected = place(FieldConfig(nodes=100))
    assert points_of(truths[-1].nodes).positions == pytest.approx(expected.positions)
    assert sum(node.status == NodePosition.ANCHOR for node in truths[-1].nodes) == 3
    places = dict(zip(expected.ids, expected.positions))
    for name, ranges in last_ranges(reports).items():
        distances = {other: math.dist(places[name], places[other]) for other in places}
        assert ranges == pytest.approx({k: d + 0.25 for k, d in distances.items() if 0 < d <= 10})
    assert not all(last_ranges(reports).values()), "a lone node still says that it is there"


def test_robots_drive_and_report_odometry(ros):
    truths = ros.listen(NodePositions, "ground_truth", qos.LATCHED)
    odometry, trees = ros.listen(Odometry, "n3/odom"), ros.listen(TFMessage, "/tf")
    ros.start("range_simulator", nodes=4, robots=1, speed=2.0)
    ros.wait_for(lambda: len(odometry) > 10 and len(truths) > 10 and trees, "odometry")

    moved = points_of(truths[-1].nodes).positions - points_of(truths[0].nodes).positions
    assert moved.any(axis=1).tolist() == [False, False, False, True]
    assert (odometry[-1].header.frame_id, odometry[-1].child_frame_id) == (
        "n3/odom",
        "n3/base_link",
    )
    assert np.median([one.twist.twist.linear.x for one in odometry]) == pytest.approx(2, rel=0.15)
    assert [item.child_frame_id for item in trees[-1].transforms] == ["n3/base_link"]


def test_antennas_range_to_beacons_except_in_an_outage(ros, tmp_path):
    antennas = tmp_path / "antennas.csv"
    antennas.write_text("id,robot,x,y\nleft,n2,0,0.3\nright,n2,0,-0.3\n")
    reports = ros.listen(NeighborRanges, "ranges")
    truths = ros.listen(NodePositions, "ground_truth", qos.LATCHED)
    settings = {"antennas_file": str(antennas), "beacon_ids": ["n0", "n1"], "radius": 500.0}
    ros.start("range_simulator", nodes=3, robots=1, **settings)
    ros.wait_for(lambda: truths and len(reports) > 10, "ranges")
    heard = {name: set(ranges) for name, ranges in last_ranges(reports).items()}
    assert heard == {"left": {"n0", "n1"}, "right": {"n0", "n1"}}
    assert points_of(truths[-1].nodes).ids == ("n0", "n1", "n2", "left", "right")

    assert ros.call(SetBool, "enable_radios", SetBool.Request(data=False)).success
    off = ros.now()
    ros.wait_for(lambda: seconds_of(truths[-1].header.stamp) > off + 0.5, "the truth to go on")
    assert seconds_of(reports[-1].header.stamp) < off
    ros.call(SetBool, "enable_radios", SetBool.Request(data=True))
    ros.wait_for(lambda: seconds_of(reports[-1].header.stamp) > off, "ranges again")


def test_bad_settings_end_the_node_with_one_line(ros):
    cases = {
        "not four numbers": ros.start("range_simulator", "a", walls="1 2 3"),
        "regular expression": ros.start("range_simulator", "b", source="gazebo", models="("),
    }
    for cause, process in cases.items():
        assert process.wait(90) == 1
        assert cause in process.output()


class PoseFeed:
    """Sends what the bridge does: one message for each model, under the world's name."""

    def __init__(self, ros, **models):
        self.models, self.time, self.paused = models, 100.0, False
        self._publisher = ros.publisher(TFMessage, "true_poses")
        ros.every(0.05, self._step)

    def _step(self):
        if self.paused:
            return
        self.time += 0.05
        self._publisher.publish(TFMessage())  # as Fortress does for a deleted model
        for name, (x, y, yaw) in self.models.items():
            pose = transform_message("wsn", name, stamp_of(self.time), (x, y, 0), yaw)
            link = transform_message(name, f"{name}/wheel", stamp_of(self.time), (0, 0, 0))
            self._publisher.publish(TFMessage(transforms=[pose, link]))


def test_follows_gazebo_through_moves_additions_deletions_a_pause_and_a_reset(ros):
    reports = ros.listen(NeighborRanges, "ranges")
    truths = ros.listen(NodePositions, "ground_truth", qos.LATCHED)
    feed = PoseFeed(ros, uwb_a=(0, 0, 0), uwb_b_x20_1=(5, 0, math.pi), table=(1, 1, 0))
    feed.models["uwb_lost"] = (math.nan, 0, 0)
    settings = {"noise": 0.0, "antenna_x": 0.5, "walls": "-1 2 1 2", "pose_timeout": 1.0}
    node = ros.start("range_simulator", source="gazebo", models="uwb_(.*)", **settings)

    def a_hears(expected):
        wanted = pytest.approx(expected, abs=1e-4)
        ros.wait_for(lambda: last_ranges(reports).get("a") == wanted, f"a to hear {expected}")

    a_hears({"b 1": 4.0})
    feed.models["uwb_b_x20_1"] = (7, 0, 0)
    a_hears({"b 1": 7.0})
    feed.models["uwb_c"] = (0, 3, 0)
    a_hears({"b 1": 7.0, "c": 3.5})  # behind the wall
    del feed.models["uwb_b_x20_1"]
    a_hears({"c": 3.5})
    ros.wait_for(lambda: [one.id for one in truths[-1].nodes] == ["a", "c"], "the truth of two")
    assert "not finite" in node.output()

    feed.paused = True
    ros.wait_for(lambda: "Gazebo is paused" in node.output(), "the warning")
    reports.clear()
    ros.spin(0.3)
    assert not reports
    feed.time, feed.paused = 0.0, False
    a_hears({"c": 3.5})
    assert seconds_of(reports[-1].header.stamp) < 100


def test_says_why_no_poses_come(ros):
    PoseFeed(ros, table=(0, 0, 0))
    unmatched = ros.start("range_simulator", "a", source="gazebo", models="uwb.*")
    alone = ros.start("range_simulator", "b", namespace="elsewhere", source="gazebo")
    timeless = ros.start("range_simulator", "c", source="gazebo", use_sim_time=True)
    ros.wait_for(lambda: "/clock does not" in timeless.output(), "the missing clock")
    ros.wait_for(lambda: "matches no name, such as 'table'" in unmatched.output(), "the pattern")
    ros.wait_for(lambda: "no poses on /elsewhere/true_poses" in alone.output(), "the causes")
    assert "PosePublisher" in alone.output()


def test_a_clock_that_was_reset_to_zero_is_not_missing(ros):
    truths = ros.listen(NodePositions, "ground_truth", qos.LATCHED)
    feed, clock = PoseFeed(ros, a=(0, 0, 0)), ros.publisher(Clock, "/clock")
    running = ros.every(0.05, lambda: clock.publish(Clock(clock=stamp_of(feed.time))))
    node = ros.start("range_simulator", source="gazebo", use_sim_time=True)
    ros.wait_for(lambda: clock.get_subscription_count() and truths, "the node")
    truths.clear()
    ros.wait_for(lambda: len(truths) > 20, "rounds with a clock")

    running.cancel()
    before, feed.time = node.output().count("/clock does not"), 0.0
    ros.every(0.05, lambda: clock.publish(Clock()))
    truths.clear()
    ros.wait_for(lambda: len(truths) > 30, "a few reports of the node's state")
    assert node.output().count("/clock does not") == before

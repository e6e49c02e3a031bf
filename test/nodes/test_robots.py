"""Robots as Nav2 and autopilots see them, served by their own agents and by a merger."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from robot_world import CEILING, OdomListener, Robot, RobotWorld
from sensor_msgs.msg import NavSatFix
from wsn_localization_msgs.msg import MergerState

from wsn_localization import io
from wsn_localization.core.network import Points
from wsn_localization.io.geodetic import GeodeticOrigin
from wsn_localization.live.poses import Transform
from wsn_localization.nodes.common.convert import quaternion_of, seconds_of


def anchors_file(folder, anchors=CEILING, origin=None):
    io.write_points(folder / "anchors.csv", anchors, origin)
    return str(folder / "anchors.csv")


def initial_pose(pose, frame="wsn_map"):
    message = PoseWithCovarianceStamped()
    message.header.frame_id = frame
    message.pose.pose.position.x, message.pose.pose.position.y = float(pose.x), float(pose.y)
    message.pose.pose.orientation = quaternion_of(pose.yaw)
    return message


def test_transforms_outlast_an_outage_and_a_change_of_leader(ros, tmp_path):
    """`own` has an agent, a topic of its own and an EKF. The mergers serve `plain`."""
    robots = {
        "own": Robot(Transform(4, 3, 0, 0.5), topic="own/ranges", ekf=Transform(1, -2, 0, 0.7)),
        "plain": Robot(Transform(8, 6, 0, 2.0)),
    }
    world, states = RobotWorld(ros, robots), ros.listen(MergerState, "mergers")
    trees = {name: OdomListener(ros, name) for name in robots}
    topics = {
        name: ros.publisher(PoseWithCovarianceStamped, f"/{name}/initialpose") for name in robots
    }
    site = {"anchors_file": anchors_file(tmp_path), "transform_tolerance": 2.0}
    mergers = {name: ros.start("frame_merger", name, **site) for name in ("first", "second")}
    agent = ros.start("cluster_agent", node_ids=("own",))

    def listeners():
        return [topic.get_subscription_count() for topic in topics.values()]

    ros.wait_for(lambda: listeners() == [3, 2] and "own/initialpose" in agent.output(), "advice")
    topics["own"].publish(initial_pose(Transform(math.nan)))
    topics["plain"].publish(initial_pose(robots["plain"].start, "elsewhere"))
    ros.wait_for(lambda: "NaN" in agent.output() and "elsewhere" in ros.output(), "two refusals")
    assert not any(tree.stamps for tree in trees.values())
    for name, topic in topics.items():
        topic.publish(initial_pose(robots[name].start))
    ros.wait_for(lambda: all(len(tree.stamps) > 5 for tree in trees.values()), "the transforms")
    ros.wait_for(lambda: ros.node.count_subscribers("own/ranges") == 1, "the mergers to let go")
    ros.wait_for(lambda: ros.node.count_subscribers("/own/odom") == 1, "the mergers to let go")

    start = robots["own"].sets_off = robots["plain"].sets_off = ros.now()
    ros.spin(3.0)
    world.outage = True
    ros.spin(5.0)
    leader = next(state for state in reversed(states) if state.leading)
    mergers[leader.merger_id.partition("@")[0]].kill()
    ros.spin(10.0)
    world.outage = False
    ros.spin(1.0)
    for name, tree in trees.items():
        times = np.arange(start, ros.now(), 0.1)
        assert tree.share_in_the_future(start, ros.now()) >= 0.99, (name, start, ros.output())
        assert np.mean([tree.error(robots[name], time) for time in times]) < 0.12
        assert sum(time > start for time in tree.arrivals) <= 1.05 * len(times), "one publisher"
    assert "ranges have stopped" in ros.output()


def test_a_drone_has_its_true_height_and_a_parked_robot_with_two_antennas_a_heading(ros, tmp_path):
    corners = np.vstack(
        [CEILING.positions * (1, 1, 2), CEILING.positions[::2] * (1, 1, 0) + (0, 3, 0)]
    )
    anchors = Points(tuple("ABCDEF"), corners)
    robots = {
        "drone": Robot(Transform(4, 3, 1.0, 0.5), sets_off=ros.now(), climb=1.0),
        "parked": Robot(Transform(8, 6, 0, 2.0), antennas={"p1": (0.4, 0, 0), "p2": (-0.4, 0, 0)}),
    }
    (tmp_path / "antennas.csv").write_text("id,robot,x,y\np1,parked,0.4,0\np2,parked,-0.4,0\n")
    RobotWorld(ros, robots, anchors)
    trees = {name: OdomListener(ros, name) for name in robots}
    files = {
        "anchors_file": anchors_file(tmp_path, anchors),
        "antennas_file": str(tmp_path / "antennas.csv"),
    }
    ros.start("frame_merger", dim=3, **files)
    ros.wait_for(lambda: all(len(tree.stamps) > 20 for tree in trees.values()), "both transforms")
    drone, parked = (tree.transforms[-1] for tree in trees.values())
    height = (drone @ robots["drone"].in_odom(ros.now())).z
    assert height == pytest.approx(robots["drone"].at(ros.now()).z, abs=0.15)
    assert parked == pytest.approx(robots["parked"].start, abs=0.2)


def test_a_tag_without_odometry_gets_a_pose_on_the_floor_map_and_a_fix(ros, tmp_path):
    pytest.importorskip("pyproj")
    tag, origin = (
        Robot(Transform(4, 3), ros.now(), odometry=False),
        GeodeticOrigin(47.0, 8.0, 400.0),
    )
    floor = Points(CEILING.ids, CEILING.positions * (1, 1, 0))
    RobotWorld(ros, {"tag": tag}, floor)
    poses, fixes = (
        ros.listen(PoseWithCovarianceStamped, "tag/pose", 100),
        ros.listen(NavSatFix, "tag/fix", 100),
    )
    path = anchors_file(tmp_path, floor, origin)
    ros.start("frame_merger", anchors_file=path, map_frame="map", map_origin=(10.0, 20.0, 1.0))
    ros.wait_for(lambda: len(poses) > 20 and fixes, "poses and a fix")

    pose, fix = poses[-1], fixes[-1]
    point, truth = (
        pose.pose.pose.position,
        Transform(10, 20, 0, 1) @ tag.at(seconds_of(pose.header.stamp)),
    )
    assert pose.header.frame_id == "map"
    assert (point.x, point.y) == pytest.approx(truth[:2], abs=0.3)
    variances = np.reshape(pose.pose.covariance, (6, 6)).diagonal()
    assert 0 < variances[:2].max() < 0.25 < 1000 < variances[5]
    assert (np.diff([seconds_of(one.header.stamp) for one in poses]) > 0).all()
    place = origin.to_local(np.array([fix.latitude, fix.longitude, fix.altitude]))[0]
    assert place[:2] == pytest.approx(tag.at(seconds_of(fix.header.stamp))[:2], abs=0.3)
    assert (fix.header.frame_id, fix.status.status, fix.position_covariance_type) == (
        "wsn/tag",
        0,
        3,
    )

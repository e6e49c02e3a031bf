"""The graphs of the launch files, each node in a process of its own."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from ros_harness import look_up
from scipy.linalg import orthogonal_procrustes
from tf2_msgs.msg import TFMessage
from wsn_localization_msgs.msg import LocalFrames, M1Array, M2Array, NodePositions

from wsn_localization import io
from wsn_localization.core.scoring import evaluate
from wsn_localization.live.launch.deployment import REPLAY
from wsn_localization.live.launch.simulation import SIMULATION, SWARM
from wsn_localization.nodes.common import qos
from wsn_localization.nodes.common.convert import seconds_of, solution_of
from wsn_localization.simulation.fields import FieldConfig, place


def with_one_stamp(trees, messages):
    """Return the newest tree and message that share a stamp."""
    by_stamp = {seconds_of(message.header.stamp): message for message in messages[-50:]}
    for tree in reversed(trees[-100:]):
        first = tree.transforms[0].header
        if first.frame_id == "wsn_map" and seconds_of(first.stamp) in by_stamp:
            return tree.transforms, by_stamp[seconds_of(first.stamp)]
    return None


def is_mirrored(frame, solution):
    local = np.reshape(frame.coordinates, (-1, 2))
    placed = solution.positions[[solution.index[name] for name in frame.ids], :2]
    turn = orthogonal_procrustes(local - local.mean(axis=0), placed - placed.mean(axis=0))[0]
    return np.linalg.det(turn) < 0


def test_a_tf_lookup_of_every_node_equals_its_position(ros):
    field = {"nodes": 60, "width": 30.0, "length": 30.0}
    positions = ros.listen(NodePositions, "/wsn/positions", qos.LATCHED)
    trees, batches = ros.listen(TFMessage, "/tf"), ros.listen(LocalFrames, "/wsn/local_frames")
    m1s, m2s = ros.listen(M1Array, "/wsn/m1"), ros.listen(M2Array, "/wsn/m2")
    processes = ros.launch(SIMULATION, loss=0.2, **field)

    def hands_of(transforms, solution):
        parents = {item.header.frame_id for item in transforms}
        frames = [frame for batch in batches for frame in batch.frames if len(frame.ids) > 3]
        used = [frame for frame in frames if f"wsn/cluster_{frame.master}" in parents]
        return {is_mirrored(frame, solution) for frame in used}

    def settled():
        pair = with_one_stamp(trees, positions)
        if not pair or len({item.header.frame_id for item in pair[0]}) <= 8:
            return None
        solution = solution_of(pair[1])
        return solution.trusted.sum() == 60 and len(hands_of(pair[0], solution)) == 2 and pair

    transforms, message = ros.wait_for(settled, "clusters of either hand, and every node ok")
    solution = solution_of(message)
    assert evaluate(solution, place(FieldConfig(**field))).mean_error < 0.15
    for name, position in zip(solution.ids, solution.positions):
        root, found = look_up(transforms, f"wsn/{name}")
        assert root == "wsn_map"
        assert found == pytest.approx(position, abs=1e-9)
    assert len({item.child_frame_id for item in transforms}) == len(transforms)
    assert len({seconds_of(item.header.stamp) for item in transforms}) == 1

    def agents_in(arrays):  # even numbers are on one agent, odd ones on the other
        return {int(one.sender[1:]) % 2 for array in arrays for one in array.messages}

    ros.wait_for(lambda: agents_in(m1s) == agents_in(m2s) == {0, 1}, "M1 and M2 of both agents")
    assert [process.stop() for process in processes.values()] == [0] * len(processes)


def test_a_robots_odom_frame_and_pose_agree_with_the_truth(ros):
    truths = ros.listen(NodePositions, "/wsn/ground_truth", qos.LATCHED)
    trees, poses = (
        ros.listen(TFMessage, "/tf"),
        ros.listen(PoseWithCovarianceStamped, "/wsn/n5/pose"),
    )
    ros.launch(SWARM, robots=2, anchors=4, width=12.0, length=12.0, blocked=0.0, agents=1)

    def items():
        return [one for tree in trees for one in tree.transforms]

    def wheels():
        return [one for one in items() if one.header.frame_id == "n5/odom"]

    ros.wait_for(lambda: truths and wheels() and poses, "every topic")
    poses.clear()
    ros.wait_for(lambda: len(poses) > 30, "the robot's poses")
    pose = poses[-1]
    transforms = ros.wait_for(lambda: [one for one in items() if one.child_frame_id == "n5/odom"])
    time = seconds_of(pose.header.stamp)

    def truth_at(moment):
        message = min(truths, key=lambda one: abs(seconds_of(one.header.stamp) - moment))
        return solution_of(message).positions[5]

    ros.wait_for(lambda: seconds_of(truths[-1].header.stamp) > time + 0.2, "the truth")
    point, turn = pose.pose.pose.position, pose.pose.pose.orientation
    assert pose.header.frame_id == "wsn_map"
    assert math.dist((point.x, point.y, 0), truth_at(time)) < 0.5
    step = truth_at(time + 0.1) - truth_at(time - 0.1)
    assert math.cos(2 * math.atan2(turn.z, turn.w) - math.atan2(step[1], step[0])) > 0.9
    assert np.linalg.eigvalsh(np.reshape(pose.pose.covariance, (6, 6))).min() > 0

    assert {one.header.frame_id for one in items() if one.child_frame_id == "n5/base_link"} == {
        "n5/odom"
    }
    base = min(wheels(), key=lambda one: abs(seconds_of(one.header.stamp) - time))
    root, found = look_up([transforms[-1], base], "n5/base_link")
    assert root == "wsn_map"
    assert math.dist(found, truth_at(seconds_of(base.header.stamp))) < 0.5


def test_a_measured_factory_is_localized_by_the_live_nodes(ros, shared_data):
    when = ros.latest_solution("/wsn/positions")
    ros.launch(REPLAY, file=str(shared_data / "trento_plant" / "ranges.csv"))
    solution = when(lambda solution: solution.trusted.sum() >= 24)
    truth = io.read_points(shared_data / "trento_plant" / "truth.csv")
    assert evaluate(solution, truth).mean_error <= 0.5

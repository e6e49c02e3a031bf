"""Summaries and robots' messages as they are converted, with no node running."""

import math
from array import array

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from wsn_localization_msgs.msg import AgentSummary
from wsn_localization_msgs.msg import SharedPoses as SharedPosesMessage

from wsn_localization.core.errors import LocalizationError
from wsn_localization.live.agent.summarizer import Summarizer
from wsn_localization.live.poses import OdometryPose, Transform
from wsn_localization.live.protocol import AgentFlag, SharedPose, SharedPoses
from wsn_localization.live.reports import RangeReport
from wsn_localization.nodes.common.batches import first_text
from wsn_localization.nodes.common.convert import ranges_message
from wsn_localization.nodes.protocol.summary_messages import (
    poses_message,
    poses_of,
    summary_message,
    summary_of,
)
from wsn_localization.nodes.robots.messages import odometry_poses

POSE = OdometryPose("r", 9.75, 1.0, 2.0, 0.3, 4.0, 0.1, 0.2, arrival=9.75)
SHARED = SharedPoses(
    9.5,
    2,
    [SharedPose("r", "one", True, Transform(5e6, 2.0, 0.0, 0.3), 0.25, 0.125), SharedPose("s")],
    {"one": AgentFlag.ACKNOWLEDGED, "two": AgentFlag.LOSSY},
)


def sent_message():
    summarizer = Summarizer("one")
    ranges = RangeReport("r", ["a", "b"], [3.0, 0.0], rssi=[-70.0, -80.0], stamp=9.5)
    tdoa = RangeReport("r", ["a"], reference_ids=["b"], differences=[-1.5], stamp=9.5)
    summarizer.add_reports([ranges, tdoa], 9.5)
    summarizer.add_odometry([POSE])
    (summary,) = summarizer.poll(10.0, ["r"], (), {"r": "/tf odom"})
    return deserialize_message(serialize_message(summary_message(summary)), AgentSummary)


def test_a_summary_arrives_whole():
    summary = summary_of(sent_message())
    rows = summary.readings
    assert [rows.ids[node] for node in rows.targets] == ["a", "a", "b"]
    assert rows.ranges == pytest.approx([3.0, math.nan, math.nan], nan_ok=True)
    assert (rows.ids[rows.references[1]], rows.differences[1]) == ("b", -1.5)
    assert (rows.rssi[2], *rows.times, *summary.waits) == (-80.0, *[9.5] * 3, *[0.5] * 3)
    assert summary.odometry == [POSE._replace(arrival=-0.25)]
    assert summary.odom_frames == {"r": "/tf odom"}


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("ids", ["r", "a", "a"], "repeated"),
        ("agent_id", "", "empty"),
        ("values", array("f", [1.0]), "unequal"),
        ("odometry", array("d", [0.0] * 5), "unequal"),
        ("odom_frames", [], "unequal"),
        ("targets", array("H", [1, 1, 9]), "does not list"),
        ("offsets", array("f", [math.nan] * 3), "not finite"),
    ],
)
def test_a_malformed_summary_is_refused_with_its_fault(field, value, cause):
    message = sent_message()
    setattr(message, field, value)
    with pytest.raises(LocalizationError, match=cause):
        summary_of(message)


def test_shared_poses_arrive_whole():
    data = serialize_message(poses_message(SHARED))
    assert poses_of(deserialize_message(data, SharedPosesMessage)) == SHARED


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("transforms", array("d", [0.0] * 7), "unequal"),
        ("agent_flags", array("B"), "unequal"),
        ("publishers", array("H", [0, 2]), "do not list"),
        ("transforms", array("d", [math.nan] * 8), "NaN"),
    ],
)
def test_malformed_shared_poses_are_refused_with_their_fault(field, value, cause):
    message = poses_message(SHARED)
    setattr(message, field, value)
    with pytest.raises(LocalizationError, match=cause):
        poses_of(message)


@pytest.mark.parametrize("frame", ["", "a", "abc", "abcd"])
def test_the_sender_of_a_report_is_read_from_its_bytes(frame):
    message = ranges_message(RangeReport("nøde 7", ["b"], [1.0]))
    message.header.frame_id = frame
    assert first_text(serialize_message(message)) == "nøde 7"


def test_bad_quaternions_in_odometry_are_named():
    zero, long, flat = Odometry(), Odometry(), Odometry()
    zero.pose.pose.orientation.w = 0.0
    long.pose.pose.orientation.z, long.pose.pose.position.z = 1.0, 2.0
    flat.pose.covariance[14] = 1e6
    warnings = []
    messages = [("zero", zero, 0.0), ("long", long, 0.0), ("flat", flat, 0.0)]
    poses = odometry_poses(messages, lambda *warning: warnings.append(" ".join(warning)))
    assert [pose.robot for pose in poses] == ["long", "flat"]
    assert (poses[0].yaw, poses[0].z) == pytest.approx((math.pi / 2, 2.0))
    assert np.isnan(poses[1].z)
    assert "is zero 'zero'" in warnings[0]
    assert "normalized" in warnings[1]

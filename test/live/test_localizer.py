"""An agent's own estimate of its robot, with the test as the leader."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wsn_localization.core.antennas import Antenna
from wsn_localization.core.errors import LocalizationError
from wsn_localization.core.network import Points
from wsn_localization.live.agent.localizer import Localizer
from wsn_localization.live.config import RobotConfig
from wsn_localization.live.poses import OdometryPose, Transform
from wsn_localization.live.protocol import SharedMap, SharedPose, SharedPoses
from wsn_localization.live.reports import RangeReport
from wsn_localization.live.site import Site

BEACONS = Points(
    tuple("ABCD"), np.array([(0, 0, 0), (12, 0, 0), (12, 9, 0), (0, 9, 0)]), np.full(4, 0.02)
)
ODOM = Transform(5.0, 3.0, 0.0, 0.4)
SETTINGS = Site().shared_settings(())


def base_at(time):
    return Transform(2 * math.sin(time / 3), 2 - 2 * math.cos(time / 3), 0.0, time / 3)


def drive(localizer, start, end, heard=BEACONS):
    """Return the robot's last pose, or None."""
    random = np.random.default_rng(0)
    for time in np.arange(start, end + 0.01, 0.1).tolist():
        x, y, _, yaw = base_at(time)
        ranges = np.linalg.norm(heard.positions - (ODOM @ base_at(time))[:3], axis=1)
        ranges += random.normal(0, 0.03, len(ranges))
        localizer.add_odometry([OdometryPose("r", time, x, y, yaw, arrival=time)])
        localizer.add_reports([RangeReport("r", heard.ids, ranges.tolist(), stamp=time)], time)
        poses = localizer.update(time)
    return poses.get("r")


def told(localizer, time, agent_id="me"):
    pose = SharedPose("r", agent_id, False, ODOM, 0.05, 0.01)
    localizer.hear_poses(SharedPoses(time, 0, [pose]), time)


def test_one_map_is_enough_for_a_robot_that_is_then_cut_off():
    localizer = Localizer("me", Site(), ["r"])
    localizer.hear_map(SharedMap(0, SETTINGS, BEACONS, 0))
    pose = drive(localizer, 1, 20)
    assert pose.position == pytest.approx((ODOM @ base_at(20))[:3], abs=0.1)
    assert pose.map_to_odom == pytest.approx(ODOM, abs=0.15)
    assert localizer.served(20) == {"r"}

    turned = Points(BEACONS.ids, Transform(yaw=1.0).apply(BEACONS.positions), BEACONS.sigmas)
    localizer.hear_map(SharedMap(0, SETTINGS, turned, 0))
    assert drive(localizer, 20.1, 20.1) is None, "a pose in the frame of the last map"


def test_without_beacons_the_leaders_estimate_is_carried_forward_until_it_is_too_loose():
    localizer = Localizer("me", Site(), ["r"])
    localizer.hear_map(SharedMap(0, SETTINGS, Points(), 0))
    assert drive(localizer, 1, 2, Points()) is None
    told(localizer, 2)
    early, late = drive(localizer, 2.1, 3, Points()), drive(localizer, 3.1, 12, Points())
    assert late.position == pytest.approx((ODOM @ base_at(12))[:3])
    assert 0.05 < early.sigma < late.sigma / 2
    assert drive(localizer, 12.1, 60, Points()) is None


def test_the_leaders_transform_is_dropped_when_odometry_is_reset():
    localizer = Localizer("me", Site(), ["r"])
    localizer.hear_map(SharedMap(0, SETTINGS, Points(), 0))
    drive(localizer, 1, 8, Points())
    told(localizer, 8)
    localizer.add_odometry([OdometryPose("r", 8.1, 0.0, 0.0, 0.0, arrival=8.1)])
    told(localizer, 8.2)
    assert not localizer.update(8.2)


def test_an_agent_gives_way_to_the_publisher_that_a_live_leader_names():
    localizer = Localizer("me", Site(), ["r"])
    localizer.hear_map(SharedMap(0, SETTINGS, Points(), 0))
    drive(localizer, 1, 3, Points())
    told(localizer, 3, agent_id="")
    assert not localizer.served(3.5)
    assert localizer.served(7) == {"r"}


def test_an_agent_takes_from_the_leader_only_what_it_was_not_given():
    config = RobotConfig(map_frame="map", robot_tf_topic="/{id}/tf", map_origin=(1.0, 2.0, 0.5))
    leader = Site(config, antennas={"front": Antenna("r", 0.3)})
    site = Site(RobotConfig(robot_tf_topic="/mine")).completed(leader.shared_settings(()))
    assert site.config == RobotConfig(
        map_frame="map", robot_tf_topic="/mine", map_origin=(1, 2, 0.5)
    )
    assert site.radios_of(["r"]) == {"r", "front"}
    for text in ("", "[]", SETTINGS.replace('"dim":2', '"dim":7')):
        with pytest.raises(LocalizationError, match="malformed settings"):
            site.completed(text)


transforms = st.builds(Transform, *[st.floats(-100, 100)] * 3, st.floats(-3, 3))


@given(transforms, transforms)
def test_transforms_compose_as_they_apply(first, second):
    point = np.array([1.0, -2.0, 3.0])
    assert (first @ second).apply(point) == pytest.approx(
        first.apply(second.apply(point)), abs=1e-9
    )
    assert first @ first.inverse() == pytest.approx(Transform(), abs=1e-9)

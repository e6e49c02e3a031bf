import numpy as np
import pytest

from wsn_localization import Odometry
from wsn_localization.tracking.diagnostics import Diagnostics
from wsn_localization.tracking.inputs.odometry_buffer import OdometryBuffer

START = 1.8e9


def filled(seconds, x, y, yaw):
    buffer, times = OdometryBuffer(1.0, Diagnostics()), START + seconds
    buffer.add(Odometry(["bot"] * len(times), times, x, y, yaw), times)
    return lambda at: buffer.poses_at(np.zeros(len(at), int), START + np.array(at))[:, [0, 1, 3]]


def test_poses_are_interpolated_and_briefly_extrapolated_but_unknown_before_the_buffer():
    seconds = np.arange(1000) / 100
    poses_at = filled(seconds, 2 * seconds, -seconds, np.angle(np.exp(1j * seconds)))
    wanted = np.array([9.013, 9.99, 10.3])
    assert poses_at(wanted) == pytest.approx(np.outer(wanted, [2, -1, 1]), abs=1e-4)
    assert np.isnan(poses_at([1.0])).all()


def test_a_robot_that_is_driving_when_its_odometry_begins_was_driving_just_before():
    seconds = np.arange(10) / 10
    poses_at = filled(seconds, 2 * seconds, -seconds, seconds)
    assert poses_at([-0.3])[0] == pytest.approx([-0.6, 0.3, -0.3], abs=1e-4)
    assert np.isnan(poses_at([-0.6])).all()


def test_the_path_carries_on_through_a_reset():
    steps, after = np.arange(20), np.arange(20) >= 10
    x, y = np.where(after, 0.1 * (steps - 10), 5.0), np.where(after, 0.0, 0.1 * steps)
    poses_at = filled(steps / 10, x, y, np.where(after, 0.0, np.pi / 2))
    assert poses_at([1.9])[0] == pytest.approx([5, 1.9, np.pi / 2], abs=1e-4)

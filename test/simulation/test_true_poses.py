import numpy as np
import pytest

from wsn_localization.simulation.true_poses import TruePoses


def seen(*steps):
    """Return the poses after one body was at each (time, x)."""
    poses = TruePoses()
    for time, x in steps:
        poses.add("a", np.array([x, 0, 0]), time, time)
    return poses


def test_a_moving_body_is_carried_to_a_nearby_moment_only():
    poses = seen((0.0, 0.0), (0.1, 0.2), (0.2, 0.4))
    assert [poses.at(time).positions[0, 0] for time in (0.15, 0.3, 9)] == pytest.approx(
        [0.3, 0.6, 0.4]
    )


def test_a_leap_or_a_reset_is_no_velocity():
    for last in ((0.3, 9.0), (0.05, 9.0)):
        poses = seen((0.1, 0.0), (0.2, 0.0), last)
        assert poses.at(last[0] + 0.1).positions[0, 0] == 9


def test_bodies_go_when_silent():
    poses = seen((10.0, 0.0))
    poses.forget(11.0, timeout=2.0)
    assert len(poses) == 1
    poses.forget(0.0, timeout=2.0)
    assert poses.at(0.0).ids == ()

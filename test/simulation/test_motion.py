import numpy as np
import pytest

from wsn_localization.simulation.motion import MotionConfig, Swarm

EXACT = MotionConfig(scale_error=0.0, yaw_bias=0.0, position_noise=0.0, yaw_noise=0.0)


def odometry_error(config):
    swarm = Swarm("abcd", np.full((4, 2), 10.0), (0, 0), (20, 20), config)
    start = np.exp(1j * swarm.yaws)
    for _ in range(30):
        before = swarm.positions.copy()
        swarm.step(1.0)
        assert np.linalg.norm(swarm.positions - before, axis=1) == pytest.approx(1, abs=0.05)
        assert abs(swarm.positions - 10).max() < 12.5
    reckoned = 10 + 10j + start * (swarm.odometry[:, :2] @ [1, 1j])
    return abs(reckoned - swarm.positions @ [1, 1j]).max()


def test_exact_odometry_is_the_true_path_seen_from_the_start():
    assert odometry_error(EXACT) < 1e-9


def test_the_default_odometry_drifts():
    assert 0.1 < odometry_error(MotionConfig()) < 3

import numpy as np
import pytest

from wsn_localization.tracking.trails import Trail, antennas_at

START = 1.8e9


def circling(antenna, seconds, radius):
    trail = Trail(antenna)
    for time in np.arange(0, seconds, 0.1):
        trail.add(START + time, radius * np.exp(1j * time), np.angle(1j * np.exp(1j * time)))
    return trail


def test_many_trails_at_once_agree_with_each_alone():
    trails = [circling(0.3 + 0.1j, 5, 1.0), circling(0j, 4, 2.0)]
    which, times = np.tile([0, 1], 10), START + np.linspace(0, 3.9, 20)
    alone = [trails[k].antenna_at(time) for k, time in zip(which, times)]
    assert antennas_at(trails, which, times) == pytest.approx(alone, abs=1e-3)


def test_nothing_is_known_before_a_trail_begins():
    assert np.isnan(antennas_at([circling(0j, 1, 1.0)], np.array([0]), np.array([START - 1])))


def test_the_path_carries_on_through_a_reset():
    trail = Trail(0j)
    jumps = [trail.add(0.1 * step, 5 + 0.1j * step, np.pi / 2) for step in range(10)]
    jumps += [trail.add(1 + 0.1 * step, complex(0.1 * step), 0.0) for step in range(10)]
    assert np.flatnonzero(jumps).tolist() == [10]
    assert trail.pose(1.9) == pytest.approx((5 + 1.9j, np.pi / 2))

"""Whatever is fed in, the tracker gives a well-formed estimate and keeps no trace of who left."""

import numpy as np
import pytest

from wsn_localization.core.network import Status
from wsn_localization.core.odometry import Odometry
from wsn_localization.core.readings import Readings
from wsn_localization.tracking.tracker import Tracker

ODD = [0.0, -1.0, np.nan, np.inf, 1e-9, 1e30, 3.0, 3.0, 5.0]


@pytest.mark.parametrize("seed", range(6))
def test_nonsense_never_raises_and_all_of_it_expires(seed):
    random, tracker, now = np.random.default_rng(seed), Tracker(), 100.0
    names = ["a", "b", "c", "d", "e", "", "x" * 200]

    def values(count, low, high):
        usual = random.uniform(low, high, count)
        return np.where(random.random(count) < 0.2, random.choice(ODD, count), usual)

    for _ in range(40):
        now += random.choice([0.0, 0.1, 0.1, 0.1, 0.3, 0.3, 3.0, -0.2, -5.0])
        count, robots = random.integers(0, 15), random.choice(names, 3).tolist()
        ends, stamps = random.choice(names, (2, count)), values(count, now - 0.3, now)
        ranges, sigmas = values(count, 3, 5), values(count, 0, 0.2)
        tracker.add_readings(Readings.of(*ends, ranges, sigmas=sigmas, times=stamps), now)
        poses = (values(3, 0, 0.5) for _ in range(3))
        tracker.add_odometry(Odometry(robots, values(3, now, now), *poses), now)
        assert set(tracker.survey().ids) <= set("abcde")
        solution = tracker.update(now).solution
        placed = solution.status != Status.UNLOCALIZED
        assert np.isfinite(solution.positions[placed]).all()
        assert (solution.sigmas[placed] >= 0).all()
        assert set(solution.ids) <= set("abcde")
    assert not tracker.update(now + 60).solution.ids

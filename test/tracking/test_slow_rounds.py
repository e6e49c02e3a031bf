"""Robots without odometry whose antennas range to each other's in one round a second."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy.linalg import block_diag

from wsn_localization import Antenna, Readings, Status, track
from wsn_localization.estimation.rotations import rotate_z
from wsn_localization.tracking.filtering.kalman_update import Incidence

ARMS = 0.35 * np.array([(1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0)])
HOMES = {"a": (0, 0), "b": (5, 0), "c": (2, 4)}


def poses(robot, times):
    """Return x, y, z and yaw (k, 4) of a robot that swerves at up to 1 rad/s."""
    k, (x, y) = list(HOMES).index(robot), HOMES[robot]
    x, y = x + 0.8 * np.sin(0.6 * times + k), y + 0.8 * np.cos(0.5 * times + 2 * k)
    return np.column_stack([x, y, 0 * times, 0.8 * np.sin((1.1 + 0.1 * k) * times + k)])


def rounds(times):
    random, columns = np.random.default_rng(0), []
    for (first, second), (i, j) in product(combinations(HOMES, 2), np.ndindex(4, 4)):
        ends = []
        for robot, arm in ((first, ARMS[i]), (second, ARMS[j])):
            path = poses(robot, times)
            ends.append(path[:, :3] + rotate_z(arm, path[:, 3]))
        ranges = np.linalg.norm(ends[0] - ends[1], axis=1) + random.normal(0, 0.04, len(times))
        columns.append(([f"{first}{i}"] * len(times), [f"{second}{j}"] * len(times), ranges, times))
    sources, targets, ranges, stamps = map(np.concatenate, zip(*columns))
    readings = Readings.of(sources, targets, ranges, times=stamps)
    return readings.take(np.argsort(stamps, kind="stable"))


@pytest.mark.parametrize("phase", [0.0, 0.1, 0.2, 0.4])
def test_the_shape_is_right_after_each_round_whenever_in_the_second_it_comes(phase):
    times = np.arange(30) + phase
    antennas = {f"{r}{i}": Antenna(r, *arm) for r in HOMES for i, arm in enumerate(ARMS)}
    tracks = track(rounds(times), antennas=antennas)
    errors = []
    for time in times[10:]:
        rows = np.flatnonzero(np.isclose(tracks.times, time))
        assert list(tracks.ids[rows]) == list(HOMES)
        assert (tracks.status[rows] == Status.OK).all()
        true = np.vstack([poses(robot, np.array([time])) for robot in HOMES])
        for i, j in combinations(range(3), 2):
            found = tracks.positions[rows[i], :2] - tracks.positions[rows[j], :2]
            errors.append(np.linalg.norm(found) - np.linalg.norm(true[i, :2] - true[j, :2]))
    assert np.mean(np.abs(errors)) < 0.05


@pytest.mark.parametrize("seed", range(5))
def test_the_joint_steps_are_those_of_one_kalman_filter_on_all_bodies(seed):
    random, count, bodies = np.random.default_rng(seed), 12, 3
    hosts = np.array([random.permutation(bodies + 1)[:2] for _ in range(count)])
    hosts[:bodies] = [(body, (body + 1) % bodies) for body in range(bodies)]
    ends, sites = Incidence(hosts, hosts < bodies), random.normal(size=(count, 2, 9))
    roots = random.normal(size=(bodies, 8, 8)) * (np.arange(8) != 2)[:, None]
    prior, residuals = roots @ roots.transpose(0, 2, 1), random.normal(size=count)
    weights, blocks = random.uniform(1, 100, count), ends.blocks(sites.reshape(count, -1))
    steps = ends.joint_steps(prior, blocks, weights, residuals, np.zeros((bodies, 8)))

    jacobian = np.zeros((count, bodies + 1, 8))
    jacobian[np.arange(count)[:, None], hosts] = sites[:, :, :8]
    jacobian, whole = jacobian[:, :bodies].reshape(count, -1), block_diag(*prior)
    innovation = jacobian @ whole @ jacobian.T + np.diag(1 / weights)
    expected = whole @ jacobian.T @ np.linalg.solve(innovation, residuals)
    assert steps.ravel() == pytest.approx(expected, abs=1e-7)
    assert not steps[:, 2].any()


def test_a_smoothed_sigma_is_larger_between_the_rounds_than_at_them():
    antennas = {f"{r}{i}": Antenna(r, *arm) for r in HOMES for i, arm in enumerate(ARMS)}
    tracks = track(rounds(np.arange(20.0)), antennas=antennas, smooth=True, rate=2)
    late, between = tracks.times > 8, tracks.times % 1 > 0
    assert np.median(tracks.sigmas[late & between]) > 1.5 * np.median(
        tracks.sigmas[late & ~between]
    )

"""Poses from ranges with no guess, on random geometry."""

import numpy as np
import pytest

from wsn_localization.estimation.priors import SpikeAndSlab
from wsn_localization.estimation.registration import BodyRanges, register
from wsn_localization.estimation.rotations import rotate_z

PLANAR = np.array([True, True, False, True])


def observed(random, arms, points, pose):
    ranges = np.linalg.norm(pose[:3] + rotate_z(arms, pose[3]) - points, axis=1)
    ranges += random.normal(0, 0.05, len(ranges))
    return BodyRanges(
        arms, points, ranges, np.full(len(ranges), 0.05), np.nan * points, np.arange(len(ranges))
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_pose_is_found_within_its_covariance_in_spite_of_nlos(seed):
    random = np.random.default_rng(seed)
    arms, points = random.normal(0, [[[2]], [[8]]], (2, 30, 3)) * (1, 1, 0)
    pose = random.uniform(-3, 3, 4) * PLANAR
    seen = observed(random, arms, points, pose)
    seen.ranges[:3] += 1.5
    fix = register(seen, PLANAR)
    assert fix.unambiguous
    assert not fix.inliers[:3].any()
    assert np.linalg.norm(fix.pose[:2] - pose[:2]) < 4 * fix.sigma
    assert np.cos(fix.pose[3] - pose[3]) > 0.999


def test_points_in_a_line_leave_the_mirror_image_as_the_runner_up():
    points = np.outer(np.arange(8.0), (1, 0, 0))
    seen = observed(np.random.default_rng(0), 0 * points, points, np.array([3.0, 4, 0, 0]))
    fix = register(seen, PLANAR & (True, True, False, False))
    assert not fix.unambiguous
    assert sorted([fix.pose[1], fix.runner_up[1]]) == pytest.approx([-4, 4], abs=0.1)


@pytest.mark.parametrize(("dim", "links"), [(2, 4), (2, 5), (3, 5), (3, 6)])
def test_one_nlos_link_among_few_rarely_gives_a_wrong_place_that_seems_decided(dim, links):
    random, wrong, free = np.random.default_rng(0), 0, np.arange(4) < dim
    for _ in range(150):
        pose, *points = random.uniform(0, (20, 20, 6, 0), (links + 1, 4)) * free
        points = np.array(points)[:, :3]
        seen = observed(random, 0 * points, points, pose)
        seen.ranges[0] += random.uniform(0.5, 4)
        fix = register(seen, free)
        wrong += fix.unambiguous and np.linalg.norm(fix.pose - pose) > max(4 * fix.sigma, 0.5)
    assert wrong <= 2


def test_a_prior_widens_only_for_a_value_that_the_evidence_shows():
    sigmas = SpikeAndSlab(0.001, 0.06).sigmas(np.array([0.002, 0.05]), np.full(2, 4e-6), np.ones(2))
    assert sigmas[0] < 0.0011
    assert sigmas[1] > 0.05

"""Beacons from the rounds of tags, against the truth."""

import numpy as np
import pytest

from wsn_localization.core.geometry import norms, procrustes
from wsn_localization.estimation.self_calibration import Rounds, self_calibrate

TIMES = np.arange(40) / 2
CURVE = np.c_[6 + 4 * np.sin(0.2 * TIMES), 4 + 3 * np.sin(0.4 * TIMES), 1 + np.sin(0.9 * TIMES)]


def beacons_of(random):
    angles = 2 * np.pi * (np.arange(6) + random.uniform(-0.3, 0.3, 6)) / 6
    return np.c_[6 + 7 * np.cos(angles), 4 + 5 * np.sin(angles), np.tile([0.3, 3.0], 3)]


def calibrated(dim, path, beacons, random, nlos=0.0):
    """Return the map from ranges that read 0.1 m long, and the errors of its beacons."""
    ranges = norms(path[:, None] - beacons)
    ranges += random.normal(0.1, 0.05, ranges.shape)
    ranges += (random.random(ranges.shape) < nlos) * random.uniform(0.5, 2, ranges.shape)
    priors = np.tile([2.0, 1.5], (len(beacons), 1))
    found = self_calibrate(Rounds(dim, 0 * TIMES, TIMES, ranges, path[:, 2], priors, 0.15, 0.1, 1))
    places, true = found.beacons[:, :dim], beacons[:, :dim]
    return found, norms(procrustes(places, true)(places) - true)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("nlos", [0.0, 0.05])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_curved_path_maps_the_beacons_within_their_sigmas(dim, nlos, seed):
    random = np.random.default_rng(seed)
    found, errors = calibrated(dim, CURVE, beacons_of(random), random, nlos)
    assert (errors < 3 * found.sigmas).all()
    assert found.sigmas.max() < 0.5
    assert 0.04 < found.noise < 0.1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("dim", [2, 3])
def test_a_straight_or_level_path_leaves_every_beacon_ambiguous(dim, seed):
    random, path = np.random.default_rng(seed), CURVE.copy()
    path[:, dim - 1] = 1.5
    assert np.isinf(calibrated(dim, path, beacons_of(random), random)[0].sigmas).all()


def test_beacons_at_one_height_are_ambiguous_in_3d():
    random = np.random.default_rng(0)
    beacons = beacons_of(random)
    beacons[:, 2] = 3.0
    assert np.isinf(calibrated(3, CURVE, beacons, random)[0].sigmas).all()

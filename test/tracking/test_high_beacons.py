"""Unsurveyed beacons under the roof of a hall, mapped by a tag without odometry."""

import numpy as np
import pytest
from beacon_logs import FLOOR, Log
from scipy.spatial.distance import pdist

from wsn_localization import Status


def map_errors(tracks, beacons, time):
    """Return the errors of the distances between the `ok` beacons at a time, and their sigmas."""
    rows = np.isclose(tracks.times, time) & (tracks.ids != "bot") & (tracks.status == Status.OK)
    true = np.array([beacons[name][:2] for name in tracks.ids[rows]]).reshape(-1, 2)
    sigmas = tracks.sigmas[rows]
    pairs = np.triu_indices(len(sigmas), 1)
    errors = abs(pdist(tracks.positions[rows, :2]) - pdist(true)) if len(true) else np.zeros(0)
    return errors, np.hypot(sigmas[pairs[0]], sigmas[pairs[1]])


@pytest.mark.parametrize("seed", range(2))
def test_sigma_covers_the_map_while_the_height_of_the_roof_is_being_found(seed):
    beacons = {name: (x, y, 8.0) for name, (x, y, _) in FLOOR.items()}
    tracks = Log(30, beacons=beacons, seed=seed).track(odometry=False, surveyed=False, rate=2)
    for time in range(2, 30):
        errors, sigmas = map_errors(tracks, beacons, time)
        assert (errors < 4 * sigmas).all(), time
    assert len(errors) == 10


@pytest.mark.parametrize("seed", range(2))
def test_the_roof_does_not_sink_as_ranges_pile_up(seed):
    beacons = {name: (3 + x / 2, 2.25 + y / 2, 9.0) for name, (x, y, _) in FLOOR.items()}
    tracks = Log(70, beacons=beacons, seed=seed).track(odometry=False, surveyed=False, rate=2)
    last = np.isclose(tracks.times, 69) & (tracks.ids != "bot")
    assert tracks.positions[last, 2].mean() == pytest.approx(9.0, abs=0.15)

"""A tag that never moves, under anchors on a ceiling."""

import numpy as np
import pytest

import wsn_localization as wsn

ANCHORS = wsn.Points(tuple("abcd"), [(0, 0, 2.5), (10, 0, 2.5), (10, 7, 2.5), (0, 7, 2.5)])


@pytest.mark.parametrize("height", [0.0, 1.0, 2.0])
@pytest.mark.parametrize("place", [(3, 2), (8.5, 1), (6, 5)])
def test_a_parked_tag_is_ok_within_a_second_at_any_usual_height(place, height):
    tracker, random = wsn.Tracker(anchors=ANCHORS), np.random.default_rng(0)
    distances = np.linalg.norm(ANCHORS.positions - (*place, height), axis=1)
    for now in np.arange(10) / 10:
        ranges = distances + random.normal(0, 0.04, 4)
        tracker.add_readings(
            wsn.Readings.of(["tag"] * 4, ANCHORS.ids, ranges, times=[now] * 4), now
        )
        solution = tracker.update(now).solution
    row = solution.index["tag"]
    assert solution.status[row] == wsn.Status.OK
    assert solution.positions[row, :2] == pytest.approx(place, abs=0.15)

"""Several tags among unsurveyed beacons under a ceiling, where no link says which end moves."""

from functools import partial

import numpy as np
import pytest
from beacon_logs import CEILING, Log, figure_of_eight

from wsn_localization import Readings, Status, track
from wsn_localization.core.geometry import norms, procrustes

BEACONS = {**CEILING, "F": (6, 10, 3.0), "G": (-1, 4, 3.0)}


def path(times, tag, parked):
    return figure_of_eight((1 + 0.1 * tag) * np.maximum(times - parked * tag, 0) + 9 * tag)


def ranges_of(tags, *, beacons_report, parked=0.0):
    """Return 20 s of readings. Each tag sets off `parked` seconds after the one before."""
    columns = []
    for tag in range(tags):
        one = Log(20, partial(path, tag=tag, parked=parked), BEACONS, seed=tag).readings()
        ends = [f"tag{tag}"] * len(one), np.array(one.ids)[one.targets]
        columns.append((*ends[:: -1 if beacons_report else 1], one.ranges, one.times))
    sources, targets, ranges, times = map(np.concatenate, zip(*columns))
    return Readings.of(sources, targets, ranges, times=times).take(np.argsort(times, kind="stable"))


def assert_all_right(tracks, tags, parked=0.0):
    """Check the last estimate, and that the beacons and nothing else were surveyed."""
    last, now = tracks.last, tracks.times[-1:]
    truth = {**BEACONS, **{f"tag{tag}": path(now, tag, parked)[0] for tag in range(tags)}}
    found, true = last.positions[:, :2], np.array([truth[name][:2] for name in last.ids])
    assert (last.status == Status.OK).all()
    assert norms(procrustes(found, true)(found) - true).max() < 0.25
    assert set(tracks.survey.ids) == set(BEACONS)


@pytest.mark.parametrize("beacons_report", [False, True])
@pytest.mark.parametrize("tags", [2, 3, 5])
def test_the_beacons_are_told_from_the_tags_whichever_side_reports(tags, beacons_report):
    assert_all_right(track(ranges_of(tags, beacons_report=beacons_report), rate=5), tags)


@pytest.mark.parametrize("beacons_report", [False, True])
def test_tags_may_set_off_one_after_another(beacons_report):
    readings = ranges_of(3, beacons_report=beacons_report, parked=6.0)
    assert_all_right(track(readings, rate=5), 3, parked=6.0)

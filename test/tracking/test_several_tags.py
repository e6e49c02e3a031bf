"""Several tags among unsurveyed beacons under a ceiling, where no link says which end moves."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from beacon_logs import CEILING, Log, figure_of_eight

from wsn_localization import Odometry, Readings, Status, track
from wsn_localization.core.geometry import norms, procrustes
from wsn_localization.estimation.rotations import rotate_z

BEACONS = {**CEILING, "F": (6, 10, 3.0), "G": (-1, 4, 3.0)}


def path(times, tag, parked):
    return figure_of_eight((1 + 0.1 * tag) * np.maximum(times - parked * tag, 0) + 9 * tag)


def logs_of(tags, parked=0.0, seconds=20):
    """Return a log of each tag, which sets off `parked` seconds after the one before."""
    paths = [partial(path, tag=tag, parked=parked) for tag in range(tags)]
    return [Log(seconds, one, BEACONS, seed=tag) for tag, one in enumerate(paths)]


def ranges_of(logs, *, beacons_report=False):
    columns = []
    for tag, log in enumerate(logs):
        one = log.readings()
        ends = [f"tag{tag}"] * len(one), np.array(one.ids)[one.targets]
        columns.append((*ends[:: -1 if beacons_report else 1], one.ranges, one.times))
    return in_time_order(columns)


def in_time_order(columns):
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
    readings = ranges_of(logs_of(tags), beacons_report=beacons_report)
    assert_all_right(track(readings, rate=5), tags)


@pytest.mark.parametrize("beacons_report", [False, True])
def test_tags_may_set_off_one_after_another(beacons_report):
    readings = ranges_of(logs_of(3, parked=6.0, seconds=24), beacons_report=beacons_report)
    assert_all_right(track(readings, rate=5), 3, parked=6.0)


@pytest.mark.parametrize("tags", [1, 3])
def test_tags_may_poll_the_beacons_slowly_and_in_turn(tags):
    random, columns = np.random.default_rng(0), []
    for tag, (turn, (name, place)) in product(range(tags), enumerate(BEACONS.items())):
        times = 2 * (np.arange(1, 20) + turn / len(BEACONS))
        ranges = norms(path(times, tag, 0)[:, :3] - place) + random.normal(0, 0.05, len(times))
        columns.append(([f"tag{tag}"] * len(times), [name] * len(times), ranges, times))
    survey = track(in_time_order(columns), rate=2).survey
    assert set(survey.ids) == set(BEACONS)
    found, true = survey.positions[:, :2], np.array([BEACONS[name][:2] for name in survey.ids])
    assert norms(procrustes(found, true)(found) - true).max() < 0.4


def test_the_frame_stays_put_while_tags_map_a_hall():
    random, times, columns = np.random.default_rng(11), np.arange(2, 80) / 5, []
    beacons = np.array([(x, y, 3) for x in range(0, 51, 10) for y in (0, 12, 24)], float)
    beacons[:, :2] += random.normal(size=(len(beacons), 2))
    for tag, shift in enumerate(random.uniform(0, (38, 15, 0), (9, 3))):
        for number, place in enumerate(beacons):
            ranges = norms(path(times, tag, 0)[:, :3] + shift - place)
            ranges, heard = ranges + random.normal(0, 0.05, len(times)), ranges < 18
            names = [f"tag{tag}"] * heard.sum(), [f"b{number}"] * heard.sum()
            columns.append((*names, ranges[heard], times[heard]))
    tracks = track(in_time_order(columns), rate=2)
    ok = (tracks.status == Status.OK) & (tracks.frames == 0) & (tracks.times > 4)
    assert len(tracks.survey) > 12
    for name, place in zip(tracks.survey.ids, tracks.survey.positions):
        rows = ok & (tracks.ids == name)
        gaps = norms(tracks.positions[rows, :2] - place[:2])
        assert (gaps < np.maximum(4 * tracks.sigmas[rows], 0.5)).all()


def slowing(times, lead):
    return figure_of_eight(np.minimum(times, 12) + 0.15 * np.maximum(times - 12, 0) + lead)


def odometry_of(logs, slip=0.0):
    """Return each tag's odometry. That of the first turns by `slip` radians too much at 18 s."""
    columns = []
    for tag, log in enumerate(logs):
        times, poses = log.times, log.path(log.times)
        errors = slip * (tag == 0) * np.clip(times - 18, 0, 1)
        steps = rotate_z(np.diff(poses[:, :2], axis=0, prepend=poses[:1, :2]), errors)
        columns.append(
            ([f"tag{tag}"] * len(times), times, *steps.cumsum(0).T, poses[:, 3] + errors)
        )
    ids, times, *poses = map(np.concatenate, zip(*columns))
    return Odometry(ids.tolist(), times, *poses).take(np.argsort(times, kind="stable"))


@pytest.mark.parametrize("slip", [-3.0, 1.5])
def test_a_slow_robot_that_slips_moves_no_beacon_that_another_still_fits(slip):
    logs = [Log(24, partial(slowing, lead=9 * tag), seed=tag) for tag in range(2)]
    tracks = track(ranges_of(logs), odometry_of(logs, slip), rate=5)
    for name in logs[0].beacons:
        places = tracks.positions[(tracks.ids == name) & (tracks.times > 17), :2]
        assert np.ptp(places, axis=0).max() < 0.3


def test_an_anchor_that_is_moved_between_two_robots_is_named_and_found():
    moved = ("C", 10, (9, 7, 0))
    logs = [Log(25, partial(path, tag=tag, parked=0), moved=moved, seed=tag) for tag in range(2)]
    last = track(ranges_of(logs), odometry_of(logs), anchors=logs[0].anchors(), rate=5).last
    assert list(last.report.suspect_anchors) == ["C"]
    assert last.positions[last.index["C"], :2] == pytest.approx([9, 7], abs=0.2)


def test_three_beacons_are_mapped_only_from_a_long_path():
    tracks = Log(25, beacons={name: CEILING[name] for name in "ABC"}).track(
        odometry=False, surveyed=False
    )
    assert tracks.times[tracks.status == Status.OK].min() > 15
    assert len(tracks.survey) == 3


def test_a_fleet_too_large_for_a_long_window_maps_the_beacons_from_one_instant():
    logs = [Log(8, partial(slowing, lead=1.1 * tag), BEACONS, seed=tag) for tag in range(28)]
    tracks = track(ranges_of(logs), odometry_of(logs), rate=5)
    assert (tracks.last.status == Status.OK).all()
    found = tracks.survey.positions[:, :2]
    true = np.array([BEACONS[name][:2] for name in tracks.survey.ids])
    assert len(found) == len(BEACONS)
    assert norms(procrustes(found, true, mirror=False)(found) - true).max() < 0.25

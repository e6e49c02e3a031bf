"""One tag or robot among beacons that never range to each other."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from beacon_logs import CEILING, FLOOR, Log, figure_of_eight, parked, straight
from scipy.spatial.distance import pdist

from wsn_localization import Status, Tracker
from wsn_localization.core.geometry import norms, procrustes
from wsn_localization.tracking.saved_frame import SavedFrame


def assert_map(survey, beacons, tolerance):
    """Check the distances between the mapped beacons, which no frame changes."""
    assert set(survey.ids) == set(beacons)
    found, true = survey.positions[:, :2], np.array([beacons[name][:2] for name in survey.ids])
    gaps = [np.linalg.norm(points[:, None] - points, axis=2) for points in (found, true)]
    assert abs(gaps[0] - gaps[1]).max() < tolerance


def feed(tracker, readings, odometry, times):
    for now in times:
        tracker.add_odometry(odometry.take(np.flatnonzero(odometry.times == now)), now)
        tracker.add_readings(readings.take(np.flatnonzero(readings.times == now)), now)
        estimate = tracker.update(now)
    return estimate


def test_ranges_that_read_long_and_a_gyro_bias_are_calibrated():
    log = Log(30, scale=1.06)
    tracks = log.track(odometry=log.odometry(gyro_bias=0.005))
    coverage, errors, sigmas, _ = log.errors(tracks, 10)
    assert coverage == 1
    assert errors.mean() < 0.05
    assert (errors < 2 * sigmas).mean() > 0.9
    report = tracks.last.report
    assert report.scale == pytest.approx(0.06, abs=0.01)
    assert "odometry of bot" in report.notes[0]
    assert not report.warnings


@pytest.mark.parametrize("odometry", [True, False])
def test_unsurveyed_beacons_are_mapped(odometry):
    log = Log(30)
    tracks = log.track(odometry=odometry, surveyed=False)
    coverage, errors, _, _ = log.errors(tracks, 15, aligned=True)
    assert coverage == 1
    assert errors.mean() < 0.08
    assert_map(tracks.survey, FLOOR, 0.2)


def test_the_height_of_unsurveyed_beacons_is_found():
    survey = Log(40, beacons=CEILING).track(surveyed=False, smooth=True).survey
    assert_map(survey, CEILING, 0.2)
    assert survey.positions[:, 2] == pytest.approx(3.0, abs=0.3)


@pytest.mark.parametrize("odometry", [True, False])
def test_high_beacons_are_right_as_soon_as_they_are_ok(odometry):
    survey = Log(14, beacons=CEILING).track(odometry=odometry, surveyed=False).survey
    assert len(survey) >= 4
    assert_map(survey, {name: CEILING[name] for name in survey.ids}, 0.8)
    found, true = survey.positions[:, :2], np.array([CEILING[name][:2] for name in survey.ids])
    assert (norms(procrustes(found, true)(found) - true) < 2 * survey.sigmas).all()


def test_an_anchors_z_is_its_height_and_the_tags_is_estimated():
    log = Log(path=partial(figure_of_eight, height=0.3), beacons=CEILING)
    tracks = log.track(odometry=False)
    assert log.errors(tracks, 5)[1].mean() < 0.07
    assert tracks.last.positions[tracks.last.index["bot"], 2] == pytest.approx(0.3, abs=0.15)


def test_smoothing_is_more_exact_and_live_rows_use_no_later_data():
    log = Log(12)
    live, smoothed = log.track(odometry=False), log.track(odometry=False, smooth=True)
    assert log.errors(smoothed, 3)[1].mean() < 0.7 * log.errors(live, 3)[1].mean()
    readings = log.readings()
    early = log.track(readings.take(np.flatnonzero(readings.times <= 6)), odometry=False)
    assert early.positions == pytest.approx(live.positions[: len(early.times)], nan_ok=True)


@pytest.mark.parametrize("surveyed", [True, False])
def test_the_map_and_the_frame_outlive_an_outage(surveyed):
    log = Log(45)
    readings = log.readings()
    heard = readings.take(np.flatnonzero((readings.times < 20) | (readings.times > 35)))
    tracks = log.track(heard, surveyed=surveyed)
    coverage, errors, sigmas, _ = log.errors(tracks, 15, aligned=not surveyed)
    assert coverage == 1
    assert errors.max() < 0.3
    assert sigmas[190] > 2 * sigmas[40]
    beacon = (tracks.ids == "C") & (tracks.times > 15)
    assert beacon.sum() == len(errors) - 1
    assert (tracks.status[beacon] >= Status.OK).all()


def test_a_moved_anchor_is_named_and_found_again():
    log = Log(30, moved=("C", 10, (9, 7, 0)))
    tracks = log.track()
    coverage, errors, _, _ = log.errors(tracks, 5)
    assert coverage == 1
    assert errors.max() < 0.2
    assert list(tracks.last.report.suspect_anchors) == ["C"]
    assert_map(tracks.survey, {**FLOOR, "C": (9, 7, 0)}, 0.2)


@pytest.mark.parametrize("place", [(13, 10, 0), (16, 13, 0)], ids=["near", "far"])
def test_a_beacon_that_is_moved_away_from_its_only_tag_is_soon_no_wrong_ok(place):
    tracks = Log(20, moved=("C", 15, place)).track(surveyed=False)
    rows = (tracks.ids == "C") & (tracks.times > 15.6)
    before = np.flatnonzero((tracks.ids == "C") & (tracks.times < 15))[-1]
    assert tracks.status[before] == Status.OK
    assert np.linalg.norm(tracks.positions[rows] - tracks.positions[before], axis=1).max() < 0.2
    error = np.linalg.norm(np.subtract(place, FLOOR["C"]))
    assert ((tracks.status[rows] != Status.OK) | (error < 4 * tracks.sigmas[rows])).all()


def test_a_beacon_in_nlos_stays_ok_and_keeps_its_sigma_in_the_survey():
    log = Log(17)
    readings = log.readings()
    blocked = (readings.times > 15) & (np.array(readings.ids)[readings.targets] == "C")
    tracks = log.track(replace(readings, ranges=readings.ranges + blocked), surveyed=False)
    assert (tracks.status[(tracks.ids == "C") & (tracks.times > 15)] == Status.OK).all()
    assert tracks.survey.sigmas[tracks.survey.ids.index("C")] < 0.15


@pytest.mark.parametrize("path", [parked, straight])
def test_motion_that_cannot_decide_the_map_is_never_ok_and_says_what_would(path):
    tracks = Log(15, path).track(surveyed=False)
    assert not (tracks.status == Status.OK).any()
    assert "curve" in tracks.last.report.reasons["bot"]


def test_a_restart_takes_up_the_saved_beacons():
    log, first, second = Log(25), Tracker(), Tracker()
    readings, odometry, times = log.readings(), log.odometry(), log.times
    feed(first, readings, odometry, times[times < 20])
    second.adopt(SavedFrame.from_json(first.export().to_json()))
    estimates = [feed(one, readings, odometry, times[times >= 20]) for one in (first, second)]
    ours, theirs = (estimate.poses["bot"].position for estimate in estimates)
    assert ours == pytest.approx(theirs, abs=0.2)


@pytest.mark.parametrize(("x", "taken"), [(4.2, True), (9.0, False)])
def test_an_initial_pose_holds_unless_the_ranges_contradict_it(x, taken):
    log = Log(5, parked)
    tracker = Tracker(anchors=log.anchors())
    tracker.set_initial_pose("bot", x, 3.0, 0.7, np.diag([0.25, 0.25, 0.07]))
    estimate = feed(tracker, log.readings(), log.odometry(), log.times)
    assert ("bot" in estimate.poses) == taken
    assert any("initial pose" in text for text in tracker.events()) != taken
    assert estimate.solution.positions[-1, :2] == pytest.approx([4, 3], abs=0.1)


@pytest.mark.parametrize(("x", "taken"), [(4.2, True), (9.0, False)])
def test_an_initial_pose_is_tested_against_ranges_that_are_too_few_to_place_the_robot(x, taken):
    log = Log(6, parked, {name: FLOOR[name] for name in "AB"})
    tracker = Tracker(anchors=log.anchors())
    tracker.set_initial_pose("bot", x, 3.0, 0.7, np.diag([0.04, 0.04, 0.01]))
    estimate = feed(tracker, log.readings(), log.odometry(), log.times)
    assert ("bot" in estimate.poses) == taken
    assert any("initial pose" in text for text in tracker.events()) != taken


def test_an_initial_pose_without_anchors_puts_the_map_in_its_frame():
    log = Log(25)
    tracker, (x, y, _, yaw) = Tracker(), log.path(np.array([3.0]))[0]
    tracker.set_initial_pose("bot", x, y, yaw)
    estimate = feed(tracker, log.readings(), log.odometry(), log.times)
    x, y, _, yaw = log.path(log.times)[-1]
    assert estimate.poses["bot"].position[:2] == pytest.approx([x, y], abs=0.5)
    assert np.cos(estimate.poses["bot"].yaw - yaw) > 0.99


def test_odometry_that_is_stuck_is_outvoted_by_the_ranges():
    log = Log(20)
    stuck = Log(20, lambda times: figure_of_eight(np.minimum(times, 8))).odometry()
    tracks = log.track(odometry=stuck)
    assert log.errors(tracks, 5)[1].max() < 0.45
    coverage, errors, _, _ = log.errors(tracks, 11)
    assert coverage > 0.9
    assert errors.max() < 0.4


def test_odometry_once_a_second_does_not_throw_a_turning_robot_off():
    log = Log(30, lambda times: figure_of_eight(1.5 * times))
    odometry = log.odometry()
    tracks = log.track(odometry=odometry.take(np.arange(0, len(odometry), 5)))
    coverage, errors, sigmas, _ = log.errors(tracks, 8)
    assert coverage > 0.95
    assert errors.mean() < 0.1
    assert (errors < 4 * sigmas).all()


@pytest.mark.parametrize("crosses", [False, True])
def test_a_tag_that_reaches_the_line_of_its_only_two_anchors_waits_for_a_third(crosses):
    def path(times):
        y = 4 * np.sin(np.clip(times - 14, -6, 6) * np.pi / 12) ** 2
        return np.column_stack(
            [3 + times / 5, np.where(crosses & (times > 14), -y, y), 0 * y, 0 * y]
        )

    log = Log(26, path)
    readings = log.readings()
    heard = np.isin(np.array(readings.ids)[readings.targets], ["A", "B"])
    heard |= abs(readings.times - 14) > 8
    tracks = log.track(readings.take(np.flatnonzero(heard)), odometry=False)
    assert log.errors(tracks)[1].max() < 0.5
    assert log.errors(tracks, 24)[0] == 1


def test_a_tag_that_hears_one_anchor_after_another_does_not_pass_for_still():
    beacons = {name: FLOOR[name] for name in "ABCD"}
    log = Log(70, lambda times: figure_of_eight(2 * times), beacons)
    readings = log.readings()
    tracks = log.track(readings.take(np.flatnonzero(readings.ranges < 5.5)), odometry=False)
    assert (log.errors(tracks)[1] < 1).all()


def test_the_map_outlives_a_beacon_that_is_switched_on_while_the_tag_rests():
    log = Log(40, lambda times: figure_of_eight(np.minimum(times, 15)))
    readings = log.readings()
    heard = (np.array(readings.ids)[readings.targets] != "E") | (readings.times > 20)
    tracks = log.track(readings.take(np.flatnonzero(heard)), odometry=False, surveyed=False)
    assert log.errors(tracks, 12, aligned=True)[0] == 1
    assert_map(tracks.survey, {name: FLOOR[name] for name in "ABCD"}, 0.6)


def test_antennas_without_odometry_that_map_no_beacon_say_what_would():
    log = Log(6, arms={"left": (0, 0.3, 0), "right": (0, -0.3, 0)})
    reasons = log.track(odometry=False, surveyed=False).last.report.reasons
    assert "give odometry or anchors" in reasons["bot"]


@pytest.mark.parametrize("gyro_bias", [-0.004, 0.004])
def test_a_straight_drive_that_odometry_bends_maps_no_mirror_image(gyro_bias):
    log = Log(28, lambda times: straight(2 * times))
    tracks = log.track(odometry=log.odometry(gyro_bias), surveyed=False)
    assert not (tracks.status == Status.OK).any()


@pytest.mark.parametrize("seed", range(2))
def test_a_slow_tag_on_a_straight_path_maps_no_beacon(seed):
    log = Log(40, lambda times: np.outer(times + 10, (0.18, 0.08, 0, 0)), seed=seed)
    assert not (log.track(odometry=False, surveyed=False).status == Status.OK).any()


@pytest.mark.parametrize("seed", range(3))
def test_one_spell_of_nlos_maps_no_beacon_on_the_wrong_side(seed):
    log = Log(14, seed=seed)
    readings = log.readings()
    spell = (readings.times > 1 + seed) & (readings.times < 3 + seed)
    readings = replace(readings, ranges=readings.ranges + 0.5 * spell)
    survey = log.track(readings, surveyed=False).survey
    true = np.array([FLOOR[name] for name in survey.ids], float)[:, :2]
    assert len(survey) >= 4
    errors = abs(pdist(survey.positions[:, :2]) - pdist(true))
    assert errors.max() < min(1.0, 2 * survey.sigmas.max())


def test_two_seconds_of_nlos_on_most_links_do_not_overrule_odometry():
    log = Log(18, beacons={name: FLOOR[name] for name in "ABCD"})
    readings = log.readings()
    blocked = (readings.times > 12) & (readings.times < 14)
    blocked &= np.array(readings.ids)[readings.targets] != "A"
    tracks = log.track(replace(readings, ranges=readings.ranges + 1.0 * blocked))
    assert log.errors(tracks, 8)[1].max() < 0.2
    assert not any("moved by hand" in text for text in tracks.last.report.warnings)

"""Accuracy and steadiness among moving nodes."""

from itertools import pairwise

import numpy as np
import pytest
from tracking_runs import START, Run

from wsn_localization.core.geometry import procrustes
from wsn_localization.tracking.deferred import DeferredTracker


def test_twenty_robots_from_ranges_alone_in_a_frame_that_never_jumps():
    run = Run(20, odometry=False, blocked=0.05)
    run.play(12)
    score = run.score(9, each_instant=True)
    assert score.coverage > 0.97
    assert score.mean < 0.15
    assert score.within_2_sigma > 0.9
    layouts = [estimate.solution.positions[:, :2] for estimate, _, _ in run.history[30:]]
    for before, after in pairwise(layouts):
        step = procrustes(before, after)
        assert not step.mirrors
        assert abs(step.matrix[0, 1]) < np.radians(1)
        assert np.linalg.norm((after - before).mean(axis=0)) < 0.2


def test_twenty_robots_with_odometry_in_one_right_handed_frame():
    run = Run(20, blocked=0.05)
    run.play(12)
    score = run.score(7)
    assert not score.frame.mirrors
    assert min(score.coverage, score.headed) > 0.97
    assert score.mean < 0.10
    assert score.yaw < 3
    assert score.within_2_sigma > 0.9


@pytest.mark.parametrize("declared", [False, True])
def test_still_nodes_hold_the_frame(declared):
    run = Run(6, 4, odometry=False, size=12, radius=20)
    run.tracker = run.new_tracker(still=run.ids[6:] if declared else ())
    run.play(18)
    score = run.score(10)
    assert score.coverage > 0.97
    assert score.mean < 0.1


@pytest.mark.parametrize("odometry", [False, True])
def test_named_axes_hold_among_moving_nodes(odometry):
    run = Run(6, 3, size=12, radius=20, odometry=odometry)
    run.tracker = run.new_tracker(axes=run.ids[6:], still=run.ids[6:])
    solution = run.play(8).solution
    origin, east, _ = solution.positions[6:, :2]
    assert solution.trusted.all()
    assert abs(np.r_[origin, east[1]]).max() < 0.3
    assert east[0] > 1
    assert run.score(2).mean < 0.15


@pytest.mark.parametrize(
    ("options", "seed", "seconds"),
    [
        ({"robots": 10, "still": 4, "anchors": 4, "odometry": False, "speed": 0.2}, 0, 6),
        ({"robots": 6, "still": 4, "anchors": 4}, 0, 6),
        ({"robots": 2, "still": 5, "anchors": 3, "rate": 2}, 15, 16),
    ],
)
def test_a_lasting_nlos_link_among_few_gives_no_wrong_ok(options, seed, seconds):
    run = Run(size=30, radius=20, blocked=0.05, seed=seed, **options)
    run.play(seconds)
    score = run.score(seconds)
    assert score.coverage > 0.1
    assert score.worst < 1.5


@pytest.mark.parametrize(
    ("robots", "still", "odometry", "seed", "seconds"),
    [
        pytest.param(4, 10, True, 12, 4, id="a loose first solution"),
        pytest.param(4, 10, True, 16, 12, id="a node that comes to rest"),
        pytest.param(4, 10, True, 32, 6, id="a sensor whose links to robots read long"),
        pytest.param(4, 10, True, 68, 3, id="a sensor whose links to robots read short"),
        pytest.param(4, 10, True, 84, 5, id="a sensor that robots alone would misplace"),
        pytest.param(6, 6, False, 58, 7, id="a tag with one short link"),
    ],
)
def test_a_place_that_nlos_suggests_is_not_kept_against_the_other_ranges(
    robots, still, odometry, seed, seconds
):
    options = {"anchors": 4, "size": 30, "radius": 16, "blocked": 0.08}
    run = Run(robots, still, odometry=odometry, seed=seed, **options)
    run.play(seconds)
    score = run.score(1)
    assert score.coverage > 0.5
    assert score.worst < 2
    assert not score.wrong


@pytest.mark.parametrize(("robots", "still", "seed"), [(1, 12, 328), (5, 0, 123)])
def test_straight_paths_do_not_decide_the_mirror_image(robots, still, seed):
    run = Run(robots, still, size=30, radius=22, seed=seed)
    while not run.play(1).poses:
        assert run.now < START + 30
    assert not run.score(0.1).frame.mirrors


def test_a_node_with_two_links_is_not_followed_at_its_mirror_image():
    run = Run(2, 5, anchors=3, size=30, radius=20, rate=2, blocked=0.05, seed=40)
    run.play(5)
    assert run.score(5).worst < 1


@pytest.mark.parametrize(("robots", "still", "seed"), [(7, 0, 46), (4, 6, 42)])
def test_a_swarm_that_starts_too_thinly_linked_is_placed_once_it_is_rigid(robots, still, seed):
    run = Run(robots, still, size=30, radius=20, rate=5, blocked=0.05, seed=seed)
    run.play(15)
    score = run.score(1)
    assert score.coverage > 0.8
    assert score.worst < 0.5


def test_robots_that_are_slow_to_show_their_motion_are_not_mapped_as_beacons():
    run = Run(8, size=30, radius=20, odometry=False, seed=42)
    run.play(6)
    score = run.score(4, each_instant=True)
    assert score.coverage > 0.9
    assert score.worst < 1


def test_a_pose_is_the_base_and_places_the_odometry_frame():
    run = Run(2, 4, anchors=4, size=10, radius=20, antenna=(0.4, -0.2))
    estimate = run.play(10)
    for row, name in enumerate(run.robots):
        pose, (x, y, yaw) = estimate.poses[name], run.swarm.odometry[row]
        assert np.linalg.norm(pose.position[:2] - run.swarm.positions[row]) < 0.15
        assert np.linalg.eigvalsh(pose.covariance).min() > 0
        east, north, _, turn = pose.map_to_odom
        through_tf = complex(east, north) + np.exp(1j * turn) * complex(x, y)
        assert abs(through_tf - complex(*pose.position[:2])) < 1e-6
        assert np.cos(turn + yaw - pose.yaw) == pytest.approx(1)


def test_parked_robots_have_no_heading_and_say_so():
    run = Run(5, speed=0.0, size=10, radius=20)
    estimate = run.play(5)
    assert not estimate.poses
    assert set(estimate.headless) == set(run.robots)


def test_robots_that_drive_as_one_have_no_heading():
    run = Run(5, size=10, radius=20, speed=0.0)
    run.swarm.yaws[:] = 0.7
    for _ in range(80):
        run.swarm.positions += 0.1 * np.array([np.cos(0.7), np.sin(0.7)])
        run.swarm.odometry[:, 0] += 0.1
        assert not run.play(0.1).poses


def test_robots_among_anchors_in_three_dimensions():
    run = Run(2, 8, anchors=6, size=12, height=8, radius=25)
    run.play(8)
    score = run.score(3, ids=run.robots)
    assert min(score.coverage, score.headed) > 0.9
    assert score.mean < 0.2


def test_an_offset_on_every_range_is_found():
    run = Run(8, size=15, radius=20, offset=0.6)
    estimate = run.play(12)
    assert estimate.solution.report.offset == pytest.approx(0.6, abs=0.08)
    assert run.score(3).mean < 0.1


def test_a_robot_that_leaves_does_not_tie_the_others_keyframes_together():
    run = Run(robots=5, still=4, anchors=4, rate=5.0)
    run.play(15)
    run.silent = {"r00"}
    run.spoil_odometry = lambda rows: rows.take(np.arange(1, len(rows)))
    run.play(3)
    window = run.tracker._run.window
    in_prior = np.isin(window.keyframes.variables[:, 0], window.prior.indices)
    assert len(window.keyframes) > 100
    assert in_prior.sum() <= 10
    assert run.score(1).coverage == 1


def test_a_deferred_smoother_gives_the_same_estimates_between_its_runs():
    run = Run(robots=3, still=4, anchors=4, rate=5.0)
    deferred = DeferredTracker(anchors=run.anchors)
    run.followers, waited = [deferred], 0
    for _ in range(100):
        estimate = run.play(0.1)
        waited += deferred.behind
        deferred.catch_up()
    assert waited >= 2
    ours = deferred.update(estimate.time).solution
    assert ours.positions == pytest.approx(estimate.solution.positions, abs=0.005)


@pytest.mark.parametrize("seed", [2, 6])
def test_anchors_are_not_blamed_for_robots_that_have_not_been_seen_to_move_yet(seed):
    run = Run(20, 4, anchors=4, size=30, radius=20, odometry=False, blocked=0.05, seed=seed)
    assert not run.play(3).solution.report.suspect_anchors
    score = run.score(1)
    assert score.coverage > 0.95
    assert score.mean < 0.15


def only_odometry_of(robots):
    return lambda rows: rows.take(np.flatnonzero(np.isin(rows.ids, robots)))


@pytest.mark.parametrize("seed", [20, 23, 26])
def test_robots_without_odometry_beside_some_with_it_are_not_named_as_moved_beacons(seed):
    run = Run(8, 4, seed=seed, noise=0.05)
    run.spoil_odometry = only_odometry_of(run.robots[:4])
    run.play(6)
    assert "has been moved" not in run.warnings()
    assert run.score(2, each_instant=True).worst < 0.3


def test_robots_that_drive_side_by_side_at_first_do_not_become_beacons():
    run, moving = Run(3, 7, odometry=False, noise=0.05, radius=30.0), []
    for step in range(110):
        run.still[:3] += (0.1, 0, 0) if step < 45 else 0.1 * np.eye(3)[[0, 1, 0]] * [[1], [1], [-1]]
        run.still[3:] += 0.1 * np.array([(0, 1, 0), (-1, 0, 0), (0, -1, 0), (-0.7, 0.7, 0)])
        moving.append(run.play(0.1).moving)
    assert np.array(moving[20:]).all()
    assert run.score(9, each_instant=True).worst < 0.5


def swarm_that_half_reports():
    run = Run(16, noise=0.05, size=25.0)
    early = run.robots[::2]
    run.spoil_odometry = only_odometry_of(early)
    run.spoil_readings = lambda rows: rows.take(
        np.flatnonzero(np.isin(np.array(rows.ids)[rows.sources], early))
    )
    return run


def test_robots_whose_own_data_comes_late_leave_the_scale_right():
    run = swarm_that_half_reports()
    run.play(3.1)
    run.spoil_odometry = run.spoil_readings = lambda rows: rows
    run.play(6)
    score = run.score(2, each_instant=True)
    assert score.mean < 0.025
    assert score.within_2_sigma > 0.8


def test_robots_whose_own_data_comes_late_keep_no_beacons_height():
    run = swarm_that_half_reports()
    assert np.nanmax(run.play(1.5).solution.positions[:, 2]) > 0.5
    run.spoil_odometry = run.spoil_readings = lambda rows: rows
    assert not run.play(6).solution.positions[:, 2].any()
    assert run.score(2, each_instant=True).mean < 0.04

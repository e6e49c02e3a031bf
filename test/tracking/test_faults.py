"""Bad input to a swarm: each fault is survived and reported, and leaves no wrong `ok`."""

from dataclasses import replace

import numpy as np
import pytest
from tracking_runs import START, Run, rows_of

from wsn_localization.core.odometry import Odometry
from wsn_localization.tracking.tracker import Tracker

WEEKS = 3 * 7 * 86_400.0


def swarm(**options):
    """Return a swarm that is being tracked, and its frame."""
    run = Run(7, size=12, radius=20, **options)
    run.play(6)
    return run, run.score(1).frame


def assert_sound(run, frame, seconds=1, **options):
    score = run.score(seconds, frame, **options)
    assert score.coverage > 0.95
    assert score.worst < 0.5
    assert score.headed > 0.95
    assert score.yaw < 5


def restamped(change):
    """Return a fault that changes the stamps of the first radio."""
    return lambda readings: replace(
        readings, times=np.where(readings.sources == 0, change(readings.times), readings.times)
    )


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (np.zeros_like, "no stamp"),
        (lambda times: times + WEEKS, "clock is ahead: r00"),
        (lambda times: times - WEEKS, "clock is behind: r00"),
    ],
)
def test_stamps_from_a_bad_clock(change, warning):
    run, frame = swarm()
    run.spoil_readings = restamped(change)
    run.play(2)
    assert warning in run.warnings()
    assert_sound(run, frame, 2)


def test_a_clock_that_is_set_back_a_little_is_followed():
    run, frame = swarm()
    run.spoil_readings = restamped(lambda times: times - 1.5)
    run.play(3)
    assert "clock is behind: r00" in run.warnings()
    assert_sound(run, frame)


def test_a_backlog_of_odometry_is_not_taken_for_a_clock_that_is_behind():
    run, queue = Run(1, 4, anchors=4, size=12, radius=20), []
    run.play(10)
    assert run.score(1).headed == 1

    def five_seconds_late(odometry):
        queue.append(odometry)
        return queue.pop(0) if len(queue) > 100 else odometry.take(np.zeros(0, int))

    run.spoil_odometry = five_seconds_late
    run.play(14)
    assert "clock" not in run.warnings()
    assert run.score(12).coverage > 0.95
    assert run.score(14).worst < 0.5


def test_messages_that_are_late_and_out_of_order():
    run, frame = swarm()
    random, queue = np.random.default_rng(0), []

    def shuffled(readings):
        queue.append(readings)
        if len(queue) <= 10:
            return rows_of(readings, slice(0))
        return queue.pop(random.integers(len(queue)))

    run.spoil_readings = shuffled
    assert run.play(4).solution.report.dropped["late ranges"]
    assert_sound(run, frame, 4)


def test_impossible_ranges_are_counted_and_spikes_do_nothing():
    run, frame = swarm()
    values = [-4500.0, 0.0, np.inf, np.nan, 33.7, 7132146.0]
    run.spoil_readings = lambda readings: replace(
        readings,
        ranges=np.r_[
            np.random.default_rng(len(run.history)).choice(values, 3), readings.ranges[3:]
        ],
    )
    dropped = run.play(3).solution.report.dropped
    assert {"zero or negative range", "impossibly long range"} <= set(dropped)
    assert_sound(run, frame, 3)


def test_odometry_that_resets():
    run, frame = swarm()
    run.swarm.odometry[2] = 0
    run.play(2)
    assert "after a reset: r02" in run.warnings()
    assert_sound(run, frame, 2)


def test_odometry_that_stops_leaves_a_position_without_a_pose():
    run, frame = swarm()
    run.odometry = np.arange(7) != 2
    estimate = run.play(4)
    assert "has stopped: r02" in run.warnings()
    assert "r02" not in estimate.poses
    assert run.score(1, frame, ids=["r02"]).worst < 0.5


def test_a_robot_whose_ranges_come_in_summaries_stays_ok_when_its_odometry_stops():
    """Twice a second, a merger gets ranges that are all from one earlier instant."""
    run, statuses = Run(1, 6, anchors=6, size=12, radius=20, rate=20), []
    for step in range(36):
        run.odometry = step < 24
        messages = [run.measure() for _ in range(10)]
        run.tracker.add_readings(messages[5][0], run.now)
        for _, odometry in messages:
            run.tracker.add_odometry(odometry, run.now)
        solution = run.tracker.update(run.now).solution
        statuses.append(solution.trusted[solution.index["r00"]])
    assert "odometry has stopped: r00" in solution.report.warnings
    assert all(statuses[10:])


@pytest.mark.parametrize("odometry", [True, False])
def test_a_robot_that_is_picked_up_and_moved(odometry):
    run, frame = swarm(odometry=odometry)
    run.swarm.positions[3] = (run.swarm.positions[3] + 6) % 12
    run.swarm.yaws[3] += 2
    run.play(6)
    assert "moved by hand: r03" in run.warnings()
    assert run.score(5, frame, each_instant=not odometry).worst < 0.5
    if odometry:
        assert_sound(run, frame)


def test_odometry_without_a_radio_is_named_once_the_radio_is_overdue():
    tracker, warnings = Tracker(), []
    for second in range(1, 9):
        tracker.add_odometry(Odometry(("r1",), np.array([second]), *np.zeros((3, 1))), second)
        warnings.append(tracker.update(second).solution.report.warnings)
    assert not any(warnings[:4])
    assert "odometry comes from an id that no radio has: r1" in warnings[-1]


def test_two_robots_with_one_id():
    run, frame = swarm()

    def renamed(rows):
        return replace(rows, ids=tuple("r00" if name == "r01" else name for name in rows.ids))

    run.spoil_readings = run.spoil_odometry = renamed
    run.play(8)
    assert "share an id: r00" in run.warnings()
    assert not run.score(3, frame, ids=["r00"]).coverage
    assert_sound(run, frame, 3, ids=run.robots[2:])


def test_a_robot_that_leaves_and_one_that_joins_disturb_nobody():
    run = Run(7, size=12, radius=20)
    run.silent = {"r06"}
    run.play(6)
    frame, run.silent = run.score(1).frame, {"r05"}
    run.play(5)
    assert_sound(run, frame, 5, ids=run.robots[:5])
    assert_sound(run, frame, ids=["r06"])


def test_time_that_runs_backwards_starts_again_in_the_same_frame():
    run, _ = swarm(still=4)
    frame = run.score(1).frame
    fresh = Run(7, 4, size=12, radius=20)
    fresh.tracker = run.tracker
    assert fresh.now == START < run.now
    fresh.play(7)
    assert "time ran backwards" in fresh.warnings()
    assert_sound(fresh, frame)


def test_nodes_that_cross_most_of_their_links_never_pass_for_still():
    """They drive along x side by side, so that only two links change much."""
    still = [(-2, 30), (3, 32), (0, -30), (2, -33), (-14, 0), (14, 1), (-3, -31), (1, 34)]
    run = Run(2, 8, anchors=8, radius=80, odometry=False)
    run.still[:, :2] = run.anchors.positions[:, :2] = still
    run.tracker = run.new_tracker()
    run.truth = lambda: np.vstack(
        [*((0.4 * (run.now - START) - 4, y, 0) for y in (0, 3)), run.still]
    )
    run.play(16)
    for estimate, _, _ in run.history[-100:]:
        assert estimate.moving[[estimate.solution.index[name] for name in run.robots]].all()
    assert run.score(10).coverage > 0.95
    assert run.score(16).worst < 0.5


@pytest.mark.parametrize("seed", [111, 114])
def test_a_slow_swarm_without_odometry_does_not_blame_its_anchors(seed):
    """Its links stay steady for seconds, as those of beacons do."""
    run = Run(10, 4, anchors=4, odometry=False, speed=0.1, size=30, radius=20, blocked=0, seed=seed)
    run.play(20)
    assert not [line for line in run.warnings().splitlines() if "moved" in line and "s00" in line]
    score = run.score(15)
    assert score.coverage > 0.95
    assert score.worst < 0.4


def test_tags_that_pass_for_beacons_at_first_do_not_put_the_anchors_under_suspicion():
    run = Run(3, 8, anchors=4, radius=18, rate=2, odometry=False, seed=2)
    run.spoil_readings = run.only_robot_to_still
    run.silent = {"s004"}
    run.play(8)
    assert "has been moved" not in run.warnings()
    assert run.score(2, ids=list(run.robots)).coverage > 0.9

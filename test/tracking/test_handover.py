"""One frame across restarts, changes of leader and partitions."""

import numpy as np
import pytest
from tracking_runs import Run

from wsn_localization.tracking.saved_frame import SavedFrame

NETWORKS = {
    "field": {"still": 30, "size": 25, "radius": 14, "rate": 2},
    "swarm": {"robots": 6, "size": 12, "radius": 20},
    "swarm without odometry": {"robots": 6, "size": 12, "radius": 20, "odometry": False},
}


def through_json(frame):
    return SavedFrame.from_json(frame.to_json())


def gap(first, second):
    """Return how far apart two estimates put the same node, at most."""
    assert first.solution.ids == second.solution.ids
    both = first.solution.trusted & second.solution.trusted
    assert both.mean() > 0.9
    return np.linalg.norm(
        (first.solution.positions - second.solution.positions)[both], axis=1
    ).max()


@pytest.mark.parametrize("kind", NETWORKS)
def test_a_follower_that_starts_later_is_in_the_leaders_frame(kind):
    run = Run(**NETWORKS[kind])
    run.play(4)
    run.followers = [follower := run.new_tracker()]
    for _ in range(12):
        follower.adopt(through_json(run.tracker.export()))
        estimate = run.play(0.3)
    assert gap(estimate, follower.update(run.now)) < 0.3
    # A frame that nothing holds drifts with the swarm, so there the follower must go on listening.
    estimate = run.play(0.3 if kind == "swarm without odometry" else 2)
    assert gap(estimate, follower.update(run.now)) < 0.5
    assert set(follower.update(run.now).poses) == set(estimate.poses)


@pytest.mark.parametrize("kind", ["field", "swarm"])
def test_a_restart_keeps_the_axes_and_is_never_ok_in_others(kind):
    run = Run(**NETWORKS[kind])
    run.play(6)
    frame, saved = run.score(1).frame, through_json(run.tracker.export())
    run.play(3)
    run.tracker, run.silent = run.new_tracker(), {run.ids[0]}
    run.tracker.adopt(saved)
    run.play(5)
    assert run.score(1, frame).coverage > 0.95
    assert run.score(5, frame).worst < 0.7


def test_a_restart_does_not_take_the_saved_movers_for_still_sensors():
    run = Run(4, 12, size=15, radius=20, odometry=False)
    run.play(6)
    saved = through_json(run.tracker.export())
    run.tracker = run.new_tracker()
    run.tracker.adopt(saved)
    estimate = run.play(0.1)
    moving = np.array(estimate.solution.ids)[estimate.moving]
    assert set(moving) == set(run.robots)


@pytest.mark.parametrize("seed", range(3))
def test_a_restart_keeps_the_saved_beacons_still_beside_a_robot_without_odometry(seed):
    """Too few are left for a still field, and the frame would drift if they were followed."""
    run = Run(2, 12, size=15, radius=20, seed=seed)
    run.play(8)
    frame, saved = run.score(1).frame, through_json(run.tracker.export())
    run.tracker, run.silent, run.odometry = run.new_tracker(), set(run.ids[-4:]), False
    run.tracker.adopt(saved)
    run.play(6)
    score = run.score(5, frame, ids=run.ids[2:-4])
    assert score.coverage > 0.95
    assert score.worst < 0.3


def test_both_sides_of_a_partition_carry_on_and_rejoin():
    run = Run(8, size=12, radius=20)
    other = Run(8, size=12, radius=20)
    for side in (run, other):
        side.play(6)
    frame = run.score(1).frame
    run.silent, other.silent = set(run.ids[:4]), set(run.ids[4:])
    for side in (run, other):
        side.play(12)
        assert side.score(12, frame).coverage > 0.95
        assert side.score(12, frame).worst < 1.0
    frame = run.score(1).frame
    run.silent, run.followers = set(), [other.tracker]
    for _ in range(15):
        other.tracker.adopt(through_json(run.tracker.export()))
        estimate = run.play(0.3)
    assert run.score(0.5, frame).coverage > 0.95
    assert run.score(4.5, frame).worst < 0.5
    assert gap(estimate, other.tracker.update(run.now)) < 0.3


def test_a_frame_of_another_dimension_is_reported_and_ignored():
    flat = Run(**NETWORKS["field"])
    flat.play(1)
    tall = Run(still=12, size=10, height=8, radius=25)
    tall.tracker.adopt(flat.tracker.export())
    tall.play(1)
    assert "another number of dimensions" in tall.warnings()
    assert tall.score(0.5).coverage > 0.9


def test_anchors_overrule_a_saved_frame():
    free = Run(**NETWORKS["field"])
    free.play(1)
    anchored = Run(**NETWORKS["field"], anchors=5)
    anchored.tracker.adopt(free.tracker.export())
    anchored.play(2)
    assert anchored.score(1).worst < 0.5

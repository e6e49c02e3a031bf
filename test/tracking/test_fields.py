"""Still networks, and nodes that come, go or are moved in them."""

from dataclasses import replace

import numpy as np
import pytest
from tracking_runs import START, Run, rows_of

from wsn_localization.core.network import Status
from wsn_localization.tracking.config import TrackConfig


def field(robots=0, **options):
    return Run(robots, 40, **{"size": 30, "radius": 14, "rate": 1, **options})


def test_a_still_field_stays_put():
    run = field()
    run.play(12)
    score = run.score(9)
    assert score.coverage > 0.95
    assert score.mean < 0.1
    assert score.within_2_sigma > 0.9
    assert not run.warnings()


def test_named_axes_are_kept():
    run = field()
    run.tracker = run.new_tracker(axes=run.ids[:3])
    origin, east, north = run.play(4).solution.positions[:3]
    assert abs(np.r_[origin, east[1]]).max() < 1e-6
    assert min(east[0], north[1]) > 0


@pytest.mark.parametrize(("robots", "still"), [(0, 30), (2, 30), (2, 10)])
@pytest.mark.parametrize("pause", [0.0, 1.5])
def test_anchors_that_are_switched_on_late_give_the_frame(robots, still, pause):
    run = Run(robots, still, anchors=4, radius=14, rate=5)
    run.silent = set(run.anchors.ids)
    assert not run.play(3).solution.trusted.any()
    for name in run.anchors.ids:
        run.silent.remove(name)
        if pause:
            run.play(pause)
    run.play(6)
    assert run.score(2).coverage > 0.95
    assert not run.score(15).wrong
    assert "moved" not in run.warnings()


def test_anchors_that_are_never_heard_hold_back_the_field_only_for_a_while():
    run = field(anchors=4)
    run.silent = set(run.anchors.ids)
    assert "waiting for the anchors" in run.play(5).solution.report.reasons["s010"]
    assert run.play(8).solution.trusted.mean() > 0.95
    assert "the anchors were not used" in run.warnings()
    run.silent = set()
    run.play(4)
    assert run.score(1).coverage > 0.95
    assert run.score(3).worst < 0.5


def test_a_moved_sensor_is_found_again_and_the_rest_stay():
    run = field()
    run.play(6)
    frame = run.score(1).frame
    run.still[7, :2] = 15.0, 14.0
    run.play(5)
    assert run.score(0.5, frame, ids=["s007"]).worst < 0.3
    others = run.score(5, frame, ids=[name for name in run.ids if name != "s007"])
    assert others.coverage > 0.95
    assert others.worst < 0.5


def test_a_sensor_that_creeps_off_is_not_ok_at_its_old_place_and_is_then_followed():
    run = Run(1, 20, radius=14, odometry=False, rate=1, seed=2)
    run.truth = lambda: np.vstack([(8 + 0.3 * max(run.now - START - 5, 0), 9, 0), run.still])
    run.play(5)
    frame = run.score(1).frame
    run.play(7)
    assert run.score(7, frame, ids=["r00"]).worst < 0.5
    assert run.score(1, frame, ids=["r00"]).coverage == 1
    assert run.score(7, frame, ids=run.ids[1:]).coverage == 1


def test_nlos_that_begins_on_two_links_does_not_pass_for_a_move():
    run = field()
    run.play(4)
    near = np.argsort(np.linalg.norm(run.still - run.still[7], axis=1))[1:3]

    def blocked(readings):
        ends = np.array([readings.sources, readings.targets])
        excess = (ends == 7).any(axis=0) & np.isin(ends, near).any(axis=0)
        return replace(readings, ranges=readings.ranges + 0.8 * excess)

    run.spoil_readings = blocked
    run.play(4)
    score = run.score(4, ids=run.ids)
    assert score.coverage == 1
    assert score.worst < 0.3


def test_a_silent_node_fades_expires_and_returns():
    run = field()
    run.tracker = run.new_tracker(TrackConfig(expiry=5.0))
    sigmas = [run.play(4).solution.sigmas[5]]
    frame = run.score(1).frame
    run.silent = {"s005"}
    sigmas += [run.play(2).solution.sigmas[5], run.play(2).solution.sigmas[5]]
    assert sigmas[0] < sigmas[1] < sigmas[2]
    assert "s005" not in run.play(2).solution.ids
    run.silent = set()
    run.play(3)
    assert run.score(0.5, frame, ids=["s005"]).worst < 0.3
    assert run.score(9, frame).worst < 0.5


def test_the_axes_outlive_a_silence_of_the_whole_field():
    run = field()
    run.tracker = run.new_tracker(TrackConfig(expiry=3.0))
    run.play(4)
    frame, run.silent = run.score(1).frame, set(run.ids)
    assert not run.play(5).solution.ids
    run.silent = set(run.ids[:8])
    run.play(4)
    score = run.score(1, frame)
    assert score.coverage > 0.9
    assert score.mean < 0.15


def test_robots_drive_through_an_anchored_field():
    run = field(2, anchors=5, rate=2)
    run.play(12)
    score = run.score(5, ids=run.robots)
    assert min(score.coverage, score.headed) > 0.95
    assert score.mean < 0.15
    assert run.score(5).within_2_sigma > 0.85


def test_two_sensors_with_one_id_are_reported_and_never_ok():
    run = field()
    far = run.ids[np.linalg.norm(run.still - run.still[0], axis=1).argmax()]
    run.spoil_readings = lambda readings: replace(
        readings, ids=tuple("s000" if name == far else name for name in readings.ids)
    )
    solution = run.play(8).solution
    assert solution.status[solution.index["s000"]] < Status.OK
    assert "share an id: s000" in run.warnings()
    others = run.score(2, ids=[name for name in run.ids[1:] if name != far])
    assert others.coverage > 0.9
    assert others.worst < 0.5


def test_links_without_ranges_place_a_field_roughly():
    run = field(anchors=8, range_free=True)
    run.play(3)
    score = run.score(1)
    assert score.coverage > 0.7
    assert score.mean < 0.25 * 14


def test_a_field_that_shrinks_to_a_few_nodes_still_holds_the_frame():
    run = Run(robots=2, still=12, rate=5.0)
    run.tracker = run.new_tracker(TrackConfig(expiry=2.0))
    run.play(12)
    before = run.score(1)
    run.silent, run.odometry = set(run.ids[-5:]), False
    run.play(5)
    after = run.score(3.5, before.frame, ids=run.ids[2:-5])
    assert after.coverage == 1
    assert after.worst < 0.15


def test_readings_that_come_twice_do_not_make_a_still_field_seem_to_move():
    run = field()
    run.spoil_readings = lambda rows: rows_of(rows, np.tile(np.arange(len(rows)), 2))
    run.play(10)
    assert not any(estimate.moving.any() for estimate, _, _ in run.history)
    assert run.score(6).coverage > 0.95

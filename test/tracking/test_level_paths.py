"""In 3D, beacons that range only to robots on a floor, whose paths cannot tell above from below."""

import pytest
from tracking_runs import Run


def floor_run(odometry, **options):
    run = Run(2, 16, anchors=6, height=6, radius=20, rate=5, odometry=odometry, seed=1)
    run.spoil_readings = run.only_robot_to_still
    run.tracker = run.new_tracker(**options)
    return run, list(run.ids[8:])


@pytest.mark.parametrize("odometry", [True, False])
def test_a_beacon_is_shown_above_the_floor_and_is_not_ok(odometry):
    run, beacons = floor_run(odometry)
    solution = run.play(25).solution
    high = [name for name, place in zip(beacons, run.still[6:]) if place[2] > 1.5]
    rows = [solution.index[name] for name in high]
    assert not solution.trusted[rows].any()
    assert (solution.positions[rows, 2] > 0).mean() > 0.8
    assert any("--height-range" in solution.report.reasons[name] for name in high)
    assert not run.score(20, ids=beacons).wrong


def test_a_height_range_decides_the_side():
    run, beacons = floor_run(True, height_range=(-0.1, 6.5))
    run.play(25)
    score = run.score(3, ids=beacons)
    assert score.coverage > 0.6
    assert not score.wrong

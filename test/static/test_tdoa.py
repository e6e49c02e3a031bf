"""Tags that measure time differences of arrival."""

import numpy as np
import pytest

from wsn_localization import LocalizationError, Points, Readings, Status, solve

FLOOR = np.array([(0, 0, 0), (10, 0, 0), (10, 8, 0), (0, 8, 0), (5, -1, 0), (5, 9, 0)], float)
CEILING = FLOOR + np.array([0, 0, 3])
BOX = np.vstack([FLOOR[:4], CEILING[:4]])


def tags_up_to(height, count=12):
    return np.random.default_rng(0).uniform((1, 1, 0), (9, 7, height), (count, 3))


def network(anchors, tags, excess=0.0, ring=False, given=None):
    """Each path has 0.03 m of noise. The reference is anchor 0, or in a ring the next anchor."""
    paths = np.linalg.norm(tags[:, None] - anchors, axis=2) + excess
    paths += np.random.default_rng(1).normal(0, 0.03, paths.shape)
    count = len(anchors)
    pairs = [(k, (k + 1) % count if ring else 0) for k in range(1 - ring, count)]
    rows = [
        (f"t{tag:02d}", f"A{first}", f"A{second}", row[first] - row[second])
        for tag, row in enumerate(paths)
        for first, second in pairs
    ]
    sources, targets, references, differences = zip(*rows)
    readings = Readings.of(sources, targets, references=references, differences=differences)
    given = count if given is None else given
    points = Points(tuple(f"A{k}" for k in range(given)), anchors[:given])
    return readings.network().with_anchors(points)


def errors(solution, tags):
    return np.linalg.norm((solution.positions[-len(tags) :] - tags)[:, : solution.dim], axis=1)


@pytest.mark.parametrize("ring", [False, True])
@pytest.mark.parametrize(
    ("anchors", "height", "dim"),
    [(FLOOR, 0, 2), (CEILING, 1, 2), (BOX, 3, 3)],
    ids=["level", "ceiling", "3d"],
)
def test_tags_are_placed_with_a_fitting_sigma(anchors, height, dim, ring):
    tags = tags_up_to(height)
    solution = solve(network(anchors, tags, ring=ring), dim=dim)
    assert solution.trusted.all() and not solution.report.dropped
    assert errors(solution, tags).max() < 0.25
    assert 0.4 < np.median(errors(solution, tags) / solution.sigmas[-len(tags) :]) < 1.5


@pytest.mark.parametrize("blocked", [0, 3], ids=["reference", "other"])
def test_a_blocked_path_is_rejected(blocked):
    tags, excess = tags_up_to(0), np.zeros((12, 6))
    excess[4, blocked] = 2.0
    solution = solve(network(FLOOR, tags, excess))
    assert solution.trusted.all()
    assert errors(solution, tags).max() < 0.15


@pytest.mark.parametrize("given", [0, 2, 3])
def test_too_few_anchors_are_named(given):
    solution = solve(network(FLOOR, tags_up_to(0), given=given))
    assert not (solution.status == Status.OK).any()
    assert "too few anchors" in solution.report.reasons["t00"]


def test_anchors_in_a_line_leave_the_mirror_open():
    line = np.array([(x, 0, 0) for x in (0, 3, 5, 8, 10)], float)
    assert not (solve(network(line, tags_up_to(0))).status == Status.OK).any()


def test_a_ceiling_needs_a_height_range_in_3d():
    tags = tags_up_to(0.5)
    open_, told = (solve(network(CEILING, tags), dim=3, height_range=h) for h in (None, (0, 1)))
    assert not (open_.status == Status.OK).any()
    assert told.trusted.mean() > 0.8
    assert max(np.median(errors(solution, tags)) for solution in (open_, told)) < 0.3


def test_a_difference_and_its_negative_are_one_measurement():
    references = ["B", "A", "A"]
    found = Readings.of("ttt", "ABA", references=references, differences=[1, -1, 5]).network()
    assert found.differences.values.tolist() == [1] and not len(found.links)
    assert found.dropped == {"reference is an end of its own link": 1}


def test_other_methods_refuse_time_differences():
    with pytest.raises(LocalizationError, match="cannot use time differences"):
        solve(network(FLOOR, tags_up_to(0)), method="mspa")

"""Anchors set the frame, unless the ranges say that they are wrong or too few."""

from itertools import product

import numpy as np
import pytest
from ranged_networks import field, measured, name

from wsn_localization import LocalizationError, Points, Status, solve

FIELD = field()
CORNERS = [(0, 0), (12, 0), (12, 9), (0, 9)]


def solved_with(drawn, nodes, positions, sigmas=()):
    anchors = Points(tuple(map(name, nodes)), np.asarray(positions), np.asarray(sigmas))
    return solve(drawn.network().with_anchors(anchors))


def tags(*points):
    """Four anchors that range only the tags, as most UWB kits are set up."""
    return measured([*CORNERS, *points], list(product(range(4), range(4, 4 + len(points)))))


@pytest.mark.parametrize("shift", [(0, 0), (500_000, 5_100_000)], ids=["local", "utm"])
def test_anchors_set_the_frame_and_stay_put(shift):
    given = FIELD.truth[:4] + shift
    solution = solved_with(FIELD, range(4), given)
    assert (solution.status[:4] == Status.ANCHOR).all()
    np.testing.assert_array_equal(solution.positions[:4, :2], given)
    gaps = (solution.positions[:, :2] - shift - FIELD.truth)[solution.trusted]
    assert np.linalg.norm(gaps, axis=1).mean() < 0.1


def test_uncertain_anchors_give_way_to_the_ranges():
    rough = FIELD.truth[:12] + np.random.default_rng(0).normal(0, 0.5, (12, 2))
    solution = solved_with(FIELD, range(12), rough, np.full(12, 0.7))
    errors = FIELD.errors(solution, align=False)
    assert not solution.report.suspect_anchors
    assert errors[:12].mean() < 0.6 * np.linalg.norm(rough - FIELD.truth[:12], axis=1).mean()
    assert 0.15 < np.median(solution.sigmas[solution.trusted]) < 0.5


@pytest.mark.parametrize("points", [[(3, 4)], [(3, 4), (8, 2), (20, 5)]], ids=["one", "three"])
def test_tags_among_anchors_that_do_not_range_each_other(points):
    drawn = tags(*points)
    solution = drawn.solve(range(4))
    assert solution.trusted.all()
    assert drawn.errors(solution, align=False).max() < 0.25


def test_pieces_that_only_the_anchors_tie_together_share_frame_0():
    part = field(25, (14, 14)).truth
    drawn = measured([*part, *part[::-1] + 50, *part + 200], radius=10)
    solution = drawn.solve([0, 1, 2, 3, 25, 26, 27, 28])
    assert solution.trusted[:50].all()
    assert (solution.frames[50:] == 1).all()
    assert drawn.errors(solution, align=False).max() < 0.5


@pytest.mark.parametrize("count", [2, 3])
def test_anchors_in_a_line_leave_the_mirror_undecided(count):
    drawn = measured([(5, 5), (35, 35), (20, 20), *FIELD.truth], radius=10)
    solution = drawn.solve(range(count))
    assert any("mirror" in warning for warning in solution.report.warnings)
    assert (solution.status[count:] == Status.AMBIGUOUS).all()
    assert (solution.frames == 0).all()
    points, true = solution.positions[:, :2], drawn.truth
    assert min(np.median(abs(points - true)), np.median(abs(points - true[:, ::-1]))) < 0.2


def test_one_anchor_is_not_used_and_an_absent_one_is_named():
    anchors = Points((name(0), "nobody"), np.array([[1.0, 2.0], [3.0, 4.0]]))
    solution = solve(FIELD.network().with_anchors(anchors))
    assert not (solution.status == Status.ANCHOR).any()
    assert "nobody" in solution.report.warnings[0]
    assert "not used" in solution.report.warnings[1]


@pytest.mark.parametrize("count", [3, 4, 6, 40])
def test_swapped_anchors_are_named(count):
    solution = solved_with(FIELD, range(count), FIELD.truth[[1, 0, *range(2, count)]])
    assert set(solution.report.suspect_anchors) == {name(0), name(1)}
    if count > 4:
        assert FIELD.errors(solution, align=False).mean() < 0.2
    else:
        assert not (solution.status == Status.OK).any()


def test_swapped_anchors_that_leave_no_node_placed_are_named():
    points = [(0, 15), (6.3, 3.2), (-0.4, 4.1), (-2.4, 15.5), (3.7, 3)]
    drawn = measured(points, [(0, 1), (0, 2), (0, 3), (0, 4), (1, 3), (2, 3), (3, 4)])
    solution = solved_with(drawn, [1, 2, 4], drawn.truth[[4, 2, 1]])
    assert solution.report.suspect_anchors
    assert not (solution.status == Status.OK).any()


@pytest.mark.parametrize("typo", [(1.5, 0), (0, 9), (300, 0)])
@pytest.mark.parametrize("count", [4, 6])
def test_a_mistyped_anchor_is_named_and_placed_by_its_ranges(count, typo):
    given = FIELD.truth[:count].copy()
    given[2] += typo
    solution = solved_with(FIELD, range(count), given)
    assert name(2) in solution.report.suspect_anchors
    assert solution.status[2] != Status.ANCHOR
    assert FIELD.errors(solution, align=False).max() < 0.8


def test_a_mistyped_anchor_is_named_by_tags_alone():
    drawn = tags(*np.random.default_rng(0).uniform(1, 8, (8, 2)))
    solution = solved_with(drawn, range(4), [*CORNERS[:3], (0, 6)])
    assert set(solution.report.suspect_anchors) == {name(3)}
    assert drawn.errors(solution, align=False).max() < 0.3


@pytest.mark.parametrize("drawn", [FIELD, tags((3, 4))], ids=["field", "tag"])
@pytest.mark.parametrize(
    ("scale", "hint"), [(1e-3, "ranges in mm and the anchors in m"), (100, "anchors in cm")]
)
def test_a_scale_mismatch_is_named(drawn, scale, hint):
    with pytest.raises(LocalizationError, match=f"scale mismatch.*{hint}"):
        solved_with(drawn, range(4), scale * drawn.truth[:4])


@pytest.mark.parametrize("seed", range(8))
def test_a_group_on_two_anchors_is_not_mirrored_by_its_nodes_near_their_line(seed):
    anchors = [(15.2, 18.4), (0.8, 2.4), (23.2, 25.2), (20.8, 26.2)]
    group = [(4.5, 7.6), (6.2, 8.0), (16.2, 9.1), (24.0, 6.8), (15.6, 4.8)]
    points = np.array([*anchors, *group, (21.6, 30.3)])
    pairs = [(a, b) for b in range(4, 10) for a in range(b)]
    links = [(a, b) for a, b in pairs if np.linalg.norm(points[a] - points[b]) < 16]
    drawn = measured(points, links, noise=0.1, seed=seed)
    solution = solved_with(drawn, range(4), anchors)
    assert (solution.status[:4] == Status.ANCHOR).all()
    assert drawn.errors(solution, align=False).max() < 3

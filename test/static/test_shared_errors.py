"""Errors that many links share are found, named, and allowed for in sigma."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from ranged_networks import Drawn, field, measured, name

from wsn_localization import Points, Status, solve

CORNERS = [(0, 0), (6, 0), (6, 5), (0, 5)]


def ratios(drawn, solution, align):
    """Error over sigma of the nodes that are ok."""
    ok = solution.status[solution.trusted] == Status.OK
    return drawn.errors(solution, align)[ok] / solution.sigmas[solution.trusted][ok]


def noted(solution, words):
    return any(words in note for note in solution.report.notes)


def outermost(drawn):
    x, y = drawn.truth.T
    return [int(np.argmax(a * x + b * y)) for a, b in product((-1, 1), repeat=2)]


def rooms(count, size, radius):
    """Each wall between the 5 m rooms adds 0.3 to 0.9 m."""
    drawn = field(count, size, radius=radius, noise=0.08)
    sides = np.hstack([drawn.truth[:, [k]] > np.arange(5, size[k], 5) for k in (0, 1)])
    crossed = sides[drawn.links[:, 0]] != sides[drawn.links[:, 1]]
    return drawn.plus(crossed @ np.random.default_rng(1).uniform(0.3, 0.9, sides.shape[1]))


def tags_among(anchors, tags, repeats=1, noise=0.03):
    links = list(product(range(len(anchors)), len(anchors) + np.arange(len(tags))))
    return measured([*anchors, *tags], links * repeats, noise=noise)


def hall(count):
    """Six anchors on a 6 m ceiling, over tags that are 0.2 to 1.2 m high."""
    random = np.random.default_rng(0)
    anchors = np.column_stack([np.mgrid[0:17:8, 0:11:10].reshape(2, -1).T, np.full(6, 6.0)])
    tags = random.uniform((0, 0, 0.2), (16, 10, 1.2), (count, 3))
    return tags_among(anchors + random.normal(0, 0.05, (6, 3)), tags, noise=0.08)


@pytest.mark.parametrize("surveyed", [False, True], ids=["free", "surveyed"])
@pytest.mark.parametrize("site", [(30, (15, 15), 11), (200, (45, 35), 9)], ids=["small", "large"])
def test_walls_widen_sigma_and_no_anchor_is_blamed(site, surveyed):
    drawn = rooms(*site)
    solution = drawn.solve(outermost(drawn) if surveyed else ())
    assert solution.trusted.mean() > 0.95
    assert not solution.report.suspect_anchors
    assert noted(solution, "walls")
    assert noted(solution, "radios alone") != surveyed
    found = ratios(drawn, solution, align=not surveyed)
    assert np.mean(found < 2) > 0.7
    assert np.median(found) > 0.2 and found.max() < 4


@pytest.mark.parametrize("scale", [-0.04, 0.02, 0.07])
@pytest.mark.parametrize("mesh", [True, False], ids=["mesh", "tags"])
def test_anchors_show_the_scale(mesh, scale):
    drawn = field(25, (22, 22), radius=15, noise=0.03)
    anchors = outermost(drawn)
    if not mesh:
        drawn, anchors = tags_among(4 * np.array(CORNERS), drawn.truth[:3]), range(4)
    solution = drawn.plus(scale * drawn.ranges).solve(anchors)
    assert solution.trusted.all()
    assert solution.report.scale == pytest.approx(scale, abs=0.004)
    assert noted(solution, "long" if scale > 0 else "short")
    assert drawn.errors(solution, align=False).max() < 0.1


@pytest.mark.parametrize("scale", [0.01, 0.015, 0.02, 0.025, -0.02])
def test_a_small_scale_puts_no_anchor_under_suspicion(scale):
    drawn = field(30, (25, 25), radius=15, noise=0.02, seed=1)
    solution = drawn.plus(scale * drawn.ranges).solve(outermost(drawn))
    assert solution.trusted.all() and not solution.report.suspect_anchors
    assert solution.report.scale == pytest.approx(scale, abs=0.002)


def test_a_mistyped_anchor_is_still_named_when_the_scale_is_off():
    drawn = field(25, (22, 22), radius=15, noise=0.03)
    given = drawn.points(range(6))
    given.positions[2] += (2, 0)
    solution = solve(drawn.plus(0.05 * drawn.ranges).network().with_anchors(given))
    assert set(solution.report.suspect_anchors) == {name(2)}
    assert drawn.errors(solution, align=False).max() < 0.15


def test_every_radios_delay_is_estimated():
    clean = field(30, (25, 25), radius=15, noise=0.03)
    delays = np.random.default_rng(0).uniform(-0.15, 0.15, 30)
    solution = clean.plus(delays[clean.links].sum(axis=1)).solve()
    found = [solution.report.node_offsets[name(k)] for k in range(30)]
    assert np.corrcoef(found, delays)[0, 1] > 0.9
    assert solution.report.noise == pytest.approx(0.03, rel=0.2)
    assert np.median(clean.errors(solution)) < 0.03
    assert np.mean(ratios(clean, solution, align=True) < 2) > 0.85


@pytest.mark.parametrize("seed", range(4))
def test_a_clean_network_gets_no_correction(seed):
    drawn = field(30, (25, 25), radius=15, noise=0.1, seed=seed)
    report = drawn.solve(outermost(drawn)).report
    assert (report.offset, report.scale, report.node_offsets, report.notes) == (0, 0, {}, ())


@pytest.mark.parametrize("count", [1, 20])
@pytest.mark.parametrize("told", ["z", "nothing", "range"])
def test_tags_under_a_ceiling_in_2d(count, told):
    drawn = hall(count)
    anchors = Points(tuple(map(name, range(6))), drawn.truth[:6, : 2 if told == "nothing" else 3])
    bounds = (0, 1.5) if told == "range" else None
    solution = solve(drawn.network().with_anchors(anchors), height_range=bounds)
    assert solution.trusted.all()
    assert np.median(drawn.errors(solution, align=False)[6:]) < 0.15
    assert noted(solution, "no given height")
    heights = drawn.truth[:, 2] * (told != "nothing")
    np.testing.assert_allclose(solution.positions[:, 2], heights, atol=0.4)


def test_an_anchors_z_is_its_height_beside_the_given_heights():
    drawn = tags_among([(*corner, 2.6) for corner in CORNERS], [(1, 1, 0.3)], repeats=20)
    solution = solve(drawn.network(range(4)).with_heights({name(4): 0.3}))
    assert solution.positions[4] == pytest.approx([1, 1, 0.3], abs=0.05)
    assert solution.trusted.all() and not solution.report.warnings


@pytest.mark.parametrize("tag", [(1.2, 1.0), (4.5, 1.5), (5, 4.2)])
def test_the_delay_of_a_single_tag_is_estimated(tag):
    solution = tags_among(CORNERS, [tag], repeats=20).plus(0.6).solve(range(4))
    assert solution.status[4] == Status.OK
    assert solution.positions[4, :2] == pytest.approx(tag, abs=0.05)
    assert solution.report.offset == pytest.approx(0.6, abs=0.05)


def test_the_delay_of_a_tag_among_six_anchors_is_beyond_doubt():
    ring = 4 * np.column_stack([np.cos(np.arange(6)), np.sin(np.arange(6))])
    solution = tags_among(ring, [(1.8, 2.2)], repeats=10).plus(0.6).solve(range(6))
    assert solution.report.offset == pytest.approx(0.6, abs=0.02)
    assert solution.sigmas[6] < 0.05


def test_one_tag_of_several_with_a_delay_is_named():
    drawn = tags_among(CORNERS, np.random.default_rng(0).uniform(0.5, 4.5, (8, 2)))
    solution = drawn.plus(0.6 * drawn.touching(5)).solve(range(4))
    assert solution.report.node_offsets == {name(5): pytest.approx(0.6, abs=0.06)}
    assert drawn.errors(solution, align=False).max() < 0.15


@pytest.mark.parametrize("errors", [(0, 0, 0, 0), (0.05, -0.09, 0.08, -0.05)])
def test_nearly_coplanar_anchors_need_a_height_range(errors):
    """With the second errors, the mirror image above the ceiling fits better than the truth."""
    anchors = [(*corner, z) for corner, z in zip(CORNERS, (2.6, 2.5, 2.62, 2.4))]
    drawn = tags_among(anchors, [(0.8, 3, 0.3)], noise=0.005).plus(np.array(errors))
    open_, below, above, wide = (
        drawn.solve(range(4), height_range=bounds) for bounds in (None, (0, 2), (3, 6), (0, 6))
    )
    assert [one.status[4] for one in (open_, below, above, wide)] == [1, 2, 2, 1]
    assert "--height-range" in open_.report.reasons[name(4)]
    for solution in (open_, below):
        assert solution.positions[4] == pytest.approx([0.8, 3, 0.3], abs=0.15)
    assert above.positions[4, 2] > 4


def test_a_height_range_settles_a_mesh_under_a_ceiling():
    drawn = measured(hall(12).truth, noise=0.05)
    open_, told = drawn.solve(range(6)), drawn.solve(range(6), height_range=(0, 2))
    assert (open_.status[6:] == Status.AMBIGUOUS).all() and told.trusted.all()
    for solution in (open_, told):
        np.testing.assert_allclose(solution.positions, drawn.truth, atol=0.25)


def test_a_node_outside_the_height_range_is_not_ok():
    box = [(*corner, z) for corner in CORNERS for z in (0, 4)]
    solution = tags_among(box, [(2, 2, 1), (3, 3, 3.5)]).solve(range(8), height_range=(0, 2))
    assert list(solution.status[8:]) == [Status.OK, Status.AMBIGUOUS]
    assert "height range" in solution.report.reasons[name(9)]


@pytest.mark.parametrize("count", [1, 3, 8])
def test_swapped_anchors_are_named_by_tags_alone(count):
    drawn = tags_among(CORNERS, np.random.default_rng(1).uniform(0.5, 2, (count, 2)))
    solution = replace(drawn, truth=drawn.truth[[0, 1, 3, 2, *range(4, 4 + count)]]).solve(range(4))
    assert f"{name(2)} and {name(3)} do not fit" in solution.report.suspect_anchors[name(2)]
    assert not solution.trusted.any()
    assert "swapped" in solution.report.reasons[name(4)]


@pytest.mark.parametrize("timed", [True, False])
def test_a_tag_that_moves_is_named_and_a_still_one_beside_it_is_not(timed):
    angles = np.linspace(0, 6, 60)
    path = np.column_stack([3 + 2 * np.cos(angles), 2.5 + 1.5 * np.sin(angles)])
    steps = [tags_among(CORNERS, [point, (1, 1)], noise=0) for point in path]
    ranges = np.concatenate([step.ranges for step in steps])
    ranges += np.random.default_rng(0).normal(0, 0.05, len(ranges))
    drawn = Drawn(steps[0].truth, np.tile(steps[0].links, (60, 1)), ranges)
    solution = solve(drawn.network(range(4), times=angles.repeat(8) if timed else None))
    assert list(solution.report.reasons) == [name(4)]
    assert "use `track`" in solution.report.reasons[name(4)]
    assert solution.positions[5, :2] == pytest.approx([1, 1], abs=0.1)


def test_three_anchors_get_a_warning_that_nothing_checks_them():
    three, four = (tags_among(CORNERS[:k], [(2, 1.5)]).solve(range(k)) for k in (3, 4))
    assert "no spare range checks" in three.report.warnings[0]
    assert not four.report.warnings


def test_a_kit_with_a_blocked_link_is_seldom_wrong_and_ok():
    found = []
    for seed in range(30):
        drawn = field(4 + seed % 2, (10, 10), radius=15, seed=seed)
        drawn = drawn.plus((np.arange(len(drawn.links)) == seed % 6) * (0.5 + seed / 12))
        if (solution := drawn.solve()).trusted.sum() > 2:
            found += list(ratios(drawn, solution, align=True))
    assert len(found) > 70
    assert np.mean(np.array(found) > 4) < 0.015


def test_sigma_covers_a_swap_that_one_tag_favours_but_cannot_prove():
    """Swapped diagonal corners of a rectangle leave only one of a tag's two checks to notice."""
    corners, place = [(0, 0), (12, 0), (12, 7), (0, 7)], (4, 2)
    drawn = tags_among(corners, [place])
    sound, swapped = drawn.solve(range(4)), replace(drawn, truth=drawn.truth[[2, 1, 0, 3, 4]])
    assert sound.sigmas[4] < 0.2
    assert not sound.report.warnings
    solution = swapped.solve(range(4))
    error = np.linalg.norm(solution.positions[4, :2] - place)
    assert 1 < error < 4 * solution.sigmas[4]
    assert "may be swapped" in solution.report.warnings[0]

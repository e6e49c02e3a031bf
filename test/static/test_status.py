"""`ok` means unique, not only well fitting."""

from itertools import combinations, product

import numpy as np
import pytest
from ranged_networks import field, measured, name

from wsn_localization import LocalizationError, Readings, Status, solve


def clique(nodes):
    return list(combinations(nodes, 2))


@pytest.mark.parametrize(
    ("truth", "links", "expected"),
    [
        ([(0, 0)], [], Status.UNLOCALIZED),
        ([(0, 0), (3, 0)], [(0, 1)], Status.AMBIGUOUS),
        ([(0, 0), (3, 0), (7, 0)], [(0, 1), (1, 2)], Status.AMBIGUOUS),
        ([(0, 0), (3, 0), (7, 0)], clique(range(3)), Status.AMBIGUOUS),
        ([(0, 0), (4, 0), (1, 3)], clique(range(3)), Status.OK),
        ([(0, 0), (4, 0), (4, 4), (0, 4)], [(0, 1), (1, 2), (2, 3), (3, 0)], Status.AMBIGUOUS),
        ([(0, 0), (4, 0), (4, 4), (0, 4)], clique(range(4)), Status.OK),
    ],
    ids=["one", "two", "chain", "line", "triangle", "square", "braced"],
)
@pytest.mark.parametrize("noise", [0, 0.02])
def test_the_smallest_networks(truth, links, expected, noise):
    solution = measured(truth, links, noise=noise).solve()
    assert (solution.status == expected).all()
    assert len(solution.report.reasons) == (0 if expected == Status.OK else len(truth))
    placed = expected != Status.UNLOCALIZED
    assert np.isfinite(solution.positions).all() == np.isfinite(solution.sigmas).all() == placed


def test_no_nodes_are_refused():
    with pytest.raises(LocalizationError, match="no nodes"):
        solve(Readings.of([], []).network())


def test_a_disconnected_network_gives_frames_by_size():
    large, small = field(60, (28, 28)).truth, field(20, (12, 12), seed=1).truth
    solution = measured([*small + 100, *large, (500, 500)], radius=10).solve()
    assert (solution.frames[:20] == 1).all()
    assert (solution.frames[20:80] == 0).all()
    assert (solution.status[:80] == Status.OK).mean() > 0.95
    assert solution.status[80] == Status.UNLOCALIZED


def among_walls(truth, seed=0):
    """Links of a network in which a missing link says nothing."""
    random = np.random.default_rng(seed)
    return [pair for pair in clique(truth) if random.random() < 0.6]


@pytest.mark.parametrize("count", [14, 60])
def test_a_piece_hinged_on_two_nodes_is_ambiguous(count):
    random = np.random.default_rng(1)
    main, wing = random.uniform((-9, -5), (9, 5), (count, 2)), random.uniform(1, 5, (6, 2))
    main[:2] = (0, -4), (0, 4)
    links = among_walls(range(count)) + clique([0, 1, *range(count, count + 6)])
    solution = measured([*main, *wing], sorted(set(links))).solve()
    assert solution.trusted[:count].mean() > 0.9
    assert (solution.status[count:] == Status.AMBIGUOUS).all()
    assert (solution.sigmas[count:] > 1).all()
    assert "flipped" in solution.report.reasons[name(count)]


def test_a_node_whose_neighbours_lie_in_a_line_is_ambiguous():
    truth = [(-4, 0), (0, 0), (4, 0), *np.random.default_rng(2).uniform(-6, 6, (20, 2)), (1, 3)]
    links = among_walls(range(23)) + [(k, 23) for k in range(3)]
    solution = measured(truth, links).solve()
    assert solution.trusted[:23].all()
    assert solution.status[23] == Status.AMBIGUOUS
    assert "mirror" in solution.report.reasons[name(23)]


def test_missing_links_decide_a_mirror_where_the_radios_are_discs():
    grid = np.mgrid[0:40:4, 0:40:4].reshape(2, -1).T + np.random.default_rng(0).normal(
        0, 0.1, (100, 2)
    )
    drawn = measured([*grid, (18, -8.8)], radius=10)
    solution = drawn.solve()
    assert drawn.touching(100).sum() == 2
    assert solution.trusted.all()
    assert drawn.errors(solution).max() < 0.5


@pytest.mark.parametrize("anchors", [0, 3])
@pytest.mark.parametrize("spread", [0.0, 0.3])
def test_tags_along_one_line_do_not_decide_which_side_a_beacon_is_on(spread, anchors):
    for seed in range(8):
        random = np.random.default_rng(seed)
        beacons = random.uniform((-8, 1), 8, (7, 2)) * random.choice([-1, 1], (7, 1))
        tags = np.column_stack([random.uniform(-5, 5, 80), random.normal(0, spread, 80)])
        drawn = measured([*beacons, *tags], list(product(range(7), range(7, 87))), seed=seed)
        solution = drawn.solve(range(anchors))
        assert solution.trusted[anchors:7].mean() == (spread > 0)


def test_a_network_without_triangles_can_still_be_unique():
    truth = np.random.default_rng(4).uniform(0, 12, (11, 2))
    drawn = measured(truth, list(product(range(5), range(5, 11))), noise=0.01)
    solution = drawn.solve()
    assert solution.trusted.all()
    assert drawn.errors(solution).max() < 0.2


@pytest.mark.parametrize(("columns", "rows", "tags"), [(3, 2, 35), (3, 2, 300), (8, 6, 400)])
def test_unsurveyed_beacons_and_tags_start_at_any_size(columns, rows, tags):
    random = np.random.default_rng(0)
    beacons = 10 * np.mgrid[:columns, :rows].reshape(2, -1).T
    truth = np.vstack([beacons, random.uniform(0, beacons.max(axis=0), (tags, 2))])
    truth += random.normal(0, 0.5, truth.shape)
    pairs = measured(truth, radius=16).links
    drawn = measured(truth, pairs[(pairs < len(beacons)).sum(axis=1) == 1])
    solution = drawn.solve()
    assert solution.trusted.mean() > 0.97
    assert drawn.errors(solution).max() < 0.4


@pytest.mark.parametrize("seed", range(6))
def test_a_thin_network_has_no_wrong_ok(seed):
    drawn = field(100, (60, 60), noise=0.1, seed=seed)
    solution = drawn.solve()
    assert solution.trusted.sum() > 10
    assert (drawn.errors(solution) < 4 * solution.sigmas[solution.trusted] + 0.3).all()
    assert set(solution.report.reasons) == {name(k) for k in np.flatnonzero(solution.status < 2)}


def test_the_far_end_of_a_long_thin_arm_is_ambiguous():
    truss = np.mgrid[0:240:3, 0:6:3].reshape(2, -1).T
    drawn = measured(truss + np.random.default_rng(0).normal(0, 0.2, truss.shape), radius=7.5)
    solution = drawn.solve(anchors=range(4))
    assert solution.trusted[:30].all()
    assert (solution.status[-30:] == Status.AMBIGUOUS).all()
    assert "bend" in solution.report.reasons[name(len(truss) - 1)]
    assert solution.sigmas[solution.trusted].max() < 2.5


def test_ranges_of_pure_noise_give_no_confident_position():
    drawn = field(60, (30, 30))
    junk = drawn.plus(np.random.default_rng(0).uniform(1, 10, len(drawn.links)) - drawn.ranges)
    solution = junk.solve()
    assert (solution.status == Status.OK).mean() < 0.2


@pytest.mark.parametrize(("count", "size"), [(12, 12), (100, 35)])
@pytest.mark.parametrize("anchors", [(), range(4)], ids=["free", "anchored"])
def test_a_flat_network_solved_in_3d_gets_a_hint(count, size, anchors):
    drawn = field(count, (size, size, 0.1), radius=12)
    solution = drawn.solve(anchors)
    assert (solution.sigmas[solution.status == Status.OK] > 0.4).all()
    assert any("solve in 2D" in warning for warning in solution.report.warnings)
    gaps = np.linalg.norm(np.subtract(*solution.positions[drawn.links.T]), axis=1) - drawn.ranges
    assert np.median(abs(gaps)) < 0.1


def t_junction(seed):
    """Radios on alternating walls of a T. Only the one at the junction sees round the corner."""
    steps = np.arange(1, 7)
    arm = np.column_stack([6.0 * steps, 1.5 * (-1.0) ** steps])
    truth = np.vstack([[(-1.5, -1.5)], arm, -arm, arm[:, ::-1]])
    truth += np.random.default_rng(seed).normal(0, 0.4, truth.shape)
    corridor = np.append(-1, np.repeat([0, 0, 1], 6))
    in_reach = measured(truth, radius=26).links
    links = [(a, b) for a, b in in_reach if a == 0 or corridor[a] == corridor[b]]
    return measured(truth, links, noise=0.1, seed=seed)


@pytest.mark.parametrize("seed", [24, 99], ids=["junction like a duplicate", "local minimum"])
def test_corridors_with_anchors_at_their_ends_do_not_fold(seed):
    drawn = t_junction(seed)
    solution = drawn.solve(anchors=(5, 6, 11, 12, 17, 18))
    assert not solution.report.warnings
    assert solution.trusted.mean() > 0.85
    assert drawn.errors(solution, align=False).max() < 1.2

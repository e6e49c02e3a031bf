"""Without ranges: radios of unlike gain, anchors along one wall, and errors that links share."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from wsn_localization import Points, Readings, Status, evaluate, solve

IDS = np.array([f"n{k:02d}" for k in range(70)])


def network_of(points, anchors, reach, rng, excess=0.0):
    """The signal falls by 28 dB a decade, and is lost at `reach`. `excess` (n, n) is in dB."""
    margins = excess - 28 * np.log10(cdist(points, points) / reach + 1e-9)
    margins += rng.normal(0, 3, margins.shape)
    links = np.nonzero(np.triu(margins > 0, 1))
    readings = Readings.of(IDS[links[0]], IDS[links[1]], rssi=margins[links] - 92)
    return readings.network().with_anchors(Points(tuple(IDS[anchors]), points[anchors]))


def room(rng):
    """Return 70 radios in 30 m x 30 m, of which the first nine stand on a grid."""
    grid = 2 + 13 * np.mgrid[:3, :3].reshape(2, -1).T
    return np.vstack([grid, rng.uniform(0, 30, (61, 2))])


def loudest_anchors_error(network, points):
    """Return the mean error of the power-weighted centroid of each radio's four loudest anchors."""
    powers = np.zeros((70, 70))
    powers[tuple(network.links.T)] = 10 ** (network.rssi / 10)
    powers = (powers + powers.T)[9:, :9]
    powers *= powers >= np.sort(powers)[:, [-4]]
    centroids = powers @ points[:9] / powers.sum(axis=1, keepdims=True)
    return np.linalg.norm(centroids - points[9:], axis=1).mean()


def test_unlike_gains_are_found_and_cost_little_accuracy():
    errors = {}
    for spread in (0.0, 5.0):
        rng = np.random.default_rng(0)
        points, gains = room(rng), spread * rng.normal(size=70)
        solution = solve(network_of(points, range(9), 12.0, rng, gains[:, None] + gains))
        score = evaluate(solution, Points(tuple(IDS), points))
        assert solution.report.figures.get("gain spread in dB", 0) == pytest.approx(spread, abs=1)
        assert score.coverage > 0.9
        assert score.within_2_sigma > 0.75
        errors[spread] = score.median_error
    assert errors[5.0] < 2 * errors[0.0]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("depth", [0.2, 5.0])
def test_anchors_along_one_wall_give_no_mirrored_map_that_is_ok(depth, seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 30, (70, 2))
    points[:6] = np.column_stack([depth * (np.arange(6) % 2), np.linspace(1, 29, 6)])
    solution = solve(network_of(points, range(6), 11.0, rng))
    far_and_ok = (points[:, 0] > 10) & (solution.status == Status.OK)
    assert (solution.positions[far_and_ok, 0] > 0).all()
    assert far_and_ok.sum() > 30 if depth > 1 else not far_and_ok.any()


@pytest.mark.parametrize("seed", range(2))
def test_walls_widen_sigma_and_the_result_keeps_up_with_a_centroid_of_the_loudest_anchors(seed):
    rng = np.random.default_rng(seed)
    points = room(rng)
    walls = ((points > (11, 19))[:, None] != (points > (11, 19))).sum(axis=2)
    network = network_of(points, range(9), 300.0, rng, -15.0 * walls)
    score = evaluate(solve(network), Points(tuple(IDS), points))
    assert score.coverage > 0.8
    assert score.within_2_sigma > 0.85
    assert score.mean_error < 1.1 * loudest_anchors_error(network, points)


@pytest.mark.parametrize("seed", range(3))
def test_a_cluster_of_anchors_does_not_hide_the_walls_from_sigma(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 30, (70, 2))
    points[:4] = (3, 3), (27, 3), (27, 27), (3, 27)
    points[4:16] = rng.normal(15, 1.5, (12, 2))
    walls = ((points > (11, 19))[:, None] != (points > (11, 19))).sum(axis=2)
    solution = solve(network_of(points, range(16), 30.0, rng, -10.0 * walls))
    score = evaluate(solution, Points(tuple(IDS), points))
    assert score.coverage > 0.9
    assert score.within_2_sigma > 0.8
    assert not solution.report.suspect_anchors


def test_anchors_along_one_wall_fix_nothing_where_links_share_their_errors():
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 30, (70, 2))
    points[:6] = np.column_stack([1.5 * (np.arange(6) % 2), np.linspace(1, 29, 6)])
    fading = np.cos(points @ rng.normal(0, 0.3, (2, 12)) + rng.uniform(0, 6, 12))
    solution = solve(network_of(points, range(6), 300.0, rng, 3 * fading @ fading.T))
    assert not (solution.status == Status.OK).any()
    assert "too near a line" in solution.report.reasons["n20"]


@pytest.mark.parametrize(
    "heard", [{"rssi": [-48.0, -61.0, -66.0, -58.0]}, {"pdr": [1.0, 0.9, 0.4, 0.95]}]
)
def test_a_lone_tag_lies_among_its_anchors_and_nearest_to_the_loudest(heard):
    anchors = Points(tuple("abcd"), [(0, 0), (6, 0), (6, 5), (0, 5)])
    solution = solve(Readings.of(["tag"] * 4, anchors.ids, **heard).network().with_anchors(anchors))
    x, y, _ = solution.positions[solution.index["tag"]]
    assert 0 < x < y < 2.5
    assert solution.sigmas[solution.index["tag"]] > 1.5

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from wsn_localization import Points, Readings, evaluate, solve


def ranged(points, ids, hear, random):
    links = np.argwhere(np.triu(hear, 1))
    ranges = abs(cdist(points, points)[tuple(links.T)] + random.normal(0, 0.1, len(links)))
    return Readings.of(*np.array(ids)[links].T.tolist(), ranges).network()


@pytest.mark.parametrize(("count", "seed"), [(30, 1), (60, 1), (60, 7), (150, 0)])
def test_an_id_that_two_radios_share_is_named_and_folds_nothing(count, seed):
    random, ids = np.random.default_rng(seed), [f"n{k}" for k in range(count)]
    points = random.uniform(0, 4.5 * count**0.5, (count, 2))
    distances, truth = cdist(points, points), Points(tuple(ids), points)
    ids[distances[0].argsort()[int(count * random.uniform(0.5, 1))]] = "n0"
    solution = solve(ranged(points, ids, distances < 11, random))
    assert "two radios seem to share an id: n0" in solution.report.warnings
    assert not solution.trusted[solution.index["n0"]]
    assert solution.trusted.mean() > 0.9
    assert evaluate(solution, truth).max_error < 0.5


def test_a_radio_in_a_doorway_is_no_duplicate():
    random = np.random.default_rng(0)
    points = np.vstack([[0, 0], random.uniform(-12, 12, (50, 2))])
    side, open_end = np.sign(points[:, 0]), points[:, 1] > 5
    through = (np.outer(side, side) >= 0) | np.outer(open_end, open_end)
    network = ranged(
        points, [f"n{k}" for k in range(51)], through & (cdist(points, points) < 11), random
    )
    network.ranges[-1] += 3.0
    solution = solve(network)
    assert solution.report.suspect_links
    assert not solution.report.warnings
    assert solution.trusted[solution.index["n0"]]

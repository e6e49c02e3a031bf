"""A tag that hears every anchor, so that no missing link shows the radios' reach."""

import numpy as np
import pytest

import wsn_localization as wsn


def solved_tag(seed, radius):
    """Return the status, the error and the sigma of a tag near the middle of a ring of anchors."""
    random = np.random.default_rng(seed)
    count, true = random.integers(3, 7), random.uniform(-1.5, 1.5, 2)
    angles = 2 * np.pi * (np.arange(count) + random.uniform(-0.2, 0.2, count)) / count
    places = random.uniform(5, 7.5, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    anchors = wsn.Points(tuple(f"a{k}" for k in range(count)), places)
    network = wsn.Readings.of(["tag"] * count, anchors.ids, [np.nan] * count).network()
    solution = wsn.solve(network.with_anchors(anchors), radius=radius)
    row = solution.index["tag"]
    error = np.linalg.norm(solution.positions[row, :2] - true)
    return solution.status[row], error, solution.sigmas[row]


@pytest.mark.parametrize("seed", range(6))
def test_a_given_radius_keeps_the_tag_within_reach_of_its_anchors(seed):
    _, error, sigma = solved_tag(seed, 10.0)
    assert error < min(4.0, 2 * sigma)


@pytest.mark.parametrize("seed", range(6))
def test_without_a_radius_the_tag_is_shown_among_the_anchors_but_is_not_ok(seed):
    status, error, _ = solved_tag(seed, 0.0)
    assert status == wsn.Status.AMBIGUOUS
    assert error < 4.0

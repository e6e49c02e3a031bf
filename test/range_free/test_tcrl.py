"""TCRL as written, and the baselines that it is compared with."""

import numpy as np
import pytest

from wsn_localization.core.geometry import pair_distances
from wsn_localization.range_free.config import STARTS, TcrlConfig
from wsn_localization.range_free.overlap import overlap
from wsn_localization.range_free.paper.baselines import BASELINES, locate_by_paths, multilaterate
from wsn_localization.range_free.paper.link_lengths import ndr, tcrl_lengths
from wsn_localization.range_free.paper.tcrl import Search, has_right_neighbours, locate_by_tcrl
from wsn_localization.simulation.fields import FieldConfig, simulate
from wsn_localization.simulation.radio import RadioConfig


def paper_field(shape="open", radius=25.0, seed=0):
    field = FieldConfig(nodes=200, anchors=20, shape=shape, seed=seed)
    network, truth = simulate(field, RadioConfig(radius=radius, range_free=True), connected=True)
    return (network.links, 200, *network.linked_anchors(2)[:2]), truth.positions[:, :2]


def mean_error(positions, truth):
    return np.linalg.norm(positions - truth, axis=1).mean()


def test_ndr_of_a_triangle_with_a_tail():
    links = np.array([(0, 1), (0, 2), (1, 2), (2, 3)])
    assert ndr(links, 4)[1:] == pytest.approx([1 - 3 / 4, 1 - 3 / 4, 1 - 2 / 4])


@pytest.mark.parametrize("dim", [2, 3])
def test_overlap_agrees_with_counting_points(dim):
    points = np.random.default_rng(0).uniform(-1, 1, (100_000, dim))
    points = points[np.linalg.norm(points, axis=1) < 1]
    shared = np.linalg.norm(points - 0.7 * np.eye(dim)[0], axis=1) < 1
    assert overlap(np.array(0.7), dim) == pytest.approx(shared.mean(), abs=0.01)


def test_link_lengths_are_within_a_tenth_of_the_radius():
    (links, count, *_), truth = paper_field()
    lengths = tcrl_lengths(links, count, 2, 25.0, 0.9)
    assert lengths.max() <= 25
    assert abs(lengths - pair_distances(links, truth)).mean() < 0.11 * 25


def test_a_step_is_the_mean_of_what_each_neighbour_asks_for():
    search = Search(np.array([(0, 1), (0, 2)]), np.array([1.0, 1.0]), 3)
    positions = np.array([(0.0, 0.0), (3.0, 0.0), (0.0, 2.0)])
    cost, following = search.step(positions, np.array([False, True, True]))
    assert cost == pytest.approx(2**2 + 1**2)
    assert following == pytest.approx(np.array([(1, 0.5), (3, 0), (0, 2)]))


def test_only_nodes_with_exactly_their_neighbours_are_promoted():
    positions = np.array([(0, 0), (1, 0), (2, 0), (2, 1), (9, 9)], float)
    links = np.array([(0, 1), (1, 2), (3, 4)])
    assert has_right_neighbours(positions, links, 1.2).tolist() == [True, True] + [False] * 3


def test_multilateration_is_exact_on_exact_distances():
    rng = np.random.default_rng(0)
    points, centres = rng.random((5, 3)), rng.random((5, 6, 3))
    distances = np.linalg.norm(centres - points[:, None], axis=2)
    assert multilaterate(centres, distances) == pytest.approx(points)


@pytest.mark.parametrize("start", STARTS)
def test_every_start_keeps_the_anchors_and_gains_from_more_steps(start):
    graph, truth = paper_field()
    short, long = (
        locate_by_tcrl(*graph, 25.0, TcrlConfig(start=start, starts=1, max_num=n, correction=False))
        for n in (1, 200)
    )
    assert long[graph[2]] == pytest.approx(graph[3])
    lengths = tcrl_lengths(*graph[:2], 2, 25.0, 0.9)
    costs = [((pair_distances(graph[0], at) - lengths) ** 2).sum() for at in (short, long)]
    assert costs[1] < costs[0]
    assert mean_error(long, truth) < 25


@pytest.mark.parametrize("radius", [15.0, 25.0])
@pytest.mark.parametrize("shape", ["open", "hole"])
def test_tcrl_beats_every_baseline(shape, radius):
    errors = []
    for seed in range(3):
        graph, truth = paper_field(shape, radius, seed)
        found = [locate_by_paths(method, *graph) for method in BASELINES]
        found.append(locate_by_tcrl(*graph, radius, TcrlConfig()))
        errors.append([mean_error(positions, truth) for positions in found])
    *baselines, tcrl = np.mean(errors, axis=0)
    assert tcrl < min(baselines)

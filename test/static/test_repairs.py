"""A layout that an earlier step got wrong is put right, or gives up the wrong part."""

from itertools import combinations

import numpy as np
import pytest
from ranged_networks import field, measured

from wsn_localization.core.geometry import norms
from wsn_localization.static.layout import LOOSE, Layout
from wsn_localization.static.problem import Problem
from wsn_localization.static.second_opinion import reconsidered
from wsn_localization.static.settling import settle


def settled_from(drawn, points):
    """Start the solver with all nodes in one piece, at these points."""
    problem = Problem.of(drawn.network(), 2)
    pieces = np.ones(len(points), int)
    layout = Layout(
        problem.graph, drawn.truth[problem.order] / problem.unit, pieces, problem.prior_noise()
    )
    layout.learn_noise()
    layout.positions = points[problem.order] / problem.unit
    return problem, settle(layout)


@pytest.mark.parametrize(
    ("count", "side", "seed"), [(400, 118, 11), (400, 118, 28), (400, 118, 63), (2500, 298, 22)]
)
def test_a_sparse_network_that_first_comes_out_with_a_seam(count, side, seed):
    drawn = field(count, (side, side), noise=0.1, seed=seed)
    solution = drawn.solve()
    assert solution.trusted.mean() > 0.8
    assert np.quantile(drawn.errors(solution), 0.95) < 2


def test_a_right_layout_stands():
    drawn = field(200, (65, 65))
    settled = settled_from(drawn, drawn.truth)[1]
    assert reconsidered(settled) is settled


def test_a_node_comes_loose_with_the_neighbours_that_held_it():
    main = field(100, (40, 40))
    edge = np.argsort(norms(main.truth - (42, 20)))[:3]
    outside = [(70, 20), (60, 5), (60, 35)]
    among_walls = main.links[::2]  # so that missing links decide no mirror
    links = [*among_walls, *zip(edge, range(100, 103)), (100, 101), (100, 102)]
    drawn = measured([*main.truth, *outside], links)
    problem, settled = settled_from(drawn, drawn.truth)
    assert (settled.layout.pieces[problem.rank[100:]] == LOOSE).all()


def test_a_group_that_is_hardly_held_does_not_spoil_the_other_sigmas():
    main = field(100, (40, 40))
    edge = np.argsort(norms(main.truth - (42, 20)))[:3]
    facing = main.truth[edge] + (30, 0)
    wing = [*facing, (80, 14), (80, 26), (62, 20)]
    links = [*main.links, *combinations(range(100, 106), 2), *zip(edge, range(100, 103))]
    drawn = measured([*main.truth, *wing], links, noise=0.01)
    problem, settled = settled_from(drawn, drawn.truth)
    assert (
        settled.layout.pieces[problem.rank[100:]] != settled.layout.pieces[problem.rank[0]]
    ).all()
    assert np.median(settled.sigmas) * problem.unit < 0.02

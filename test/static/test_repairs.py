"""An embedding that an earlier step got wrong is put right, or gives up the wrong part."""

from itertools import combinations

import numpy as np
import pytest
from ranged_networks import field, measured

from wsn_localization.core.geometry import norms, procrustes
from wsn_localization.static.embedding import UNPLACED, Embedding
from wsn_localization.static.growth.incremental import Growth
from wsn_localization.static.growth.refinement import refine
from wsn_localization.static.growth.repair import reembed
from wsn_localization.static.ranges import RangeData


def refined_from(drawn, points):
    """Start the solver with all nodes in one component, at these points."""
    data = RangeData.of(drawn.network(), 2)
    components = np.ones(len(points), int)
    embedding = Embedding(
        data.graph, drawn.truth[data.order] / data.unit, components, data.prior_noise()
    )
    embedding.learn_noise()
    embedding.positions = points[data.order] / data.unit
    return data, refine(embedding)


@pytest.mark.parametrize(
    ("count", "side", "seed"), [(400, 118, 11), (400, 118, 28), (400, 118, 63), (2500, 298, 22)]
)
def test_a_sparse_network_that_first_comes_out_with_a_seam(count, side, seed):
    drawn = field(count, (side, side), noise=0.1, seed=seed)
    solution = drawn.solve()
    assert solution.trusted.mean() > 0.8
    assert np.quantile(drawn.errors(solution), 0.95) < 2


def test_a_node_whose_nearest_neighbours_are_unplaced_takes_its_leaves_with_it():
    angles, radii = np.arange(24.0), np.repeat([1.0, 5.0], [20, 4])
    truth = np.vstack([np.zeros(2), np.c_[radii * np.cos(angles), radii * np.sin(angles)]])
    data = RangeData.of(measured(truth, [(0, leaf) for leaf in range(1, 25)]).network(), 2)
    components = np.where(np.r_[5, radii] > 1, 1, UNPLACED)[data.order]
    embedding = Embedding(data.graph, truth[data.order] / data.unit, components, data.prior_noise())
    Growth(embedding).recheck_flips()
    assert (embedding.components == UNPLACED).all()


def test_an_end_that_is_folded_back_over_the_rest_is_unfolded():
    drawn = field(250, (120, 30), noise=0.1)
    folded = np.column_stack([95 - abs(drawn.truth[:, 0] - 95), drawn.truth[:, 1]])
    data, refined = refined_from(drawn, folded)
    embedding = reembed(refined).embedding
    found = embedding.main_positions()[data.rank] * data.unit
    placed = np.isfinite(found[:, 0])
    found, true = found[placed], drawn.truth[placed]
    assert placed.mean() > 0.95
    assert norms(procrustes(found, true)(found) - true).max() < 1.5


def test_a_right_embedding_stands():
    drawn = field(200, (65, 65))
    refined = refined_from(drawn, drawn.truth)[1]
    assert reembed(refined) is refined


def test_a_node_comes_loose_with_the_neighbours_that_held_it():
    main = field(100, (40, 40))
    edge = np.argsort(norms(main.truth - (42, 20)))[:3]
    outside = [(70, 20), (60, 5), (60, 35)]
    among_walls = main.links[::2]  # so that missing links decide no mirror
    links = [*among_walls, *zip(edge, range(100, 103)), (100, 101), (100, 102)]
    drawn = measured([*main.truth, *outside], links)
    data, refined = refined_from(drawn, drawn.truth)
    assert (refined.embedding.components[data.rank[100:]] == UNPLACED).all()


def test_a_group_that_is_hardly_held_does_not_spoil_the_other_sigmas():
    main = field(100, (40, 40))
    edge = np.argsort(norms(main.truth - (42, 20)))[:3]
    facing = main.truth[edge] + (30, 0)
    wing = [*facing, (80, 14), (80, 26), (62, 20)]
    links = [*main.links, *combinations(range(100, 106), 2), *zip(edge, range(100, 103))]
    drawn = measured([*main.truth, *wing], links, noise=0.01)
    data, refined = refined_from(drawn, drawn.truth)
    assert (
        refined.embedding.components[data.rank[100:]] != refined.embedding.components[data.rank[0]]
    ).all()
    assert np.median(refined.sigmas) * data.unit < 0.02

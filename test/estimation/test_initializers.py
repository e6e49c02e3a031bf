"""MDS, multilateration and the sparse factor, against exact answers."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from wsn_localization.estimation.gauge import RigidMotions
from wsn_localization.estimation.linear import Ordering, SparseCholesky, conjugate_gradients
from wsn_localization.estimation.losses import Gaussian
from wsn_localization.estimation.mds import classical_mds
from wsn_localization.estimation.multilateration import Spheres


@pytest.mark.parametrize("count", [4, 40])
@pytest.mark.parametrize("dim", [2, 3])
def test_classical_mds_reproduces_exact_distances(count, dim):
    points = np.random.default_rng(0).normal(size=(count, dim))
    found = classical_mds(cdist(points, points)[None], dim)[0]
    assert cdist(found, found) == pytest.approx(cdist(points, points), abs=1e-6)


@pytest.mark.parametrize("dim", [2, 3])
def test_multilateration_finds_the_point_and_its_offset(dim):
    random = np.random.default_rng(1)
    centres, points = random.normal(size=(5, 7, dim)), 0.3 * random.normal(size=(5, dim))
    radii, valid = np.linalg.norm(centres - points[:, None], axis=2), np.ones((5, 7), bool)
    exact = Spheres(centres, radii, np.ones((5, 7)), valid)
    assert exact.linear_fit() == pytest.approx(points, abs=1e-6)
    assert np.linalg.norm(exact.intersections() - points[:, None], axis=2).min(axis=1).max() < 1e-6
    biased = Spheres(centres, radii + 0.1, exact.sigmas, valid, biased=valid)
    start = np.column_stack([biased.linear_fit(), np.zeros(5)])[:, None]
    states = biased.refine(start, [(Gaussian(), 1.0)] * 8, 1e-9)[:, 0]
    assert states == pytest.approx(np.column_stack([points, np.full(5, 0.1)]), abs=1e-6)


@pytest.mark.parametrize("border", [0, 3])
def test_the_sparse_factor_agrees_with_dense_algebra(border):
    random = np.random.default_rng(2)
    root = random.normal(size=(30, 30)) * (random.random((30, 30)) < 0.1)
    dense, sides = root @ root.T + np.eye(30), random.normal(size=(30, 2))
    matrix = sparse.csr_matrix(dense)
    factor = SparseCholesky(matrix, Ordering(matrix, np.arange(30) < border))
    assert factor.solve(sides) == pytest.approx(np.linalg.solve(dense, sides))
    assert factor.log_determinant() == pytest.approx(np.linalg.slogdet(dense)[1])
    damped = np.linalg.solve(dense + 0.1 * np.diag(np.diag(dense)), sides[:, 0])
    assert conjugate_gradients(matrix, sides[:, 0], factor, 0.1) == pytest.approx(damped, abs=0.03)


def test_only_components_that_nothing_holds_lose_their_rigid_motion():
    points, labels = np.random.default_rng(3).normal(size=(12, 2)), np.arange(12) % 3
    moves = (points @ [[0, 1], [-1, 0]] + labels[:, None])[:, :, None]
    left = RigidMotions(points, labels, held=np.arange(12) == 1).remove(moves)
    assert left == pytest.approx(moves * (labels == 1)[:, None, None], abs=1e-6)

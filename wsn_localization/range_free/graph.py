"""Small operations on lists of node pairs."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import cKDTree

from ..network import Bools, Floats, Ints

Solve = Callable[[Floats], Floats]


def adjacency(pairs: Ints, count: int, weights: Floats | None = None) -> sparse.csr_matrix:
    """Return the symmetric (count, count) matrix of the pairs (m, 2) and their weights (m,)."""
    values = np.ones(len(pairs)) if weights is None else weights
    rows, columns = pairs.T.ravel(), pairs[:, ::-1].T.ravel()
    return sparse.csr_matrix((np.tile(values, 2), (rows, columns)), (count, count))


def incidence(pairs: Ints, count: int) -> sparse.csr_matrix:
    """Return the (m, count) matrix that takes positions to each pair's first minus second."""
    signs, starts = np.tile([1.0, -1.0], len(pairs)), 2 * np.arange(len(pairs) + 1)
    return sparse.csr_matrix((signs, pairs.ravel(), starts), (len(pairs), count))


def degrees(pairs: Ints, count: int, weights: Floats | None = None) -> Floats:
    """Return the sum (count,) of the weights of each node's pairs."""
    return np.bincount(pairs.ravel(), None if weights is None else np.repeat(weights, 2), count)


def separations(pairs: Ints, positions: Floats) -> Floats:
    """Return the distance (m,) between the two nodes of each pair."""
    offsets = positions.take(pairs[:, 0], axis=0) - positions.take(pairs[:, 1], axis=0)
    return np.sqrt(np.einsum("ij,ij->i", offsets, offsets))


def among(pairs: Ints, others: Ints, count: int) -> Bools:
    """Return whether each pair is one of the sorted `others`. Both have the smaller node first."""
    keys, known = pairs[:, 0] * count + pairs[:, 1], others[:, 0] * count + others[:, 1]
    return np.append(known, -1)[np.searchsorted(known, keys)] == keys


def unlinked_within(positions: Floats, reach: float, links: Ints) -> Ints:
    """Return the pairs (k, 2) that lie within `reach` but are not among the sorted `links`."""
    pairs = cKDTree(positions).query_pairs(reach, output_type="ndarray")
    return pairs[~among(pairs, links, len(positions))]


def factorize(matrix: sparse.spmatrix) -> Solve:
    """Return the inverse of a sparse positive definite matrix, as a function."""
    factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    return lambda sides: np.ascontiguousarray(factor.solve(sides))


def laplacian_solver(pairs: Ints, weights: Floats, held: Floats) -> Solve:
    """Factorize the Laplacian of weighted pairs, with the weights `held` (n,) on its diagonal."""
    diagonal = degrees(pairs, len(held), weights) + held + 1e-6 * weights.mean()
    return factorize(sparse.diags(diagonal) - adjacency(pairs, len(held), weights))

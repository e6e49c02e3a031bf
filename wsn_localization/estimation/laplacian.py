"""Weighted graph Laplacians: the preconditioner of every fit that starts far from its answer."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..core.network import Floats, Ints

Solve = Callable[[Floats], Floats]
"""Takes right-hand sides (n,) or (n, k), and returns the solutions in the same shape."""


def adjacency(pairs: Ints, count: int, weights: Floats | None = None) -> sparse.csr_matrix:
    """Return the symmetric (count, count) matrix of the pairs (m, 2) and their weights (m,)."""
    values = np.ones(len(pairs)) if weights is None else weights
    rows, columns = pairs.T.ravel(), pairs[:, ::-1].T.ravel()
    return sparse.csr_matrix((np.tile(values, 2), (rows, columns)), (count, count))


def degrees(pairs: Ints, count: int, weights: Floats | None = None) -> Floats:
    """Return the sum (count,) of the weights of each node's pairs."""
    return np.bincount(pairs.ravel(), None if weights is None else np.repeat(weights, 2), count)


def factorize(matrix: sparse.spmatrix) -> Solve:
    """Return the inverse of a sparse positive definite matrix, as a function."""
    factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    return lambda sides: np.ascontiguousarray(factor.solve(sides))


def laplacian_solver(pairs: Ints, weights: Floats, held: Floats) -> Solve:
    """Factorize the Laplacian of weighted pairs, with the weights `held` (n,) on its diagonal."""
    diagonal = degrees(pairs, len(held), weights) + held + 1e-6 * weights.mean()
    return factorize(sparse.diags(diagonal) - adjacency(pairs, len(held), weights))

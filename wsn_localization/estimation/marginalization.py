"""Removing variables while keeping what their factors say of the rest: the Schur complement."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..core.network import Bools, Floats, Ints
from .factors.base import Factor
from .problem import MarginalPrior, Problem

_RIDGE = 1e-6  # information on a removed variable that nothing else determines
_DENSE_UP_TO = 300  # unknowns, for which sparse indexing costs more than it saves
_DENSE_SHARE = 0.2  # of the removed variables in one connected group, from which dense is faster


def marginalize(
    factors: Sequence[Factor], prior: MarginalPrior, values: Floats, free: Bools, removed: Ints
) -> MarginalPrior:
    """Return the prior that stands for `factors` and `prior` without the variables `removed`.

    `factors` must include every factor that refers to a removed variable. They are linearized at
    `values`, with their present robust weights.
    """
    problem = Problem(factors, free, prior, ridge=0.0)
    evaluation = problem.evaluate(values)
    equations = problem.normal_equations(values, evaluation, problem.weights(evaluation))
    leaving = np.isin(problem.unknowns, removed)
    gone, kept = np.flatnonzero(leaving), np.flatnonzero(~leaving)
    matrix, gradient = equations.information, equations.gradient
    if len(leaving) <= _DENSE_UP_TO:
        matrix = matrix.toarray()
    information, rest = matrix[kept][:, kept], gradient[kept]
    if len(gone):
        block, coupling = matrix[gone][:, gone], matrix[gone][:, kept]
        lost, moved = _eliminated(block, coupling, gradient[gone])
        information, rest = information - lost, rest - moved
    indices = problem.unknowns[kept]
    symmetric = sparse.csr_matrix((information + information.T) / 2)
    return MarginalPrior(indices, values[indices], symmetric, rest)


def _eliminated(block: Any, coupling: Any, gradient: Floats) -> tuple[Any, Floats]:
    """Return B' inv(A) B (k, k) and B' inv(A) g (k,), for dense or sparse A (n, n) and B (n, k)."""
    if not sparse.issparse(block):
        gain = np.linalg.solve(block + _RIDGE * np.eye(len(block)), coupling)
    elif _mostly_connected(block):  # the result is dense, but only among the variables tied to A
        tied = sparse.identity(coupling.shape[1], format="csr")[np.unique(coupling.indices)]
        lost, moved = _eliminated(block.toarray(), (coupling @ tied.T).toarray(), gradient)
        return tied.T @ sparse.csr_matrix(lost) @ tied, tied.T @ moved
    else:
        gain = _block_inverse(block) @ coupling
    return coupling.T @ gain, gain.T @ gradient


def _mostly_connected(matrix: sparse.csr_matrix) -> bool:
    labels = connected_components(matrix, directed=False)[1]
    return bool(np.bincount(labels).max() > _DENSE_SHARE * len(labels))


def _block_inverse(matrix: sparse.csr_matrix) -> sparse.csr_matrix:
    """Invert a matrix whose unknowns form many small independent groups, equal sizes at once."""
    labels = connected_components(matrix, directed=False)[1]
    order = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)[labels]
    parts = []
    for size in np.unique(sizes).tolist():
        members = order[sizes[order] == size].reshape(-1, size)
        rows, columns = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
        blocks = np.asarray(matrix[rows, columns]).reshape(-1, size, size)
        parts.append((np.linalg.inv(blocks + _RIDGE * np.eye(size)).ravel(), rows, columns))
    entries, rows, columns = map(np.concatenate, zip(*parts))
    return sparse.csr_matrix((entries, (rows, columns)), matrix.shape)

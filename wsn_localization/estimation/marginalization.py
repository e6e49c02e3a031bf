"""Removing variables while keeping what their factors say of the rest: the Schur complement."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..core.network import Bools, Floats, Ints
from .factors.base import Factor
from .problem import MarginalPrior, Problem

_RIDGE = 1e-6  # information on a removed variable that nothing else determines
_DENSE_UP_TO = 300  # unknowns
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
    if len(leaving) <= _DENSE_UP_TO or not len(gone) or _mostly_connected(matrix[gone][:, gone]):
        matrix = matrix.toarray()
        coupling, rest = matrix[np.ix_(gone, kept)], matrix[np.ix_(kept, kept)]
        gain = np.linalg.solve(matrix[np.ix_(gone, gone)] + _RIDGE * np.eye(len(gone)), coupling)
    else:
        coupling, rest = matrix[gone][:, kept], matrix[kept][:, kept]
        gain = _block_inverse(matrix[gone][:, gone]) @ coupling
    information = rest - coupling.T @ gain
    indices = problem.unknowns[kept]
    return MarginalPrior(
        indices,
        values[indices],
        sparse.csr_matrix((information + information.T) / 2),
        gradient[kept] - gain.T @ gradient[gone],
    )


def _mostly_connected(matrix: sparse.csr_matrix) -> bool:
    labels = connected_components(matrix, directed=False)[1]
    return bool(np.bincount(labels).max() > _DENSE_SHARE * len(labels))


def _block_inverse(matrix: sparse.csr_matrix) -> sparse.csr_matrix:
    """Invert a matrix whose unknowns form many small independent groups, equal sizes at once."""
    labels = connected_components(matrix, directed=False)[1]
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)[labels]
    parts = []
    for size in np.unique(sizes).tolist():
        members = order[sizes[order] == size].reshape(-1, size)
        rows, columns = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
        blocks = np.asarray(matrix[rows, columns]).reshape(-1, size, size)
        parts.append((np.linalg.inv(blocks + _RIDGE * np.eye(size)).ravel(), rows, columns))
    entries, rows, columns = map(np.concatenate, zip(*parts))
    return sparse.csr_matrix((entries, (rows, columns)), matrix.shape)

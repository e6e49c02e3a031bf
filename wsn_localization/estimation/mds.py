"""Multidimensional scaling (MDS): positions from distances, with no starting guess."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..core.geometry import canonical_motion, norms
from ..core.network import Floats, Ints
from ..core.range_graph import incidence
from .laplacian import Solve, adjacency, degrees, laplacian_solver
from .lbfgs import minimize

_PIVOTS = 30  # enough to outline a network of any size, at one shortest-path search each
_STRESS_STEPS = 25  # the result is only a starting guess
_SPARE_VECTORS = 4  # so that negative eigenvalues cannot displace those that are wanted
_LEAST_EIGENVALUE = 1e-4  # a fit that starts flat could never leave its plane


def classical_mds(lengths: Floats, dim: int) -> Floats:
    """Embed each of (B, K, K) matrices of distances by Torgerson's method: (B, K, dim).

    Distances are about 1. Points at an infinite distance from point 0 are left out. The longest
    axis comes first.
    """
    reached = np.isfinite(lengths[:, 0])
    both = reached[:, :, None] & reached[:, None, :]
    squares = np.where(both, lengths, 0).astype(float) ** 2
    sizes = reached.sum(axis=1)[:, None]
    means = squares.sum(axis=2) / sizes
    means -= means.sum(axis=1, keepdims=True) / sizes / 2
    values, vectors = _largest_eigenpairs(
        both * (means[:, :, None] + means[:, None, :] - squares) / 2, dim
    )
    kept = min(dim, lengths.shape[1])
    positions = np.zeros((*reached.shape, dim))
    spans = np.sqrt(np.maximum(values[:, None, -kept:], _LEAST_EIGENVALUE))
    positions[:, :, :kept] = (vectors[:, :, -kept:] * spans)[:, :, ::-1]
    return positions


def _largest_eigenpairs(matrices: Floats, wanted: int) -> tuple[Floats, Floats]:
    """Like `eigh` on (B, K, K), but right only for the last `wanted`, by subspace iteration."""
    width = wanted + _SPARE_VECTORS
    if matrices.shape[1] <= 2 * width:
        values, vectors = np.linalg.eigh(matrices)
        return values, vectors
    basis = matrices @ np.random.default_rng(0).normal(size=(matrices.shape[1], width))
    basis = matrices @ (matrices @ basis)
    sizes, axes = np.linalg.eigh(basis.swapaxes(1, 2) @ basis)
    # Directions that are only rounding errors are dropped.
    kept = sizes > 1e-14 * sizes[:, -1:]
    basis = basis @ (axes * (kept / np.sqrt(np.where(kept, sizes, 1)))[:, None])
    values, vectors = np.linalg.eigh(basis.swapaxes(1, 2) @ matrices @ basis)
    return values, basis @ vectors


def pivot_mds(links: Ints, count: int, lengths: Floats, dim: int) -> Floats:
    """Lay out (count, dim) a connected graph with links about 1 long, the thinnest axis last.

    It is pivot MDS (Brandes and Pich, 2006) on the links (m, 2) of `lengths` (m,), followed by
    sparse stress minimization over the links and the paths to the pivots.
    """
    pivots, paths = _pivot_paths(adjacency(links, count, lengths))
    squares = paths.T**2 - (paths**2).mean(axis=1)
    axes, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    positions = 1e-3 * np.random.default_rng(0).normal(size=(count, dim))
    positions[:, : len(pivots)] += axes[:, :dim] * np.sqrt(sizes[:dim])
    positions *= paths.sum() / norms(positions[pivots, None] - positions).sum()

    rows, nodes = np.nonzero(paths > 1)
    pairs = np.vstack([links, np.column_stack([pivots[rows], nodes])])
    targets = np.append(lengths, paths[rows, nodes])
    weights = 1 / np.maximum(targets, 0.7) ** 2
    far = slice(len(links), None)
    weights[far] *= count / len(pivots) / 4
    solve = laplacian_solver(links, weights[: len(links)], degrees(pairs[far], count, weights[far]))
    positions = _minimize_stress(positions, pairs, targets, weights, solve)
    return canonical_motion(positions)(positions)


def _pivot_paths(graph: sparse.csr_matrix) -> tuple[Ints, Floats]:
    """Return well-spread nodes (p,) and their path lengths (p, n) to every node."""
    pivots = [0]
    paths = []
    nearest = np.full(graph.shape[0], np.inf)
    for _ in range(min(_PIVOTS, len(nearest))):
        paths.append(dijkstra(graph, indices=pivots[-1]))
        nearest = np.minimum(nearest, paths[-1])
        pivots.append(int(nearest.argmax()))
    return np.array(pivots[:-1]), np.array(paths)


def _minimize_stress(
    positions: Floats, pairs: Ints, targets: Floats, weights: Floats, solve: Solve
) -> Floats:
    """Lower Σ weight (distance - target)² over the pairs."""
    differences = incidence(pairs, len(positions))
    sums = differences.T

    def gradient(at: Floats) -> Floats:
        offsets = differences @ at
        distances = norms(offsets) + 1e-9
        return sums @ (offsets * (weights * (1 - targets / distances))[:, None])

    return minimize(gradient, positions, solve, _STRESS_STEPS, targets.max())

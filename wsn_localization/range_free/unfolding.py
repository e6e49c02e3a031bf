"""A first layout with no folds, in units of about one radius, from path lengths alone."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..core.geometry import canonical_motion, extents, norms
from ..core.network import Floats, Ints
from ..core.range_graph import incidence
from .descent import minimize
from .distances import overlap_lengths
from .evidence import Evidence, better_shares
from .graph import Solve, adjacency, degrees, laplacian_solver, separations

_CLOSE = 0.15  # radii
_PIVOTS = 30
_STRESS_STEPS = 25


def link_lengths(evidence: Evidence) -> tuple[Floats, float]:
    """Return each link's rough length (m,) in radii, and the radius that ranges give, or 0."""
    lengths, ranged = _unranged_lengths(evidence), evidence.ranges > 0
    if not ranged.any():
        return lengths, 0.0
    radius = float(np.median(evidence.ranges[ranged]) / np.median(lengths[ranged]))
    return np.where(ranged, np.clip(evidence.ranges / radius, 0.01, 1.5), lengths), radius


def _unranged_lengths(evidence: Evidence) -> Floats:
    """Return each link's length (m,) in radii, from shared neighbours and its rank in loudness."""
    lengths = overlap_lengths(evidence.links, evidence.count, evidence.dim)
    if not evidence.has_rssi:
        return lengths
    louder = better_shares(np.nan_to_num(evidence.rssi, nan=np.nanmin(evidence.rssi)))
    return (lengths + louder ** (1 / evidence.dim)) / 2


def first_shape(evidence: Evidence, lengths: Floats) -> Floats:
    """Return a shape (n, dim + 1) in units of about one radius.

    Paths say little where tags hear only beacons, so each starts among those that sound closest.
    """
    links, count, dim = evidence.links, evidence.count, evidence.dim
    if not len(evidence.anchors) or evidence.free[links].all(axis=1).any():
        return unfold(links, count, lengths, dim + 1)
    positions = np.zeros((count, dim))
    positions[evidence.anchors] = evidence.known - evidence.known.mean(axis=0)
    weights = adjacency(links, count, np.exp(-lengths / _CLOSE))
    positions[evidence.free] = (weights @ positions / (weights @ np.ones((count, 1))))[
        evidence.free
    ]
    radius = norms(extents(positions)) / 10 + 1.5 * separations(links, positions).mean()
    noise = np.random.default_rng(0).normal(0, 0.02, (count, dim + 1)) * evidence.free[:, None]
    return np.pad(positions / radius, ((0, 0), (0, 1))) + noise


def unfold(links: Ints, count: int, lengths: Floats, dim: int) -> Floats:
    """Lay out (count, dim) a connected graph with links about 1 long, the thinnest axis last.

    It is pivot MDS, then stress on the links and on the paths to the pivots.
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
    weights, far = 1 / np.maximum(targets, 0.7) ** 2, slice(len(links), None)
    weights[far] *= count / len(pivots) / 4
    solve = laplacian_solver(links, weights[: len(links)], degrees(pairs[far], count, weights[far]))
    positions = _stressed(positions, pairs, targets, weights, solve)
    return canonical_motion(positions)(positions)


def _pivot_paths(graph: sparse.csr_matrix) -> tuple[Ints, Floats]:
    """Return well-spread nodes (p,) and their path lengths (p, n) to every node."""
    pivots, paths, nearest = [0], [], np.full(graph.shape[0], np.inf)
    for _ in range(min(_PIVOTS, len(nearest))):
        paths.append(dijkstra(graph, indices=pivots[-1]))
        nearest = np.minimum(nearest, paths[-1])
        pivots.append(int(nearest.argmax()))
    return np.array(pivots[:-1]), np.array(paths)


def _stressed(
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

"""Merge local frames by Procrustes over their shared nodes, then by group synchronization."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.geometry import nearest_orthogonal, outer, rank_in_group, sum_by
from ..core.network import Bools, Floats, Ints
from ..core.range_graph import components
from ..estimation.laplacian import degrees, factorize

_MOST_FRAMES_PER_NODE = 8  # that are paired with each other, which bounds the work
_CLOSURE_WEIGHT = 0.3  # of a merge on nodes outside the cores, which may have flipped
_CLOSURE_ANGLE = 0.3  # radians by which such a merge may disagree with those of the cores
_MISFIT = 2.5  # sigmas, root mean square, that the shared nodes may disagree by
_MIRROR_COST = 150.0  # squared sigmas by which the other mirror image must lose


@dataclass(frozen=True, eq=False)
class _Merges:
    """For pairs of frames: first's (x - centres[0]) @ matrix is second's x - centres[1]."""

    frames: Ints
    matrices: Floats
    centres: Floats
    weights: Floats


def merge_frames(
    frames: Ints, nodes: Ints, points: Floats, cores: Bools, count: int, noise: float
) -> tuple[Floats, Ints]:
    """Merge frames, given as rows of (frame, node, point), into rigid components.

    Only the rows marked in `cores` decide a merge or place a node.
    Returns the (count, dim) positions and each node's component, or -1. A node that lies in
    several goes to the largest.
    """
    positions = np.zeros((count, points.shape[1]))
    owners = np.full(count, -1)
    if not cores.any():
        return positions, owners
    merges = _pairwise_merges(frames[cores], nodes[cores], points[cores], noise)
    groups = components(merges.frames, frames.max() + 1)
    loop_closures = _pairwise_merges(frames, nodes, points, noise)
    merges = _with_loop_closures(merges, loop_closures, groups, _rotations(merges, groups))
    matrices = _rotations(merges, groups)
    shifts = _shifts(merges, groups, matrices)
    frames, nodes, points = frames[cores], nodes[cores], points[cores]
    points = (points[:, None] @ matrices[frames])[:, 0] + shifts[frames]

    labels = groups[frames]
    sizes = np.bincount(np.unique(labels.astype(np.int64) * count + nodes) // count)
    ascending = np.argsort(sizes[labels] * len(sizes) + labels, kind="stable")
    owners[nodes[ascending]] = labels[ascending]
    own = owners[nodes] == labels
    positions = sum_by(nodes[own], points[own], count)
    positions /= np.maximum(np.bincount(nodes[own], minlength=count), 1)[:, None]
    # What is left of a component that lost most of its nodes need not be rigid.
    kept = np.bincount(owners[owners >= 0], minlength=len(sizes))
    owners[((kept < 0.6 * sizes) | (kept < points.shape[1] + 2))[owners]] = -1
    return positions, owners


def _pairwise_merges(frames: Ints, nodes: Ints, points: Floats, noise: float) -> _Merges:
    """Align each pair of overlapping frames by Procrustes. Keep those with a clear mirror image."""
    dim = points.shape[1]
    total = frames.max() + 1
    order = np.lexsort((frames, nodes))
    ranks = rank_in_group(nodes[order])
    later = [np.flatnonzero(ranks >= gap) for gap in range(1, _MOST_FRAMES_PER_NODE)]
    first = order[np.concatenate([rows - gap for gap, rows in enumerate(later, 1)])]
    second = order[np.concatenate(later)]
    keys, pair = np.unique(frames[first] * total + frames[second], return_inverse=True)
    shared = np.bincount(pair, minlength=len(keys))

    sides = np.stack([points[first], points[second]], axis=1)
    centres = sum_by(pair, sides, len(keys)) / shared[:, None, None]
    sides -= centres[pair]
    left, singular, right = np.linalg.svd(sum_by(pair, outer(sides[:, 0], sides[:, 1]), len(keys)))
    misfit = np.bincount(pair, (sides**2).sum(axis=(1, 2)), len(keys)) - 2 * singular.sum(axis=1)
    spare = dim * (shared - (dim + 1) / 2)
    good = (shared > dim) & (misfit < (_MISFIT * noise) ** 2 * spare)
    good &= 4 * singular[:, -1] > _MIRROR_COST * noise**2 + 10 * misfit
    pairs = np.column_stack(divmod(keys[good], total))
    return _Merges(pairs, (left @ right)[good], centres[good], spare[good])


def _with_loop_closures(
    merges: _Merges, loop_closures: _Merges, groups: Ints, matrices: Floats
) -> _Merges:
    """Add those merges of whole frames that agree with how the cores lie.

    They decide nothing, but they close long seams that drift would pull metres apart.
    """
    first, second = loop_closures.frames.T
    turned = loop_closures.matrices @ matrices[second] - matrices[first]
    kept = (groups[first] == groups[second]) & (
        (turned**2).sum(axis=(1, 2)) < 2 * _CLOSURE_ANGLE**2
    )
    return _Merges(
        np.concatenate([merges.frames, loop_closures.frames[kept]]),
        np.concatenate([merges.matrices, loop_closures.matrices[kept]]),
        np.concatenate([merges.centres, loop_closures.centres[kept]]),
        np.concatenate([merges.weights, _CLOSURE_WEIGHT * loop_closures.weights[kept]]),
    )


def _rotations(merges: _Merges, groups: Ints) -> Floats:
    """Return each frame's matrix (F, dim, dim) into its component, by rotation averaging."""
    count = len(groups)
    dim = merges.matrices.shape[2]
    fixed = (_roots(groups)[:, None, None] * np.eye(dim)).reshape(-1, dim)
    solved = _solve_laplacian(merges, groups, merges.matrices, fixed)
    return nearest_orthogonal(solved.reshape(count, dim, dim))


def _shifts(merges: _Merges, groups: Ints, matrices: Floats) -> Floats:
    """Return each frame's shift (F, dim) into its component, by linear least squares."""
    turned = (merges.centres[:, :, None] @ matrices[merges.frames])[:, :, 0]
    gaps = merges.weights[:, None] * (turned[:, 1] - turned[:, 0])
    first, second = (sum_by(ends, gaps, len(groups)) for ends in merges.frames.T)
    return _solve_laplacian(merges, groups, np.ones((len(gaps), 1, 1)), first - second)


def _roots(groups: Ints) -> Floats:
    """Return the weights that hold the first frame of each group in place."""
    roots = np.zeros(len(groups))
    roots[np.unique(groups, return_index=True)[1]] = 1e6
    return roots


def _solve_laplacian(merges: _Merges, groups: Ints, couplings: Floats, right: Floats) -> Floats:
    """Solve the weighted Laplacian whose links couple their ends by these matrices."""
    count = len(groups)
    size = couplings.shape[1]
    first, second = merges.frames.T
    inner = np.arange(size)
    rows, columns, values = np.broadcast_arrays(
        first[:, None, None] * size + inner[:, None],
        second[:, None, None] * size + inner,
        merges.weights[:, None, None] * couplings,
    )
    shape = (count * size, count * size)
    linked = sparse.coo_matrix((values.ravel(), (rows.ravel(), columns.ravel())), shape)
    diagonal = degrees(merges.frames, count, merges.weights) + _roots(groups)
    return factorize(sparse.diags(np.repeat(diagonal, size)) - linked - linked.T)(right)

"""Phase II of the MSPA paper: frames merge by the homogeneous matrix of their border nodes."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from ...core.network import Bools, Floats, Ints
from .triangulation import ClusterFrames, ragged_ranges
from .trilateration import IN_LINE, best_rows, spanning_rows


class Border(Enum):
    """What two clusters must share in order to merge. In 3D, each takes one node more."""

    THREE_NODES = auto()
    TWO_NODES = auto()
    """These give a turn and a shift, but cannot tell a mirror image."""
    MASTERS_AND_ONE = auto()


@dataclass(frozen=True, eq=False)
class MergedFrames:
    """The result of phase II: components of merged clusters, each in its own coordinates."""

    positions: Floats
    """(n, dim), NaN for a node in no component."""
    components: Ints
    """(n,) 0 for the largest component, and so on; -1 for none."""
    masters: Ints
    """(n,) the master whose frame placed the node, or -1."""
    merges: int = 0


def merge_clusters(clusters: ClusterFrames, count: int, border: Border) -> MergedFrames:
    """Merge as far as the border nodes allow. A node in several components goes to the largest."""
    size = len(clusters.masters)
    dim = clusters.positions.shape[1]
    positions, (components, masters) = np.full((count, dim), np.nan), np.full((2, count), -1)
    if not len(clusters.node):
        return MergedFrames(positions, components, masters)
    pairs, corners = _border_corners(clusters, border)
    graph = csr_matrix((_merge_costs(corners), tuple(pairs.T)), (size, size))
    component = _components_by_size(graph, clusters, count)
    by_piece = np.argsort(component, kind="stable")
    members = np.bincount(clusters.cluster, minlength=size)
    roots = by_piece[best_rows(component[by_piece], members[by_piece])[0]]
    costs, parents, _ = dijkstra(graph, False, roots, return_predecessors=True, min_only=True)
    matrices = _chain_matrices(pairs, corners, parents)

    own = clusters.node == clusters.masters[clusters.cluster]
    order = np.lexsort((costs[clusters.cluster], ~own, component[clusters.cluster], clusters.node))
    rows = order[np.diff(clusters.node[order], prepend=-1) != 0]
    node, cluster = clusters.node[rows], clusters.cluster[rows]
    moved = np.einsum("ki,kij->kj", _homogeneous(clusters.positions[rows]), matrices[cluster])
    positions[node], components[node] = moved[:, :dim], component[cluster]
    masters[node] = clusters.masters[cluster]
    return MergedFrames(positions, components, masters, int((parents >= 0).sum()))


def transformation(source: Floats, target: Floats) -> Floats:
    """Return T = inv(P') P, which takes rows [x y 1] of the source's frame to the target's.

    Both hold the same dim + 1 border nodes, as (..., dim + 1, dim).
    """
    return np.linalg.solve(_homogeneous(source), _homogeneous(target))


def _homogeneous(points: Floats) -> Floats:
    return np.concatenate([points, np.ones((*points.shape[:-1], 1))], axis=-1)


def _border_corners(clusters: ClusterFrames, border: Border) -> tuple[Ints, Floats]:
    """Return the sorted pairs (p, 2) of clusters that can merge, and their best-spread border
    nodes in the frames of both (p, 2, dim + 1, dim).
    """
    pair, shared = _shared_rows(clusters)
    points = clusters.positions[shared[:, 0]]
    if border is Border.MASTERS_AND_ONE:
        is_master = clusters.node[shared] == clusters.masters[clusters.cluster[shared]]
        first, place = best_rows(pair, is_master[:, 0].astype(int))
        adjacent = np.bincount(place, is_master.any(axis=1)) == 2
        stretch = np.where(is_master[:, 1], 1 / np.sqrt(IN_LINE), 1.0)  # so that it is chosen
        rest, _ = spanning_rows(pair, points * stretch[:, None])
        chosen = np.column_stack([first, rest])[adjacent]
    else:
        first, place = best_rows(pair, np.zeros(len(pair)))
        first, _ = best_rows(pair, np.linalg.norm(points - points[first][place], axis=1))
        chosen = np.column_stack([first, spanning_rows(pair, points - points[first][place])[0]])
    corners = clusters.positions[shared[chosen]].transpose(0, 2, 1, 3)
    if border is Border.TWO_NODES:
        # A third corner at a quarter turn from the second makes T the paper's equations 4 and 5.
        side = corners[:, :, 1] - corners[:, :, 0]
        corners[:, :, 2] = corners[:, :, 0] + side[..., ::-1] * (-1, 1)
    usable = _not_in_line(corners).all(axis=1)
    return clusters.cluster[shared[chosen[usable, 0]]], corners[usable]


def _shared_rows(clusters: ClusterFrames) -> tuple[Ints, Ints]:
    """Return a sorted key (s,) of two clusters and their rows (s, 2), for each node they share."""
    by_node = np.argsort(clusters.node, kind="stable")
    nodes = clusters.node[by_node]
    places = np.arange(len(by_node))
    first, second = ragged_ranges(places + 1, np.searchsorted(nodes, nodes, "right") - places - 1)
    shared = by_node[np.column_stack([first, second])]
    pair = clusters.cluster[shared] @ (len(clusters.masters), 1)
    order = np.argsort(pair, kind="stable")
    return pair[order], shared[order]


def _volumes(corners: Floats) -> Floats:
    return abs(np.linalg.det(corners[..., 1:, :] - corners[..., :1, :]))


def _not_in_line(corners: Floats) -> Bools:
    longest = np.linalg.norm(corners - corners[..., :1, :], axis=-1).max(axis=-1)
    return _volumes(corners) > IN_LINE * longest ** corners.shape[-1]


def _merge_costs(corners: Floats) -> Floats:
    """Small or thin triangles magnify errors, so the chains of merges go round them."""
    volumes = _volumes(corners).min(axis=1)
    return (volumes.max(initial=0) / volumes) ** 2


def _components_by_size(graph: csr_matrix, clusters: ClusterFrames, count: int) -> Ints:
    """Return the component (c,) of each cluster, numbered by falling number of nodes."""
    number, labels = connected_components(graph, directed=False)
    members = np.unique(labels[clusters.cluster].astype(np.int64) * count + clusters.node)
    sizes = np.bincount(members // count, minlength=number)
    return np.argsort(np.argsort(-sizes, kind="stable"))[labels]


def _chain_matrices(pairs: Ints, corners: Floats, parents: Ints) -> Floats:
    """Return the matrices (c, dim + 1, dim + 1) from each cluster's frame to that of its root."""
    size = len(parents)
    matrices = np.tile(np.eye(corners.shape[2]), (size, 1, 1))
    children = np.flatnonzero(parents >= 0)
    ends = np.column_stack([children, parents[children]])
    pair = np.searchsorted(pairs @ (size, 1), np.sort(ends, axis=1) @ (size, 1))
    side = (ends[:, 0] > ends[:, 1]).astype(int)
    matrices[children] = transformation(corners[pair, side], corners[pair, 1 - side])
    ancestors = np.where(parents >= 0, parents, np.arange(size))
    while (ancestors != ancestors[ancestors]).any():  # each pass doubles the steps taken
        matrices = matrices @ matrices[ancestors]
        ancestors = ancestors[ancestors]
    return matrices

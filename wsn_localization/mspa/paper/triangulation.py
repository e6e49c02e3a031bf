"""Appendix A of the MSPA paper: each master places its one-hop neighbours by triangulation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.errors import LocalizationError
from ...core.geometry import groups_by_label
from ...core.network import Floats, Ints, Network
from ..frame import LocalFrame
from .trilateration import (
    IN_LINE,
    best_rows,
    cosine_rule,
    keep_distance,
    spanning_rows,
    triangulate,
)

MAX_ROWS = 30_000_000
"""Limit on the pairs of cluster members that are held at once, which grow as density cubed."""


@dataclass(frozen=True, eq=False)
class ClusterFrames:
    """Local frames as flat arrays: k rows, sorted by cluster, one for each placed member."""

    masters: Ints
    """(c,) node of each cluster's master."""
    cluster: Ints
    """(k,) index into `masters`."""
    node: Ints
    positions: Floats
    """(k, dim) in the cluster's own frame."""

    @staticmethod
    def of(frames: Sequence[LocalFrame], network: Network, dim: int) -> ClusterFrames:
        """Gather frames, leaving out nodes that the network lacks and frames of another dim."""
        index = network.index
        frames = [
            frame for frame in frames if frame.master in index and frame.positions.shape[1] == dim
        ]
        masters = np.array([index[frame.master] for frame in frames], int)
        cluster = np.repeat(np.arange(len(frames)), [len(frame.ids) for frame in frames])
        node = np.array([index.get(name, -1) for frame in frames for name in frame.ids], int)
        positions = np.vstack([np.zeros((0, dim)), *(frame.positions for frame in frames)])
        kept = (node >= 0) & np.isfinite(positions).all(axis=1)
        return ClusterFrames(masters, cluster[kept], node[kept], positions[kept])


def paper_frames_of(views: Sequence[tuple[str, Network]], dim: int) -> list[LocalFrame]:
    """Return the frame of each master whose own view holds a triangle (in 3D, a tetrahedron)."""
    views = [(master, view) for master, view in views if master in view.index]
    if not views:
        return []
    ids = [name for _, view in views for name in view.ids]
    offsets = np.cumsum([0] + [len(view.ids) for _, view in views])[:-1]
    masters = offsets + [view.index[master] for master, view in views]
    links = np.vstack([view.links + offset for (_, view), offset in zip(views, offsets)])
    ranges = np.concatenate([view.ranges for _, view in views])
    clusters = triangulate_clusters(links, ranges, masters, dim)
    return [
        LocalFrame(
            views[clusters.cluster[rows[0]]][0],
            tuple(ids[node] for node in clusters.node[rows]),
            clusters.positions[rows],
        )
        for rows in groups_by_label(clusters.cluster)
    ]


def triangulate_clusters(links: Ints, ranges: Floats, masters: Ints, dim: int) -> ClusterFrames:
    """Build the frames of `masters` (c,) from `links` (m, 2) and `ranges` (m,), NaN if unknown."""
    ranged = np.isfinite(ranges)
    around = _Neighbourhoods.around(masters, links[ranged], ranges[ranged])
    positions = _place_from_axes(around, dim)
    while _place_from_placed(around, positions):
        pass
    placed = ~np.isnan(positions[:, 0])
    framed = np.unique(around.cluster[placed])
    cluster = np.concatenate([framed, around.cluster[placed]])
    node = np.concatenate([masters[framed], around.node[placed]])
    positions = np.vstack([np.zeros((len(framed), dim)), positions[placed]])
    order = np.argsort(cluster, kind="stable")
    return ClusterFrames(masters, cluster[order], node[order], positions[order])


def ragged_ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Join the ranges from each start. Return which range each entry is from, and the entries."""
    if counts.sum() > MAX_ROWS:
        raise LocalizationError(
            f"the clusters hold more than {MAX_ROWS:,} pairs of members, the limit of the paper's"
            " methods: use a larger alpha, or the default method"
        )
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner]


@dataclass(frozen=True, eq=False)
class _Neighbourhoods:
    """What the masters know: k slaves, sorted by cluster, and the t links between fellow slaves."""

    cluster: Ints
    node: Ints
    distance: Floats
    """(k,) range to the master."""
    near: Ints
    """(t,) one slave of a link, sorted. Each link is listed from both ends."""
    far: Ints
    length: Floats

    @staticmethod
    def around(masters: Ints, links: Ints, ranges: Floats) -> _Neighbourhoods:
        count = max(links.max(initial=0), masters.max(initial=0)) + 1
        sources, targets = np.vstack([links, links[:, ::-1]]).T
        order = np.lexsort((targets, sources))
        targets = targets[order]
        ranges = np.tile(ranges, 2)[order]
        degrees = np.bincount(sources, minlength=count)
        starts = np.cumsum(degrees) - degrees
        cluster, spokes = ragged_ranges(starts[masters], degrees[masters])
        node = targets[spokes]
        near, onward = ragged_ranges(starts[node], degrees[node])
        keys = cluster * count + node
        sought = cluster[near] * count + targets[onward]
        far = np.minimum(np.searchsorted(keys, sought), len(keys) - 1)
        inside = keys[far] == sought
        return _Neighbourhoods(
            cluster, node, ranges[spokes], near[inside], far[inside], ranges[onward[inside]]
        )


def _place_from_axes(around: _Neighbourhoods, dim: int) -> Floats:
    """Choose p and q, and place them and all slaves that hear both. The rest of (k, dim) is NaN.

    The paper leaves the choice open. Each axis goes to the slave with the largest product of its
    distance from the axes so far and the number of slaves that could still be placed.
    """
    size = len(around.node)
    coordinates = np.zeros((size, dim))
    hears_all, on_axis = np.ones(size, bool), np.zeros(size, bool)
    for axis in range(dim):
        heights = np.sqrt(np.maximum(around.distance**2 - (coordinates**2).sum(axis=1), 0))
        eligible = hears_all & (heights > IN_LINE * around.distance)
        fellows = np.bincount(around.near, hears_all[around.far], size)
        rows, place = best_rows(around.cluster, eligible * heights * (fellows + (axis == dim - 1)))
        chosen = rows[place]
        apart = np.full(size, np.nan)
        to_chosen = around.far == chosen[around.near]
        apart[around.near[to_chosen]] = around.length[to_chosen]
        hears_all &= eligible[chosen] & ~np.isnan(apart)
        products = cosine_rule(around.distance, around.distance[chosen], apart)
        products -= np.einsum("ij,ij->i", coordinates, coordinates[chosen])
        coordinates[hears_all, axis] = products[hears_all] / heights[chosen[hears_all]]
        coordinates[rows, axis] = heights[rows]
        on_axis[rows] = True
        on_axis &= eligible[chosen]
    coordinates[hears_all] = keep_distance(coordinates[hears_all], around.distance[hears_all])
    coordinates[~(hears_all | on_axis)] = np.nan
    return coordinates


def _place_from_placed(around: _Neighbourhoods, positions: Floats) -> bool:
    """Place each slave that hears dim placed ones not in line with the master. Say if any was."""
    placed = ~np.isnan(positions[:, 0])
    usable = np.flatnonzero(~placed[around.near] & placed[around.far])
    rows, spans = spanning_rows(around.near[usable], positions[around.far[usable]])
    if not spans.any():
        return False
    chosen = usable[rows[spans]]
    slaves, references = around.near[chosen[:, 0]], positions[around.far[chosen]]
    positions[slaves] = triangulate(around.distance[slaves], references, around.length[chosen])
    return True

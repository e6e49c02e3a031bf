"""The clusters that a solve begins with: the agents' where they sent any, otherwise new ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.geometry import norms
from ...core.network import Floats, Ints, Solution
from ...mspa.frame import LocalFrame
from ...mspa.local_frames import choose_masters, cluster_size, two_hop_members
from ..ranges import RangeData


@dataclass(frozen=True, eq=False)
class InitialClusters:
    """B overlapping clusters of up to K nodes."""

    masters: Ints
    """(n,) the master of each node."""
    members: Ints
    """(B, K) with the master first; -1 pads."""
    starts: Floats
    """(B, K, dim) where the members are thought to be, or NaN."""

    def starting_from(self, positions: Floats) -> InitialClusters:
        """Start each cluster from these (n, dim) positions, if all of its own are known."""
        starts = positions[self.members]
        known = np.sum(np.isnan(starts[:, :, 0]) & (self.members >= 0), axis=1) == 0
        return replace(self, starts=np.where(known[:, None, None], starts, self.starts))


def first_clusters(data: RangeData, frames: Sequence[LocalFrame]) -> InitialClusters:
    """Take the agents' frames, and add clusters for the nodes that those leave out."""
    graph = data.graph
    size = cluster_size(data.dim)
    masters, nearest = np.full(graph.count, -1), np.full(graph.count, np.inf)
    given = [rows for frame in frames if (rows := _rows(frame, data)) is not None]
    for nodes, points in given:
        gaps = np.append(-1.0, norms(points[1:] - points[0]))
        nearer = gaps < nearest[nodes]
        masters[nodes[nearer]], nearest[nodes[nearer]] = nodes[0], gaps[nearer]
    own = choose_masters(graph, masters)
    heads = np.setdiff1d(own, masters)
    built = two_hop_members(graph, heads[graph.degrees[heads] > 0])
    width = max([built.shape[1], *(min(len(nodes), size) for nodes, _ in given)])
    members = np.full((len(given) + len(built), width), -1)
    starts = np.full((*members.shape, graph.dim), np.nan)
    members[len(given) :, : built.shape[1]] = built
    for row, (nodes, points) in enumerate(given):
        members[row, : len(nodes)], starts[row, : len(nodes)] = nodes[:size], points[:size]
    return InitialClusters(own, members, starts)


def earlier_positions(data: RangeData, start: Solution | None) -> Floats:
    """Return (n, dim) the trusted positions of an earlier solution, and NaN for the other nodes."""
    if start is None:
        return np.full((len(data.order), data.dim), np.nan)
    rows = np.array([start.index.get(name, -1) for name in data.network.ids])[data.order]
    known = np.where(start.trusted[:, None], start.positions[:, : data.dim], np.nan)
    return np.vstack([known, np.full(data.dim, np.nan)])[rows] / data.unit


def _rows(frame: LocalFrame, data: RangeData) -> tuple[Ints, Floats] | None:
    """Return a frame's usable nodes and positions, the master first and then by distance."""
    index = data.network.index
    usable = np.isfinite(frame.positions.sum(axis=1))
    rows = {name: k for k, name in enumerate(frame.ids) if name in index and usable[k]}
    if frame.master not in rows or frame.positions.shape[1] < data.dim:
        return None
    names = [frame.master, *(name for name in rows if name != frame.master)]
    points = frame.positions[[rows[name] for name in names], : data.dim] / data.unit
    order = np.argsort(norms(points - points[0]), kind="stable")
    return data.rank[[index[name] for name in names]][order], points[order]

"""Local frames that stand up to noise: two-hop clusters, classical scaling, then stress steps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.geometry import rank_in_group
from ..core.network import Floats, Ints, Network
from ..core.range_graph import RangeGraph
from ..estimation.mds import classical_mds
from .frame import LocalFrame
from .patches import AdaptiveLoss, Patches, minimize_stress, path_lengths

BATCH = 128
"""Clusters laid out at once: enough to hide Python's overhead, few enough to stay in cache."""

_STEPS = 5  # of Levenberg-Marquardt; the fit of the whole network finishes what is left


def cluster_size(dim: int) -> int:
    """Return the most nodes in a frame. More would cost their cube and add little."""
    return 16 * dim


def choose_masters(graph: RangeGraph, taken: Ints) -> Ints:
    """Give every node a master, as Algorithm 1 does with an infinite α and timers in node order.

    A master claims only its nearest neighbours, so that frames overlap in dense networks too.
    `taken` (n,) holds the masters that nodes already have, or -1.
    """
    owners, neighbors, _ = graph.incident_links(np.arange(graph.count), 5 * graph.dim)
    bounds = np.searchsorted(owners, np.arange(graph.count + 1)).tolist()
    masters, near = taken.tolist(), neighbors.tolist()
    for node in range(graph.count):
        if masters[node] < 0:
            for member in (node, *near[bounds[node] : bounds[node + 1]]):
                if masters[member] < 0:
                    masters[member] = node
    return np.array(masters, int)


def two_hop_members(graph: RangeGraph, masters: Ints) -> Ints:
    """Return (B, K) each master and then the nodes nearest to it within two hops; -1 pads."""
    size = cluster_size(graph.dim)
    near_owners, near, near_links = graph.incident_links(masters, size)
    via, far, far_links = graph.incident_links(near, size)
    owners = np.concatenate([np.arange(len(masters)), near_owners, near_owners[via]])
    nodes = np.concatenate([masters, near, far])
    first_hop = graph.ranges[near_links]
    paths = [np.full(len(masters), -1.0), first_hop, first_hop[via] + graph.ranges[far_links]]
    order = np.lexsort((np.concatenate(paths), owners))
    order = order[np.sort(np.unique((owners * graph.count + nodes)[order], return_index=True)[1])]
    slots = rank_in_group(owners[order])
    order, slots = order[slots < size], slots[slots < size]
    members = np.full((len(masters), slots.max(initial=0) + 1), -1)
    members[owners[order], slots] = nodes[order]
    return members


def embed_patches(patches: Patches, dim: int, start: Floats | None = None) -> Floats:
    """Return (B, K, dim) positions that fit each patch's ranges, from `start` if there is one."""
    if start is None:
        start = classical_mds(path_lengths(patches), dim)
    return minimize_stress(patches, start, AdaptiveLoss(patches, dim), _STEPS)


def local_frames_of(views: Sequence[tuple[str, Network]], dim: int) -> list[LocalFrame]:
    """Build each master's frame from its own view of the network, in the order given."""
    frames = []
    for first in range(0, len(views), BATCH):
        frames += _frames_of_batch(views[first : first + BATCH], dim)
    return frames


def _frames_of_batch(views: Sequence[tuple[str, Network]], dim: int) -> list[LocalFrame]:
    """Lay the views side by side as one graph, each in units of its own median range."""
    names: list[str] = []
    masters, units, links, ranges = [], [], [], []
    for master, view in views:
        ranged = np.isfinite(view.ranges)
        units.append(float(np.median(view.ranges[ranged])) if ranged.any() else 1.0)
        links.append(view.links[ranged] + len(names))
        ranges.append(view.ranges[ranged] / units[-1])
        masters.append(len(names) + view.index.get(master, len(view.ids)))
        names += [*view.ids, master]  # the spare slot serves a master that is in no link
    lengths = np.concatenate(ranges)
    ones, nothing = np.ones(len(lengths)), np.zeros(0, int)
    graph = RangeGraph(dim, len(names), np.concatenate(links), lengths, ones, nothing)
    members = two_hop_members(graph, np.array(masters))
    positions = embed_patches(Patches.cut(graph, members), dim)
    return [
        LocalFrame(
            names[nodes[0]],
            tuple(names[node] for node in nodes[nodes >= 0]),
            unit * (points - points[0])[nodes >= 0],
        )
        for nodes, points, unit in zip(members, positions, units)
    ]

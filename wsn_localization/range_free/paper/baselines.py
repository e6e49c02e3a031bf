"""DV-Hop, DV-RND and DV-NDR: path lengths to the anchors, then multilateration."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from ...core.network import Floats, Ints
from ...estimation.laplacian import adjacency
from .link_lengths import ndr, rnd

BASELINES = ("dv-hop", "dv-rnd", "dv-ndr")

_MOST_ANCHORS = 32  # that one node uses, so that memory stays linear in a large network
_ANCHORS_AT_ONCE = 64


def link_measure(method: str, links: Ints, count: int, dim: int) -> Floats:
    """Return what a baseline counts for each link (m,): 1, RND or NDR."""
    if method == "dv-hop":
        return np.ones(len(links))
    return rnd(links, count, dim) if method == "dv-rnd" else ndr(links, count)


def anchor_paths(
    links: Ints, measure: Floats, count: int, anchors: Ints, known: Floats
) -> tuple[Ints, Floats, float]:
    """Return each node's nearest anchors (n, k), their paths (n, k), and metres per path unit.

    `anchors` (a,) are nodes and `known` (a, dim) their positions. The result indexes `anchors`.
    """
    graph = adjacency(links, count, measure)
    nearest, paths = np.zeros((count, 0), int), np.zeros((count, 0))
    straight = along = 0.0
    for first in range(0, len(anchors), _ANCHORS_AT_ONCE):
        batch = np.arange(first, min(first + _ANCHORS_AT_ONCE, len(anchors)))
        found = dijkstra(graph, indices=anchors[batch])
        joined = np.isfinite(found[:, anchors])
        straight += cdist(known[batch], known)[joined].sum()
        along += found[:, anchors][joined].sum()
        nearest = np.hstack([nearest, np.tile(batch, (count, 1))])
        paths = np.hstack([paths, found.T])
        order = np.argsort(paths, axis=1, kind="stable")[:, :_MOST_ANCHORS]
        nearest, paths = np.take_along_axis(nearest, order, 1), np.take_along_axis(paths, order, 1)
    return nearest, paths, straight / along


def locate_by_paths(method: str, links: Ints, count: int, anchors: Ints, known: Floats) -> Floats:
    """Return a baseline's positions (n, dim) of a connected network."""
    measure = link_measure(method, links, count, known.shape[1])
    nearest, paths, unit = anchor_paths(links, measure, count, anchors, known)
    positions = multilaterate(known[nearest], unit * paths)
    positions[anchors] = known
    return positions


def multilaterate(centres: Floats, distances: Floats) -> Floats:
    """Return the points (n, dim) at `distances` (n, k) from `centres` (n, k, dim).

    Taking the mean of a point's k circle equations from each leaves a linear least squares.
    """
    origins = centres.mean(axis=1)
    offsets = centres - origins[:, None]
    sides = ((offsets**2).sum(axis=2) - distances**2) / 2
    return origins + np.einsum("ndk,nk->nd", np.linalg.pinv(offsets), sides)

"""Which nodes a small graph's links allow only one shape for, whatever their lengths."""

from __future__ import annotations

import numpy as np

from ...core.geometry import directions, norms
from ...core.network import Bools, Ints
from ...core.range_graph import RangeGraph


def globally_rigid_part(links: Ints, graph: RangeGraph) -> Bools:
    """Mark the largest set of more than dim + 1 nodes that these links tie into one shape.

    For nodes in general position, a graph has one shape if the matrix of a random equilibrium
    stress has a kernel of only dim + 1 (Connelly's condition). So within such a set, the kernel's
    rows span no more than those of any dim + 1 members.
    """
    random = np.random.default_rng(0)
    dim = graph.dim
    signs = np.eye(graph.count)[links[:, 0]] - np.eye(graph.count)[links[:, 1]]
    best = np.zeros(graph.count, bool)
    if not len(links):
        return best
    units, lengths = directions(signs @ random.normal(size=(graph.count, dim)))
    rigidity = (signs[:, :, None] * units[:, None]).reshape(len(links), -1)
    forces = random.normal(size=len(links))
    stress = (forces - rigidity @ np.linalg.lstsq(rigidity, forces, rcond=1e-10)[0]) / lengths
    values, vectors = np.linalg.eigh(signs.T @ (stress[:, None] * signs))
    kernel = vectors[:, abs(values) < 1e-9]
    for node in range(graph.count):
        neighbors = links[(links == node).any(axis=1)].sum(axis=1) - node
        if len(neighbors) > dim and not best[node]:
            span = np.linalg.svd(kernel[[node, *neighbors[:dim]]], full_matrices=False)[2]
            inside = norms(kernel - kernel @ span.T @ span) < 1e-6
            if inside.sum() > max(best.sum(), dim + 1):
                best = inside
    return best

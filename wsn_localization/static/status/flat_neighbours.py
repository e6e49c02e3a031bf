"""Flip ambiguities of nodes whose neighbours lie in one line or plane, but for their own errors.

A fit bends such neighbours to suit the side that the node is on. Each of their ranges then favours
that side a little, and many together pass for proof. Beacons beside a tag's straight path are the
usual case.
"""

from __future__ import annotations

import numpy as np

from ...core.geometry import best_planes
from ...core.network import Bools, Floats, Ints
from ...core.significance import INLIER_SIGMAS
from ...estimation.hypothesis import DECISIVE
from ..embedding import ANCHORED, Embedding
from ..missing_links import ComponentTree, MissingLinks, pooled_cost
from .causes import Assessment
from .thresholds import FLAT_NEIGHBOURS, MANY_NEIGHBOURS


def open_flips(embedding: Embedding, assessment: Assessment) -> Floats:
    """Return each node's distance (n,) from such a mirror image that nothing rules out, or 0."""
    gaps = np.zeros(embedding.graph.count)
    trusted = assessment.unambiguous
    nodes, centres, normals = _flat_neighbourhoods(embedding, trusted)
    heights = ((embedding.positions[nodes] - centres) * normals).sum(axis=1)
    far = 2 * abs(heights) > INLIER_SIGMAS * assessment.sigmas[nodes]
    if far.any():
        nodes, heights, points = nodes[far], heights[far], embedding.positions[nodes[far]]
        places = np.stack([points, points - 2 * heights[:, None] * normals[far]], axis=1)
        here, there = _prior_costs(embedding, nodes, places, assessment.sigmas[nodes]).T
        gaps[nodes] = 2 * abs(heights) * (there - here < DECISIVE)
    return gaps


def _flat_neighbourhoods(embedding: Embedding, trusted: Bools) -> tuple[Ints, Floats, Floats]:
    """Return the nodes (k,) with flat `trusted` neighbours, their centres and normals (k, dim)."""
    graph = embedding.graph
    nodes = np.flatnonzero(trusted & embedding.placed_non_anchors())
    owners, neighbours, _ = graph.incident_links(nodes)
    used = trusted[neighbours] & (
        embedding.components[neighbours] == embedding.components[nodes[owners]]
    )
    owners = owners[used]
    neighbours = neighbours[used]
    size = len(nodes)
    counts = np.bincount(owners, minlength=size)
    centres, normals, squares = best_planes(owners, embedding.positions[neighbours], size)
    variances = graph.dim * np.bincount(owners, embedding.local_variances(neighbours), size)
    by_chance = variances * (counts - graph.dim) / np.maximum(counts, 1)
    flat = (counts > MANY_NEIGHBOURS * graph.dim) & (squares < FLAT_NEIGHBOURS**2 * by_chance)
    # If they are all the rest of its component, its mirror image is that of the whole frame.
    flat &= counts < embedding.component_sizes()[nodes] - 1
    return nodes[flat], centres[flat], normals[flat]


def _prior_costs(embedding: Embedding, nodes: Ints, places: Floats, sigmas: Floats) -> Floats:
    """Return the costs (k, 2) of the missing links and heights of nodes at `places` (k, 2, dim)."""
    labels = embedding.components[nodes, None]
    errors = np.column_stack([sigmas, sigmas])
    missing = MissingLinks.learn(embedding)
    index = ComponentTree(embedding)
    costs = pooled_cost(missing.cost(index, nodes[:, None], labels, places, errors))
    return costs + (labels == ANCHORED) * embedding.height_costs(places, errors)

"""Whether the anchors tell the network from its mirror image, and what settles it if not."""

from __future__ import annotations

import numpy as np

from ...core.geometry import Motion, extents, thickness
from ...core.network import Bools, Floats
from ...core.range_graph import components
from ...estimation.hypothesis import DECISIVE
from ..embedding import ANCHORED, Embedding
from ..noise import TYPICAL_SIGMA

_MIRROR_COST = 50.0  # squared sigmas by which the mirror image must miss the anchors
_LEVEL = 0.7  # least vertical part of the normal of a plane that has an "above" and a "below"


def decides_mirror(points: Floats, sigmas: Floats | float) -> bool:
    """Say whether points (k, dim) with these errors are far enough from one line or plane.

    In 3D, small differences between the anchors' heights are no proof: errors that last, such as
    each radio's delay, look the same. So a range counts as no better than a typical one.
    """
    count, dim = points.shape
    if count <= dim:
        return False
    variance = max(float(np.mean(np.square(sigmas))), TYPICAL_SIGMA**2 * (dim == 3))
    return bool(count * (2 * thickness(points)) ** 2 > _MIRROR_COST * variance)


def anchors_decide_frame(embedding: Embedding) -> bool:
    """Say whether the anchors that are believed leave one way to lay the network on them."""
    anchors = embedding.is_anchor
    sigmas = np.hypot(embedding.anchor_sigmas[anchors], embedding.noise.cautious_sigma)
    return decides_mirror(embedding.anchor_positions[anchors], sigmas)


def reflection(points: Floats) -> Motion:
    """Return the reflection in the line or plane that fits points (k, dim) best."""
    centre = points.mean(axis=0)
    normal = np.linalg.eigh((points - centre).T @ (points - centre))[1][:, 0]
    return Motion(
        np.eye(len(normal)) - 2 * np.outer(normal, normal), 2 * (centre @ normal) * normal
    )


def is_ceiling(points: Floats, sigmas: Floats | float) -> bool:
    """Say whether 3D points span a roughly level plane, and so fix all but the mirror in it."""
    if points.shape[1] < 3 or len(points) < 3:
        return False
    wide = len(points) * (2 * extents(points)[1]) ** 2 > _MIRROR_COST * np.mean(np.square(sigmas))
    return bool(wide and (1 - reflection(points).matrix[2, 2]) / 2 > _LEVEL**2)


def settled_by_heights(embedding: Embedding, sigmas: Floats) -> Bools:
    """Mark (n,) the nodes whose mirror image in the anchors' plane the height range rules out.

    Nodes that are linked other than through anchors can only be mirrored together.
    """
    graph, anchors = embedding.graph, embedding.is_anchor
    free = (embedding.components == ANCHORED) & ~anchors
    groups = components(graph.links[free[graph.links].all(axis=1)], graph.count)
    mirrored = reflection(embedding.anchor_positions[anchors])(embedding.positions)
    here, there = (embedding.height_costs(at, sigmas) for at in (embedding.positions, mirrored))
    return free & (np.bincount(groups, free * (there - here)) > DECISIVE)[groups]

"""Whether the anchors tell the network from its mirror image, and what settles it if not."""

from __future__ import annotations

import numpy as np

from ...core.geometry import extents, groups_by_label, norms, reflection, thickness
from ...core.network import Bools, Floats, Ints
from ...core.range_graph import components
from ...estimation.hypothesis import DECISIVE
from ..embedding import ANCHORED, UNPLACED, Embedding
from ..missing_links import ComponentTree, MissingLinks, pooled_cost
from ..noise import TYPICAL_SIGMA
from . import thresholds


def decides_mirror(points: Floats, sigmas: Floats | float) -> bool:
    """Say whether points (k, dim) with these errors are far enough from one line or plane.

    In 3D, small differences between the anchors' heights are no proof: errors that last, such as
    each radio's delay, look the same. So a range counts as no better than a typical one.
    """
    count, dim = points.shape
    if count <= dim:
        return False
    variance = max(float(np.mean(np.square(sigmas))), TYPICAL_SIGMA**2 if dim == 3 else 0.0)
    return bool(count * (2 * thickness(points)) ** 2 > thresholds.MIRROR_COST * variance)


def anchors_decide_frame(embedding: Embedding) -> bool:
    """Say whether the accepted anchors fix the frame, its mirror image included."""
    anchors = embedding.is_anchor
    sigmas = np.hypot(embedding.anchor_sigmas[anchors], embedding.noise.cautious_sigma)
    return decides_mirror(embedding.anchor_positions[anchors], sigmas)


def open_reflections(embedding: Embedding, sigmas: Floats) -> Floats:
    """Return each node's distance (n,) from a mirror image that nothing rules out, or else 0.

    A group that is linked to just `dim` anchors fits as well in its reflection through them. Growth
    can miss that: its first node may lie so near their line or plane that both places pass for one.
    `sigmas` (n,) are the nodes' errors.
    """
    graph = embedding.graph
    gaps = np.zeros(embedding.graph.count)
    free = (embedding.components == ANCHORED) & ~embedding.is_anchor
    labels = components(graph.links[free[graph.links].all(axis=1)], graph.count)
    for group in groups_by_label(np.where(np.bincount(labels)[labels] > 1, labels, -1)):
        neighbours = np.unique(graph.incident_links(group)[1])
        hinge = neighbours[embedding.is_anchor[neighbours]]
        if len(hinge) == graph.dim:
            points = embedding.positions[group]
            mirrored = reflection(embedding.positions[hinge])(points)
            here, there = _prior_costs(
                embedding, group, np.stack([points, mirrored]), sigmas[group]
            )
            gaps[group] = norms(mirrored - points) * (there - here < DECISIVE)
    return gaps


def _prior_costs(embedding: Embedding, group: Ints, places: Floats, sigmas: Floats) -> Floats:
    """Return the cost (S,) of the missing links and heights of k nodes at `places` (S, k, dim)."""
    rest = embedding.copy()
    rest.components[group] = UNPLACED
    missing = MissingLinks.learn(embedding)
    frame = np.array([ANCHORED])
    costs = missing.cost(ComponentTree(rest), group, frame, places, sigmas).reshape(len(places), -1)
    return pooled_cost(costs) + embedding.height_costs(places, sigmas).sum(axis=1)


def is_ceiling(points: Floats, sigmas: Floats | float) -> bool:
    """Say whether 3D points span a roughly level plane, and so fix all but the mirror in it."""
    if points.shape[1] < 3 or len(points) < 3:
        return False
    wide = len(points) * (2 * extents(points)[1]) ** 2 > thresholds.MIRROR_COST * np.mean(
        np.square(sigmas)
    )
    return bool(wide and (1 - reflection(points).matrix[2, 2]) / 2 > thresholds.LEVEL**2)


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

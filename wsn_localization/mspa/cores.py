"""The rigid core of a local frame: the nodes that have no flip ambiguity in it."""

from __future__ import annotations

import numpy as np

from ..core.geometry import directions, norms, outer
from ..core.network import Bools, Floats
from ..core.significance import INLIER_SIGMAS
from .patches import Patches

_MIRROR_COST = 40.0  # squared sigmas by which a node's mirror image must miss its ranges
_AGREEING_SHARE = 0.7  # of a node's links that must fit, or those that do may agree by chance


def rigid_cores(patches: Patches, positions: Floats, noise: float, spare: int) -> Bools:
    """Mark (B, K) the nodes that trilateration reaches from one simplex with no risk of a flip.

    `positions` is (B, K, dim), and `noise` the sigma of a range. A step takes a node with dim +
    `spare` inlier links to marked nodes that are not in a line.
    """
    dim = positions.shape[2]
    fitting = patches.as_matrices(abs(patches.residuals(positions)) < INLIER_SIGMAS * noise, 0)
    degrees = patches.as_matrices(np.ones(len(patches.links)), 0).sum(axis=2)
    sound = fitting.sum(axis=2) >= np.maximum(_AGREEING_SHARE * degrees, dim)
    fitting *= sound[:, :, None] & sound[:, None, :]
    weights = (
        fitting / patches.as_matrices(np.maximum(patches.ranges * patches.scales, 0.2), 1) ** 2
    )
    marked = _seeds(fitting, positions, noise)
    seeded = marked.sum(axis=1)
    while True:
        support = (fitting @ marked[:, :, None].astype(np.float32))[:, :, 0]
        # Next to the bare simplex, no node can have more than dim + 1 links.
        needed = np.minimum(dim + spare, np.maximum(marked.sum(axis=1), dim + 1))
        patch, slot = np.nonzero((support >= needed[:, None]) & ~marked)
        offsets = positions[patch] - positions[patch, slot][:, None]
        firm = mirror_cost(offsets, weights[patch, slot] * marked[patch], noise) > _MIRROR_COST
        if not firm.any():
            return marked & (marked.sum(axis=1) >= seeded + spare)[:, None]
        marked[patch[firm], slot[firm]] = True


def mirror_cost(offsets: Floats, weights: Floats, noise: float) -> Floats:
    """Return by how many squared sigmas each node's best mirror image misses its ranges.

    `offsets` (N, k, dim) lead to the neighbours, and `weights` (N, k) are 1 / range². Mirrored
    in a line at distance H, a node changes its range d to a neighbour h off the line by 2 H h / d.
    """
    total = np.maximum(weights.sum(axis=1), 1e-12)[:, None]
    weighted = (weights[:, :, None] * offsets).transpose(0, 2, 1)
    centres = weighted.sum(axis=2) / total
    values, axes = np.linalg.eigh(weighted @ offsets - outer(total * centres, centres))
    # An image that is nearer than a few sigmas is the same place, not a rival.
    heights = np.maximum(abs((centres * axes[:, :, 0]).sum(axis=1)), 5 * noise)
    return 4 * heights**2 * values[:, 0] / noise**2


def _seeds(fitting: Floats, positions: Floats, noise: float) -> Bools:
    """Mark in each patch a wide simplex of well-linked nodes, or nothing if it has none."""
    count, width, dim = positions.shape
    rows = np.arange(count)
    triangles = ((fitting @ fitting) * fitting).sum(axis=2)
    first = triangles.argmax(axis=1)
    marked = np.zeros((count, width), bool)
    marked[rows, first] = True
    common = fitting[rows, first]
    rest = positions - positions[rows, first][:, None]
    found = np.ones(count, bool)
    for _ in range(dim):
        heights = norms(rest)
        shared = (fitting @ common[:, :, None])[:, :, 0]
        scores = common * (heights > 4 * noise) * heights * (shared + 0.1) ** 2
        best = scores.argmax(axis=1)
        found &= scores[rows, best] > 0
        marked[rows, best] = True
        common = common * fitting[rows, best]
        axis = directions(rest[rows, best])[0][:, None]
        rest = rest - (rest * axis).sum(axis=2, keepdims=True) * axis
    return marked & found[:, None]

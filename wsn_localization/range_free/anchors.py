"""The geometry of the anchors: whether they fix a frame, and how a shape lies on them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from ..core.geometry import norms, spans
from ..core.network import Bools, Floats

_FLAT = 1e-3  # of the anchors' longest extent
_HULL_DIRECTIONS = 64  # in which the extent of the anchors is measured
NEARBY_ANCHORS = 6  # one ring of anchors around each, over which a shape bends little


def fixes_frame(known: Floats) -> bool:
    """Whether the anchors (k, dim) leave no rotation or mirror open."""
    return spans(known, _FLAT)


def frame_fault(known: Floats, connected: Floats) -> str:
    """Say why no frame is fixed, given all anchors and the most that one component connects."""
    dim = known.shape[1]
    if len(known) <= dim:
        return (
            f"too few anchors: {dim}D without ranges needs {dim + 1} that appear in a link,"
            f" and there are {len(known)}"
        )
    if len(connected) <= dim:
        return (
            f"too few anchors are connected: {dim}D without ranges needs {dim + 1} in one piece"
            f" of the network, and no piece has more than {len(connected)}"
        )
    if fixes_frame(connected @ np.linalg.svd(connected - connected[0], False)[2][:2].T):
        return (
            "the anchors lie in one plane, so up and down cannot be told apart:"
            " add one at another height, or solve in 2D"
        )
    return "the anchors lie in a line, so the layout could be mirrored: add one off that line"


def scale_between(points: Floats, known: Floats) -> float:
    """Return how many times farther apart anchors are than their `points` (k, dim) in a shape.

    Only the nearer pairs count, since paths between far ones go round holes.
    """
    distances, others = cKDTree(known).query(known, min(NEARBY_ANCHORS, len(known)))
    return float(distances.sum() / max(norms(points[others] - points[:, None]).sum(), 1e-3))


def anchor_folds(known: Floats, most: int) -> Iterator[Bools]:
    """Yield the anchors (k,) to hold out in cross-validation. Those of a fold lie apart along x."""
    ranks = np.argsort(np.lexsort(known.T[::-1]))
    for fold in range(min(most, len(ranks))):
        yield ranks % most == fold


def outside_hull(points: Floats, known: Floats) -> Floats:
    """Return how far (n,) points lie outside the anchors' convex hull, which may be flat."""
    normals = np.random.default_rng(0).normal(size=(_HULL_DIRECTIONS, points.shape[1]))
    normals /= norms(normals)[:, None]
    return np.maximum((points @ normals.T - (known @ normals.T).max(axis=0)).max(axis=1), 0)

"""Whether anchors fix a frame, how a shape lies on them, and which of them do not fit it."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..core.geometry import norms, procrustes, robust_procrustes, spans
from ..core.network import Bools, Floats

_FLAT = 1e-3  # of the anchors' longest extent
_NEIGHBOURS = 6
_DOUBT_RADII = 0.8
_DOUBT_MEDIANS = 4.0


def fixes_frame(known: Floats) -> bool:
    """Whether the anchors (k, dim) leave no rotation or mirror open."""
    return spans(known, _FLAT)


def frame_fault(known: Floats, connected: Floats) -> str:
    """Say why no frame is fixed, given all anchors and the most that one piece connects."""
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
    distances, others = cKDTree(known).query(known, min(_NEIGHBOURS, len(known)))
    return float(distances.sum() / max(norms(points[others] - points[:, None]).sum(), 1e-3))


def placed(shape: Floats, points: Floats, known: Floats, *, mirrored: bool = False) -> Floats:
    """Move a shape so that its `points` lie on `known`, or else in the mirror image of that."""
    moved = procrustes(points, known)(shape)
    if not mirrored:
        return moved
    centre = known.mean(axis=0)
    normal = np.linalg.eigh((known - centre).T @ (known - centre))[1][:, 0]
    return moved - 2 * np.outer((moved - centre) @ normal, normal)


def doubtful(points: Floats, known: Floats) -> Bools:
    """Mark the anchors that lie far from their `points` (k, dim) in a shape of unit radius.

    A shape bends over long distances, so each anchor is compared with those around it.
    """
    count, dim = known.shape
    if count < dim + 3:
        return np.zeros(count, bool)
    spreads = [np.median(norms(at - np.median(at, axis=0))) for at in (points, known)]
    scaled = known * spreads[0] / (spreads[1] or 1.0)
    gaps = robust_procrustes(scaled, points)(scaled) - points
    if count > 2 * _NEIGHBOURS:
        gaps = gaps - np.median(gaps[cKDTree(points).query(points, _NEIGHBOURS + 1)[1]], axis=1)
    sizes = norms(gaps)
    marked = sizes > max(_DOUBT_RADII, _DOUBT_MEDIANS * np.median(sizes))
    return marked & fixes_frame(known[~marked])

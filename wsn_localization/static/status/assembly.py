"""From the solver's components to a `Solution`: numbered frames, in the user's ids and unit."""

from __future__ import annotations

import numpy as np

from ...core.geometry import Motion, canonical_motion, groups_by_size, robust_procrustes
from ...core.network import Floats, Ints, Solution, Status
from ...core.report import Report
from ..anchors.alignment import Anchoring
from ..embedding import ANCHORED, UNPLACED
from .causes import Assessment


def assemble(
    anchoring: Anchoring, assessment: Assessment, masters: Ints, earlier: Floats, report: Report
) -> Solution:
    """Number the frames and fix their axes.

    `masters` (n,) names each node's master, and `earlier` (n, dim) holds the positions of a warm
    start or NaN.
    """
    data, embedding, origin = anchoring.data, anchoring.refined.embedding, anchoring.origin
    count, dim = embedding.positions.shape
    placed = embedding.components != UNPLACED
    sure = assessment.unambiguous
    positions = np.full((count, 3), np.nan)
    frames = np.zeros(count, int)
    groups = groups_by_size(embedding.components)
    groups.sort(key=lambda nodes: (embedding.components[nodes[0]] != ANCHORED, -sure[nodes].sum()))
    for frame, nodes in enumerate(groups):
        points = embedding.positions[nodes]
        frames[nodes] = frame
        if origin is not None and embedding.components[nodes[0]] == ANCHORED:
            positions[nodes, :dim] = points * data.unit + origin
        else:
            motion = _axes(points, sure[nodes], earlier[nodes] if frame == 0 else None)
            positions[nodes, :dim] = motion(points) * data.unit
    if dim == 2:
        positions[placed, 2] = data.calibration.heights[placed] * data.unit * data.heights_given
    status = np.select(
        [embedding.is_anchor, placed & sure, placed], [Status.ANCHOR, Status.OK, Status.AMBIGUOUS]
    )
    sigmas = np.where(placed, assessment.sigmas * data.unit, np.nan)
    together = (masters >= 0) & placed & placed[masters] & (frames == frames[masters])
    masters = np.where(together, data.order[masters], -1)
    positions, sigmas, status, frames, masters = (
        column[data.rank] for column in (positions, sigmas, status, frames, masters)
    )
    anchors, given, given_sigmas = data.network.linked_anchors(dim)
    exact = (status[anchors] == Status.ANCHOR) & (given_sigmas == 0)
    positions[anchors[exact], :dim] = given[exact]
    sigmas[anchors[exact]] = 0.0
    return Solution(data.network.ids, positions, sigmas, status, frames, dim, report, masters)


def _axes(points: Floats, sure: Ints, earlier: Floats | None) -> Motion:
    """Return the motion onto the earlier positions, or else onto canonical axes."""
    if earlier is not None:
        known = np.isfinite(earlier[:, 0])
        for shared in (known & sure, known):
            if shared.sum() > points.shape[1]:
                return robust_procrustes(points[shared], earlier[shared])
    return canonical_motion(points[sure] if sure.sum() > points.shape[1] else points)

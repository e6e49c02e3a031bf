"""From the solver's pieces to a `Solution`: numbered frames, the user's ids and the user's unit."""

from __future__ import annotations

import numpy as np

from ..core.geometry import Motion, canonical_motion, groups_by_size, robust_procrustes
from ..core.network import Floats, Ints, Solution, Status
from ..core.report import Report
from .guessing import Doubt, Verdict
from .layout import LOOSE, WORLD, Layout
from .problem import Problem


def assemble(
    problem: Problem,
    layout: Layout,
    verdict: Verdict,
    masters: Ints,
    earlier: Floats,
    origin: Floats,
    report: Report,
) -> Solution:
    """Number the frames and fix their axes.

    `earlier` (n, dim) holds the positions of a warm start or NaN, and `origin` is where the
    layout's zero lies in the anchors' frame.
    """
    count, dim = layout.positions.shape
    placed, sure = layout.pieces != LOOSE, verdict.doubts == Doubt.NONE
    positions, frames = np.full((count, 3), np.nan), np.zeros(count, int)
    groups = groups_by_size(layout.pieces)
    groups.sort(key=lambda nodes: (layout.pieces[nodes[0]] != WORLD, -sure[nodes].sum()))
    for frame, nodes in enumerate(groups):
        points, frames[nodes] = layout.positions[nodes], frame
        if layout.pieces[nodes[0]] == WORLD:
            positions[nodes, :dim] = points * problem.unit + origin
        else:
            motion = _axes(points, sure[nodes], earlier[nodes] if frame == 0 else None)
            positions[nodes, :dim] = motion(points) * problem.unit
    if dim == 2:
        positions[placed, 2] = problem.heights[placed] * problem.unit
    status = np.select(
        [layout.pinned, placed & sure, placed], [Status.ANCHOR, Status.OK, Status.AMBIGUOUS]
    )
    sigmas = np.where(placed, verdict.sigmas * problem.unit, np.nan)
    together = (masters >= 0) & placed & placed[masters] & (frames == frames[masters])
    masters = np.where(together, problem.order[masters], -1)
    positions, sigmas, status, frames, masters = (
        column[problem.rank] for column in (positions, sigmas, status, frames, masters)
    )
    anchors, given, given_sigmas = problem.network.linked_anchors(dim)
    exact = (status[anchors] == Status.ANCHOR) & (given_sigmas == 0)
    positions[anchors[exact], :dim], sigmas[anchors[exact]] = given[exact], 0.0
    return Solution(problem.network.ids, positions, sigmas, status, frames, dim, report, masters)


def _axes(points: Floats, sure: Ints, earlier: Floats | None) -> Motion:
    """Return the motion onto the earlier positions, or else onto canonical axes."""
    if earlier is not None:
        known = np.isfinite(earlier[:, 0])
        for shared in (known & sure, known):
            if shared.sum() > points.shape[1]:
                return robust_procrustes(points[shared], earlier[shared])
    return canonical_motion(points[sure] if sure.sum() > points.shape[1] else points)

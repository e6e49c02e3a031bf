"""From merged components to a `Solution`: numbered frames, each on anchors or on canonical axes."""

from __future__ import annotations

import numpy as np

from ...core.geometry import (
    Motion,
    canonical_motion,
    groups_by_size,
    procrustes,
    robust_procrustes,
    spans,
)
from ...core.network import Floats, Ints, Network, Solution, Status
from ...core.report import Report
from .merging import MergedFrames

_FLAT = 0.01  # thinnest over widest extent, below which points do not decide a mirror
_NO_FRAME = "no master could triangulate it"
_LEFT_OVER = "too few nodes of its cluster are left for a frame"


def solution_of(merged: MergedFrames, network: Network, start: Solution | None) -> Solution:
    """Return the positions with every placed node `ambiguous` and no sigma, for `with_status`.

    The paper knows no anchors. Here each component that holds enough of them is laid on them whole.
    """
    count, dim = merged.positions.shape
    anchors, known, anchor_sigmas = network.linked_anchors(dim)
    anchored = spans(known, _FLAT)
    surveyed = np.full((count, dim), np.nan)
    surveyed[anchors] = known
    components = merged.components.copy()
    positions = np.full((count, dim), np.nan)
    frames = np.zeros(count, int)
    next_frame = int(anchored)
    for members in groups_by_size(components):
        points = merged.positions[members]
        motion = _motion_onto(points, surveyed[members]) if anchored else None
        if motion is None and anchored:
            members = members[np.isnan(surveyed[members, 0])]
            points = merged.positions[members]
        if len(members) <= dim:
            continue
        if motion is None:
            frames[members] = next_frame
            next_frame = next_frame + 1
            if start is not None and frames[members[0]] == 0:
                motion = _motion_onto_start(points, [network.ids[k] for k in members], start)
        positions[members] = (motion or canonical_motion(points))(points)

    sigmas = np.full(count, np.nan)
    status = np.where(np.isnan(positions[:, 0]), Status.UNLOCALIZED, Status.AMBIGUOUS)
    if anchored:
        positions[anchors] = known
        sigmas[anchors] = anchor_sigmas
        status[anchors] = Status.ANCHOR
    placed = status != Status.UNLOCALIZED
    if dim == 2:
        heights = np.array([network.heights.get(name, 0.0) for name in network.ids])
        positions = np.column_stack([positions, np.where(placed, heights, np.nan)])
    together = placed & placed[merged.masters] & (frames == frames[merged.masters])
    report = Report(
        reasons={
            network.ids[node]: _NO_FRAME if components[node] < 0 else _LEFT_OVER
            for node in np.flatnonzero(~placed)
        },
        warnings=_anchor_warnings(len(anchors), anchored, frames[placed], dim),
    )
    masters = np.where(together, merged.masters, -1)
    return Solution(network.ids, positions, sigmas, status, frames, dim, report, masters)


def _motion_onto(points: Floats, targets: Floats) -> Motion | None:
    """Return the motion onto the targets that are not NaN, if they decide it."""
    given = ~np.isnan(targets[:, 0])
    return procrustes(points[given], targets[given]) if spans(targets[given], _FLAT) else None


def _motion_onto_start(points: Floats, ids: list[str], start: Solution) -> Motion | None:
    rows = np.array([start.index.get(name, -1) for name in ids])
    shared = np.append(start.trusted, False)[rows]
    targets = start.positions[rows[shared], : points.shape[1]]
    return robust_procrustes(points[shared], targets) if spans(targets, _FLAT) else None


def _anchor_warnings(anchors: int, anchored: bool, frames: Ints, dim: int) -> tuple[str, ...]:
    if anchors and not anchored:
        return (
            f"the anchors leave the mirror undecided and were not used: it takes {dim + 1}"
            f" that are not in {'line' if dim == 2 else 'one plane'}",
        )
    if anchored and np.count_nonzero(frames == 0) == anchors < len(frames):
        return (f"no merged frame holds {dim + 1} anchors, so frame 0 has only the anchors",)
    return ()

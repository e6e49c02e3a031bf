"""A 3D solve of nodes that lie almost in one plane: ranges cannot give their heights."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.geometry import Motion, canonical_motion, extents, norms, procrustes
from ...core.network import Floats, Ints, Network, Points, Solution, Status
from ..initialization.multistart import SMALL
from .causes import TEXTS, Cause

_AS_GOOD = 1.25  # noise of the 2D fit over that of the 3D fit
_HINT = (
    "the nodes lie almost in one plane, so ranges say little about their heights:"
    " solve in 2D, giving the heights if they differ"
)
_REASON = "its height is not determined, since the nodes lie almost in one plane"


def flattened_if_flat(
    network: Network, solid: Solution, solve_flat: Callable[[Network], Solution]
) -> Solution:
    """Return `solid`, unless a 2D solution fits as well: then no height is certain."""
    ranges = network.ranges[np.isfinite(network.ranges)]
    if len(ranges) <= max(2 * len(network.ids) - 3, 3):
        return solid
    unit = float(np.median(ranges))
    noise = max(solid.report.noise or 0.02 * unit, 1e-6 * unit)
    # A node this far off the plane changes its ranges by about the noise.
    unseen, reasons = np.sqrt(2 * noise * unit), solid.report.reasons
    shaped = solid.trusted | [reasons.get(name) == TEXTS[Cause.CEILING] for name in solid.ids]
    if shaped.mean() >= 0.8 and extents(solid.positions[shaped])[0] > 2 * unseen:
        return solid
    failed = solid.trusted.mean() < 0.8
    nodes, given, sigmas = network.linked_anchors(3)
    thickness = 0.0 if failed else float(extents(solid.positions[solid.trusted])[0])
    plane, anchors = Motion(np.eye(3), np.zeros(3)), Points()
    if len(nodes) > 2:
        if extents(given)[0] > unseen / 2:
            return solid
        plane = canonical_motion(given)
        anchors = Points(tuple(network.ids[node] for node in nodes), plane(given)[:, :2], sigmas)
    flat = solve_flat(replace(network, anchors=anchors, heights={}))
    as_good = (flat.report.noise or np.inf) <= (1.6 if failed else _AS_GOOD) * noise
    if not as_good or flat.trusted.mean() < 0.8 * solid.trusted.mean():
        # In a slab this thin, a whole region can come out upside down and still fit.
        thin = 0 < thickness < unseen and len(network.ids) > SMALL
        return _with_height_error(solid, thickness) if thin else solid

    both = solid.trusted & flat.trusted
    if not failed and both.sum() > 3:
        points = flat.positions[both]
        gaps = norms(procrustes(points, solid.positions[both])(points) - solid.positions[both])
        if gaps.max() < 2 * unseen:
            return _with_height_error(solid, np.hypot(unseen / 2, np.sqrt(np.mean(gaps**2))))
    return _lifted(_with_height_error(flat, unseen), plane, nodes, given)


def _with_height_error(solution: Solution, error: float) -> Solution:
    """Add this error of the heights to every sigma, and the hint to the report."""
    sigmas = np.hypot(solution.sigmas, np.where(solution.status == Status.ANCHOR, 0, error))
    report = replace(solution.report, warnings=(_HINT, *solution.report.warnings))
    return replace(solution, sigmas=sigmas, report=report)


def _lifted(flat: Solution, plane: Motion, nodes: Ints, given: Floats) -> Solution:
    """Return a 2D solution in the plane of the anchors `nodes` as a 3D one, with nothing `ok`."""
    positions, open_nodes = flat.positions.copy(), flat.status == Status.OK
    positions[flat.frames == 0] = (positions[flat.frames == 0] - plane.shift) @ plane.matrix.T
    fixed = flat.status[nodes] == Status.ANCHOR
    positions[nodes[fixed]] = given[fixed]
    reasons = dict.fromkeys((flat.ids[node] for node in np.flatnonzero(open_nodes)), _REASON)
    report = replace(flat.report, reasons={**flat.report.reasons, **reasons})
    status = np.where(open_nodes, Status.AMBIGUOUS, flat.status)
    return replace(flat, dim=3, positions=positions, status=status, report=report)

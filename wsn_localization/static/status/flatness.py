"""A 3D solve of nodes that lie almost in one plane: ranges cannot give their heights."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.geometry import Motion, canonical_motion, extents, norms, procrustes
from ...core.network import Floats, Ints, Network, Points, Solution, Status
from ..initialization.multistart import SMALL_NETWORK
from ..noise import TYPICAL_SIGMA
from .causes import TEXTS, Cause
from .thresholds import FLAT_NOISE, FLAT_NOISE_AFTER_FAILURE, MOSTLY_PLACED

_HINT = (
    "the nodes lie almost in one plane, so ranges say little about their heights:"
    " solve in 2D, giving the heights if they differ"
)
_REASON = "its height is not determined, since the nodes lie almost in one plane"


def flattened_if_flat(
    network: Network, spatial: Solution, solve_flat: Callable[[Network], Solution]
) -> Solution:
    """Return the 3D solution `spatial`, or one whose heights are uncertain if 2D fits as well."""
    ranges = network.ranges[np.isfinite(network.ranges)]
    if len(ranges) <= max(2 * len(network.ids) - 3, 3):
        return spatial
    unit = float(np.median(ranges))
    noise = max(spatial.report.noise or TYPICAL_SIGMA * unit, 1e-6 * unit)
    # A node this far off the plane changes its ranges by about the noise.
    unobservable = np.sqrt(2 * noise * unit)
    reasons = spatial.report.reasons
    shaped = spatial.trusted | [reasons.get(name) == TEXTS[Cause.CEILING] for name in spatial.ids]
    if shaped.mean() >= MOSTLY_PLACED and extents(spatial.positions[shaped])[0] > 2 * unobservable:
        return spatial
    failed = spatial.trusted.mean() < MOSTLY_PLACED
    nodes, given, sigmas = network.linked_anchors(3)
    thickness = 0.0 if failed else float(extents(spatial.positions[spatial.trusted])[0])
    plane = Motion(np.eye(3), np.zeros(3))
    anchors = Points()
    if len(nodes) > 2:
        if extents(given)[0] > unobservable / 2:
            return spatial
        plane = canonical_motion(given)
        anchors = Points(tuple(network.ids[node] for node in nodes), plane(given)[:, :2], sigmas)
    flat = solve_flat(replace(network, anchors=anchors, heights={}))
    as_good = (flat.report.noise or np.inf) <= (
        FLAT_NOISE_AFTER_FAILURE if failed else FLAT_NOISE
    ) * noise
    if not as_good or flat.trusted.mean() < MOSTLY_PLACED * spatial.trusted.mean():
        # In a slab this thin, a whole region can come out upside down and still fit.
        thin = 0 < thickness < unobservable and len(network.ids) > SMALL_NETWORK
        return _with_height_error(spatial, thickness) if thin else spatial

    both = spatial.trusted & flat.trusted
    if not failed and both.sum() > 3:
        points = flat.positions[both]
        gaps = norms(procrustes(points, spatial.positions[both])(points) - spatial.positions[both])
        if gaps.max() < 2 * unobservable:
            return _with_height_error(
                spatial, np.hypot(unobservable / 2, np.sqrt(np.mean(gaps**2)))
            )
    return _lifted(_with_height_error(flat, unobservable), plane, nodes, given)


def _with_height_error(solution: Solution, error: float) -> Solution:
    """Add this error of the heights to every sigma, and the hint to the report."""
    sigmas = np.hypot(solution.sigmas, np.where(solution.status == Status.ANCHOR, 0, error))
    report = replace(solution.report, warnings=(_HINT, *solution.report.warnings))
    return replace(solution, sigmas=sigmas, report=report)


def _lifted(flat: Solution, plane: Motion, nodes: Ints, given: Floats) -> Solution:
    """Return a 2D solution in the plane of the anchors `nodes` as a 3D one, with nothing `ok`."""
    positions = flat.positions.copy()
    open_nodes = flat.status == Status.OK
    positions[flat.frames == 0] = (positions[flat.frames == 0] - plane.shift) @ plane.matrix.T
    fixed = flat.status[nodes] == Status.ANCHOR
    positions[nodes[fixed]] = given[fixed]
    reasons = dict.fromkeys((flat.ids[node] for node in np.flatnonzero(open_nodes)), _REASON)
    report = replace(flat.report, reasons={**flat.report.reasons, **reasons})
    status = np.where(open_nodes, Status.AMBIGUOUS, flat.status)
    return replace(flat, dim=3, positions=positions, status=status, report=report)

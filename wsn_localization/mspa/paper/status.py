"""Status and sigma for the paper's methods, which have no notion of error themselves.

Positions that fit every range exactly are `ok`. Any others keep their coordinates but are
compared with a least-squares solution: their distance from it goes into sigma and decides `ok`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.geometry import groups_by_size, norms, pair_distances, procrustes
from ...core.network import Bools, Floats, Ints, Network, Solution, Status

_EXACT = 1e-7  # of the median range: what rounding adds up to over a chain of merges
_NEAR = 0.1  # of the median range: a node this close to the least-squares solution is ok
_SEEDS = 24  # patches from which the alignment starts
_SEED_SIZE = 12  # nodes in a patch: about one cluster, which is rigid
_REFITS = 4  # of the alignment to its inliers


def with_status(
    solution: Solution,
    network: Network,
    reference: Callable[[], Solution] | None,
    *,
    may_flip: bool,
) -> Solution:
    """Decide which `ambiguous` nodes are `ok`. With `may_flip`, an exact fit proves nothing."""
    open_nodes = solution.status == Status.AMBIGUOUS
    residuals = _residuals(solution, network)
    if not len(residuals):
        return _decided(solution, np.zeros(len(open_nodes)), np.zeros_like(open_nodes), {})
    scale = float(np.nanmedian(network.ranges))
    median, high = np.percentile(residuals, [50, 95]).tolist()
    report = replace(solution.report, residual_median=median, residual_p95=high)
    solution = replace(solution, report=report)
    if residuals.max() <= _EXACT * scale and not may_flip:
        return _decided(solution, np.full(len(open_nodes), residuals.max()), open_nodes, {})
    if reference is None:
        sigmas = np.full(len(open_nodes), max(scale, high))
        reason = "there is no least-squares solution to check it against"
        return _decided(solution, sigmas, np.zeros_like(open_nodes), {reason: open_nodes})

    fitted = reference()
    gaps = _gaps(solution, fitted, _NEAR * scale)
    compared = np.isfinite(gaps)
    decided = compared & (fitted.status >= Status.OK)
    near = np.where(compared, gaps, np.inf) <= _NEAR * scale
    sigmas = np.where(compared, np.hypot(gaps, np.nan_to_num(fitted.sigmas)), max(scale, high))
    reasons = {
        "the ranges do not decide its place in this frame": ~decided,
        "triangulation and merging put it far from where the ranges fit best": decided & ~near,
    }
    solution = replace(solution, report=replace(report, noise=fitted.report.noise))
    return _decided(solution, sigmas, decided & near, reasons)


def _residuals(solution: Solution, network: Network) -> Floats:
    """Return the size of (measured - fitted) range for each link inside a frame."""
    first, second = network.links.T
    points = solution.positions[:, : solution.dim]
    residuals = abs(pair_distances(network.links, points) - network.ranges)
    return residuals[(solution.frames[first] == solution.frames[second]) & np.isfinite(residuals)]


def _decided(solution: Solution, sigmas: Floats, good: Bools, why: dict[str, Bools]) -> Solution:
    open_nodes = solution.status == Status.AMBIGUOUS
    reasons = dict(solution.report.reasons)
    for reason, nodes in why.items():
        reasons |= {solution.ids[node]: reason for node in np.flatnonzero(open_nodes & nodes)}
    return replace(
        solution,
        sigmas=np.where(open_nodes, sigmas, solution.sigmas),
        status=np.where(open_nodes & good, Status.OK, solution.status),
        report=replace(solution.report, reasons=reasons),
    )


def _gaps(solution: Solution, fitted: Solution, tolerance: float) -> Floats:
    """Return each node's distance (n,) from its place in `fitted`; NaN where there is none."""
    points, targets = solution.positions[:, : solution.dim], fitted.positions[:, : solution.dim]
    placed = (solution.status != Status.UNLOCALIZED) & (fitted.status != Status.UNLOCALIZED)
    gaps = np.full(len(points), np.nan)
    for members in groups_by_size(np.where(placed, solution.frames, -1)):
        if (solution.status[members] == Status.ANCHOR).any():
            members = members[fitted.frames[members] == 0]
            gaps[members] = norms(points[members] - targets[members])
        else:
            members = members[groups_by_size(fitted.frames[members])[0]]
            if len(members) > solution.dim:
                gaps[members] = _gaps_after_fit(points[members], targets[members], tolerance)
    return gaps


def _gaps_after_fit(points: Floats, targets: Floats, tolerance: float) -> Floats:
    """Return the distances (k,) under the rigid motion that brings the most points within
    `tolerance`. Flipped or sheared parts may be the majority, so this is RANSAC on patches.
    """

    def gaps_from(fitting: Ints) -> Floats:
        for _ in range(_REFITS):
            gaps = norms(procrustes(points[fitting], targets[fitting])(points) - targets)
            near = np.flatnonzero(gaps <= tolerance)
            if len(near) <= points.shape[1] or np.array_equal(near, fitting):
                break
            fitting = near
        return gaps

    centres = targets[:: max(_SEED_SIZE // 3, len(targets) // _SEEDS)]
    patches = (np.argsort(norms(targets - centre))[:_SEED_SIZE] for centre in centres)
    return min(map(gaps_from, patches), key=lambda gaps: np.minimum(gaps, tolerance).sum())

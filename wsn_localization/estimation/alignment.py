"""Laying points over their targets by a rigid motion: orthogonal Procrustes, plain and robust."""

from __future__ import annotations

import numpy as np

from ..core.geometry import Motion
from ..core.network import Floats

_TRIALS = 40  # random samples: with half the points wrong, one is clean 99 times in 100 in 2D
_INLIER_MEDIANS = 3.0


def fit_motion(
    points: Floats,
    targets: Floats,
    weights: Floats | None = None,
    *,
    mirror: bool = False,
    upright: bool = False,
) -> Motion:
    """Return the motion that takes `points` (k, dim) closest to `targets`, by least squares.

    It may be a `mirror` image only if that is allowed. An `upright` one turns only about z.
    """
    weights = np.ones(len(points)) if weights is None else weights
    rotations, shifts, _ = _procrustes(points, targets, weights[None], mirror, upright)
    return Motion(rotations[0].T, shifts[0])


def fit_motion_robustly(
    points: Floats, targets: Floats, *, mirror: bool = False, upright: bool = False
) -> Motion:
    """Like `fit_motion`, but misplaced points have no effect: least median of squares first."""
    count, dim = points.shape
    weights, mirror = np.ones(count), mirror and count > dim
    if count > dim + 1:
        random, samples = np.random.default_rng(0), np.zeros((_TRIALS, count))
        samples[0] = 1
        for sample in samples[1:]:
            sample[random.choice(count, dim + 1, replace=False)] = 1
        errors = _procrustes(points, targets, samples, mirror, upright)[2]
        medians = np.sort(errors, axis=1)[:, max(count // 2, dim + 1 if count > 4 else dim)]
        best = medians.argmin()
        weights = 1.0 * (errors[best] <= _INLIER_MEDIANS * medians[best])
    return fit_motion(points, targets, weights, mirror=mirror, upright=upright)


def _procrustes(
    points: Floats, targets: Floats, weights: Floats, mirror: bool, upright: bool
) -> tuple[Floats, Floats, Floats]:
    """Return a rotation, a shift and the k errors for each row of `weights` (t, k)."""
    weights, dim = weights / weights.sum(axis=1, keepdims=True), points.shape[1]
    source, goal, turning = weights @ points, weights @ targets, 2 if upright else dim
    cross = (targets - goal[:, None]).transpose(0, 2, 1) @ (
        weights[:, :, None] * (points - source[:, None])
    )
    # The identity breaks ties, so that what the points leave open does not turn at all.
    cross += 1e-12 * (1 + abs(cross).max()) * np.eye(dim)
    left, _, right = np.linalg.svd(cross[:, :turning, :turning])
    if not mirror:
        left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    rotations = np.tile(np.eye(dim), (len(weights), 1, 1))
    rotations[:, :turning, :turning] = left @ right
    shifts = goal - np.einsum("tij,tj->ti", rotations, source)
    moved = points @ rotations.transpose(0, 2, 1) + shifts[:, None]
    return rotations, shifts, np.linalg.norm(moved - targets, axis=2)

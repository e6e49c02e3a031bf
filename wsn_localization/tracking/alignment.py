"""Laying one layout over another when some of the nodes have moved in between."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.geometry import Motion, rigid_modes
from ..core.network import Floats

_TRIALS = 40
_INLIER_MEDIANS = 3.0


@dataclass(frozen=True, eq=False)
class Alignment:
    """A rigid motion, and how far (k,) it leaves each point from its target."""

    motion: Motion
    errors: Floats


def align(
    points: Floats, targets: Floats, *, mirror: bool = True, weights: Floats | None = None
) -> Alignment:
    """Fit the motion that takes most `points` (k, dim) to their `targets`: least median first."""
    count, dim = points.shape
    weights = np.ones(count) if weights is None else weights
    mirror = mirror and count > dim
    if count > dim + 1:
        random = np.random.default_rng(0)
        samples = np.zeros((_TRIALS, count))
        samples[0] = 1
        for sample in samples[1:]:
            sample[random.choice(count, dim + 1, replace=False)] = 1
        errors = _fit(points, targets, samples * weights, mirror)[2]
        medians = np.sort(errors, axis=1)[:, max(count // 2, dim + 1 if count > 4 else dim)]
        best = medians.argmin()
        weights = weights * (errors[best] <= _INLIER_MEDIANS * medians[best])
    rotations, shifts, errors = _fit(points, targets, weights[None], mirror)
    return Alignment(Motion(rotations[0].T, shifts[0]), errors[0])


def _fit(
    points: Floats, targets: Floats, weights: Floats, mirror: bool
) -> tuple[Floats, Floats, Floats]:
    """Solve orthogonal Procrustes for each row of `weights` (t, k)."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    source, goal = weights @ points, weights @ targets
    cross = (targets - goal[:, None]).transpose(0, 2, 1) @ (
        weights[:, :, None] * (points - source[:, None])
    )
    left, _, right = np.linalg.svd(cross)
    if not mirror:
        left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    rotations = left @ right
    shifts = goal - np.einsum("tij,tj->ti", rotations, source)
    moved = points @ rotations.transpose(0, 2, 1) + shifts[:, None]
    return rotations, shifts, np.linalg.norm(moved - targets, axis=2)


def free_motions(states: Floats, held: Floats) -> Floats:
    """Return the small rigid motions (n, 2, dim, r) that leave the points `held` (h, dim) in place.

    `states` (n, 2, dim) holds each node's position, and a vector that only turns with it.
    """
    centre = states[:, 0].mean(axis=0)
    allowed = np.eye(3 if len(centre) == 2 else 6)
    if len(held):
        moves = rigid_modes(held - centre).reshape(-1, len(allowed))
        strengths, directions = np.linalg.eigh(moves.T @ moves)
        allowed = directions[:, strengths < 1e-10 * strengths.max()]
    turning = rigid_modes(states[:, 1]) - rigid_modes(0 * centre)
    return np.stack([rigid_modes(states[:, 0] - centre), turning], axis=1) @ allowed


def as_points(numbers: Floats) -> Floats:
    """Return complex numbers (k,) as points (k, 2)."""
    return np.column_stack([numbers.real, numbers.imag])

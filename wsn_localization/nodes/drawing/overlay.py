"""Alignment of an estimate with the ground truth, and the estimate's score."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.geometry import procrustes, spans
from ...core.network import Floats, Points, Solution, Status
from ...core.scoring import Score, evaluate
from .shapes import MAX_COORDINATE

_COLLINEAR = 1e-6  # of the anchors' spread


@dataclass(frozen=True, eq=False)
class Marginals:
    """The marginal covariances and the headings of the nodes, by id."""

    covariances: Mapping[str, Floats] = field(default_factory=dict)
    """(3, 3), in square metres."""
    headings: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The yaw and its standard deviation, in radians."""

    @property
    def dim(self) -> int | None:
        """The estimate's dimension: in 2D no z has a variance. None without any covariance."""
        if not self.covariances:
            return None
        return 3 if any(matrix[2, 2] for matrix in self.covariances.values()) else 2


@dataclass(frozen=True, eq=False)
class Overlay:
    """An estimate's frame 0 and the truth, in the coordinates in which they are drawn."""

    estimate: Solution
    truth: Points
    score: Score | None
    covariances: Floats
    """(n, 2, 2), of x and y, in m². A node that has only a sigma gets an isotropic one."""
    yaws: Floats
    """(n,), in radians; NaN where unknown."""
    yaw_sigmas: Floats
    """(n,), in radians."""


def overlay(
    solution: Solution, truth: Points, align: bool, marginals: Marginals | None = None
) -> Overlay:
    """Return a solution and the truth in common coordinates, scored if they share any node.

    Without anchors the estimate's gauge is arbitrary. If `align`, it is then moved onto the truth
    by Procrustes alignment; otherwise it keeps its coordinates and the truth is left out.
    """
    estimate = _main_frame(solution)
    score = None
    rotation = np.eye(3)
    if solution.index.keys().isdisjoint(truth.ids):
        truth = Points() if solution.ids else truth
    else:
        # Anchors on one ceiling span no volume, and yet they fix the frame.
        anchored = spans(estimate.positions[estimate.status == Status.ANCHOR, :2], _COLLINEAR)
        score = evaluate(estimate, truth, align=not anchored)
        if score.aligned and not align:
            truth = Points()
        else:
            rotation = _rotation_between(estimate.positions, score.positions, solution.dim)
            estimate = replace(estimate, positions=score.positions)
            if solution.dim == 2:
                truth = _at_estimated_heights(truth, estimate)
    return Overlay(estimate, truth, score, *_rotated(estimate, marginals or Marginals(), rotation))


def _main_frame(solution: Solution) -> Solution:
    """Return the solution with every node outside frame 0, or too far to draw, unlocalized."""
    placed = (solution.frames == 0) & (solution.status != Status.UNLOCALIZED)
    placed &= (abs(solution.positions) < MAX_COORDINATE).all(axis=1)
    positions = np.where(placed[:, None], solution.positions, np.nan)
    status = np.where(placed, solution.status, Status.UNLOCALIZED)
    return replace(solution, positions=positions, status=status)


def _at_estimated_heights(truth: Points, estimate: Solution) -> Points:
    """Return the truth with each estimate's z, or 0, so that only horizontal errors are drawn."""
    heights = np.append(np.nan_to_num(estimate.positions[:, 2]), 0.0)
    rows = [estimate.index.get(name, -1) for name in truth.ids]
    return Points(truth.ids, np.column_stack([truth.positions[:, :2], heights[rows]]))


def _rotation_between(before: Floats, after: Floats, dim: int) -> Floats:
    """Return the orthogonal matrix (3, 3), for row vectors, that moved the points (n, 3)."""
    rotation = np.eye(3)
    rows = np.isfinite(after[:, 0])
    if rows.any() and not np.array_equal(before[rows], after[rows]):
        rotation[:dim, :dim] = procrustes(before[rows, :dim], after[rows, :dim]).matrix
    return rotation


def _rotated(
    estimate: Solution, marginals: Marginals, rotation: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the covariances (n, 2, 2), yaws (n,) and their sigmas (n,) after a rotation (3, 3)."""
    covariances = estimate.sigmas[:, None, None] ** 2 / 2 * np.eye(3)
    yaws, yaw_sigmas = np.full((2, len(estimate.ids)), np.nan)
    for name, row in estimate.index.items():
        covariances[row] = marginals.covariances.get(name, covariances[row])
        yaws[row], yaw_sigmas[row] = marginals.headings.get(name, (np.nan, np.nan))
    ahead = np.column_stack([np.cos(yaws), np.sin(yaws)]) @ rotation[:2, :2]
    horizontal = (rotation.T @ covariances @ rotation)[:, :2, :2]
    return horizontal, np.arctan2(ahead[:, 1], ahead[:, 0]), yaw_sigmas

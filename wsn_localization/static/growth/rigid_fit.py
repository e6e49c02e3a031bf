"""The links between two rigid components, and the motions of one component that satisfy them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...core.geometry import directions, nearest_orthogonal, rotation_generators
from ...core.network import Floats
from ...estimation.multilateration import gauss_newton_steps
from ..noise import SOFT_LOSS


@dataclass(frozen=True, eq=False)
class RigidFit:
    """k links with their `fixed` and `moving` ends (k, dim), the moving ones about their mean.

    A batch of S motions is a pair of (S, dim, dim) matrices and (S, dim) shifts.
    """

    fixed: Floats
    moving: Floats
    ranges: Floats
    sigmas: Floats

    def linearize(self, matrices: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        """Return residuals (S, k) and their Jacobians (S, k, 3 or 6) under S motions."""
        arms = self.moving @ matrices
        units, lengths = directions(arms + shifts[:, None] - self.fixed)
        first, second = _planes(arms.shape[2])
        turns = arms[..., first] * units[..., second] - arms[..., second] * units[..., first]
        return self.ranges - lengths, np.concatenate([units, turns], axis=2)

    def search(self, sigma: float, count: int) -> tuple[Floats, Floats]:
        """Descend from many starts in both mirror images, each of which satisfies one link."""
        matrices, headings = _starts(self.fixed.shape[1], count)
        link = np.arange(len(matrices)) % len(self.ranges)
        shifts = self.fixed[link] + self.ranges[link, None] * headings
        shifts -= (self.moving[link, None] @ matrices)[:, 0]
        widenings = np.append(np.geomspace(max(0.5 / sigma, 1), 1, 12), np.ones(4))
        return self.descend(matrices, shifts, widenings)

    def bootstrap(self, matrices: Floats, shifts: Floats, draws: int) -> tuple[Floats, Floats]:
        """Return `draws` motions around each given one, by a parametric bootstrap of the ranges."""
        noise = np.random.default_rng(0).normal(size=(len(shifts), draws, len(self.ranges)))
        return self.refit(matrices, shifts, noise)

    def refit(self, matrices: Floats, shifts: Floats, changes: Floats) -> tuple[Floats, Floats]:
        """Return S times D motions: the fits to ranges that are changed by (S, D, k) sigmas."""
        draws = changes.shape[1]
        ranges = self.ranges + changes * self.sigmas
        perturbed = replace(self, ranges=ranges.reshape(-1, len(self.ranges)))
        return perturbed.descend(matrices.repeat(draws, 0), shifts.repeat(draws, 0), np.ones(4))

    def descend(self, matrices: Floats, shifts: Floats, widenings: Floats) -> tuple[Floats, Floats]:
        """Take one Gauss-Newton step for each factor by which the loss is widened."""
        dim = shifts.shape[1]
        generators = rotation_generators(dim).reshape(-1, dim * dim)
        identity = np.eye(dim)
        for widening in widenings:
            residuals, jacobians = self.linearize(matrices, shifts)
            sigmas = self.sigmas * widening
            weights = SOFT_LOSS.weights(residuals, sigmas) / sigmas**2
            damping = (weights * abs(residuals)).mean(axis=1)[:, None] + 1e-2
            steps = gauss_newton_steps(residuals, jacobians, weights, damping)
            half_turns = (steps[:, dim:] @ generators).reshape(-1, dim, dim) / 2
            matrices = matrices @ np.linalg.solve(identity - half_turns, identity + half_turns)
            shifts = shifts + steps[:, :dim]
        return matrices, shifts


@cache
def _planes(dim: int) -> tuple[Floats, ...]:
    return np.triu_indices(dim, 1)


@cache
def _starts(dim: int, count: int) -> tuple[Floats, Floats]:
    """Return random rotations and mirrors, and a random direction with each."""
    random = np.random.default_rng(0)
    matrices = nearest_orthogonal(random.normal(size=(count, dim, dim)))
    return matrices, directions(random.normal(size=(count, dim)))[0]

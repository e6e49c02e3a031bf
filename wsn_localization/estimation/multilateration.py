"""Multilateration of many nodes at once, each from several starts.

Every node has a small dense problem of its own, so one array operation takes a Gauss-Newton step
for all of them. A state is a position, followed by an offset where the ranges have one.
For the pose of one rigid body, see `registration`, which takes the same steps.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from ..core.geometry import directions, norms
from ..core.network import Bools, Floats, Ints
from .losses import Loss

_ALL_SUBSETS_OF = 5  # the first links, among which every subset is intersected


def information(jacobians: Floats, weights: Floats, ridge: Floats | float) -> Floats:
    """Return J'WJ + ridge for a batch of Jacobians (..., m, k) and weights (..., m).

    `ridge` is added to the diagonal: a number, or an array that broadcasts to (..., k).
    """
    products = jacobians.swapaxes(-1, -2) @ (weights[..., None] * jacobians)
    return products + np.asarray(ridge)[..., None] * np.eye(jacobians.shape[-1])


def gauss_newton_steps(
    residuals: Floats, jacobians: Floats, weights: Floats, ridge: Floats | float
) -> Floats:
    """Return the steps (..., k) of a batch of small problems, as in `information`."""
    gradients = jacobians.swapaxes(-1, -2) @ (weights * residuals)[..., None]
    return np.linalg.solve(information(jacobians, weights, ridge), gradients)[..., 0]


@dataclass(frozen=True, eq=False)
class Spheres:
    """The ranges from each of N nodes to known points, padded to L."""

    centres: Floats
    """(N, L, dim)"""
    radii: Floats
    """(N, L)"""
    sigmas: Floats
    valid: Bools
    """(N, L) False for the padding."""
    biased: Bools | None = None
    """(N, L) the ranges that share the node's unknown offset. None if there is no offset."""

    def linearize(self, states: Floats) -> tuple[Floats, Floats]:
        """Return residuals (N, C, L) and Jacobians (N, C, L, k) at C states (N, C, k) per node."""
        dim = self.centres.shape[2]
        units, lengths = directions(states[:, :, None, :dim] - self.centres[:, None])
        if self.biased is None:
            return self.radii[:, None] - lengths, units
        biased = np.broadcast_to(self.biased[:, None], lengths.shape)
        residuals = self.radii[:, None] - lengths - biased * states[:, :, dim:]
        return residuals, np.concatenate([units, biased[..., None]], axis=3)

    def weights(self, residuals: Floats, loss: Loss, widening: float = 1.0) -> Floats:
        """Return the robust weights (N, C, L), 1 / sigma² included."""
        sigmas = self.sigmas[:, None]
        return loss.weights(residuals, widening * sigmas) * self.valid[:, None] / sigmas**2

    def refine(
        self, states: Floats, schedule: Iterable[tuple[Loss, float]], ridge: Floats | float
    ) -> Floats:
        """Take a step for each loss and each factor on its width: graduated non-convexity."""
        for loss, widening in schedule:
            residuals, jacobians = self.linearize(states)
            weights = self.weights(residuals, loss, widening)
            states = states + gauss_newton_steps(residuals, jacobians, weights, ridge)
        return states

    def linear_fit(self) -> Floats:
        """Return positions (N, dim) in closed form, from the differences of the squared ranges."""
        squares = self.radii**2 - norms(self.centres) ** 2
        design = np.dstack([-2 * self.centres, np.ones(squares.shape)])
        return gauss_newton_steps(squares, design, self.valid.astype(float), 1e-9)[:, :-1]

    def intersections(self) -> Floats:
        """Return (N, C, dim): both points where each of many sets of dim spheres comes closest."""
        _, width, dim = self.centres.shape
        subsets = _subsets(width, dim)
        if not self.valid[:, dim - 1 : dim].all() or width < dim:
            subsets = np.concatenate([subsets, np.tile(subsets[0], (3, 1))])  # round a circle
        centres, radii = self.centres[:, subsets], self.radii[:, subsets]
        spare = _random_directions(len(subsets), dim)
        foot = np.zeros(centres[:, :, 0].shape)
        axes: list[Floats] = []

        def across(vectors: Floats) -> Floats:
            for axis in axes:
                vectors = vectors - (vectors * axis).sum(axis=-1, keepdims=True) * axis
            return vectors

        for k in range(1, dim):
            baseline = centres[:, :, k] - centres[:, :, 0]
            axis, height = directions(across(baseline))
            apart = height > 1e-9
            along = (radii[:, :, 0] ** 2 - radii[:, :, k] ** 2 + norms(baseline) ** 2) / 2
            along = (along - (foot * baseline).sum(axis=-1)) / np.where(apart, height, np.inf)
            foot = foot + np.clip(along, -radii[:, :, 0], radii[:, :, 0])[..., None] * axis
            any_axis = directions(across(np.broadcast_to(spare[k], foot.shape)))[0]
            axes.append(np.where(apart[..., None], axis, any_axis))
        normal = directions(across(np.broadcast_to(spare[0], foot.shape)))[0]
        lift = np.sqrt(np.maximum(radii[:, :, 0] ** 2 - norms(foot) ** 2, 0))[..., None] * normal
        return np.concatenate([centres[:, :, 0] + foot + side * lift for side in (1, -1)], axis=1)


@cache
def _subsets(links: int, dim: int) -> Ints:
    """Return the sets of dim links to intersect: all among the first, and a spread of the rest."""
    chosen = list(combinations(range(min(max(links, dim), _ALL_SUBSETS_OF)), dim))
    for last in range(_ALL_SUBSETS_OF, links):
        chosen += [(*range(first, first + dim - 1), last) for first in (last % 3, last - dim + 1)]
    return np.minimum(np.array(chosen), links - 1)


@cache
def _random_directions(count: int, dim: int) -> Floats:
    """Where spheres coincide, any direction will do: return different ones (dim, count, dim)."""
    return np.random.default_rng(0).normal(size=(dim, count, dim))

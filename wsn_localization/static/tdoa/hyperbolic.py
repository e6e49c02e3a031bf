"""Hyperbolic positioning of many tags at once, each from many starts.

A state is (x, y, z, offset). A 2D solve has a prior on z, which is tight if the height is known.
Lengths are in units of the size of the anchors' layout.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...core.geometry import directions, norms
from ...core.network import Bools, Floats
from ...estimation.losses import Loss
from ...estimation.multilateration import Spheres, gauss_newton_steps, information
from ..embedding import height_costs
from ..growth.multilateration import undetected_fault_risk
from ..growth.thresholds import SAME_PLACE
from ..noise import SOFT_LOSS, NoiseModel

_STARTS = 32  # eight directions at each of four distances
_START_RADII = (0.3, 4.0)  # from the centre of the tag's anchors
_WIDENINGS = (50, 50, 30, 20, 10, 5, 3, 2, 1, 1)  # of the soft loss, step by step
_NOISE_ROUNDS = 3  # of fitting the tags and then the noise
_FREE_HEIGHT = 0.1  # sigma of a prior on z, above which the height takes up a measurement
_RIDGE = 1.0  # keeps a step within about the size of the layout
_Z_ROW = np.array([0.0, 0.0, 1.0, 0.0])


@dataclass(frozen=True, eq=False)
class Fixes:
    """The best place of each of N tags. `points` is (N, 3), and the others are (N,)."""

    points: Floats
    sigmas: Floats
    margins: Floats
    """Cost of the best other place, less that of this one."""
    rival_gaps: Floats
    rejected: Floats
    """Number of measurements that do not fit."""
    risks: Floats
    """Chance that a fault which no other measurement exposes has moved the tag."""
    noise: NoiseModel


def locate(
    spheres: Spheres, dim: int, heights: Floats, height_range: tuple[float, float] | None
) -> Fixes:
    """Find each tag's best place and its rival, and learn the noise.

    `heights` (N, 2) holds the mean and the sigma of each tag's z, and `height_range` bounds it.
    """
    search = _Search(spheres, heights, height_range, _starts(spheres, dim, heights))
    # Every other start leaves one measurement out, in case that one is NLOS.
    left_out = np.where(np.arange(_STARTS) % 2, np.arange(_STARTS) // 2, -1)[None, :, None]
    for widening in _WIDENINGS:
        search.step(SOFT_LOSS, widening, left_out != np.arange(spheres.valid.shape[1]))
    unknowns = dim + 1 + (dim == 2) * (heights[:, 1] > _FREE_HEIGHT)
    for _ in range(_NOISE_ROUNDS):
        search.step(search.noise)
        search.learn_noise(np.minimum(unknowns, spheres.valid.sum(axis=1)).sum())
        search.step(search.noise)
    return search.fixes(dim)


@dataclass(eq=False)
class _Search:
    """The states (N, starts, 4) of all tags, and the noise so far."""

    spheres: Spheres
    heights: Floats
    height_range: tuple[float, float] | None
    states: Floats
    noise: NoiseModel = field(default_factory=NoiseModel)

    def step(self, loss: Loss, widening: float = 1.0, used: Bools | bool = True) -> None:
        """Take a Gauss-Newton step on the measurements that are `used`."""
        self.states = self.states + gauss_newton_steps(*self._rows(loss, widening, used), _RIDGE)

    def learn_noise(self, unknowns: float) -> None:
        """Fit the noise to each tag's best state."""
        best = self.states[np.arange(len(self.states)), self._costs().argmin(axis=1), None]
        residuals = self.spheres.linearize(best)[0][:, 0][self.spheres.valid]
        self.noise = self.noise.learn(residuals, np.ones(len(residuals)), unknowns)

    def fixes(self, dim: int) -> Fixes:
        """Return each tag's best state, and how sure it is."""
        costs = self._costs()
        sigma = self.noise.cautious_sigma
        valid = self.spheres.valid
        tags = np.arange(len(costs))
        best = costs.argmin(axis=1)
        _, jacobians, weights = (part[tags, best] for part in self._rows(self.noise))
        covariances = np.linalg.inv(information(jacobians, weights, 1e-2))
        errors = np.sqrt(np.trace(covariances[:, :dim, :dim], axis1=1, axis2=2))
        gaps = norms(self.states[:, :, :dim] - self.states[tags, best, None, :dim])
        elsewhere = gaps > SAME_PLACE * errors[:, None]
        margins = np.where(elsewhere, costs - costs[tags, best, None], np.inf)
        rival = margins.argmin(axis=1)
        inliers = weights[:, :-1] * sigma**2
        gains = (jacobians @ covariances * weights[..., None])[:, :-1]
        leverages = (gains * jacobians[:, :-1]).sum(axis=2)
        moves = norms(gains[..., :dim])
        risks = undetected_fault_risk(self.noise, sigma * valid, leverages, moves, errors[:, None])
        return Fixes(
            points=self.states[tags, best, :3],
            sigmas=errors,
            margins=margins[tags, rival],
            rival_gaps=gaps[tags, rival],
            rejected=(valid - inliers).sum(axis=1),
            risks=(inliers * risks).sum(axis=1),
            noise=self.noise,
        )

    def _costs(self) -> Floats:
        sigma, states = self.noise.cautious_sigma, self.states
        costs = self.noise.costs(self.spheres.linearize(states)[0], np.array(sigma))
        costs = (self.spheres.valid[:, None] * costs).sum(axis=2)
        costs += ((states[:, :, 2] - self.heights[:, :1]) / self.heights[:, 1:]) ** 2
        return costs + height_costs(states[:, :, :3], 2 * sigma, self.height_range)

    def _rows(
        self, loss: Loss, widening: float = 1.0, used: Bools | bool = True
    ) -> tuple[Floats, Floats, Floats]:
        """Return the residuals, Jacobians and weights, with the prior on z as the last row."""
        residuals, jacobians = self.spheres.linearize(self.states)
        sigma, shape = self.noise.cautious_sigma, (*self.states.shape[:2], 1)
        weights = loss.weights(residuals, np.array(widening * sigma)) / sigma**2
        weights = weights * used * self.spheres.valid[:, None]
        mean, spread = self.heights.T[:, :, None, None]
        return (
            np.concatenate([residuals, mean - self.states[:, :, 2:3]], axis=2),
            np.concatenate([jacobians, np.broadcast_to(_Z_ROW, (*shape, 4))], axis=2),
            np.concatenate([weights, np.broadcast_to(spread**-2, shape)], axis=2),
        )


def _starts(spheres: Spheres, dim: int, heights: Floats) -> Floats:
    """Return states (N, starts, 4) around each tag's anchors, with the offsets that suit them."""
    assert spheres.biased is not None
    centres = (spheres.centres * spheres.valid[..., None]).sum(axis=1)
    centres /= spheres.valid.sum(axis=1, keepdims=True)
    headings = directions(np.random.default_rng(0).normal(size=(_STARTS, dim)))[0]
    states = np.zeros((len(centres), _STARTS, 4))
    states[:, :, 2] = heights[:, :1]
    radii = np.geomspace(*_START_RADII, _STARTS // 4).repeat(4)[:, None]
    states[:, :, :dim] = centres[:, None, :dim] + radii * headings
    biased = (spheres.biased & spheres.valid)[:, None]
    states[:, :, 3] = (biased * spheres.linearize(states)[0]).sum(axis=2) / biased.sum(axis=2)
    return states

"""Least squares of ranges over robots' recent paths. Points in the plane are complex numbers.

Node i, now at p_i, was at p_i + w_i d when its odometry was d away from its present reading.
The heading w_i has length 1. In a mirrored map, d is conjugated.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.network import Bools, Floats, Ints
from .kalman import robust_weights

_ANNEALING = (100, 100, 30, 30, 30, 10, 10, 10, 4, 4, 4, 2, 2, 1, 1, 1, 1, 1)
_LINEAR_STEPS = 3
_SCALE_SIGMA = 0.03
_OUTLIER_COST = 9.0


@dataclass(frozen=True, eq=False)
class Paths:
    """m ranges among n nodes."""

    ends: Ints
    """(m, 2)"""
    strides: Floats
    """(m, 2) d of each end; 0 for a still node."""
    rises: Floats
    ranges: Floats
    sigmas: Floats
    fixed: Bools
    """(n,) whether p and w are known."""


@dataclass(frozen=True, eq=False)
class PathFit:
    """A minimum: p (n,), w (n,), and the normal matrix over the 4 parts of each free node."""

    positions: Floats
    headings: Floats
    mirrored: bool
    costs: Floats
    """(m,) each range's squared residual in sigmas, capped."""
    normal: Floats

    @property
    def cost(self) -> float:
        """The sum of the ranges' costs."""
        return float(self.costs.sum())


def fit_paths(paths: Paths, positions: Floats, headings: Floats, mirrored: bool) -> PathFit:
    """Descend from a start. Headings of 0 are first found by the linear problem that leaves."""
    state = np.column_stack([positions, headings]).astype(complex)
    strides = paths.strides.conj() if mirrored else paths.strides
    free, longest = ~paths.fixed, float(np.median(paths.ranges)) / 2
    count, rows = int(free.sum()), np.maximum(np.cumsum(free) - 1, 0)
    cells = (4 * rows[paths.ends][:, :, None] + np.arange(4)).reshape(-1, 8)
    pairs = (cells[:, :, None] * 4 * count + cells[:, None, :]).ravel()
    linear = not headings[free].any()
    for turn, width in enumerate(_ANNEALING):
        scores, slopes = _linearize(paths, state, strides)
        weighted = slopes * robust_weights(scores / width)[:, None]
        products = np.einsum("mi,mj->mij", weighted, slopes).ravel()
        normal = np.bincount(pairs, products, 16 * count**2).reshape(4 * count, 4 * count)
        pull = np.bincount(cells.ravel(), (weighted * scores[:, None]).ravel(), 4 * count)
        normal[np.diag_indices(4 * count)] += np.tile([longest**-2, longest**-2, 1, 1], count)
        if not (linear and turn < _LINEAR_STEPS):
            _keep_unit_length(state[free, 1], normal, pull)
        steps = np.linalg.solve(normal, pull).view(complex).reshape(count, 2)
        state[free] += steps / np.maximum(abs(steps) / [longest, 1.0], 1)
    costs = np.minimum(_linearize(paths, state, strides)[0] ** 2, _OUTLIER_COST)
    return PathFit(state[:, 0], state[:, 1], mirrored, costs, normal)


def _linearize(paths: Paths, state: Floats, strides: Floats) -> tuple[Floats, Floats]:
    """Return the residuals (m,) in sigmas, and the slopes (m, 8) of the ranges in the same."""
    then = state[paths.ends, 0] + state[paths.ends, 1] * strides
    apart = then[:, 0] - then[:, 1]
    lengths = np.sqrt(abs(apart) ** 2 + paths.rises**2 + 1e-18)
    along = (apart / lengths / paths.sigmas)[:, None] * [1, -1] * ~paths.fixed[paths.ends]
    slopes = np.stack([along, along * strides.conj()], axis=2)
    return (paths.ranges - lengths) / paths.sigmas, slopes.view(float).reshape(-1, 8)


def _keep_unit_length(headings: Floats, normal: Floats, pull: Floats) -> None:
    """Add the prior |w| = 1 to the normal equations."""
    outward = np.exp(1j * np.angle(headings)).view(float).reshape(-1, 2) / _SCALE_SIGMA
    cells = np.add.outer(4 * np.arange(len(headings)), [2, 3])
    normal[cells[:, :, None], cells[:, None, :]] += outward[:, :, None] * outward[:, None, :]
    pull[cells] += outward * ((1 - abs(headings)) / _SCALE_SIGMA)[:, None]

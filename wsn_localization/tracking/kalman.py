"""One extended Kalman filter over all tracked nodes.

A node's state is its position p and a rate a of the same size, and it moves by p += B a:

- without odometry, a is the velocity and B = dt I;
- with odometry, a = (cos θ, sin θ) for the angle θ from its odometry frame to the map, and
  B = [[dx, -dy], [dy, dx]] for the step (dx, dy) that odometry reports. That is linear, so a
  heading needs no first guess, and the length of a takes up the wheels' scale error.

A range reads |p_i - B_i a_i - p_j + B_j a_j|, where each B spans the reading's age.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ..core.network import Bools, Floats, Ints

_SETTLED = (1.0, 100.0, np.inf)  # forecast over reading variance that ends each iteration
_LONG_SIGMAS, _SHORT_SIGMAS = 2.8, 3.5  # blocked paths read long


@dataclass(frozen=True, eq=False)
class Sightings:
    """m ranges. The second axis, where there is one, is the link's two ends."""

    rows: Ints
    """(m, 2) the node's row in the filter, or -1 for a landmark."""
    landmarks: Floats
    """(m, 2, dim) positions, used where the row is -1."""
    since: Floats
    """(m, 2, dim, dim) B from the reading's time to the filter's."""
    corrected: Bools
    """(m, 2) whether the range may move that end."""
    rises: Floats
    """(m,) known difference in height, in 2D."""
    ranges: Floats
    variances: Floats
    """(m,) by which each range is weighed."""
    tolerances: Floats
    """(m,) the variances by which outliers are told."""


def robust_weights(scores: Floats) -> Floats:
    """Return a weight that is 1 for a residual of few sigmas, and falls to 0 for an outlier."""
    ratios = np.minimum(abs(scores) / np.where(scores > 0, _LONG_SIGMAS, _SHORT_SIGMAS), 1e6)
    squares = ratios * ratios
    return 1 / (1 + squares * squares * squares)


class Kalman:
    """`state` is (n, 2, dim): each node's position and rate. `covariance` is over it, flattened."""

    def __init__(self, dim: int) -> None:
        self.dim = dim
        self.state: Floats = np.zeros((0, 2, dim))
        self.covariance: Floats = np.zeros((0, 0))

    def __len__(self) -> int:
        return len(self.state)

    def blocks(self) -> Floats:
        """Return each node's own covariance (n, 2 dim, 2 dim)."""
        rows, width = np.arange(len(self)), 2 * self.dim
        return self.covariance.reshape(len(self), width, len(self), width)[rows, :, rows, :]

    def grow(self, count: int) -> None:
        """Append nodes, which must then be `reset`."""
        self.state = np.concatenate([self.state, np.zeros((count, 2, self.dim))])
        self.covariance = np.pad(self.covariance, (0, 2 * self.dim * count))

    def keep(self, kept: Bools) -> None:
        """Drop the other nodes."""
        cells = np.repeat(kept, 2 * self.dim)
        self.state, self.covariance = self.state[kept], self.covariance[np.ix_(cells, cells)]

    def reset(self, row: int, part: int, value: Floats | float, variance: Floats | float) -> None:
        """Start a node's position (part 0) or rate (part 1) afresh."""
        cells = (2 * row + part) * self.dim + np.arange(self.dim)
        self.state[row, part] = value
        self.covariance[cells, :] = self.covariance[:, cells] = 0
        self.covariance[cells, cells] = variance

    def loosen(self, noise: Floats) -> None:
        """Add (n, 2 dim, 2 dim) to each node's own covariance."""
        cells = np.arange(self.state.size).reshape(len(self), 2 * self.dim)
        self.covariance[cells[:, :, None], cells[:, None, :]] += noise

    def transform(self, maps: Floats) -> None:
        """Apply a linear map (n, 2 dim, 2 dim) to each node's state."""
        shape, size = (len(self), 2 * self.dim, -1), self.state.size
        if size:
            self.state = (maps @ self.state.reshape(shape)).reshape(self.state.shape)
            half = (maps @ self.covariance.reshape(shape)).reshape(size, size)
            self.covariance = (maps @ half.T.reshape(shape)).reshape(size, size)

    def stop(self, rows: Ints) -> None:
        """Take in that these nodes' velocities are 0, which also tells how the frame drifts."""
        cells = ((2 * rows[:, None] + 1) * self.dim + np.arange(self.dim)).ravel()
        across = self.covariance[cells]
        gain = np.linalg.solve(across[:, cells] + 1e-4 * np.eye(len(cells)), across).T
        self.state -= (gain @ self.state.ravel()[cells]).reshape(self.state.shape)
        self.covariance -= gain @ across
        for row in rows:
            self.reset(row, 1, 0.0, 0.0)

    def forget(self, modes: Floats, holders: Bools, share: float) -> None:
        """Remove a share of the doubt about motions (n, 2, dim, r) of the whole frame.

        No range can tell these motions, so the frame is by definition where the holders are.
        """
        held = modes * (holders[:, None] & [True, False])[:, :, None, None]
        fit = np.linalg.pinv(held.reshape(self.state.size, -1), rcond=1e-6)
        modes = share * modes.reshape(self.state.size, -1)
        half = self.covariance - modes @ (fit @ self.covariance)
        self.covariance = half - (half @ fit.T) @ modes.T

    def correct(self, sightings: Sightings) -> Floats:
        """Take in ranges by iterated, reweighted least squares. Return their residuals (m,)."""
        prior, size, width = self.state, self.state.size, 2 * self.dim
        cells = np.add.outer(width * np.maximum(sightings.rows, 0), np.arange(width))
        cells = cells.reshape(-1, 2 * width)
        pairs = size * cells[:, :, None] + cells[:, None, :]
        residuals, slopes = self._linearize(sightings)
        spreads = np.einsum("mij,mj->mi", self.covariance.take(pairs), slopes)
        doubt = abs(np.einsum("mi,mi->m", spreads, slopes))
        for iteration, settled in enumerate(_SETTLED):
            # At first a residual is as likely the forecast's fault as the reading's.
            scales = np.sqrt(sightings.tolerances + doubt / 8**iteration)
            weighted = slopes * (robust_weights(residuals / scales) / sightings.variances)[:, None]
            products = np.einsum("mi,mj->mij", weighted, slopes).ravel()
            information = np.bincount(pairs.ravel(), products, size**2).reshape(size, size)
            pull = np.bincount(cells.ravel(), (weighted * residuals[:, None]).ravel(), size)
            pull += information @ (self.state - prior).ravel()
            system = lu_factor(np.eye(size) + self.covariance @ information, check_finite=False)
            step = lu_solve(system, self.covariance @ pull, check_finite=False)
            self.state = prior + step.reshape(prior.shape)
            residuals, slopes = self._linearize(sightings)
            if (doubt <= settled * sightings.variances).all():
                break
        posterior = lu_solve(system, self.covariance, check_finite=False)
        self.covariance = (posterior + posterior.T) / 2
        return residuals

    def _linearize(self, sightings: Sightings) -> tuple[Floats, Floats]:
        """Return the residuals (m,) and the ranges' slopes (m, 4 dim) in both ends' states."""
        states, tracked = self.state.take(sightings.rows, axis=0), (sightings.rows >= 0)[:, :, None]
        axes = range(self.dim)  # a loop over these is faster than products of many tiny matrices
        moved = sum(sightings.since[..., k] * states[:, :, 1, k, None] for k in axes)
        then = np.where(tracked, states[:, :, 0] - moved, sightings.landmarks)
        apart = then[:, 0] - then[:, 1]
        lengths = np.sqrt(np.einsum("mi,mi->m", apart, apart) + sightings.rises**2 + 1e-18)
        signs = (tracked[:, :, 0] & sightings.corrected) * [1, -1] / lengths[:, None]
        along = signs[:, :, None] * apart[:, None, :]
        back = sum(along[:, :, k, None] * sightings.since[:, :, k] for k in axes)
        slopes = np.concatenate([along, -np.asarray(back)], axis=2)
        return sightings.ranges - lengths, slopes.reshape(len(lengths), -1)

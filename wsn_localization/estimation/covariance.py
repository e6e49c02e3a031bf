"""Blocks of the covariance of a fit, without the dense inverse.

With the factors of `linear`, the covariance is the inverse of A, which holds if the border is
known, plus U U' with U = [-inv(L') W; I] inv(M'), which is what the border's own error adds.
The entries of A's inverse within the band come from Takahashi's recursion.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular

from ..core.network import Floats, Ints
from .optimizer import Fit

_LEAST_BLOCK = 48  # unknowns in a step of the recursion: smaller steps are all overhead
_PROBES = 4  # of Hutchinson's estimator: enough, since only sums over many rows are used
_SAMPLES = 32  # which give a standard deviation to about 10 %
_WIDEST_EXACT = 250  # bandwidth from which the recursion is too slow for a live tracker


class Covariance:
    """The covariance of a fit's variables, by Laplace's approximation."""

    def __init__(self, fit: Fit) -> None:
        self._places = fit.problem.places
        self._cholesky = fit.cholesky
        corner = fit.cholesky.corner
        inverse = (
            solve_triangular(corner, np.eye(len(corner)), lower=True) if len(corner) else corner
        )
        inner = -fit.cholesky.band_solve(fit.cholesky.coupling, transposed=True) @ inverse.T
        # The last row, of zeros, stands for every variable that is no unknown.
        self._root = np.concatenate([inner, inverse.T, np.zeros((1, len(corner)))])
        self._ranks = np.append(fit.cholesky.ordering.rank, -1)
        self._strips: Floats | None = None

    def marginal(self, indices: Ints) -> Floats:
        """Return the covariances (q, k, k) of q groups of k variables that share a factor."""
        roots = self._root[self._ranks[self._places[indices]]]
        return self.given_border(indices) + roots @ roots.transpose(0, 2, 1)

    def given_border(self, indices: Ints) -> Floats:
        """Like `marginal`, but as if the variables of the border were known."""
        ranks = self._ranks[self._places[indices]]
        ranks = np.where(ranks < self._cholesky.ordering.inner, ranks, -1)
        if not (ranks >= 0).any():
            return np.zeros(indices.shape + indices.shape[-1:])
        if self._strips is None:
            self._strips = _banded_inverse(self._cholesky.band)
        size = self._strips.shape[2]
        low = np.minimum(ranks[:, :, None], ranks[:, None, :])
        block = low // size
        rows = np.maximum(ranks[:, :, None], ranks[:, None, :]) - block * size
        inside = (low >= 0) & (rows < 2 * size)
        return self._strips[block, rows * inside, low % size] * inside

    def times(self, indices: Ints, vectors: Floats, wanted: Ints) -> Floats:
        """Return the covariance of the variables `wanted` with r sums over `indices` (j,).

        `vectors` (j, r) holds the sums' coefficients. The result has the shape of `wanted`, then r.
        """
        sides = np.zeros((len(self._ranks), vectors.shape[1]))
        np.add.at(sides, self._places[indices], vectors)
        sides[:-1] = self._cholesky.solve(sides[:-1])
        sides[-1] = 0
        return sides[self._places[wanted]]


class SampledCovariance(Covariance):
    """The same with A's inverse taken from random samples, for a band that is too wide to invert.

    A standard deviation is then right to about 10 %.
    """

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit)
        inner = fit.cholesky.ordering.inner
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (inner, _SAMPLES)) / np.sqrt(_SAMPLES)
        self._samples = np.zeros((len(self._root), _SAMPLES))
        self._samples[:inner] = fit.cholesky.band_solve(signs, transposed=True)

    def given_border(self, indices: Ints) -> Floats:
        """Like `marginal`, but as if the variables of the border were known."""
        samples = self._samples[self._ranks[self._places[indices]]]
        return samples @ samples.transpose(0, 2, 1)

    def times(self, indices: Ints, vectors: Floats, wanted: Ints) -> Floats:
        """As in `Covariance`, and from the same samples as `marginal`."""
        roots = np.concatenate([self._samples, self._root], axis=1)
        first, second = (roots[self._ranks[self._places[some]]] for some in (wanted, indices))
        return first @ (second.T @ vectors)


def covariance_of(fit: Fit) -> Covariance:
    """Return the exact covariance where that is cheap, and otherwise the sampled one."""
    return (Covariance if fit.cholesky.ordering.band < _WIDEST_EXACT else SampledCovariance)(fit)


def redundancies(fit: Fit) -> Floats:
    """Return each row's redundancy number (m,): the share of its error that its residual shows.

    They come from Hutchinson's trace estimator, so only their sums over many rows are accurate.
    """
    jacobian = fit.equations.jacobian
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (jacobian.shape[0], _PROBES))
    return ((probes - jacobian @ fit.cholesky.solve(jacobian.T @ probes)) ** 2).mean(axis=1)


def _banded_inverse(band: Floats) -> Floats:
    """Return the inverse's diagonal blocks, each above the block below it: (blocks, 2 s, s)."""
    width, count = band.shape
    size = min(max(width, _LEAST_BLOCK), count)
    strips = np.zeros((-(-count // size), 2 * size, size))
    columns = np.arange(size)
    rows = np.arange(width)[:, None] + columns
    for block in range(len(strips) - 1, -1, -1):
        part = band[:, block * size : (block + 1) * size]
        lower = np.eye(2 * size, size)
        used = part.shape[1]
        lower[rows[:, :used], columns[:used]] = part
        inverse = solve_triangular(lower[:size], np.eye(size), lower=True, check_finite=False)
        strips[block, :size] = inverse.T @ inverse
        if block + 1 < len(strips):
            gain = lower[size:] @ inverse
            strips[block, size:] = -strips[block + 1, :size] @ gain
            strips[block, :size] -= gain.T @ strips[block, size:]
    return strips

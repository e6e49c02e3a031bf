"""Cholesky factorization of a sparse information matrix, as a band with a dense border.

    [ A   B ]   [ L   0 ] [ L'  W  ]
    [ B'  C ] = [ W'  M ] [ 0   M' ]

A holds the unknowns that are tied to few others, in reverse Cuthill-McKee order, which makes it
banded. C holds the few that are tied to many. M M' is the Schur complement C - W'W.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, cholesky_banded, lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..core.network import Bools, Floats, Ints


class Ordering:
    """The order of elimination for matrices with this (n, n) pattern and (n,) border."""

    def __init__(self, pattern: sparse.csr_matrix, border: Bools) -> None:
        inner = np.flatnonzero(~border)
        self.inner, self.band = len(inner), 1
        if len(inner):
            banded = pattern[inner][:, inner] if border.any() else pattern
            order = reverse_cuthill_mckee(banded, symmetric_mode=True)
            rank, entries, inner = np.argsort(order), banded.tocoo(), inner[order]
            self.band += int((rank[entries.row] - rank[entries.col]).max(initial=0))
        self.order: Ints = np.concatenate([inner, np.flatnonzero(border)])
        self.rank: Ints = np.argsort(self.order)

    @property
    def work(self) -> float:
        """About how many floating-point operations a factorization takes."""
        border = len(self.order) - self.inner
        return self.inner * float(self.band + border) ** 2 + border**3 / 3


class Cholesky:
    """The factors L, W and M above. Raises `LinAlgError` unless the matrix is positive definite."""

    def __init__(self, matrix: sparse.csr_matrix, ordering: Ordering, damping: float = 0.0) -> None:
        self.ordering, inner = ordering, ordering.inner
        rows = np.repeat(ordering.rank, np.diff(matrix.indptr))
        columns, border = ordering.rank[matrix.indices], len(ordering.order) - inner
        entries = np.where(rows == columns, (1 + damping) * matrix.data, matrix.data)
        band, edge = np.zeros((ordering.band, inner), order="F"), np.zeros((border, inner + border))
        at = np.flatnonzero((rows >= columns) & (rows < inner))
        band[rows[at] - columns[at], columns[at]] = entries[at]
        at = np.flatnonzero(rows >= inner)
        edge[rows[at] - inner, columns[at]] = entries[at]
        self.band: Floats = band
        """L, in LAPACK's lower band storage."""
        if inner:
            self.band = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        self.coupling = self.band_solve(edge[:, :inner].T)
        """W"""
        self.corner: Floats = edge[:, inner:] - self.coupling.T @ self.coupling
        """M"""
        if border:
            self.corner = cholesky(self.corner, lower=True, check_finite=False)

    def solve(self, right_sides: Floats) -> Floats:
        """Return the solutions for right-hand sides of shape (n,) or (n, k)."""
        ordering = self.ordering
        sides = right_sides[ordering.order].reshape(len(right_sides), right_sides[:1].size)
        forward = self.band_solve(sides[: ordering.inner])
        border = sides[ordering.inner :] - self.coupling.T @ forward
        if border.size:
            border = lapack.dpotrs(self.corner, border, lower=1)[0]
        inner = self.band_solve(forward - self.coupling @ border, transposed=True)
        return np.concatenate([inner, border])[ordering.rank].reshape(right_sides.shape)

    def band_solve(self, sides: Floats, *, transposed: bool = False) -> Floats:
        """Return the inverse of L, or of L', times `sides` (inner, k)."""
        if not sides.size:
            return sides
        return lapack.dtbtrs(self.band, sides, uplo="L", trans="T" if transposed else "N")[0]

    def log_determinant(self) -> float:
        """Return the logarithm of the matrix's determinant, as a marginal likelihood needs it."""
        return 2 * float(np.log(self.band[0]).sum() + np.log(np.diag(self.corner)).sum())

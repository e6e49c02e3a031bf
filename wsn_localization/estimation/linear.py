"""Cholesky factorization of a sparse information matrix, as a band with a dense border.

    [ A   B ]   [ L   0 ] [ L'  W  ]
    [ B'  C ] = [ W'  M ] [ 0   M' ]

A holds the unknowns that are tied to few others, in reverse Cuthill-McKee order, which makes it
banded. C holds the few that are tied to many. M M' is the Schur complement C - W'W.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, cholesky, cholesky_banded, lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ..core.network import Bools, Floats, Ints

_MOST_GRADIENT_STEPS = 6  # a new factorization costs about ten
_PANEL = 64  # columns of L that are applied in one matrix product
_MANY_SIDES = 8  # right-hand sides from which such products are faster than a banded solve
_SOLVED = 1e-3  # what is left of the fall in cost, when conjugate gradients stop


class Ordering:
    """The order of elimination for matrices with this (n, n) pattern and (n,) border.

    Without a pattern, the matrix is taken as dense. With `keys` (n,), such as places along the
    longest axis of a network, A is sorted by them if that makes its band narrower.
    """

    def __init__(
        self, pattern: sparse.csr_matrix | None, border: Bools, keys: Floats | None = None
    ) -> None:
        inner = np.flatnonzero(~border)
        self.inner = len(inner)
        self.band = 1
        if pattern is None:
            self.band = max(len(inner), 1)
        elif len(inner):
            banded = pattern[inner][:, inner] if border.any() else pattern
            orders = [reverse_cuthill_mckee(banded, symmetric_mode=True)]
            orders += [] if keys is None else [np.argsort(keys[inner], kind="stable")]
            ranks = map(np.argsort, orders)
            entries = banded.tocoo()
            bands = [int((rank[entries.row] - rank[entries.col]).max(initial=0)) for rank in ranks]
            inner = inner[orders[int(np.argmin(bands))]]
            self.band = 1 + min(bands)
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
        self.ordering = ordering
        inner = ordering.inner
        rows = np.repeat(ordering.rank, np.diff(matrix.indptr))
        columns = ordering.rank[matrix.indices]
        border = len(ordering.order) - inner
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
        if sides.shape[1] >= _MANY_SIDES and self.ordering.band >= _PANEL:
            return self._panel_solve(np.array(sides, order="C"), transposed)
        return lapack.dtbtrs(self.band, sides, uplo="L", trans="T" if transposed else "N")[0]

    def _panel_solve(self, sides: Floats, transposed: bool) -> Floats:
        """Do the same in place by matrix products, where LAPACK would go column by column."""
        for start, inverse, below in self._panels[::-1] if transposed else self._panels:
            own = sides[start : start + len(inverse)]
            later = sides[start + len(inverse) : start + len(inverse) + len(below)]
            if transposed:
                own[:] = inverse.T @ (own - below.T @ later)
            else:
                own[:] = inverse @ own
                later -= below @ own
        return sides

    @cached_property
    def _panels(self) -> list[tuple[int, Floats, Floats]]:
        """For each run of L's columns: its start, its diagonal block's inverse, and the rest."""
        (width, count), panels = self.band.shape, []
        for start in range(0, count, _PANEL):
            size = min(_PANEL, count - start)
            # Read with one entry fewer in each column, the band's columns shift down in turn.
            padded = np.zeros((size, width + size + 1))
            padded[:, :width] = self.band[:, start : start + size].T
            panel = padded.ravel()[: size * (width + size)].reshape(size, -1).T[: count - start]
            panels.append((start, lapack.dtrtri(panel[:size], lower=1)[0], panel[size:]))
        return panels

    def log_determinant(self) -> float:
        """Return the logarithm of the matrix's determinant, as a marginal likelihood needs it."""
        return 2 * float(np.log(self.band[0]).sum() + np.log(np.diag(self.corner)).sum())


class SparseCholesky(Cholesky):
    """The same with SuperLU's minimum-degree factor for A, where the band would be too wide.

    It solves and gives the determinant. It has no band, so `Covariance` cannot use it.
    """

    def __init__(self, matrix: sparse.csr_matrix, ordering: Ordering, damping: float = 0.0) -> None:
        self.ordering = ordering
        inner, border = self._parts = (
            np.sort(ordering.order[: ordering.inner]),
            ordering.order[ordering.inner :],
        )
        if damping:
            matrix = matrix + sparse.diags(damping * matrix.diagonal())
        edge = matrix[border].toarray()
        block = matrix[inner][:, inner] if len(border) else matrix
        try:
            self._factor = splu(
                block.T.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
            )
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None
        self._gain = self._factor.solve(edge[:, inner].T)
        self.corner = np.linalg.cholesky(edge[:, border] - edge[:, inner] @ self._gain)

    def solve(self, right_sides: Floats) -> Floats:
        """Return the solutions for right-hand sides of shape (n,) or (n, k)."""
        inner, border = self._parts
        if not len(border):
            return np.ascontiguousarray(self._factor.solve(right_sides))
        solved = np.empty(right_sides.shape)
        rest = right_sides[inner]
        solved[border] = cho_solve((self.corner, True), right_sides[border] - self._gain.T @ rest)
        solved[inner] = self._factor.solve(rest) - self._gain @ solved[border]
        return solved

    def log_determinant(self) -> float:
        """Return the logarithm of the matrix's determinant."""
        pivots = abs(self._factor.U.diagonal())
        return float(np.log(pivots).sum() + 2 * np.log(np.diag(self.corner)).sum())


def conjugate_gradients(
    matrix: sparse.csr_matrix, right_side: Floats, preconditioner: Cholesky, damping: float = 0.0
) -> Floats:
    """Solve for (n,) `right_side` roughly, preconditioned by the factor of a similar matrix.

    The matrix's diagonal is multiplied by 1 + `damping`. SciPy's `cg` stops by the size of the
    residual; this stops by the fall in cost that is left, which is what the optimizer needs.
    """
    solution, direction = np.zeros((2, len(right_side)))
    rest = right_side
    last = np.inf
    extra = damping * matrix.diagonal()
    for _ in range(_MOST_GRADIENT_STEPS):
        guess = preconditioner.solve(rest)
        left = float(rest @ guess)
        if left <= _SOLVED * float(solution @ right_side):
            break
        direction = guess + left / last * direction
        last = left
        image = matrix @ direction + extra * direction
        size = left / float(direction @ image)
        solution, rest = solution + size * direction, rest - size * image
    return solution

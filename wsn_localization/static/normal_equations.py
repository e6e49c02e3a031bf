"""Factor the sparse normal equations of a network's least-squares problem."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse.linalg import splu

from ..core.network import Floats, Ints
from ..core.range_graph import nearby_order

Solve = Callable[[Floats], Floats]
"""Takes (n, dim, k) right-hand sides and returns the solutions in the same shape."""

_MOST_BANDED_WORK = 4e9  # rows times squared bandwidth, past which a sparse factor is faster


class NormalEquations:
    """The pattern of a symmetric matrix with a (dim, dim) block for each node and each link."""

    def __init__(self, links: Ints, count: int, dim: int) -> None:
        self._size = count * dim
        self._order = nearby_order(links, count)
        self._rank = np.argsort(self._order)
        ends = self._rank[links]
        self._band = (int(np.ptp(ends, axis=1).max(initial=0)) + 1) * dim
        self._banded = self._size * self._band**2 < _MOST_BANDED_WORK
        inner = np.arange(dim)
        rows = np.concatenate([self._rank, ends.max(axis=1)])[:, None, None] * dim + inner[:, None]
        columns = np.concatenate([self._rank, ends.min(axis=1)])[:, None, None] * dim + inner
        rows, columns = np.broadcast_arrays(rows, columns)
        self._lower = rows >= columns
        self._rows, self._columns = rows[self._lower], columns[self._lower]

    @property
    def costly(self) -> bool:
        """Whether a factor takes so long that it pays to use one for several steps."""
        return self._size * self._band**2 > _MOST_BANDED_WORK / 20

    def factor(self, node_blocks: Floats, link_blocks: Floats) -> Solve:
        """Factor the positive definite matrix with these symmetric blocks."""
        values = np.concatenate([node_blocks, link_blocks])[self._lower]
        inverse = self._banded_factor(values) if self._banded else self._sparse_factor(values)

        def solve(right_sides: Floats) -> Floats:
            solved = inverse(right_sides[self._order].reshape(self._size, -1))
            return solved.reshape(right_sides.shape)[self._rank]

        return solve

    def _banded_factor(self, values: Floats) -> Solve:
        band = np.zeros((self._band, self._size), order="F")
        band[self._rows - self._columns, self._columns] = values
        lower = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        return lambda sides: cho_solve_banded((lower, True), sides, check_finite=False)

    def _sparse_factor(self, values: Floats) -> Solve:
        below = self._rows > self._columns
        rows = np.concatenate([self._rows, self._columns[below]])
        columns = np.concatenate([self._columns, self._rows[below]])
        entries = (np.concatenate([values, values[below]]), (rows, columns))
        matrix = sparse.csc_matrix(entries, (self._size, self._size))
        return splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve

"""A factor graph over the free variables, and its linearization."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core.network import Bools, Floats, Ints
from .factors.base import Factor
from .linear import Cholesky, Ordering, SparseCholesky

Evaluation = list[tuple[Floats, Floats]]
"""Each factor's residuals (m,) and Jacobian (m, k)."""

_MOST_BANDED_WORK = 4e9  # operations, past which a general sparse factor is faster
_DENSE_UP_TO = 160  # unknowns that are factored sooner than a good order is found


@dataclass(frozen=True, eq=False)
class MarginalPrior:
    """What marginalized factors say of n variables. Its cost is d'Hd - 2 g'd, d = x - origin."""

    indices: Ints
    origin: Floats
    information: sparse.csr_matrix
    """H (n, n)"""
    gradient: Floats
    """g (n,)"""

    @staticmethod
    def empty() -> MarginalPrior:
        """Return a prior on nothing."""
        return MarginalPrior(np.zeros(0, int), np.zeros(0), sparse.csr_matrix((0, 0)), np.zeros(0))

    def cost(self, values: Floats) -> float:
        """Return the cost at these values of all variables."""
        change = values[self.indices] - self.origin
        return float(change @ (self.information @ change - 2 * self.gradient)) if len(change) else 0

    def gradient_at(self, values: Floats) -> Floats:
        """Return g (n,) with the origin moved to these values of all variables."""
        return self.gradient - self.information @ (values[self.indices] - self.origin)

    def rescaled(self, values: Floats, lengths: Ints, scale: int) -> MarginalPrior:
        """Return this prior linearized at `values`, as a quadratic in (1 + scale) * length.

        Ranges measure those products, and not a length or the scale alone. A prior that stayed
        quadratic in the variables `lengths` would gain information on the variable `scale` that no
        measurement holds, whenever the estimate moves.
        """
        at = np.flatnonzero(self.indices == scale)
        if not len(at):
            return self
        change = values[self.indices] - self.origin
        size = len(self.indices)
        shares = np.isin(self.indices, lengths) / (1 + self.origin[at])
        gains = 1 + shares * change[at]
        column = (shares * change)[:, None]
        selector = sparse.csr_matrix(([1.0], ([0], at)), (1, size))
        jacobian = sparse.diags(gains) + sparse.csr_matrix(column) @ selector
        information = (jacobian.T @ self.information @ jacobian).tocsr()
        gradient = jacobian.T @ (self.gradient - self.information @ (gains * change))
        return MarginalPrior(self.indices, values[self.indices], information, gradient)


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """H step = g over the n unknowns, from the m rows of all factors."""

    information: sparse.csr_matrix
    gradient: Floats
    jacobian: sparse.csr_matrix
    """(m, n), each row times the square root of its weight."""
    residuals: Floats
    """(m,) weighted in the same way."""


class Problem:
    """The unknowns are the variables that are `free` and that a factor or the prior refers to.

    Args:
        free: (variables,) whether each variable may change.
        borders: masks like `free` of variables that very many others are tied to, such as a
            calibration. They are eliminated last. Of several masks, the cheapest is used.
        ridge: information that is added to every unknown about its present value. It keeps the
            equations solvable where the factors leave something open, such as the gauge.
        banded: whether the factor must be a band, as `Covariance` needs it. If not, a general
            sparse factor is used where that is faster.
        keys: (variables,) a hint at a good order of elimination; see `Ordering`.
    """

    def __init__(
        self,
        factors: Sequence[Factor],
        free: Bools,
        prior: MarginalPrior | None = None,
        borders: Sequence[Bools] = (),
        ridge: float = 1e-6,
        banded: bool = True,
        keys: Floats | None = None,
    ) -> None:
        self.factors = factors
        self.prior = prior or MarginalPrior.empty()
        self.ridge = ridge
        columns = [factor.columns() for factor in factors]
        used = np.zeros(len(free), bool)
        for indices in (*columns, self.prior.indices):
            used[indices] = True
        self.unknowns: Ints = np.flatnonzero(used & free)
        """(n,) index of each unknown among the variables."""
        self.places: Ints = np.full(len(free), -1)
        """(variables,) index of each variable among the unknowns, or -1."""
        self.places[self.unknowns] = np.arange(len(self.unknowns))
        self.bounds: Ints = np.cumsum([0, *map(len, columns)])
        """The first row of each factor, and the number of all rows."""
        places = [self.places[indices] for indices in columns]
        self._entries = [np.flatnonzero(some >= 0) for some in places]
        self._columns = _joined([some.ravel()[at] for some, at in zip(places, self._entries)], int)
        self._counts = _joined([(some >= 0).sum(axis=1) for some in places], int)
        self._starts = np.concatenate([[0], np.cumsum(self._counts)])
        self._fixed_part = self._prior_and_ridge()
        self._borders = [border[self.unknowns] for border in borders]
        self._banded = banded
        self._keys = None if keys is None else keys[self.unknowns]

    def evaluate(self, values: Floats) -> Evaluation:
        """Return each factor's residuals and Jacobian at these values."""
        return [factor.linearize(values) for factor in self.factors]

    def weights(self, evaluation: Evaluation) -> Floats:
        """Return the IRLS weight (m,) of every row, 1 / sigma² included."""
        return _joined(
            [
                factor.loss.weights(residuals, factor.sigmas) * factor.discounts / factor.sigmas**2
                for factor, (residuals, _) in zip(self.factors, evaluation)
            ]
        )

    def cost(self, values: Floats, evaluation: Evaluation, weights: Floats) -> float:
        """Return the weighted sum of squares, with the marginal prior's."""
        return float(weights @ residuals_of(evaluation) ** 2) + self.prior.cost(values)

    def normal_equations(
        self, values: Floats, evaluation: Evaluation, weights: Floats
    ) -> NormalEquations:
        """Return the Gauss-Newton equations."""
        roots = np.sqrt(weights)
        entries = _joined([part.ravel()[at] for (_, part), at in zip(evaluation, self._entries)])
        jacobian = self._matrix(entries * np.repeat(roots, self._counts))
        transposed = jacobian.T.tocsr()
        residuals = roots * residuals_of(evaluation)
        gradient = transposed @ residuals
        places = self.places[self.prior.indices]
        if len(places):
            gradient[places[places >= 0]] += self.prior.gradient_at(values)[places >= 0]
        information = transposed @ jacobian + self._fixed_part
        return NormalEquations(information, gradient, jacobian, residuals)

    def factorize(self, information: sparse.csr_matrix, damping: float = 0.0) -> Cholesky:
        """Factor an information matrix of this problem, its diagonal times 1 + `damping`."""
        general = not self._banded and self.work > _MOST_BANDED_WORK
        return (SparseCholesky if general else Cholesky)(information, self._ordering, damping)

    @property
    def work(self) -> float:
        """About how many floating-point operations a banded factorization takes."""
        return self._ordering.work

    @cached_property
    def _ordering(self) -> Ordering:
        borders = self._borders or [np.zeros(len(self.unknowns), bool)]
        if len(self.unknowns) <= _DENSE_UP_TO and not self._banded:
            return Ordering(None, borders[0])
        ones = self._matrix(np.ones(len(self._columns), np.float32))
        pattern = ones.T.tocsr() @ ones
        if len(self.prior.indices):
            pattern = pattern + abs(self._fixed_part)
        orderings = (Ordering(pattern, border, self._keys) for border in borders)
        return min(orderings, key=lambda ordering: ordering.work)

    def _matrix(self, entries: Floats) -> sparse.csr_matrix:
        """Return the sparse (m, n) matrix with these entries in the pattern of the Jacobian."""
        shape = (len(self._counts), len(self.unknowns))
        return sparse.csr_matrix((entries, self._columns, self._starts), shape)

    def _prior_and_ridge(self) -> sparse.csr_matrix:
        """Return the part (n, n) of the information matrix that no iteration changes."""
        size = len(self.unknowns)
        if not len(self.prior.indices):
            steps = np.arange(size + 1)
            return sparse.csr_matrix((np.full(size, self.ridge), steps[:-1], steps), (size, size))
        prior = self.prior.information.tocoo()
        places = self.places[self.prior.indices]
        diagonal = np.arange(size)
        rows, columns = places[prior.row], places[prior.col]
        kept = (rows >= 0) & (columns >= 0)
        entries = np.concatenate([prior.data[kept], np.full(size, self.ridge)])
        at = np.concatenate([rows[kept], diagonal]), np.concatenate([columns[kept], diagonal])
        return sparse.csr_matrix((entries, at), (size, size))


def residuals_of(evaluation: Evaluation) -> Floats:
    """Return the residuals (m,) of all factors in turn."""
    return _joined([residuals for residuals, _ in evaluation])


def _joined(parts: list[Floats], kind: type = float) -> Floats:
    return np.concatenate([np.zeros(0, kind), *parts])

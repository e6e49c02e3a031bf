"""A Gaussian prior on linear combinations of variables: Σ coefficient × value = 0."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Floats, Ints
from .base import Factor


@dataclass(eq=False, kw_only=True)
class LinearFactor(Factor):
    """m sums over the variables `indices` (m, k), with `coefficients` (k,)."""

    indices: Ints
    coefficients: Floats

    def columns(self) -> Ints:
        """Return the variables (m, k) of each sum."""
        return self.indices

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the residuals (m,) and the Jacobian (m, k)."""
        jacobian = np.broadcast_to(self.coefficients, self.indices.shape)
        return -(values[self.indices] @ self.coefficients), jacobian

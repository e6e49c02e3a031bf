"""A Gaussian prior on single variables: value = mean."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Floats, Ints
from .base import Factor


@dataclass(eq=False, kw_only=True)
class PriorFactor(Factor):
    """Priors on the m variables `indices`, each in its variable's unit."""

    indices: Ints
    means: Floats

    def columns(self) -> Ints:
        """Return the variable (m, 1) of each prior."""
        return self.indices[:, None]

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the residuals (m,) and the Jacobian (m, 1)."""
        return self.means - values[self.indices], np.ones((len(self.indices), 1))

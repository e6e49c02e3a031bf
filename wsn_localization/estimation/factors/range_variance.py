"""What the uncertainty of a path adds to the expected square of a range's residual.

    E[residual²] = residual² + u' C u

Here u is the range's direction, and C the covariance of the vector between its ends. A fit that
leaves the second term out takes the path for known. It then prefers a map in which the ranges
change fast, because a shorter and smoother path explains them. That bias does not shrink with more
data, since each new range brings a new unknown position (the incidental parameter problem). With
the term, the fit is the M step of expectation-maximization.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.geometry import directions
from ...core.network import Floats, Ints
from .base import Factor

_LEAST_VARIANCE = 1e-12  # m², so that the Jacobian of its root stays finite


@dataclass(eq=False, kw_only=True)
class RangeVarianceFactor(Factor):
    """The root of u' C u for m ranges, whose ends have the variables `first` and `second`."""

    first: Ints
    """(m, 3)"""
    second: Ints
    covariances: Floats
    """(m, 3, 3) in m². They are held while the variables change."""

    def columns(self) -> Ints:
        """Return the variables (m, 6) of each range."""
        return np.hstack([self.first, self.second])

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the residuals (m,) in metres, and the Jacobian (m, 6)."""
        units, lengths = directions(values[self.first] - values[self.second])
        products = (self.covariances @ units[:, :, None])[:, :, 0]
        variances = (units * products).sum(axis=1)
        roots = np.sqrt(variances + _LEAST_VARIANCE)
        across = products - variances[:, None] * units
        by_first = across / np.maximum(roots * lengths, _LEAST_VARIANCE)[:, None]
        return -roots, np.hstack([by_first, -by_first])

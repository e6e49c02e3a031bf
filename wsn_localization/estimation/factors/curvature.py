"""The second-order term of a range's cost, which Gauss-Newton leaves out.

A node whose links lie almost in line overshoots across them. Levenberg-Marquardt's damping cures
that, but also slows the long, soft bends of a large network. This term stiffens only the given
links, by |residual| / range across each. It has no residual, so it moves no minimum.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.geometry import directions, outer
from ...core.network import Floats, Ints
from .base import Factor


@dataclass(eq=False, kw_only=True)
class CurvatureFactor(Factor):
    """dim rows for each of m links, whose ends have the variables `ends` (m, 2, dim)."""

    ends: Ints
    ranges: Floats
    shortest: float
    """Shorter links count as this long, since their curvature has no bound."""

    def columns(self) -> Ints:
        """Return the variables (m dim, 2 dim) of each row."""
        dim = self.ends.shape[2]
        return self.ends.reshape(-1, 2 * dim).repeat(dim, axis=0)

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        """Return residuals of 0, and the square root of the curvature as the Jacobian."""
        dim = self.ends.shape[2]
        units, lengths = directions(values[self.ends[:, 0]] - values[self.ends[:, 1]])
        roots = np.sqrt(abs(self.ranges - lengths) / np.maximum(self.ranges, self.shortest))
        across = (roots[:, None, None] * (np.eye(dim) - outer(units, units))).reshape(-1, dim)
        return np.zeros(len(across)), np.hstack([across, -across])

"""The prior that nodes fill some convex region of unknown size.

With no prior, the nodes at the edge drift outwards, where there is more room. Nodes spread
evenly over a region of volume V have a density of V^-n, which presses on their convex hull.
"""

from __future__ import annotations

from math import factorial

import numpy as np
from scipy.spatial import ConvexHull

from ..network import Floats

_SOFTNESS = 0.04  # radii
_MARGIN = 0.5  # radii: nodes deeper inside feel no pressure
_LEAST_VOLUME = 0.1  # radii^dim: keeps the pressure on a flat layout finite


class Outline:
    """The pressure on the faces of a layout's hull, for layouts near that one."""

    def __init__(self, positions: Floats, radius: float) -> None:
        count, dim = positions.shape
        hull = ConvexHull(positions, qhull_options="QJ")
        corners = positions[hull.simplices]
        edges = corners[:, 1:] - corners[:, :1]
        areas = np.sqrt(abs(np.linalg.det(edges @ edges.transpose(0, 2, 1)))) / factorial(dim - 1)
        normals = hull.equations[:, :dim]
        pressure = count / (hull.volume + _LEAST_VOLUME * radius**dim)
        heights = (positions @ normals.T + hull.equations[:, dim]).max(axis=1)
        self._nodes = np.flatnonzero(heights > -_MARGIN * radius)
        self._normals = normals / (_SOFTNESS * radius)
        self._forces = pressure * areas[:, None] * normals
        self._works = pressure * areas * _SOFTNESS * radius

    def value(self, positions: Floats) -> float:
        """Return the prior's cost, up to a constant."""
        heights = self._normals @ positions[self._nodes].T
        return float(self._works @ np.logaddexp.reduce(heights, axis=1))

    def push(self, positions: Floats, gradient: Floats) -> None:
        """Add the prior's derivative to `gradient` (n, dim). A face leans on its outer nodes."""
        heights = self._normals @ positions[self._nodes].T
        shares = np.exp(heights - heights.max(axis=1, keepdims=True))
        gradient[self._nodes] += shares.T @ (self._forces / shares.sum(axis=1, keepdims=True))

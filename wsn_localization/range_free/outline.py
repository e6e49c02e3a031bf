"""The prior that nodes fill some region of unknown size and shape.

With no prior, the nodes at the edge drift outwards, where there is more room. Nodes spread
evenly over a region of volume V have a density of V^-n, which presses on the region's faces.
The region is the convex hull less its large voids: a hull's pressure would bend a C shut.
"""

from __future__ import annotations

from math import factorial

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, cKDTree

from ..core.geometry import norms
from ..core.network import Floats

_SOFTNESS = 0.04  # radii
_LEAST_VOLUME = 0.1  # radii^dim: keeps the pressure on a flat layout finite
_VOID = 5.0  # spacings of nodes: a simplex with a longer edge is outside
_BEARERS = 12  # nodes near a face, beside its corners, on which it may come to lean


class Outline:
    """The pressure on the faces of a layout's region, for layouts near that one."""

    def __init__(self, positions: Floats, radius: float) -> None:
        count, dim = positions.shape
        faces, normals, volume = _faces(positions, radius)
        pressure = count / (volume + _LEAST_VOLUME * radius**dim)
        areas = norms(normals)
        nearest = cKDTree(positions).query(positions[faces].mean(axis=1), min(_BEARERS, count))[1]
        nodes = np.hstack([faces, nearest])
        units = normals / (areas[:, None] * _SOFTNESS * radius + np.finfo(float).tiny)
        entries = np.tile(units, nodes.shape[1]).ravel()
        columns = (nodes[:, :, None] * dim + np.arange(dim)).ravel()
        starts = dim * np.arange(nodes.size + 1)
        self._lifts = sparse.csr_matrix((entries, columns, starts), (nodes.size, positions.size))
        self._pushes = self._lifts.T
        heights = (self._lifts @ positions.ravel()).reshape(nodes.shape)
        idle = (heights > heights[:, :1]) | (nodes[:, :, None] == faces[:, None]).any(axis=2)
        idle[:, :dim] = False
        self._offsets = np.where(idle, -np.inf, -heights[:, :1])
        self._works = pressure * areas * _SOFTNESS * radius

    def value(self, positions: Floats) -> float:
        """Return the prior's cost, up to a constant."""
        return float(self._works @ np.logaddexp.reduce(self._heights(positions), axis=1))

    def gradient(self, positions: Floats) -> Floats:
        """Return the prior's derivative (n, dim). A face leans on its outermost nodes."""
        heights = self._heights(positions)
        shares = np.exp(heights - heights.max(axis=1, keepdims=True))
        shares *= (self._works / shares.sum(axis=1))[:, None]
        return (self._pushes @ shares.ravel()).reshape(positions.shape)

    def _heights(self, positions: Floats) -> Floats:
        return (self._lifts @ positions.ravel()).reshape(self._offsets.shape) + self._offsets


def _faces(positions: Floats, radius: float) -> tuple[Floats, Floats, float]:
    """Return the faces' corners (f, dim), outward normals as long as their areas, and volume."""
    count, dim = positions.shape
    if count <= dim + 1:
        return np.zeros((0, dim), int), np.zeros((0, dim)), 0.0
    mesh = Delaunay(positions - positions.mean(axis=0), qhull_options="QJ")
    corners = positions[mesh.simplices]
    volumes = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / factorial(dim)
    spacing = (np.median(volumes) * len(volumes) / count) ** (1 / dim)
    longest = norms(corners[:, :, None] - corners[:, None]).max(axis=(1, 2))
    inside = longest < max(_VOID * spacing, 2 * radius)
    simplices, opposite = np.nonzero(inside[:, None] & ~np.append(inside, False)[mesh.neighbors])
    others = (opposite[:, None] + np.arange(1, dim + 1)) % (dim + 1)
    faces = mesh.simplices[simplices[:, None], others]
    edges = positions[faces[:, 1:]] - positions[faces[:, :1]]
    normals = edges[:, 0, ::-1] * (1, -1) if dim == 2 else np.cross(edges[:, 0], edges[:, 1]) / 2
    inwards = corners[simplices, opposite] - positions[faces[:, 0]]
    signs = -np.sign(np.einsum("fd,fd->f", inwards, normals))
    return faces, normals * signs[:, None], float(volumes[inside].sum())

"""The prior that nodes fill some region of unknown size and shape.

With no prior, the nodes at the edge drift outwards, where there is more room. n nodes spread
evenly over a region of volume V have a density of V^-n, which presses on the region's faces.
Anchors count in n only where they are most of the nodes: a few along one wall must not shrink the
map, while a lone tag among them is most likely inside.

The region is the convex hull less its large voids: a hull's pressure would bend a C shut.
"""

from __future__ import annotations

from math import factorial

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, cKDTree

from ...core.geometry import norms
from ...core.network import Floats

_SOFTNESS = 0.04  # radii: width of the soft maximum that says where a face is
_LEAST_VOLUME = 0.1  # radii^dim: keeps the pressure on a flat region finite
_VOID = 5.0  # spacings of nodes: a simplex with a longer edge is outside
_CANDIDATES = 12  # nodes near a face, beside its corners, that may become the outermost


class RegionPrior:
    """The cost n log(V), linearized in the region's faces at the given positions (n, dim)."""

    def __init__(self, positions: Floats, radius: float, anchors: int) -> None:
        count, dim = positions.shape
        faces, normals, volume = _faces(positions, radius)
        counted = max(count - anchors, anchors**2 / count)
        pressure = counted / (volume + _LEAST_VOLUME * radius**dim)
        areas = norms(normals)
        middles = positions[faces].mean(axis=1)
        nearest = cKDTree(positions).query(middles, min(_CANDIDATES, count))[1]
        nodes = np.hstack([faces, nearest])
        units = normals / (areas[:, None] * _SOFTNESS * radius + np.finfo(float).tiny)
        entries = np.tile(units, nodes.shape[1]).ravel()
        columns = (nodes[:, :, None] * dim + np.arange(dim)).ravel()
        starts = dim * np.arange(nodes.size + 1)
        self._to_heights = sparse.csr_matrix(
            (entries, columns, starts), (nodes.size, positions.size)
        )
        self._from_heights = self._to_heights.T
        heights = (self._to_heights @ positions.ravel()).reshape(nodes.shape)
        idle = (heights > heights[:, :1]) | (nodes[:, :, None] == faces[:, None]).any(axis=2)
        idle[:, :dim] = False
        self._offsets = np.where(idle, -np.inf, -heights[:, :1])
        self._weights = pressure * areas * _SOFTNESS * radius

    def value(self, positions: Floats) -> float:
        """Return the prior's cost, up to a constant."""
        return float(self._weights @ np.logaddexp.reduce(self._heights(positions), axis=1))

    def gradient(self, positions: Floats) -> Floats:
        """Return the prior's derivative (n, dim). It acts on each face's outermost nodes."""
        heights = self._heights(positions)
        shares = np.exp(heights - heights.max(axis=1, keepdims=True))
        shares *= (self._weights / shares.sum(axis=1))[:, None]
        return (self._from_heights @ shares.ravel()).reshape(positions.shape)

    def _heights(self, positions: Floats) -> Floats:
        return (self._to_heights @ positions.ravel()).reshape(self._offsets.shape) + self._offsets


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

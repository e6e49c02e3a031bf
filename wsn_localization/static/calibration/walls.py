"""Walls whose places nobody gave: a dense set of straight candidates, each with a Gaussian excess.

A link reads long by the sum over the candidates that it crosses. This approximates a Poisson line
process, under which two links err alike as far as the same lines cut both.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from ...core.geometry import directions, rank_in_group
from ...core.network import Floats, Ints

_DIRECTIONS = {2: 10, 3: 16}  # by dimension; in 2D, a real wall is within 9° of one
_SPACING = 0.13  # median ranges between parallel candidates
_LENGTHS = (1.5, 6.0)  # median ranges that candidates run for in turn: a room, and a building
_LONGEST_LINK = 4.0  # median ranges: a link crosses no more candidates than one of this length
_GOLDEN = 0.618  # staggers the ends of neighbouring candidates


@dataclass(frozen=True, eq=False)
class Walls:
    """Which of `count` candidates each link crosses, as pairs that are sorted by link."""

    links: Ints
    walls: Ints
    count: int
    density: float
    """Candidates that a link of length 1 crosses."""

    @staticmethod
    def crossed(ends: Floats, labels: Ints, coarseness: float = 1.0) -> Walls:
        """Find the crossings of links with the `ends` (m, 2, dim).

        `labels` (m,) names each link's component, which has candidates of its own. `coarseness`
        multiplies their spacing.
        """
        dim = ends.shape[2]
        spacing = coarseness * _SPACING
        normals, tangents = _axes(dim)
        across, along = ((ends @ axes.T).swapaxes(0, 1).reshape(2, -1) for axes in _axes(dim))
        across = across / spacing
        lowest = np.ceil(across.min(axis=0)).astype(int)
        counts = np.ceil(across.max(axis=0)).astype(int) - lowest
        counts = np.minimum(counts, int(_LONGEST_LINK / spacing))
        rows = np.repeat(np.arange(len(counts)), counts)
        planes = lowest[rows] + rank_in_group(rows)
        slopes = (along[1] - along[0]) / np.where(counts, across[1] - across[0], 1)
        places = along[0, rows] + (planes - across[0, rows]) * slopes[rows]
        links, direction = np.divmod(rows, len(tangents))
        stretches = np.floor(
            places / np.take(_LENGTHS, planes, mode="wrap") + _GOLDEN * planes % 1
        ).astype(int)
        keys = labels[links].astype(np.int64) * len(normals) + direction
        for part in (planes, stretches) if len(rows) else ():
            keys = keys * (np.ptp(part) + 1) + part - part.min()
        unique, walls = np.unique(keys, return_inverse=True)
        mean_cosine = 2 / np.pi if dim == 2 else 0.5
        return Walls(links, walls, len(unique), len(normals) * mean_cosine / spacing)

    def table(self, links: int) -> Ints:
        """Return (links, k) the candidates that each link crosses; -1 pads."""
        slots = rank_in_group(self.links)
        table = np.full((links, slots.max(initial=-1) + 1), -1)
        table[self.links, slots] = self.walls
        return table

    def matrix(self, links: int) -> sparse.csr_matrix:
        """Return (links, count) each link's excess for candidates of unit variance and spread."""
        starts = np.searchsorted(self.links, np.arange(links + 1))
        entries = np.full(len(self.walls), self.density**-0.5)
        return sparse.csr_matrix((entries, self.walls, starts), (links, self.count))


@dataclass(frozen=True, eq=False)
class FittedWalls:
    """The `excess` (count,) of each candidate, as fitted to the graph's `links`."""

    links: Ints
    crossings: Walls
    excess: Floats


@cache
def _axes(dim: int) -> tuple[Floats, Floats]:
    """Return evenly spread normals (k, dim), and a direction within each one's wall."""
    steps = np.arange(_DIRECTIONS[dim]) + 0.5
    angles = np.pi * steps / len(steps) if dim == 2 else 2 * np.pi * _GOLDEN * steps
    flat = np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(steps)])
    rises = steps / len(steps) if dim == 3 else np.zeros_like(steps)
    normals = np.sqrt(1 - rises**2)[:, None] * flat + rises[:, None] * (0, 0, 1)
    return normals[:, :dim], directions(np.cross(normals, (0, 0, 1)))[0][:, :dim]

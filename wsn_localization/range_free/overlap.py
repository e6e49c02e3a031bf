"""Distance from connectivity: the closer two nodes stand, the more neighbours they share."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..core.network import Floats, Ints
from ..estimation.laplacian import adjacency, degrees

SHORTEST_LENGTH = 0.01  # radii; SciPy's shortest paths take a length of 0 for a missing link
_PRIOR_NEIGHBOURS = 4  # weight of the prior that a link has the mean length, in neighbours


def overlap_lengths(links: Ints, count: int, dim: int) -> Floats:
    """Return each link's length (m,) in radii, shrunk towards the mean where neighbours are few."""
    shared, sizes = neighbourhood_sizes(links, count)
    typical = overlap(np.array(dim / (dim + 1)), dim)
    shares = (shared - 2 + _PRIOR_NEIGHBOURS * typical) / (
        sizes.mean(axis=1) - 2 + _PRIOR_NEIGHBOURS
    )
    return distance_of_overlap(shares, dim, longest=2.0)


def overlap(distances: Floats, dim: int) -> Floats:
    """Return the share of a unit disc or ball that another covers, at these distances up to 2."""
    half = distances / 2
    if dim == 3:
        return 1 - 1.5 * half + 0.5 * half**3
    return 2 / np.pi * (np.arccos(half) - half * np.sqrt(1 - half**2))


def distance_of_overlap(shares: Floats, dim: int, longest: float) -> Floats:
    """Invert `overlap`, with results of at most `longest` radii."""
    lengths = np.linspace(longest, SHORTEST_LENGTH, 100)
    return np.interp(shares, overlap(lengths, dim), lengths)


def neighbourhood_sizes(links: Ints, count: int) -> tuple[Floats, Floats]:
    """Return |Mi ∩ Mj| (m,), and |Mi| and |Mj| (m, 2), where Mi is node i with its neighbours."""
    members = adjacency(links, count) + sparse.identity(count, format="csr")
    shared = members @ members
    shared.sort_indices()
    return np.asarray(shared[links[:, 0], links[:, 1]]).ravel(), degrees(links, count)[links] + 1.0

"""Link lengths from shared neighbours: TCRL's first stage, and the measures it competes with."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..core.network import Floats, Ints
from .graph import adjacency, degrees

_MEAN_NDR_LENGTH = 0.717  # of the radius, in 2D and before σ
_PRIOR_NEIGHBOURS = 4
_SHORTEST = 0.01  # shortest paths take a length of 0 for a missing link


def ndr(links: Ints, count: int) -> Floats:
    """Return each link's NDR = 1 - |Mi ∩ Mj| / max(|Mi|, |Mj|); Mi is i and its neighbours."""
    shared, sizes = _neighbourhoods(links, count)
    return np.maximum(1 - shared / sizes.max(axis=1), _SHORTEST)


def rnd(links: Ints, count: int, dim: int) -> Floats:
    """Return each link's RND: the d/r at which two discs overlap as its two neighbourhoods do."""
    shared, sizes = _neighbourhoods(links, count)
    lengths = np.linspace(1, _SHORTEST, 100)
    return np.interp(shared / sizes.mean(axis=1), overlap(lengths, dim), lengths)


def overlap_lengths(links: Ints, count: int, dim: int) -> Floats:
    """Return each link's length in radii, drawn towards the mean where neighbours are few."""
    shared, sizes = _neighbourhoods(links, count)
    typical = overlap(np.array(dim / (dim + 1)), dim)
    shares = (shared - 2 + _PRIOR_NEIGHBOURS * typical) / (
        sizes.mean(axis=1) - 2 + _PRIOR_NEIGHBOURS
    )
    lengths = np.linspace(2, _SHORTEST, 100)
    return np.interp(shares, overlap(lengths, dim), lengths)


def tcrl_lengths(links: Ints, count: int, dim: int, radius: float, sigma: float) -> Floats:
    """Return TCRL's length min(r, σ f NDR) of each link, with its correction factor f."""
    measure = ndr(links, count)
    mean_link = dim / (dim + 1)  # of the radius, for evenly spread nodes
    factor = _MEAN_NDR_LENGTH * (mean_link / (2 / 3)) * radius / measure.mean()
    return np.minimum(radius, sigma * factor * measure)


def overlap(distances: Floats, dim: int) -> Floats:
    """Return the share of a unit disc or ball that another covers, at these distances up to 2."""
    half = distances / 2
    if dim == 3:
        return 1 - 1.5 * half + 0.5 * half**3
    return 2 / np.pi * (np.arccos(half) - half * np.sqrt(1 - half**2))


def _neighbourhoods(links: Ints, count: int) -> tuple[Floats, Floats]:
    """Return |Mi ∩ Mj| (m,) and the sizes |Mi| and |Mj| (m, 2) of each link."""
    members = adjacency(links, count) + sparse.identity(count, format="csr")
    shared = members @ members
    shared.sort_indices()
    return np.asarray(shared[links[:, 0], links[:, 1]]).ravel(), degrees(links, count)[links] + 1.0

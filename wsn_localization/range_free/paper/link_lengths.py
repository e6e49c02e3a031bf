"""TCRL's first stage: link lengths from shared neighbours, and the measure it competes with.

`Mi` is node i with its neighbours. `links` is (m, 2), over `count` nodes.
"""

from __future__ import annotations

import numpy as np

from ...core.network import Floats, Ints
from ..overlap import SHORTEST_LENGTH, distance_of_overlap, neighbourhood_sizes

_MEAN_NDR_LENGTH = 0.717  # the paper's mean link length over the radius, in 2D and before σ


def ndr(links: Ints, count: int) -> Floats:
    """Return each link's neighbour distance relationship (m,): 1 - |Mi ∩ Mj| / max(|Mi|, |Mj|)."""
    shared, sizes = neighbourhood_sizes(links, count)
    return np.maximum(1 - shared / sizes.max(axis=1), SHORTEST_LENGTH)


def rnd(links: Ints, count: int, dim: int) -> Floats:
    """Return each link's regulated neighbourhood distance (m,), in radii.

    It is the distance at which two discs overlap as much as the link's two neighbourhoods do.
    """
    shared, sizes = neighbourhood_sizes(links, count)
    return distance_of_overlap(shared / sizes.mean(axis=1), dim, longest=1.0)


def tcrl_lengths(links: Ints, count: int, dim: int, radius: float, sigma: float) -> Floats:
    """Return TCRL's length min(r, σ f NDR) of each link (m,), with its correction factor f."""
    measure = ndr(links, count)
    mean_link = dim / (dim + 1)  # of the radius, for evenly spread nodes
    factor = _MEAN_NDR_LENGTH * (mean_link / (2 / 3)) * radius / measure.mean()
    return np.minimum(radius, sigma * factor * measure)

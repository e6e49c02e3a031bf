"""An initial shape with no folds, in units of about one radius, by multidimensional scaling."""

from __future__ import annotations

import numpy as np

from ...core.geometry import extents, norms, pair_distances
from ...core.network import Floats
from ...estimation.laplacian import adjacency
from ...estimation.mds import pivot_mds
from ..connectivity import Connectivity, survival_ranks
from ..overlap import SHORTEST_LENGTH, overlap_lengths

_LONGEST_LENGTH = 1.5  # radii: a range that reads longer than this is NLOS
_CENTROID_LENGTH = 0.15  # radii: a link that is longer by this weighs 1/e in a tag's centroid
_JITTER = 0.02  # radii: parts tags that hear the same anchors


def link_lengths(observed: Connectivity) -> tuple[Floats, float]:
    """Return each link's rough length (m,) in radii, and the radius that ranges give, or 0."""
    lengths = _unranged_lengths(observed)
    ranged = observed.ranges > 0
    if not ranged.any():
        return lengths, 0.0
    radius = float(np.median(observed.ranges[ranged]) / np.median(lengths[ranged]))
    measured = np.clip(observed.ranges / radius, SHORTEST_LENGTH, _LONGEST_LENGTH)
    return np.where(ranged, measured, lengths), radius


def initial_shape(observed: Connectivity, lengths: Floats) -> Floats:
    """Return a shape (n, dim + 1) from the links' `lengths` (m,), with a dimension to spare.

    Shortest paths say little where tags hear only anchors, so there each starts at a centroid.
    """
    links, count, dim, free = observed.links, observed.count, observed.dim, observed.free
    if not observed.hears_only_anchors:
        return pivot_mds(links, count, lengths, dim + 1)
    positions = np.zeros((count, dim))
    positions[observed.anchors] = observed.known - observed.known.mean(axis=0)
    weights = adjacency(links, count, np.exp(-lengths / _CENTROID_LENGTH))
    positions[free] = (weights @ positions / (weights @ np.ones((count, 1))))[free]
    radius = norms(extents(positions)) / 10 + 1.5 * pair_distances(links, positions).mean()
    noise = np.random.default_rng(0).normal(0, _JITTER, (count, dim + 1)) * free[:, None]
    return np.pad(positions / radius, ((0, 0), (0, 1))) + noise


def _unranged_lengths(observed: Connectivity) -> Floats:
    """Return each link's length (m,) in radii, from shared neighbours and its rank in RSSI."""
    lengths = overlap_lengths(observed.links, observed.count, observed.dim)
    if not observed.has_rssi:
        return lengths
    louder = survival_ranks(np.nan_to_num(observed.rssi, nan=np.nanmin(observed.rssi)))
    return (lengths + louder ** (1 / observed.dim)) / 2

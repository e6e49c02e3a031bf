"""The distances of node pairs, and the pairs that are close but have no link."""

from __future__ import annotations

from scipy.spatial import cKDTree

from ..core.geometry import norms
from ..core.network import Floats, Ints
from ..core.range_graph import find, pair_keys


def separations(pairs: Ints, positions: Floats) -> Floats:
    """Return the distance (m,) between the two nodes of each pair."""
    return norms(positions.take(pairs[:, 0], axis=0) - positions.take(pairs[:, 1], axis=0))


def unlinked_within(positions: Floats, reach: float, links: Ints) -> Ints:
    """Return the pairs (k, 2) that lie within `reach` but are not among the sorted `links`."""
    pairs = cKDTree(positions).query_pairs(reach, output_type="ndarray")
    known, keys = (pair_keys(ends[:, 0], ends[:, 1], len(positions)) for ends in (links, pairs))
    return pairs[find(known, keys) < 0]
